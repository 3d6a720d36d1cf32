"""Kernels that move the prices of the Lagrangian bound, each kind at its own scale."""

from typing import NamedTuple

import numpy as np

from muster.base.arrays import Floats
from muster.base.kernels import kernel, leaf_kernel
from muster.engines.shelter_closing.arrays import ClosingArrays
from muster.engines.shelter_closing.bound_blocks import LANES, Blocks, Singles
from muster.engines.shelter_closing.bound_paths import Multipliers

MOST_PRICE = 1e28  # so that no sum overflows single precision
# How fast the prices of capacity and of counts move, against those of links and arrivals.
_CAPACITY_WEIGHT = 1.2
_COUNT_WEIGHT = 0.5
# An offer moves faster once it passes this many times the cost of a person for a step. A few people in a remote
# place must offer a whole shelter's cost between them.
_HIGH_OFFER = 2.5


class CountCuts(NamedTuple):
    """At each step, the weights of the open shelters add up to at least `needed`."""

    weight: Floats  # [step, shelter]
    needed: Floats  # [step]


class Ascent(NamedTuple):
    """What one ascent leaves for the next."""

    prices: Multipliers
    excess: Multipliers  # a running mean of how the relaxed solutions break the constraints
    opened: Floats  # [step, shelter]: a running mean of their schedules, which nears the linear programme's


@kernel
def step_prices(
    arrays: ClosingArrays,
    blocks: Blocks,
    cuts: CountCuts,
    ascent: Ascent,
    trial: Multipliers,
    aim: float,
    cutoff: float,
) -> None:
    """Set `trial` to prices that would add `aim` to the bound, if the mean excess were its slope all the way."""
    high_offer = max(_HIGH_OFFER * cutoff / max(arrays.demand.sum(), 1), 1 / MOST_PRICE)
    norm = _group_norm(blocks, ascent, high_offer, np.zeros(LANES, np.float32))
    norm += _step_shelter_prices(arrays, cuts, ascent, trial, 0.0)
    length = min(aim / max(norm, 1e-3), MOST_PRICE)
    _step_shelter_prices(arrays, cuts, ascent, trial, length)
    _step_group_prices(ascent, trial, high_offer, length)


@leaf_kernel
def _step_shelter_prices(
    arrays: ClosingArrays, cuts: CountCuts, ascent: Ascent, trial: Multipliers, length: float
) -> float:
    """Set the trial's prices of capacity and counts a step away. Returns the slope of the bound that way."""
    prices = ascent.prices
    step_end, place_count = prices.capacity.shape
    norm = 0.0
    for step in range(1, step_end):
        open_shelters = 0.0
        for shelter in range(place_count):
            open_shelters += ascent.opened[step, shelter]
            excess = ascent.excess.capacity[step, shelter]
            price = prices.capacity[step, shelter]
            # A price that is already zero cannot fall, so slack there gives no slope.
            if arrays.latest[shelter] >= step and (excess > 0 or price > 0):
                direction = _CAPACITY_WEIGHT * excess / max(arrays.capacity[step, shelter], 1)
                norm += direction * excess
                price = min(max(price + length * direction, 0.0), MOST_PRICE)
            trial.capacity[step, shelter] = price
        missing = ascent.excess.open_count[step]
        price = prices.open_count[step]
        if missing > 0 or price > 0:
            # One price sways every shelter, so the more there are, the more gently it moves.
            shelters = max(open_shelters, cuts.needed[step], 1.0)
            direction = _COUNT_WEIGHT * missing * arrays.demand[step] / shelters**2
            norm += direction * missing
            price = min(max(price + length * direction, 0.0), MOST_PRICE)
        trial.open_count[step] = price
    return norm


@leaf_kernel
def _group_norm(blocks: Blocks, ascent: Ascent, high_offer: float, lane_norms: Singles) -> float:
    """The slope of the bound along the step that `_step_group_prices` takes."""
    block_count, step_end, columns, _ = ascent.prices.link.shape
    norm = 0.0
    for block in range(block_count):
        for step in range(1, step_end):
            links = ascent.prices.link[block, step]
            link_excess = ascent.excess.link[block, step]
            for lane in range(LANES):
                lane_norms[lane] = 0.0
            for column in range(columns):
                for lane in range(LANES):
                    excess = link_excess[column, lane]
                    excess = excess if (excess > 0) | (links[column, lane] > 0) else np.float32(0)
                    lane_norms[lane] += excess * excess
            for lane in range(LANES):
                norm += blocks.present[block, step, lane] * lane_norms[lane]
                unplaced = ascent.excess.arrival[block, step, lane]
                price = ascent.prices.arrival[block, step, lane]
                if unplaced > 0 or price > 0:
                    norm += blocks.leaving[block, step, lane] * unplaced**2 * (1 + price / high_offer)
    return norm


@kernel
def _step_group_prices(ascent: Ascent, trial: Multipliers, high_offer: float, length: float) -> None:
    """Set the trial's prices of links and arrivals a step away."""
    prices = ascent.prices.link.reshape(-1)
    excess = ascent.excess.link.reshape(-1)
    moved = trial.link.reshape(-1)
    for index in range(len(moved)):
        price = prices[index] + np.float32(length) * excess[index]
        moved[index] = min(max(price, np.float32(0)), np.float32(MOST_PRICE))
    prices = ascent.prices.arrival.reshape(-1)
    excess = ascent.excess.arrival.reshape(-1)
    moved = trial.arrival.reshape(-1)
    for index in range(len(moved)):
        price = prices[index] + length * excess[index] * (1 + prices[index] / high_offer)
        moved[index] = min(max(price, 0.0), MOST_PRICE)
