"""From a coordinate to the nearest place along a link."""

import math
from typing import Any, NamedTuple

import numpy as np

from muster.base.arrays import Bytes, Floats, Indices, Longs
from muster.base.kernels import brief_kernel, leaf_kernel, unsigned, wide
from muster.network.geometry import METERS_PER_DEGREE
from muster.network.roads import BACKWARD, FORWARD, Roads
from muster.network.segment_grid import SegmentGrid, build_grid, rings_around

MAX_SNAP_METERS = 1_000.0
OFF_NETWORK = -1
# A road that runs more than 60° off a heading counts as this much farther away.
WRONG_WAY_METERS = 40.0
ALIGNED_COSINE = 0.5

_POINTS_AT_ONCE = 200  # the kernel keeps the GIL
_AT_JUNCTION_METERS = 0.5


class Places(NamedTuple):
    """Points, each snapped to a link."""

    link: Indices  # OFF_NETWORK where no link lies within MAX_SNAP_METERS
    fraction: Floats  # of the link's length; exactly 0 or 1 at a junction
    facing: Indices  # 1 along the link's shape, -1 against it, 0 unknown
    snap_meters: Floats
    nearest_meters: Floats  # less than snap_meters where a nearer link was passed over

    def with_rows(self, rows: Longs | list[int], other: "Places") -> "Places":
        """A copy in which these rows are those of `other`, in order."""
        columns: list[Any] = [np.array(column) for column in self]
        for column, values in zip(columns, other, strict=True):
            column[rows] = values
        return Places(*columns)

    def take(self, rows: Longs | list[int] | slice) -> "Places":
        link, fraction, facing, snap_meters, nearest_meters = self
        return Places(link[rows], fraction[rows], facing[rows], snap_meters[rows], nearest_meters[rows])


class Shapes(NamedTuple):
    """The columns of `Roads` that kernels read."""

    points: Floats
    start: Longs
    offset_meters: Floats
    flags: Bytes
    name_index: Indices  # -1 for an unnamed road


class Snapper:
    """A grid of the roads' segments."""

    def __init__(self, roads: Roads) -> None:
        named = np.array([index if name else -1 for index, name in enumerate(roads.names)], np.int32)
        # Kernels are compiled for writable, contiguous arrays; any other kind would be compiled afresh.
        self.shapes = Shapes(
            points=np.require(roads.shape, np.float64, ["C", "W"]),
            start=np.require(roads.shape_start, np.int64, ["C", "W"]),
            offset_meters=roads.offset_meters,
            flags=np.require(roads.flags, np.uint8, ["C", "W"]),
            name_index=named[roads.name_index],
        )
        segments = np.delete(np.arange(len(roads.shape)), roads.shape_start[1:] - 1)
        links = np.repeat(np.arange(roads.link_count), np.diff(roads.shape_start) - 1)
        self.grid = build_grid(roads.shape, segments, links)

    def snap(self, points: Floats, penalty: Floats, headings: Floats | None = None) -> Places:
        """The nearest place along a link to each point.

        Args:
            points: Rows of (latitude, longitude).
            penalty: By link, how many metres farther off it counts as being. Infinite if it may not be used.
            headings: By point, degrees clockwise from north, or NaN.
        """
        points = np.array(points, np.float64, order="C").reshape(-1, 2)
        headings = np.full(len(points), np.nan) if headings is None else headings
        if len(points) <= _POINTS_AT_ONCE:
            return Places(*_snap(self.grid, self.shapes, penalty, points, headings))
        parts = []
        for first in range(0, len(points), _POINTS_AT_ONCE):
            batch = slice(first, first + _POINTS_AT_ONCE)
            parts.append(self.snap(points[batch], penalty, headings[batch]))
        return Places(*map(np.concatenate, zip(*parts, strict=True)))

    def snap_nearest(self, points: Floats, flags: int) -> Places:
        """The nearest link that has any of these `Roads.flags`, connected or not."""
        return self.snap(points, np.where(self.shapes.flags & flags > 0, 0.0, np.inf))


@leaf_kernel
def nearest_on_segment(
    points: Floats, first: int, latitude: float, longitude: float, east_scale: float
) -> tuple[float, float, float]:
    """The place on one segment that is nearest to a point.

    Args:
        points: Rows of (latitude, longitude).
        first: The row at which the segment begins.
        latitude: The point's.
        longitude: The point's.
        east_scale: The metres in a degree of longitude there.

    Returns:
        The share of the segment's length at which the place lies, and its metres east and north of the point.
    """
    begin = unsigned(first)
    end = unsigned(first + 1)
    x = (points[begin, 1] - longitude) * east_scale
    y = (points[begin, 0] - latitude) * METERS_PER_DEGREE
    dx = (points[end, 1] - points[begin, 1]) * east_scale
    dy = (points[end, 0] - points[begin, 0]) * METERS_PER_DEGREE
    share = min(max(-(x * dx + y * dy) / max(dx * dx + dy * dy, 1e-18), 0.0), 1.0)
    return share, x + share * dx, y + share * dy


@leaf_kernel
def segment_direction(points: Floats, first: int, east_scale: float) -> tuple[float, float]:
    """The east and north parts of a unit vector along it. The arguments are as for `nearest_on_segment`."""
    dx = (points[first + 1, 1] - points[first, 1]) * east_scale
    dy = (points[first + 1, 0] - points[first, 0]) * METERS_PER_DEGREE
    length = max(math.sqrt(dx * dx + dy * dy), 1e-9)
    return dx / length, dy / length


@leaf_kernel
def fraction_along(offset_meters: Floats, start: Longs, link: int, first: int, share: float) -> float:
    """The fraction of a link's length at a share of the segment that begins at its shape point `first`."""
    begin, end = offset_meters[start[link]], offset_meters[start[link + 1] - 1]
    along = offset_meters[first] + share * (offset_meters[first + 1] - offset_meters[first])
    if min(along - begin, end - along) < _AT_JUNCTION_METERS:
        return 0.0 if along - begin <= end - along else 1.0
    return float((along - begin) / (end - begin))


@brief_kernel
def _snap(
    grid: SegmentGrid, shapes: Shapes, penalty: Floats, points: Floats, headings: Floats
) -> tuple[Indices, Floats, Indices, Floats, Floats]:
    """The columns of `Places`. Looks in ever wider rings of cells, until no nearer segment can remain."""
    count = len(points)
    shape = shapes.points
    offset = shapes.offset_meters
    links = np.full(count, OFF_NETWORK, np.int32)
    fractions = np.zeros(count)
    facings = np.zeros(count, np.int32)
    snap_meters = np.full(count, np.inf)
    nearest_meters = np.full(count, np.inf)
    for point in range(count):
        latitude, longitude = points[point, 0], points[point, 1]
        if not (abs(latitude) <= 90 and abs(longitude) <= 180):
            continue
        east_scale = METERS_PER_DEGREE * math.cos(math.radians(latitude))
        row, column, ring_meters, nearer_meters = rings_around(grid, latitude, longitude, east_scale)
        heading_east = math.sin(math.radians(headings[point]))
        heading_north = math.cos(math.radians(headings[point]))
        best_score = np.inf
        ring = 0
        while ring * ring_meters - nearer_meters <= min(best_score, MAX_SNAP_METERS):
            for cell_row in range(max(row - ring, 0), min(row + ring + 1, grid.rows)):
                stride = 1 if abs(cell_row - row) == ring else 2 * ring
                for cell_column in range(column - ring, column + ring + 1, stride):
                    if not 0 <= cell_column < grid.columns:
                        continue
                    cell = cell_row * grid.columns + cell_column
                    for slot in range(grid.start[cell], grid.start[cell + 1]):
                        first = wide(grid.segment[slot])
                        share, x, y = nearest_on_segment(shape, first, latitude, longitude, east_scale)
                        meters = math.sqrt(x * x + y * y)
                        if meters > MAX_SNAP_METERS or meters >= best_score:
                            continue
                        link = wide(grid.owner[slot])
                        if penalty[link] == np.inf:
                            continue
                        nearest_meters[point] = min(nearest_meters[point], meters)
                        score = meters + penalty[link]
                        facing = 0
                        if not math.isnan(heading_east):
                            east, north = segment_direction(shape, first, east_scale)
                            cosine = east * heading_east + north * heading_north
                            if cosine >= ALIGNED_COSINE and shapes.flags[link] & FORWARD:
                                facing = 1
                            elif cosine <= -ALIGNED_COSINE and shapes.flags[link] & BACKWARD:
                                facing = -1
                            else:
                                score += WRONG_WAY_METERS
                        if score < best_score:
                            best_score = score
                            links[point] = link
                            fractions[point] = fraction_along(offset, shapes.start, link, first, share)
                            facings[point] = facing
                            snap_meters[point] = meters
            ring += 1
    return links, fractions, facings, snap_meters, nearest_meters
