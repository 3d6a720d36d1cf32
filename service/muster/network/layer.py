"""The directed graph that one kind of traveller sees in the roads."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from muster.base.arrays import Flags, Indices, Longs
from muster.network.access import PublicReach, public_reach, without_short_cuts
from muster.network.core import Core, find_core
from muster.network.graph import Graph, build_graph, group_starts
from muster.network.roads import ACCESS, BACKWARD, DRIVE_BACKWARD, DRIVE_FORWARD, FORWARD, WALK, Roads
from muster.network.turns import Arcs, lawful_arcs, plain_arcs


class LinkArcs(NamedTuple):
    """How links map to the graph. Side 0 of a link is travel against its shape, side 1 along it."""

    start: Indices  # side s of link i has the arcs arcs[start[2i + s] : start[2i + s + 1]]; none if barred
    arcs: Indices
    from_node: Indices
    to_node: Indices
    next_twin: Indices  # by node, the next graph node that stands for the same junction, or -1
    exit_node: Indices  # by 2i + s, the node at which a trip that starts on that side leaves it; -1 if barred
    start_node: Indices  # by junction, the node at which a trip from it starts


@dataclass(frozen=True, eq=False)
class Layer:
    graph: Graph
    arc_link: Indices
    arc_forward: Flags
    links: LinkArcs
    public_reach: PublicReach | None = None  # only where private roads are kept from being short cuts

    @cached_property
    def core(self) -> Core:
        return find_core(self.graph)

    @cached_property
    def reversed_core(self) -> Core:
        """On which a search from the destination runs forwards from an origin."""
        return self.core.reversed()


def driving_layer(roads: Roads) -> Layer:
    """The graph for any vehicle: public roads, with their one-way rules and banned turns."""
    return _layer(roads, lawful_arcs(roads, _sides(roads, DRIVE_BACKWARD, DRIVE_FORWARD)))


def engine_layer(roads: Roads, *, private_short_cuts: bool = False) -> Layer:
    """The graph for apparatus, which may also start or end a run on a private road."""
    open_sides = _sides(roads, BACKWARD, FORWARD)
    arcs = lawful_arcs(roads, open_sides)
    if private_short_cuts or not (roads.flags & ACCESS).any():
        return _layer(roads, arcs)
    public_sides = _sides(roads, DRIVE_BACKWARD, DRIVE_FORWARD)
    reach = public_reach(roads, open_sides, public_sides)
    return replace(_layer(roads, *without_short_cuts(arcs, public_sides, reach)), public_reach=reach)


def walking_layer(roads: Roads) -> Layer:
    """The graph for walkers, who may go either way and make any turn."""
    return _layer(roads, plain_arcs(roads, _sides(roads, WALK, WALK)))


def _sides(roads: Roads, backward_flags: int, forward_flags: int) -> Flags:
    return np.column_stack((roads.flags & backward_flags > 0, roads.flags & forward_flags > 0)).ravel()


def _layer(roads: Roads, arcs: Arcs, start_node: Longs | None = None) -> Layer:
    # The order of arcs settles ties between routes, on which stored evacuation diagrams depend.
    forward_first = np.argsort(1 - arcs.side % 2, kind="stable")
    graph, order = build_graph(arcs.tail[forward_first], arcs.head[forward_first], len(arcs.junction))
    side = arcs.side[forward_first][order]
    links = LinkArcs(
        start=group_starts(side, 2 * roads.link_count),
        arcs=np.argsort(side, kind="stable").astype(np.int32),
        from_node=np.array(roads.from_node, np.int32),
        to_node=np.array(roads.to_node, np.int32),
        next_twin=_twin_chains(arcs.junction),
        exit_node=arcs.arrival.astype(np.int32),
        start_node=(np.arange(roads.node_count) if start_node is None else start_node).astype(np.int32),
    )
    return Layer(graph, (side // 2).astype(np.int32), side % 2 == 1, links)


def _twin_chains(junction: Longs) -> Indices:
    by_junction = np.argsort(junction, kind="stable")
    has_next = np.diff(junction[by_junction]) == 0
    next_twin = np.full(len(junction), -1, np.int32)
    next_twin[by_junction[:-1][has_next]] = by_junction[1:][has_next]
    return next_twin
