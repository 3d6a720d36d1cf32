"""A backup is an SQLite file that holds the log's tables and a checksum, whichever database it came from."""

import hashlib
import sqlite3
import threading
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from muster.base.errors import DamagedError, InputError, StateError, UnavailableError
from muster.state.log import checking, schema
from muster.state.log.rows import SETTINGS, DamagedLogError, StoredRow, framed
from muster.state.log.sqlite import check_structure
from muster.state.log.tables import Database, LogTables

_CHECKSUM = "backup_sha256"


def back_up(database: Database, path: Path, abandoned: threading.Event) -> int:
    """Copy the log as of one moment, while writes go on. Returns its last revision. A damaged log is refused."""

    def checked(rows: Iterable[StoredRow]) -> Iterator[StoredRow]:
        for row in rows:
            if abandoned.is_set():
                raise UnavailableError("The backup was abandoned.")
            row.checked()
            yield row

    with database.reading(bulk=True) as tables:
        checking.check_decisions(tables)
        with _creating(path) as copy:
            checksum = _Checksum()
            copy.add_rows(checksum.over(checked(tables.rows())))
            copy.set_setting(_CHECKSUM, checksum.hash.hexdigest())
        return tables.extent.last_revision


def verify(path: Path) -> int:
    """The last revision of a backup that is whole."""
    with _opened(path) as backup:
        revision = checking.check_everything(backup)
        checksum = _Checksum()
        for _ in checksum.over(backup.rows()):
            pass
        if checksum.hash.hexdigest() != _stated_checksum(backup):
            raise DamagedLogError("it does not match its checksum")
        check_structure(backup)
        return revision


def restore(path: Path, database: Database) -> None:
    """Fill an empty log from a verified backup of any format, in one transaction."""
    with _opened(path) as backup, database.writing(bulk=True) as tables:
        if tables.setting("region") is not None or tables.extent.last_revision:
            raise StateError("it already holds a log. Restore into a new folder or database.", "--state")
        if schema.format_of(backup) == 1:
            schema.fill_from_format_1(tables, backup.rows())
        else:
            tables.run("DELETE FROM muster_settings WHERE name = 'extent'")
            tables.add_rows(_Checksum().over(backup.rows()))
            tables.set_extent(backup.extent)


class _Checksum:
    def __init__(self) -> None:
        self.hash = hashlib.sha256()

    def over(self, rows: Iterable[StoredRow]) -> Iterator[StoredRow]:
        """Passes on the rows that a new log lacks."""
        for row in rows:
            if not (row.table == SETTINGS and row.values[0] in schema.NOT_COPIED):
                self.hash.update(b"".join(map(framed, row.values)))
                yield row


def _stated_checksum(backup: LogTables) -> str | None:
    rows = backup.run("SELECT value FROM muster_settings WHERE name = ?", _CHECKSUM)
    return str(rows[0][0]) if rows else None


@contextmanager
def _creating(path: Path) -> Iterator[LogTables]:
    try:
        with closing(sqlite3.connect(path)) as connection:
            # This copy is only there to be sent, and to flush it would hold up the log's own flushes.
            connection.execute("PRAGMA synchronous = OFF")
            connection.execute("PRAGMA journal_mode = OFF")
            copy = LogTables(connection.execute)
            schema.create(copy, "BLOB")
            yield copy
            connection.commit()
    except sqlite3.Error as error:
        raise UnavailableError(
            f"The backup cannot be written to the server's temporary folder ({error})."
        ) from error


@contextmanager
def _opened(path: Path) -> Iterator[LogTables]:
    if not path.is_file():
        raise InputError("there is no backup file here.", str(path))
    try:
        with closing(
            sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro&immutable=1", uri=True)
        ) as connection:
            connection.text_factory = lambda data: data.decode(errors="replace")
            backup = LogTables(connection.execute)
            if _stated_checksum(backup) is None:
                raise InputError("this was not made by `muster backup`.", str(path))
            schema.format_of(backup, str(path))
            yield backup
    except DamagedLogError as error:
        raise DamagedError(
            f"this backup is damaged: {error.fault}. Use another backup.", str(path)
        ) from error
    except (sqlite3.Error, TypeError, ValueError) as error:
        cause = " ".join(str(error).split())
        raise DamagedError(
            f"this cannot be read as a backup: {cause}. Use another backup.", str(path)
        ) from error
