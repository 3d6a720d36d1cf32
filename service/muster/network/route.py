"""A route as a person would follow it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from muster.base.arrays import Flags, Floats, Indices, Longs
from muster.base.bundles import Bundle
from muster.base.kernels import brief_kernel, leaf_kernel, unsigned, wide
from muster.network.part_links import Surface
from muster.network.roads import ACCESS, BACKWARD, FORWARD, GATE
from muster.network.snapping import Shapes
from muster.network.ways_in import WayIn

# The columns of a table of routes' ends: the stretch of a link before the whole arcs, the stretch after them,
# and the position of the way in at which that one stops.
FIRST_LINK, FIRST_FROM, FIRST_TO, LAST_LINK, LAST_FROM, LAST_TO, WAY_IN = range(7)


class Route(NamedTuple):
    points: Floats  # rows of (latitude, longitude)
    links: Indices
    spans: Floats  # for each link, the fractions at which the route enters and leaves it
    street_names: list[str]
    length_meters: float
    closed_meters: float | None  # how much of it is closed; None if it touches no closure
    way_in: WayIn  # where it ends
    # The positions in `links` of those that are private, gated, under a rule, driven the wrong way, or driven again.
    unusual_steps: Sequence[int] = ()


class ArcShapes(NamedTuple):
    """What a graph's arcs are on the map."""

    shapes: Shapes
    link: Indices
    is_forward: Flags  # whether it runs along its link's shape
    rule_index: Indices  # by link


def closed_meters(surface: Surface, has_closure: Flags, links: Indices, spans: Floats) -> float | None:
    """That of a `Route` with these links and spans. `has_closure` is by link."""
    meters = None
    for step in has_closure.take(links).nonzero()[0].tolist():
        side = int(spans[step, 1] > spans[step, 0])
        on_link = (surface.closed_link == links[step]) & (surface.closed_sides >> side & 1 > 0)
        start = surface.closed_from[on_link]
        end = surface.closed_to[on_link]
        overlap = np.minimum(end, spans[step].max()) - np.maximum(start, spans[step].min())
        if (overlap > 0).any() or ((overlap == 0) & (start == end)).any():
            meters = (meters or 0.0) + float(overlap.max() * surface.length_meters[links[step]])
    return meters


@brief_kernel
def lay_out(
    arc_shapes: Bundle[ArcShapes], arc_start: Indices, arcs: Indices, ends: Floats, routes: Longs
) -> tuple[Floats, Indices, Floats, list[int], list[tuple[int, int, int, int, float, int]]]:
    """Join the first stretch, the whole arcs and the last stretch of each of some routes.

    Args:
        arc_shapes: The map.
        arc_start: As in `Frontier`.
        arcs: Likewise.
        ends: By route, as above.
        routes: Those to lay out.

    Returns:
        End to end for all of them: the points; the links; the (from, to) fractions on each; and for each route its
        streets and then its unusual steps. Last, by route: where its points, links, streets and unusual steps end in
        those, its length in metres, and its way in.
    """
    shapes, arc_link, arc_forward, rule_index = arc_shapes.value
    most_links = 0
    for route in routes:
        most_links += arc_start[route + 1] - arc_start[route] + 2
    links = np.empty(most_links, np.int32)
    spans = np.empty((most_links, 2))
    links_end = [0]
    most_points = len(routes)
    for route in routes:
        count = links_end[-1]
        for step in range(arc_start[route] - 1, arc_start[route + 1] + 1):
            if arc_start[route] <= step < arc_start[route + 1]:
                link = wide(arc_link[arcs[step]])
                end = 1.0 if arc_forward[arcs[step]] else 0.0
                begin = 1.0 - end
            else:
                column = FIRST_LINK if step < arc_start[route] else LAST_LINK
                link = int(ends[route, column])
                begin = ends[route, column + 1]
                end = ends[route, column + 2]
            if begin != end:
                links[count] = link
                spans[count, 0] = begin
                spans[count, 1] = end
                most_points += shapes.start[link + 1] - shapes.start[link]
                count += 1
        links_end.append(count)

    points = np.empty((most_points, 2))
    point_count = wide(0)
    numbers = [0][:0]  # empty, but of a type that Numba can tell
    summaries = [(0, 0, 0, 0, 0.0, 0)][:0]
    for index in range(len(routes)):
        route = routes[index]
        first = links_end[index]
        last = links_end[index + 1]
        start_link = int(ends[route, FIRST_LINK])
        points[point_count, 0], points[point_count, 1] = point_at(shapes, start_link, ends[route, FIRST_FROM])
        point_count, length = _add_points(shapes, links, spans, first, last, points, point_count + 1)
        last_street = -1
        for step in range(first, last):
            street = wide(shapes.name_index[links[step]])
            if street >= 0 and street != last_street:
                numbers.append(street)
                last_street = street
        streets_end = len(numbers)
        for step in range(first, last):
            flags = shapes.flags[links[step]]
            backs_up = not flags & (FORWARD if spans[step, 1] > spans[step, 0] else BACKWARD)
            turns_round = step > first and links[step] == links[step - 1]
            if flags & (ACCESS | GATE) or rule_index[links[step]] or backs_up or turns_round:
                numbers.append(step - first)
        summaries.append((point_count, last, streets_end, len(numbers), length, int(ends[route, WAY_IN])))
    return points, links, spans, numbers, summaries


@leaf_kernel
def _add_points(
    shapes: Shapes, links: Indices, spans: Floats, first: int, last: int, points: Floats, count: int
) -> tuple[int, float]:
    """Write the points of the steps from `first` up to `last`, after the `count` that there are.

    Returns:
        The new count, and the steps' length in metres.
    """
    offset = shapes.offset_meters
    length = 0.0
    for step in range(first, last):
        link = wide(links[step])
        first_point = shapes.start[link]
        last_point = shapes.start[link + 1] - 1
        if abs(spans[step, 1] - spans[step, 0]) == 1:
            length += offset[last_point] - offset[first_point]
            direction = int(spans[step, 1] - spans[step, 0])
            point = first_point if direction > 0 else last_point
            for _ in range(last_point - first_point):
                point += direction
                points[unsigned(count), 0] = shapes.points[unsigned(point), 0]
                points[unsigned(count), 1] = shapes.points[unsigned(point), 1]
                count += 1
            continue
        begin = offset[first_point] + spans[step, 0] * (offset[last_point] - offset[first_point])
        end = offset[first_point] + spans[step, 1] * (offset[last_point] - offset[first_point])
        length += abs(end - begin)
        for inner in range(1, last_point - first_point):
            point = first_point + inner if end > begin else last_point - inner
            if min(begin, end) < offset[point] < max(begin, end):
                points[count, 0] = shapes.points[point, 0]
                points[count, 1] = shapes.points[point, 1]
                count += 1
        points[count, 0], points[count, 1] = point_at(shapes, link, spans[step, 1])
        count += 1
    return count, length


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
