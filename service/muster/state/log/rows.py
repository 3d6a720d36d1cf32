"""The log's rows, each of which ends in a checksum of the rest."""

import hashlib
from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple, TypeVar

from google.protobuf.message import DecodeError, Message

from muster.base.errors import DamagedError
from muster_client.v1.events_pb2 import LogEntry

SETTINGS = "muster_settings"
CHECKPOINTS = "muster_checkpoints"
ENTRIES = "muster_entries"
_CHECKSUM_BYTES = 16

_Message = TypeVar("_Message", bound=Message)


class DamagedLogError(DamagedError):
    """`fault` says what is wrong, such as "revision 7 is missing"."""

    def __init__(self, fault: str) -> None:
        super().__init__(
            f"The log is damaged: {fault}. Restore the latest backup to a new --state with `muster restore`."
        )
        self.fault = fault


class Content(IntEnum):
    """What an entry holds. Only lasting entries outlive the retention."""

    LASTING = 0
    POSITIONS = 1
    PLAN = 2

    @classmethod
    def of(cls, entry: LogEntry) -> "Content":
        kinds = {event.WhichOneof("kind") for event in entry.events}
        if kinds == {"unit_moved"}:
            return cls.POSITIONS
        return cls.PLAN if kinds == {"plan_published"} else cls.LASTING


class StoredRow(NamedTuple):
    table: str
    values: Sequence[Any]

    @classmethod
    def with_checksum(cls, table: str, *values: Any) -> "StoredRow":
        return cls(table, (*values, _checksum(values)))

    def checked(self) -> Sequence[Any]:
        """The values before the checksum, if they match it."""
        values = self.values[:-1]
        if _checksum(values) != self.values[-1]:
            raise DamagedLogError(f"{self.name} does not match its checksum")
        return values

    def parse(self, kind: type[_Message], body: Any) -> _Message:
        """The message that `body`, one of the row's values, holds."""
        try:
            return kind.FromString(body)
        except (DecodeError, TypeError) as error:
            raise DamagedLogError(f"{self.name} cannot be read") from error

    @property
    def name(self) -> str:
        key = repr(self.values[0])[:40]
        if self.table == SETTINGS:
            return f"the setting {key}"
        return f"revision {key}" if self.table == ENTRIES else f"the checkpoint at revision {key}"


class Written(NamedTuple):
    entry: LogEntry
    digest: bytes  # of the write as it was offered, to tell a retry from a reused request id
    awaits_advice: bool = False  # its results may yet be added to, once

    @classmethod
    def from_row(cls, values: Sequence[Any]) -> "Written":
        row = StoredRow(ENTRIES, values)
        _revision, _request_id, _content, digest, body, awaits_advice = row.checked()
        return cls(row.parse(LogEntry, body), digest, bool(awaits_advice))

    def to_row(self) -> StoredRow:
        entry = self.entry
        return StoredRow.with_checksum(
            ENTRIES,
            entry.revision,
            entry.request_id,
            int(Content.of(entry)),
            self.digest,
            entry.SerializeToString(),
            int(self.awaits_advice),
        )


class Extent(NamedTuple):
    """What the log must hold, so that a missing row is noticed. It is written with the rows that change it.

    Attributes:
        last_revision: The end of the log.
        last_request_id: That of the last entry, to tell this log from one that has taken another course.
        oldest_revision: That of the first checkpoint. Every entry after it is kept.
        lasting_count: How many lasting entries there are.
        lasting_revision_sum: If one of them is missing, the sum tells which.
    """

    last_revision: int = 0
    last_request_id: str = ""
    oldest_revision: int = 0
    lasting_count: int = 0
    lasting_revision_sum: int = 0

    def including(self, entry: LogEntry) -> "Extent":
        """The extent once this entry has been appended."""
        is_lasting = Content.of(entry) is Content.LASTING
        return self._replace(
            last_revision=entry.revision,
            last_request_id=entry.request_id,
            lasting_count=self.lasting_count + is_lasting,
            lasting_revision_sum=self.lasting_revision_sum + is_lasting * entry.revision,
        )


def framed(value: Any) -> bytes:
    """A value as it is hashed: its length, then its bytes or its text."""
    data = value if isinstance(value, bytes) else str(value).encode()
    return len(data).to_bytes(8) + data


def _checksum(values: Sequence[Any]) -> bytes:
    return hashlib.sha256(b"".join(map(framed, values))).digest()[:_CHECKSUM_BYTES]
