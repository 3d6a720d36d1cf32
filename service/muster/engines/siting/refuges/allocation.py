"""The cheapest way to send everyone to a given set of sites: a transportation problem."""

from typing import NamedTuple

import numpy as np

from muster.base.arrays import Flags, Floats, Indices
from muster.base.kernels import kernel
from muster.engines.siting.refuges.table import CostTable


class RefugeAllocation(NamedTuple):
    cost: float
    people: Floats  # by pair
    marginal_cost: Floats  # by row: what one more person there would cost


class _PairHeaps(NamedTuple):
    """Each row's open pairs, as a binary heap on cost plus price.

    Prices only rise, so a key that is out of date is too low, and can wait until it comes up.
    """

    size: Indices  # by row; -1 until the row is first needed
    pair: Indices
    key: Floats


def allocate(table: CostTable, chosen: Flags) -> RefugeAllocation:
    """Send everyone in the table to the `chosen` sites at least cost, within their capacities."""
    return RefugeAllocation(*_allocate(table, chosen))


@kernel
def _pairs_below(
    table: CostTable, chosen: Flags, price: Floats, heaps: _PairHeaps, row: int, limit: float, found: Indices
) -> int:
    """Put in `found` the row's pairs whose cost plus price is below the limit, and return their number."""
    first = table.start[row]
    pair = heaps.pair
    key = heaps.key
    if heaps.size[row] < 0:
        heaps.size[row] = 0
        for candidate in range(first, table.start[row + 1]):
            if chosen[table.site[candidate]]:
                pair[first + heaps.size[row]] = candidate
                key[first + heaps.size[row]] = table.cost[candidate]
                heaps.size[row] += 1
    size = heaps.size[row]
    count = 0
    visited = 0
    queued = 1
    found[0] = 0  # the places still to visit wait behind the pairs found
    while visited < queued:
        top = found[visited]
        visited += 1
        while key[first + top] < limit:
            top_pair = pair[first + top]
            current_key = table.cost[top_pair] + price[table.site[top_pair]]
            hole = top
            if current_key == key[first + top]:
                found[count] = top_pair
                count += 1
                for child in range(2 * top + 1, min(2 * top + 3, size)):
                    found[queued] = child
                    queued += 1
                break
            # The key was out of date, so sift the pair down.
            while 2 * hole + 1 < size:
                child = 2 * hole + 1
                child += child + 1 < size and key[first + child + 1] < key[first + child]
                if key[first + child] >= current_key:
                    break
                pair[first + hole] = pair[first + child]
                key[first + hole] = key[first + child]
                hole = child
            pair[first + hole] = top_pair
            key[first + hole] = current_key
    return count


@kernel
def _allocate(table: CostTable, chosen: Flags) -> tuple[float, Floats, Floats]:
    """Successive shortest paths over the sites. A full site has a price, at which nobody wants to move.

    A path sends people from a row to a full site, moves others from there to another site, and so on until
    it ends at a site with room. Returns the fields of `RefugeAllocation`.
    """
    start = table.start
    site = table.site
    cost = table.cost
    site_count = len(chosen)
    people = np.zeros(len(site))
    spare = table.capacity.copy()
    price = np.zeros(site_count)
    heaps = _PairHeaps(
        np.full(len(table.people), -1, np.int32), np.empty(len(site), np.int32), np.empty(len(site))
    )
    # By row, an open pair that had room when last looked at. None before it has any.
    pair_with_room = start[:-1].copy()
    found = np.empty(site_count, np.int32)
    # The pairs in use, chained by site. One that empties is unchained when next met.
    used_pair = [0 for _ in range(0)]
    used_row = [0 for _ in range(0)]
    used_next = [0 for _ in range(0)]
    first_used = np.full(site_count, -1, np.int64)
    is_chained = np.zeros(len(site), np.bool_)
    # The state of Dijkstra's search, by site.
    distance = np.full(site_count, np.inf)
    settled = np.zeros(site_count, np.bool_)
    touched = np.empty(site_count, np.int64)
    pair_in = np.empty(site_count, np.int64)  # the pair on which people arrive
    pair_out = np.empty(site_count, np.int64)  # the pair that they leave for it; -1 at the origin
    row_in = np.empty(site_count, np.int64)  # their row
    # A search takes each row once. Rounding could otherwise lead a path into a pair and out of it again.
    last_search = np.zeros(len(pair_with_room), np.int64)
    search = 0
    for row in range(len(pair_with_room)):
        while not chosen[site[pair_with_room[row]]]:
            pair_with_room[row] += 1
    # Those with most to gain go first, so that few are turned out again.
    for origin in np.argsort(cost[pair_with_room], kind="mergesort"):
        unsent = table.people[origin]
        while unsent > 0:
            # Find the shortest path from the origin to a site with room.
            touched_count = 0
            end_site = -1
            end_distance = np.inf
            search += 1
            row = origin
            vacated_pair = -1
            row_distance = 0.0
            full_site = -1
            entry = -1
            previous_entry = -1
            while row >= 0:
                last_search[row] = search
                has_full_site = heaps.size[row] >= 0
                while not (chosen[site[pair_with_room[row]]] and spare[site[pair_with_room[row]]] > 0):
                    has_full_site |= chosen[site[pair_with_room[row]]]
                    pair_with_room[row] += 1
                if row_distance + cost[pair_with_room[row]] < end_distance:
                    end_site = site[pair_with_room[row]]
                    end_distance = row_distance + cost[pair_with_room[row]]
                    pair_in[end_site] = pair_with_room[row]
                    pair_out[end_site] = vacated_pair
                    row_in[end_site] = row
                found_count = 0
                if has_full_site:
                    found_count = _pairs_below(
                        table, chosen, price, heaps, row, end_distance - row_distance, found
                    )
                for place in range(found_count):
                    next_site = site[found[place]]
                    via_row = row_distance + cost[found[place]] + price[next_site]
                    if spare[next_site] == 0 and not settled[next_site] and via_row < distance[next_site]:
                        if distance[next_site] == np.inf:
                            touched[touched_count] = next_site
                            touched_count += 1
                        distance[next_site] = via_row
                        pair_in[next_site] = found[place]
                        pair_out[next_site] = vacated_pair
                        row_in[next_site] = row
                row = -1
                while row < 0:  # the next person who could make way, at the nearest full site
                    if entry >= 0:
                        if people[used_pair[entry]] > 0:
                            if last_search[used_row[entry]] != search:
                                row = used_row[entry]
                                vacated_pair = used_pair[entry]
                                row_distance = distance[full_site] - cost[vacated_pair] - price[full_site]
                            previous_entry = entry
                        else:
                            is_chained[used_pair[entry]] = False
                            if previous_entry < 0:
                                first_used[full_site] = used_next[entry]
                            else:
                                used_next[previous_entry] = used_next[entry]
                        entry = used_next[entry]
                        continue
                    full_site = -1
                    least_distance = end_distance
                    for place in range(touched_count):
                        if not settled[touched[place]] and distance[touched[place]] < least_distance:
                            full_site = touched[place]
                            least_distance = distance[touched[place]]
                    if full_site < 0:
                        break
                    settled[full_site] = True
                    entry = first_used[full_site]
                    previous_entry = -1

            # Move as many people along the path as it can take.
            amount = min(unsent, spare[end_site])
            next_site = end_site
            while pair_out[next_site] >= 0:
                amount = min(amount, people[pair_out[next_site]])
                next_site = site[pair_out[next_site]]
            unsent -= amount
            spare[end_site] -= amount
            next_site = end_site
            while True:
                people[pair_in[next_site]] += amount
                if not is_chained[pair_in[next_site]]:
                    is_chained[pair_in[next_site]] = True
                    used_pair.append(pair_in[next_site])
                    used_row.append(row_in[next_site])
                    used_next.append(first_used[next_site])
                    first_used[next_site] = len(used_pair) - 1
                if pair_out[next_site] < 0:
                    break
                people[pair_out[next_site]] -= amount
                next_site = site[pair_out[next_site]]

            # Raise the prices of the full sites that were passed, and clear the search.
            for place in range(touched_count):
                next_site = touched[place]
                if settled[next_site]:
                    price[next_site] += max(end_distance - distance[next_site], 0.0)
                distance[next_site] = np.inf
                settled[next_site] = False

    total = 0.0
    marginal = np.zeros(len(table.people))
    for entry in range(len(used_pair)):
        pair = used_pair[entry]
        if people[pair] > 0 and is_chained[pair]:
            is_chained[pair] = False
            total += people[pair] * cost[pair]
            marginal[used_row[entry]] = cost[pair] + price[site[pair]]
    return total, people, marginal
