"""Least costs between many places, on one bound."""

import numpy as np

from muster.base.arrays import Floats, Indices, joined_ranges
from muster.base.kernels import kernel, wide
from muster.network.graph import Graph, PartLinks
from muster.network.layer import LinkArcs
from muster.network.part_links import Surface, stretch_cost
from muster.network.shortest_paths import new_search, settle, start_from
from muster.network.snapping import Places


def graph_costs(
    graph: Graph,
    arc_cost: Floats,
    *,
    bound: int,
    exits: PartLinks,
    entries: PartLinks,
    shape: tuple[int, int],
    limit: float,
) -> Floats:
    """Origins by destinations, through the graph. Searches start from whichever side has fewer places.

    Args:
        graph: The roads.
        arc_cost: By bound and arc.
        bound: 0 for the min, and 1 for the max.
        exits: How the origins join the graph.
        entries: How the destinations are reached from it.
        shape: The numbers of origins and of destinations.
        limit: Searches stop at this cost, so an entry above it may be too high.
    """
    origin_count, destination_count = shape
    if origin_count <= destination_count:
        table = np.full(shape, np.inf)
        arcs = graph.out_arc
        _fill(
            start=graph.out_start,
            neighbour=graph.head[arcs],
            cost=arc_cost[bound, arcs],
            bound=bound,
            near=exits,
            far=entries,
            limit=limit,
            table=table,
        )
        return table
    table = np.full((destination_count, origin_count), np.inf)
    _fill(
        start=graph.in_start,
        neighbour=graph.tail,
        cost=arc_cost[bound],
        bound=bound,
        near=entries,
        far=exits,
        limit=limit,
        table=table,
    )
    return table.T


def add_direct_costs(
    table: Floats, *, links: LinkArcs, surface: Surface, origins: Places, destinations: Places, bound: int
) -> None:
    """Lower the table where both places lie on one link.

    Args:
        table: Origins by destinations. It is changed in place.
        links: Says in which directions each link may be used.
        surface: The costs and closures.
        origins: The table's rows.
        destinations: Its columns.
        bound: 0 for the min, and 1 for the max.
    """
    order = np.argsort(destinations.link, kind="stable")
    sorted_links = destinations.link[order]
    first = np.searchsorted(sorted_links, origins.link, "left")
    last = np.searchsorted(sorted_links, origins.link, "right")
    counts = np.where(origins.link >= 0, last - first, 0)
    rows = np.repeat(np.arange(len(counts)), counts)
    columns = order[joined_ranges(first, counts)]
    direct = _along(links, surface, origins.take(rows), destinations.fraction[columns])
    table[rows, columns] = np.minimum(table[rows, columns], direct[:, bound])


@kernel
def _along(links: LinkArcs, surface: Surface, origins: Places, ends: Floats) -> Floats:
    cost = np.empty((len(ends), 2))
    for row in range(len(ends)):
        link = wide(origins.link[row])
        facing = wide(origins.facing[row])
        cost[row, 0], cost[row, 1] = stretch_cost(
            links, surface, link, origins.fraction[row], ends[row], facing
        )
    return cost


@kernel
def _fill(
    start: Indices,
    neighbour: Indices,
    cost: Floats,
    bound: int,
    near: PartLinks,
    far: PartLinks,
    limit: float,
    table: Floats,
) -> None:
    """Search from each place of `near`, and put its cost to each place of `far` in its row of `table`."""
    first = 0
    while first < len(near.node):
        place = near.place[first]
        last = first
        while last < len(near.node) and near.place[last] == place:
            last += 1
        search = new_search(len(start) - 1, cost)
        waiting_count = start_from(search, near, wide(first), wide(last), bound)
        settle(search, start, neighbour, cost, waiting_count, limit)
        for end in range(len(far.node)):
            total = search.label[far.node[end]] + far.cost[end, bound]
            table[place, far.place[end]] = min(table[place, far.place[end]], total)
        first = last
