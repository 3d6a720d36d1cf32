"""What the planner of closings needs to know of the live picture."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from muster.base.arrays import Flags, Floats
from muster.engines.shelter_closing.problem import check_size
from muster.network.geometry import segment_meters
from muster.state.closing_directives import Directives
from muster.state.shelter_state import is_usable
from muster.state.snapshot import Snapshot
from muster_client.v1.picture_pb2 import Shelter


@dataclass(frozen=True, eq=False)
class ClosingSituation:
    shelters: tuple[Shelter, ...]  # by id: those that can be used, or that people must leave
    gone: tuple[Shelter, ...]  # the others, whose past counts still inform the forecast
    unusable: frozenset[str]
    meters: Floats  # between `shelters`; infinite where nobody may be moved
    off_road: frozenset[str]  # measured in straight lines
    directives: Directives
    record_time: float


def observe(snapshot: Snapshot) -> ClosingSituation:
    """The shelters, the distances between them and the directives, in a form that a worker can be sent."""
    all_shelters = snapshot.shelters.by_id.values()
    unusable = frozenset(
        shelter.shelter_id for shelter in all_shelters if not is_usable(shelter, snapshot.roads)
    )
    gone = {
        shelter.shelter_id: shelter
        for shelter in all_shelters
        if shelter.shelter_id in unusable and not latest_count(shelter)
    }
    shelters = tuple(shelter for shelter in all_shelters if shelter.shelter_id not in gone)
    check_size(len(shelters), 1)
    locations = [(shelter.location.latitude, shelter.location.longitude) for shelter in shelters]
    points = np.array(locations).reshape(-1, 2)
    meters, off_road = _road_meters(snapshot, points)
    return ClosingSituation(
        shelters=shelters,
        gone=tuple(gone.values()),
        unusable=unusable,
        meters=np.where(_may_move(shelters, unusable), meters, np.inf),
        off_road=frozenset(shelters[point].shelter_id for point in off_road),
        directives=Directives.of(snapshot.closing_directives),
        record_time=snapshot.record_time,
    )


def latest_count(shelter: Shelter) -> int:
    """The people in a shelter when it was last counted; 0 if it never was."""
    return shelter.head_counts[-1].people if shelter.head_counts else 0


def _may_move(shelters: Sequence[Shelter], unusable: frozenset[str]) -> Flags:
    """By source and target. People move only among the shelters for their own group, if any can be used."""
    group = np.array([shelter.reserved_for for shelter in shelters], object)
    has_shelter = {shelter.reserved_for for shelter in shelters if shelter.shelter_id not in unusable} | {""}
    is_left_out = np.array([each not in has_shelter for each in group], np.bool_)
    may_move: Flags = (group[:, None] == group) | is_left_out[:, None]
    return may_move


def _road_meters(snapshot: Snapshot, points: Floats) -> tuple[Floats, list[int]]:
    """By vehicle where there is a way, or else on foot. Also returns the points that no road is near."""
    if not len(points):
        return np.zeros((0, 0)), []
    network = snapshot.jurisdiction.network
    walkers = network.snap_walkers(points)
    road_closures = [restriction for restriction in snapshot.roads.restrictions if restriction.closes]
    lengths = np.column_stack([network.roads.length_meters] * 2)
    starts = network.snap_origins(points)
    stops = network.snap_destinations(points)
    meters = network.driving(road_closures, lengths).table(starts, stops)
    if np.isinf(meters).any():
        meters = np.where(np.isinf(meters), snapshot.roads.walking.table(walkers, walkers), meters)
    off_road = np.flatnonzero((walkers.link < 0) & (stops.link < 0)).tolist()
    for point in off_road:
        there_and_back = np.stack(np.broadcast_arrays(points[point], points), axis=1).reshape(-1, 2)
        straight_meters = segment_meters(there_and_back)[::2]
        meters[point] = straight_meters
        meters[:, point] = straight_meters
    np.fill_diagonal(meters, 0)
    return meters, off_road
