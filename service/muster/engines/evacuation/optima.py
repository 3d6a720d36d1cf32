"""The best plans of a family, by shortest paths through its layers."""

import heapq
import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from muster.arrays import Floats
from muster.partition.family import Family
from muster.partition.layers import Layers
from muster.partition.plan import Plan


def by_cost(family: Family, cost: Floats) -> Iterator[Plan]:
    """Every plan, cheapest first, for a cost by choice."""
    return map(family.plan, cheapest_paths(family.layers, family.priced(family.total(cost))))


def by_worst_load(family: Family) -> Iterator[Plan]:
    """Every plan, in order of its highest load ratio and then of person-distance."""
    ratio, cost = family.priced(family.load_ratio), family.total(family.problem.person_meters)
    lowest, listed = family.layers.cheapest(ratio, bottleneck=True)[0], 0
    for level in np.unique(ratio[family.valid & (ratio >= lowest)]):
        for path in cheapest_paths(family.layers, np.where(ratio <= level, cost, np.inf)):
            if ratio[family.layers.arc_region[path]].max() == level:
                listed += 1
                yield family.plan(path)
        if listed == family.count:
            return


def cheapest_paths(layers: Layers, cost: Floats) -> Iterator[list[int]]:
    """Paths of arcs in order of their regions' costs.

    Each path after the first follows an earlier one for a while, leaves it by the next cheapest arc,
    and then takes the cheapest way to the end.
    """
    ahead = layers.cheapest(cost)
    if ahead[0] == np.inf:
        return
    waiting: list[tuple[float, list[int], int]] = [(ahead[0], [], 0)]  # total, first arcs, rank of the last
    while waiting:
        total, start, start_rank = heapq.heappop(waiting)
        path = start + layers.descend(cost, ahead, int(layers.arc_target[start[-1]]) if start else 0)
        yield path
        for layer in range(max(len(start) - 1, 0), len(path)):
            arcs = layers.arcs_from(layers.arc_target[path[layer - 1]] if layer else 0)
            costs = cost[layers.arc_region[arcs]] + ahead[layers.arc_target[arcs]]
            rank = start_rank if layer < len(start) else 0
            turns = np.argsort(costs, kind="stable")[rank : rank + 2]
            if len(turns) == 2 and (extra := costs[turns[1]] - costs[turns[0]]) < np.inf:
                heapq.heappush(
                    waiting, (total + extra, [*path[:layer], int(arcs.start + turns[1])], rank + 1)
                )


@dataclass(frozen=True)
class _Corner:
    """The plan whose load ratios lie closest, in squares, to `centre`."""

    centre: float
    squares: float
    variance: float
    path: list[int]


def most_even(family: Family) -> Plan | None:
    """The plan whose load ratios have the least standard deviation.

    A plan's variance is the least, over all centres c, of the mean of (ratio - c)^2. For a fixed c that
    mean adds up along a path, and its minimum F(c) over plans is c^2 plus a concave function. So F lies
    above c^2 plus any chord, and an interval of centres is split only while that bound beats the best.
    """
    if family.is_empty:
        return None
    layers, ratio = family.layers, family.load_ratio

    def corner(centre: float) -> _Corner:
        path = next(cheapest_paths(layers, family.priced((ratio - centre) ** 2)))
        ratios = ratio[layers.arc_region[path]]
        return _Corner(centre, float(np.mean((ratios - centre) ** 2)), float(ratios.var()), path)

    ends = [corner(centre) for centre in mean_ratio_range(family)]
    best, intervals = min(ends, key=lambda end: end.variance), [(ends[0], ends[1])]
    while intervals:
        left, right = intervals.pop(0)
        width, rise = right.centre - left.centre, right.squares - left.squares
        if width == 0 or left.path == right.path:
            continue
        share = float(np.clip(0.5 - rise / (2 * width**2), 0, 1))
        if (
            left.squares + share * rise - share * (1 - share) * width**2
            >= best.variance * (1 - 1e-12) - 1e-18
        ):
            continue
        middle = corner(left.centre + width / 2)
        best = min(best, middle, key=lambda end: end.variance)
        intervals += itertools.pairwise((left, middle, right))
    return family.plan(best.path)


def mean_ratio_range(family: Family) -> tuple[float, float]:
    """The least and the greatest mean of a plan's load ratios."""
    layers, ratio = family.layers, family.load_ratio / family.layers.layer_count
    return float(layers.cheapest(family.priced(ratio))[0]), -float(layers.cheapest(family.priced(-ratio))[0])
