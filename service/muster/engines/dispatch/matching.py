"""The cheapest way to meet needs from suppliers who can serve several of them."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from heapq import heapify, heappop, heappush

_UNLIMITED = 1 << 62


def match(
    capacities: Mapping[int, int],
    quantities: Sequence[int],
    costs: Sequence[Mapping[int, int]],
    penalties: Sequence[int],
) -> list[dict[int, int]]:
    """For each need, what each supplier gives it, at the least cost in all.

    A transportation problem, solved by successive shortest paths. Costs are Python's unbounded integers,
    which lets one number carry aims in strict order of precedence; library solvers stop at 64 bits.

    Args:
        capacities: By supplier, how many items it can give. Suppliers are numbered from 0.
        quantities: By need, how many items it wants.
        costs: By need and supplier, the cost of one item. A supplier that is left out cannot serve the need.
        penalties: By need, the cost of going without one item.
    """
    # Going without is a supplier too, numbered -1 - need.
    all_costs = [
        {**by_supplier, -1 - need: penalty}
        for need, (by_supplier, penalty) in enumerate(zip(costs, penalties, strict=True))
    ]
    spare = dict(capacities) | {-1 - need: _UNLIMITED for need in range(len(all_costs))}
    price = dict.fromkeys(spare, 0)  # the dual values, which keep every step of a path non-negative
    given: dict[int, dict[int, int]] = {}  # by supplier and need
    for need, quantity in enumerate(quantities):
        missing = quantity
        while missing:
            path = _cheapest_path(need, all_costs, spare=spare, price=price, given=given)
            _, free_supplier, _ = path[0]
            exchangeable = [given[released][taker] for taker, _, released in path[:-1]]
            moved = min(missing, spare[free_supplier], *exchangeable)
            for taker, supplier, released in path:
                holders = given.setdefault(supplier, {})
                holders[taker] = holders.get(taker, 0) + moved
                if taker != need:
                    given[released][taker] -= moved
                    if not given[released][taker]:
                        del given[released][taker]
            spare[free_supplier] -= moved
            missing -= moved
    flows: list[dict[int, int]] = [{} for _ in all_costs]
    for supplier, holders in given.items():
        for need, quantity in holders.items():
            if supplier >= 0:
                flows[need][supplier] = quantity
    return flows


def _cheapest_path(
    need: int,
    costs: list[dict[int, int]],
    *,
    spare: dict[int, int],
    price: dict[int, int],
    given: dict[int, dict[int, int]],
) -> list[tuple[int, int, int]]:
    """Steps of (need, the supplier it turns to, the one it gives up), from a free supplier back to `need`."""
    heap = [(cost + price[supplier], supplier, need, 0) for supplier, cost in costs[need].items()]
    heapify(heap)
    settled: dict[int, tuple[int, int, int]] = {}
    opened = {need}
    while True:
        distance, supplier, taker, released = heappop(heap)
        if supplier in settled:
            continue
        settled[supplier] = distance, taker, released
        if spare[supplier]:
            break
        for holder in given.get(supplier, ()):
            if holder not in opened:
                opened.add(holder)
                base = distance - costs[holder][supplier] - price[supplier]
                for other, cost in costs[holder].items():
                    if other not in settled:
                        heappush(heap, (base + cost + price[other], other, holder, supplier))
    for other, (nearer, _, _) in settled.items():
        price[other] += distance - nearer
    path = [(taker, supplier, released)]
    while taker != need:
        supplier = released
        _, taker, released = settled[supplier]
        path.append((taker, supplier, released))
    return path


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

    def suffices(last: int) -> bool:
        costs: list[dict[int, int]] = [{} for _ in quantities]
        for _, need, supplier in ordered[: last + 1]:
            costs[need][supplier] = 0
        flows = match(capacities, quantities, costs, [1] * len(quantities))
        return sum(sum(flow.values()) for flow in flows) == sum(quantities)

    last_needed = bisect_left(range(len(ordered) - 1), True, key=suffices)
    value, _, _ = ordered[last_needed]
    return value
