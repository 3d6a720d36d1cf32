"""Every route that is best for some deadline, on interval link times.

A route with summed interval [a, b] meets deadline t with truth value at least α exactly when
(1 - α)a + αb ≤ t. So a best route is a shortest path for some blend α, and the routes worth knowing are
the corners of the lower convex hull of all routes' (a, b).

Two searches run backwards from the destination, one on each bound, and stop once enough stock is in
reach. A blend of their labels is a tight lower bound at any α, so each further corner costs only a
narrow A* search. Nothing is prepared beforehand, so a closure counts at once.
"""

from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from muster.arrays import Floats, Indices
from muster.compiled import kernel, wide
from muster.network.graph import DIRECT, Graph, Stubs
from muster.network.sweep import TIE_SECONDS, Swept, sweep

# A hair of overestimate sends A* straight through a grid's equal routes. The error is below TIE_SECONDS.
_EAGER = 1 + 1e-12


class Wanted(NamedTuple):
    """When the search may stop."""

    lead: Floats  # by origin, the (min, max) seconds before it sets off
    stock: Floats  # by origin and resource; an origin with none is ignored
    quota: Floats  # by resource: the stock that the soonest origins must hold between them
    horizon_seconds: float  # every origin sure to arrive by then is found too
    in_time_seconds: float = -np.inf  # an origin sure to arrive by then needs only its surest route


class Frontier(NamedTuple):
    """Each origin's routes, from quickest to surest. An origin left out is unreachable, or is beaten by
    enough others to hold the quota."""

    origin: Indices
    cost: Floats  # rows of (min, max), without the lead
    exit_stub: Indices
    entry_stub: Indices  # -1 after a DIRECT exit
    arc_start: Indices  # route i runs along arcs[arc_start[i] : arc_start[i + 1]]
    arcs: Indices


def efficient_routes(
    graph: Graph, arc_cost: Floats, exits: Stubs, entries: Stubs, wanted: Wanted
) -> Frontier:
    """Routes from the places of `exits` to the one place of `entries`. `arc_cost` has a row per bound."""
    return Frontier(*_frontier(graph, arc_cost, exits, entries, wanted))


# A route while it is being weighed: min, max, exit stub, entry stub, and its range in the list of arcs.
_Found = tuple[float, float, int, int, int, int]


@kernel
def _follow(
    graph: Graph, arc_cost: Floats, exits: Stubs, entries: Stubs, swept: Swept, origin: int, arcs: list[int]
) -> _Found:
    """The route by which a sweep found an origin."""
    stub, entry, begin = wide(swept.exit_stub[origin]), -1, len(arcs)
    low, high = exits.cost[stub, 0], exits.cost[stub, 1]
    if exits.node[stub] != DIRECT:
        arc = swept.by_arc[exits.node[stub]]
        while arc >= 0:
            arcs.append(arc)
            low, high = low + arc_cost[0, arc], high + arc_cost[1, arc]
            arc = swept.by_arc[graph.head[arc]]
        entry = -1 - arc
        low, high = low + entries.cost[entry, 0], high + entries.cost[entry, 1]
    return low, high, stub, entry, begin, len(arcs)


@kernel
def _best_at(
    graph: Graph,
    arc_cost: Floats,
    exits: Stubs,
    entries: Stubs,
    quickest: Swept,
    surest: Swept,
    origin: int,
    alpha: float,
    so_far: Floats,
    came_by: Indices,
    arcs: list[int],
) -> _Found:
    """A* from one origin at one blend. `so_far` is infinite between searches."""
    beta, best, best_exit, best_entry = 1 - alpha, np.inf, -1, -1
    touched, heap = [0][:0], [(0.0, 0)][:0]
    for stub in range(np.searchsorted(exits.place, origin), len(exits.node)):
        if exits.place[stub] != origin:
            break
        node, cost = wide(exits.node[stub]), beta * exits.cost[stub, 0] + alpha * exits.cost[stub, 1]
        if node == DIRECT:
            best, best_exit = cost, stub
        elif cost < so_far[node]:
            so_far[node], came_by[node] = cost, -1 - stub
            touched.append(node)
            heappush(heap, (0.0, node))
    while len(heap) > 0 and heap[0][0] < best:
        node = heappop(heap)[1]
        for entry in range(len(entries.node)):
            if entries.node[entry] == node:
                cost = so_far[node] + beta * entries.cost[entry, 0] + alpha * entries.cost[entry, 1]
                if cost < best:
                    best, best_entry = cost, entry
        for slot in range(graph.out_start[node], graph.out_start[node + 1]):
            arc = graph.out_arc[slot]
            if arc_cost[1, arc] == np.inf:
                continue
            ahead, cost = (
                wide(graph.head[arc]),
                so_far[node] + beta * arc_cost[0, arc] + alpha * arc_cost[1, arc],
            )
            if cost < so_far[ahead] - 1e-10:
                so_far[ahead], came_by[ahead] = cost, arc
                touched.append(ahead)
                to_go = beta * min(quickest.label[ahead], quickest.radius)
                to_go += alpha * min(surest.label[ahead], surest.radius)
                heappush(heap, (cost + to_go * _EAGER, ahead))
    for node in touched:
        so_far[node] = np.inf
    low, high, begin = 0.0, 0.0, len(arcs)
    if best_entry >= 0:
        low, high = entries.cost[best_entry, 0], entries.cost[best_entry, 1]
        arc = came_by[entries.node[best_entry]]
        while arc >= 0:
            arcs.append(arc)
            low, high = low + arc_cost[0, arc], high + arc_cost[1, arc]
            arc = came_by[graph.tail[arc]]
        best_exit = -1 - arc
    for step in range((len(arcs) - begin) // 2):
        arcs[begin + step], arcs[-1 - step] = arcs[-1 - step], arcs[begin + step]
    return (
        low + exits.cost[best_exit, 0],
        high + exits.cost[best_exit, 1],
        best_exit,
        best_entry,
        begin,
        len(arcs),
    )


@kernel
def _frontier(
    graph: Graph, arc_cost: Floats, exits: Stubs, entries: Stubs, wanted: Wanted
) -> tuple[Indices, Floats, Indices, Indices, Indices, Indices]:
    lead, stock, quota, horizon, in_time = wanted
    surest = sweep(graph, arc_cost[1], wide(1), exits, entries, lead, stock, quota, horizon)
    routes, arcs, kept = [(0.0, 0.0, 0, 0, 0, 0)][:0], [0][:0], [0][:0]
    surest_route, latest_min, in_doubt = np.full(len(lead), -1), -np.inf, False
    for origin in range(len(lead)):
        if surest.exit_stub[origin] >= 0:
            routes.append(_follow(graph, arc_cost, exits, entries, surest, origin, arcs))
            latest_min = max(latest_min, lead[origin, 0] + routes[-1][0])
            surest_route[origin] = len(routes) - 1
            if lead[origin, 1] + routes[-1][1] <= in_time:
                kept.append(len(routes) - 1)
            else:
                in_doubt = True
    if not in_doubt:
        return _gathered(exits, routes, kept, arcs)

    # An origin that is later than all of those on both bounds is later at every blend too.
    quickest = sweep(graph, arc_cost[0], wide(0), exits, entries, lead, stock, quota * 0, latest_min)
    so_far, came_by = np.full(len(surest.label), np.inf), np.empty(len(surest.label), np.int32)
    for origin in range(len(lead)):
        if quickest.exit_stub[origin] < 0:
            continue
        if surest_route[origin] < 0:
            surest_route[origin] = len(routes)
            routes.append(
                _best_at(
                    graph, arc_cost, exits, entries, quickest, surest, origin, 1.0, so_far, came_by, arcs
                )
            )
        elif lead[origin, 1] + routes[surest_route[origin]][1] <= in_time:
            continue
        routes.append(_follow(graph, arc_cost, exits, entries, quickest, origin, arcs))
        # Walk the hull from the quickest corner to the surest, probing between neighbours.
        left, pending = len(routes) - 1, [surest_route[origin]]
        while len(pending) > 0:
            right = pending[-1]
            gain, loss = routes[left][1] - routes[right][1], routes[right][0] - routes[left][0]
            if gain <= TIE_SECONDS:
                pending.pop()
            elif loss <= TIE_SECONDS:
                left = pending.pop()
            else:
                alpha = loss / (loss + gain)
                probe = _best_at(
                    graph, arc_cost, exits, entries, quickest, surest, origin, alpha, so_far, came_by, arcs
                )
                if (1 - alpha) * (routes[left][0] - probe[0]) + alpha * (
                    routes[left][1] - probe[1]
                ) > TIE_SECONDS:
                    pending.append(len(routes))
                    routes.append(probe)
                else:
                    kept.append(left)
                    left = pending.pop()
        kept.append(left)
    return _gathered(exits, routes, kept, arcs)


@kernel
def _gathered(
    exits: Stubs, routes: list[_Found], kept: list[int], arcs: list[int]
) -> tuple[Indices, Floats, Indices, Indices, Indices, Indices]:
    origins, cost = np.empty(len(kept), np.int32), np.empty((len(kept), 2))
    exit_stub, entry_stub = np.empty(len(kept), np.int32), np.empty(len(kept), np.int32)
    arc_start, kept_arcs = np.zeros(len(kept) + 1, np.int32), np.empty(len(arcs), np.int32)
    for row in range(len(kept)):
        cost[row, 0], cost[row, 1], exit_stub[row], entry_stub[row], begin, end = routes[kept[row]]
        origins[row], arc_start[row + 1] = exits.place[exit_stub[row]], arc_start[row] + end - begin
        for step in range(end - begin):
            kept_arcs[arc_start[row] + step] = arcs[begin + step]
    return origins, cost, exit_stub, entry_stub, arc_start, kept_arcs
