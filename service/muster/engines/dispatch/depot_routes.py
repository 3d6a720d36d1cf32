"""Each depot's routes to the site, in a self-contained problem."""

from typing import NamedTuple

import numpy as np

from muster.base.arrays import Indices
from muster.engines.dispatch.problem import DispatchProblem
from muster.network.interval import Interval


class DepotRoute(NamedTuple):
    travel: Interval
    node_ids: tuple[str, ...] = ()


# By depot id, every route that is best for some deadline. A depot with none is left out.
DepotRoutes = dict[str, list[DepotRoute]]


def find_depot_routes(problem: DispatchProblem) -> DepotRoutes:
    """Take each depot's travel time as given, or search the links from its node."""
    starts = sorted({depot.node_id for depot in problem.depots if depot.node_id})
    by_node = _search(problem, starts) if starts else {}
    routes = {}
    for depot in problem.depots:
        if depot.travel is not None:
            routes[depot.id] = [DepotRoute(depot.travel)]
        elif depot.node_id in by_node:
            routes[depot.id] = by_node[depot.node_id]
    return routes


def _search(problem: DispatchProblem, starts: list[str]) -> dict[str, list[DepotRoute]]:
    # Imported here so that a problem without links does not wait for Numba.
    from muster.network.efficient_routes import Wanted, efficient_routes
    from muster.network.graph import PartLinks, build_graph

    arcs = [(link.from_node, link.to_node, link.travel) for link in problem.links]
    arcs += [(link.to_node, link.from_node, link.travel) for link in problem.links if link.two_way]
    arcs.sort()
    tails = [tail for tail, _, _ in arcs]
    heads = [head for _, head, _ in arcs]
    travels = np.array([travel for _, _, travel in arcs], np.float64).reshape(-1, 2)
    names = sorted({problem.site_node_id, *starts, *tails, *heads})
    number_of = {name: number for number, name in enumerate(names)}

    def numbered(nodes: list[str]) -> Indices:
        return np.array([number_of[name] for name in nodes], np.int32)

    def places_at(nodes: list[str]) -> PartLinks:
        count = len(nodes)
        return PartLinks(
            place=np.arange(count, dtype=np.int32),
            node=numbered(nodes),
            cost=np.zeros((count, 2)),
            fraction=np.zeros(count),
        )

    graph, order = build_graph(numbered(tails), numbered(heads), len(names))
    every_start = Wanted(
        lead=np.zeros((len(starts), 2)),
        stock=np.ones((len(starts), 1)),
        quota=np.array([float(len(starts))]),
        horizon_seconds=0.0,
    )
    frontier = efficient_routes(
        graph,
        arc_cost=travels[order].T.copy(),
        exits=places_at(starts),
        entries=places_at([problem.site_node_id]),
        wanted=every_start,
    )
    routes: dict[str, list[DepotRoute]] = {}
    for index, origin in enumerate(frontier.origin.tolist()):
        route_arcs = frontier.arcs[frontier.arc_start[index] : frontier.arc_start[index + 1]]
        passed = [names[node] for node in graph.head[route_arcs].tolist()]
        travel = Interval(*frontier.cost[index].tolist())
        routes.setdefault(starts[origin], []).append(DepotRoute(travel, (starts[origin], *passed)))
    return routes
