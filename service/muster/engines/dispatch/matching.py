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
    """For each need, what each supplier gives it. Suppliers are numbered from 0.

    A transportation problem, solved by successive shortest paths. `costs[need][supplier]` is the cost of
    one item, and `penalties[need]` that of going without. Costs are Python's unbounded integers, which
    lets one number carry aims in strict order of precedence; library solvers stop at 64 bits.
    """
    # Going without is a supplier too, numbered -1 - need.
    rows = [
        {**row, -1 - need: penalty} for need, (row, penalty) in enumerate(zip(costs, penalties, strict=True))
    ]
    spare = {**capacities, **{-1 - need: _UNLIMITED for need in range(len(rows))}}
    price = dict.fromkeys(spare, 0)
    given: dict[int, dict[int, int]] = {}
    for need, left in enumerate(quantities):
        while left:
            path = _cheapest_path(need, rows, spare, price, given)
            moved = min(left, spare[path[0][1]], *(given[source][taker] for taker, _, source in path[:-1]))
            for taker, supplier, source in path:
                holders = given.setdefault(supplier, {})
                holders[taker] = holders.get(taker, 0) + moved
                if taker != need:
                    given[source][taker] -= moved
                    if not given[source][taker]:
                        del given[source][taker]
            spare[path[0][1]] -= moved
            left -= moved  # noqa: PLW2901
    flows: list[dict[int, int]] = [{} for _ in rows]
    for supplier, holders in given.items():
        for need, quantity in holders.items():
            if supplier >= 0:
                flows[need][supplier] = quantity
    return flows


def _cheapest_path(
    need: int,
    rows: list[dict[int, int]],
    spare: dict[int, int],
    price: dict[int, int],
    given: dict[int, dict[int, int]],
) -> list[tuple[int, int, int]]:
    """Steps of (need, the supplier it turns to, the one it gives up), from a free supplier back to `need`."""
    heap = [(cost + price[supplier], supplier, need, 0) for supplier, cost in rows[need].items()]
    heapify(heap)
    settled: dict[int, tuple[int, int, int]] = {}
    opened = {need}
    while True:
        distance, supplier, taker, source = heappop(heap)
        if supplier in settled:
            continue
        settled[supplier] = distance, taker, source
        if spare[supplier]:
            break
        for holder in given.get(supplier, ()):
            if holder not in opened:
                opened.add(holder)
                base = distance - rows[holder][supplier] - price[supplier]
                for other, cost in rows[holder].items():
                    if other not in settled:
                        heappush(heap, (base + cost + price[other], other, holder, supplier))
    for other, (nearer, _, _) in settled.items():
        price[other] += distance - nearer
    path = [(taker, supplier, source)]
    while taker != need:
        supplier = source
        _, taker, source = settled[supplier]
        path.append((taker, supplier, source))
    return path


def bottleneck(
    capacities: Mapping[int, int], quantities: Sequence[int], values: Sequence[tuple[float, int, int]]
) -> float:
    """The least v at which the (value, need, supplier) entries up to v meet every need. All of them must."""
    ordered = sorted(values)

    def suffices(last: int) -> bool:
        costs: list[dict[int, int]] = [{} for _ in quantities]
        for _, need, supplier in ordered[: last + 1]:
            costs[need][supplier] = 0
        flows = match(capacities, quantities, costs, [1] * len(quantities))
        return sum(sum(flow.values()) for flow in flows) == sum(quantities)

    return ordered[bisect_left(range(len(ordered) - 1), True, key=suffices)][0]
