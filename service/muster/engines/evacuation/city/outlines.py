"""Polygons for cells, to draw them by. Streets, not these, decide which cell a place is in."""

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from muster.base.arrays import Longs
from muster.engines.evacuation.city.cells import CityCells
from muster.engines.evacuation.problem import NONE

_MARGIN_METERS = 120.0
_DEGREE_PRECISION = 1e-6


def outlines(cells: CityCells, stop_cell: Longs) -> list[BaseGeometry]:
    """By cell, in (longitude, latitude): the ground nearest to its stops, and not far from them."""
    meters = cells.plane.to_meters(cells.stop_points).round(1)
    points, first = np.unique(meters, axis=0, return_index=True)
    stops = shapely.MultiPoint(points)
    frame = shapely.envelope(stops).buffer(2 * _MARGIN_METERS)
    tiles = shapely.get_parts(shapely.voronoi_polygons(stops, extend_to=frame, ordered=True))
    tiles = shapely.make_valid(tiles) if len(tiles) else np.array([frame])
    drawn: list[BaseGeometry] = []
    for cell in range(int(stop_cell.max(initial=NONE)) + 1):
        near = shapely.MultiPoint(meters[stop_cell == cell]).convex_hull.buffer(_MARGIN_METERS, quad_segs=3)
        ground = shapely.union_all(tiles[stop_cell[first] == cell]).intersection(near).buffer(0)
        degrees = shapely.transform(ground, lambda corners: cells.plane.to_degrees(corners)[:, ::-1])
        drawn.append(shapely.orient_polygons(shapely.set_precision(degrees, _DEGREE_PRECISION)))
    return drawn
