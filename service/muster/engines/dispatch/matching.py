"""Whether suppliers who can serve several needs can meet them all."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence

import numpy as np

from muster.base.arrays import Longs
from muster.engines.dispatch.cheapest_flow import FlowNetwork, cheapest_flow


def fill_most(
    capacities: Sequence[int], quantities: Sequence[int], pairings: Sequence[tuple[int, int]]
) -> Longs:
    """By pairing, how many items its supplier gives its need, such that the most are given in all.

    Args:
        capacities: By supplier, how many items it can give.
        quantities: By need, how many items it wants. Where there is a choice, an earlier need is filled first.
        pairings: The (need, supplier) pairs that are allowed.
    """
    first_need = len(capacities)
    sink = first_need + len(quantities)
    # Rows of (tail, head, capacity, cost). What a supplier does not give goes straight to the sink, at the most cost.
    arcs = [(supplier, first_need + need, capacities[supplier], 0) for need, supplier in pairings]
    arcs += [(first_need + need, sink, quantity, need) for need, quantity in enumerate(quantities)]
    arcs += [(supplier, sink, capacity, len(quantities)) for supplier, capacity in enumerate(capacities)]
    tail, head, capacity, cost = np.array(arcs, np.int64).reshape(-1, 4).T.copy()
    network = FlowNetwork(tail, head, capacity, cost.reshape(-1, 1))
    return cheapest_flow(network, np.array(capacities, np.int64), sink)[: len(pairings)]


def bottleneck(
    capacities: Mapping[int, int], quantities: Sequence[int], values: Sequence[tuple[float, int, int]]
) -> float:
    """The least value v such that the pairings valued up to v can meet every need.

    Args:
        capacities: By supplier, how many items it can give.
        quantities: By need, how many items it wants.
        values: The pairings, as (value, need, supplier). Together they must be able to meet every need.
    """
    ordered = sorted(values)
    position = {supplier: index for index, supplier in enumerate(capacities)}
    pairings = [(need, position[supplier]) for _, need, supplier in ordered]
    held = list(capacities.values())

    def suffices(last: int) -> bool:
        return int(fill_most(held, quantities, pairings[: last + 1]).sum()) == sum(quantities)

    last_needed = bisect_left(range(len(ordered) - 1), True, key=suffices)
    value, _, _ = ordered[last_needed]
    return value
