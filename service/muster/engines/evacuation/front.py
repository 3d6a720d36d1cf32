"""The Pareto front of the paper's two criteria: total distance, and the deviation of load ratios.

Labels run from the end of the layers to the root. A label is the rest of a plan, with its distance and
its sums of (ratio - c)^2 at the lowest and the highest mean c that any plan has. A plan's variance is
the least such sum over c, and the difference between two labels' sums is linear in c. So a label that is
no worse than another in all three numbers is no worse however the plan begins.
"""

from dataclasses import dataclass

import numpy as np

from muster.arrays import Floats, Indices, Longs
from muster.compiled import kernel
from muster.errors import ExhaustedError
from muster.partition.budget import Budget
from muster.partition.family import Family
from muster.partition.optima import by_cost, mean_ratio_range, most_even
from muster.partition.plan import Plan

# Sums of the same numbers in another order differ by far less than this share of their size.
_TIE = 1e-12
_WORK_BETWEEN_CHECKS = 2_000_000
_THINNED_WORK = 10_000_000
_THINNED_LABELS = 32
_NO_LIMIT = 2**62
_BYTES_PER_LABEL = 64


@dataclass(frozen=True)
class Front:
    plans: list[Plan]  # shortest first
    exact: bool  # otherwise only its two ends are proven to lie on the front


def pareto_front(family: Family, budget: Budget, *, most_points: int = 1000) -> Front:
    """The exact front, or an approximation if that is past the budget or has too many points."""
    if family.is_empty:
        return Front([], exact=True)
    try:
        paths, exact, ends = _paths(family, budget, _NO_LIMIT), True, []
    except ExhaustedError:
        most_labels = int(np.clip(_THINNED_WORK // len(family.layers.arc_target), 2, _THINNED_LABELS))
        paths, exact = _paths(family, None, most_labels), False
        ends = [next(by_cost(family, family.problem.choices.meters)), most_even(family)]
    regions = family.layers.arc_region[paths]
    kept = _unbeaten(
        family.total(family.problem.choices.meters)[regions].sum(1), family.load_ratio[regions].std(1)
    )
    if len(kept) > most_points:
        kept, exact = [kept[place] for place in np.linspace(0, len(kept) - 1, most_points, dtype=int)], False
    plans = [*filter(None, ends), *(family.plan(paths[place].tolist()) for place in kept)]
    figures = np.array([(plan.total_meters, plan.load_ratio_stddev) for plan in plans])
    return Front([plans[place] for place in _unbeaten(*figures.T)], exact)


def _unbeaten(meters: Floats, deviation: Floats) -> list[int]:
    kept: list[int] = []
    for place in np.lexsort((deviation, meters)).tolist():
        if kept and deviation[place] >= deviation[kept[-1]] * (1 - _TIE) - _TIE:
            continue
        if kept and meters[place] <= meters[kept[-1]] * (1 + _TIE):
            kept.pop()
        kept.append(place)
    return kept


def _paths(family: Family, budget: Budget | None, most_labels: int) -> Longs:
    """A row of arcs for each label at the root."""
    layers = family.layers
    squares = [(family.load_ratio - centre) ** 2 for centre in mean_ratio_range(family)]
    cost = np.column_stack((family.priced(family.total(family.problem.choices.meters)), *squares))
    labels, label_start = np.zeros((1, 3)), np.array([0, 1], np.int64)
    links_by_layer, label_count = [], 0
    for layer in reversed(range(layers.layer_count)):
        nodes, arcs = layers.layer(layer)
        arc_start = layers.arc_start[nodes.start : nodes.stop + 1] - arcs.start
        target, region = layers.arc_target[arcs] - np.int32(nodes.stop), layers.arc_region[arcs]
        work = np.add.reduceat(np.diff(label_start)[target] * family.valid[region], arc_start[:-1])
        batch = np.cumsum(work) // _WORK_BETWEEN_CHECKS
        parts = []
        for batch_nodes in np.split(np.arange(len(work)), np.flatnonzero(np.diff(batch)) + 1):
            room = int(work[batch_nodes].sum())
            if budget:
                budget.check(_BYTES_PER_LABEL * (label_count + 2 * room), layers.diagram.node_count)
            starts = arc_start[batch_nodes[0] : batch_nodes[-1] + 2]
            parts.append(_extend(starts, target, region, cost, label_start, labels, room, most_labels))
            label_count += len(parts[-1][1])
        counts, labels, links = (np.concatenate(column) for column in zip(*parts, strict=True))
        label_start = np.concatenate(([0], np.cumsum(counts)))
        links[:, 0] += arcs.start
        links_by_layer.append(links)
    label, path = np.arange(len(labels)), []
    for links in reversed(links_by_layer):
        path.append(links[label, 0])
        label = links[label, 1]
    return np.column_stack(path)


@kernel
def _extend(
    arc_start: Longs,
    target: Indices,
    region: Indices,
    cost: Floats,
    label_start: Longs,
    labels: Floats,
    room: int,
    most_labels: int,
) -> tuple[Longs, Floats, Longs]:
    """The unbeaten labels of some nodes: how many each has, their sums, and rows of (arc, next label).

    Each arc's labels are merged into its node's in order of distance, so only an earlier one can beat one.
    """
    counts = np.zeros(len(arc_start) - 1, np.int64)
    sums, links = np.empty((room, 3)), np.empty((room, 2), np.int64)
    spare_sums, spare_links = np.empty((room, 3)), np.empty((room, 2), np.int64)
    first = 0
    for node in range(len(counts)):
        size = 0
        for arc in range(arc_start[node], arc_start[node + 1]):
            meters, low, high = cost[region[arc], 0], cost[region[arc], 1], cost[region[arc], 2]
            if meters == np.inf:
                continue
            old, new, merged = 0, label_start[target[arc]], 0
            least_low = least_high = np.inf
            while old < size or new < label_start[target[arc] + 1]:
                if new == label_start[target[arc] + 1] or (
                    old < size and sums[first + old, 0] <= meters + labels[new, 0]
                ):
                    total = (sums[first + old, 0], sums[first + old, 1], sums[first + old, 2])
                    link = (links[first + old, 0], links[first + old, 1])
                    old += 1
                else:
                    total = (meters + labels[new, 0], low + labels[new, 1], high + labels[new, 2])
                    link = (arc, new)
                    new += 1
                rival = merged - 1 if total[1] >= least_low and total[2] >= least_high else -1
                while rival >= 0 and (spare_sums[rival, 1] > total[1] or spare_sums[rival, 2] > total[2]):
                    rival -= 1
                if rival < 0:
                    spare_sums[merged, 0], spare_sums[merged, 1], spare_sums[merged, 2] = total
                    spare_links[merged, 0], spare_links[merged, 1] = link
                    least_low, least_high = min(least_low, total[1]), min(least_high, total[2])
                    merged += 1
            size = min(merged, most_labels)
            for place in range(size):
                source = place * (merged - 1) // max(size - 1, 1)
                for column in range(3):
                    sums[first + place, column] = spare_sums[source, column]
                for column in range(2):
                    links[first + place, column] = spare_links[source, column]
        counts[node] = size
        first += size
    return counts, sums[:first].copy(), links[:first].copy()
