"""A peer for the plans: OR-Tools' minimum-cost flow, on SciPy's shortest paths.

It shares the snapping of people and shelters with Muster, and nothing of its searches, flows or sites.
"""

from typing import NamedTuple

import numpy as np
from ortools.graph.python import min_cost_flow
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

OVERFLOW_DECIMETRES = 10**7


class Optimum(NamedTuple):
    people_over_capacity: int
    mean_walk_meters: float


def walks(conditions, cells):
    """Metres at [stop, shelter], over the spans that are open."""
    spans = cells.spans
    count = len(cells.stop_cell)
    is_open = spans.open_by(conditions.router)
    points = np.array([(shelter.latitude, shelter.longitude) for shelter in conditions.shelters])
    doors = conditions.jurisdiction.network.snap_walkers(points)
    tails = [*spans.start_stop[is_open], *spans.end_stop[is_open]]
    heads = [*spans.end_stop[is_open], *spans.start_stop[is_open]]
    meters = [*spans.meters[is_open], *spans.meters[is_open]]
    for row, (link, fraction, off_road) in enumerate(
        zip(doors.link, doors.fraction, doors.snap_meters, strict=True)
    ):
        on_link = spans.on(link)
        span = on_link.start + np.searchsorted(spans.end[on_link], fraction)
        share = (fraction - spans.start[span]) / (spans.end[span] - spans.start[span])
        tails += [count + row] * 2
        heads += [spans.start_stop[span], spans.end_stop[span]]
        meters += [off_road + share * spans.meters[span], off_road + (1 - share) * spans.meters[span]]
    size = count + len(points)
    order = np.argsort(meters)
    pairs, shortest = np.unique((np.array(tails) * size + heads)[order], return_index=True)
    graph = csr_array((np.array(meters)[order][shortest] + 1e-9, divmod(pairs, size)), (size, size))
    return dijkstra(graph, indices=np.arange(count, size))[:, :count].T


def optimum(meters, people, room, max_walk_meters=4000):
    """The fewest people past `room`, and then the least mean walk, within the longest walk or to the nearest."""
    homes = np.flatnonzero((people > 0) & np.isfinite(meters).any(axis=1))
    meters = meters[homes]
    people = people[homes]
    home, shelter = np.nonzero(meters <= np.maximum(meters.min(axis=1), max_walk_meters)[:, None])
    shelters = len(homes) + np.arange(len(room))
    sink = np.full(len(room), shelters[-1] + 1)
    flow = min_cost_flow.SimpleMinCostFlow()
    decimetres = (10 * meters[home, shelter]).round().astype(np.int64)
    sent = flow.add_arcs_with_capacity_and_unit_cost(home, shelters[shelter], people[home], decimetres)
    flow.add_arcs_with_capacity_and_unit_cost(shelters, sink, room, np.zeros(len(room), np.int64))
    over = flow.add_arcs_with_capacity_and_unit_cost(
        shelters, sink, np.full(len(room), people.sum()), np.full(len(room), OVERFLOW_DECIMETRES)
    )
    flow.set_nodes_supplies(np.append(np.arange(len(homes)), sink[0]), np.append(people, -people.sum()))
    assert flow.solve() == flow.OPTIMAL
    return Optimum(int(flow.flows(over).sum()), flow.flows(sent) @ meters[home, shelter] / people.sum())
