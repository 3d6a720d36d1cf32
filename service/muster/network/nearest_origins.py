"""One search backwards from a destination, on one bound, that stops once enough stock is in reach."""

from typing import NamedTuple

import numpy as np

from muster.base.arrays import Floats, Indices
from muster.base.kernels import kernel, wide
from muster.network.graph import DIRECT, Graph, PartLinks
from muster.network.shortest_paths import new_search, settle, start_from

TIE_SECONDS = 1e-7
_FAR = 1e18  # stands in for infinity, which a blend of 0 would turn into NaN


class NearestOrigins(NamedTuple):
    label: Floats  # by node, the cost to the destination; exact up to the radius
    radius: float
    by_arc: Indices  # by node, the arc that it goes on by, or -1 - the entry part-link
    exit_part: Indices  # by origin, its best exit part-link, or -1 if it is not among those sought


@kernel
def find_nearest_origins(
    graph: Graph,
    cost: Floats,
    bound: int,
    exits: PartLinks,
    entries: PartLinks,
    lead: Floats,
    stock: Floats,
    quota: Floats,
    horizon: float,
) -> NearestOrigins:
    """Find the soonest origins that hold the quota between them, and all that arrive by the horizon.

    Args:
        graph: The roads.
        cost: By arc, on the bound that is searched.
        bound: 0 for the min and 1 for the max: the column to read of the part-links' costs and of `lead`.
        exits: How the origins join the graph.
        entries: How the destination is reached from the graph.
        lead: By origin, the (min, max) seconds before it sets off.
        stock: By origin and resource. An origin with none is ignored.
        quota: By resource.
        horizon: In seconds, lead included.
    """
    search = new_search(len(graph.in_start) - 1, cost)
    waiting_count = start_from(search, entries, wide(0), len(entries.node), bound)
    arrival = np.empty(len(lead))
    exit_part = np.full(len(lead), -1, np.int32)
    useful = np.zeros(len(lead), np.bool_)
    held = np.zeros(len(quota))
    least_lead = np.inf
    for part in range(len(exits.node)):
        origin = exits.place[part]
        if part == 0 or exits.place[part - 1] != origin:
            for resource in range(len(quota)):
                held[resource] += stock[origin, resource]
                useful[origin] |= stock[origin, resource] > 0
            if useful[origin]:
                least_lead = min(least_lead, lead[origin, bound])
    needed = np.minimum(quota, held)
    until = horizon - least_lead + 2 * TIE_SECONDS
    while True:
        waiting_count, radius = settle(search, graph.in_start, graph.tail, cost, waiting_count, until)
        arrival.fill(np.inf)
        for part in range(len(exits.node)):
            origin = exits.place[part]
            node = exits.node[part]
            onward = 0.0 if node == DIRECT else search.label[node]
            time = lead[origin, bound] + exits.cost[part, bound] + onward
            is_final = time < radius + least_lead - TIE_SECONDS
            if time < arrival[origin] and is_final and useful[origin]:
                arrival[origin] = time
                exit_part[origin] = part
        enough_at = _when_enough(arrival, stock, needed, held)
        if enough_at < np.inf or waiting_count == 0:
            break
        until = radius + search.step
    for origin in range(len(lead)):
        if arrival[origin] > max(enough_at, horizon) + TIE_SECONDS:
            exit_part[origin] = -1
    return NearestOrigins(search.label, min(radius, _FAR), search.by_arc, exit_part)


@kernel
def _when_enough(arrival: Floats, stock: Floats, needed: Floats, spare: Floats) -> float:
    """The earliest time by which the arrivals hold what is needed; infinite if they never do.

    `spare` is working space, by resource, and is overwritten.
    """
    for resource in range(len(needed)):
        spare[resource] = -needed[resource]
        for origin in range(len(arrival)):
            spare[resource] += stock[origin, resource] if arrival[origin] < np.inf else 0.0
        if spare[resource] < 0:
            return np.inf
    before = np.inf
    while True:  # give up the latest, for as long as the rest suffice
        latest = -np.inf
        for time in arrival:
            latest = max(latest, time if time < before else -np.inf)
        for origin in range(len(arrival)):
            if arrival[origin] != latest:
                continue
            for resource in range(len(needed)):
                spare[resource] -= stock[origin, resource]
                if spare[resource] < 0:
                    return latest
        if latest == -np.inf:
            return latest
        before = latest
