"""Annealing on a rough cost, for problems so large that `search.py` could try only a few schedules.

The rough cost acts the schedule out. Everyone goes home at the region's mean rate, and the people of a shelter that
closes go to the nearest that have room. That takes microseconds. Moves that look ahead cost less, so whoever uses
the result must have it priced properly.
"""

import numpy as np

from muster.base.arrays import Floats, Longs
from muster.base.kernels import kernel, leaf_kernel, unsigned
from muster.base.time_limit import TimeLimit
from muster.engines.shelter_closing.arrays import ClosingArrays
from muster.engines.shelter_closing.rounding import with_enough_capacity
from muster.engines.shelter_closing.search import DRAWS_PER_CHANGE, disturb

_TRIALS_PER_SHELTER = 600
_TRIALS_BETWEEN_TIME_CHECKS = 2_000
# Of the rough cost of moving, the share that is left once the moves look ahead. Each search draws one.
_MOVING_SHARES = (0.55, 0.85)
_FEW_PEOPLE = 1e-6


def anneal_roughly(
    arrays: ClosingArrays, start: Longs, *, heat: float, random: np.random.Generator, time_limit: TimeLimit
) -> Longs:
    """The schedule at which the search ends.

    Args:
        arrays: The problem. Some shelter's last step must be undecided.
        start: The schedule to start from.
        heat: The first temperature, as a share of what a shelter costs for one step.
        random: The source of the trials.
        time_limit: When to stop with trials still to make.
    """
    last_open = start.copy()
    undecided = np.flatnonzero(arrays.earliest < arrays.latest)
    step_cost = float(np.median(arrays.closing_cost[undecided, -1])) / arrays.steps
    temperatures = np.linspace(heat * step_cost, 0, _TRIALS_PER_SHELTER * len(undecided))
    moving_share = random.uniform(*_MOVING_SHARES)
    for first in range(0, len(temperatures), _TRIALS_BETWEEN_TIME_CHECKS):
        if time_limit.expired:
            break
        batch = temperatures[first : first + _TRIALS_BETWEEN_TIME_CHECKS]
        _anneal(
            arrays,
            last_open,
            shelters=random.choice(undecided, len(batch)),
            allowances=batch * random.exponential(size=len(batch)),
            draws=random.random((len(batch), DRAWS_PER_CHANGE)),
            moving_share=moving_share,
        )
    return with_enough_capacity(arrays, last_open)


@kernel
def _anneal(
    arrays: ClosingArrays,
    last_open: Longs,
    shelters: Longs,
    allowances: Floats,
    draws: Floats,
    moving_share: float,
) -> None:
    """Make one trial for each of `shelters`. Each that is accepted changes `last_open`."""
    first_load = np.zeros(len(last_open))
    for place in range(len(last_open)):
        for stay in range(1, len(arrays.demand)):
            first_load[place] += arrays.groups[place, stay]
    load = first_load.copy()
    closing = np.empty(len(last_open) + len(arrays.demand), np.int64)
    trial = last_open.copy()
    cost = _rough_cost(arrays, last_open, load, closing, moving_share, np.inf)
    for number, shelter in enumerate(shelters):
        neighbour = disturb(arrays, trial, shelter, draws[number])
        if trial[shelter] == last_open[shelter] and trial[neighbour] == last_open[neighbour]:
            continue
        for place in range(len(load)):
            load[place] = first_load[place]
        cutoff = cost + allowances[number]
        trial_cost = _rough_cost(arrays, trial, load, closing, moving_share, cutoff)
        if trial_cost < cutoff:
            cost = trial_cost
        kept, undone = (trial, last_open) if trial_cost < cutoff else (last_open, trial)
        undone[shelter] = kept[shelter]
        undone[neighbour] = kept[neighbour]


@leaf_kernel
def _rough_cost(
    arrays: ClosingArrays, last_open: Longs, load: Floats, closing: Longs, moving_share: float, cutoff: float
) -> float:
    """Infinite if someone finds no place. It stops counting at `cutoff`.

    `load` is by place, in people of step 1, and is overwritten. So is `closing`, which holds a linked list of the
    places that close after each step: first each place's next, and then each step's first.
    """
    place_count = len(last_open)
    cost = 0.0
    for step in range(len(arrays.demand)):
        closing[place_count + step] = -1
    for place in range(place_count):
        cost += arrays.closing_cost[place, last_open[place]]
        closing[place] = closing[place_count + last_open[place]]
        closing[place_count + last_open[place]] = place
    for step in range(1, len(arrays.demand)):
        if arrays.demand[step] == 0 or cost >= cutoff:
            break
        staying = arrays.demand[step] / arrays.demand[1]
        per_place = 1 / staying
        person_km = 0.0
        place = closing[place_count + step - 1]
        while place >= 0:
            left = load[place]
            for rank in range(1, place_count):
                if left < _FEW_PEOPLE:
                    break
                target = unsigned(arrays.nearest[place, rank])
                if last_open[target] >= step:
                    moved = min(left, arrays.capacity[step, target] * per_place - load[target])
                    if moved > 0:
                        person_km += moved * arrays.km[place, target]
                        load[target] += moved
                        left -= moved
            if left >= _FEW_PEOPLE:
                return np.inf
            place = closing[place]
        cost += moving_share * arrays.rate[step] * staying * person_km
    return cost
