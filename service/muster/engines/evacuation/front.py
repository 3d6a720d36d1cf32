"""The Pareto front of the paper's two criteria: total distance, and the deviation of load ratios.

Labels run from the end of the layers to the root. A label is the rest of a plan, with its distance and
its sums of (ratio - c)^2 at the lowest and the highest mean c that any plan has. A plan's variance is
the least such sum over c, and the difference between two labels' sums is linear in c. So a label that is
no worse than another in all three numbers is no worse however the plan begins.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from muster.base.arrays import Floats, Indices, Longs
from muster.base.errors import ExhaustedError
from muster.base.kernels import kernel
from muster.engines.evacuation.budget import BuildBudget
from muster.engines.evacuation.family import PlanFamily
from muster.engines.evacuation.optima import by_cost, mean_ratio_range, most_even
from muster.engines.evacuation.plan import Partition

# Sums of the same numbers in another order differ by far less than this share of their size.
_TIE = 1e-12
_WORK_BETWEEN_CHECKS = 2_000_000
_THINNED_WORK = 10_000_000
_THINNED_LABELS = 128
_NO_LIMIT = 2**62
_BYTES_PER_LABEL = 64

# Columns of a label: its distance, and its sums of squares about the lowest and the highest mean.
_METERS, _LOW_SQUARES, _HIGH_SQUARES = range(3)
# Columns of a link: a label's first arc, and the label of the next layer with which it goes on.
_ARC, _NEXT_LABEL = range(2)


@dataclass(frozen=True)
class ParetoFront:
    plans: list[Partition]  # shortest first
    exact: bool  # otherwise only its two ends are proven to lie on the front


def pareto_front(family: PlanFamily, budget: BuildBudget, *, most_points: int = 1000) -> ParetoFront:
    """The exact front, or an approximation if that is past the budget or has too many points.

    Args:
        family: The plans to choose among.
        budget: For the exact front. The approximation takes a fixed amount of work.
        most_points: A front with more is thinned to even steps of distance.
    """
    if family.is_empty:
        return ParetoFront([], exact=True)
    try:
        paths = _paths(family, budget, _NO_LIMIT)
        exact = True
        ends = []
    except ExhaustedError:
        most_labels = int(np.clip(_THINNED_WORK // len(family.layers.arc_target), 2, _THINNED_LABELS))
        paths = _paths(family, None, most_labels)
        exact = False
        ends = [next(by_cost(family, family.problem.choices.meters)), most_even(family)]
    regions = family.layers.arc_region[paths]
    meters = family.total(family.problem.choices.meters)[regions].sum(axis=1)
    kept = _unbeaten(meters, family.load_ratio[regions].std(axis=1))
    if len(kept) > most_points:
        marks = np.linspace(meters[kept[0]], meters[kept[-1]], most_points)
        kept = [kept[place] for place in np.unique(np.searchsorted(meters[kept], marks))]
        exact = False
    plans = [plan for plan in ends if plan is not None]
    plans += [family.plan(paths[place].tolist()) for place in kept]
    on_front = _unbeaten(
        np.array([plan.total_meters for plan in plans]), np.array([plan.load_ratio_stddev for plan in plans])
    )
    return ParetoFront([plans[place] for place in on_front], exact)


def _unbeaten(meters: Floats, deviation: Floats) -> list[int]:
    """The places of the points that no other dominates, shortest first."""
    kept: list[int] = []
    for place in np.lexsort((deviation, meters)).tolist():
        if kept and deviation[place] >= deviation[kept[-1]] * (1 - _TIE) - _TIE:
            continue
        if kept and meters[place] <= meters[kept[-1]] * (1 + _TIE):
            kept.pop()
        kept.append(place)
    return kept


class _LayerArcs(NamedTuple):
    """The arcs that leave some nodes of one layer."""

    start: Longs  # by node, its first arc; and last, the end of the arcs
    target: Indices  # by arc, a node of the next layer
    region: Indices  # by arc


def _paths(family: PlanFamily, budget: BuildBudget | None, most_labels: int) -> Longs:
    """A row of arcs for each label at the root."""
    layers = family.layers
    squares = [(family.load_ratio - centre) ** 2 for centre in mean_ratio_range(family)]
    cost = np.column_stack((family.priced(family.total(family.problem.choices.meters)), *squares))
    labels = np.zeros((1, 3))
    label_start = np.array([0, 1], np.int64)
    links_by_layer = []
    label_count = 0
    for layer in reversed(range(layers.layer_count)):
        nodes, arcs = layers.layer(layer)
        arc_start = layers.arc_start[nodes.start : nodes.stop + 1] - arcs.start
        target = layers.arc_target[arcs] - np.int32(nodes.stop)
        region = layers.arc_region[arcs]
        work = np.add.reduceat(np.diff(label_start)[target] * family.valid[region], arc_start[:-1])
        batch = np.cumsum(work) // _WORK_BETWEEN_CHECKS
        extended = []
        for batch_nodes in np.split(np.arange(len(work)), np.flatnonzero(np.diff(batch)) + 1):
            room = int(work[batch_nodes].sum())
            if budget:
                budget.check(_BYTES_PER_LABEL * (label_count + 2 * room), layers.diagram.node_count)
            batch_counts, batch_labels, batch_links = _extend(
                _LayerArcs(arc_start[batch_nodes[0] : batch_nodes[-1] + 2], target, region),
                cost=cost,
                label_start=label_start,
                labels=labels,
                room=room,
                most_labels=most_labels,
            )
            extended.append((batch_counts, batch_labels, batch_links))
            label_count += len(batch_labels)
        counts, labels, links = (np.concatenate(column) for column in zip(*extended, strict=True))
        label_start = np.concatenate(([0], np.cumsum(counts)))
        links[:, _ARC] += arcs.start
        links_by_layer.append(links)
    label = np.arange(len(labels))
    path = []
    for links in reversed(links_by_layer):
        path.append(links[label, _ARC])
        label = links[label, _NEXT_LABEL]
    return np.column_stack(path)


@kernel
def _extend(
    arcs: _LayerArcs,
    cost: Floats,
    label_start: Longs,
    labels: Floats,
    room: int,
    most_labels: int,
) -> tuple[Longs, Floats, Longs]:
    """The unbeaten labels of some nodes: how many each has, their sums, and rows of (arc, next label).

    Each arc's labels are merged into its node's in order of distance, so only an earlier one can beat one.

    Args:
        arcs: Those that leave the nodes.
        cost: By region, what it adds to each column of a label.
        label_start: By node of the next layer, its first label.
        labels: Those of the next layer.
        room: The most labels that the nodes can have together.
        most_labels: A node with more is thinned to even steps of distance.
    """
    arc_start, target, region = arcs
    counts = np.zeros(len(arc_start) - 1, np.int64)
    sums = np.empty((room, 3))
    links = np.empty((room, 2), np.int64)
    merged_sums = np.empty((room, 3))
    merged_links = np.empty((room, 2), np.int64)
    first = 0
    for node in range(len(counts)):
        size = 0
        for arc in range(arc_start[node], arc_start[node + 1]):
            arc_meters = cost[region[arc], _METERS]
            arc_low = cost[region[arc], _LOW_SQUARES]
            arc_high = cost[region[arc], _HIGH_SQUARES]
            if arc_meters == np.inf:
                continue
            old = first
            old_end = first + size
            new = label_start[target[arc]]
            new_end = label_start[target[arc] + 1]
            merged = 0
            least_low = np.inf
            least_high = np.inf
            while old < old_end or new < new_end:
                if new == new_end or (
                    old < old_end and sums[old, _METERS] <= arc_meters + labels[new, _METERS]
                ):
                    meters = sums[old, _METERS]
                    low = sums[old, _LOW_SQUARES]
                    high = sums[old, _HIGH_SQUARES]
                    first_arc = links[old, _ARC]
                    next_label = links[old, _NEXT_LABEL]
                    old += 1
                else:
                    meters = arc_meters + labels[new, _METERS]
                    low = arc_low + labels[new, _LOW_SQUARES]
                    high = arc_high + labels[new, _HIGH_SQUARES]
                    first_arc = arc
                    next_label = new
                    new += 1
                # Look for an earlier label that beats this one. None does if either sum is the least so far.
                rival = merged - 1 if low >= least_low and high >= least_high else -1
                while rival >= 0 and (
                    merged_sums[rival, _LOW_SQUARES] > low or merged_sums[rival, _HIGH_SQUARES] > high
                ):
                    rival -= 1
                if rival < 0:
                    merged_sums[merged, _METERS] = meters
                    merged_sums[merged, _LOW_SQUARES] = low
                    merged_sums[merged, _HIGH_SQUARES] = high
                    merged_links[merged, _ARC] = first_arc
                    merged_links[merged, _NEXT_LABEL] = next_label
                    least_low = min(least_low, low)
                    least_high = min(least_high, high)
                    merged += 1
            step = (merged_sums[merged - 1, _METERS] - merged_sums[0, _METERS]) / (most_labels - 1)
            size = 0
            for source in range(merged):
                if merged > most_labels and 0 < source < merged - 1:
                    too_close = merged_sums[source, _METERS] <= sums[first + size - 1, _METERS] + step
                    if too_close:
                        continue
                for column in range(3):
                    sums[first + size, column] = merged_sums[source, column]
                for column in range(2):
                    links[first + size, column] = merged_links[source, column]
                size += 1
        counts[node] = size
        first += size
    return counts, sums[:first].copy(), links[:first].copy()
