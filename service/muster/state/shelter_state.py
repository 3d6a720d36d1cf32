"""The shelters, under what events have changed."""

from bisect import insort
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from google.protobuf.timestamp_pb2 import Timestamp

from muster.region import model
from muster.region.hazard_kinds import hazard_kind
from muster.state.jurisdiction import Jurisdiction
from muster.state.road_state import RoadState
from muster_client.v1.checkpoint_pb2 import StoredShelter
from muster_client.v1.common_pb2 import LatLng
from muster_client.v1.events_pb2 import SHELTER_STATUS_OPEN, ShelterUpdated
from muster_client.v1.picture_pb2 import HeadCount, Shelter

MAX_HEAD_COUNTS = 1_000


@dataclass(frozen=True, eq=False)
class ShelterState:
    jurisdiction: Jurisdiction
    stored: Mapping[str, StoredShelter] = field(default_factory=dict)

    @cached_property
    def by_id(self) -> Mapping[str, Shelter]:
        """Every shelter, open or not, in order of id. Do not change the messages."""
        return {
            name: shelter
            for name in sorted({*self.jurisdiction.shelters, *self.stored})
            if (shelter := self.get(name))
        }

    def get(self, shelter_id: str) -> Shelter | None:
        base = self.jurisdiction.shelters.get(shelter_id) or self.jurisdiction.candidate_sites.get(shelter_id)
        stored = self.stored.get(shelter_id) or StoredShelter()
        update = stored.update
        if base is None and not update.HasField("location"):
            return None
        shelter = describe(base) if base else Shelter(shelter_id=shelter_id, location=update.location)
        shelter.display_name = update.display_name or shelter.display_name or shelter_id
        shelter.status = update.status or SHELTER_STATUS_OPEN
        if update.HasField("capacity"):
            shelter.capacity = update.capacity
            shelter.capacity_assumed = False
        if update.HasField("reserved_for"):
            shelter.reserved_for = update.reserved_for
        if update.HasField("unfit_for"):
            shelter.unfit_for[:] = update.unfit_for.kinds
        shelter.head_counts.extend(stored.head_counts)
        return shelter

    def open_to_all(self, roads: RoadState) -> list[Shelter]:
        """The shelters to which anyone may be sent under the standing hazards, in order of id."""
        return [
            shelter
            for shelter in self.by_id.values()
            if shelter.capacity > 0 and not shelter.reserved_for and is_usable(shelter, roads)
        ]

    def updated(self, change: ShelterUpdated, time: Timestamp) -> "ShelterState":
        before = self.stored.get(change.shelter_id) or StoredShelter()
        after = StoredShelter()
        after.update.CopyFrom(before.update)
        if change.HasField("unfit_for"):
            after.update.ClearField("unfit_for")  # or the lists would be joined
        after.update.MergeFrom(change)
        after.update.ClearField("head_count")
        counts = list(before.head_counts)
        if change.HasField("head_count"):
            counts = [count for count in counts if count.count_time != time]  # a correction
            count = HeadCount(count_time=time, people=change.head_count)
            insort(counts, count, key=lambda count: count.count_time.ToNanoseconds())
        after.head_counts.extend(counts[-MAX_HEAD_COUNTS:])
        return replace(self, stored={**self.stored, change.shelter_id: after})

    @cached_property
    def unmatched(self) -> list[str]:
        return [
            f"Shelter {name} is not in the region." for name in sorted(self.stored) if name not in self.by_id
        ]


def is_usable(shelter: Shelter, roads: RoadState) -> bool:
    """Whether it is open, and neither unfit for an active hazard nor reached by one."""
    return (
        shelter.status == SHELTER_STATUS_OPEN
        and not unfit_hazard(shelter, roads)
        and not roads.endangers_shelter(shelter.location.latitude, shelter.location.longitude)
    )


def unfit_hazard(shelter: Shelter, roads: RoadState) -> str:
    """The kind of a standing hazard, anywhere in the region, for which a shelter is unfit; or ""."""
    if not shelter.unfit_for:
        return ""
    spellings = {hazard.report.effects.kind for hazard in roads.hazards.values()}
    return min({hazard_kind(kind) for kind in spellings if kind}.intersection(shelter.unfit_for), default="")


def describe(shelter: model.Shelter) -> Shelter:
    """A shelter of the region as a message, before any event has changed it."""
    return Shelter(
        shelter_id=shelter.id,
        display_name=shelter.name,
        location=LatLng(latitude=shelter.latitude, longitude=shelter.longitude),
        capacity=shelter.capacity,
        capacity_assumed=shelter.capacity_assumed,
        reserved_for=shelter.reserved_for,
        unfit_for=shelter.unfit_for,
    )
