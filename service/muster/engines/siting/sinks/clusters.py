"""Groups of nodes that strong links hold together. The cuts that matter tend to lie around them."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from muster.arrays import Floats, Longs
from muster.siting.sinks.cuts import Cut
from muster.siting.sinks.problem import CoverType, SinkProblem

_STRENGTH_STEP = 3


@lru_cache(maxsize=1)  # the first cuts and the flows' cuts both ask, and it is much of a small solve
def levels(problem: SinkProblem) -> list[tuple[Longs, Floats]]:
    """Start from single nodes and merge along ever weaker links.

    Each level has each node's cluster, and the capacity of each cluster's links out.
    """
    return list(_merge(problem))


def _merge(problem: SinkProblem) -> Iterator[tuple[Longs, Floats]]:
    count = len(problem.supply)
    usable = (problem.link_capacity > 0) & (problem.tail != problem.head)
    tail, head, back = problem.tail[usable], problem.head[usable], problem.two_way[usable]
    capacity = np.minimum(problem.link_capacity[usable], problem.total_supply).astype(np.float64)
    cluster = np.arange(count, dtype=np.int64)
    while True:
        way_out = np.bincount(tail, capacity, count) + np.bincount(head, capacity * back, count)
        yield cluster, way_out.astype(np.float64)
        if not len(tail):
            return
        strong = capacity >= capacity.max() / _STRENGTH_STEP
        joins = sparse.csr_array((capacity[strong], (tail[strong], head[strong])), shape=(count, count))
        count, merged = csgraph.connected_components(joins, directed=False)
        cluster, tail, head = merged[cluster].astype(np.int64), merged[tail], merged[head]
        between = np.flatnonzero(tail != head)
        tail, head, back, capacity = tail[between], head[between], back[between], capacity[between]


def cluster_cuts(problem: SinkProblem) -> list[Cut]:
    """The cuts around whole clusters, which need no flow to find."""
    cuts, most, count = [], problem.room, len(problem.supply)
    if problem.cover_type is CoverType.SIMULTANEOUS:
        capacity = np.minimum(problem.link_capacity, problem.total_supply)
        intake = np.bincount(problem.head, capacity, count) + problem.supply
        intake += np.bincount(problem.tail, capacity * problem.two_way, count)
        most = np.minimum(most, intake[problem.sink_node]).astype(np.int64)
    size_before = np.zeros(count, np.int64)
    for cluster, way_out in levels(problem):
        need, home, size = _needs(problem, cluster, way_out), cluster[problem.sink_node], np.bincount(cluster)
        grown = np.unique(cluster[size[cluster] > size_before])
        cuts += [Cut(most * (home == part), int(need[part])) for part in grown[need[grown] > 0]]
        size_before = size[cluster]
    return cuts


def _needs(problem: SinkProblem, cluster: Longs, way_out: Floats) -> Floats:
    """What each cluster's own sinks must take."""
    if problem.cover_type is CoverType.SIMULTANEOUS:
        return np.bincount(cluster, problem.supply, len(way_out)) - way_out
    need, own = np.zeros(len(way_out)), np.maximum(problem.supply - way_out[cluster], 0)
    (np.add if problem.cover_type.additive else np.maximum).at(need, cluster, own)
    return need
