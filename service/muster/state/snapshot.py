"""The live picture at one revision."""

from collections.abc import Iterable, Mapping
from enum import StrEnum
from typing import NamedTuple

from muster.live.apparatus import Apparatus
from muster.live.road_state import RoadState
from muster.live.shelter_state import ShelterState
from muster.live.tracks import Track
from muster.live.world import World
from muster_client.v1.closing_directive_pb2 import ClosingDirective
from muster_client.v1.evacuation_directive_pb2 import EvacuationDirective
from muster_client.v1.picture_pb2 import Incident
from muster_client.v1.state_pb2 import PlanStatus


class Topic(StrEnum):
    """What a plan can depend on. The values are stored in checkpoints."""

    REGION = "region"  # every plan depends on it
    CLOSURES = "closures"  # roads closed or reopened; slowdowns do not count
    HAZARDS = "hazards"
    SHELTERS = "shelters"  # their status and capacity
    HEAD_COUNTS = "head_counts"
    CLOSING_DIRECTIVES = "closing_directives"
    EVACUATION_DIRECTIVES = "evacuation_directives"


class Snapshot(NamedTuple):
    """Immutable, the messages in it included. Parts that an event leaves alone are shared, with their caches."""

    world: World
    revision: int
    record_time: float
    event_count: int
    incidents: Mapping[str, Incident]
    apparatus: Apparatus
    tracks: Mapping[str, Track]
    roads: RoadState
    shelters: ShelterState
    closing_directives: tuple[ClosingDirective, ...]
    evacuation_directive: EvacuationDirective  # the sum of them all
    plans: Mapping[str, PlanStatus]
    changed: Mapping[str, int]  # by topic, the last revision that changed it
    region_fingerprint: str  # of the import that the log last recorded as loaded

    @classmethod
    def empty(cls, world: World, region_fingerprint: str) -> "Snapshot":
        return cls(
            world,
            0,
            0.0,
            0,
            {},
            Apparatus(world),
            {},
            RoadState(world),
            ShelterState(world),
            (),
            EvacuationDirective(),
            {},
            {},
            region_fingerprint,
        )

    def touching(self, topic: Topic) -> "Snapshot":
        return self._replace(changed={**self.changed, topic: self.revision})

    def input_revision(self, topics: Iterable[Topic]) -> int:
        """The last revision that changed any of these."""
        return max(self.changed.get(topic, 0) for topic in (Topic.REGION, *topics))

    def incident_of(self, unit_id: str) -> Incident | None:
        return next(
            (i for i in self.incidents.values() if any(a.unit_id == unit_id for a in i.assignments)), None
        )

    @property
    def unmatched(self) -> list[str]:
        """What the log refers to and this import of the region lacks. It is kept, in case it comes back."""
        network = self.world.network
        incidents = [
            f"Incident {name} is outside the region."
            for name, incident in self.incidents.items()
            if network.snap_point(incident.location.latitude, incident.location.longitude).link[0] < 0
        ]
        return self.roads.unmatched + self.apparatus.unmatched + self.shelters.unmatched + incidents
