"""The best plans of a family, by shortest paths through its layers."""

import heapq
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from muster.base.arrays import Floats
from muster.engines.evacuation.family import PlanFamily
from muster.engines.evacuation.layers import RegionLayers
from muster.engines.evacuation.plan import Partition


def by_cost(family: PlanFamily, cost: Floats) -> Iterator[Partition]:
    """Every plan, cheapest first, for a cost by choice."""
    return map(family.plan, cheapest_paths(family.layers, family.priced(family.total(cost))))


def by_worst_load(family: PlanFamily) -> Iterator[Partition]:
    """Every plan, in order of its highest load ratio and then of person-distance."""
    ratio = family.priced(family.load_ratio)
    cost = family.total(family.problem.person_meters)
    lowest = family.layers.cheapest(ratio, bottleneck=True)[0]
    listed = 0
    for level in np.unique(ratio[family.valid & (ratio >= lowest)]):
        for path in cheapest_paths(family.layers, np.where(ratio <= level, cost, np.inf)):
            if ratio[family.layers.arc_region[path]].max() == level:
                listed += 1
                yield family.plan(path)
        if listed == family.count:
            return


class _Deviation(NamedTuple):
    """A path that waits its turn, cheapest first. After `first_arcs` it takes the cheapest way."""

    total_cost: float
    first_arcs: list[int]
    last_arc_rank: int  # among the arcs that leave the same node, from 0 for the cheapest


def cheapest_paths(layers: RegionLayers, cost: Floats) -> Iterator[list[int]]:
    """Paths of arcs in order of their regions' costs.

    Each path after the first follows an earlier one for a while, leaves it by the next cheapest arc,
    and then takes the cheapest way to the end.
    """
    ahead = layers.cheapest(cost)
    if ahead[0] == np.inf:
        return
    waiting = [_Deviation(ahead[0], [], 0)]
    while waiting:
        total_cost, first_arcs, last_arc_rank = heapq.heappop(waiting)
        node = int(layers.arc_target[first_arcs[-1]]) if first_arcs else 0
        path = first_arcs + layers.descend(cost, ahead, node)
        yield path
        for layer in range(max(len(first_arcs) - 1, 0), len(path)):
            arcs = layers.arcs_from(layers.arc_target[path[layer - 1]] if layer else 0)
            costs = cost[layers.arc_region[arcs]] + ahead[layers.arc_target[arcs]]
            rank = last_arc_rank if layer < len(first_arcs) else 0
            if rank + 1 >= len(costs):
                continue
            taken, next_cheapest = np.argsort(costs, kind="stable")[rank : rank + 2]
            extra = costs[next_cheapest] - costs[taken]
            if extra < np.inf:
                deviating = [*path[:layer], int(arcs.start + next_cheapest)]
                heapq.heappush(waiting, _Deviation(total_cost + extra, deviating, rank + 1))


@dataclass(frozen=True)
class _ClosestPlan:
    """The plan whose load ratios lie closest, in squares, to `centre`."""

    centre: float
    squares: float
    variance: float
    path: list[int]


def most_even(family: PlanFamily) -> Partition | None:
    """The plan whose load ratios have the least standard deviation.

    A plan's variance is the least, over all centres c, of the mean of (ratio - c)^2. For a fixed c that
    mean adds up along a path, and its minimum F(c) over plans is c^2 plus a concave function. So F lies
    above c^2 plus any chord, and an interval of centres is split only while that bound beats the best.
    """
    if family.is_empty:
        return None
    layers = family.layers
    ratio = family.load_ratio

    def closest_to(centre: float) -> _ClosestPlan:
        path = next(cheapest_paths(layers, family.priced((ratio - centre) ** 2)))
        ratios = ratio[layers.arc_region[path]]
        return _ClosestPlan(
            centre=centre,
            squares=float(np.mean((ratios - centre) ** 2)),
            variance=float(ratios.var()),
            path=path,
        )

    ends = [closest_to(centre) for centre in mean_ratio_range(family)]
    best = min(ends, key=lambda end: end.variance)
    intervals = [(ends[0], ends[1])]
    while intervals:
        left, right = intervals.pop(0)
        width = right.centre - left.centre
        rise = right.squares - left.squares
        if width == 0 or left.path == right.path:
            continue
        share = float(np.clip(0.5 - rise / (2 * width**2), 0, 1))
        bound = left.squares + share * rise - share * (1 - share) * width**2
        if bound >= best.variance * (1 - 1e-12) - 1e-18:
            continue
        middle = closest_to(left.centre + width / 2)
        best = min(best, middle, key=lambda end: end.variance)
        intervals += itertools.pairwise((left, middle, right))
    return family.plan(best.path)


def mean_ratio_range(family: PlanFamily) -> tuple[float, float]:
    """The least and the greatest mean of a plan's load ratios."""
    layers = family.layers
    ratio = family.load_ratio / family.layers.layer_count
    least = float(layers.cheapest(family.priced(ratio))[0])
    greatest = -float(layers.cheapest(family.priced(-ratio))[0])
    return least, greatest
