"""From the value of `--state` to a database."""

from pathlib import Path

from muster.base.errors import InputError
from muster.state.log import sqlite
from muster.state.log.tables import Database


def open_database(state: str) -> Database:
    """`state` is a folder, or the address of a PostgreSQL database."""
    if _is_address(state):
        from muster.state.log.postgres import PostgresDatabase

        return PostgresDatabase(state)
    return sqlite.SqliteDatabase(Path(state))


def verify_log(state: str) -> tuple[int, int]:
    """Check the whole log at `state`, and change nothing. Returns its last revision and its format."""
    if _is_address(state):
        from muster.state.log import postgres

        return postgres.verify(state)
    return sqlite.verify(Path(state))


def _is_address(state: str) -> bool:
    if state.startswith(("postgresql://", "postgres://")):
        return True
    if "://" in state or "password=" in state:  # it would otherwise become the name of a folder
        raise InputError("give a folder, or an address that starts with postgresql://.", "--state")
    return False
