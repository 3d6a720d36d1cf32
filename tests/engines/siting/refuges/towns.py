"""Made-up refuge problems, and their answers by exhaustion."""

import itertools
import math
from typing import NamedTuple

import networkx as nx
import numpy as np
from scipy.optimize import linprog

from muster.engines.siting.refuges.problem import RefugeProblem


class Walk(NamedTuple):
    rate: float
    meters: float


def small_town(seed):
    """Up to eight nodes, with one-way, parallel, safe and impassable links, and a mix of every rule."""
    random = np.random.default_rng(seed)
    nodes = int(random.integers(4, 9))
    links = int(random.integers(nodes, 2 * nodes + 2))
    sites = int(random.integers(2, min(nodes, 6) + 1))
    existing = random.random(sites) < 0.2
    capacity = np.where(random.random(sites) < 0.7 * (seed % 2), random.integers(0, 25, sites), np.inf)
    return RefugeProblem(
        population=random.integers(0, 9, nodes) / (1 + 2 * (seed % 5 == 0)),
        tail=random.integers(0, nodes, links).astype(np.int32),
        head=random.integers(0, nodes, links).astype(np.int32),
        two_way=random.random(links) < 0.8,
        length_meters=random.integers(0, 6, links) * 10.0,
        blockade=random.choice([0, 0, 0.1, 0.4, 0.4, 0.7, 1], links),
        site_node=random.choice(nodes, sites, replace=False).astype(np.int32),
        existing=existing,
        capacity=capacity,
        facility_count=int(random.integers(max(existing.sum(), 1), max(existing.sum(), sites - 1) + 1)),
        high_ground=random.choice(nodes, random.choice([0, 0, 1, 2]), replace=False).astype(np.int32),
        detour_meters=float(random.choice([0, 20])),
        max_route_meters=float(random.choice([np.inf, np.inf, 40, 70])),
        minimize_distance=bool(random.random() < 0.35),
    )


def grid_town(side, count, seed, *, capacity=np.inf, rates=(0.05, 0.1, 0.3), minimize_distance=False):
    """A square of streets, with a site at every other junction."""
    random = np.random.default_rng(seed)
    node = np.arange(side * side, dtype=np.int32).reshape(side, side)
    tail = np.append(node[:-1], node[:, :-1])
    head = np.append(node[1:], node[:, 1:])
    sites = node.ravel()[::2].copy()
    return RefugeProblem(
        population=random.integers(1, 20, side * side) * 1.0,
        tail=tail,
        head=head,
        two_way=np.ones(len(tail), np.bool_),
        length_meters=random.integers(50, 150, len(tail)) * 1.0,
        blockade=random.choice(rates, len(tail)),
        site_node=sites,
        existing=sites == 0,
        capacity=np.full(len(sites), float(capacity)),
        facility_count=count,
        high_ground=sites[:0],
        minimize_distance=minimize_distance,
    )


def best_routes(problem):
    """For each allowed (node, site), the passage rate and length of the best of all simple paths."""
    roads = nx.MultiDiGraph()
    roads.add_nodes_from(range(len(problem.population)))
    for link in np.flatnonzero(problem.blockade < 1):
        tail = int(problem.tail[link])
        head = int(problem.head[link])
        for ends in [(tail, head), (head, tail)][: 1 + problem.two_way[link]]:
            roads.add_edge(*ends, weight=problem.length_meters[link], rate=1 - problem.blockade[link])
    meters = nx.floyd_warshall(roads)
    routes = {}
    to_high = [min((meters[node][top] for top in problem.high_ground), default=math.inf) for node in roads]
    for node, (site, end) in itertools.product(roads, enumerate(problem.site_node.tolist())):
        walks = []
        for path in nx.all_simple_edge_paths(roads, node, end):
            links = [roads.edges[edge] for edge in path]
            rate = round(math.prod(link["rate"] for link in links), 12)
            length = sum(link["weight"] for link in links)
            if length <= problem.max_route_meters:
                walks.append(Walk(rate, length))
        if walks and meters[node][end] + to_high[end] <= to_high[node] + problem.detour_meters:
            if problem.minimize_distance:
                routes[node, site] = min(walks, key=lambda walk: walk.meters)
            else:
                routes[node, site] = min(walks, key=lambda walk: (-walk.rate, walk.meters))
    return routes


def best_objective(problem, routes, count):
    """None if distance is minimised and no choice takes everyone."""
    values = []
    existing = set(np.flatnonzero(problem.existing))
    for sites in itertools.combinations(range(len(problem.site_node)), count):
        if not existing <= set(sites):
            continue
        pairs = [pair for pair in routes if pair[1] in sites]
        cost = [routes[pair].meters if problem.minimize_distance else -routes[pair].rate for pair in pairs]
        leaving = [[pair[0] == node for pair in pairs] + [0] for node in range(len(problem.population))]
        arriving = [[pair[1] == site for pair in pairs] + [0] for site in sites] + leaving
        room = np.append(np.minimum(problem.capacity[list(sites)], 1e6), problem.population)
        everyone = (leaving, problem.population) if problem.minimize_distance else ()
        result = linprog([*cost, 0], arriving, room, *everyone)
        if result.success:
            values.append(result.fun)
    return abs(min(values)) if values else None
