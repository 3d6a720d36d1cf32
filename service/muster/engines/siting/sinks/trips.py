"""Short trips: the routing of a simultaneous cover, and the choice among covers of equal cost."""

import contextlib
from typing import NamedTuple

import numpy as np
from ortools.graph.python import min_cost_flow
from scipy import sparse
from scipy.sparse import csgraph

from muster.arrays import Flags, Floats
from muster.siting.budget import Budget, OutOfTimeError
from muster.siting.sinks.cover import EVERY_SOURCE, Flow
from muster.siting.sinks.cuts import CutPool, Oracle
from muster.siting.sinks.problem import SinkProblem

# Lengths are rounded to this many steps of the longest link.
_LENGTH_STEPS = 1_000_000
# The search ends after this many swaps in a row that are covers but no better.
_MISSES = 4
_PROPOSALS = 10


class Routed(NamedTuple):
    chosen: Flags
    flow: Flow
    total_length: float


def route(problem: SinkProblem, chosen: Flags) -> Routed | None:
    """The flow of least total length into a cover. None if the quantities overflow the solver."""
    outlet, links, back = len(problem.supply), len(problem.tail), np.flatnonzero(problem.two_way)
    sinks, total = np.flatnonzero(chosen), problem.total_supply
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
    flow = Flow(EVERY_SOURCE, used, amounts[used], sinks[delivered > 0], delivered[delivered > 0])
    return Routed(chosen, flow, float(np.abs(amounts) @ problem.length))


def shorten(problem: SinkProblem, start: Routed, oracle: Oracle, pool: CutPool, budget: Budget) -> Routed:
    """Look for a cover that costs no more and has shorter trips. The result is not proven shortest."""
    best, distance = start, _mean_distances(problem)

    def is_better(chosen: Flags) -> bool:
        nonlocal best
        routed = route(problem, chosen) if problem.cost(chosen) <= problem.cost(best.chosen) else None
        if routed is not None and routed.total_length < best.total_length:
            best = routed
        return best is routed

    with contextlib.suppress(OutOfTimeError):
        proposing = budget.share(0.5)
        for _ in range(_PROPOSALS):
            chosen = _nearest_on_average(problem, pool, distance, problem.cost(best.chosen), proposing)
            if chosen is None:
                break
            pool.add(cuts := oracle.violated(chosen, budget))
            if not cuts:
                is_better(chosen)
                break
        tried: set[tuple[int, int]] = set()
        misses = 0
        while misses < _MISSES and (swap := _next_swap(problem, best.chosen, pool, distance, tried)):
            tried.add(swap)
            chosen = best.chosen.copy()
            chosen[list(swap)] = False, True
            pool.add(cuts := oracle.violated(chosen, budget))
            if not cuts:
                misses = 0 if is_better(chosen) else misses + 1
    return best


def _mean_distances(problem: SinkProblem) -> Floats:
    """How far each candidate is from the supply that can reach it, up to 64 sources standing for all."""
    back, count = problem.two_way, len(problem.supply)
    tail, head = np.append(problem.tail, problem.head[back]), np.append(problem.head, problem.tail[back])
    length = np.append(problem.length, problem.length[back]) + 1e-9
    usable = np.flatnonzero(np.append(problem.link_capacity, problem.link_capacity[back]))
    usable = usable[np.argsort(length[usable], kind="stable")]
    arcs = usable[np.unique(tail[usable].astype(np.int64) * count + head[usable], return_index=True)[1]]
    graph = sparse.csr_array((length[arcs], (tail[arcs], head[arcs])), shape=(count, count))
    marks = (np.arange(64) + 0.5) / 64 * problem.total_supply
    sample, weight = np.unique(np.searchsorted(np.cumsum(problem.supply), marks), return_counts=True)
    table = csgraph.dijkstra(graph, indices=sample)[:, problem.sink_node]
    reached = np.isfinite(table)
    means: Floats = weight @ np.where(reached, table, 0) / np.maximum(weight @ reached, 1)
    return np.where(reached.any(axis=0), means, means.max())


def _nearest_on_average(
    problem: SinkProblem, pool: CutPool, distance: Floats, cost: float, budget: Budget
) -> Flags | None:
    """The set within the cost that passes the known cuts and, by mean distances, has the shortest trips."""
    programme, count = pool.programme(), len(distance)
    programme.cost[:] = 0
    opened, room = np.arange(count), problem.room / problem.total_supply
    programme.upper[problem.sink_cost > cost] = 0
    programme.add(programme.rows(1, upper=1), opened, np.minimum(problem.sink_cost / (cost or 1.0), 1))
    share = programme.variables(count, upper=room, cost=distance)
    programme.add(programme.rows(1, lower=1), share, 1)
    only_if_open = programme.rows(count, upper=0)
    programme.add(only_if_open, share, 1)
    programme.add(only_if_open, opened, -room)
    values = programme.solve(budget, typical=float(distance.mean())).values
    return None if values is None else (values[:count] > 0.5) | (problem.sink_cost == 0)


def _next_swap(
    problem: SinkProblem, chosen: Flags, pool: CutPool, distance: Floats, tried: set[tuple[int, int]]
) -> tuple[int, int] | None:
    """The most promising untried exchange of an open sink for one that is no dearer."""
    worth, cost = pool.by_sink[:, : pool.count], problem.sink_cost
    slack = worth[chosen].sum(axis=0) - pool.need[: pool.count]
    options = [
        (distance[other] - distance[sink], sink, other)
        for sink in np.flatnonzero(chosen).tolist()
        for other in np.flatnonzero(~chosen & (cost <= cost[sink])).tolist()
        if (sink, other) not in tried
    ]
    return next(
        (swap[1:] for swap in sorted(options) if (slack + worth[swap[2]] >= worth[swap[1]]).all()), None
    )
