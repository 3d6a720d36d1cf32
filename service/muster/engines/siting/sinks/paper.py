"""The four algorithms of Heßler and Hamacher. Each takes it as given that some cover exists."""

import heapq

import numpy as np

from muster.base.arrays import Flags, Longs
from muster.base.time_limit import OutOfTimeError, TimeLimit
from muster.engines.siting.sinks.cuts import CoverChecker
from muster.engines.siting.sinks.problem import SinkProblem
from muster.engines.siting.sinks.separate import SeparateFlows
from muster.engines.siting.sinks.simultaneous import SimultaneousFlow

UNPLACED = -1


def deficient_sets(problem: SinkProblem, allowed: Flags) -> Flags:
    """Algorithm 1: the cheapest sink that is large enough in each minimal deficient set.

    A set is deficient if some node in it cannot send its supply to any node outside. In an undirected
    network the sets of two nodes are disjoint, or that of the greater supply lies within the other. So
    taking sources from the greatest down meets exactly the minimal sets uncovered.
    """
    chosen = problem.no_sink()
    for row in allowed:
        if not (row & chosen).any():
            chosen[np.where(row, problem.sink_cost, np.inf).argmin()] = True
    return chosen


def drop(problem: SinkProblem, checker: CoverChecker, time_limit: TimeLimit) -> Flags:
    """Algorithm 2: close each sink that can be spared, dearest first and then least supply first."""
    chosen = problem.every_sink()
    for sink in _drop_order(problem):
        chosen[sink] = False
        try:
            chosen[sink] = bool(checker.violated_cuts(chosen, time_limit))
        except OutOfTimeError:
            chosen[sink] = True
            break
    return chosen


def drop_is_exact(problem: SinkProblem) -> bool:
    """Whether the conditions under which Algorithm 2 is proven hold."""
    supply = problem.supply[problem.sink_node[_drop_order(problem)]]
    unlimited = (problem.sink_capacity >= problem.supply.max()).all()
    everywhere = len(problem.sink_node) == len(problem.supply)
    return bool(problem.undirected and everywhere and unlimited and (np.diff(supply) >= 0).all())


def _drop_order(problem: SinkProblem) -> Longs:
    return np.lexsort((problem.supply[problem.sink_node], -problem.sink_cost))


def greedy(problem: SinkProblem, max_flow: SimultaneousFlow | SeparateFlows, time_limit: TimeLimit) -> Flags:
    """Algorithm 3, and Theorem 9 on `SeparateFlows`. Gains only fall, so they are refreshed lazily."""
    chosen = problem.no_sink()
    left = problem.total_supply
    useful = np.flatnonzero(problem.room).tolist()
    # Each entry is (cost for each unit gained, sink).
    queue = sorted((problem.sink_cost[sink] / problem.room[sink], sink) for sink in useful)
    while left:
        _, sink = heapq.heappop(queue)
        chosen[sink] = True
        gain = left - max_flow.left_over(chosen, time_limit)
        if gain and (not queue or problem.sink_cost[sink] / gain <= queue[0][0]):
            left -= gain
            continue
        chosen[sink] = False
        if gain:
            heapq.heappush(queue, (problem.sink_cost[sink] / gain, sink))
    return chosen


def best_fit(problem: SinkProblem, allowed: Flags) -> Longs:
    """Algorithm 4: each source's sink, or UNPLACED. Both of its choices respect the flow condition."""
    room_left = problem.room.copy()
    chosen = problem.no_sink()
    price = problem.sink_cost / np.maximum(problem.room, 1)
    assignment = np.full(len(allowed), UNPLACED)
    for source, supply in enumerate(problem.supply[problem.sources]):
        fits = allowed[source] & (room_left >= supply)
        if fits.any():
            open_and_fits = np.flatnonzero(fits & chosen)
            if len(open_and_fits):
                sink = open_and_fits[room_left[open_and_fits].argmin()]  # the tightest
            else:
                sink = np.flatnonzero(fits)[price[fits].argmin()]  # the cheapest for its size
            assignment[source] = sink
            chosen[sink] = True
            room_left[sink] -= supply
    return assignment
