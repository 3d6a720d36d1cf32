"""Nearly the cheapest moves for a fixed schedule, where the linear programme would take too long.

This is an augmented Lagrangian, solved as traffic is assigned to roads. A place costs its price plus a
penalty that rises with the shelter's load. Each round finds every group's cheapest path, shifts whole
people to it until the paths cost the same, and moves the prices towards what is being paid. The penalty
stiffens from round to round, so that at the end hardly anyone is in a shelter that is over its capacity.
"""

from typing import NamedTuple

import numpy as np

from muster.base.arrays import Floats, Longs
from muster.base.kernels import kernel
from muster.base.time_limit import TimeLimit
from muster.engines.shelter_closing.arrays import (
    ClosingArrays,
    PathFlows,
    group_of,
    loads,
    open_capacity,
    path_costs,
)
from muster.engines.shelter_closing.relocation_paths import cheapest_paths

# By round, the penalty for a shelter that holds twice its capacity, as a multiple of a person's mean cost of moving.
_STIFFNESS = np.concatenate((np.geomspace(0.3, 3, 70), np.geomspace(3, 100, 80)))
_MOST_PRICE_STEP = 5.0  # in the same units
_SPARE_PATHS = 3  # for each group, beyond those that it starts with


class Balanced(NamedTuple):
    flows: PathFlows  # within the capacities, and so without the few people who did not fit
    price: Floats  # of a place, by [step, shelter]
    bound: float  # on the cost of moving


class _Routes(NamedTuple):
    """Each group has a run of slots for its paths. A slot with no people is free."""

    first_slot: Longs  # [group], and then the number of slots
    stay: Longs  # [group]
    paths: Longs  # [slot, step]
    people: Longs  # [slot]
    cost: Floats  # [slot]: of the moves, for one person


def balance(
    arrays: ClosingArrays,
    last_open: Longs,
    time_limit: TimeLimit,
    *,
    start: PathFlows,
    price: Floats,
    cutoff: float,
) -> Balanced:
    """Improve the moves for a schedule.

    Args:
        arrays: The problem.
        last_open: The schedule.
        time_limit: When to stop with rounds still to make.
        start: Paths for everyone, through open shelters.
        price: Prices of capacity to start from, by [step, shelter].
        cutoff: Stop once the moves are proven to cost this much.
    """
    routes = _in_slots(arrays, start)
    room = open_capacity(arrays, last_open)
    excess = loads(arrays, start) - room
    cost_per_person = float(routes.cost @ routes.people) / arrays.demand[1]
    penalty = cost_per_person / np.maximum(room, 1)
    next_shelter = np.zeros((arrays.steps + 1, arrays.place_count, arrays.steps + 1), np.int64)
    bound = -np.inf
    best_price = price
    for stiffness in _STIFFNESS:
        paid = np.maximum(price + stiffness * penalty * excess, 0)
        least_paid = cheapest_paths(arrays, last_open, paid, next_shelter)
        proven = float(least_paid[arrays.groups > 0] @ arrays.groups[arrays.groups > 0] - (paid * room).sum())
        if proven > bound:
            bound = proven
            best_price = paid
        if bound >= cutoff or time_limit.expired:
            break
        _shift_people(arrays, routes, next_shelter, price, stiffness * penalty, excess)
        price = np.maximum(price + min(stiffness / 2, _MOST_PRICE_STEP) * penalty * excess, 0)
    _take_out_excess(routes, excess)
    used = routes.people > 0
    return Balanced(PathFlows(routes.paths[used], routes.people[used]), best_price, bound)


def _in_slots(arrays: ClosingArrays, flows: PathFlows) -> _Routes:
    origin, stay = group_of(flows.paths)
    order = np.lexsort((origin, -stay))
    is_first = np.diff(origin[order] * (arrays.steps + 1) + stay[order], prepend=-1) != 0
    group = is_first.cumsum() - 1
    slots = np.arange(len(order)) + _SPARE_PATHS * group
    first_slot = np.append(slots[is_first], slots[-1] + _SPARE_PATHS + 1)
    paths = np.repeat(flows.paths[order[is_first]], np.diff(first_slot), axis=0)
    paths[slots] = flows.paths[order]
    people = np.zeros(len(paths), np.int64)
    people[slots] = flows.people[order]
    return _Routes(first_slot, stay[order[is_first]], paths, people, path_costs(arrays, paths))


@kernel
def _take_out_excess(routes: _Routes, excess: Longs) -> None:
    """Take people out of the shelters that hold too many, those who go home soonest first."""
    for group in range(len(routes.stay) - 1, -1, -1):
        steps = range(1, routes.stay[group] + 1)
        for slot in range(routes.first_slot[group], routes.first_slot[group + 1]):
            taken = 0
            for step in steps:
                taken = max(taken, min(excess[step, routes.paths[slot, step]], routes.people[slot]))
            routes.people[slot] -= taken
            for step in steps:
                excess[step, routes.paths[slot, step]] -= taken


@kernel
def _shift_people(
    arrays: ClosingArrays, routes: _Routes, next_shelter: Longs, price: Floats, penalty: Floats, excess: Longs
) -> None:
    """Shift each group towards its path in `next_shelter`, keeping `excess[step, shelter]` up to date."""
    paths = routes.paths
    people = routes.people
    for group in range(len(routes.stay)):
        stay = routes.stay[group]
        slots = range(routes.first_slot[group], routes.first_slot[group + 1])
        target = -1
        for slot in slots:
            if people[slot] == 0:
                target = slot if target < 0 else target
                continue
            step = 1
            while step <= stay and paths[slot, step] == next_shelter[step, paths[slot, step - 1], stay]:
                step += 1
            if step > stay:
                target = slot
                break
        if target < 0:
            continue
        if people[target] == 0:
            routes.cost[target] = 0.0
            for step in range(1, stay + 1):
                place = paths[target, step - 1]
                paths[target, step] = next_shelter[step, place, stay]
                routes.cost[target] += arrays.rate[step] * arrays.km[place, paths[target, step]]
        for slot in slots:
            if slot == target or people[slot] == 0:
                continue
            gain = routes.cost[slot] - routes.cost[target]
            fall_in_gain = 1e-100  # with each person who is shifted
            for step in range(1, stay + 1):
                old = paths[slot, step]
                new = paths[target, step]
                if old != new:
                    gain += max(0.0, price[step, old] + penalty[step, old] * excess[step, old])
                    gain -= max(0.0, price[step, new] + penalty[step, new] * excess[step, new])
                    fall_in_gain += penalty[step, old] + penalty[step, new]
            shifted = int(min(max(gain / fall_in_gain + 0.5, 0.0), people[slot]))
            people[slot] -= shifted
            people[target] += shifted
            for step in range(1, stay + 1 if shifted else 0):
                excess[step, paths[slot, step]] -= shifted
                excess[step, paths[target, step]] += shifted
