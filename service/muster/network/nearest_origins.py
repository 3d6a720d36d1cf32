"""One search backwards from a destination, on one bound, that stops once enough stock is in reach."""

from typing import NamedTuple

import numpy as np

from muster.arrays import Floats, Indices
from muster.compiled import kernel, wide
from muster.network.flood import new_flood, pour, spread
from muster.network.graph import DIRECT, Graph, Stubs

TIE_SECONDS = 1e-7
_FAR = 1e18  # stands in for infinity, which a blend of 0 would turn into NaN


class Swept(NamedTuple):
    label: Floats  # by node, the cost to the destination; exact up to the radius
    radius: float
    by_arc: Indices  # by node, the arc that it goes on by, or -1 - the entry stub
    exit_stub: Indices  # by origin, its best stub, or -1 if it is not among those sought


@kernel
def sweep(
    graph: Graph,
    cost: Floats,
    bound: int,
    exits: Stubs,
    entries: Stubs,
    lead: Floats,
    stock: Floats,
    quota: Floats,
    horizon: float,
) -> Swept:
    """Seeks the soonest origins that hold the quota between them, and all that arrive by the horizon."""
    flood = new_flood(len(graph.in_start) - 1, cost)
    count = pour(flood, entries, wide(0), len(entries.node), bound)
    arrival, exit_stub = np.empty(len(lead)), np.full(len(lead), -1, np.int32)
    useful, held, least_lead = np.zeros(len(lead), np.bool_), np.zeros(len(quota)), np.inf
    for stub in range(len(exits.node)):
        origin = exits.place[stub]
        if stub == 0 or exits.place[stub - 1] != origin:
            for resource in range(len(quota)):
                held[resource] += stock[origin, resource]
                useful[origin] |= stock[origin, resource] > 0
            least_lead = min(least_lead, lead[origin, bound] if useful[origin] else np.inf)
    needed, until = np.minimum(quota, held), horizon - least_lead + 2 * TIE_SECONDS
    while True:
        count, radius = spread(flood, graph.in_start, graph.tail, cost, count, until)
        arrival.fill(np.inf)
        for stub in range(len(exits.node)):
            origin, node = exits.place[stub], exits.node[stub]
            time = (
                lead[origin, bound] + exits.cost[stub, bound] + (0.0 if node == DIRECT else flood.label[node])
            )
            if time < arrival[origin] and time < radius + least_lead - TIE_SECONDS and useful[origin]:
                arrival[origin], exit_stub[origin] = time, stub
        last = _when_enough(arrival, stock, needed, held)
        if last < np.inf or count == 0:
            break
        until = radius + flood.step
    for origin in range(len(lead)):
        if arrival[origin] > max(last, horizon) + TIE_SECONDS:
            exit_stub[origin] = -1
    return Swept(flood.label, min(radius, _FAR), flood.by_arc, exit_stub)


@kernel
def _when_enough(arrival: Floats, stock: Floats, needed: Floats, spare: Floats) -> float:
    """The earliest time by which the arrivals hold what is needed; infinite if they never do."""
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
            for resource in range(len(needed) if arrival[origin] == latest else 0):
                spare[resource] -= stock[origin, resource]
                if spare[resource] < 0:
                    return latest
        if latest == -np.inf:
            return latest
        before = latest
