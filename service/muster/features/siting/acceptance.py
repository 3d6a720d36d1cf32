"""Handing chosen shelters on to the evacuation plan, which uses whichever shelters are open."""

import json
from functools import partial

from muster.base.errors import InputError, StateError
from muster.features.siting.situation import sites_of
from muster.state import checks, reducer
from muster.state.log.writes import Write
from muster.state.snapshot import Snapshot
from muster_client.v1.events_pb2 import (
    SHELTER_STATUS_CLOSED,
    SHELTER_STATUS_OPEN,
    Event,
    LogEntry,
    ShelterUpdated,
)
from muster_client.v1.siting_pb2 import AcceptSheltersRequest


def acceptance(request: AcceptSheltersRequest, principal: str) -> Write:
    """The write. Its checks and its events wait for the writer, so that nothing can come between them."""
    if not request.shelter_ids:
        raise InputError("name at least one shelter.", "shelter_ids")
    chosen = sorted(set(request.shelter_ids))
    if len(chosen) > reducer.MAX_EVENTS:
        raise InputError(f"name at most {reducer.MAX_EVENTS:,} shelters, not {len(chosen):,}.", "shelter_ids")

    def was_asked_for(entry: LogEntry) -> bool:
        closed = [] if request.keep_others_open else closed_by(entry)
        return list(entry.events) == _changes(opened=chosen, closed=closed)

    return Write.of([], request.request_id, request.author, principal)._replace(
        intent=json.dumps(["AcceptShelters", chosen, request.keep_others_open]),
        decide=partial(_decide, request),
        was_asked_for=was_asked_for,
    )


def closed_by(entry: LogEntry) -> list[str]:
    """The shelters that a recorded acceptance closed."""
    changes = (event.shelter_updated for event in entry.events)
    return [change.shelter_id for change in changes if change.status == SHELTER_STATUS_CLOSED]


def _decide(request: AcceptSheltersRequest, snapshot: Snapshot) -> list[Event]:
    sites = {site.id: site for site in sites_of(snapshot)}
    for place, name in enumerate(request.shelter_ids):
        checks.check_known(name, sites, "shelter", f"shelter_ids[{place}]")
        if sites[name].unusable:
            raise StateError(
                f"{name} is {sites[name].unusable}. Site the shelters again.", f"shelter_ids[{place}]"
            )
    chosen = set(request.shelter_ids)
    others = (
        [] if request.keep_others_open else [name for name in snapshot.shelters.by_id if name not in chosen]
    )
    empty = [name for name in others if sites[name].is_open and not sites[name].occupants]
    events = _changes(opened=sorted(chosen), closed=empty)
    reducer.check_offered(events, "shelter_ids")
    return events


def _changes(*, opened: list[str], closed: list[str]) -> list[Event]:
    statuses = dict.fromkeys(opened, SHELTER_STATUS_OPEN) | dict.fromkeys(closed, SHELTER_STATUS_CLOSED)
    return [
        Event(shelter_updated=ShelterUpdated(shelter_id=name, status=status))
        for name, status in statuses.items()
    ]
