"""A route as a person would follow it."""

from typing import NamedTuple

import numpy as np

from muster.base.arrays import Flags, Floats, Indices
from muster.base.kernels import brief_kernel, leaf_kernel, wide
from muster.network.snapping import Shapes
from muster.network.ways_in import WayIn


class Route(NamedTuple):
    points: Floats  # rows of (latitude, longitude)
    links: Indices
    spans: Floats  # for each link, the fractions at which the route enters and leaves it
    street_names: list[str]
    length_meters: float
    closed_meters: float | None  # how much of it is closed; None if it touches no closure
    way_in: WayIn  # where it ends


@brief_kernel
def lay_out(
    shapes: Shapes,
    arc_link: Indices,
    arc_forward: Flags,
    arcs: Indices,
    first: tuple[int, float, float],
    last: tuple[int, float, float],
) -> tuple[Floats, Indices, Floats, list[int], float]:
    """Join a first stretch, whole arcs and a last stretch into one route.

    Args:
        shapes: The links' points and names.
        arc_link: By arc, its link.
        arc_forward: By arc, whether it runs along its link's shape.
        arcs: The route's whole arcs, in order.
        first: The stretch before them, as (link, from fraction, to fraction).
        last: The stretch after them, likewise.

    Returns:
        The points, the links, the (from, to) fractions on each, the streets, and the length in metres.
    """
    links = np.empty(len(arcs) + 2, np.int32)
    spans = np.empty((len(arcs) + 2, 2))
    count = 0
    max_points = 2
    for step in range(len(arcs) + 2):
        if step == 0 or step == len(arcs) + 1:
            link, begin, end = first if step == 0 else last
        else:
            link = arc_link[arcs[step - 1]]
            end = 1.0 if arc_forward[arcs[step - 1]] else 0.0
            begin = 1.0 - end
        if begin != end:
            links[count] = link
            spans[count, 0] = begin
            spans[count, 1] = end
            max_points += shapes.start[link + 1] - shapes.start[link]
            count += 1
    points = np.empty((max_points, 2))
    offset = shapes.offset_meters
    point_count = 1
    length = 0.0
    start_link, start_fraction, _ = first
    points[0, 0], points[0, 1] = point_at(shapes, start_link, start_fraction)
    streets = [0][:0]
    for step in range(count):
        link = wide(links[step])
        street = shapes.name_index[link]
        if street >= 0 and (len(streets) == 0 or streets[-1] != street):
            streets.append(street)
        first_point, last_point = shapes.start[link], shapes.start[link + 1] - 1
        begin = offset[first_point] + spans[step, 0] * (offset[last_point] - offset[first_point])
        end = offset[first_point] + spans[step, 1] * (offset[last_point] - offset[first_point])
        length += abs(end - begin)
        for inner in range(1, last_point - first_point):
            point = first_point + inner if end > begin else last_point - inner
            if min(begin, end) < offset[point] < max(begin, end):
                points[point_count, 0] = shapes.points[point, 0]
                points[point_count, 1] = shapes.points[point, 1]
                point_count += 1
        points[point_count, 0], points[point_count, 1] = point_at(shapes, link, spans[step, 1])
        point_count += 1
    return points[:point_count], links[:count], spans[:count], streets, length


@leaf_kernel
def point_at(shapes: Shapes, link: int, fraction: float) -> tuple[float, float]:
    """The latitude and longitude at a fraction of a link's length."""
    points = shapes.points
    offset = shapes.offset_meters
    point = shapes.start[link]
    last_point = shapes.start[link + 1] - 1
    if fraction >= 1:
        return points[last_point, 0], points[last_point, 1]
    wanted = offset[point] + fraction * (offset[last_point] - offset[point])
    while point + 1 < last_point and offset[point + 1] < wanted:
        point += 1
    share = (wanted - offset[point]) / max(offset[point + 1] - offset[point], 1e-12)
    return (
        points[point, 0] + share * (points[point + 1, 0] - points[point, 0]),
        points[point, 1] + share * (points[point + 1, 1] - points[point, 1]),
    )
