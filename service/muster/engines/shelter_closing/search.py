"""Local search over schedules: simulated annealing, with each trial priced by `raise_prices`.

A trial's allowance is drawn before it is priced, so most are turned down after a round or two. The
prices give estimates from below. Whoever uses the result must have it priced properly.
"""

import numpy as np

from muster.base.arrays import Floats, Longs
from muster.base.kernels import kernel, wide
from muster.base.time_limit import TimeLimit
from muster.engines.shelter_closing.arrays import ClosingArrays
from muster.engines.shelter_closing.relocation_paths import raise_prices

_WORK_BETWEEN_TIME_CHECKS = 200_000
DRAWS_PER_CHANGE = 5

# A trial makes one or two changes. Each has five uniform random numbers, which decide these things.
_KIND = 0
_NEIGHBOUR = 1
_SHIFT = 2
_DIRECTION = 3
_CHOICE = 4  # for the first change, its shelter; for the second, whether it is made


def anneal(
    arrays: ClosingArrays,
    last_open: Longs,
    *,
    price: Floats,
    temperatures: Floats,
    random: np.random.Generator,
    time_limit: TimeLimit,
) -> tuple[Longs, float]:
    """The best schedule met, and its estimated cost.

    Args:
        arrays: The problem.
        last_open: The schedule to start from.
        price: Prices of capacity to start from, by [step, shelter].
        temperatures: One trial is made at each. It is the mean rise in cost that a trial is allowed.
        random: The source of the trials.
        time_limit: When to stop with trials still to make.
    """
    best = last_open.copy()
    last_open = last_open.copy()
    price = price.copy()
    undecided = np.flatnonzero(arrays.earliest < arrays.latest)
    allowances = temperatures * random.exponential(size=len(temperatures))
    draws = random.random((len(temperatures), 2, DRAWS_PER_CHANGE))
    at_once = max(10, _WORK_BETWEEN_TIME_CHECKS // (arrays.place_count * arrays.steps**2))
    best_cost = np.inf
    for first in range(0, len(temperatures), at_once):
        batch = slice(first, first + at_once)
        best_cost = _anneal(
            arrays,
            undecided=undecided,
            last_open=last_open,
            price=price,
            best=best,
            best_cost=best_cost,
            allowances=allowances[batch],
            draws=draws[batch],
        )
        if time_limit.expired:
            break
    return best, best_cost


@kernel
def disturb(arrays: ClosingArrays, last_open: Longs, shelter: int, draws: Floats) -> int:
    """Change the last step of `shelter`, and perhaps a neighbour's. Returns that neighbour."""
    place_count, step_end = arrays.closing_cost.shape
    # The powers favour near neighbours and small shifts.
    rank = min(place_count - 1, 1 + int(draws[_NEIGHBOUR] ** 3 * (place_count - 1)))
    neighbour: int = arrays.nearest[shelter, rank]
    shift = 1 + int(draws[_SHIFT] ** 4 * (step_end - 1))
    if draws[_DIRECTION] >= 0.5:
        shift = -shift
    if draws[_KIND] < 0.35 and last_open[shelter] != last_open[neighbour]:
        last_open[shelter], last_open[neighbour] = last_open[neighbour], last_open[shelter]
    else:
        last_open[shelter] += shift
        if draws[_KIND] < 0.65:
            last_open[neighbour] -= shift
    for changed in (shelter, neighbour):
        last_open[changed] = min(max(last_open[changed], arrays.earliest[changed]), arrays.latest[changed])
    return neighbour


@kernel
def _shelter_cost(arrays: ClosingArrays, last_open: Longs) -> float:
    """What the shelters cost, or infinity if they are too few."""
    for step in range(1, len(arrays.demand)):
        room = 0
        for shelter in range(len(last_open)):
            room += arrays.capacity[step, shelter] if last_open[shelter] >= step else 0
        if room < arrays.demand[step]:
            return np.inf
    cost = 0.0
    for shelter in range(len(last_open)):
        cost += arrays.closing_cost[shelter, last_open[shelter]]
    return cost


@kernel
def _anneal(
    arrays: ClosingArrays,
    undecided: Longs,
    last_open: Longs,
    price: Floats,
    best: Longs,
    best_cost: float,
    allowances: Floats,
    draws: Floats,
) -> float:
    """Make one trial for each allowance, and return the least cost met. Its schedule is left in `best`.

    The first trial only prices `last_open`. Each accepted trial overwrites `last_open` and `price`.
    """
    place_count, step_end = arrays.closing_cost.shape
    cost = np.inf
    for trial_number in range(len(allowances)):
        trial = last_open.copy()
        trial_price = price.copy()
        if trial_number:
            first_draws = draws[trial_number, 0]
            second_draws = draws[trial_number, 1]
            chosen = undecided[int(first_draws[_CHOICE] * len(undecided))]
            neighbour = disturb(arrays, trial, chosen, first_draws)
            if second_draws[_CHOICE] < 0.25:
                disturb(arrays, trial, neighbour, second_draws)
        changes = 0
        for shelter in range(place_count):
            changes += trial[shelter] != last_open[shelter]
        cutoff = cost + allowances[trial_number]
        shelter_cost = _shelter_cost(arrays, trial)
        if shelter_cost >= cutoff or (trial_number and not changes):
            continue
        # A shelter that stays open longer starts with the price of the nearest that was open.
        for shelter in range(place_count):
            for step in range(last_open[shelter] + 1, trial[shelter] + 1):
                trial_price[step, shelter] = 0.0
                for rank in range(1, place_count):
                    if last_open[arrays.nearest[shelter, rank]] >= step:
                        trial_price[step, shelter] = price[step, arrays.nearest[shelter, rank]]
                        break
        scale = cost if cost < np.inf else 2 * shelter_cost
        estimate = shelter_cost + raise_prices(
            arrays, trial, trial_price, cutoff=cutoff - shelter_cost, stride=0.01 * scale, rounds=wide(150)
        )
        if estimate < cutoff:
            cost = estimate
            for shelter in range(place_count):
                last_open[shelter] = trial[shelter]
                for step in range(step_end):
                    price[step, shelter] = trial_price[step, shelter]
                if cost < best_cost:
                    best[shelter] = trial[shelter]
            best_cost = min(best_cost, cost)
    return best_cost
