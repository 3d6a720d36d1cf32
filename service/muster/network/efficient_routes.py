"""Every route that is best for some deadline, on interval link times.

A route with summed interval [a, b] meets deadline t with truth value at least α exactly when
(1 - α)a + αb ≤ t. So a best route is a shortest path for some blend α, and the routes worth knowing are
the corners of the lower convex hull of all routes' (a, b).

Two searches run backwards from the destination, one on each bound, and stop once enough stock is in
reach. A blend of their labels is a tight lower bound at any α, so each further corner costs only a
narrow A* search.
"""

from typing import NamedTuple

import numpy as np

from muster.base.arrays import Flags, Floats, Indices, joined_ranges
from muster.base.kernels import kernel, leaf_kernel, wide
from muster.network.blend_search import BlendSearch, FoundRoute, Trips, best_at, new_blend_search
from muster.network.graph import DIRECT, Graph, PartLinks
from muster.network.nearest_origins import TIE_SECONDS, NearestOrigins, find_nearest_origins


class Wanted(NamedTuple):
    """When the search may stop."""

    lead: Floats  # by origin, the (min, max) seconds before it sets off
    stock: Floats  # by origin and resource; an origin with none is ignored
    quota: Floats  # by resource: the stock that the soonest origins must hold between them
    horizon_seconds: float  # every origin sure to arrive by then is found too
    in_time_seconds: float = -np.inf  # an origin sure to arrive by then needs only its surest route
    late_seconds: float = np.inf  # and so does one that cannot arrive before then


class Frontier(NamedTuple):
    """Each origin's routes, from quickest to surest. An origin left out is unreachable, or is beaten by
    enough others to hold the quota."""

    origin: Indices
    cost: Floats  # rows of (min, max), without the lead
    exit_part: Indices
    entry_part: Indices  # -1 after a DIRECT exit
    arc_start: Indices  # route i runs along arcs[arc_start[i] : arc_start[i + 1]]
    arcs: Indices

    def keeping(self, rows: Flags) -> "Frontier":
        """Only the routes that are flagged."""
        sizes = np.diff(self.arc_start)[rows].astype(np.int64)
        return Frontier(
            origin=self.origin[rows],
            cost=self.cost[rows],
            exit_part=self.exit_part[rows],
            entry_part=self.entry_part[rows],
            arc_start=np.concatenate(([0], sizes.cumsum())).astype(np.int32),
            arcs=self.arcs[joined_ranges(self.arc_start[:-1][rows].astype(np.int64), sizes)],
        )


@kernel
def _follow(trips: Trips, nearest: NearestOrigins, origin: int, arcs: list[int]) -> FoundRoute:
    """The route by which a backward search found an origin. Its arcs are appended to `arcs`."""
    graph, arc_cost, exits, entries = trips
    part = wide(nearest.exit_part[origin])
    entry = -1
    begin = len(arcs)
    min_cost = exits.cost[part, 0]
    max_cost = exits.cost[part, 1]
    if exits.node[part] != DIRECT:
        arc = nearest.by_arc[exits.node[part]]
        while arc >= 0:
            arcs.append(arc)
            min_cost += arc_cost[0, arc]
            max_cost += arc_cost[1, arc]
            arc = nearest.by_arc[graph.head[arc]]
        entry = -1 - arc
        min_cost += entries.cost[entry, 0]
        max_cost += entries.cost[entry, 1]
    return FoundRoute(min_cost, max_cost, part, entry, begin, len(arcs))


@kernel
def efficient_routes(
    graph: Graph, arc_cost: Floats, exits: PartLinks, entries: PartLinks, wanted: Wanted
) -> Frontier:
    """The routes that are best for some deadline, from the origins that matter to one destination.

    Args:
        graph: The roads.
        arc_cost: By bound (min, then max) and arc. Infinite where an arc is closed.
        exits: How the origins join the graph.
        entries: How the one destination is reached from the graph.
        wanted: Which origins matter, and so when the search may stop.
    """
    lead, stock, quota, horizon, in_time, late = wanted
    trips = Trips(graph, arc_cost, exits, entries)
    surest = find_nearest_origins(graph, arc_cost[1], wide(1), exits, entries, lead, stock, quota, horizon)
    routes = [FoundRoute(0.0, 0.0, 0, 0, 0, 0)][:0]
    arcs = [0][:0]
    kept = [0][:0]  # the positions in `routes` of those to return
    surest_route = np.full(len(lead), -1)
    is_in_time = np.zeros(len(lead), np.bool_)
    latest_min = -np.inf
    all_in_time = True
    for origin in range(len(lead)):
        if surest.exit_part[origin] >= 0:
            route = _follow(trips, surest, origin, arcs)
            surest_route[origin] = len(routes)
            kept.append(len(routes))
            routes.append(route)
            latest_min = max(latest_min, lead[origin, 0] + route.min_cost)
            is_in_time[origin] = lead[origin, 1] + route.max_cost <= in_time
            all_in_time &= is_in_time[origin]
    if all_in_time:
        return _gathered(exits, routes, kept, arcs)

    # An origin that is later than all of those on both bounds is later at every blend too.
    no_quota = quota * 0
    quickest = find_nearest_origins(
        graph, arc_cost[0], wide(0), exits, entries, lead, stock, no_quota, min(latest_min, late)
    )
    search = new_blend_search(quickest, surest)
    kept.clear()
    hulls = [(0, 0, 0)][:0]  # an origin's first exit part-link, and where its corners begin and end in `kept`
    for origin in range(len(lead)):
        if quickest.exit_part[origin] < 0 or is_in_time[origin]:
            if surest_route[origin] >= 0:
                kept.append(surest_route[origin])
            continue
        first_part = wide(np.searchsorted(exits.place, origin))
        for twin_part, begin, end in hulls:
            if _leave_alike(exits, first_part, twin_part):  # as the units of one station do
                for index in range(begin, end):
                    min_cost, max_cost, part, entry, arcs_begin, arcs_end = routes[kept[index]]
                    own_part = part + first_part - twin_part
                    kept.append(len(routes))
                    routes.append(FoundRoute(min_cost, max_cost, own_part, entry, arcs_begin, arcs_end))
                break
        else:
            quickest_route = _follow(trips, quickest, origin, arcs)
            if surest_route[origin] < 0:
                surer = best_at(trips, search, origin, 1.0, quickest_route.max_cost - TIE_SECONDS, arcs)
                surest_route[origin] = len(routes)
                routes.append(surer if surer.exit_part >= 0 else quickest_route)
            routes.append(quickest_route)
            begin = len(kept)
            _walk_hull(trips, search, origin, surest_route[origin], routes, kept, arcs)
            hulls.append((first_part, begin, len(kept)))
    return _gathered(exits, routes, kept, arcs)


@leaf_kernel
def _leave_alike(exits: PartLinks, part: int, twin: int) -> bool:
    """Whether two origins, each given by its first exit part-link, have the same ones."""
    origin = exits.place[part]
    twin_origin = exits.place[twin]
    while part < len(exits.place) and exits.place[part] == origin:
        same_cost = exits.cost[part, 0] == exits.cost[twin, 0] and exits.cost[part, 1] == exits.cost[twin, 1]
        if not (same_cost and exits.place[twin] == twin_origin and exits.node[part] == exits.node[twin]):
            return False
        part += 1
        twin += 1
    return bool(exits.place[twin] != twin_origin)


@kernel
def _walk_hull(
    trips: Trips,
    search: BlendSearch,
    origin: int,
    surest: int,
    routes: list[FoundRoute],
    kept: list[int],
    arcs: list[int],
) -> None:
    """Go from the last of `routes`, the quickest, to the `surest`, probing between neighbours. Corners are `kept`."""
    corner = len(routes) - 1
    pending = [surest]
    while len(pending) > 0:
        quicker = routes[corner]
        surer = routes[pending[-1]]
        max_saved = quicker.max_cost - surer.max_cost
        min_added = surer.min_cost - quicker.min_cost
        if max_saved <= TIE_SECONDS:
            pending.pop()
        elif min_added <= TIE_SECONDS:
            corner = pending.pop()
        else:
            alpha = min_added / (min_added + max_saved)  # the blend at which the two tie
            tie = (1 - alpha) * quicker.min_cost + alpha * quicker.max_cost
            probe = best_at(trips, search, origin, alpha, tie - TIE_SECONDS, arcs)
            if probe.exit_part >= 0:
                pending.append(len(routes))
                routes.append(probe)
            else:
                kept.append(corner)
                corner = pending.pop()
    kept.append(corner)


@kernel
def _gathered(exits: PartLinks, routes: list[FoundRoute], kept: list[int], arcs: list[int]) -> Frontier:
    """The kept routes."""
    origins = np.empty(len(kept), np.int32)
    cost = np.empty((len(kept), 2))
    exit_part = np.empty(len(kept), np.int32)
    entry_part = np.empty(len(kept), np.int32)
    arc_start = np.zeros(len(kept) + 1, np.int32)
    kept_arcs = np.empty(sum([routes[index].arcs_end - routes[index].arcs_begin for index in kept]), np.int32)
    for index in range(len(kept)):
        route = routes[kept[index]]
        origins[index] = exits.place[route.exit_part]
        cost[index, 0] = route.min_cost
        cost[index, 1] = route.max_cost
        exit_part[index] = route.exit_part
        entry_part[index] = route.entry_part
        arc_count = route.arcs_end - route.arcs_begin
        arc_start[index + 1] = arc_start[index] + arc_count
        for step in range(arc_count):
            kept_arcs[arc_start[index] + step] = arcs[route.arcs_begin + step]
    return Frontier(origins, cost, exit_part, entry_part, arc_start, kept_arcs)
