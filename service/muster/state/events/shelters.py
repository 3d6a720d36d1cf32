"""Shelters: status, capacity, head counts, and whom and what they are for."""

from muster.base.errors import InputError
from muster.region.hazard_kinds import hazard_kind
from muster.state import checks
from muster.state.events.context import EventContext
from muster.state.snapshot import Snapshot, Topic
from muster_client.v1 import events_pb2 as events
from muster_client.v1.picture_pb2 import Shelter

MAX_SHELTERS = 5_000
MAX_PEOPLE = 10_000_000
MAX_HAZARD_KINDS = 32


def admit_update(snapshot: Snapshot, change: events.ShelterUpdated, _: EventContext) -> None:
    checks.check_id(change.shelter_id, "shelter_id")
    checks.check_choice(change.status, events.ShelterStatus.values(), "status")
    checks.check_range(change.capacity, 0, MAX_PEOPLE, "capacity")
    checks.check_range(change.head_count, 0, MAX_PEOPLE, "head_count")
    checks.check_text(change.display_name, "display_name")
    checks.check_text(change.reserved_for, "reserved_for")
    if change.HasField("reserved_for"):
        change.reserved_for = change.reserved_for.strip()
    if change.HasField("unfit_for"):
        _admit_kinds(change.unfit_for)
    known = snapshot.shelters.get(change.shelter_id)
    if known is None:
        if not (change.HasField("location") and change.HasField("capacity")):
            checks.check_known(change.shelter_id, snapshot.shelters.by_id, "shelter", "shelter_id")
        checks.check_room(len(snapshot.shelters.stored), MAX_SHELTERS, "shelters")
        snapshot.jurisdiction.network.locate(
            change.location.latitude, change.location.longitude, "location", walking=True
        )
    elif change.HasField("location") and change.location != known.location:
        raise InputError(f"{change.shelter_id} cannot move. Close it, and add another.", "location")


def apply_update(snapshot: Snapshot, change: events.ShelterUpdated, context: EventContext) -> Snapshot:
    name = change.shelter_id
    state = snapshot.shelters
    before = state.get(name) if name in state.jurisdiction.shelters or name in state.stored else None
    snapshot = snapshot._replace(shelters=state.updated(change, checks.to_timestamp(context.occur_time)))
    after = snapshot.shelters.get(name)
    context.result.id = name
    called = (after and after.display_name) or name
    if after and change.head_count > after.capacity:
        context.result.warnings.append(
            f"{called} has {change.head_count:,} people and {after.capacity:,} places."
        )
    if after and change.head_count and after.status != events.SHELTER_STATUS_OPEN:
        context.result.warnings.append(f"{called} has people but is not open.")
    if not (before and after and _use_of(before) == _use_of(after)):
        snapshot = snapshot.touching(Topic.SHELTERS)
    return snapshot.touching(Topic.HEAD_COUNTS) if change.HasField("head_count") else snapshot


def _admit_kinds(listed: events.HazardKinds) -> None:
    """The log keeps each kind under its one name."""
    if len(listed.kinds) > MAX_HAZARD_KINDS:
        raise InputError(f"It may list at most {MAX_HAZARD_KINDS} kinds.", "unfit_for.kinds")
    for kind in listed.kinds:
        checks.check_text(kind, "unfit_for.kinds")
    listed.kinds[:] = sorted({hazard_kind(kind) for kind in listed.kinds if kind.strip()})


def _use_of(shelter: Shelter) -> tuple[object, ...]:
    """What decides whether, and for how many, a plan may use it."""
    return shelter.status, shelter.capacity, shelter.reserved_for, tuple(shelter.unfit_for)
