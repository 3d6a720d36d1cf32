"""From one snapshot to the next: state is a fold over the log."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from muster.base.errors import InputError, MusterError
from muster.state import checks
from muster.state.events import directives, hazards, incidents, roads, service, shelters, units
from muster.state.events.context import EventContext
from muster.state.snapshot import Snapshot
from muster_client.v1.events_pb2 import Event, EventResult, LogEntry

MAX_EVENTS = 1_000

# Adds to an event's result, from the snapshots before and after it. `advice.py` runs it once the event is durable.
Adviser = Callable[[Snapshot, Snapshot, Any, EventContext], None]


class Step(NamedTuple):
    """What one event of a write did to the picture."""

    row: int
    kind: str
    before: Snapshot
    after: Snapshot
    context: EventContext


class _Kind(NamedTuple):
    admit: Callable[[Snapshot, Any, EventContext], None]
    apply: Callable[[Snapshot, Any, EventContext], Snapshot]


_KINDS = {
    "incident_reported": _Kind(incidents.admit_report, incidents.apply_report),
    "incident_escalated": _Kind(incidents.admit_escalation, incidents.apply_escalation),
    "incident_closed": _Kind(incidents.admit_close, incidents.apply_close),
    "dispatch_committed": _Kind(incidents.admit_commit, incidents.apply_commit),
    "unit_updated": _Kind(units.admit_update, units.apply_update),
    "unit_moved": _Kind(units.admit_move, units.apply_move),
    "stock_counted": _Kind(units.admit_count, units.apply_count),
    "road_restricted": _Kind(roads.admit_restriction, roads.apply_restriction),
    "road_reopened": _Kind(roads.admit_reopening, roads.apply_reopening),
    "hazard_declared": _Kind(hazards.admit_hazard, hazards.apply_hazard),
    "hazard_lifted": _Kind(hazards.admit_lifting, hazards.apply_lifting),
    "alert_received": _Kind(hazards.admit_alert, hazards.apply_alert),
    "shelter_updated": _Kind(shelters.admit_update, shelters.apply_update),
    "closing_directive": _Kind(directives.admit_closing, directives.apply_closing),
    "evacuation_directive": _Kind(directives.admit_evacuation, directives.apply_evacuation),
    "plan_published": _Kind(service.admit_plan, service.apply_plan),
    "region_loaded": _Kind(service.admit_region, service.apply_region),
}
_SERVICE_ONLY = ("plan_published", "region_loaded")


def write(
    snapshot: Snapshot,
    entry: LogEntry,
    *,
    on_step: Callable[[Step], None] | None = None,
    field: str = "events",
) -> Snapshot:
    """Admit and apply a new entry's events, and return the next snapshot.

    Args:
        snapshot: The picture before the entry.
        entry: It is completed in place, with its events' defaults and their results.
        on_step: Is told of each event once it has been applied.
        field: What errors call the list of events.
    """
    snapshot = _advanced(snapshot, entry)
    for row, event in enumerate(entry.events):
        name = event.WhichOneof("kind")
        if name is None:
            raise InputError(
                "the event has no kind, or one that this release does not know.", f"{field}[{row}]"
            )
        _check_time(event, name, snapshot.record_time, f"{field}[{row}].occur_time")
        kind = _KINDS[name]
        body = getattr(event, name)
        context = _context(snapshot, entry, row, entry.results.add())
        try:
            kind.admit(snapshot, body, context)
            before = snapshot
            snapshot = kind.apply(snapshot, body, context)
        except MusterError as error:
            raise type(error)(error.message, f"{field}[{row}].{name}.{error.field}".rstrip(".")) from error
        if on_step:
            on_step(Step(row, name, before, snapshot, context))
    return snapshot


def replay(snapshot: Snapshot, entry: LogEntry) -> Snapshot:
    """Apply an entry from the log."""
    snapshot = _advanced(snapshot, entry)
    for row, event in enumerate(entry.events):
        name = event.WhichOneof("kind")
        if name is None:
            raise InputError(
                f"revision {entry.revision} was written by a later release. Upgrade Muster.", "--state"
            )
        snapshot = _KINDS[name].apply(
            snapshot, getattr(event, name), _context(snapshot, entry, row, EventResult())
        )
    return snapshot


def suppose(snapshot: Snapshot, events: Sequence[Event]) -> Snapshot:
    """A throwaway snapshot in which these have happened too. Its revision is one past the real one."""
    if not events:
        return snapshot
    check_offered(events, "what_if")
    entry = LogEntry(
        revision=snapshot.revision + 1, record_time=checks.to_timestamp(checks.now()), events=events
    )
    return write(snapshot, entry, field="what_if")


def check_offered(events: Sequence[Event], field: str) -> None:
    """Check a caller's list of events as a whole."""
    if not 1 <= len(events) <= MAX_EVENTS:
        raise InputError(f"give from 1 to {MAX_EVENTS:,} events, not {len(events):,}.", field)
    for row, event in enumerate(events):
        if event.WhichOneof("kind") in _SERVICE_ONLY:
            raise InputError("only the service writes this kind of event.", f"{field}[{row}]")


def _advanced(snapshot: Snapshot, entry: LogEntry) -> Snapshot:
    count = snapshot.event_count + len(entry.events)
    return snapshot._replace(
        revision=entry.revision, record_time=checks.to_seconds(entry.record_time), event_count=count
    )


def _context(snapshot: Snapshot, entry: LogEntry, row: int, result: EventResult) -> EventContext:
    event = entry.events[row]
    occurred = checks.to_seconds(event.occur_time) if event.HasField("occur_time") else snapshot.record_time
    return EventContext(
        occur_time=occurred,
        record_time=snapshot.record_time,
        serial=f"{entry.revision}-{row}" if row else str(entry.revision),
        is_alone=len(entry.events) == 1,
        result=result,
    )


def _check_time(event: Event, kind: str, now: float, field: str) -> None:
    if not event.HasField("occur_time"):
        return
    checks.check_time(event.occur_time, field)
    if kind != "unit_moved" and checks.to_seconds(event.occur_time) > now + checks.CLOCK_SKEW_SECONDS:
        raise InputError(
            f"{event.occur_time.ToJsonString()} is in the future. Check its offset from UTC.", field
        )
