"""What clients saw, checked against a small model that shares no code with the service.

The final log proposes an order for all the writes. The model replays it, and each answer that any client got
must fit that one order, and the order must fit the clock.
"""

from bisect import bisect_left, bisect_right
from collections import Counter
from dataclasses import dataclass, field
from itertools import accumulate
from typing import NamedTuple

FOAM = 1_000_000


class Change(NamedTuple):
    kind: str  # report, commit, close, block or reopen
    name: str  # of the incident or the closure
    unit: str = ""  # a commit sends it, with a litre of foam


class Picture(NamedTuple):
    incidents: frozenset = frozenset()
    sent: frozenset = frozenset()  # of (unit, incident)
    busy: frozenset = frozenset()
    closures: frozenset = frozenset()
    foam: int = FOAM

    def refusal(self, change):
        """The status with which the change must be refused, or ""."""
        if change.kind == "report":
            return "FAILED_PRECONDITION" if change.name in self.incidents else ""
        if change.kind in ("commit", "close") and change.name not in self.incidents:
            return "NOT_FOUND"
        if change.kind == "commit" and change.unit in self.busy:
            return "ABORTED"
        return "NOT_FOUND" if change.kind == "reopen" and change.name not in self.closures else ""

    def after(self, change):
        kind, name, unit = change
        if kind == "report":
            return self._replace(incidents=self.incidents | {name})
        if kind == "commit":
            return self._replace(sent=self.sent | {(unit, name)}, busy=self.busy | {unit}, foam=self.foam - 1)
        if kind == "close":
            sent = frozenset(pair for pair in self.sent if pair[1] != name)
            busy = frozenset(unit for unit, _ in sent)
            return self._replace(incidents=self.incidents - {name}, sent=sent, busy=busy)
        return self._replace(closures=self.closures | {name} if kind == "block" else self.closures - {name})


class Logged(NamedTuple):
    revision: int
    request_id: str
    change: Change
    results: tuple = ()


class Attempt(NamedTuple):
    """One call to write. Its `status` is OK, a refusal, or UNKNOWN if it may or may not have been recorded."""

    request_id: str
    change: Change
    began: float
    ended: float
    status: str
    revision: int = 0
    results: tuple = ()


class Read(NamedTuple):
    began: float
    ended: float
    revision: int
    picture: Picture
    least_revision: int  # that the reader was promised


@dataclass
class History:
    attempts: list = field(default_factory=list)
    reads: list = field(default_factory=list)
    watches: list = field(default_factory=list)  # each is a revision, and the entries sent after it


def violations(history, log):
    """Each way in which the history breaks a guarantee. `log` is a list of `Logged`."""
    if [entry.revision for entry in log] != list(range(1, len(log) + 1)):
        return ["the log has a gap"]
    pictures = list(accumulate((entry.change for entry in log), Picture.after, initial=Picture()))
    clock = _Clock(history, log)
    return [
        *_check_log(history, log, pictures),
        *_check_writes(history, log, pictures, clock),
        *_check_reads(history, pictures, clock),
        *_check_watches(history, log),
    ]


class _Clock:
    """The revisions between which the log must have stood at a moment."""

    def __init__(self, history, log):
        self.first_sent = {}
        for attempt in sorted(history.attempts, key=lambda attempt: attempt.began):
            self.first_sent.setdefault(attempt.request_id, attempt.began)
        seen = sorted((call.ended, call.revision) for call in (*history.attempts, *history.reads))
        self._seen_at = [moment for moment, _ in seen]
        self._seen = list(accumulate((revision for _, revision in seen), max, initial=0))
        self._all_sent_at = list(accumulate((self.first_sent.get(entry.request_id, 0) for entry in log), max))

    def at_least(self, moment):
        return self._seen[bisect_left(self._seen_at, moment)]

    def at_most(self, moment):
        return bisect_right(self._all_sent_at, moment)


def _check_log(history, log, pictures):
    offered = {attempt.request_id: attempt.change for attempt in history.attempts}
    for request_id, count in Counter(entry.request_id for entry in log).items():
        if count > 1:
            yield f"repeated: {request_id} is in the log {count} times"
    for entry, before in zip(log, pictures, strict=False):
        if offered.get(entry.request_id) != entry.change:
            yield f"invented: nobody asked for revision {entry.revision}"
        if before.refusal(entry.change) == "ABORTED":
            yield f"committed twice: {entry.change.unit} at revision {entry.revision}"
        elif before.refusal(entry.change):
            yield f"wrongly admitted: {entry.change} at revision {entry.revision}"


def _check_writes(history, log, pictures, clock):
    by_id = {entry.request_id: entry for entry in log}
    may_be_recorded = {
        attempt.request_id for attempt in history.attempts if attempt.status in ("OK", "UNKNOWN")
    }
    for attempt in history.attempts:
        name = attempt.request_id
        entry = by_id.get(name)
        if attempt.status == "OK":
            if entry is None or entry.revision != attempt.revision:
                yield f"lost: {name} was acknowledged at revision {attempt.revision}"
            elif entry.results != attempt.results:
                yield f"another answer: {name} was not told what revision {entry.revision} holds"
        elif attempt.status != "UNKNOWN":
            possible = range(clock.at_least(attempt.began), clock.at_most(attempt.ended) + 1)
            before_itself = [revision for revision in possible if not entry or revision < entry.revision]
            if not any(
                pictures[revision].refusal(attempt.change) == attempt.status for revision in before_itself
            ):
                yield f"wrongly refused: {name} got {attempt.status}"
            if entry and name not in may_be_recorded:
                yield f"refused and recorded: {name}"
    for entry in log:
        if entry.revision <= clock.at_least(clock.first_sent.get(entry.request_id, 0)):
            yield f"out of order: revision {entry.revision} was sent after a later one was seen"


def _check_reads(history, pictures, clock):
    for read in history.reads:
        if read.revision < read.least_revision:
            yield f"stale: a read gave revision {read.revision} after {read.least_revision} was acknowledged"
        if read.revision > clock.at_most(read.ended):
            yield f"lost: a read saw a revision {read.revision} that the log cannot have held"
        elif read.picture != pictures[read.revision]:
            yield f"wrong picture: at revision {read.revision}, {read.picture} for {pictures[read.revision]}"


def _check_watches(history, log):
    """Results are left out, as a watcher is not kept waiting for the advice of a replica that has frozen."""
    for after, entries in history.watches:
        expected = log[after : after + len(entries)]
        if [entry._replace(results=()) for entry in entries] != [
            entry._replace(results=()) for entry in expected
        ]:
            yield f"wrong watch: what followed revision {after} is not the log"
