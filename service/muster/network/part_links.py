"""Travel along part of one link: how places join the graph, past closures and one-way rules."""

from typing import NamedTuple

import numpy as np

from muster.arrays import Flags, Floats, Indices
from muster.compiled import brief_kernel, leaf_kernel, wide
from muster.network.graph import DIRECT, Graph
from muster.network.layer import LinkArcs

# A moving unit that must turn round on a two-way road.
TURN_ROUND_MIN_SECONDS = 10.0
TURN_ROUND_MAX_SECONDS = 30.0
# A place this near a closure is at it: positions are no more exact.
AT_CLOSURE_METERS = 10.0


class Surface(NamedTuple):
    """What each link costs just now, and its closed stretches in order of link."""

    cost: Floats  # by link, (min, max), slowdowns included
    length_meters: Floats
    on_foot: float  # what each closed metre adds to the max, where a closure has to be entered
    closed_link: Indices
    closed_from: Floats
    closed_to: Floats
    passable: Flags  # the closure that holds the destination may be entered


@leaf_kernel
def closed_share(surface: Surface, link: int, place: float, end: float, facing: int) -> float:
    """The closed share of the link between a place and `end`; infinite if the way is barred.

    A place inside a closed stretch is joined by the stretch's nearer end only, so that no route crosses a
    fallen bridge. A unit that stands at a blockage may have crept past it on the map; it can only turn back.
    """
    low, high, share = min(place, end), max(place, end), 0.0
    for row in range(np.searchsorted(surface.closed_link, link), len(surface.closed_link)):
        if surface.closed_link[row] != link:
            break
        first, last = surface.closed_from[row], surface.closed_to[row]
        overlap = min(high, last) - max(low, first)
        if (
            first == last
            and facing != 0
            and abs(place - first) * surface.length_meters[link] <= AT_CLOSURE_METERS
        ):
            if (end - place) * facing > 0 and not surface.passable[row]:
                return np.inf
        elif overlap > 0 or (first == last and overlap == 0):
            by_nearer_end = last - place <= place - first if end > place else place - first <= last - place
            leaving = first <= place <= last and by_nearer_end
            if not (leaving or surface.passable[row]):
                return np.inf
            share += overlap
    return min(share, high - low)


@leaf_kernel
def stretch_cost(
    links: LinkArcs, surface: Surface, link: int, origin: float, destination: float, facing: int
) -> tuple[float, float]:
    """The (min, max) of going from one fraction of a link to another; infinite if that is not allowed."""
    if origin == destination:
        return 0.0, 0.0
    side = 2 * link + (destination > origin)
    if links.start[side] == links.start[side + 1]:
        return np.inf, np.inf
    closed = np.inf
    if 0 < origin < 1:
        closed = closed_share(surface, link, origin, destination, facing)
    if 0 < destination < 1:
        closed = min(closed, closed_share(surface, link, destination, origin, wide(0)))
    if closed == np.inf:
        return np.inf, np.inf
    low = abs(destination - origin) * surface.cost[link, 0]
    high = (
        abs(destination - origin) * surface.cost[link, 1]
        + closed * surface.length_meters[link] * surface.on_foot
    )
    if (destination - origin) * facing < 0:
        return low + TURN_ROUND_MIN_SECONDS, high + TURN_ROUND_MAX_SECONDS
    return low, high


@brief_kernel
def exit_stubs(
    graph: Graph,
    links: LinkArcs,
    surface: Surface,
    link_of: Indices,
    fraction_of: Floats,
    facing_of: Indices,
    goal_link: int,
    goal_fraction: float,
) -> tuple[Indices, Indices, Floats, Floats]:
    """The columns of the `Stubs` by which places leave, with a DIRECT one for each on the goal's link."""
    room, count = 3 * len(link_of), 0
    place, node, cost, fraction = (
        np.empty(room, np.int32),
        np.empty(room, np.int32),
        np.empty((room, 2)),
        np.empty(room),
    )
    for row in range(len(link_of)):
        link, here = wide(link_of[row]), fraction_of[row]
        if link < 0:
            continue
        for way in range(3 if link == goal_link else 2):
            end = goal_fraction if way == 2 else float(way)
            low, high = stretch_cost(links, surface, link, here, end, wide(facing_of[row]))
            if high == np.inf:
                continue
            if way == 2:
                node[count] = DIRECT
            elif here == end:
                node[count] = links.to_node[link] if way else links.from_node[link]
            else:
                node[count] = graph.head[links.arcs[links.start[2 * link + way]]]
            place[count], cost[count, 0], cost[count, 1], fraction[count] = row, low, high, end
            count += 1
    return place[:count], node[:count], cost[:count], fraction[:count]


@brief_kernel
def entry_stubs(
    graph: Graph, links: LinkArcs, surface: Surface, link_of: Indices, fraction_of: Floats
) -> tuple[Indices, Indices, Floats, Floats]:
    """The columns of the `Stubs` by which places are reached."""
    rows = [(0, 0, 0.0, 0.0, 0.0)][:0]
    for row in range(len(link_of)):
        link, here = wide(link_of[row]), fraction_of[row]
        if link < 0:
            continue
        if here == 0 or here == 1:
            twin = wide(links.to_node[link] if here else links.from_node[link])
            while twin >= 0:
                rows.append((row, twin, 0.0, 0.0, here))
                twin = links.next_twin[twin]
            continue
        for side in range(2):
            low, high = stretch_cost(links, surface, link, 1.0 - side, here, wide(0))
            if high < np.inf:
                for slot in range(links.start[2 * link + side], links.start[2 * link + side + 1]):
                    rows.append((row, wide(graph.tail[links.arcs[slot]]), low, high, 1.0 - side))
    count = len(rows)
    place, node, cost, fraction = (
        np.empty(count, np.int32),
        np.empty(count, np.int32),
        np.empty((count, 2)),
        np.empty(count),
    )
    for row in range(count):
        place[row], node[row], cost[row, 0], cost[row, 1], fraction[row] = rows[row]
    return place, node, cost, fraction
