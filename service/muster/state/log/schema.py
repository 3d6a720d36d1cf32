"""The log's format, and the migration from the one before."""

from collections.abc import Iterable, Iterator

from muster.base.errors import InputError
from muster.state.log.rows import CHECKPOINTS, ENTRIES, SETTINGS, DamagedLogError, Extent, StoredRow
from muster.state.log.tables import LogTables
from muster_client.v1.checkpoint_pb2 import Checkpoint
from muster_client.v1.events_pb2 import LogEntry

FORMAT = 2
# Settings that describe a file rather than the log in it, and so are never copied.
NOT_COPIED = ("format", "backup_sha256")
_SET_ASIDE = "_format_1"


def format_of(tables: LogTables, where: str = "--state") -> int:
    """The format of tables that exist. A later one is refused, naming `where`."""
    rows = tables.run("SELECT * FROM muster_settings WHERE name = 'format'")
    stated = str(rows[0][1]) if rows else ""
    if not (stated.isascii() and stated.isdigit() and int(stated) > 0):
        raise DamagedLogError("it does not say which format it has")
    if int(stated) > FORMAT:
        raise InputError(
            f"it has format {stated}, and this release reads up to {FORMAT}. Upgrade Muster.", where
        )
    has_checksum = len(rows[0]) > len(("name", "value"))
    if has_checksum:
        StoredRow(SETTINGS, rows[0]).checked()
    return int(stated)


def create(tables: LogTables, bytes_type: str) -> None:
    """Make the tables of an empty log. `bytes_type` is the database's name for a column of bytes."""
    blob = f"{bytes_type} NOT NULL"
    tables.run(f"CREATE TABLE {SETTINGS} (name TEXT PRIMARY KEY, value TEXT NOT NULL, checksum {blob})")
    tables.run(
        f"CREATE TABLE {ENTRIES} (revision BIGINT PRIMARY KEY, request_id TEXT NOT NULL UNIQUE,"
        f" content INTEGER NOT NULL, digest {blob}, body {blob}, awaits_advice INTEGER NOT NULL, checksum {blob})"
    )
    tables.run(
        f"CREATE TABLE {CHECKPOINTS} (revision BIGINT PRIMARY KEY, event_count BIGINT NOT NULL,"
        f" body {blob}, checksum {blob})"
    )
    tables.set_setting("format", str(FORMAT))
    tables.set_extent(Extent())


def migrate(tables: LogTables, bytes_type: str) -> None:
    """Rewrite a log of format 1 in this format. It is all one transaction, so a crash leaves format 1."""
    for table in (SETTINGS, CHECKPOINTS, ENTRIES):
        tables.run(f"ALTER TABLE {table} RENAME TO {table}{_SET_ASIDE}")
    create(tables, bytes_type)
    fill_from_format_1(tables, tables.rows(_SET_ASIDE))
    for table in (SETTINGS, CHECKPOINTS, ENTRIES):
        tables.run(f"DROP TABLE {table}{_SET_ASIDE}")


def fill_from_format_1(tables: LogTables, rows: Iterable[StoredRow]) -> None:
    """Fill an empty log with `rows`, which are those of a log of format 1."""
    upgrade = Format1Upgrade()
    tables.add_rows(upgrade.over(rows))
    tables.set_extent(upgrade.extent)


class Format1Upgrade:
    """Format 1 has no checksums, so its rows are checked in every other way before they are given any."""

    def __init__(self) -> None:
        self.extent = Extent()
        self._checkpoints: list[int] = []

    def over(self, rows: Iterable[StoredRow]) -> Iterator[StoredRow]:
        """The same rows in this format. `extent` is theirs once all have been taken."""
        for row in rows:
            if row.table == ENTRIES:
                self._take_entry(row)
                awaits_advice = 0
                yield StoredRow.with_checksum(ENTRIES, *row.values, awaits_advice)
            elif row.table == CHECKPOINTS:
                self._take_checkpoint(row)
                yield StoredRow.with_checksum(CHECKPOINTS, *row.values)
            elif row.values[0] not in NOT_COPIED:
                yield StoredRow.with_checksum(SETTINGS, *row.values)
        # The entries up to the oldest checkpoint may all have been dropped.
        self.extent = self.extent._replace(
            last_revision=max(self.extent.last_revision, self.extent.oldest_revision)
        )
        if max(self._checkpoints, default=0) > self.extent.last_revision:
            raise DamagedLogError(f"revision {self.extent.last_revision + 1} is missing")

    def _take_checkpoint(self, row: StoredRow) -> None:
        revision, event_count, body = row.values
        stored = row.parse(Checkpoint, body)
        if (stored.revision, stored.event_count) != (revision, event_count):
            raise DamagedLogError(f"{row.name} holds another's content")
        self._checkpoints.append(revision)
        self.extent = self.extent._replace(oldest_revision=self._checkpoints[0])

    def _take_entry(self, row: StoredRow) -> None:
        revision, request_id, _content, _digest, body = row.values
        entry = row.parse(LogEntry, body)
        if (entry.revision, entry.request_id) != (revision, request_id):
            raise DamagedLogError(f"{row.name} holds another's content")
        if not entry.events or len(entry.events) != len(entry.results):
            raise DamagedLogError(f"{row.name} is cut short")
        following = max(self.extent.last_revision, self.extent.oldest_revision) + 1
        if revision > following:
            raise DamagedLogError(f"revision {following} is missing")
        self.extent = self.extent.including(entry)
        if not self._checkpoints:
            raise DamagedLogError(f"the checkpoint before revision {revision} is missing")
