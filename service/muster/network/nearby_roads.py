"""The roads around a point, each with what lies between it and the point."""

import math
from typing import NamedTuple

import numpy as np

from muster.base.arrays import Floats
from muster.base.bundles import Bundle, bundled
from muster.base.kernels import brief_kernel, leaf_kernel, wide
from muster.network.geometry import METERS_PER_DEGREE
from muster.network.roads import BACKWARD, BRIDGE, FORWARD, TUNNEL, Obstacle, Roads
from muster.network.segment_grid import SegmentGrid, build_grid, rings_around
from muster.network.snapping import (
    MAX_SNAP_METERS,
    OFF_NETWORK,
    Places,
    Shapes,
    Snapper,
    fraction_along,
    nearest_on_segment,
    segment_direction,
)

# Getting past each counts as a walk of this many metres.
DETOUR_METERS = {
    Obstacle.NONE: 0.0,
    Obstacle.FENCE: 30.0,
    Obstacle.STREAM: 30.0,
    Obstacle.WALL: 60.0,
    Obstacle.RAILWAY: 150.0,
    Obstacle.WATER: 200.0,
    Obstacle.MOTORWAY: 200.0,
}
# A line that is this near the road's middle is drawn on the road, or runs along it as tracks may.
_ON_ROAD_METERS = {Obstacle.RAILWAY: 8.0}
_USUAL_ON_ROAD_METERS = 2.0
# A point this near a line may be on either side of it.
_AT_POINT_METERS = 1.0
# Roads are sought out to the best one's distance, plus this much and this share of it.
_SLACK_METERS = 30.0
_SLACK_SHARE = 0.25
_POINTS_AT_ONCE = 100  # the kernel keeps the GIL
_RINGS_BEYOND_MAP = 20  # enough for MAX_SNAP_METERS


class NearbyRoad(NamedTuple):
    """The best place on one link at which to stop for a point. They sort from best to worst."""

    score: float  # the metres, with the link's penalty and the obstacle's detour
    link: int
    fraction: float
    meters: float
    obstacle: int  # the hardest `Obstacle` on the straight line between
    east: float  # the direction of the link's shape there, as a unit vector
    north: float
    east_meters: float  # where the place lies from the point
    north_meters: float
    one_way: int  # 1 along the link's shape, -1 against it, and 0 for both


_METERS = NearbyRoad._fields.index("meters")


class _Obstacles(NamedTuple):
    grid: SegmentGrid  # a segment's owner is its `Obstacle`
    points: Floats
    detour_meters: Floats  # by `Obstacle`
    on_road_meters: Floats


class _Grids(NamedTuple):
    grid: SegmentGrid
    shapes: Shapes
    obstacles: _Obstacles


class Surroundings:
    """Finds the roads from which a point could be reached on foot."""

    def __init__(self, roads: Roads, snapper: Snapper) -> None:
        self._grids = bundled(_Grids(snapper.grid, snapper.shapes, _index_obstacles(roads)))

    def roads_near(
        self, latitude: float, longitude: float, penalty: Floats, max_meters: float
    ) -> list[NearbyRoad]:
        """From best to worst: every link that is no farther off than `slack_limit` of the best one's score.

        Args:
            latitude: In degrees.
            longitude: In degrees.
            penalty: By link, how many metres farther off it counts as being. Infinite if it may not be used.
            max_meters: No link beyond this is looked at.
        """
        found = _roads_near(self._grids, penalty, latitude, longitude, max_meters, True)
        return sorted(map(NearbyRoad._make, found))

    def best_places(self, points: Floats, penalty: Floats) -> Places:
        """The best place to stop for each point, within MAX_SNAP_METERS. `penalty` is as for `roads_near`."""
        points = np.array(points, np.float64, order="C").reshape(-1, 2)
        table = np.empty((len(points), 4))
        for first in range(0, len(points), _POINTS_AT_ONCE):
            batch = slice(first, first + _POINTS_AT_ONCE)
            _fill_best(self._grids, penalty, points[batch], table[batch])
        link, fraction, meters, nearest_meters = table.T.copy()
        return Places(
            link.astype(np.int32), fraction, np.zeros(len(points), np.int32), meters, nearest_meters
        )


@leaf_kernel
def slack_limit(best_score: float) -> float:
    """The greatest score at which a road is still worth weighing against the best."""
    return best_score * (1 + _SLACK_SHARE) + _SLACK_METERS


def _index_obstacles(roads: Roads) -> _Obstacles:
    """Those that the region stores, and its own motorways where they are at ground level."""
    at_ground = roads.of_class("motorway") & (roads.flags & (BRIDGE | TUNNEL) == 0)
    on_motorway = np.repeat(at_ground, np.diff(roads.shape_start))
    on_motorway[roads.shape_start[1:] - 1] = False
    first = np.flatnonzero(on_motorway)
    motorways = np.column_stack(
        (roads.shape[first], roads.shape[first + 1], np.full(len(first), Obstacle.MOTORWAY))
    )
    pieces = np.concatenate((roads.obstacles, motorways))
    points = np.concatenate((pieces[:, :4].reshape(-1, 2), roads.shape[:1]))  # a grid needs at least one
    return _Obstacles(
        grid=build_grid(points, 2 * np.arange(len(pieces)), pieces[:, 4].astype(np.int32)),
        points=points,
        detour_meters=np.array([DETOUR_METERS[kind] for kind in Obstacle]),
        on_road_meters=np.array([_ON_ROAD_METERS.get(kind, _USUAL_ON_ROAD_METERS) for kind in Obstacle]),
    )


@leaf_kernel
def _hardest_between(
    obstacles: _Obstacles, latitude: float, longitude: float, east_scale: float, x: float, y: float
) -> int:
    """The hardest obstacle between a point and the place x metres east and y north of it."""
    grid, points, detour_meters, on_road_meters = obstacles
    meters = math.sqrt(x * x + y * y)
    row = (latitude - grid.south) / grid.cell_height
    column = (longitude - grid.west) / grid.cell_width
    far_row = row + y / METERS_PER_DEGREE / grid.cell_height
    far_column = column + x / east_scale / grid.cell_width
    first_column = max(math.floor(min(column, far_column)), 0)
    last_column = min(math.floor(max(column, far_column)), grid.columns - 1)
    hardest = 0
    if first_column > last_column:
        return hardest
    for cell_row in range(
        max(math.floor(min(row, far_row)), 0), min(math.floor(max(row, far_row)) + 1, grid.rows)
    ):
        row_start = cell_row * grid.columns
        for slot in range(grid.start[row_start + first_column], grid.start[row_start + last_column + 1]):
            kind = wide(grid.owner[slot])
            if detour_meters[kind] <= detour_meters[hardest]:
                continue
            first = grid.segment[slot]
            begin_x = (points[first, 1] - longitude) * east_scale
            begin_y = (points[first, 0] - latitude) * METERS_PER_DEGREE
            dx = (points[first + 1, 1] - points[first, 1]) * east_scale
            dy = (points[first + 1, 0] - points[first, 0]) * METERS_PER_DEGREE
            cross = x * dy - y * dx
            if cross == 0:
                continue
            share_of_piece = (begin_x * y - begin_y * x) / cross
            meters_walked = (begin_x * dy - begin_y * dx) / cross * meters
            if 0 <= share_of_piece <= 1 and _AT_POINT_METERS < meters_walked < meters - on_road_meters[kind]:
                hardest = kind
    return hardest


@brief_kernel
def _roads_near(
    bundle: Bundle[_Grids],
    penalty: Floats,
    latitude: float,
    longitude: float,
    max_meters: float,
    with_slack: bool,
) -> list[tuple[float, int, float, float, int, float, float, float, float, int]]:
    """The fields of each `NearbyRoad`, in no order. Looks in ever wider rings of cells."""
    grid, shapes, obstacles = bundle.value
    found = [(0.0, 0, 0.0, 0.0, 0, 0.0, 0.0, 0.0, 0.0, 0)][:0]  # empty, but of a type that Numba can tell
    if not (abs(latitude) <= 90 and abs(longitude) <= 180):
        return found
    east_scale = max(METERS_PER_DEGREE * math.cos(math.radians(latitude)), 1.0)
    row, column, ring_meters, nearer_meters = rings_around(grid, latitude, longitude, east_scale)
    limit = max_meters
    ring = 0
    while (
        ring * ring_meters - nearer_meters <= limit and ring <= grid.rows + grid.columns + _RINGS_BEYOND_MAP
    ):
        for cell_row in range(max(row - ring, 0), min(row + ring + 1, grid.rows)):
            stride = 1 if abs(cell_row - row) == ring else 2 * ring
            for cell_column in range(column - ring, column + ring + 1, stride):
                if not 0 <= cell_column < grid.columns:
                    continue
                cell = cell_row * grid.columns + cell_column
                for slot in range(grid.start[cell], grid.start[cell + 1]):
                    link = wide(grid.owner[slot])
                    first = wide(grid.segment[slot])
                    if penalty[link] == np.inf:
                        continue
                    share, x, y = nearest_on_segment(shapes.points, first, latitude, longitude, east_scale)
                    meters = math.sqrt(x * x + y * y)
                    if meters > limit:
                        continue
                    obstacle = _hardest_between(obstacles, latitude, longitude, east_scale, x, y)
                    score = meters + penalty[link] + obstacles.detour_meters[obstacle]
                    limit = min(limit, slack_limit(score) if with_slack else score)
                    fraction = fraction_along(shapes.offset_meters, shapes.start, link, first, share)
                    east, north = segment_direction(shapes.points, first, east_scale)
                    one_way = int(shapes.flags[link] & FORWARD > 0) - int(shapes.flags[link] & BACKWARD > 0)
                    road = (score, link, fraction, meters, obstacle, east, north, x, y, one_way)
                    for index in range(len(found)):
                        known_score, known_link = found[index][:2]
                        if known_link == link:
                            if score < known_score:
                                found[index] = road
                            break
                    else:
                        found.append(road)
        ring += 1
    return [road for road in found if road[_METERS] <= limit]


@brief_kernel
def _fill_best(bundle: Bundle[_Grids], penalty: Floats, points: Floats, table: Floats) -> None:
    """Write (link, fraction, metres, metres to the nearest link) for each point."""
    for point in range(len(points)):
        latitude, longitude = points[point, 0], points[point, 1]
        found = _roads_near(bundle, penalty, latitude, longitude, MAX_SNAP_METERS, False)
        best = (np.inf, OFF_NETWORK, 0.0, np.inf)
        nearest_meters = np.inf
        for road in found:
            score, link, fraction, meters = road[:4]
            if (score, link) < best[:2]:
                best = (score, link, fraction, meters)
            nearest_meters = min(nearest_meters, meters)
        _, table[point, 0], table[point, 1], table[point, 2] = best
        table[point, 3] = nearest_meters
