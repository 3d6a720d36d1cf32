"""What it costs one person to go from each inhabited node to each site worth considering.

A cost is a length, or minus a passage rate, so that both objectives are minimised. One more site than the
problem has stands for going nowhere. It is always open, has no limit, and costs more than any other.
"""

from typing import NamedTuple

import numpy as np

from muster.arrays import Flags, Floats, Indices, Longs
from muster.compiled import kernel
from muster.errors import InputError
from muster.network.graph import group_starts
from muster.siting.budget import Budget
from muster.siting.refuges.problem import RefugeProblem
from muster.siting.refuges.routes import Routes, passage_rate

MAX_PAIRS = 20_000_000


class Table(NamedTuple):
    """Row i holds the pairs start[i] to start[i + 1] - 1, cheapest first."""

    start: Indices
    site: Indices
    cost: Floats
    people: Floats  # by row
    capacity: Floats  # by site

    def rows(self) -> Longs:
        return np.repeat(np.arange(len(self.people)), np.diff(self.start))

    def keeping(self, pairs: Flags) -> "Table":
        start = np.append(0, np.cumsum(pairs))[self.start].astype(np.int32)
        return self._replace(start=start, site=self.site[pairs], cost=self.cost[pairs])


class Costs(NamedTuple):
    table: Table
    meters: Floats  # by pair
    complete: bool  # false if time ran out before every site had been searched from


def build_table(problem: RefugeProblem, routes: Routes, budget: Budget) -> Costs:
    """An existing site with no limit is always there to go to, so nothing worse than it is kept."""
    nodes, nowhere = problem.inhabited, len(problem.site_node)
    certain = problem.existing & (problem.capacity >= problem.population.sum())
    ceiling, fallback = routes.no_ceiling.copy(), np.full(len(nodes), nowhere)
    # With no rule on routes, whoever is beyond a node that is better off elsewhere is better off too.
    unruled = not len(problem.high_ground) and problem.max_route_meters == np.inf
    parts: list[tuple[Longs, Longs, Floats, Floats]] = []
    order, pairs, complete = np.lexsort((~problem.existing, ~certain)), 0, True
    for place, site in enumerate(order.tolist()):
        if budget.spent and place >= problem.facility_count:
            complete = False
            break
        wanted = routes.allowed(site)
        if not problem.capacity[site] or not wanted.any():
            continue
        risk, meters, _, _ = routes.to_site(site, wanted, ceiling if unruled else routes.no_ceiling)
        better = (risk < ceiling[0]) | ((risk == ceiling[0]) & (meters < ceiling[1]))
        rows = np.flatnonzero((better & wanted)[nodes])
        if certain[site]:
            better &= wanted | unruled
            ceiling[0, better], ceiling[1, better], fallback[rows] = risk[better], meters[better], site
        else:
            parts.append((rows, np.full(len(rows), site), risk[nodes[rows]], meters[nodes[rows]]))
            pairs += len(rows)
        if pairs > MAX_PAIRS:
            raise InputError(
                f"more than {MAX_PAIRS:,} pairs of inhabited node and site would have to be compared. "
                "Offer fewer sites, or limit the length of routes.",
                "sites",
            )
    parts.append((np.arange(len(nodes)), fallback, ceiling[0, nodes], ceiling[1, nodes]))
    row, sites, risk, meters = map(np.concatenate, zip(*parts, strict=True))

    people, nowhere_cost = problem.population[nodes], 0.0
    if problem.minimize_distance:
        # Leaving out one person, or the least of the nodes, is worse than any journeys at all.
        nowhere_cost = np.ceil((meters[sites != nowhere].max(initial=0) * people.sum() + 1) * 2)
        nowhere_cost /= max(people.min(initial=1), 1e-3)
    cost = np.where(
        sites == nowhere, nowhere_cost, meters if problem.minimize_distance else -passage_rate(risk)
    )
    start = group_starts(row, len(nodes))
    ranked = rank(start, row, cost)
    capacity = np.append(np.where(problem.capacity >= people.sum(), np.inf, problem.capacity), np.inf)
    table = Table(start, sites[ranked].astype(np.int32), cost[ranked], people, capacity)
    return Costs(table, np.where(sites == nowhere, 0, meters)[ranked], complete)


@kernel
def rank(start: Indices, row: Longs, cost: Floats) -> Longs:
    """The order of the pairs by row, and then by cost."""
    order, free = np.empty(len(row), np.int64), start.copy()
    for pair in range(len(row)):
        order[free[row[pair]]] = pair
        free[row[pair]] += 1
    for index in range(len(start) - 1):
        pairs = order[start[index] : start[index + 1]]
        ranked = pairs[np.argsort(cost[pairs], kind="mergesort")]
        for place in range(len(pairs)):
            pairs[place] = ranked[place]
    return order
