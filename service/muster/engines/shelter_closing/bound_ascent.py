"""Kernels of the volume algorithm, which raises the Lagrangian bound that bound.py describes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from muster.base.arrays import Floats, Longs
from muster.base.kernels import kernel, leaf_kernel, wide
from muster.engines.shelter_closing.arrays import ClosingArrays

Singles = NDArray[np.float32]

# How fast the prices of capacity and of counts move, against those of the links.
_CAPACITY_WEIGHT = 0.3
_COUNT_WEIGHT = 0.05

# The fields of a cohort.
_ORIGIN = 0
_FIRST_STAY = 1
_LAST_STAY = 2
_FIRST_ROW = 3  # the row of its step 1


class Neighbourhoods(NamedTuple):
    """Each origin's neighbourhood. A row is one step of one cohort; a column is one neighbour."""

    neighbours: Longs  # [origin, column], without the last column, which is elsewhere
    first_km: Floats  # [origin, column]
    km: Floats  # [origin, column, column]. No way round is shorter than the direct one
    cohorts: Longs  # [cohort, field], in order of origin. The fields are numbered above
    present: Floats  # [row]: the cohort's people who are still in a shelter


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


class _PathWork(NamedTuple):
    """Working space for the paths of one cohort."""

    cheapest: Longs  # [step]: the shelter that stands for elsewhere
    capacity_price: Floats  # [step, column]
    earned: Floats  # [step, column]
    path_cost: Floats  # [step, column]
    best_column: Longs  # [step]
    # As paths are followed back, the people in each column that has any.
    party_column: Longs
    party_people: Floats


@leaf_kernel
def _route_cohorts(
    arrays: ClosingArrays,
    neighbourhoods: Neighbourhoods,
    prices: Multipliers,
    work: _PathWork,
    share: Singles,
    weight: float,
    load: Floats,
    income: Floats,
) -> float:
    """Everyone's shortest path. Adds it to `share` at `weight`, and fills the loads and what the links earn."""
    step_end, place_count = load.shape
    neighbours, first_km, all_km, cohorts, present = neighbourhoods
    cheapest, capacity_price, earned, path_cost, best_column, party_column, party_people = work
    columns = first_km.shape[1]
    elsewhere = columns - 1
    for step in range(1, step_end):
        capacity_price[step, elsewhere] = np.inf
        for shelter in range(place_count):
            load[step, shelter] = 0.0
            income[step, shelter] = 0.0
            if (
                arrays.latest[shelter] >= step
                and prices.capacity[step, shelter] < capacity_price[step, elsewhere]
            ):
                cheapest[step] = shelter
                capacity_price[step, elsewhere] = prices.capacity[step, shelter]
    total = 0.0
    for cohort in range(len(cohorts)):
        origin = cohorts[cohort, _ORIGIN]
        last_stay = cohorts[cohort, _LAST_STAY]
        row = cohorts[cohort, _FIRST_ROW] - 1
        near = neighbours[origin]
        km = all_km[origin]
        if cohort == 0 or cohorts[cohort - 1, _ORIGIN] != origin:
            for step in range(1, step_end):
                for column in range(elsewhere):
                    may_open = arrays.latest[near[column]] >= step
                    capacity_price[step, column] = prices.capacity[step, near[column]] if may_open else np.inf

        # Forwards: the least cost of being in each column at each step, which is the same for every stay.
        for step in range(1, last_stay + 1):
            here = path_cost[step]
            if step == 1:
                for column in range(columns):
                    here[column] = arrays.rate[1] * first_km[origin, column]
            else:
                _move_on(path_cost[step - 1], best_column[step - 1], km, arrays.rate[step], here)
            link = prices.link[row + step]
            people = present[row + step]
            for column in range(columns):
                here[column] += capacity_price[step, column] + link[column]
            for column in range(columns):
                earned[step, column] += people * link[column]
            best_column[step] = _least(here)

        # Backwards: the paths that have those costs. They merge, and never part.
        parties = wide(0)
        for step in range(last_stay, 0, -1):
            here = path_cost[step]
            for party in range(parties):
                if party_column[party] != best_column[step]:
                    party_column[party] = _came_from(here, km, arrays.rate[step + 1], party_column[party])
            if step >= cohorts[cohort, _FIRST_STAY] and arrays.groups[origin, step]:
                party_column[parties] = best_column[step]
                party_people[parties] = arrays.groups[origin, step]
                total += party_people[parties] * here[best_column[step]]
                parties = _merge(party_column, party_people, parties + 1)
            for party in range(parties):
                column = party_column[party]
                share[row + step, column] += weight * party_people[party] / present[row + step]
                load[step, cheapest[step] if column == elsewhere else near[column]] += party_people[party]

        if cohort == len(cohorts) - 1 or cohorts[cohort + 1, _ORIGIN] != origin:
            for step in range(1, step_end):
                for column in range(elsewhere):
                    income[step, near[column]] += earned[step, column]
                    earned[step, column] = 0.0
    return total


@leaf_kernel
def _move_on(before: Floats, best_column: int, km: Floats, rate: float, after: Floats) -> None:
    """Fill `after` with the least cost of reaching each column, from the costs `before`."""
    least = before[best_column]
    legs = km[best_column]
    for column in range(len(after)):
        after[column] = least + rate * legs[column]
    for start in range(len(after)):
        so_far = before[start]
        if so_far < after[start]:  # or a path that has been tried leads everywhere as cheaply
            legs = km[start]
            for column in range(len(after)):
                onward = so_far + rate * legs[column]
                after[column] = min(after[column], onward)


@leaf_kernel
def _least(costs: Floats) -> int:
    best = 0
    least = costs[0]
    for column in range(1, len(costs)):
        if costs[column] < least:
            best = column
            least = costs[column]
    return best


@leaf_kernel
def _came_from(costs: Floats, km: Floats, rate: float, next_column: int) -> int:
    """The column from which `next_column` is reached most cheaply."""
    best = next_column
    least = costs[next_column]
    for column in range(len(costs)):
        if costs[column] < least and costs[column] + rate * km[column, next_column] < least:
            best = column
            least = costs[column] + rate * km[column, next_column]
    return best


@leaf_kernel
def _merge(party_column: Longs, party_people: Floats, parties: int) -> int:
    """Join the parties that are in one column. Returns how many are left."""
    kept = 0
    for party in range(parties):
        same = 0
        while same < kept and party_column[same] != party_column[party]:
            same += 1
        party_people[same] = party_people[party] + (party_people[same] if same < kept else 0.0)
        party_column[same] = party_column[party]
        kept += same == kept
    return kept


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
def _link_slopes(
    neighbourhoods: Neighbourhoods, average: RelaxedAverage, link: Singles, slope: Singles
) -> float:
    """Fills the links' slope, and returns its squared norm."""
    step_end = len(average.opened)
    columns = link.shape[1]
    opened = np.ones((step_end, columns), np.float32)
    norms = np.zeros(columns, np.float32)
    share = average.share
    cohorts = neighbourhoods.cohorts
    zero = np.float32(0)
    for cohort in range(len(cohorts)):
        origin = cohorts[cohort, _ORIGIN]
        if cohort == 0 or cohorts[cohort - 1, _ORIGIN] != origin:
            for step in range(1, step_end):
                for column in range(columns - 1):
                    opened[step, column] = average.opened[step, neighbourhoods.neighbours[origin, column]]
        for step in range(1, cohorts[cohort, _LAST_STAY] + 1):
            row = cohorts[cohort, _FIRST_ROW] + step - 1
            people = np.float32(neighbourhoods.present[row])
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
        neighbourhoods: The shelters that each cohort sees.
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
    last_open = np.zeros(place_count, np.int64)
    load = np.zeros((step_end, place_count))
    income = np.zeros((step_end, place_count))
    regret = np.zeros((place_count, step_end))
    slope = Multipliers(
        np.zeros(best.link.shape, np.float32), np.zeros((step_end, place_count)), np.zeros(step_end)
    )
    by_column = step_end, best.link.shape[1]
    work = _PathWork(
        np.zeros(step_end, np.int64),
        np.zeros(by_column),
        np.zeros(by_column),
        np.zeros(by_column),
        np.zeros(step_end, np.int64),
        np.zeros(step_end, np.int64),
        np.zeros(step_end),
    )
    bound = -np.inf
    stalled = 0
    for _ in range(rounds):
        _fade(average.share, np.float32(1 - weight))
        value = _route_cohorts(arrays, neighbourhoods, trial, work, average.share, weight, load, income)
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
        norm += _link_slopes(neighbourhoods, average, link=best.link, slope=slope.link)
        step_length = step_factor * (cutoff - bound) / max(norm, 1e-3)
        _move_link_prices(trial.link, best.link, slope.link, np.float32(step_length))
        for step in range(1, step_end):
            trial.open_count[step] = max(0.0, best.open_count[step] + step_length * slope.open_count[step])
            for shelter in range(place_count):
                moved = best.capacity[step, shelter] + step_length * slope.capacity[step, shelter]
                trial.capacity[step, shelter] = max(0.0, moved)
    return bound, step_factor


@leaf_kernel
def _fade(share: Singles, keep: np.float32) -> None:
    for row in range(share.shape[0]):
        for column in range(share.shape[1]):
            # Shares that fade for ever would become subnormal numbers, which are very slow.
            is_significant = share[row, column] > np.float32(1e-6)
            share[row, column] = share[row, column] * keep if is_significant else np.float32(0)


@kernel
def _move_link_prices(result: Singles, start: Singles, slope: Singles, step_length: np.float32) -> None:
    for row in range(result.shape[0]):
        for column in range(result.shape[1]):
            moved = start[row, column] + step_length * slope[row, column]
            result[row, column] = moved if moved > 0 else np.float32(0)
