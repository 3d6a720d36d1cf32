"""Local search for single, additive covers, which are bin packings with bins of many sizes and costs."""

import math
from typing import NamedTuple

import numpy as np

from muster.arrays import Flags, Floats, Longs
from muster.compiled import kernel

_PATIENCE = 20


class Bins(NamedTuple):
    allowed: Flags  # by source and candidate
    supply: Longs
    capacity: Longs
    cost: Floats


def repack(bins: Bins, chosen: Flags, assignment: Longs, moves: int, seed: int) -> bool:
    """Try to fit every source into the chosen sinks. The assignment is changed in place."""
    return _repack(bins, chosen, assignment, moves, seed)


def improve(bins: Bins, assignment: Longs, trials: int, heat: float, seed: int) -> Longs:
    """The cheapest packing met while annealing over the set of open sinks."""
    return _improve(bins, assignment.copy(), trials, heat, _PATIENCE, seed)


@kernel
def _pick(count: float) -> int:
    return int(np.random.random() * count)  # noqa: NPY002


@kernel
def _repack(bins: Bins, chosen: Flags, assignment: Longs, patience: int, seed: int) -> bool:
    """Move or swap a source out of an overfull sink, until `patience` moves bring no new low."""
    np.random.seed(seed)  # noqa: NPY002
    allowed, supply = bins.allowed, bins.supply
    opened, free = np.flatnonzero(chosen), bins.capacity.copy()
    for source in range(len(supply)):
        if assignment[source] >= 0 and chosen[assignment[source]]:
            free[assignment[source]] -= supply[source]
    for source in range(len(supply)):
        if assignment[source] < 0 or not chosen[assignment[source]]:
            best = -1
            for sink in opened:
                if allowed[source, sink] and (best < 0 or free[sink] > free[best]):
                    best = int(sink)
            if best < 0:
                return False
            assignment[source] = best
            free[best] -= supply[source]
    weight = np.ones(len(free))  # grows while a sink stays overfull, which moves the excess on
    lowest, idle = 2**62, 0
    while idle < patience:
        excess, overfull, here = 0, 0, 0
        for sink in opened:
            if free[sink] < 0:
                excess -= free[sink]
                overfull += 1
                here = int(sink) if _pick(float(overfull)) == 0 else here
        if excess == 0:
            return True
        lowest, idle = (excess, 0) if excess < lowest else (lowest, idle + 1)
        saving, leaving, there, coming = 0.0, -1, -1, -1
        for source in range(len(supply)):
            if assignment[source] != here:
                continue
            for other in range(-len(opened), len(supply)):
                sink = opened[other] if other < 0 else assignment[other]
                shift = supply[source] - (0 if other < 0 else supply[other])
                if shift <= 0 or sink == here:
                    continue
                worse = max(shift - max(free[sink], 0), 0)
                gain = weight[here] * min(shift, -free[here]) - weight[sink] * worse
                if gain > saving and allowed[source, sink] and (other < 0 or allowed[other, here]):
                    saving, leaving, there, coming = gain, source, sink, other
        if leaving < 0:
            weight[here] *= 1.5
            continue
        shift = supply[leaving] - (0 if coming < 0 else supply[coming])
        assignment[leaving] = there
        if coming >= 0:
            assignment[coming] = here
        free[here] += shift
        free[there] -= shift
    return False


@kernel
def _improve(bins: Bins, assignment: Longs, trials: int, heat: float, patience: int, seed: int) -> Longs:
    """A trial closes one or two sinks and opens up to two, favouring by cost for capacity."""
    np.random.seed(seed)  # noqa: NPY002
    cost, capacity, total = bins.cost, bins.capacity, bins.supply.sum()
    price = cost / np.maximum(capacity, 1)
    chosen, best, best_cost = np.zeros(len(cost), np.bool_), assignment.copy(), np.inf
    stale, opened, closed, spare, temperature = True, assignment, assignment, 0.0, 0.0
    flips = np.empty(4, np.int64)
    for trial in range(trials + 1):
        if stale:
            chosen[:] = False
            for sink in assignment:
                chosen[sink] = True
            opened, closed, stale = np.flatnonzero(chosen), np.flatnonzero(~chosen), False
            spent, spare = (cost * chosen).sum(), (capacity * 1.0 * chosen).sum() - total
            temperature = heat * spent / len(opened)
            if spent < best_cost:
                best, best_cost = assignment.copy(), spent
        for _ in range(50):  # most draws fail the two quick tests
            closing, count = 1 + _pick(2.0), 0
            change, room = 0.0, spare
            for draw in range(closing + (_pick(3.0) if len(closed) else 0)):
                among, sign = (opened, -1) if draw < closing else (closed, 1)
                sink = among[_pick(float(len(among)))]
                for _ in range(_pick(8.0)):
                    rival = among[_pick(float(len(among)))]
                    sink = rival if sign * price[rival] < sign * price[sink] else sink
                if count == 0 or flips[count - 1] != sink:
                    flips[count], change, room = (
                        sink,
                        change + sign * cost[sink],
                        room + sign * capacity[sink],
                    )
                    count += 1
            limit = -temperature * (1 - trial / (trials + 1)) * math.log(1 - np.random.random())  # noqa: NPY002
            if room >= 0 and change <= limit:
                proposed, packing = chosen.copy(), assignment.copy()
                for draw in range(count):
                    proposed[flips[draw]] = not proposed[flips[draw]]
                if _repack(bins, proposed, packing, patience, _pick(2.0**31)):
                    assignment, stale = packing, True
                break
    return best
