"""A backup is an SQLite file that holds the log's tables and a checksum, whichever database it came from."""

import hashlib
import sqlite3
import threading
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from muster.errors import InputError, StateError, UnavailableError
from muster.live.log.tables import FORMAT, Database, Row, Tables

_CHECKSUM = "backup_sha256"


def back_up(database: Database, path: Path, abandoned: threading.Event) -> int:
    """Copy the log as of one moment, while writes go on. Returns its last revision."""
    try:
        with closing(sqlite3.connect(path)) as connection, database.reading() as tables:
            copy, checksum = Tables(connection.execute), _Checksum()
            copy.create("BLOB")
            for row in checksum.over(tables.rows()):
                if abandoned.is_set():
                    raise UnavailableError("The backup was abandoned.")
                copy.add_row(row)
            copy.set_setting(_CHECKSUM, checksum.hash.hexdigest())
            connection.commit()
    except sqlite3.Error as error:
        raise UnavailableError(
            f"The backup cannot be written to the server's temporary folder ({error})."
        ) from error
    return checksum.revision


def verify(path: Path) -> int:
    """The last revision of a backup that is whole."""
    with _opened(path) as backup:
        checksum = _Checksum()
        for _ in checksum.over(backup.rows()):
            pass
        if checksum.hash.hexdigest() != backup.setting(_CHECKSUM):
            raise InputError("this backup is damaged: it does not match its checksum.", str(path))
        return checksum.revision


def restore(path: Path, database: Database) -> None:
    """Fill an empty log from a verified backup, in one transaction."""
    with _opened(path) as backup, database.writing() as tables:
        if tables.setting("region") is not None:
            raise StateError("it already holds a log. Restore into a new folder or database.", "--state")
        for row in _Checksum().over(backup.rows()):
            tables.add_row(row)


class _Checksum:
    def __init__(self) -> None:
        self.hash, self.revision = hashlib.sha256(), 0

    def over(self, rows: Iterable[Row]) -> Iterator[Row]:
        """Passes on the rows that a new log lacks."""
        for row in rows:
            if row.table == "muster_settings":
                if row.values[0] in ("format", _CHECKSUM):
                    continue
            else:
                self.revision = max(self.revision, row.values[0])
            for value in row.values:
                data = value if isinstance(value, bytes) else str(value).encode()
                self.hash.update(len(data).to_bytes(8) + data)
            yield row


@contextmanager
def _opened(path: Path) -> Iterator[Tables]:
    try:
        with closing(
            sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro&immutable=1", uri=True)
        ) as connection:
            backup = Tables(connection.execute)
            if backup.setting(_CHECKSUM) is None:
                raise InputError("this was not made by `muster backup`.", str(path))
            if (found := backup.setting("format")) != str(FORMAT):
                raise InputError(f"it has format {found}, and this release reads {FORMAT}.", str(path))
            yield backup
    except (sqlite3.Error, TypeError, UnicodeError) as error:
        raise InputError(f"this cannot be read as a backup: {error}.", str(path)) from error
