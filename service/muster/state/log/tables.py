"""The log's three tables, in SQL that SQLite and PostgreSQL both accept."""

import json
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from itertools import groupby
from typing import Any, Protocol

from muster.base.errors import UnavailableError
from muster.state.log.rows import (
    CHECKPOINTS,
    ENTRIES,
    SETTINGS,
    Content,
    DamagedLogError,
    Extent,
    StoredRow,
    Written,
)
from muster_client.v1.checkpoint_pb2 import Checkpoint
from muster_client.v1.events_pb2 import LogEntry

__all__ = ["Content", "Database", "InDoubtError", "LogTables"]

_PAGE_BYTES = 2 << 20
_INSERT_ROWS = 100
_ALL_ROWS = 1 << 62
_KEEP_ALIVE_SECONDS = 0.25

# Runs one statement, with ? for each parameter, and gives its rows.
Execute = Callable[[str, Sequence[Any]], Iterable[Sequence[Any]]]


class InDoubtError(UnavailableError):
    """A transaction failed as it was being made durable, so it may yet turn out to have taken effect."""


class LogTables:
    """The tables, within one transaction. Each row that is read is checked against its checksum."""

    def __init__(self, execute: Execute) -> None:
        self._execute = execute
        self._extent: Extent | None = None
        self._kept_alive_at = time.monotonic()
        self.is_changed = False

    def run(self, statement: str, *parameters: Any) -> list[Sequence[Any]]:
        return list(self._execute(statement, parameters))

    def keep_alive(self) -> None:
        """Call it during long work, or PostgreSQL takes the silence for a frozen replica and ends the session."""
        if time.monotonic() - self._kept_alive_at > _KEEP_ALIVE_SECONDS:
            self.run("SELECT 1")
            self._kept_alive_at = time.monotonic()

    def scan(self, query: str) -> Iterable[Sequence[Any]]:
        """The rows of a query, without holding them all in memory."""
        return self._execute(f"{query} LIMIT ?", (_ALL_ROWS,))

    def setting(self, name: str) -> str | None:
        rows = self.run("SELECT * FROM muster_settings WHERE name = ?", name)
        return str(StoredRow(SETTINGS, rows[0]).checked()[1]) if rows else None

    def set_setting(self, name: str, value: str) -> None:
        self.run(
            "INSERT INTO muster_settings VALUES (?, ?, ?)"
            " ON CONFLICT (name) DO UPDATE SET value = excluded.value, checksum = excluded.checksum",
            *StoredRow.with_checksum(SETTINGS, name, value).values,
        )

    @property
    def extent(self) -> Extent:
        if self._extent is None:
            if (stored := self.setting("extent")) is None:
                raise DamagedLogError("the record of its last revision is missing")
            self._extent = Extent(**json.loads(stored))
        return self._extent

    def set_extent(self, extent: Extent) -> None:
        self._extent = extent
        self.is_changed = True

    def save_extent(self) -> None:
        """The database does this before it commits."""
        self.set_setting("extent", json.dumps(self.extent._asdict()))

    def oldest_revision(self) -> int:
        """The first whose state can be rebuilt. Every entry after it is kept."""
        return self.extent.oldest_revision

    def entries(self, after: int, limit: int, leaving_out: Iterable[Content] = ()) -> list[LogEntry]:
        """Up to `limit` of those that follow the revision `after`, and fewer if they are large."""
        return [written.entry for written in self.page(after, limit, leaving_out)]

    def page(self, after: int, limit: int, leaving_out: Iterable[Content] = ()) -> list[Written]:
        """As `entries`, with what is stored beside each."""
        if not limit or after >= self.extent.last_revision:
            return []
        kept = ", ".join(str(int(content)) for content in sorted(set(Content) - set(leaving_out)))
        query = f"SELECT * FROM muster_entries WHERE revision > ? AND content IN ({kept}) ORDER BY revision LIMIT ?"
        page: list[Written] = []
        size = 0
        for values in self._execute(query, (after, limit)):
            written = Written.from_row(values)
            size += written.entry.ByteSize()
            if page and size > _PAGE_BYTES:
                break
            page.append(written)
        is_last_page = len(page) < limit and size <= _PAGE_BYTES
        reached = self.extent.last_revision if is_last_page else page[-1].entry.revision
        if len(page) != reached - after:
            self.check_present(after, reached)
        return page

    def revision_before_lasting(self, count: int) -> int:
        """The revision that the last `count` lasting entries follow; 0 if there are no more than that."""
        query = (
            "SELECT revision FROM muster_entries WHERE content = ? ORDER BY revision DESC LIMIT 1 OFFSET ?"
        )
        rows = self.run(query, int(Content.LASTING), count)
        return int(rows[0][0]) if rows else 0

    def check_present(self, after: int, up_to: int) -> None:
        """Refuse a log that lacks an entry which it should have kept between these revisions."""
        after = max(after, self.oldest_revision())
        within = "FROM muster_entries WHERE revision > ? AND revision <= ?"
        if up_to > after and self.run(f"SELECT COUNT(*) {within}", after, up_to)[0][0] != up_to - after:
            present = {revision for (revision,) in self.run(f"SELECT revision {within}", after, up_to)}
            missing = min(set(range(after + 1, up_to + 1)) - present, default=up_to)
            raise DamagedLogError(f"revision {missing} is missing")

    def find(self, request_id: str) -> Written | None:
        rows = self.run("SELECT * FROM muster_entries WHERE request_id = ?", request_id)
        return Written.from_row(rows[0]) if rows else None

    def append(self, written: Written) -> None:
        self.set_extent(self.extent.including(written.entry))
        self.add_rows([written.to_row()])

    def settle(self, written: Written) -> Written:
        """Give an entry that awaits advice its last form. If another has done so first, theirs stands."""
        stored = self.find(written.entry.request_id)
        if stored is None:
            raise DamagedLogError(f"revision {written.entry.revision} is missing")
        if not stored.awaits_advice:
            return stored
        settled = written._replace(awaits_advice=False)
        *_, body, awaits_advice, checksum = settled.to_row().values
        self.is_changed = True
        self.run(
            "UPDATE muster_entries SET body = ?, awaits_advice = ?, checksum = ? WHERE revision = ?",
            *(body, awaits_advice, checksum, written.entry.revision),
        )
        return settled

    def rehearse_append(self) -> None:
        """Find out whether an entry could be added, and leave none."""
        trial = LogEntry(revision=self.extent.last_revision + 1)
        self.add_rows([Written(trial, b"").to_row()])
        self.run("DELETE FROM muster_entries WHERE revision = ?", trial.revision)

    def checkpoint(self, at_or_before: int) -> Checkpoint | None:
        """None if that revision is no longer retained."""
        if at_or_before < self.oldest_revision():
            return None
        rows = self.run(
            "SELECT * FROM muster_checkpoints WHERE revision <= ? ORDER BY revision DESC LIMIT 1",
            at_or_before,
        )
        if not rows:
            raise DamagedLogError(f"the checkpoint at revision {self.oldest_revision()} is missing")
        row = StoredRow(CHECKPOINTS, rows[0])
        _revision, _event_count, body = row.checked()
        return row.parse(Checkpoint, body)

    def add_checkpoint(self, checkpoint: Checkpoint) -> None:
        body = checkpoint.SerializeToString()
        self.add_rows(
            [StoredRow.with_checksum(CHECKPOINTS, checkpoint.revision, checkpoint.event_count, body)]
        )

    def trim(self, event_count: int) -> None:
        """Drop the checkpoints, positions and plans that no state from this event onwards needs."""
        rows = self.run("SELECT MAX(revision) FROM muster_checkpoints WHERE event_count <= ?", event_count)
        oldest = self.oldest_revision()
        horizon = rows[0][0] or 0
        if horizon > oldest:
            self.run(
                "DELETE FROM muster_entries WHERE revision > ? AND revision <= ? AND content <> 0",
                oldest,
                horizon,
            )
            self.run("DELETE FROM muster_checkpoints WHERE revision < ?", horizon)
            self.set_extent(self.extent._replace(oldest_revision=horizon))

    def rows(self, suffix: str = "") -> Iterator[StoredRow]:
        """Everything, unchecked, in an order that is the same on both databases.

        Args:
            suffix: Read from tables whose names end in this.
        """
        for values in sorted(
            map(tuple, self.run(f"SELECT * FROM {SETTINGS}{suffix}")), key=lambda row: str(row[0])
        ):
            yield StoredRow(SETTINGS, values)
        for table in (CHECKPOINTS, ENTRIES):
            for row in self.scan(f"SELECT * FROM {table}{suffix} ORDER BY revision"):
                yield StoredRow(table, row)

    def add_rows(self, rows: Iterable[StoredRow]) -> None:
        """Many to a statement, which spares PostgreSQL a round trip for each."""
        self.is_changed = True
        for table, group in groupby(rows, key=lambda row: row.table):
            for batch in _batches(group):
                places = f"({', '.join('?' * len(batch[0].values))})"
                values = [value for row in batch for value in row.values]
                self.run(f"INSERT INTO {table} VALUES {', '.join([places] * len(batch))}", *values)


def _batches(rows: Iterable[StoredRow]) -> Iterator[list[StoredRow]]:
    batch: list[StoredRow] = []
    size = 0
    for row in rows:
        batch.append(row)
        size += sum(len(value) for value in row.values if isinstance(value, bytes))
        if len(batch) == _INSERT_ROWS or size > _PAGE_BYTES:
            yield batch
            batch = []
            size = 0
    if batch:
        yield batch


class Database(Protocol):
    """Where the tables live. A failure to read or write is an `UnavailableError`, or a `DamagedError`."""

    shared: bool  # whether other replicas write to it too
    threads: Sequence[threading.Thread]  # those that it needs while it is open

    def writing(self, *, bulk: bool = False) -> AbstractContextManager[LogTables]:
        """A transaction that excludes all other writers. One thread uses it.

        Once it ends, all that it wrote or saw is durable. `bulk` allows it the time to write a whole log.
        """

    def reading(self, *, bulk: bool = False) -> AbstractContextManager[LogTables]:
        """A consistent view, from any thread, that holds up no writer. `bulk` allows it to search a whole log."""

    def interrupt(self) -> None:
        """Fail every transaction that waits on another machine, from now on. Any thread may call it."""

    def close(self) -> None: ...
