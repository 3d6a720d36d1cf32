"""A snapshot to its stored form, and back onto any import of the region."""

from muster.live import tracks
from muster.live.apparatus import Apparatus
from muster.live.checks import to_seconds, to_timestamp
from muster.live.events.step import copy_of
from muster.live.road_state import RoadState, place_hazard, place_restriction
from muster.live.shelter_state import ShelterState
from muster.live.snapshot import Snapshot
from muster.live.world import World
from muster_client.v1.checkpoint_pb2 import Checkpoint, StoredPosition
from muster_client.v1.events_pb2 import StockCounted


def capture(snapshot: Snapshot) -> Checkpoint:
    apparatus, roads = snapshot.apparatus, snapshot.roads
    return Checkpoint(
        revision=snapshot.revision,
        record_time=to_timestamp(snapshot.record_time),
        event_count=snapshot.event_count,
        incidents=snapshot.incidents.values(),
        units=apparatus.updates.values(),
        positions=[_stored(unit_id, track) for unit_id, track in snapshot.tracks.items()],
        stock=[StockCounted(station_id=name, stock=stock) for name, stock in apparatus.counted.items()],
        restrictions=[item.report for item in roads.restricted.values()],
        hazards=[hazard.report for hazard in roads.hazards.values()],
        superseded_alerts=roads.superseded_alerts,
        shelters=snapshot.shelters.stored.values(),
        closing_directives=snapshot.closing_directives,
        evacuation_directive=snapshot.evacuation_directive,
        plans=snapshot.plans.values(),
        changed={str(topic): revision for topic, revision in snapshot.changed.items()},
        region_fingerprint=snapshot.region_fingerprint,
    )


def restore(stored: Checkpoint, world: World) -> Snapshot:
    positions = {position.unit_id: _track(position, world) for position in stored.positions}
    updates = {unit.unit_id: copy_of(unit) for unit in stored.units}
    apparatus = Apparatus(world, updates, {count.station_id: dict(count.stock) for count in stored.stock})
    for unit_id, track in positions.items():
        apparatus = apparatus.following(unit_id, track)
    roads = RoadState(
        world,
        {report.restriction_id: place_restriction(world, copy_of(report)) for report in stored.restrictions},
        {report.hazard_id: place_hazard(world, copy_of(report)) for report in stored.hazards},
        tuple(stored.superseded_alerts),
    )
    return Snapshot(
        world,
        stored.revision,
        to_seconds(stored.record_time),
        stored.event_count,
        {incident.incident_id: copy_of(incident) for incident in stored.incidents},
        apparatus,
        positions,
        roads,
        ShelterState(world, {shelter.update.shelter_id: copy_of(shelter) for shelter in stored.shelters}),
        tuple(map(copy_of, stored.closing_directives)),
        copy_of(stored.evacuation_directive),
        {plan.published.planner: copy_of(plan) for plan in stored.plans},
        dict(stored.changed),
        stored.region_fingerprint,
    )


def _stored(unit_id: str, track: tracks.Track) -> StoredPosition:
    fix, doubted = (fix.to_proto() if fix else None for fix in (track.fix, track.doubted))
    return StoredPosition(unit_id=unit_id, position=fix, fault=track.fault, doubted=doubted)


def _track(stored: StoredPosition, world: World) -> tracks.Track:
    fix = tracks.Fix.from_proto(stored.position) if stored.HasField("position") else None
    doubted = tracks.Fix.from_proto(stored.doubted) if stored.HasField("doubted") else None
    return tracks.place(world.network, fix, stored.fault, doubted)
