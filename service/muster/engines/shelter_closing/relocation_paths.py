"""Kernels that route people through time when the schedule is fixed.

Capacity is the only thing that ties people together. With a price on each shelter's places at each
step in its stead, everyone takes a shortest path, and what they pay less the value of all the places
is a lower bound on the cost of moving.
"""

import numpy as np

from muster.base.arrays import Floats, Longs
from muster.base.kernels import kernel
from muster.engines.shelter_closing.arrays import ClosingArrays


@kernel
def cheapest_paths(arrays: ClosingArrays, last_open: Longs, price: Floats, next_shelter: Longs) -> Floats:
    """What a person pays on the cheapest path, by [origin, stay], worked out from the last step back.

    Args:
        arrays: The problem.
        last_open: The schedule.
        price: Of a place, by [step, shelter].
        next_shelter: Filled with where to go, by [step, from, stay].
    """
    km = arrays.km
    nearest = arrays.nearest
    place_count, step_end = arrays.groups.shape
    cost_to_go = np.zeros((place_count, step_end))
    on_arrival = np.empty((place_count, step_end))
    least_on_arrival = np.empty(step_end)
    for step in range(step_end - 1, 0, -1):
        for stay in range(step, step_end):
            least_on_arrival[stay] = np.inf
        for place in range(place_count):
            if last_open[place] >= step:
                for stay in range(step, step_end):
                    on_arrival[place, stay] = cost_to_go[place, stay] + price[step, place]
                    least_on_arrival[stay] = min(least_on_arrival[stay], on_arrival[place, stay])
        for place in range(place_count):
            if last_open[place] < step - 1:
                continue
            for stay in range(step, step_end):
                cost_to_go[place, stay] = np.inf
            move_cost_limit = np.inf  # no move that costs this much can improve on any stay's path
            for rank in range(place_count):  # nearest first, so that nobody moves on a tie
                target = nearest[place, rank]
                if last_open[target] < step:
                    continue
                move_cost = arrays.rate[step] * km[place, target]
                if move_cost >= move_cost_limit:
                    break
                move_cost_limit = 0.0
                for stay in range(step, step_end):
                    if move_cost + on_arrival[target, stay] < cost_to_go[place, stay] * (1 - 1e-12):
                        cost_to_go[place, stay] = move_cost + on_arrival[target, stay]
                        next_shelter[step, place, stay] = target
                    if least_on_arrival[stay] < np.inf:
                        move_cost_limit = max(
                            move_cost_limit, cost_to_go[place, stay] - least_on_arrival[stay]
                        )
    return cost_to_go


@kernel
def _priced_bound(
    arrays: ClosingArrays, last_open: Longs, price: Floats, next_shelter: Longs, excess: Floats
) -> float:
    """The bound at these prices. Fills `excess[step, shelter]` with people less places."""
    place_count, step_end = arrays.groups.shape
    cost_per_person = cheapest_paths(arrays, last_open, price, next_shelter)
    bound = 0.0
    for step in range(step_end):
        for place in range(place_count):
            excess[step, place] = -arrays.capacity[step, place] if last_open[place] >= step else 0
            bound += price[step, place] * excess[step, place]
    for origin in range(place_count):
        for stay in range(1, step_end):
            people = arrays.groups[origin, stay]
            place = origin
            if people == 0:
                continue
            if cost_per_person[origin, stay] == np.inf:
                return np.inf
            bound += people * cost_per_person[origin, stay]
            for step in range(1, stay + 1):
                place = next_shelter[step, place, stay]
                excess[step, place] += people
    return bound


@kernel
def raise_prices(
    arrays: ClosingArrays, last_open: Longs, price: Floats, cutoff: float, stride: float, rounds: int
) -> float:
    """A lower bound on the cost of moving, by subgradient ascent.

    Args:
        arrays: The problem.
        last_open: The schedule.
        price: Of a place, by [step, shelter]. The ascent starts here, and leaves its best prices here.
        cutoff: Stop as soon as the bound reaches this.
        stride: Each round aims this far above the best bound so far. It halves when that stops working.
        rounds: The most rounds to make.
    """
    place_count, step_end = arrays.groups.shape
    next_shelter = np.empty((step_end, place_count, step_end), np.int64)
    trial = price.copy()
    excess = np.empty((step_end, place_count))
    direction = np.zeros((step_end, place_count))
    best = -np.inf
    stalled = 0
    least_stride = stride / 200
    for _ in range(rounds):
        bound = _priced_bound(arrays, last_open, trial, next_shelter, excess)
        improved = bound > best
        stalled = 0 if improved else stalled + 1
        if stalled == 4:
            stalled = 0
            stride = stride / 2
        best = max(best, bound)
        norm = 0.0
        for step in range(1, step_end):
            for place in range(place_count):
                if improved:
                    price[step, place] = trial[step, place]
                slope = excess[step, place] + 0.5 * direction[step, place]
                direction[step, place] = slope if slope > 0 or trial[step, place] > 0 else 0.0
                norm += direction[step, place] ** 2
        if best >= cutoff or norm == 0 or stride < least_stride:
            break
        step_length = (best + stride - bound) / norm
        for step in range(1, step_end):
            for place in range(place_count):
                trial[step, place] = max(0.0, trial[step, place] + step_length * direction[step, place])
    return best


@kernel
def place_people(
    arrays: ClosingArrays,
    last_open: Longs,
    price: Floats,
    waiting: Longs,
    room: Longs,
    paths: Longs,
    people: Longs,
) -> int:
    """Send people, longest stay first, along the cheapest paths. Those whose path fills up are left waiting.

    Args:
        arrays: The problem.
        last_open: The schedule.
        price: Of a place, by [step, shelter].
        waiting: People by [origin, stay]. Those who are sent are taken off.
        room: Free places by [step, shelter]. Those that are used are taken off.
        paths: Filled with the paths used, by [path, step].
        people: Filled with the people on each.

    Returns:
        How many paths were used, or -1 if some people have none at all.
    """
    place_count, step_end = arrays.groups.shape
    next_shelter = np.empty((step_end, place_count, step_end), np.int64)
    cost_per_person = cheapest_paths(arrays, last_open, price, next_shelter)
    count = 0
    for stay in range(step_end - 1, 0, -1):
        for origin in range(place_count):
            sent = waiting[origin, stay]
            place = origin
            if sent == 0:
                continue
            if cost_per_person[origin, stay] == np.inf:
                return -1
            for step in range(1, stay + 1):
                place = next_shelter[step, place, stay]
                sent = min(sent, room[step, place])
            if sent:
                place = origin
                paths[count, 0] = origin
                for step in range(1, stay + 1):
                    place = next_shelter[step, place, stay]
                    paths[count, step] = place
                    room[step, place] -= sent
                waiting[origin, stay] -= sent
                people[count] = sent
                count += 1
    return count
