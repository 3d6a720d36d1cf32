"""Private roads, built into the graph so that they can start or end a run but never shorten one.

A run has up to three parts. It may take any road until it reaches a junction from which public roads lead
to the main network. It then keeps to public roads. Once it turns into a private road, it may take any road
again, but cannot come out at a junction that public roads reach from the main network. A node that the
first or the last part may pass has a copy for that part.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from muster.base.arrays import Flags, Longs
from muster.network.graph import reached_nodes
from muster.network.roads import Roads
from muster.network.turns import Arcs, plain_arcs


class PublicReach(NamedTuple):
    """By junction, how public roads alone join it to the main network."""

    leads_to_main: Flags
    reached_from_main: Flags


def public_reach(roads: Roads, open_sides: Flags, public_sides: Flags) -> PublicReach:
    """The main network is the largest circuit of public roads. Each island has its own.

    Args:
        roads: The region's roads.
        open_sides: By side, whether an engine may drive it at all.
        public_sides: By side, whether it may do so on its way to somewhere else.
    """
    public = plain_arcs(roads, public_sides)
    matrix = _matrix(public)
    part_count, part = connected_components(matrix, connection="strong")
    island_count, island = connected_components(_matrix(plain_arcs(roads, open_sides)), connection="weak")
    inside = part[public.tail] == part[public.head]
    part_meters = np.bincount(
        part[public.tail[inside]], roads.length_meters[public.side[inside] // 2], minlength=part_count
    )
    most_meters = np.zeros(island_count)
    np.maximum.at(most_meters, island, part_meters[part])
    on_public_road = np.zeros(roads.node_count, np.bool_)
    on_public_road[public.tail] = True
    on_public_road[public.head] = True
    main = on_public_road & (part_meters[part] == most_meters[island])
    return PublicReach(reached_nodes(matrix.T.tocsr(), main), reached_nodes(matrix, main))


def without_short_cuts(arcs: Arcs, public_sides: Flags, reach: PublicReach) -> tuple[Arcs, Longs]:
    """The graph with its copies, and for each junction the node at which a run from it starts.

    An arc that may be driven only part of the way leads to a last node, which stands for no junction.
    """
    node_count = len(arcs.junction)
    driven = np.zeros(node_count, np.bool_)
    driven[arcs.tail] = True
    driven[arcs.head] = True
    has_first_copy = driven & ~reach.leads_to_main[arcs.junction]
    has_last_copy = driven & ~reach.reached_from_main[arcs.junction]
    first_count = int(has_first_copy.sum())
    nowhere = node_count + first_count + int(has_last_copy.sum())
    in_first_part = np.where(
        has_first_copy, node_count + np.cumsum(has_first_copy) - 1, np.arange(node_count)
    )
    in_last_part = np.where(has_last_copy, node_count + first_count + np.cumsum(has_last_copy) - 1, nowhere)

    side, tail, head, junction, arrival = arcs
    first = has_first_copy[tail]
    last = has_last_copy[tail]
    middle_head = np.where(public_sides[side], head, in_last_part[head])
    copied = Arcs(
        side=np.concatenate((side, side[first], side[last])),
        tail=np.concatenate((tail, in_first_part[tail[first]], in_last_part[tail[last]])),
        head=np.concatenate((middle_head, in_first_part[head[first]], in_last_part[head[last]])),
        junction=np.concatenate((junction, junction[has_first_copy], junction[has_last_copy], [-1])),
        arrival=np.where(arrival >= 0, in_first_part[arrival], -1),
    )
    return copied, in_first_part[: len(reach.leads_to_main)]


def _matrix(arcs: Arcs) -> "csr_array[np.float64]":
    count = len(arcs.junction)
    return csr_array((np.ones(len(arcs.tail)), (arcs.tail, arcs.head)), (count, count))
