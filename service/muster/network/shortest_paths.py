"""Shortest paths by waves, for use inside kernels.

Each wave relaxes every waiting node within a step of the nearest, in no order, and a node whose label
then improves waits again. That is exact on any costs, and relaxes a few per cent more nodes than
Dijkstra's algorithm. It takes half the time, as there is no heap and almost no branch to mispredict.
"""

from typing import NamedTuple

import numpy as np

from muster.base.arrays import Bytes, Floats, Indices
from muster.base.kernels import kernel, unsigned
from muster.network.graph import PartLinks

_SAMPLED_ARCS = 64


class PathSearch(NamedTuple):
    label: Floats  # by node, the least cost found so far
    by_arc: Indices  # by node, the arc that gave its label, or -1 - the part-link
    is_waiting: Bytes
    waiting: Indices
    wave: Indices
    step: float  # how far beyond the nearest waiting node a wave reaches


@kernel
def new_search(node_count: int, cost: Floats) -> PathSearch:
    """A search with no node reached. Its step is the mean of a sample of the arcs' `cost`."""
    total = 0.0
    count = 0
    for arc in range(0, len(cost), len(cost) // _SAMPLED_ARCS + 1):
        if cost[arc] < np.inf:
            total += cost[arc]
            count += 1
    label = np.full(node_count, np.inf)
    by_arc = np.empty(node_count, np.int32)
    waiting = np.empty(node_count + 1, np.int32)
    wave = np.empty(node_count + 1, np.int32)
    is_waiting = np.zeros(node_count, np.uint8)
    step = total / max(count, 1)
    return PathSearch(label, by_arc, is_waiting, waiting, wave, step)


@kernel
def start_from(search: PathSearch, parts: PartLinks, first: int, last: int, bound: int) -> int:
    """Label the nodes at which some part-links end. Returns how many nodes are waiting.

    Args:
        search: A new search.
        parts: The part-links.
        first: The first of them to use.
        last: One past the last.
        bound: 0 for their min cost, and 1 for their max.
    """
    count = 0
    for part in range(first, last):
        node = parts.node[part]
        if parts.cost[part, bound] < search.label[node]:
            search.label[node] = parts.cost[part, bound]
            search.by_arc[node] = -1 - part
            search.waiting[count] = node
            count += 1 - search.is_waiting[node]
            search.is_waiting[node] = 1
    return count


@kernel
def settle(
    search: PathSearch, start: Indices, neighbour: Indices, cost: Floats, count: int, until: float
) -> tuple[int, float]:
    """Go on until every label up to `until` is final.

    Args:
        search: The search to continue.
        start: Node v has the arcs start[v] to start[v + 1] - 1.
        neighbour: By arc, the node that it leads to.
        cost: By arc.
        count: How many nodes are waiting.
        until: A cost.

    Returns:
        How many nodes are waiting, and the radius up to which labels are final.
    """
    label, by_arc, is_waiting, waiting, wave, step = search
    while True:
        radius = np.inf
        for slot in range(count):
            radius = min(radius, label[unsigned(waiting[slot])])
        if radius > until or count == 0:
            return count, radius
        # To avoid branches, a node is always written to a list, and the length grows only if it belongs.
        wave_size = 0
        still_waiting = 0
        for slot in range(count):
            node = waiting[slot]
            near = label[unsigned(node)] <= radius + step
            wave[unsigned(wave_size)] = node
            waiting[unsigned(still_waiting)] = node
            wave_size += near
            still_waiting += not near
        count = still_waiting
        for slot in range(wave_size):
            here = unsigned(wave[slot])
            is_waiting[here] = 0
            so_far = label[here]
            for arc in range(unsigned(start[here]), unsigned(start[unsigned(here + 1)])):
                there = unsigned(neighbour[arc])
                reached = so_far + cost[arc]
                better = reached < label[there]
                label[there] = min(reached, label[there])
                by_arc[there] = arc if better else by_arc[there]
                joins = better & (is_waiting[there] == 0)
                waiting[unsigned(count)] = there
                count += joins
                is_waiting[there] |= joins
