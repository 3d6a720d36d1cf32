"""Kernels of the volume algorithm, which raises the Lagrangian bound that bound.py describes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from muster.base.arrays import Floats, Longs
from muster.base.kernels import kernel
from muster.engines.shelter_closing.arrays import ClosingArrays

Singles = NDArray[np.float32]

# How fast the prices of capacity and of counts move, against those of the links.
_CAPACITY_WEIGHT = 0.3
_COUNT_WEIGHT = 0.5

# The fields of a group.
_ORIGIN = 0
_STAY = 1
_PEOPLE = 2
_FIRST_ROW = 3  # the row of its step 1


class Neighbourhoods(NamedTuple):
    """Each origin's neighbourhood. A row is one step of one group; a column is one neighbour."""

    neighbours: Longs  # [origin, column], without the last column, which is elsewhere
    first_km: Floats  # [origin, column]
    km: Floats  # [origin, column, column]
    groups: Longs  # [group, field], in order of origin. The fields are numbered above


class Multipliers(NamedTuple):
    """The prices of the three kinds of constraint."""

    link: Singles  # [row, column], for each person
    capacity: Floats  # [step, shelter]
    open_count: Floats  # [step]


class RelaxedAverage(NamedTuple):
    """A running mean of the relaxed solutions, which nears the linear programme's own."""

    share: Singles  # [row, column]
    load: Floats  # [step, shelter]
    opened: Floats  # [step, shelter]


@kernel
def _route_groups(
    arrays: ClosingArrays,
    neighbourhoods: Neighbourhoods,
    prices: Multipliers,
    chosen: Longs,
    load: Floats,
    income: Floats,
) -> float:
    """Every group's shortest path. Fills each row's column, the loads, and what the links earn."""
    step_end, place_count = load.shape
    first_km = neighbourhoods.first_km
    columns = first_km.shape[1]
    elsewhere = columns - 1
    link = prices.link
    cheapest = np.zeros(step_end, np.int64)
    least_price = np.full(step_end, np.inf)
    for step in range(1, step_end):
        for shelter in range(place_count):
            load[step, shelter] = 0.0
            income[step, shelter] = 0.0
            if arrays.latest[shelter] >= step and prices.capacity[step, shelter] < least_price[step]:
                cheapest[step] = shelter
                least_price[step] = prices.capacity[step, shelter]
    capacity_price = np.empty((step_end, columns))
    earned = np.zeros((step_end, columns))
    path_cost = np.empty((step_end, columns))
    total = 0.0
    group_count = len(neighbourhoods.groups)
    for group in range(group_count):
        origin = neighbourhoods.groups[group, _ORIGIN]
        stay = neighbourhoods.groups[group, _STAY]
        people = neighbourhoods.groups[group, _PEOPLE]
        row = neighbourhoods.groups[group, _FIRST_ROW] - 1
        near = neighbourhoods.neighbours[origin]
        km = neighbourhoods.km[origin]
        if group == 0 or neighbourhoods.groups[group - 1, _ORIGIN] != origin:
            for step in range(1, step_end):
                capacity_price[step, elsewhere] = least_price[step]
                for column in range(elsewhere):
                    may_open = arrays.latest[near[column]] >= step
                    capacity_price[step, column] = prices.capacity[step, near[column]] if may_open else np.inf
        # The last round's path is still a path, and no part of the shortest costs more than it does.
        ceiling = 0.0
        for step in range(1, stay + 1):
            column = chosen[row + step]
            leg_km = first_km[origin, column] if step == 1 else km[chosen[row + step - 1], column]
            ceiling += arrays.rate[step] * leg_km + capacity_price[step, column] + link[row + step, column]
        # Forwards: the least cost of being in each column at each step.
        for step in range(1, stay + 1):
            rate = arrays.rate[step]
            here = path_cost[step]
            for column in range(columns):
                here[column] = rate * first_km[origin, column] if step == 1 else np.inf
            for from_column in range(columns if step > 1 else 0):
                so_far = path_cost[step - 1, from_column]
                if so_far <= ceiling * (1 + 1e-9):
                    for column in range(columns):
                        onward = so_far + rate * km[from_column, column]
                        here[column] = min(here[column], onward)
            for column in range(columns):
                here[column] += capacity_price[step, column] + link[row + step, column]
                earned[step, column] += people * np.float64(link[row + step, column])
        # Backwards: the path that has that cost.
        next_column = 0
        for step in range(stay, 0, -1):
            best = np.inf
            best_column = 0
            for column in range(columns):
                move_cost = arrays.rate[step + 1] * km[column, next_column] if step < stay else 0.0
                cost = path_cost[step, column] + move_cost
                if cost < best:
                    best = cost
                    best_column = column
            if step == stay:
                total += people * best
            chosen[row + step] = best_column
            next_column = best_column
            shelter = cheapest[step] if best_column == elsewhere else near[best_column]
            load[step, shelter] += people
        if group == group_count - 1 or neighbourhoods.groups[group + 1, _ORIGIN] != origin:
            for step in range(1, step_end):
                for column in range(elsewhere):
                    income[step, near[column]] += earned[step, column]
                    earned[step, column] = 0.0
    return total


@kernel
def _choose_schedule(
    arrays: ClosingArrays, prices: Multipliers, income: Floats, last_open: Longs, regret: Floats
) -> float:
    """Each shelter's best last step, given what it earns by being open."""
    total = 0.0
    for shelter in range(len(last_open)):
        earned = 0.0
        best = np.inf
        for step in range(len(income)):
            if step:
                earned += (
                    income[step, shelter]
                    + prices.capacity[step, shelter] * arrays.capacity[step, shelter]
                    + prices.open_count[step]
                )
            allowed = arrays.earliest[shelter] <= step <= arrays.latest[shelter]
            regret[shelter, step] = arrays.closing_cost[shelter, step] - earned if allowed else np.inf
            if regret[shelter, step] < best:
                best = regret[shelter, step]
                last_open[shelter] = step
        for step in range(len(income)):
            regret[shelter, step] -= best
        total += best
    return total


@kernel
def _blend_links(
    neighbourhoods: Neighbourhoods,
    average: RelaxedAverage,
    link: Singles,
    chosen: Longs,
    weight: float,
    slope: Singles,
) -> float:
    """Blend the paths into the average. Fills the links' slope, and returns its squared norm."""
    step_end = len(average.opened)
    columns = link.shape[1]
    opened = np.ones((step_end, columns), np.float32)
    norms = np.zeros(columns, np.float32)
    share = average.share
    keep = np.float32(1 - weight)
    zero = np.float32(0)
    for group in range(len(neighbourhoods.groups)):
        origin = neighbourhoods.groups[group, _ORIGIN]
        people = np.float32(neighbourhoods.groups[group, _PEOPLE])
        if group == 0 or neighbourhoods.groups[group - 1, _ORIGIN] != origin:
            for step in range(1, step_end):
                for column in range(columns - 1):
                    opened[step, column] = average.opened[step, neighbourhoods.neighbours[origin, column]]
        for step in range(1, neighbourhoods.groups[group, _STAY] + 1):
            row = neighbourhoods.groups[group, _FIRST_ROW] + step - 1
            for column in range(columns):
                # Shares that fade for ever would become subnormal numbers, which are very slow.
                significant = share[row, column] > np.float32(1e-6)
                share[row, column] = share[row, column] * keep if significant else zero
            share[row, chosen[row]] += weight
            for column in range(columns):
                excess = share[row, column] - opened[step, column]
                excess = excess if (excess > zero) | (link[row, column] > zero) else zero
                slope[row, column] = excess
                norms[column] += people * excess * excess
            slope[row, columns - 1] = zero  # elsewhere has no link
    norm = 0.0
    for column in range(columns - 1):
        norm += norms[column]
    return norm


@kernel
def ascend(
    arrays: ClosingArrays,
    neighbourhoods: Neighbourhoods,
    needed: Longs,
    best: Multipliers,
    trial: Multipliers,
    average: RelaxedAverage,
    best_regret: Floats,
    cutoff: float,
    step_factor: float,
    weight: float,
    rounds: int,
) -> tuple[float, float]:
    """Step from the best prices along the average's violations. Returns the bound and the step factor.

    Args:
        arrays: The problem, with the limits on the schedules that are to be bounded.
        neighbourhoods: The shelters that each group sees.
        needed: The fewest shelters that can hold everyone, by step.
        best: Left with the prices that gave the bound.
        trial: A copy of `best`, to work in.
        average: Updated with each round's relaxed solution.
        best_regret: Filled with what each [shelter, last step] would add to the bound.
        cutoff: The bound that each step aims at, and at which to stop.
        step_factor: Scales the steps. It grows with each gain, and shrinks when gains stall.
        weight: A new solution's share of the average.
        rounds: The most rounds to make.
    """
    step_end, place_count = average.load.shape
    chosen = np.zeros(len(best.link), np.int64)
    last_open = np.zeros(place_count, np.int64)
    load = np.zeros((step_end, place_count))
    income = np.zeros((step_end, place_count))
    regret = np.zeros((place_count, step_end))
    slope = Multipliers(
        np.zeros(best.link.shape, np.float32), np.zeros((step_end, place_count)), np.zeros(step_end)
    )
    bound = -np.inf
    stalled = 0
    for _ in range(rounds):
        value = _route_groups(arrays, neighbourhoods, trial, chosen=chosen, load=load, income=income)
        value += _choose_schedule(arrays, trial, income, last_open, regret)
        for step in range(1, step_end):
            value += trial.open_count[step] * needed[step]
        if value > bound:
            if bound > -np.inf:
                step_factor = min(2.0, step_factor * 1.1)
            bound = value
            stalled = 0
            _move_link_prices(best.link, trial.link, slope.link, np.float32(0))  # a plain copy
            for step in range(step_end):
                best.open_count[step] = trial.open_count[step]
                for shelter in range(place_count):
                    best.capacity[step, shelter] = trial.capacity[step, shelter]
                    best_regret[shelter, step] = regret[shelter, step]
        else:
            stalled += 1
            if stalled == 5:
                stalled = 0
                step_factor = max(1e-3, step_factor * 0.66)
        if bound >= cutoff:
            break
        norm = 0.0
        for step in range(1, step_end):
            missing_shelters = float(needed[step])
            people_per_shelter = arrays.demand[step] / max(needed[step], 1)
            for shelter in range(place_count):
                is_open = last_open[shelter] >= step
                capacity = arrays.capacity[step, shelter]
                average.opened[step, shelter] += weight * (is_open - average.opened[step, shelter])
                average.load[step, shelter] += weight * (load[step, shelter] - average.load[step, shelter])
                missing_shelters -= average.opened[step, shelter]
                excess = average.load[step, shelter] - capacity * average.opened[step, shelter]
                # A price that is already zero cannot fall, so slack there gives no slope.
                excess = excess if excess > 0 or best.capacity[step, shelter] > 0 else 0.0
                slope.capacity[step, shelter] = _CAPACITY_WEIGHT * excess / max(capacity, 1)
                norm += slope.capacity[step, shelter] * excess
            if missing_shelters > 0 or best.open_count[step] > 0:
                slope.open_count[step] = _COUNT_WEIGHT * people_per_shelter * missing_shelters
            else:
                slope.open_count[step] = 0.0
            norm += slope.open_count[step] * missing_shelters
        norm += _blend_links(
            neighbourhoods, average, link=best.link, chosen=chosen, weight=weight, slope=slope.link
        )
        step_length = step_factor * (cutoff - bound) / max(norm, 1e-3)
        _move_link_prices(trial.link, best.link, slope.link, np.float32(step_length))
        for step in range(1, step_end):
            trial.open_count[step] = max(0.0, best.open_count[step] + step_length * slope.open_count[step])
            for shelter in range(place_count):
                moved = best.capacity[step, shelter] + step_length * slope.capacity[step, shelter]
                trial.capacity[step, shelter] = max(0.0, moved)
    return bound, step_factor


@kernel
def _move_link_prices(result: Singles, start: Singles, slope: Singles, step_length: np.float32) -> None:
    for row in range(result.shape[0]):
        for column in range(result.shape[1]):
            moved = start[row, column] + step_length * slope[row, column]
            result[row, column] = moved if moved > 0 else np.float32(0)
