"""Handing chosen shelters on to the evacuation plan, which uses whichever shelters are open."""

from muster.errors import InputError, StateError
from muster.live import checks, fold
from muster.live.siting.situation import sites_of
from muster.live.snapshot import Snapshot
from muster_client.v1.events_pb2 import (
    SHELTER_STATUS_CLOSED,
    SHELTER_STATUS_LOST,
    SHELTER_STATUS_OPEN,
    Event,
    ShelterUpdated,
)
from muster_client.v1.siting_pb2 import AcceptSheltersRequest


def acceptance(snapshot: Snapshot, request: AcceptSheltersRequest) -> tuple[list[Event], list[str]]:
    """The events, and the open shelters that they close.

    Shelters that are already closed are closed again, so that a retry makes the same write.
    """
    sites = {site.id: site for site in sites_of(snapshot)}
    if not request.shelter_ids:
        raise InputError("name at least one shelter.", "shelter_ids")
    for place, name in enumerate(request.shelter_ids):
        checks.check_known(name, sites, "shelter", f"shelter_ids[{place}]")
        if sites[name].unusable:
            raise StateError(
                f"{name} is {sites[name].unusable}. Site the shelters again.", f"shelter_ids[{place}]"
            )
    chosen = set(request.shelter_ids)
    others = [
        name
        for name, shelter in snapshot.shelters.by_id.items()
        if not (
            request.keep_others_open
            or name in chosen
            or sites[name].occupants
            or shelter.status == SHELTER_STATUS_LOST
        )
    ]
    statuses = dict.fromkeys(sorted(chosen), SHELTER_STATUS_OPEN) | dict.fromkeys(
        others, SHELTER_STATUS_CLOSED
    )
    events = [
        Event(shelter_updated=ShelterUpdated(shelter_id=name, status=status))
        for name, status in statuses.items()
    ]
    fold.check_offered(events, "shelter_ids")
    return events, [name for name in others if sites[name].is_open]
