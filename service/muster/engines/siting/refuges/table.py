"""What it costs one person to go from each inhabited node to each site worth considering.

A cost is a length, or minus a passage rate, so that both objectives are minimised. One more site than the
problem has stands for going nowhere. It is always open, has no limit, and costs more than any other.
"""

from typing import NamedTuple

import numpy as np

from muster.base.arrays import Flags, Floats, Indices, Longs
from muster.base.errors import InputError
from muster.base.kernels import kernel
from muster.base.time_limit import TimeLimit
from muster.engines.siting.refuges.problem import RefugeProblem
from muster.engines.siting.refuges.routes import PassageRoutes, RouteCeiling, passage_rate
from muster.network.graph import group_starts

MAX_PAIRS = 20_000_000


class CostTable(NamedTuple):
    """Row i holds the pairs start[i] to start[i + 1] - 1, cheapest first."""

    start: Indices
    site: Indices
    cost: Floats
    people: Floats  # by row
    capacity: Floats  # by site

    def rows(self) -> Longs:
        """The row of each pair."""
        return np.repeat(np.arange(len(self.people)), np.diff(self.start))

    def keeping(self, pairs: Flags) -> "CostTable":
        """The table with only these pairs."""
        start = np.append(0, np.cumsum(pairs))[self.start].astype(np.int32)
        return self._replace(start=start, site=self.site[pairs], cost=self.cost[pairs])


class PairCosts(NamedTuple):
    table: CostTable
    meters: Floats  # by pair
    complete: bool  # false if time ran out before every site had been searched from


def build_table(problem: RefugeProblem, routes: PassageRoutes, time_limit: TimeLimit) -> PairCosts:
    """Search from each site in turn, for as long as the time limit allows.

    An existing site with no limit is always there to go to, so nothing worse than it is kept.
    """
    nodes = problem.inhabited
    nowhere = len(problem.site_node)
    always_has_room = problem.existing & (problem.capacity >= problem.population.sum())
    ceiling = RouteCeiling(risk=routes.no_ceiling.risk.copy(), meters=routes.no_ceiling.meters.copy())
    fallback = np.full(len(nodes), nowhere)
    # With no rule on routes, whoever is beyond a node that is better off elsewhere is better off too.
    any_route_allowed = not len(problem.high_ground) and problem.max_route_meters == np.inf
    parts: list[tuple[Longs, Longs, Floats, Floats]] = []  # each has rows, sites, risks and metres
    order = np.lexsort((~problem.existing, ~always_has_room))
    pair_count = 0
    complete = True
    for place, site in enumerate(order.tolist()):
        if time_limit.expired and place >= problem.facility_count:
            complete = False
            break
        wanted = routes.allowed(site)
        if not problem.capacity[site] or not wanted.any():
            continue
        found = routes.to_site(site, wanted, ceiling if any_route_allowed else routes.no_ceiling)
        risk = found.risk
        meters = found.meters
        better = (risk < ceiling.risk) | ((risk == ceiling.risk) & (meters < ceiling.meters))
        rows = np.flatnonzero((better & wanted)[nodes])
        if always_has_room[site]:
            better &= wanted | any_route_allowed
            ceiling.risk[better] = risk[better]
            ceiling.meters[better] = meters[better]
            fallback[rows] = site
        else:
            parts.append((rows, np.full(len(rows), site), risk[nodes[rows]], meters[nodes[rows]]))
            pair_count += len(rows)
        if pair_count > MAX_PAIRS:
            raise InputError(
                f"more than {MAX_PAIRS:,} pairs of inhabited node and site would have to be compared. "
                "Offer fewer sites, or limit the length of routes.",
                "sites",
            )
    parts.append((np.arange(len(nodes)), fallback, ceiling.risk[nodes], ceiling.meters[nodes]))
    row, sites, risk, meters = map(np.concatenate, zip(*parts, strict=True))

    people = problem.population[nodes]
    nowhere_cost = 0.0
    if problem.minimize_distance:
        # Leaving out one person, or the least of the nodes, is worse than any journeys at all.
        nowhere_cost = np.ceil((meters[sites != nowhere].max(initial=0) * people.sum() + 1) * 2)
        nowhere_cost /= max(people.min(initial=1), 1e-3)
    route_cost = meters if problem.minimize_distance else -passage_rate(risk)
    cost = np.where(sites == nowhere, nowhere_cost, route_cost)
    start = group_starts(row, len(nodes))
    ranked = rank_pairs(start, row, cost)
    capacity = np.append(np.where(problem.capacity >= people.sum(), np.inf, problem.capacity), np.inf)
    table = CostTable(
        start=start, site=sites[ranked].astype(np.int32), cost=cost[ranked], people=people, capacity=capacity
    )
    return PairCosts(table, np.where(sites == nowhere, 0, meters)[ranked], complete)


@kernel
def rank_pairs(start: Indices, row: Longs, cost: Floats) -> Longs:
    """The order of the pairs by row, and then by cost."""
    order = np.empty(len(row), np.int64)
    next_place = start.copy()
    for pair in range(len(row)):
        order[next_place[row[pair]]] = pair
        next_place[row[pair]] += 1
    for index in range(len(start) - 1):
        pairs = order[start[index] : start[index + 1]]
        ranked = pairs[np.argsort(cost[pairs], kind="mergesort")]
        for place in range(len(pairs)):
            pairs[place] = ranked[place]
    return order
