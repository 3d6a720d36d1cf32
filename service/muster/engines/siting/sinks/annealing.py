"""Simulated annealing over the sets of sinks that satisfy a pool of cuts."""

import math

import numpy as np

from muster.arrays import Flags, Floats, Longs
from muster.compiled import kernel
from muster.siting.sinks.cuts import CutPool


def anneal(pool: CutPool, start: Flags, steps: int, heat: float, random: np.random.Generator) -> Flags:
    """The cheapest set met. With no steps this is the greedy completion of `start`, less what is idle.

    `heat` is the starting temperature, as a share of an open sink's mean cost.
    """
    need, seed = pool.need[: pool.count], int(random.integers(2**31))
    return _anneal(pool.by_cut, pool.by_sink, need, pool.cost, start.copy(), steps, heat, seed)


@kernel
def _flip(by_sink: Longs, slack: Longs, chosen: Flags, sink: int) -> None:
    chosen[sink] = not chosen[sink]
    worth = by_sink[sink]
    if chosen[sink]:
        for cut in range(len(slack)):
            slack[cut] += worth[cut]
    else:
        for cut in range(len(slack)):
            slack[cut] -= worth[cut]


@kernel
def _best_addition(
    by_cut: Longs, slack: Longs, cost: Floats, chosen: Flags, barred: int, gain: Floats
) -> int:
    """The sink that mends most of the failing cuts for its cost; -1 if none fails, -2 if none helps."""
    failing = False
    for cut in range(len(slack)):
        if slack[cut] < 0:
            if not failing:
                gain[:] = 0.0
            failing, short, worth = True, -slack[cut], by_cut[cut]
            scale = 1.0 / short
            for sink in range(len(cost)):
                gain[sink] += min(worth[sink], short) * scale
    if not failing:
        return -1
    best, best_cost, best_gain = -2, 1.0, 0.0
    for sink in range(len(cost)):
        if cost[sink] * best_gain < best_cost * gain[sink] and not chosen[sink] and sink != barred:
            best, best_cost, best_gain = sink, cost[sink], gain[sink]
    return best


@kernel
def _anneal(
    by_cut: Longs,
    by_sink: Longs,
    need: Longs,
    cost: Floats,
    chosen: Flags,
    steps: int,
    heat: float,
    seed: int,
) -> Flags:
    """A step flips a sink or two, mends the cuts greedily, and closes every sink that is then idle."""
    np.random.seed(seed)  # noqa: NPY002
    count, slack = len(cost), -need
    wanted, chosen = chosen, np.zeros(count, np.bool_)
    for sink in range(count):
        if wanted[sink]:
            _flip(by_sink, slack, chosen, sink)
    dearest, gain = np.argsort(-cost, kind="mergesort"), np.zeros(count)
    blocker = np.zeros(count, np.int64)  # the cut that last kept each sink open
    flipped = np.empty(2 * count + 2, np.int64)
    best, above_best, temperature = chosen.copy(), 0.0, 0.0
    for step in range(steps + 1):
        # The sinks that this step opened and closed on purpose. `count` stands for none.
        moves, change, kept, barred = 0, 0.0, count, count
        for _ in range(0 if step == 0 else 1 + (np.random.random() < 0.3)):  # noqa: NPY002
            sink = int(np.random.random() * count)  # noqa: NPY002
            kept, barred = (kept, sink) if chosen[sink] else (sink, barred)
            _flip(by_sink, slack, chosen, sink)
            change += cost[sink] if chosen[sink] else -cost[sink]
            flipped[moves] = sink
            moves += 1
        sink = (
            _best_addition(by_cut, slack, cost, chosen, barred, gain) if step == 0 or barred < count else -1
        )
        while sink >= 0:
            _flip(by_sink, slack, chosen, sink)
            change += cost[sink]
            flipped[moves] = sink
            moves += 1
            sink = _best_addition(by_cut, slack, cost, chosen, barred, gain)
        mended = sink == -1
        for place in range(count + 1 if mended else 0):
            sink = dearest[place] if place < count else kept
            if sink == count or not chosen[sink] or (sink == kept and place < count):
                continue
            worth, cut = by_sink[sink], blocker[sink]
            if len(slack) and worth[cut] > slack[cut]:
                continue
            cut = 0
            while cut < len(slack) and worth[cut] <= slack[cut]:
                cut += 1
            if cut < len(slack):
                blocker[sink] = cut
            else:
                _flip(by_sink, slack, chosen, sink)
                change -= cost[sink]
                flipped[moves] = sink
                moves += 1
        if step == 0:
            best, temperature = chosen.copy(), heat * (cost * chosen).sum() / max(chosen.sum(), 1)
        elif mended and change <= -temperature * (1 - step / steps) * math.log(1 - np.random.random()):  # noqa: NPY002
            above_best += change
            if above_best < 0:
                best, above_best = chosen.copy(), 0.0
        else:
            for move in range(moves):
                _flip(by_sink, slack, chosen, flipped[move])
    return best
