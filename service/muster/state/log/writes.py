"""One write, from its offer to its place in the log."""

import hashlib
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from typing import NamedTuple

from muster.base.errors import DuplicateError
from muster.state import checks, reducer
from muster.state.events import hazards, roads
from muster.state.events.context import copy_of
from muster.state.log.rows import Written
from muster.state.snapshot import Snapshot
from muster_client.v1.events_pb2 import Event, LogEntry

SERVICE = "muster"
_DIGEST_BYTES = 16


class Write(NamedTuple):
    """A write as it is offered.

    Attributes:
        entry: Its request id, author, principal and events.
        outcome: The entry as the log holds it, or why there is none.
        intent: What was asked for. Where it is given, a retry is known by it, whatever its events.
        decide: Makes the events, or refuses, from the very picture that they will be applied to. The writer
            calls it, and not for a retry.
        was_asked_for: Whether an entry that was recorded with no intent is this same request.
    """

    entry: LogEntry
    outcome: Future[LogEntry]
    intent: str = ""
    decide: Callable[[Snapshot], Sequence[Event]] | None = None
    was_asked_for: Callable[[LogEntry], bool] | None = None

    @classmethod
    def of(
        cls, events: Sequence[Event], request_id: str = "", author: str = SERVICE, principal: str = ""
    ) -> "Write":
        """A write that has not yet been submitted.

        Args:
            events: They take effect together or not at all.
            request_id: Makes the write safe to repeat. One is made up if it is empty.
            author: Who the caller says they are.
            principal: Who the server knows them to be.
        """
        entry = LogEntry(
            request_id=request_id or str(uuid.uuid4()), author=author, principal=principal, events=events
        )
        return cls(entry, Future())

    def check_repeats(self, known: Written) -> None:
        """Refuse the write unless it is a retry of `known`, which has its request id."""
        if known.digest in (self._digest(), _digest_of_events(self.entry)):
            return
        had_no_intent = known.digest == _digest_of_events(known.entry)
        if not (self.was_asked_for and had_no_intent and self.was_asked_for(known.entry)):
            fault = f'"{self.entry.request_id}" was used at revision {known.entry.revision} for other events.'
            raise DuplicateError(fault, "request_id")

    def enter(self, snapshot: Snapshot, on_step: Callable[[reducer.Step], None]) -> tuple[Snapshot, Written]:
        """The next snapshot, and the entry to append.

        Args:
            snapshot: The picture at the end of the log.
            on_step: Is told of each event once it has been applied.
        """
        entry = copy_of(self.entry)
        if self.decide:
            entry.events.extend(self.decide(snapshot))
        entry.revision = snapshot.revision + 1
        entry.record_time.CopyFrom(checks.to_timestamp(checks.now()))
        return reducer.write(snapshot, entry, on_step=on_step), Written(entry, self._digest())

    def _digest(self) -> bytes:
        return _digest(b"intent:" + self.intent.encode()) if self.intent else _digest_of_events(self.entry)


def expiries(snapshot: Snapshot) -> Iterator[tuple[float, Event]]:
    """When each restriction and each hazard starts or ends, and the event that says so."""
    yield from roads.timed_events(snapshot.roads)
    yield from hazards.timed_events(snapshot.roads)


def _digest_of_events(entry: LogEntry) -> bytes:
    return _digest(LogEntry(events=entry.events).SerializeToString(deterministic=True))


def _digest(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()[:_DIGEST_BYTES]
