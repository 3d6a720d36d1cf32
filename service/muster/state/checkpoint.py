"""A snapshot to its stored form, and back onto any import of the region."""

import math

from muster.state import tracks
from muster.state.apparatus import Apparatus
from muster.state.checks import to_seconds, to_timestamp
from muster.state.events.context import copy_of
from muster.state.jurisdiction import Jurisdiction
from muster.state.road_state import RoadState, place_hazard, place_restriction
from muster.state.shelter_state import ShelterState
from muster.state.snapshot import Snapshot
from muster_client.v1.checkpoint_pb2 import Checkpoint, StoredPosition
from muster_client.v1.events_pb2 import StockCounted


def capture(snapshot: Snapshot) -> Checkpoint:
    """All that events have changed. What comes from the region is left out."""
    apparatus = snapshot.apparatus
    roads = snapshot.roads
    return Checkpoint(
        revision=snapshot.revision,
        record_time=to_timestamp(snapshot.record_time),
        event_count=snapshot.event_count,
        incidents=snapshot.incidents.values(),
        units=apparatus.updates.values(),
        positions=[_stored(unit_id, track) for unit_id, track in snapshot.tracks.items()],
        last_calls=apparatus.last_calls.values(),
        stock=[StockCounted(station_id=name, stock=stock) for name, stock in apparatus.counted.items()],
        restrictions=[item.report for item in roads.restricted.values()],
        hazards=[hazard.report for hazard in roads.hazards.values()],
        superseded_alerts=roads.superseded_alerts,
        upcoming_hazards=roads.upcoming_hazards.values(),
        known_alerts=roads.known_alerts.values(),
        upcoming_restrictions=roads.upcoming_restrictions.values(),
        shelters=snapshot.shelters.stored.values(),
        closing_directives=snapshot.closing_directives,
        evacuation_directive=snapshot.evacuation_directive,
        plans=snapshot.plans.values(),
        changed={str(topic): revision for topic, revision in snapshot.changed.items()},
        region_fingerprint=snapshot.region_fingerprint,
    )


def restore(stored: Checkpoint, jurisdiction: Jurisdiction) -> Snapshot:
    """The stored picture, with its closures and positions placed on the roads of `jurisdiction`."""
    positions = {position.unit_id: _track(position, jurisdiction) for position in stored.positions}
    updates = {unit.unit_id: copy_of(unit) for unit in stored.units}
    apparatus = Apparatus(
        jurisdiction,
        updates,
        {count.station_id: dict(count.stock) for count in stored.stock},
        last_calls={call.unit_id: copy_of(call) for call in stored.last_calls},
    )
    for unit_id, track in positions.items():
        apparatus = apparatus.following(unit_id, track)
    roads = RoadState(
        jurisdiction,
        {
            report.restriction_id: place_restriction(jurisdiction, copy_of(report))
            for report in stored.restrictions
        },
        {report.hazard_id: place_hazard(jurisdiction, copy_of(report)) for report in stored.hazards},
        superseded_alerts=tuple(stored.superseded_alerts),
        upcoming_hazards={report.hazard_id: copy_of(report) for report in stored.upcoming_hazards},
        known_alerts={known.alert_id: copy_of(known) for known in stored.known_alerts},
        upcoming_restrictions={
            report.restriction_id: copy_of(report) for report in stored.upcoming_restrictions
        },
    )
    shelters = {shelter.update.shelter_id: copy_of(shelter) for shelter in stored.shelters}
    return Snapshot(
        jurisdiction=jurisdiction,
        revision=stored.revision,
        record_time=to_seconds(stored.record_time),
        event_count=stored.event_count,
        incidents={incident.incident_id: copy_of(incident) for incident in stored.incidents},
        apparatus=apparatus,
        tracks=positions,
        roads=roads,
        shelters=ShelterState(jurisdiction, shelters),
        closing_directives=tuple(map(copy_of, stored.closing_directives)),
        evacuation_directive=copy_of(stored.evacuation_directive),
        plans={plan.published.planner: copy_of(plan) for plan in stored.plans},
        changed=dict(stored.changed),
        region_fingerprint=stored.region_fingerprint,
    )


def _stored(unit_id: str, track: tracks.Track) -> StoredPosition:
    fix = track.fix.to_proto() if track.fix else None
    doubted = track.doubted.to_proto() if track.doubted else None
    heading = None if math.isnan(track.last_heading_degrees) else track.last_heading_degrees
    return StoredPosition(
        unit_id=unit_id, position=fix, fault=track.fault, doubted=doubted, last_heading_degrees=heading
    )


def _track(stored: StoredPosition, jurisdiction: Jurisdiction) -> tracks.Track:
    fix = tracks.Fix.from_proto(stored.position) if stored.HasField("position") else None
    doubted = tracks.Fix.from_proto(stored.doubted) if stored.HasField("doubted") else None
    heading = stored.last_heading_degrees if stored.HasField("last_heading_degrees") else math.nan
    return tracks.place(
        jurisdiction.network, fix, last_heading_degrees=heading, fault=stored.fault, doubted=doubted
    )
