"""Which links belong to the road network proper, and which are stray fragments."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from muster.base.arrays import Flags, Floats, Indices, Longs
from muster.network.graph import reached_nodes
from muster.network.layer import Layer

# A part of the network with this much road is a district in its own right, not a mapping fault.
_DISTRICT_METERS = 2_000.0


class Connectivity:
    """The parts of a layer within which every node reaches every other."""

    def __init__(self, layer: Layer, length_meters: Floats) -> None:
        graph = layer.graph
        self._layer = layer
        self._link_count = len(length_meters)
        node_count = len(graph.in_start) - 1
        self._matrix = csr_array(
            (np.ones(len(graph.tail)), (graph.tail, graph.head)), (node_count, node_count)
        )
        count, self._part = connected_components(self._matrix, connection="strong")
        inside = np.flatnonzero(self._part[graph.tail] == self._part[graph.head])
        links, first = np.unique(layer.arc_link[inside], return_index=True)
        meters = np.bincount(self._part[graph.tail[inside[first]]], length_meters[links], minlength=count)
        # With no circuit anywhere, as on a lone one-way street, no part is better than another.
        self.largest: Flags = (meters == meters.max())[self._part]
        self.districts: Flags = self.largest | (meters >= _DISTRICT_METERS)[self._part]

    def served_from(self, links: Indices) -> Flags:
        """The nodes of the largest part, and of the parts and districts that these links lead into."""
        exits = self._layer.links.exit_node.reshape(-1, 2)[links[links >= 0]]
        own_parts = np.isin(self._part, self._part[exits[exits >= 0]])
        return self.largest | own_parts | (self.districts & reached_nodes(self._matrix, own_parts))

    def origin_penalty(self, nodes: Flags, stray_meters: float) -> Floats:
        """By link: 0 if it leads to these nodes, `stray_meters` if not, and infinite if it cannot be used."""
        leads_there = reached_nodes(self._matrix.T.tocsr(), nodes)
        exits = self._layer.links.exit_node
        return self._penalty(np.flatnonzero((exits >= 0) & leads_there[exits]) // 2, stray_meters)

    def destination_penalty(self, nodes: Flags, stray_meters: float) -> Floats:
        """By link: 0 if these nodes lead to it, `stray_meters` if not, and infinite if it cannot be used."""
        reached = reached_nodes(self._matrix, nodes)
        return self._penalty(self._layer.arc_link[reached[self._layer.graph.tail]], stray_meters)

    def _penalty(self, connected_links: Indices | Longs, stray_meters: float) -> Floats:
        penalty = np.full(self._link_count, np.inf)
        penalty[self._layer.arc_link] = stray_meters
        penalty[connected_links] = 0.0
        return penalty
