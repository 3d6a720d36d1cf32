"""A directed graph in the flat form that the search kernels read."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from muster.base.arrays import Flags, Floats, Indices, Longs


class Graph(NamedTuple):
    """Arcs are numbered in order of their heads, because most searches run backwards."""

    in_start: Indices  # the arcs into node v are in_start[v] to in_start[v + 1] - 1
    tail: Indices
    head: Indices
    out_start: Indices  # the arcs out of node v are out_arc[out_start[v] : out_start[v + 1]]
    out_arc: Indices


class PartLinks(NamedTuple):
    """The stretches, each part of one link, that join places to the graph's nodes. In order of place."""

    place: Indices
    node: Indices  # DIRECT for a part-link that runs all the way to the destination
    cost: Floats  # rows of (min, max)
    fraction: Floats  # where along the place's link the part-link ends


DIRECT = -1


def build_graph(tail: Indices | Longs, head: Indices | Longs, node_count: int) -> tuple[Graph, Longs]:
    """The graph, and for each of its arcs the position that the arc had in the input."""
    order = np.argsort(head, kind="stable")
    tails, heads = tail[order].astype(np.int32), head[order].astype(np.int32)
    out_arc = np.argsort(tails, kind="stable").astype(np.int32)
    return Graph(
        group_starts(heads, node_count), tails, heads, group_starts(tails, node_count), out_arc
    ), order


def reversed_graph(graph: Graph) -> Graph:
    """Every arc turned round. Arc i of the result is `graph.out_arc[i]`."""
    order = graph.out_arc
    return Graph(
        in_start=graph.out_start,
        tail=graph.head[order],
        head=graph.tail[order],
        out_start=graph.in_start,
        out_arc=np.argsort(order).astype(np.int32),
    )


def group_starts(keys: Indices | Longs, key_count: int) -> Indices:
    """Where each key's run would start, were `keys` sorted; the last entry is their number."""
    return np.concatenate(([0], np.cumsum(np.bincount(keys, minlength=key_count)))).astype(np.int32)


def reached_nodes(matrix: "csr_array[np.float64]", sources: Flags) -> Flags:
    """By node, whether some path along the matrix's arcs leads to it from one of the sources."""
    if not sources.any():
        return sources
    return np.isfinite(dijkstra(matrix, indices=np.flatnonzero(sources), min_only=True, unweighted=True))
