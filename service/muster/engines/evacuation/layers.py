"""A diagram with each shelter's run of variables contracted into one step.

A shelter's load is known only when its whole region is, so questions about load cannot be put to single
variables. Here an arc is a whole region, and distance, load ratio and its square all add up along a path.
The nodes are the diagram's own nodes between two shelters; no plan is listed.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from muster.base.arrays import Floats, Indices, Longs
from muster.base.kernels import kernel
from muster.engines.evacuation.budget import BuildBudget
from muster.engines.evacuation.diagram import EMPTY, HIGH, LOW, VARIABLE, Diagram

# What an arc costs while it is unfolded, and later in a query's working arrays.
_BYTES_PER_ARC = 48
_BYTES_PER_MEMBER = 40
_NO_LIMIT = 2**62


@dataclass(frozen=True, eq=False)
class RegionLayers:
    """Node 0 is the root and the last node is the end. Every arc leads from one layer to the next."""

    diagram: Diagram
    node_start: Longs  # layer i has the nodes from node_start[i] up to node_start[i + 1]
    arc_start: Longs  # likewise the arcs that leave each node
    arc_target: Indices
    arc_region: Indices
    regions: "csr_array[np.float64]"  # 1 at [region, variable] for each of its cells
    region_shelter: Indices

    @property
    def layer_count(self) -> int:
        return len(self.node_start) - 2

    @property
    def node_count(self) -> int:
        return int(self.node_start[-1])

    def arcs_from(self, node: int) -> slice:
        return slice(self.arc_start[node], self.arc_start[node + 1])

    def layer(self, layer: int) -> tuple[slice, slice]:
        """Its nodes, and the arcs that leave them."""
        first, after = self.node_start[layer : layer + 2]
        return slice(first, after), slice(self.arc_start[first], self.arc_start[after])

    def variables(self, path: list[int]) -> Indices:
        """The variables on a path of arcs."""
        start = self.regions.indptr
        members = self.regions.indices
        regions = self.arc_region[path]
        spans = zip(start[regions].tolist(), start[regions + 1].tolist(), strict=True)
        return np.concatenate([members[first:after] for first, after in spans], dtype=np.int32)

    def cheapest(self, cost: Floats, *, bottleneck: bool = False) -> Floats:
        """From each node to the end, the least sum of regions' costs, or the least maximum."""
        return _cheapest(self.arc_start, self.arc_target, self.arc_region, cost, bottleneck)

    def descend(self, cost: Floats, ahead: Floats, node: int) -> list[int]:
        """The arcs of the cheapest way from a node to the end. `ahead` is from `cheapest`."""
        # By position: this runs once for every plan, and Numba is slow to match keywords.
        return _descend(self.arc_start, self.arc_target, self.arc_region, cost, ahead, node)


def unfold(diagram: Diagram, budget: BuildBudget | None = None) -> RegionLayers:
    """The layers of a diagram that holds at least one plan."""
    ends = np.cumsum(np.bincount(diagram.shelter, minlength=len(diagram.shelters))[diagram.shelters])
    sources = np.array([diagram.root], np.int64)
    node_start = [0, 1]
    region_counts = list[int]()
    size_bytes = diagram.nodes.nbytes
    degrees = []
    targets = []
    regions = []
    member_regions = []
    member_variables = []
    for end in ends.tolist():
        most_arcs = _NO_LIMIT
        if budget:
            most_arcs = (budget.megabytes * 2**20 - size_bytes) // _BYTES_PER_ARC
        degree, reached, way_region, parent, added_variable = _walk(diagram.nodes, sources, end, most_arcs)
        size_bytes += _BYTES_PER_ARC * len(reached)
        if budget:
            budget.check(size_bytes, diagram.node_count)
        sources, target = _renumber(reached)
        trie_nodes, region = _renumber(way_region)
        degrees.append(degree)
        targets.append(target + node_start[-1])
        regions.append(region + sum(region_counts))
        member_region = np.arange(len(trie_nodes)) + sum(region_counts)
        node_start.append(node_start[-1] + len(sources))
        region_counts.append(len(trie_nodes))
        while len(trie_nodes):  # climb the trie from every region at once, collecting its variables
            member_region = member_region[trie_nodes > 0]
            trie_nodes = trie_nodes[trie_nodes > 0]
            member_regions.append(member_region)
            member_variables.append(added_variable[trie_nodes])
            size_bytes += _BYTES_PER_MEMBER * len(member_region)
            if budget:
                budget.check(size_bytes, diagram.node_count)
            trie_nodes = parent[trie_nodes]
    rows = np.concatenate(member_regions, dtype=np.int32)
    columns = np.concatenate(member_variables, dtype=np.int32)
    return RegionLayers(
        diagram=diagram,
        node_start=np.array(node_start, np.int64),
        arc_start=np.cumsum(np.concatenate(([0], *degrees, [0]))),
        arc_target=np.concatenate(targets),
        arc_region=np.concatenate(regions),
        regions=csr_array((np.ones(len(rows)), (rows, columns)), (sum(region_counts), len(diagram.cell))),
        region_shelter=np.repeat(diagram.shelters, region_counts),
    )


def _renumber(values: Longs) -> tuple[Longs, Indices]:
    """The distinct values, and each value's place among them."""
    lowest = values.min()
    present = np.bincount(values - lowest) > 0
    return np.flatnonzero(present) + lowest, (np.cumsum(present, dtype=np.int32) - 1)[values - lowest]


@kernel
def _walk(
    nodes: Indices, sources: Longs, end: int, most_arcs: int
) -> tuple[Longs, Longs, Longs, Longs, Longs]:
    """Every way from each source to a variable at or after `end`.

    Gives the number of ways from each source, each way's target and region, and the trie in which a
    region is a node: its parent, and the variable that it adds. Node 0 is the region without cells.
    """
    degree = np.zeros(len(sources), np.int64)
    way_target = [0][:0]  # an empty list from which Numba can tell the type
    way_region = [0][:0]
    parent = [0]
    added_variable = [0]
    first_child = [0]
    next_sibling = [0]
    for place in range(len(sources)):
        pending = [(sources[place], 0)]
        while len(pending) and len(way_target) <= most_arcs:
            node, region = pending.pop()
            while nodes[node, VARIABLE] < end:
                if nodes[node, LOW] != EMPTY:
                    pending.append((np.int64(nodes[node, LOW]), region))
                extended = first_child[region]
                while extended and added_variable[extended] != nodes[node, VARIABLE]:
                    extended = next_sibling[extended]
                if not extended:
                    extended = len(parent)
                    parent.append(region)
                    added_variable.append(nodes[node, VARIABLE])
                    first_child.append(0)
                    next_sibling.append(first_child[region])
                    first_child[region] = extended
                node = nodes[node, HIGH]
                region = extended
            way_target.append(node)
            way_region.append(region)
            degree[place] += 1
    return degree, np.array(way_target), np.array(way_region), np.array(parent), np.array(added_variable)


@kernel
def _cheapest(arc_start: Longs, target: Indices, region: Indices, cost: Floats, bottleneck: bool) -> Floats:
    ahead = np.zeros(len(arc_start) - 1)
    for node in range(len(ahead) - 2, -1, -1):
        best = np.inf
        for arc in range(arc_start[node], arc_start[node + 1]):
            here = cost[region[arc]]
            later = ahead[target[arc]]
            best = min(best, max(here, later) if bottleneck else here + later)
        ahead[node] = best
    return ahead


@kernel
def _descend(
    arc_start: Longs, target: Indices, region: Indices, cost: Floats, ahead: Floats, node: int
) -> list[int]:
    path = []
    while node < len(ahead) - 1:
        arc = arc_start[node]
        while cost[region[arc]] + ahead[target[arc]] > ahead[node]:
            arc += 1
        path.append(arc)
        node = target[arc]
    return path
