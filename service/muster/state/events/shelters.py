"""Shelters: status, capacity and head counts."""

from muster.errors import InputError
from muster.live import checks
from muster.live.events.step import Step
from muster.live.snapshot import Snapshot, Topic
from muster_client.v1 import events_pb2 as events

MAX_SHELTERS = 5_000
MAX_PEOPLE = 10_000_000


def admit_update(snapshot: Snapshot, change: events.ShelterUpdated, _: Step) -> None:
    checks.check_id(change.shelter_id, "shelter_id")
    checks.check_choice(change.status, events.ShelterStatus.values(), "status")
    checks.check_range(change.capacity, 0, MAX_PEOPLE, "capacity")
    checks.check_range(change.head_count, 0, MAX_PEOPLE, "head_count")
    checks.check_text(change.display_name, "display_name")
    known = snapshot.shelters.get(change.shelter_id)
    if known is None:
        if not (change.HasField("location") and change.HasField("capacity")):
            checks.check_known(change.shelter_id, snapshot.shelters.by_id, "shelter", "shelter_id")
        checks.check_room(len(snapshot.shelters.stored), MAX_SHELTERS, "shelters")
        snapshot.world.network.locate(
            change.location.latitude, change.location.longitude, "location", walking=True
        )
    elif change.HasField("location") and change.location != known.location:
        raise InputError(f"{change.shelter_id} cannot move. Close it, and add another.", "location")


def apply_update(snapshot: Snapshot, change: events.ShelterUpdated, step: Step) -> Snapshot:
    name, state = change.shelter_id, snapshot.shelters
    before = state.get(name) if name in state.world.shelters or name in state.stored else None
    snapshot = snapshot._replace(shelters=state.updated(change, checks.to_timestamp(step.occur_time)))
    after = snapshot.shelters.get(name)
    step.result.id = name
    if after and change.head_count > after.capacity:
        step.result.warnings.append(f"{name} has {change.head_count:,} people and {after.capacity:,} places.")
    if after and change.head_count and after.status != events.SHELTER_STATUS_OPEN:
        step.result.warnings.append(f"{name} has people but is not open.")
    if not (before and after and (before.status, before.capacity) == (after.status, after.capacity)):
        snapshot = snapshot.touching(Topic.SHELTERS)
    return snapshot.touching(Topic.HEAD_COUNTS) if change.HasField("head_count") else snapshot
