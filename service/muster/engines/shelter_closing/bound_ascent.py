"""Kernels of the volume algorithm, which raises the Lagrangian bound that bound.py describes."""

import numpy as np

from muster.base.arrays import Floats, Longs
from muster.base.kernels import kernel, leaf_kernel
from muster.engines.shelter_closing.arrays import ClosingArrays
from muster.engines.shelter_closing.bound_blocks import LANES, Blocks, Singles, UsableColumns
from muster.engines.shelter_closing.bound_paths import Multipliers, Routing, price_paths, send_groups
from muster.engines.shelter_closing.bound_steps import MOST_PRICE, Ascent, CountCuts, step_prices

_OVERSHOOT = 1.012  # steps aim this far past the cutoff, so that they do not dwindle on the way to it
_GROWTH = 1.11  # of the step factor, after a gain
_SHRINKAGE = 0.91  # after a loss
_LEAST_STEP_FACTOR = 1e-4
_MOST_STEP_FACTOR = 2.0
_ROUNDS_BETWEEN_CHECKS = 10
_ROUNDING = 2.0**-24  # the most relative error in one operation in single precision


@kernel
def ascend(
    arrays: ClosingArrays,
    blocks: Blocks,
    usable: UsableColumns,
    cuts: CountCuts,
    ascent: Ascent,
    trial: Multipliers,
    routing: Routing,
    best_regret: Floats,
    cutoff: float,
    step_factor: float,
    weight: float,
    rounds: int,
    patience: float,
) -> tuple[float, float]:
    """Step from the best prices along the mean excess. Returns the bound and the step factor.

    Args:
        arrays: The problem, with the limits on the schedules that are to be bounded.
        blocks: Its origins.
        usable: The columns that have room within those limits.
        cuts: The counts that those schedules must meet.
        ascent: Where to start. It is improved in place.
        trial: A copy of its prices, to work in.
        routing: Working space.
        best_regret: Filled with what each [shelter, last step] would add to the bound.
        cutoff: The bound that each step aims at, and at which to stop.
        step_factor: Scales the steps. It grows with each gain, and shrinks with each loss.
        weight: A new solution's share of the means.
        rounds: The most rounds to make.
        patience: Stop if at its present pace the bound would need more rounds than this to reach the cutoff.
    """
    last_open = np.full(len(arrays.km) + 1, len(arrays.rate))  # elsewhere never closes
    cheapest = np.zeros(len(arrays.rate), np.int64)
    regret = np.zeros(best_regret.shape)
    bound = -np.inf
    bound_at_check = -np.inf
    for number in range(1, rounds + 1):
        _begin_round(arrays, trial.capacity, routing, cheapest)
        offered = price_paths(blocks, usable, trial, routing)
        if offered == np.inf:
            return np.inf, step_factor
        # Each step of a path rounds twice, and its figures a few times more.
        value = offered * (1 - (2 * len(arrays.rate) + 8) * _ROUNDING)
        value += _choose_schedule(arrays, cuts, trial, routing.income, len(blocks.km), last_open, regret)
        if number > 1:
            step_factor *= _GROWTH if value > bound else _SHRINKAGE
            step_factor = min(max(step_factor, _LEAST_STEP_FACTOR), _MOST_STEP_FACTOR)
        if value > bound:
            bound = value
            _copy(regret.reshape(-1), best_regret.reshape(-1))
            _copy(trial.link.reshape(-1), ascent.prices.link.reshape(-1))
            _copy(trial.arrival.reshape(-1), ascent.prices.arrival.reshape(-1))
            _copy(trial.capacity.reshape(-1), ascent.prices.capacity.reshape(-1))
            _copy(trial.open_count, ascent.prices.open_count)
        if bound >= cutoff:
            break
        _fade(ascent.excess.link.reshape(-1), np.float32(1 - weight))
        _fade(ascent.excess.arrival.reshape(-1), np.float32(1 - weight))
        send_groups(blocks, usable, trial, routing, last_open, ascent.excess, np.float32(weight))
        _average_shelters(arrays, cuts, routing.load, cheapest, last_open, ascent, weight)
        if number % _ROUNDS_BETWEEN_CHECKS == 0 and number > _ROUNDS_BETWEEN_CHECKS:
            if (bound - bound_at_check) * patience < (cutoff - bound) * _ROUNDS_BETWEEN_CHECKS:
                break
            bound_at_check = bound
        aim = step_factor * (cutoff * _OVERSHOOT - bound)
        step_prices(arrays, blocks, cuts, ascent, trial, aim, cutoff)
    return bound, step_factor


@leaf_kernel
def _begin_round(arrays: ClosingArrays, price: Floats, routing: Routing, cheapest: Longs) -> None:
    """Clear the totals, and set the prices of places. Elsewhere has that of `cheapest[step]`."""
    step_end, elsewhere = price.shape
    for step in range(1, step_end):
        least = MOST_PRICE
        for shelter in range(elsewhere):
            routing.place_price[step, shelter] = price[step, shelter]
            has_room = arrays.latest[shelter] >= step and arrays.capacity[step, shelter] > 0
            if has_room and price[step, shelter] < least:
                least = price[step, shelter]
                cheapest[step] = shelter
        routing.place_price[step, elsewhere] = least
        for shelter in range(elsewhere + 1):
            routing.load[step, shelter] = 0.0
            for lane in range(LANES):
                routing.income[step, shelter, lane] = 0.0


@leaf_kernel
def _choose_schedule(
    arrays: ClosingArrays,
    cuts: CountCuts,
    prices: Multipliers,
    income: Singles,
    block_count: int,
    last_open: Longs,
    regret: Floats,
) -> float:
    """Each shelter's best last step, given what it earns by being open. Returns their share of the bound."""
    elsewhere, step_end = regret.shape
    rounded_up = 1 + (block_count + 8) * _ROUNDING
    total = 0.0
    for step in range(1, step_end):
        total += prices.open_count[step] * cuts.needed[step] * (1 - 1e-12)
        total -= rounded_up * _sum_of_lanes(income[step, elsewhere])
    for shelter in range(elsewhere):
        earned = 0.0
        best = np.inf
        for step in range(step_end):
            regret[shelter, step] = np.inf
            if 0 < step <= arrays.latest[shelter]:
                earned += rounded_up * _sum_of_lanes(income[step, shelter])
                earned += prices.capacity[step, shelter] * arrays.capacity[step, shelter]
                earned += prices.open_count[step] * cuts.weight[step, shelter]
            if arrays.earliest[shelter] <= step <= arrays.latest[shelter]:
                regret[shelter, step] = arrays.closing_cost[shelter, step] - earned
            if regret[shelter, step] < best:
                best = regret[shelter, step]
                last_open[shelter] = step
        for step in range(step_end):
            regret[shelter, step] -= best
        total += best
    return total


@leaf_kernel
def _sum_of_lanes(values: Singles) -> float:
    total = 0.0
    for lane in range(0, LANES, 4):  # in fours, so that fewer additions wait for the one before
        total += (values[lane] + values[lane + 1]) + (values[lane + 2] + values[lane + 3])
    return total


@leaf_kernel
def _average_shelters(
    arrays: ClosingArrays,
    cuts: CountCuts,
    load: Floats,
    cheapest: Longs,
    last_open: Longs,
    ascent: Ascent,
    weight: float,
) -> None:
    """Add a round's schedule, and how it breaks the capacities and counts, to the means."""
    step_end, elsewhere = ascent.opened.shape
    excess = ascent.excess
    for step in range(1, step_end):
        load[step, cheapest[step]] += load[step, elsewhere]
        missing = cuts.needed[step]
        for shelter in range(elsewhere):
            is_open = last_open[shelter] >= step
            ascent.opened[step, shelter] += weight * (is_open - ascent.opened[step, shelter])
            overflow = load[step, shelter] - is_open * arrays.capacity[step, shelter]
            excess.capacity[step, shelter] += weight * (overflow - excess.capacity[step, shelter])
            missing -= ascent.opened[step, shelter] * cuts.weight[step, shelter]
        excess.open_count[step] = missing


@leaf_kernel
def _fade(means: Singles, keep: np.float32) -> None:
    for index in range(len(means)):
        # Means that fade for ever would become subnormal numbers, which are very slow.
        is_significant = abs(means[index]) > np.float32(1e-6)
        means[index] = means[index] * keep if is_significant else np.float32(0)


@leaf_kernel
def _copy(source: Floats | Singles, target: Floats | Singles) -> None:
    for index in range(len(source)):
        target[index] = source[index]
