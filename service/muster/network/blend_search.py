"""One route that is best at a blend of the two bounds, by an A* search that the two backward searches guide.

In the kernels here and in `efficient_routes.py`, `[x][:0]` is an empty list whose type Numba can tell from x.
"""

from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from muster.base.arrays import Floats, Indices
from muster.base.kernels import kernel, unsigned, wide
from muster.network.graph import DIRECT, Graph, PartLinks
from muster.network.nearest_origins import NearestOrigins

# A hair of overestimate sends A* straight through a grid's equal routes. The error is below TIE_SECONDS.
_EAGER = 1 + 1e-12


class FoundRoute(NamedTuple):
    """A route while it is being weighed. Its arcs are `arcs[arcs_begin:arcs_end]` of a list that all share."""

    min_cost: float
    max_cost: float
    exit_part: int  # -1 if there is no such route
    entry_part: int
    arcs_begin: int
    arcs_end: int


class Trips(NamedTuple):
    """The graph, with both ends of the trips that are sought on it."""

    graph: Graph
    arc_cost: Floats
    exits: PartLinks
    entries: PartLinks


class BlendSearch(NamedTuple):
    """What every A* search shares: the two backward searches that guide it, and its working space."""

    quickest: NearestOrigins
    surest: NearestOrigins
    cost_so_far: Floats  # by node; infinite between searches
    came_by: Indices  # by node, an arc, or -1 - the exit part-link
    touched: list[int]  # the nodes that have a cost so far
    heap: list[tuple[float, int]]


@kernel
def new_blend_search(quickest: NearestOrigins, surest: NearestOrigins) -> BlendSearch:
    node_count = len(surest.label)
    cost_so_far = np.full(node_count, np.inf)
    came_by = np.empty(node_count, np.int32)
    return BlendSearch(quickest, surest, cost_so_far, came_by, [0][:0], [(0.0, 0)][:0])


@kernel
def best_at(
    trips: Trips, search: BlendSearch, origin: int, alpha: float, to_beat: float, arcs: list[int]
) -> FoundRoute:
    """An origin's route of least (1 - α)·min + α·max, if that is below `to_beat`. Its arcs are added to `arcs`."""
    graph, arc_cost, exits, entries = trips
    quickest, surest, so_far, came_by, touched, heap = search
    beta = 1 - alpha
    best = to_beat
    best_exit = wide(-1)
    best_entry = wide(-1)
    for part in range(np.searchsorted(exits.place, origin), len(exits.node)):
        if exits.place[part] != origin:
            break
        node = wide(exits.node[part])
        cost = beta * exits.cost[part, 0] + alpha * exits.cost[part, 1]
        if node == DIRECT:
            if cost < best:
                best = cost
                best_exit = part
        elif cost < so_far[node]:
            so_far[node] = cost
            came_by[node] = -1 - part
            touched.append(node)
            heappush(heap, (0.0, node))
    while len(heap) > 0 and heap[0][0] < best:
        here = unsigned(heappop(heap)[1])
        for entry in range(len(entries.node)):
            if entries.node[entry] == here:
                cost = so_far[here] + beta * entries.cost[entry, 0] + alpha * entries.cost[entry, 1]
                if cost < best:
                    best = cost
                    best_entry = entry
        for slot in range(unsigned(graph.out_start[here]), unsigned(graph.out_start[here + 1])):
            arc = unsigned(graph.out_arc[slot])
            ahead = unsigned(graph.head[arc])
            # A closed arc costs infinity or NaN, and either fails both tests.
            cost = so_far[here] + beta * arc_cost[0, arc] + alpha * arc_cost[1, arc]
            to_go = beta * min(quickest.label[ahead], quickest.radius)
            to_go += alpha * min(surest.label[ahead], surest.radius)
            estimate = cost + to_go * _EAGER
            if (cost < so_far[ahead] - 1e-10) & (estimate < best):
                so_far[ahead] = cost
                came_by[ahead] = arc
                touched.append(wide(ahead))
                heappush(heap, (estimate, wide(ahead)))
    heap.clear()
    while len(touched) > 0:
        so_far[touched.pop()] = np.inf
    return _traced_back(trips, came_by, best_exit, best_entry, arcs)


@kernel
def _traced_back(trips: Trips, came_by: Indices, exit_part: int, entry: int, arcs: list[int]) -> FoundRoute:
    """The route that ends by `entry`; or with none, the DIRECT `exit_part`."""
    graph, arc_cost, exits, entries = trips
    min_cost = 0.0
    max_cost = 0.0
    begin = len(arcs)
    if entry >= 0:
        min_cost = entries.cost[entry, 0]
        max_cost = entries.cost[entry, 1]
        arc = came_by[entries.node[entry]]
        while arc >= 0:
            arcs.append(arc)
            min_cost += arc_cost[0, arc]
            max_cost += arc_cost[1, arc]
            arc = came_by[graph.tail[arc]]
        exit_part = -1 - arc
    for step in range((len(arcs) - begin) // 2):  # they were appended last to first
        arcs[begin + step], arcs[-1 - step] = arcs[-1 - step], arcs[begin + step]
    if exit_part >= 0:
        min_cost += exits.cost[exit_part, 0]
        max_cost += exits.cost[exit_part, 1]
    return FoundRoute(min_cost, max_cost, exit_part, entry, begin, len(arcs))
