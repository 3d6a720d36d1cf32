"""A graph's core: what is left once dead ends, bends and most three-way junctions are bypassed.

A node is bypassed by a shortcut for each way through it, provided that this adds no more arcs than it removes.
No shortcut is left out for being slow. So the core depends on no cost, it holds every route of the graph, and a
closure only changes the sums. The idea is that of Dibbelt, Strasser and Wagner, "Fast Exact Shortest Path and
Distance Queries on Road Networks with Parametrized Costs".

Shortcuts are numbered on from the graph's own arcs, and "arc" here means either.
"""

from typing import NamedTuple

import numpy as np

from muster.base.arrays import Flags, Floats, Indices, Longs, joined_ranges
from muster.base.kernels import leaf_kernel, unsigned
from muster.network.graph import Graph, build_graph, group_starts, reversed_graph

BYPASSED = -1
# For each round, the fewest arcs that bypassing a node must save. Each round may put the core one more step away.
_LEAST_SAVINGS = (2, 2, 2, 1, 1, 0, 0, 0)


class Steps(NamedTuple):
    """By bypassed node, the arcs between it and the nodes that outlasted it. They lead towards the core."""

    start: Indices  # node v has those from start[v] to start[v + 1] - 1
    node: Indices  # at the other end
    arc: Indices


class Core(NamedTuple):
    graph: Graph
    arc: Indices  # by arc of `graph`, its number among all arcs
    number: Indices  # by node of the whole graph, its number in `graph`, or BYPASSED
    leaving: Steps
    arriving: Steps
    halves: Indices  # by shortcut, the two arcs that it joins

    def reversed(self) -> "Core":
        """With every arc turned round. Arcs keep their numbers."""
        return Core(
            graph=reversed_graph(self.graph),
            arc=self.arc[self.graph.out_arc],
            number=self.number,
            leaving=self.arriving,
            arriving=self.leaving,
            halves=self.halves[:, ::-1].copy(),
        )


class CoreCosts(NamedTuple):
    every_arc: Floats  # rows of (min, max)
    in_core: Floats  # by bound and arc of the core's graph


class _Arcs(NamedTuple):
    tail: Indices
    head: Indices
    number: Indices

    def take(self, rows: Flags | Longs) -> "_Arcs":
        return _Arcs(self.tail[rows], self.head[rows], self.number[rows])


def find_core(graph: Graph) -> Core:
    node_count = len(graph.in_start) - 1
    arc_count = len(graph.tail)
    arcs = _Arcs(graph.tail, graph.head, np.arange(arc_count, dtype=np.int32)).take(graph.tail != graph.head)
    is_left = np.ones(node_count, np.bool_)
    leaving = []
    arriving = []
    halves = []
    for least_saving in _LEAST_SAVINGS:
        is_chosen = _to_bypass(arcs, is_left, least_saving)
        is_left &= ~is_chosen
        leaving.append(arcs.take(is_chosen[arcs.tail]))
        arriving.append(arcs.take(is_chosen[arcs.head]))
        first, second = _ways_through(arriving[-1], leaving[-1], node_count)
        halves.append(np.column_stack((first.number, second.number)))
        numbers = np.arange(arc_count, arc_count + len(first.tail), dtype=np.int32)
        arc_count += len(numbers)
        arcs = _joined(
            [arcs.take(is_left[arcs.tail] & is_left[arcs.head]), _Arcs(first.tail, second.head, numbers)]
        )

    number = np.where(is_left, is_left.cumsum() - 1, BYPASSED).astype(np.int32)
    core_graph, order = build_graph(number[arcs.tail], number[arcs.head], int(is_left.sum()))
    out_of = _joined(leaving)
    into = _joined(arriving)
    return Core(
        graph=core_graph,
        arc=arcs.number[order],
        number=number,
        leaving=_steps(out_of.tail, out_of.head, out_of.number, node_count),
        arriving=_steps(into.head, into.tail, into.number, node_count),
        halves=np.concatenate(halves),
    )


def core_costs(core: Core, cost: Floats) -> CoreCosts:
    """`cost` has a (min, max) row for every arc. The shortcuts' rows are filled in from the others."""
    in_core = np.empty((2, len(core.arc)))
    _add_up(core.halves, core.arc, cost, in_core)
    return CoreCosts(cost, in_core)


@leaf_kernel
def _add_up(halves: Indices, core_arcs: Indices, cost: Floats, in_core: Floats) -> None:
    first_shortcut = len(cost) - len(halves)
    for shortcut in range(len(halves)):
        first = unsigned(halves[shortcut, 0])
        second = unsigned(halves[shortcut, 1])
        for bound in range(2):
            cost[unsigned(first_shortcut + shortcut), bound] = cost[first, bound] + cost[second, bound]
    for arc in range(len(core_arcs)):
        for bound in range(2):
            in_core[bound, arc] = cost[unsigned(core_arcs[arc]), bound]


def _to_bypass(arcs: _Arcs, is_left: Flags, least_saving: int) -> Flags:
    """Nodes that save enough arcs, no two of which are neighbours."""
    node_count = len(is_left)
    ins = np.bincount(arcs.head, minlength=node_count)
    outs = np.bincount(arcs.tail, minlength=node_count)
    pairs, counts = np.unique(arcs.tail.astype(np.int64) * node_count + arcs.head, return_counts=True)
    tails, heads = np.divmod(pairs, node_count)
    opposites = heads * node_count + tails
    slots = np.minimum(np.searchsorted(pairs, opposites), len(pairs) - 1)
    u_turns = np.bincount(tails, counts * counts[slots] * (pairs[slots] == opposites), node_count)
    shortcuts = ins * outs - u_turns
    saving = ins + outs - shortcuts

    # Of two neighbours, the one that saves more goes. Ties go at random, or a long road would lose one node a round.
    merit = saving + np.random.default_rng(0).random(node_count)
    is_open = is_left & ((saving >= least_saving) | (shortcuts == 0))
    is_chosen = np.zeros(node_count, np.bool_)
    while is_open.any():
        between_open = is_open[tails] & is_open[heads]
        tails = tails[between_open]
        heads = heads[between_open]
        is_best = is_open.copy()
        is_best[np.where(merit[tails] < merit[heads], tails, heads)] = False
        is_chosen |= is_best
        is_open &= ~is_best
        is_open[tails[is_best[heads]]] = False
        is_open[heads[is_best[tails]]] = False
    return is_chosen


def _ways_through(arriving: _Arcs, leaving: _Arcs, node_count: int) -> tuple[_Arcs, _Arcs]:
    """Each arc into a node, paired with each arc out of it that does not go straight back."""
    leaving = leaving.take(np.argsort(leaving.tail, kind="stable"))
    start = group_starts(leaving.tail, node_count).astype(np.int64)
    sizes = np.diff(start)[arriving.head]
    first = arriving.take(np.repeat(np.arange(len(sizes)), sizes))
    second = leaving.take(joined_ranges(start[arriving.head], sizes))
    goes_on = first.tail != second.head
    return first.take(goes_on), second.take(goes_on)


def _joined(parts: list[_Arcs]) -> _Arcs:
    return _Arcs(*map(np.concatenate, zip(*parts, strict=True)))


def _steps(own_node: Indices, other_node: Indices, arc: Indices, node_count: int) -> Steps:
    order = np.argsort(own_node, kind="stable")
    return Steps(group_starts(own_node, node_count), other_node[order], arc[order])
