"""The live picture at one revision."""

from collections.abc import Iterable, Mapping
from enum import StrEnum
from typing import NamedTuple

from muster.state.apparatus import Apparatus
from muster.state.jurisdiction import Jurisdiction
from muster.state.road_state import RoadState
from muster.state.shelter_state import ShelterState
from muster.state.tracks import Track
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

    jurisdiction: Jurisdiction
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
    def empty(cls, jurisdiction: Jurisdiction, region_fingerprint: str) -> "Snapshot":
        """The picture before the first event."""
        return cls(
            jurisdiction=jurisdiction,
            revision=0,
            record_time=0.0,
            event_count=0,
            incidents={},
            apparatus=Apparatus(jurisdiction),
            tracks={},
            roads=RoadState(jurisdiction),
            shelters=ShelterState(jurisdiction),
            closing_directives=(),
            evacuation_directive=EvacuationDirective(),
            plans={},
            changed={},
            region_fingerprint=region_fingerprint,
        )

    def touching(self, topic: Topic) -> "Snapshot":
        """The same picture, with the plans that depend on `topic` made stale."""
        return self._replace(changed={**self.changed, topic: self.revision})

    def input_revision(self, topics: Iterable[Topic]) -> int:
        """The last revision that changed any of these."""
        return max(self.changed.get(topic, 0) for topic in (Topic.REGION, *topics))

    def incident_of(self, unit_id: str) -> Incident | None:
        """The open incident to which the unit is assigned, if any."""
        for incident in self.incidents.values():
            if any(assignment.unit_id == unit_id for assignment in incident.assignments):
                return incident
        return None

    @property
    def unmatched(self) -> list[str]:
        """What the log refers to and this import of the region lacks. It is kept, in case it comes back."""
        network = self.jurisdiction.network
        incidents = [
            f"Incident {name} is outside the region."
            for name, incident in self.incidents.items()
            if not network.ways_in(incident.location.latitude, incident.location.longitude).ways
        ]
        return self.roads.unmatched + self.apparatus.unmatched + self.shelters.unmatched + incidents
