"""When a hazard arrives where: on a grid, or by areas.

Both kinds answer the same questions. Points are rows of (latitude, longitude), and a time is in seconds,
infinite where the hazard never comes.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pyproj
import shapely
from numpy.typing import NDArray

from muster.base.arrays import Flags, Floats, Longs, joined_ranges

MAX_SECONDS = 30 * 86_400
MAX_CELLS = 9_000_000


@dataclass(frozen=True, eq=False)
class HazardGrid:
    """A raster in its own coordinate system."""

    seconds: NDArray[np.float32]  # by row and column
    crs: str
    # As GDAL has it: x = t[0] + column * t[1] + row * t[2], and y = t[3] + column * t[4] + row * t[5].
    transform: tuple[float, ...]

    def at(self, points: Floats) -> Floats:
        """When the hazard reaches each point. Beyond the grid it is taken never to come."""
        cells = self.to_cells(points)
        inside = self._holds(cells)
        column, row = cells[inside].astype(np.int64).T
        seconds = np.full(len(points), np.inf)
        seconds[inside] = self.seconds[row, column]
        return seconds

    def covers(self, points: Floats) -> Flags:
        """Which points the grid says anything about."""
        return self._holds(self.to_cells(points))

    def crossings(self, starts: Floats, ends: Floats) -> tuple[Longs, Floats]:
        """Where straight lines pass from one cell to the next, as (line, share of its length)."""
        first = self.to_cells(starts)
        last = self.to_cells(ends)
        size = self.seconds.shape[::-1]
        low = np.minimum(first, last)
        high = np.maximum(first, last)
        near = ((high >= 0) & (low <= size) & np.isfinite(high)).all(axis=1)
        lines = []
        shares = []
        for axis in (0, 1):
            moving = np.flatnonzero(near & (low[:, axis] < high[:, axis]))
            first_edge = np.ceil(low[moving, axis].clip(0)).astype(np.int64)
            last_edge = np.floor(high[moving, axis].clip(max=size[axis])).astype(np.int64)
            counts = last_edge - first_edge + 1
            line = np.repeat(moving, counts)
            edge = joined_ranges(first_edge, counts)
            lines.append(line)
            shares.append((edge - first[line, axis]) / (last[line, axis] - first[line, axis]))
        return np.concatenate(lines), np.concatenate(shares)

    def to_cells(self, points: Floats) -> Floats:
        """Rows of (column, row), with fractions. NaN where the coordinate system has no such place."""
        convert = converter("EPSG:4326", self.crs)
        places = np.column_stack(convert.transform(points[:, 1].tolist(), points[:, 0].tolist()))
        places[~np.isfinite(places)] = np.nan
        matrix = np.reshape(self.transform, (2, 3))
        cells: Floats = (places - matrix[:, 0]) @ np.linalg.inv(matrix[:, 1:]).T
        return cells

    def to_degrees(self, cells: Floats) -> Floats:
        """Rows of (column, row) as rows of (latitude, longitude)."""
        matrix = np.reshape(self.transform, (2, 3))
        x, y = (cells @ matrix[:, 1:].T + matrix[:, 0]).T
        convert = converter(self.crs, "EPSG:4326")
        return np.column_stack(convert.transform(x.tolist(), y.tolist())[::-1])

    def coarsened(self, factor: int) -> "HazardGrid":
        """With cells `factor` times as wide, each with the earliest time within it."""
        starts = [np.arange(0, size, factor) for size in self.seconds.shape]
        seconds = np.minimum.reduceat(np.minimum.reduceat(self.seconds, starts[0], 0), starts[1], 1)
        matrix = np.reshape(self.transform, (2, 3)) * (1, factor, factor)
        return HazardGrid(seconds, self.crs, tuple(matrix.ravel().tolist()))

    def _holds(self, cells: Floats) -> Flags:
        return np.asarray(((cells >= 0) & (cells < self.seconds.shape[::-1])).all(axis=1))


@dataclass(frozen=True, eq=False)
class HazardAreas:
    """Polygons in (longitude, latitude), each with a time. Where they overlap, the earliest stands."""

    areas: tuple[shapely.Geometry, ...]
    seconds: Floats

    def at(self, points: Floats) -> Floats:
        """When the hazard reaches each point."""
        tree = shapely.STRtree(np.asarray(shapely.points(points[:, ::-1])))
        area, point = tree.query(np.array(self.areas, object), "intersects")
        seconds = np.full(len(points), np.inf)
        np.minimum.at(seconds, point, self.seconds[area])
        return seconds

    def covers(self, points: Floats) -> Flags:
        """All of them: what lies in no area is never reached."""
        return np.ones(len(points), np.bool_)

    def crossings(self, starts: Floats, ends: Floats) -> tuple[Longs, Floats]:
        """Where straight lines enter or leave an area, as (line, share of its length)."""
        rings = shapely.get_rings(shapely.get_parts(np.array(self.areas, object)))
        corners, ring = shapely.get_coordinates(rings, return_index=True)
        sides = np.stack((corners[:-1], corners[1:]), axis=1)[ring[:-1] == ring[1:]][..., ::-1]
        tree = shapely.STRtree(np.asarray(shapely.linestrings(sides)))
        line, side = tree.query(np.asarray(shapely.linestrings(np.stack((starts, ends), axis=1))))
        along_line = ends[line] - starts[line]
        along_side = sides[side, 1] - sides[side, 0]
        apart = sides[side, 0] - starts[line]
        with np.errstate(divide="ignore", invalid="ignore"):  # parallel lines do not cross
            share = _cross(apart, along_side) / _cross(along_line, along_side)
            side_share = _cross(apart, along_line) / _cross(along_line, along_side)
        meets = (share > 0) & (share < 1) & (np.abs(side_share - 0.5) <= 0.5 + 1e-9)
        return line[meets].astype(np.int64), share[meets]


HazardTimes = HazardGrid | HazardAreas


@lru_cache(maxsize=32)
def converter(source: str, target: str) -> pyproj.Transformer:
    """From one coordinate system to another, with east first in both. Making one takes milliseconds."""
    return pyproj.Transformer.from_crs(source, target, always_xy=True)


def _cross(one: Floats, other: Floats) -> Floats:
    return one[:, 0] * other[:, 1] - one[:, 1] * other[:, 0]
