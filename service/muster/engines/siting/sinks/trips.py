"""Short trips: the routing of a simultaneous cover, and the choice among covers of equal cost."""

import contextlib
from typing import NamedTuple

import numpy as np
from ortools.graph.python import min_cost_flow
from scipy import sparse
from scipy.sparse import csgraph

from muster.base.arrays import Flags, Floats, shortest_of_parallel
from muster.base.time_limit import OutOfTimeError, TimeLimit
from muster.engines.siting.highs import solve_with_highs
from muster.engines.siting.sinks.cover import EVERY_SOURCE, SinkFlow
from muster.engines.siting.sinks.cuts import CoverChecker, CutPool
from muster.engines.siting.sinks.problem import SinkProblem

# Lengths are rounded to this many steps of the longest link.
_LENGTH_STEPS = 1_000_000
# The search ends after this many swaps in a row that are covers but no better.
_MISSES = 4
_PROPOSALS = 10
_UNTIMED_CHECKS = 8
_SAMPLED_SOURCES = 64


class RoutedCover(NamedTuple):
    chosen: Flags
    flow: SinkFlow
    total_length: float


class _SinkSwap(NamedTuple):
    closed: int
    opened: int


def route(problem: SinkProblem, chosen: Flags) -> RoutedCover | None:
    """The flow of least total length into a cover. None if the quantities overflow the solver."""
    outlet = len(problem.supply)
    links = len(problem.tail)
    back = np.flatnonzero(problem.two_way)
    sinks = np.flatnonzero(chosen)
    total = problem.total_supply
    capacity = np.minimum(problem.link_capacity, total)
    steps = np.ceil(problem.length / problem.length.max() * _LENGTH_STEPS).astype(np.int64) + 1
    solver = min_cost_flow.SimpleMinCostFlow()
    arcs = solver.add_arcs_with_capacity_and_unit_cost(
        np.concatenate((problem.tail, problem.head[back], problem.sink_node[sinks])),
        np.concatenate((problem.head, problem.tail[back], np.full(len(sinks), outlet, np.int32))),
        np.concatenate((capacity, capacity[back], problem.room[sinks])),
        np.concatenate((steps, steps[back], np.zeros(len(sinks), np.int64))),
    )
    solver.set_nodes_supplies(np.arange(outlet + 1, dtype=np.int32), np.append(problem.supply, -total))
    if solver.solve() != solver.OPTIMAL:
        return None
    amounts, against, delivered = np.split(solver.flows(arcs), [links, links + len(back)])
    amounts[back] -= against
    used = np.flatnonzero(amounts)
    flow = SinkFlow(
        source=EVERY_SOURCE,
        links=used,
        amounts=amounts[used],
        sinks=sinks[delivered > 0],
        delivered=delivered[delivered > 0],
    )
    return RoutedCover(chosen, flow, float(np.abs(amounts) @ problem.length))


def shorten(
    problem: SinkProblem, start: RoutedCover, *, checker: CoverChecker, pool: CutPool, time_limit: TimeLimit
) -> RoutedCover:
    """Look for a cover that costs no more and has shorter trips. The result is not proven shortest.

    Args:
        problem: A simultaneous problem whose links have lengths.
        start: The cover to beat.
        checker: Says whether a choice of sinks is a cover.
        pool: The cuts known so far. Those that are met on the way are added.
        time_limit: When to stop with the best so far. One round of swaps is made even if it has passed.
    """
    best = start
    distance = mean_distances(problem)[problem.sink_node]
    distance = np.minimum(distance, distance[distance < np.inf].max(initial=0))

    def keep_if_better(chosen: Flags) -> bool:
        nonlocal best
        if problem.cost(chosen) > problem.cost(best.chosen):
            return False
        routed = route(problem, chosen)
        if routed is None or routed.total_length >= best.total_length:
            return False
        best = routed
        return True

    def is_cover(chosen: Flags) -> bool:
        cuts = checker.violated_cuts(chosen, time_limit)
        pool.add(cuts)
        return not cuts

    for _ in range(_UNTIMED_CHECKS):
        chosen = _swapped_for_nearer(problem, best.chosen, pool, distance)
        if (chosen == best.chosen).all():
            break
        cuts = checker.violated_cuts(chosen, TimeLimit(np.inf))
        pool.add(cuts)
        if not cuts:
            keep_if_better(chosen)
            break
    with contextlib.suppress(OutOfTimeError):
        proposing = time_limit.share(0.5)
        for _ in range(_PROPOSALS):
            proposal = _nearest_on_average(problem, pool, distance, problem.cost(best.chosen), proposing)
            if proposal is None:
                break
            if is_cover(proposal):
                keep_if_better(proposal)
                break
        tried: set[_SinkSwap] = set()
        misses = 0
        while misses < _MISSES and (swap := _next_swap(problem, best.chosen, pool, distance, tried)):
            tried.add(swap)
            chosen = best.chosen.copy()
            chosen[swap.closed] = False
            chosen[swap.opened] = True
            if is_cover(chosen):
                misses = 0 if keep_if_better(chosen) else misses + 1
    return best


def mean_distances(problem: SinkProblem) -> Floats:
    """How far each node is from the supply that can reach it, or infinity. Some sources stand for all."""
    back = problem.two_way
    count = len(problem.supply)
    tail = np.append(problem.tail, problem.head[back])
    head = np.append(problem.head, problem.tail[back])
    length = np.append(problem.length, problem.length[back]) + 1e-9
    usable = np.flatnonzero(np.append(problem.link_capacity, problem.link_capacity[back]))
    arcs = usable[shortest_of_parallel(tail[usable], head[usable], length[usable])]
    graph = sparse.csr_array((length[arcs], (tail[arcs], head[arcs])), shape=(count, count))
    quantiles = (np.arange(_SAMPLED_SOURCES) + 0.5) / _SAMPLED_SOURCES * problem.total_supply
    sample, weight = np.unique(np.searchsorted(np.cumsum(problem.supply), quantiles), return_counts=True)
    table = csgraph.dijkstra(graph, indices=sample)
    reached = np.isfinite(table)
    means: Floats = weight @ np.where(reached, table, 0) / np.maximum(weight @ reached, 1)
    return np.where(reached.any(axis=0), means, np.inf)


def _swapped_for_nearer(problem: SinkProblem, chosen: Flags, pool: CutPool, distance: Floats) -> Flags:
    """Each open sink, the farthest first, gives way to the nearest that is no dearer and passes the known cuts."""
    chosen = chosen.copy()
    worth = pool.by_sink[:, : pool.count]
    cost = problem.sink_cost
    slack = worth[chosen].sum(axis=0) - pool.need[: pool.count]
    for closed in sorted(np.flatnonzero(chosen & (cost > 0)).tolist(), key=lambda sink: -distance[sink]):
        nearer = np.flatnonzero(~chosen & (cost <= cost[closed]) & (distance < distance[closed]))
        passing = nearer[(slack + worth[nearer] >= worth[closed]).all(axis=1)]
        if len(passing):
            opened = passing[distance[passing].argmin()]
            slack += worth[opened] - worth[closed]
            chosen[closed] = False
            chosen[opened] = True
    return chosen


def _nearest_on_average(
    problem: SinkProblem, pool: CutPool, distance: Floats, cost: float, time_limit: TimeLimit
) -> Flags | None:
    """The set within the cost that passes the known cuts and, by mean distances, has the shortest trips."""
    programme = pool.programme()
    count = len(distance)
    programme.cost[:] = 0
    opened = np.arange(count)
    room = problem.room / problem.total_supply
    programme.upper[problem.sink_cost > cost] = 0
    within_cost = programme.rows(1, upper=1)
    programme.add(within_cost, opened, np.minimum(problem.sink_cost / (cost or 1.0), 1))
    share = programme.variables(count, upper=room, cost=distance)
    everyone_sent = programme.rows(1, lower=1)
    programme.add(everyone_sent, share, 1)
    only_if_open = programme.rows(count, upper=0)
    programme.add(only_if_open, share, 1)
    programme.add(only_if_open, opened, -room)
    values = solve_with_highs(programme, time_limit, typical_cost=float(distance.mean())).values
    if values is None:
        return None
    chosen: Flags = (values[:count] > 0.5) | (problem.sink_cost == 0)
    return chosen


def _next_swap(
    problem: SinkProblem, chosen: Flags, pool: CutPool, distance: Floats, tried: set[_SinkSwap]
) -> _SinkSwap | None:
    """The most promising untried exchange of an open sink for one that is no dearer."""
    worth = pool.by_sink[:, : pool.count]
    cost = problem.sink_cost
    slack = worth[chosen].sum(axis=0) - pool.need[: pool.count]
    options = []
    for closed in np.flatnonzero(chosen).tolist():
        for opened in np.flatnonzero(~chosen & (cost <= cost[closed])).tolist():
            if (closed, opened) not in tried:
                added_distance = distance[opened] - distance[closed]
                options.append((added_distance, closed, opened))
    for _, closed, opened in sorted(options):
        if (slack + worth[opened] >= worth[closed]).all():  # every known cut is still passed
            return _SinkSwap(closed, opened)
    return None
