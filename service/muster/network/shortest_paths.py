"""Shortest paths by waves, for use inside kernels.

Each wave relaxes every waiting node within a step of the nearest, in no order, and a node whose label
then improves waits again. That is exact on any costs, and relaxes a few per cent more nodes than
Dijkstra's algorithm. It takes a quarter of the time, as there is no heap and almost no branch to mispredict.
To avoid branches, an item is always written to a list, and the list's length grows only if the item belongs.
"""

from typing import NamedTuple

import numpy as np

from muster.base.arrays import Bytes, Floats, Indices
from muster.base.kernels import kernel, leaf_kernel, unsigned, wide
from muster.network.graph import PartLinks

_SAMPLED_ARCS = 64
_STEP_IN_ARCS = 0.7  # a longer step relaxes more nodes twice, and a shorter one makes more waves
_USUAL_DEGREE = 4  # few junctions have more arms
_ARCS_AT_ONCE = 1024


class PathSearch(NamedTuple):
    label: Floats  # by node, the least cost found so far
    by_arc: Indices  # by node, the arc that gave its label, or -1 - the part-link
    is_waiting: Bytes
    waiting: Indices
    wave: Indices
    arcs: Indices  # some of those that leave the wave
    arc_labels: Floats  # for each of those, the label of its node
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
    arcs = np.empty(_ARCS_AT_ONCE + _USUAL_DEGREE, np.int32)
    arc_labels = np.empty(len(arcs))
    step = _STEP_IN_ARCS * total / max(count, 1)
    return PathSearch(label, by_arc, is_waiting, waiting, wave, arcs, arc_labels, step)


@leaf_kernel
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


@leaf_kernel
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
    label, _, is_waiting, waiting, wave, arcs, arc_labels, step = search
    while True:
        radius = np.inf
        for slot in range(count):
            radius = min(radius, label[unsigned(waiting[slot])])
        if radius > until or count == 0:
            return count, radius
        wave_size = 0
        still_waiting = wide(0)
        for slot in range(count):
            node = waiting[slot]
            near = label[unsigned(node)] <= radius + step
            wave[unsigned(wave_size)] = node
            waiting[unsigned(still_waiting)] = node
            wave_size += near
            still_waiting += not near
        count = still_waiting
        arc_count = wide(0)
        for slot in range(wave_size):
            here = unsigned(wave[slot])
            is_waiting[here] = 0
            so_far = label[here]
            arc = wide(start[here])
            end = wide(start[unsigned(here + 1)])
            while True:  # once, for most nodes
                for ahead in range(_USUAL_DEGREE):
                    arcs[unsigned(arc_count + ahead)] = arc + ahead
                    arc_labels[unsigned(arc_count + ahead)] = so_far
                arc_count += min(end - arc, _USUAL_DEGREE)
                if arc_count >= _ARCS_AT_ONCE:
                    count = _relax(search, neighbour, cost, arc_count, count)
                    arc_count = 0
                arc += _USUAL_DEGREE
                if arc >= end:
                    break
        count = _relax(search, neighbour, cost, arc_count, count)


@leaf_kernel
def _relax(search: PathSearch, neighbour: Indices, cost: Floats, arc_count: int, count: int) -> int:
    """Lower the labels that the first `arc_count` of `search.arcs` lead to. Returns the new `count` of the waiting."""
    label, by_arc, is_waiting, waiting, _, arcs, arc_labels, _ = search
    # Half of the arcs lead nowhere new. Sifting them out first leaves a branch that is nearly always taken.
    promising = 0
    for slot in range(arc_count):
        arc = unsigned(arcs[slot])
        reached = arc_labels[slot] + cost[arc]
        arcs[unsigned(promising)] = arc
        arc_labels[unsigned(promising)] = reached
        promising += reached < label[unsigned(neighbour[arc])]
    for slot in range(promising):
        arc = unsigned(arcs[slot])
        there = unsigned(neighbour[arc])
        if arc_labels[slot] < label[there]:
            label[there] = arc_labels[slot]
            by_arc[there] = arc
            waiting[unsigned(count)] = there
            count += 1 - is_waiting[there]
            is_waiting[there] = 1
    return count
