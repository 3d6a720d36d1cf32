"""Groups of nodes that strong links hold together. The cuts that matter tend to lie around them."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from muster.base.arrays import Floats, Longs
from muster.engines.siting.sinks.cuts import Cut
from muster.engines.siting.sinks.problem import CoverType, SinkProblem

_STRENGTH_STEP = 3


@lru_cache(maxsize=1)  # the first cuts and the flows' cuts both ask, and it is much of a small solve
def cluster_levels(problem: SinkProblem) -> list[tuple[Longs, Floats]]:
    """Start from single nodes and merge along ever weaker links.

    Each level has each node's cluster, and the capacity of each cluster's links out.
    """
    return list(_merge(problem))


def _merge(problem: SinkProblem) -> Iterator[tuple[Longs, Floats]]:
    count = len(problem.supply)
    usable = (problem.link_capacity > 0) & (problem.tail != problem.head)
    tail = problem.tail[usable]
    head = problem.head[usable]
    back = problem.two_way[usable]
    capacity = np.minimum(problem.link_capacity[usable], problem.total_supply).astype(np.float64)
    cluster = np.arange(count, dtype=np.int64)
    while True:
        capacity_out = np.bincount(tail, capacity, count) + np.bincount(head, capacity * back, count)
        yield cluster, capacity_out.astype(np.float64)
        if not len(tail):
            return
        strong = capacity >= capacity.max() / _STRENGTH_STEP
        joins = sparse.csr_array((capacity[strong], (tail[strong], head[strong])), shape=(count, count))
        count, merged = csgraph.connected_components(joins, directed=False)
        cluster = merged[cluster].astype(np.int64)
        tail = merged[tail]
        head = merged[head]
        between = np.flatnonzero(tail != head)
        tail = tail[between]
        head = head[between]
        back = back[between]
        capacity = capacity[between]


def cluster_cuts(problem: SinkProblem) -> list[Cut]:
    """The cuts around whole clusters, which need no flow to find."""
    cuts = []
    most_taken = problem.room
    count = len(problem.supply)
    if problem.cover_type is CoverType.SIMULTANEOUS:
        capacity = np.minimum(problem.link_capacity, problem.total_supply)
        intake = np.bincount(problem.head, capacity, count) + problem.supply
        intake += np.bincount(problem.tail, capacity * problem.two_way, count)
        most_taken = np.minimum(most_taken, intake[problem.sink_node]).astype(np.int64)
    size_before = np.zeros(count, np.int64)
    for cluster, capacity_out in cluster_levels(problem):
        need = _needs(problem, cluster, capacity_out)
        sink_cluster = cluster[problem.sink_node]
        size = np.bincount(cluster)
        grown = np.unique(cluster[size[cluster] > size_before])
        in_need = grown[need[grown] > 0]
        cuts += [Cut(worth=most_taken * (sink_cluster == part), need=int(need[part])) for part in in_need]
        size_before = size[cluster]
    return cuts


def _needs(problem: SinkProblem, cluster: Longs, capacity_out: Floats) -> Floats:
    """What each cluster's own sinks must take."""
    if problem.cover_type is CoverType.SIMULTANEOUS:
        return np.bincount(cluster, problem.supply, len(capacity_out)) - capacity_out
    need = np.zeros(len(capacity_out))
    own = np.maximum(problem.supply - capacity_out[cluster], 0)
    if problem.cover_type.additive:
        np.add.at(need, cluster, own)
    else:
        np.maximum.at(need, cluster, own)
    return need
