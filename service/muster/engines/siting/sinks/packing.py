"""Local search for single, additive covers, which are bin packings with bins of many sizes and costs."""

from typing import NamedTuple

import numpy as np

from muster.base.arrays import Flags, Floats, Longs
from muster.base.kernels import kernel
from muster.engines.siting.sinks.annealing import allowed_rise

# While annealing, a repacking gives up after this many moves that bring no new low.
_PATIENCE = 20


class Bins(NamedTuple):
    allowed: Flags  # by source and candidate
    supply: Longs
    capacity: Longs
    cost: Floats


def repack(bins: Bins, chosen: Flags, assignment: Longs, *, patience: int, seed: int) -> bool:
    """Try to fit every source into the chosen sinks, and say whether that worked.

    Args:
        bins: The sources and candidates.
        chosen: The sinks that may be used.
        assignment: Each source's sink to start from. It is changed in place.
        patience: Give up after this many moves that bring the overfill to no new low.
        seed: For the random choices.
    """
    return _repack(bins, chosen, assignment, patience, seed)


def improve(bins: Bins, assignment: Longs, *, trials: int, start_temperature: float, seed: int) -> Longs:
    """The cheapest packing met while annealing over the set of open sinks.

    Args:
        bins: The sources and candidates.
        assignment: Each source's sink, in a packing that fits.
        trials: How many changes to try.
        start_temperature: As a share of an open sink's mean cost.
        seed: For the random choices.
    """
    return _improve(
        bins=bins,
        assignment=assignment.copy(),
        trials=trials,
        start_temperature=start_temperature,
        patience=_PATIENCE,
        seed=seed,
    )


@kernel
def _random_below(count: float) -> int:
    return int(np.random.random() * count)  # noqa: NPY002


@kernel
def _repack(bins: Bins, chosen: Flags, assignment: Longs, patience: int, seed: int) -> bool:
    """Move or swap a source out of an overfull sink, until `patience` moves bring no new low."""
    np.random.seed(seed)  # noqa: NPY002
    allowed = bins.allowed
    supply = bins.supply
    opened = np.flatnonzero(chosen)
    room = bins.capacity.copy()
    for source in range(len(supply)):
        if assignment[source] >= 0 and chosen[assignment[source]]:
            room[assignment[source]] -= supply[source]
    for source in range(len(supply)):
        if assignment[source] < 0 or not chosen[assignment[source]]:
            roomiest = -1
            for sink in opened:
                if allowed[source, sink] and (roomiest < 0 or room[sink] > room[roomiest]):
                    roomiest = int(sink)
            if roomiest < 0:
                return False
            assignment[source] = roomiest
            room[roomiest] -= supply[source]
    weight = np.ones(len(room))  # grows while a sink stays overfull, which moves the excess on
    least_excess = 2**62
    idle_moves = 0
    while idle_moves < patience:
        excess = 0
        overfull_count = 0
        from_sink = 0
        for sink in opened:
            if room[sink] < 0:
                excess -= room[sink]
                overfull_count += 1
                if _random_below(float(overfull_count)) == 0:  # so that each is as likely to be taken
                    from_sink = int(sink)
        if excess == 0:
            return True
        if excess < least_excess:
            least_excess = excess
            idle_moves = 0
        else:
            idle_moves += 1
        best_gain = 0.0
        leaving = -1
        to_sink = -1
        swapped_in = -1
        for source in range(len(supply)):
            if assignment[source] != from_sink:
                continue
            # A negative `other` is a plain move to that open sink. Any other is a source to swap with.
            for other in range(-len(opened), len(supply)):
                sink = opened[other] if other < 0 else assignment[other]
                shift = supply[source] - (0 if other < 0 else supply[other])
                if shift <= 0 or sink == from_sink:
                    continue
                added_excess = max(shift - max(room[sink], 0), 0)
                gain = weight[from_sink] * min(shift, -room[from_sink]) - weight[sink] * added_excess
                if gain > best_gain and allowed[source, sink] and (other < 0 or allowed[other, from_sink]):
                    best_gain = gain
                    leaving = source
                    to_sink = sink
                    swapped_in = other
        if leaving < 0:
            weight[from_sink] *= 1.5
            continue
        shift = supply[leaving] - (0 if swapped_in < 0 else supply[swapped_in])
        assignment[leaving] = to_sink
        if swapped_in >= 0:
            assignment[swapped_in] = from_sink
        room[from_sink] += shift
        room[to_sink] -= shift
    return False


@kernel
def _improve(
    bins: Bins, assignment: Longs, trials: int, start_temperature: float, patience: int, seed: int
) -> Longs:
    """A trial closes one or two sinks and opens up to two, favouring by cost for capacity."""
    np.random.seed(seed)  # noqa: NPY002
    cost = bins.cost
    capacity = bins.capacity
    total = bins.supply.sum()
    price = cost / np.maximum(capacity, 1)
    chosen = np.zeros(len(cost), np.bool_)
    best = assignment.copy()
    best_cost = np.inf
    assignment_changed = True
    opened = assignment
    closed = assignment
    spare = 0.0
    temperature = 0.0
    flips = np.empty(4, np.int64)
    for trial in range(trials + 1):
        if assignment_changed:
            chosen[:] = False
            for sink in assignment:
                chosen[sink] = True
            opened = np.flatnonzero(chosen)
            closed = np.flatnonzero(~chosen)
            assignment_changed = False
            open_cost = (cost * chosen).sum()
            spare = (capacity * 1.0 * chosen).sum() - total
            temperature = start_temperature * open_cost / len(opened)
            if open_cost < best_cost:
                best = assignment.copy()
                best_cost = open_cost
        for _ in range(50):  # most draws fail the two quick tests
            closing = 1 + _random_below(2.0)
            flip_count = 0
            cost_change = 0.0
            room = spare
            opening = _random_below(3.0) if len(closed) else 0
            for draw in range(closing + opening):
                among = opened if draw < closing else closed
                sign = -1 if draw < closing else 1
                sink = among[_random_below(float(len(among)))]
                for _ in range(_random_below(8.0)):
                    rival = among[_random_below(float(len(among)))]
                    if sign * price[rival] < sign * price[sink]:
                        sink = rival
                if flip_count == 0 or flips[flip_count - 1] != sink:
                    flips[flip_count] = sink
                    cost_change += sign * cost[sink]
                    room += sign * capacity[sink]
                    flip_count += 1
            cooled = temperature * (1 - trial / (trials + 1))
            if cost_change <= allowed_rise(cooled) and room >= 0:
                proposed = chosen.copy()
                packing = assignment.copy()
                for draw in range(flip_count):
                    proposed[flips[draw]] = not proposed[flips[draw]]
                if _repack(bins, proposed, packing, patience, _random_below(2.0**31)):
                    assignment = packing
                    assignment_changed = True
                break
    return best
