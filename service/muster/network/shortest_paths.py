"""Shortest paths by waves, for use inside kernels.

Each wave relaxes every waiting node within a step of the nearest, in no order, and a node whose label
then improves waits again. That is exact on any costs, and relaxes a few per cent more nodes than
Dijkstra's algorithm. It takes half the time, as there is no heap and almost no branch to mispredict.
"""

from typing import NamedTuple

import numpy as np

from muster.arrays import Bytes, Floats, Indices
from muster.compiled import kernel, unsigned
from muster.network.graph import Stubs

_SAMPLED_ARCS = 64


class Flood(NamedTuple):
    label: Floats  # by node, the least cost found so far
    by_arc: Indices  # by node, the arc that gave its label, or -1 - the stub
    is_waiting: Bytes
    waiting: Indices
    wave: Indices
    step: float


@kernel
def new_flood(node_count: int, cost: Floats) -> Flood:
    total, count = 0.0, 0
    for arc in range(0, len(cost), len(cost) // _SAMPLED_ARCS + 1):
        if cost[arc] < np.inf:
            total, count = total + cost[arc], count + 1
    label, by_arc = np.full(node_count, np.inf), np.empty(node_count, np.int32)
    waiting, wave = np.empty(node_count + 1, np.int32), np.empty(node_count + 1, np.int32)
    return Flood(label, by_arc, np.zeros(node_count, np.uint8), waiting, wave, total / max(count, 1))


@kernel
def pour(flood: Flood, stubs: Stubs, first: int, last: int, bound: int) -> int:
    """Start from these stubs. Returns how many nodes are waiting."""
    count = 0
    for stub in range(first, last):
        node = stubs.node[stub]
        if stubs.cost[stub, bound] < flood.label[node]:
            flood.label[node], flood.by_arc[node] = stubs.cost[stub, bound], -1 - stub
            flood.waiting[count] = node
            count += 1 - flood.is_waiting[node]
            flood.is_waiting[node] = 1
    return count


@kernel
def spread(
    flood: Flood, start: Indices, neighbour: Indices, cost: Floats, count: int, until: float
) -> tuple[int, float]:
    """Go on until every label up to `until` is final.

    Returns how many nodes are waiting, and the radius up to which labels are final.
    """
    label, by_arc, is_waiting, waiting, wave, step = flood
    while True:
        radius = np.inf
        for slot in range(count):
            radius = min(radius, label[unsigned(waiting[slot])])
        if radius > until or count == 0:
            return count, radius
        size, kept = 0, 0
        for slot in range(count):
            node = waiting[slot]
            near = label[unsigned(node)] <= radius + step
            wave[unsigned(size)], waiting[unsigned(kept)] = node, node
            size, kept = size + near, kept + (not near)
        count = kept
        for slot in range(size):
            here = unsigned(wave[slot])
            is_waiting[here], so_far = 0, label[here]
            for arc in range(unsigned(start[here]), unsigned(start[unsigned(here + 1)])):
                there, reached = unsigned(neighbour[arc]), so_far + cost[arc]
                better = reached < label[there]
                label[there], by_arc[there] = min(reached, label[there]), arc if better else by_arc[there]
                joins = better & (is_waiting[there] == 0)
                waiting[unsigned(count)] = there
                count += joins
                is_waiting[there] |= joins
