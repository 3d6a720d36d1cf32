"""The walks worth knowing from every node: each is either shorter than the others, or can start later.

The search runs backwards from the goals, in order of length (Martins, "On a multicriteria shortest path
problem"). A hazard never recedes, so waiting never helps, and one time describes a walk: the latest start.
"""

import heapq
from typing import NamedTuple

import numpy as np

from muster.base.arrays import Floats, Indices, Longs
from muster.base.kernels import kernel, wide
from muster.network.graph import Graph

NONE = -1
# A longer walk is kept only if it can start this much later. Less comes from rounding.
TIE_SECONDS = 1e-3


class Ways(NamedTuple):
    """What a search walks on. Costs are by arc of `graph`."""

    graph: Graph
    meters: Floats
    latest_seconds: Floats
    meters_per_second: float


class Ends(NamedTuple):
    """Origins or goals: where each joins the graph (negative if nowhere), and the walk between."""

    node: Indices
    meters: Floats
    latest_seconds: Floats


class Labels(NamedTuple):
    """A label is a walk from a node to a goal."""

    longest: Longs  # by node, the label that can start latest, or NONE
    shorter: Longs  # the next label of the same node, or NONE
    meters: Floats
    latest_seconds: Floats
    arc: Longs  # the walk's first arc, or NONE at the goal
    onward: Longs  # the label for the rest of the walk, or NONE at the goal
    goal: Longs


@kernel
def search(ways: Ways, goals: Ends, limit_meters: float, too_early: float, wanted_seconds: Floats) -> Labels:
    """Label the nodes.

    Args:
        ways: The graph and its costs.
        goals: Where walks may end.
        limit_meters: No longer walk is of interest.
        too_early: Nor is one that must start before this time.
        wanted_seconds: By node, a start that is late enough, or NaN if nobody starts there. The search ends
            when every node has such a walk.
    """
    graph = ways.graph
    longest = np.full(len(wanted_seconds), NONE)
    latest_so_far = np.full(len(wanted_seconds), -np.inf)
    unsatisfied = np.count_nonzero(~np.isnan(wanted_seconds))
    links = [(NONE, NONE, NONE, NONE)][:0]  # by label: shorter, arc, onward and goal
    costs = [(0.0, 0.0)][:0]  # by label: meters and latest_seconds
    # Entries are (meters, -latest_seconds, goal, arc, onward).
    heap = [
        (goals.meters[goal], -goals.latest_seconds[goal], goal, NONE, NONE)
        for goal in range(len(goals.node))
        if goals.node[goal] >= 0
    ]
    heapq.heapify(heap)
    while len(heap) and unsatisfied:
        meters, negated, goal, first_arc, onward = heapq.heappop(heap)
        latest = -negated
        node = goals.node[goal] if first_arc == NONE else graph.tail[first_arc]
        if latest <= latest_so_far[node] + TIE_SECONDS:
            continue
        was_satisfied = longest[node] != NONE and latest_so_far[node] >= wanted_seconds[node]
        if latest >= wanted_seconds[node] and not was_satisfied:
            unsatisfied -= 1
        label = len(links)
        links.append((longest[node], first_arc, onward, goal))
        costs.append((meters, latest))
        longest[node] = label
        latest_so_far[node] = latest
        for arc in range(graph.in_start[node], graph.in_start[node + 1]):
            start = min(ways.latest_seconds[arc], latest - ways.meters[arc] / ways.meters_per_second)
            longer = meters + ways.meters[arc]
            is_later = start > latest_so_far[graph.tail[arc]] + TIE_SECONDS
            if is_later and start >= too_early and longer <= limit_meters:
                heapq.heappush(heap, (longer, -start, goal, wide(arc), label))
    numbers = np.empty((4, len(links)), np.int64)
    figures = np.empty((2, len(links)))
    for label in range(len(links)):
        for column in range(4):
            numbers[column, label] = links[label][column]
        figures[0, label], figures[1, label] = costs[label]
    return Labels(longest, numbers[0], figures[0], figures[1], numbers[1], numbers[2], numbers[3])


@kernel
def last_chances(ways: Ways, goals: Ends) -> Floats:
    """By node, the latest start of any walk to a goal, however long; minus infinity if there is none."""
    graph = ways.graph
    latest = np.full(len(graph.in_start) - 1, -np.inf)
    heap = [
        (-goals.latest_seconds[goal], wide(goals.node[goal]))
        for goal in range(len(goals.node))
        if goals.node[goal] >= 0
    ]
    heapq.heapify(heap)
    while len(heap):
        negated, node = heapq.heappop(heap)
        if latest[node] > -np.inf:
            continue
        latest[node] = -negated
        for arc in range(graph.in_start[node], graph.in_start[node + 1]):
            if latest[graph.tail[arc]] == -np.inf:
                start = min(ways.latest_seconds[arc], -negated - ways.meters[arc] / ways.meters_per_second)
                heapq.heappush(heap, (-start, wide(graph.tail[arc])))
    return latest


@kernel
def choose(
    labels: Labels, origins: Ends, meters_per_second: float, wanted_seconds: Floats
) -> tuple[Longs, Floats, Floats]:
    """For each origin, the shortest walk that can start at its wanted time, or else the one that comes nearest.

    Returns:
        By origin: the label or NONE, the length of the walk, and its latest start.
    """
    chosen = np.full(len(origins.node), NONE)
    meters = np.full(len(origins.node), np.inf)
    latest = np.full(len(origins.node), -np.inf)
    for origin in range(len(origins.node)):
        label = labels.longest[origins.node[origin]] if origins.node[origin] >= 0 else NONE
        leg_seconds = origins.meters[origin] / meters_per_second
        enough = -np.inf
        while label != NONE:
            start = min(origins.latest_seconds[origin], labels.latest_seconds[label] - leg_seconds)
            if chosen[origin] == NONE:
                enough = min(wanted_seconds[origin], start)
            if start < enough:
                break
            chosen[origin] = label
            meters[origin] = origins.meters[origin] + labels.meters[label]
            latest[origin] = start
            label = labels.shorter[label]
    return chosen, meters, latest


@kernel
def trace(labels: Labels, label: int) -> Longs:
    """The arcs of one walk, in order."""
    arcs = [NONE][:0]
    while labels.arc[label] != NONE:
        arcs.append(labels.arc[label])
        label = labels.onward[label]
    return np.array(arcs)
