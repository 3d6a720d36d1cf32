"""Travel along part of one link: how places join the graph, past closures and one-way rules."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from muster.base.arrays import Bytes, Flags, Floats, Indices
from muster.base.kernels import brief_kernel, leaf_kernel, wide
from muster.network.graph import DIRECT, Graph, PartLinks
from muster.network.layer import LinkArcs
from muster.network.ways_in import ON_FOOT_MAX_SECONDS_PER_METER, ON_FOOT_MIN_SECONDS_PER_METER, WayIn

# A moving unit that must turn round on a two-way road.
TURN_ROUND_MIN_SECONDS = 10.0
TURN_ROUND_MAX_SECONDS = 30.0
# A place this near a closure is at it: positions are no more exact.
AT_CLOSURE_METERS = 10.0
# At either end of a run, an engine may go this far against a one-way street, at a walking pace.
BACK_UP_METERS = 50.0


class Surface(NamedTuple):
    """What each link costs just now, and its closed stretches in order of link."""

    cost: Floats  # by link, (min, max), slowdowns included
    length_meters: Floats
    on_foot: float  # what each closed metre adds to the max, where a closure has to be entered
    closed_link: Indices
    closed_from: Floats
    closed_to: Floats
    closed_sides: Bytes  # bit s is set if the stretch is closed on side s
    passable: Flags  # the closure that holds the destination may be entered
    may_back_up: Flags  # by link
    barred: Bytes  # by link, bit s is set if this vehicle may not enter side s just now


class Goals(NamedTuple):
    """Places at which a route may end, as kernels read them."""

    link: Indices
    fraction: Floats
    walk: Floats  # the (min, max) from each to its destination


def goals_of(ways: Sequence[WayIn]) -> Goals:
    return Goals(
        np.array([way.link for way in ways], np.int32),
        np.array([way.fraction for way in ways], np.float64),
        np.array([seconds for way in ways for seconds in way.walk], np.float64).reshape(-1, 2),
    )


@leaf_kernel
def closed_share(surface: Surface, link: int, place: float, end: float, facing: int, side: int) -> float:
    """The closed share of the link between a place and `end`; infinite if it cannot be passed.

    A place inside a closed stretch is joined by the stretch's nearer end only, so that no route crosses a
    fallen bridge. A unit that stands at a blockage may have crept past it on the map; it can only turn back.

    Args:
        surface: The closures.
        link: The link that the place is on.
        place: A fraction of the link's length.
        end: Another such fraction.
        facing: That of a unit at the place, as in `Places`.
        side: 1 for travel along the link's shape, and 0 against it.
    """
    low = min(place, end)
    high = max(place, end)
    share = 0.0
    for closure in range(np.searchsorted(surface.closed_link, link), len(surface.closed_link)):
        if surface.closed_link[closure] != link:
            break
        if not surface.closed_sides[closure] >> side & 1:
            continue
        first, last = surface.closed_from[closure], surface.closed_to[closure]
        overlap = min(high, last) - max(low, first)
        is_blockage = first == last
        meters_away = abs(place - first) * surface.length_meters[link]
        if is_blockage and facing != 0 and meters_away <= AT_CLOSURE_METERS:
            goes_forward = (end - place) * facing > 0
            if goes_forward and not surface.passable[closure]:
                return np.inf
        elif overlap > 0 or (is_blockage and overlap == 0):
            to_first = place - first
            to_last = last - place
            by_nearer_end = to_last <= to_first if end > place else to_first <= to_last
            leaving = first <= place <= last and by_nearer_end
            if not (leaving or surface.passable[closure]):
                return np.inf
            share += overlap
    return min(share, high - low)


@leaf_kernel
def stretch_cost(
    links: LinkArcs, surface: Surface, link: int, origin: float, destination: float, facing: int
) -> tuple[float, float]:
    """The (min, max) of going from one fraction of a link to another; infinite if that is not allowed.

    Args:
        links: Says in which directions the link may be used.
        surface: The costs and closures.
        link: The link.
        origin: A fraction of its length.
        destination: Another such fraction.
        facing: That of a unit at the origin, as in `Places`.
    """
    if origin == destination:
        return 0.0, 0.0
    side = 2 * link + (destination > origin)
    meters = abs(destination - origin) * surface.length_meters[link]
    backs_up = links.exit_node[side] < 0
    if backs_up and not (surface.may_back_up[link] and meters <= BACK_UP_METERS):
        return np.inf, np.inf
    closed = np.inf
    if 0 < origin < 1:
        closed = closed_share(surface, link, origin, destination, facing, side % 2)
    if 0 < destination < 1:
        closed = min(closed, closed_share(surface, link, destination, origin, wide(0), side % 2))
    if closed == np.inf:
        return np.inf, np.inf
    share = abs(destination - origin)
    on_foot = closed * surface.length_meters[link] * surface.on_foot
    if backs_up:
        return meters * ON_FOOT_MIN_SECONDS_PER_METER, meters * ON_FOOT_MAX_SECONDS_PER_METER + on_foot
    min_cost = share * surface.cost[link, 0]
    max_cost = share * surface.cost[link, 1] + on_foot
    turns_round = (destination - origin) * facing < 0
    if turns_round:
        return min_cost + TURN_ROUND_MIN_SECONDS, max_cost + TURN_ROUND_MAX_SECONDS
    return min_cost, max_cost


@brief_kernel
def exit_part_links(
    links: LinkArcs,
    surface: Surface,
    link_of: Indices,
    fraction_of: Floats,
    facing_of: Indices,
    goals: Goals,
) -> PartLinks:
    """Those by which places leave, with a DIRECT one to each goal on the same link.

    Args:
        links: How links map to the graph.
        surface: The costs and closures.
        link_of: By place, as in `Places`.
        fraction_of: Likewise.
        facing_of: Likewise.
        goals: The ways in to the destination.
    """
    parts = [(0, 0, 0.0, 0.0, 0.0)][:0]  # empty, of (place, node, min cost, max cost, fraction)
    for index in range(len(link_of)):
        link = wide(link_of[index])
        here = fraction_of[index]
        facing = wide(facing_of[index])
        if link < 0:
            continue
        for side in range(2):
            end = float(side)
            min_cost, max_cost = stretch_cost(links, surface, link, here, end, facing)
            if max_cost == np.inf:
                continue
            node = links.exit_node[2 * link + side]
            if here == end or node < 0:
                node = links.start_node[links.to_node[link] if side else links.from_node[link]]
            parts.append((index, wide(node), min_cost, max_cost, end))
        if (here == 0 or here == 1) and surface.barred[link]:
            continue  # it is at the link, and not on it
        for goal in range(len(goals.link)):
            if goals.link[goal] == link:
                end = goals.fraction[goal]
                min_cost, max_cost = stretch_cost(links, surface, link, here, end, facing)
                if max_cost < np.inf:
                    min_cost += goals.walk[goal, 0]
                    max_cost += goals.walk[goal, 1]
                    parts.append((index, DIRECT, min_cost, max_cost, end))
    return _columns(parts)


@brief_kernel
def entry_part_links(graph: Graph, links: LinkArcs, surface: Surface, goals: Goals) -> PartLinks:
    """Those by which the goals are reached, each with its walk."""
    link_of, fraction_of, walk_of = goals
    parts = [(0, 0, 0.0, 0.0, 0.0)][:0]
    for index in range(len(link_of)):
        link = wide(link_of[index])
        here = fraction_of[index]
        if link < 0:
            continue
        at_junction = here == 0 or here == 1
        for side in range(2):
            begin = 1.0 - side
            if at_junction and begin != here:
                continue
            if not at_junction and surface.barred[link] >> side & 1:
                continue
            min_cost, max_cost = stretch_cost(links, surface, link, begin, here, wide(0))
            if max_cost == np.inf:
                continue
            min_cost += walk_of[index, 0]
            max_cost += walk_of[index, 1]
            if at_junction or links.exit_node[2 * link + side] < 0:
                twin = wide(links.to_node[link] if begin else links.from_node[link])
                while twin >= 0:
                    parts.append((index, twin, min_cost, max_cost, begin))
                    twin = wide(links.next_twin[twin])
            else:
                for slot in range(links.start[2 * link + side], links.start[2 * link + side + 1]):
                    parts.append((index, wide(graph.tail[links.arcs[slot]]), min_cost, max_cost, begin))
    return _columns(parts)


@brief_kernel
def _columns(parts: list[tuple[int, int, float, float, float]]) -> PartLinks:
    count = len(parts)
    place = np.empty(count, np.int32)
    node = np.empty(count, np.int32)
    cost = np.empty((count, 2))
    fraction = np.empty(count)
    for index in range(count):
        place[index], node[index], cost[index, 0], cost[index, 1], fraction[index] = parts[index]
    return PartLinks(place, node, cost, fraction)
