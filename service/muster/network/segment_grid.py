"""Straight pieces of line, listed by the squares of the map that they may pass through."""

import math
from typing import NamedTuple

import numpy as np

from muster.base.arrays import Floats, Indices, Longs
from muster.base.kernels import leaf_kernel
from muster.network.geometry import METERS_PER_DEGREE
from muster.network.graph import group_starts

_CELL_METERS = 100.0
_MAX_CELLS = 4_000_000
_ROUNDING_METERS = 0.001


class SegmentGrid(NamedTuple):
    south: float
    west: float
    cell_height: float
    cell_width: float
    rows: int
    columns: int
    start: Indices  # by cell, into the next two
    segment: Indices  # the point at which the segment begins. It ends at the next
    owner: Indices  # what it is part of, such as a link


def build_grid(points: Floats, segments: Indices | Longs, owners: Indices | Longs) -> SegmentGrid:
    """List each segment in every cell of its bounding box.

    Args:
        points: Rows of (latitude, longitude); at least one.
        segments: For each, the row of `points` at which it begins.
        owners: For each, what it is part of.
    """
    south, west = points.min(axis=0).tolist()
    north, east = points.max(axis=0).tolist()
    shrink = max(math.cos(math.radians((south + north) / 2)), 0.01)
    height = max(
        _CELL_METERS / METERS_PER_DEGREE, math.sqrt((north - south) * (east - west) * shrink / _MAX_CELLS)
    )
    width = height / shrink
    cells = ((points - (south, west)) / (height, width)).astype(np.int32)
    rows, columns = (cells.max(axis=0) + 1).tolist()
    low = np.minimum(cells[segments], cells[segments + 1])
    span = np.abs(cells[segments] - cells[segments + 1]) + 1
    counts = span[:, 0] * span[:, 1]
    listed = np.repeat(np.arange(len(segments), dtype=np.int32), counts)
    position_in_box = np.arange(len(listed)) - (np.cumsum(counts) - counts)[listed]
    down, across = np.divmod(position_in_box, span[listed, 1])
    cell = (low[listed, 0] + down) * columns + low[listed, 1] + across
    listed = listed[np.argsort(cell, kind="stable")]
    return SegmentGrid(
        south=south,
        west=west,
        cell_height=height,
        cell_width=width,
        rows=rows,
        columns=columns,
        start=group_starts(cell, rows * columns),
        segment=segments[listed].astype(np.int32),
        owner=owners[listed].astype(np.int32),
    )


@leaf_kernel
def rings_around(
    grid: SegmentGrid, latitude: float, longitude: float, east_scale: float
) -> tuple[int, int, float, float]:
    """Where to begin a search in ever wider rings of cells. `east_scale` is the metres in a degree of longitude.

    Returns:
        The point's row and column, which are ring 0. Then two figures: no part of ring n is nearer to the point
        than the first times n, less the second.
    """
    ring_meters = max(min(grid.cell_height * METERS_PER_DEGREE, grid.cell_width * east_scale), 1.0)
    north = (latitude - grid.south) / grid.cell_height
    east = (longitude - grid.west) / grid.cell_width
    row = math.floor(north)
    column = math.floor(east)
    off_centre = max(abs(north - row - 0.5), abs(east - column - 0.5))
    return row, column, ring_meters, (0.5 + off_centre) * ring_meters + _ROUNDING_METERS
