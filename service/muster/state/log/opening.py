"""From the value of `--state` to a database."""

from pathlib import Path

from muster.errors import InputError
from muster.live.log.sqlite import SqliteDatabase
from muster.live.log.tables import Database


def open_database(state: str) -> Database:
    if state.startswith(("postgresql://", "postgres://")):
        from muster.live.log.postgres import PostgresDatabase

        return PostgresDatabase(state)
    if "://" in state or "password=" in state:  # it would otherwise become the name of a folder
        raise InputError("give a folder, or an address that starts with postgresql://.", "--state")
    return SqliteDatabase(Path(state))
