"""Greedy addition and best-swap local search, with capacities ignored."""

import numpy as np

from muster.base.arrays import Flags
from muster.base.kernels import kernel
from muster.base.time_limit import TimeLimit
from muster.engines.siting.refuges.table import CostTable

# The kernel hands back to the clock after reading about this many pairs.
_PAIRS_PER_CALL = 50_000_000


def interchange(table: CostTable, start: Flags, *, fixed: Flags, count: int, time_limit: TimeLimit) -> Flags:
    """Add sites until there are enough, then swap sites while that helps.

    Args:
        table: The pairs that people may use.
        start: The sites to begin with.
        fixed: Those of them that may not be swapped out.
        count: How many sites to end with.
        time_limit: Ends the swapping. The adding always finishes.
    """
    chosen = start.copy()
    while not _interchange(table, chosen, fixed, count):
        if chosen.sum() >= count and time_limit.expired:
            break
    return chosen


@kernel
def _interchange(table: CostTable, chosen: Flags, fixed: Flags, count: int) -> bool:
    """Every swap is priced in one pass, as in Resende and Werneck's fast interchange. True when done."""
    start = table.start
    site = table.site
    cost = table.cost
    site_count = len(chosen)
    movable_number = np.empty(site_count, np.int64)  # by site; -1 unless it is chosen and not fixed
    movable_site = np.empty(site_count, np.int64)
    previous_total = np.inf
    added = -1
    dropped = -1
    pairs_read = 0
    while pairs_read < _PAIRS_PER_CALL:
        movable_count = 0
        open_count = 0
        for candidate in range(site_count):
            open_count += chosen[candidate]
            movable_number[candidate] = -1
            if chosen[candidate] and not fixed[candidate]:
                movable_number[candidate] = movable_count
                movable_site[movable_count] = candidate
                movable_count += 1
        swapping = open_count == count
        gain = np.zeros(site_count)  # from opening a site
        loss = np.zeros(movable_count)  # from closing one
        # The part of that loss which the opened site makes good.
        rebate = np.zeros((movable_count if swapping else 0, site_count))
        total = 0.0
        for row in range(len(table.people)):
            nearest = start[row]
            people = table.people[row]
            while not chosen[site[nearest]]:
                nearest += 1
            total += people * cost[nearest]
            for pair in range(start[row], nearest):
                gain[site[pair]] += people * (cost[nearest] - cost[pair])
            second_nearest = nearest + 1
            movable = movable_number[site[nearest]]
            if swapping and movable >= 0:
                while not chosen[site[second_nearest]]:
                    second_nearest += 1
                loss[movable] += people * (cost[second_nearest] - cost[nearest])
                for pair in range(start[row], second_nearest):
                    rebate[movable, site[pair]] += people * (
                        cost[second_nearest] - max(cost[nearest], cost[pair])
                    )
            pairs_read += second_nearest - start[row]
        if dropped >= 0 and total >= previous_total:  # the saving was rounding error
            chosen[added] = False
            chosen[dropped] = True
            return True
        previous_total = total
        added = -1
        dropped = -1
        best_saving = 0.0 if swapping else -1.0
        for movable in range(movable_count if swapping else 1):
            for candidate in range(site_count):
                saving = gain[candidate] + (rebate[movable, candidate] - loss[movable] if swapping else 0.0)
                if saving > best_saving and not chosen[candidate]:
                    best_saving = saving
                    added = candidate
                    dropped = movable_site[movable] if swapping else -1
        pairs_read += movable_count * site_count
        if added < 0:
            return True
        chosen[added] = True
        if dropped >= 0:
            chosen[dropped] = False
    return False
