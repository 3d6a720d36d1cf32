"""What the planner of closings needs to know of the live picture."""

from dataclasses import dataclass

import numpy as np

from muster.arrays import Floats
from muster.closure.problem import check_size
from muster.live.closing.directives import Directives
from muster.live.snapshot import Snapshot
from muster.network.geometry import segment_meters
from muster_client.v1.events_pb2 import SHELTER_STATUS_OPEN
from muster_client.v1.picture_pb2 import Shelter


@dataclass(frozen=True, eq=False)
class Situation:
    shelters: tuple[Shelter, ...]  # by id: those that can be used, or that people must leave
    gone: tuple[Shelter, ...]  # the others, whose past counts still inform the forecast
    unusable: frozenset[str]
    meters: Floats  # between `shelters`
    off_road: frozenset[str]  # measured in straight lines
    directives: Directives
    record_time: float


def observe(snapshot: Snapshot) -> Situation:
    everyone = snapshot.shelters.by_id.values()
    unusable = frozenset(
        shelter.shelter_id
        for shelter in everyone
        if shelter.status != SHELTER_STATUS_OPEN
        or snapshot.roads.endangers_shelter(shelter.location.latitude, shelter.location.longitude)
    )
    gone = {s.shelter_id: s for s in everyone if s.shelter_id in unusable and not latest_count(s)}
    shelters = tuple(shelter for shelter in everyone if shelter.shelter_id not in gone)
    check_size(len(shelters), 1)
    points = np.array([(s.location.latitude, s.location.longitude) for s in shelters]).reshape(-1, 2)
    meters, off_road = _road_meters(snapshot, points)
    return Situation(
        shelters=shelters,
        gone=tuple(gone.values()),
        unusable=unusable,
        meters=meters,
        off_road=frozenset(shelters[i].shelter_id for i in off_road),
        directives=Directives.of(snapshot.closing_directives),
        record_time=snapshot.record_time,
    )


def latest_count(shelter: Shelter) -> int:
    return shelter.head_counts[-1].people if shelter.head_counts else 0


def _road_meters(snapshot: Snapshot, points: Floats) -> tuple[Floats, list[int]]:
    """By vehicle where there is a way, or else on foot. Also returns the points that no road is near."""
    if not len(points):
        return np.zeros((0, 0)), []
    network, walkers = snapshot.world.network, snapshot.world.network.snap_walkers(points)
    closures = [restriction for restriction in snapshot.roads.restrictions if restriction.closes]
    lengths = np.column_stack([network.roads.length_meters] * 2)
    starts, stops = network.snap_origins(points), network.snap_destinations(points)
    meters = network.driving(closures, lengths).table(starts, stops)
    if np.isinf(meters).any():
        meters = np.where(np.isinf(meters), snapshot.roads.walking.table(walkers, walkers), meters)
    off_road = np.flatnonzero((walkers.link < 0) & (stops.link < 0)).tolist()
    for i in off_road:
        there_and_back = np.stack(np.broadcast_arrays(points[i], points), axis=1).reshape(-1, 2)
        meters[i] = meters[:, i] = segment_meters(there_and_back)[::2]
    np.fill_diagonal(meters, 0)
    return meters, off_road
