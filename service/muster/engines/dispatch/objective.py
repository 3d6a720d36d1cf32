"""What makes one assignment of units to incidents better than another.

These are the aims of "Several incidents" in docs/dispatch.md:

1. Meet the need at all. At one priority, each incident gets a first unit before any gets a second.
2. Meet the deadline: the least sum of (1 - truth value), plus the squared minutes late where the truth
   value is 0.
3. Arrive soon: the least sum of latest arrivals.

The order is strict: no gain in a later aim makes up for any loss in an earlier one. Within each aim, a more
urgent priority comes just as strictly before a less urgent one. So an urgent incident gives up its closest
unit only if another serves its deadline as surely, or if a need would otherwise go unmet.

Where an incident is short, the units that it does get are then judged by its tightest deadlines.

A cost is a row of integers, and two sums of costs compare by the first column in which they differ. With two
priorities, the columns are:

    aim 1 | aim 2: urgent, minor | aim 3: urgent, minor | two that only break ties

A priority is given here as its level: 0 for the most urgent of those that are solved together, 1 for the next.
"""

import numpy as np

from muster.base.arrays import Floats, Longs
from muster.base.kernels import brief_kernel
from muster.engines.dispatch.offers import LATE_SECONDS, LATEST_SECONDS, NEED, SOURCE, TRUTH_GAP

MEET_THE_NEED = 0  # the column of aim 1
# Times count only up to these, so that no sum of costs overflows.
_MAX_LATE_SECONDS = 36_000.0
_MAX_ARRIVAL_SECONDS = 100_000.0


def cost_of_filling(level: int, *, first_unit: bool) -> int:
    """Aim 1's cost of using one item for an incident of this level. Less is better.

    One column is enough to keep the priorities in strict order, as an item that goes to a better use can only
    ever take the place of one item. `first_unit` is for the first to an incident that has none.
    """
    return 2 * level + (not first_unit)


def cost_of_not_sending(level_count: int) -> int:
    """Aim 1's cost of leaving an item at home, which is more than that of any use."""
    return 2 * level_count


@brief_kernel
def costs_of_sending(offers: Floats, level_of_need: Longs, level_count: int, more_rows: int) -> Longs:
    """By offer, the cost of sending one item by it.

    Args:
        offers: As in `offers.py`.
        level_of_need: By need, the level of its incident.
        level_count: How many levels there are.
        more_rows: How many rows of zeros to add at the end.
    """
    meet_the_deadline = MEET_THE_NEED + 1
    arrive_soon = meet_the_deadline + level_count
    break_ties = arrive_soon + level_count
    costs = np.zeros((len(offers) + more_rows, break_ties + 2), np.int64)
    for row in range(len(offers)):
        need = int(offers[row, NEED])
        level = level_of_need[need]

        lateness = offers[row, TRUTH_GAP]
        if lateness == 1:
            # All that miss the deadline have truth value 0. Squaring prefers two short delays to one long one.
            minutes_late = min(max(offers[row, LATE_SECONDS], 0.0), _MAX_LATE_SECONDS) / 60
            lateness += minutes_late * minutes_late
        costs[row, meet_the_deadline + level] = round(lateness * 1e9)

        arrival_microseconds = round(min(offers[row, LATEST_SECONDS], _MAX_ARRIVAL_SECONDS) * 1e6)
        costs[row, arrive_soon + level] = arrival_microseconds

        # On a tie, the need that is listed first gets the sooner unit, and then the unit that is listed first.
        weight = len(level_of_need) - need
        costs[row, break_ties] = weight * arrival_microseconds
        costs[row, break_ties + 1] = weight * int(offers[row, SOURCE])
    return costs
