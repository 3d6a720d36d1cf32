"""Simulated annealing over the sets of sinks that satisfy a pool of cuts."""

import math

import numpy as np

from muster.base.arrays import Flags, Floats, Longs
from muster.base.kernels import kernel
from muster.engines.siting.sinks.cuts import CutPool

# What `_best_addition` returns in place of a sink.
_NO_CUT_FAILS = -1
_NO_SINK_HELPS = -2


def anneal(
    pool: CutPool, start: Flags, *, steps: int, start_temperature: float, random: np.random.Generator
) -> Flags:
    """The cheapest set of sinks met that passes every cut.

    Args:
        pool: The cuts, and the candidates' costs.
        start: The sinks to begin with.
        steps: How many changes to try. With none, `start` is completed greedily and its idle sinks closed.
        start_temperature: As a share of an open sink's mean cost.
        random: For the random choices.
    """
    return _anneal(
        by_cut=pool.by_cut,
        by_sink=pool.by_sink,
        need=pool.need[: pool.count],
        cost=pool.cost,
        start=start.copy(),
        steps=steps,
        start_temperature=start_temperature,
        seed=int(random.integers(2**31)),
    )


@kernel
def _flip(by_sink: Longs, slack: Longs, chosen: Flags, sink: int) -> None:
    """Open or close a sink, and update by how much each cut is passed."""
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
    """The sink that mends most of the failing cuts for its cost. `gain` is scratch space."""
    failing = False
    for cut in range(len(slack)):
        if slack[cut] < 0:
            if not failing:
                gain[:] = 0.0
            failing = True
            short = -slack[cut]
            worth = by_cut[cut]
            scale = 1.0 / short
            for sink in range(len(cost)):
                gain[sink] += min(worth[sink], short) * scale
    if not failing:
        return _NO_CUT_FAILS
    best = _NO_SINK_HELPS
    best_cost = 1.0
    best_gain = 0.0
    for sink in range(len(cost)):
        if cost[sink] * best_gain < best_cost * gain[sink] and not chosen[sink] and sink != barred:
            best = sink
            best_cost = cost[sink]
            best_gain = gain[sink]
    return best


@kernel
def allowed_rise(temperature: float) -> float:
    """A random rise in cost that is still accepted, by the Metropolis rule."""
    return -temperature * math.log(1 - np.random.random())  # noqa: NPY002


@kernel
def _anneal(
    by_cut: Longs,
    by_sink: Longs,
    need: Longs,
    cost: Floats,
    start: Flags,
    steps: int,
    start_temperature: float,
    seed: int,
) -> Flags:
    """A step flips a sink or two, mends the cuts greedily, and closes every sink that is then idle."""
    np.random.seed(seed)  # noqa: NPY002
    sink_count = len(cost)
    slack = -need
    chosen = np.zeros(sink_count, np.bool_)
    for sink in range(sink_count):
        if start[sink]:
            _flip(by_sink, slack, chosen, sink)
    dearest = np.argsort(-cost, kind="mergesort")
    gain = np.zeros(sink_count)
    blocking_cut = np.zeros(sink_count, np.int64)  # the cut that last kept each sink open
    flipped = np.empty(2 * sink_count + 2, np.int64)
    best = chosen.copy()
    above_best = 0.0
    temperature = 0.0
    for step in range(steps + 1):
        flip_count = 0
        cost_change = 0.0
        # The sinks that this step opened and closed on purpose. The number of sinks stands for none.
        just_opened = sink_count
        just_closed = sink_count
        random_flips = 0
        if step > 0:
            random_flips = 2 if np.random.random() < 0.3 else 1  # noqa: NPY002
        for _ in range(random_flips):
            sink = int(np.random.random() * sink_count)  # noqa: NPY002
            if chosen[sink]:
                just_closed = sink
            else:
                just_opened = sink
            _flip(by_sink, slack, chosen, sink)
            cost_change += cost[sink] if chosen[sink] else -cost[sink]
            flipped[flip_count] = sink
            flip_count += 1

        # Mend the cuts. A step that only opened sinks has broken none.
        sink = _NO_CUT_FAILS
        if step == 0 or just_closed < sink_count:
            sink = _best_addition(by_cut, slack, cost, chosen, just_closed, gain)
        while sink >= 0:
            _flip(by_sink, slack, chosen, sink)
            cost_change += cost[sink]
            flipped[flip_count] = sink
            flip_count += 1
            sink = _best_addition(by_cut, slack, cost, chosen, just_closed, gain)
        mended = sink == _NO_CUT_FAILS

        # Close the idle sinks, dearest first, and last the one that was opened on purpose.
        for place in range(sink_count + 1 if mended else 0):
            sink = dearest[place] if place < sink_count else just_opened
            if sink == sink_count or not chosen[sink] or (sink == just_opened and place < sink_count):
                continue
            worth = by_sink[sink]
            cut = blocking_cut[sink]
            if len(slack) and worth[cut] > slack[cut]:
                continue
            cut = 0
            while cut < len(slack) and worth[cut] <= slack[cut]:
                cut += 1
            if cut < len(slack):
                blocking_cut[sink] = cut
            else:
                _flip(by_sink, slack, chosen, sink)
                cost_change -= cost[sink]
                flipped[flip_count] = sink
                flip_count += 1

        # Accept the step, or undo it.
        if step == 0:
            best = chosen.copy()
            temperature = start_temperature * (cost * chosen).sum() / max(chosen.sum(), 1)
        elif mended and cost_change <= allowed_rise(temperature * (1 - step / steps)):
            above_best += cost_change
            if above_best < 0:
                best = chosen.copy()
                above_best = 0.0
        else:
            for flip in range(flip_count):
                _flip(by_sink, slack, chosen, flipped[flip])
    return best
