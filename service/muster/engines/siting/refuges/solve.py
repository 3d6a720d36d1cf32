"""Refuge siting by either method, checked before it is returned."""

import enum
import math
from functools import cache

import numpy as np

from muster.base.arrays import Flags, Floats, Longs
from muster.base.time_limit import TimeLimit
from muster.engines.siting.compilation import paused_during
from muster.engines.siting.highs import refuse_if_large
from muster.engines.siting.refuges.allocation import allocate
from muster.engines.siting.refuges.formulation import solve_programme
from muster.engines.siting.refuges.interchange import interchange
from muster.engines.siting.refuges.plan import RefugeChoice, RefugePlan, RefugeTrips
from muster.engines.siting.refuges.problem import RefugeProblem
from muster.engines.siting.refuges.routes import PassageRoutes
from muster.engines.siting.refuges.search import SiteSearch
from muster.engines.siting.refuges.table import CostTable, PairCosts, build_table, rank_pairs
from muster.engines.siting.refuges.verify import verify
from muster.engines.siting.search_status import OnProgress, ProofStatus, SearchProgress

# Fewer people than this, as a share of their node's, are what rounding leaves behind.
_ROUNDING_SHARE = 1e-12


class RefugeMethod(enum.Enum):
    ANYTIME = enum.auto()
    INTEGER_PROGRAMME = enum.auto()


def solve(
    problem: RefugeProblem,
    *,
    time_limit: TimeLimit,
    seed: int = 0,
    method: RefugeMethod = RefugeMethod.ANYTIME,
    gain_curve: bool = False,
    on_progress: OnProgress | None = None,
) -> RefugePlan:
    """Choose the sites, and send people to them.

    Args:
        problem: The roads, people and sites.
        time_limit: When to stop with the best plan so far. Compiling kernels does not count against it.
        seed: For the search's random choices.
        method: How to search.
        gain_curve: Whether to solve for each smaller number of new sites too.
        on_progress: Is given each better choice or bound.
    """
    time_limit = paused_during(time_limit, warm_up)
    plan = _solve(
        problem,
        time_limit=time_limit,
        seed=seed,
        method=method,
        gain_curve=gain_curve,
        on_progress=on_progress,
    )
    verify(problem, plan)
    return plan


@cache
def warm_up() -> None:
    """Compile or load the kernels, so that no time limit pays for them."""
    nodes = np.arange(2, dtype=np.int32)
    problem = RefugeProblem(
        population=np.ones(2),
        tail=nodes,
        head=1 - nodes,
        two_way=np.ones(2, np.bool_),
        length_meters=np.ones(2),
        blockade=np.full(2, 0.5),
        site_node=nodes,
        existing=np.zeros(2, np.bool_),
        capacity=np.ones(2),
        facility_count=1,
        high_ground=np.empty(0, np.int32),
    )
    _solve(
        problem,
        time_limit=TimeLimit(3600),
        seed=0,
        method=RefugeMethod.ANYTIME,
        gain_curve=False,
        on_progress=None,
    )


def _solve(
    problem: RefugeProblem,
    *,
    time_limit: TimeLimit,
    seed: int,
    method: RefugeMethod,
    gain_curve: bool,
    on_progress: OnProgress | None,
) -> RefugePlan:
    routes = PassageRoutes(problem)
    costs = build_table(problem, routes, time_limit.share(0.6))
    if method is RefugeMethod.INTEGER_PROGRAMME:
        refuse_if_large(len(costs.table.site))
    time_limit = time_limit.share(0.9)  # the rest is for tracing and checking routes
    fixed = np.append(problem.existing, True)  # the last site stands for going nowhere
    fixed_count = int(fixed.sum())
    new_count = problem.facility_count - int(problem.existing.sum())

    def choose(added: int, start: Flags, limit: TimeLimit, listener: OnProgress | None = None) -> SiteSearch:
        def report(search: SiteSearch) -> None:
            if listener:
                listener(_progress(problem, costs, search))

        count = fixed_count + added
        search = SiteSearch(costs.table, fixed=fixed, count=count, seed=seed, on_improvement=report)
        if method is RefugeMethod.ANYTIME or not added or not len(problem.inhabited):
            search.run(start, limit)
            return search
        chosen, bound = solve_programme(
            costs.table, opened=fixed, count=count, typical_cost=problem.population.sum(), time_limit=limit
        )
        if chosen is None:
            chosen = interchange(costs.table, start, fixed=fixed, count=count, time_limit=limit)
        search.offer(chosen)
        if bound < math.inf:
            search.bound = max(search.bound, bound)
        return search

    best = choose(new_count, fixed, time_limit.share(0.5 if gain_curve else 1.0), on_progress)
    curve = []
    start = fixed
    search = best
    for added in range(new_count if gain_curve else 0):
        # A point cannot be interrupted before it has some answer, so none starts without time for that.
        if added and time_limit.seconds_left <= 3 * search.first_choice_seconds:
            break
        search = choose(added, start, time_limit.share(1 / (new_count - added)))
        people = _without_rounding_errors(costs.table, search.people)
        curve.append(_choice(problem, costs, search, costs.table, people))
        start = search.chosen
    if curve and search.cost < best.cost:  # so that one more site is never worse
        best.offer(
            interchange(costs.table, start, fixed=start, count=fixed_count + new_count, time_limit=time_limit)
        )

    table, people = _assign(costs, best.chosen)
    choice = _choice(problem, costs, best, table, people)
    nodes = problem.inhabited[table.rows()]
    placed = table.site < len(problem.site_node)
    going = placed & (people > 0)
    trips = _trips(problem, routes, nodes[going], table.site[going].astype(np.int64), people[going])
    on_links = np.repeat(trips.people, np.diff(trips.route_start))
    return RefugePlan(
        choice=choice,
        trips=trips,
        link_people=np.bincount(trips.route_links, on_links, len(problem.tail)).astype(np.float64),
        unassigned=np.bincount(nodes[~placed], people[~placed], len(problem.population)).astype(np.float64),
        curve=(*curve, choice) if gain_curve else (),
    )


def _assign(costs: PairCosts, chosen: Flags) -> tuple[CostTable, Floats]:
    """The pairs of the chosen sites, and the people on each. Among equal passage rates, nearer wins."""
    pairs = np.flatnonzero(chosen[costs.table.site])
    table = costs.table.keeping(chosen[costs.table.site])
    meters = costs.meters[pairs]
    nudged = np.where(table.cost < 0, table.cost * (1 - 1e-10 * meters / meters.max(initial=1)), table.cost)
    order = rank_pairs(table.start, table.rows(), nudged)
    table = table._replace(site=table.site[order], cost=table.cost[order])
    allocation = allocate(table._replace(cost=nudged[order]), chosen)
    return table, _without_rounding_errors(table, allocation.people)


def _without_rounding_errors(table: CostTable, people: Floats) -> Floats:
    used = np.flatnonzero(people)
    rows = np.searchsorted(table.start, used, "right") - 1
    people[used[people[used] <= _ROUNDING_SHARE * table.people[rows]]] = 0.0
    return people


def _choice(
    problem: RefugeProblem, costs: PairCosts, search: SiteSearch, table: CostTable, people: Floats
) -> RefugeChoice:
    placed = table.site < len(problem.site_node)
    objective = abs(float(people[placed] @ table.cost[placed]))
    unassigned = float(people[~placed].sum())
    progress = _progress(problem, costs, search)
    if problem.minimize_distance and unassigned:
        hopeless = costs.complete and search.bound > costs.meters.max() * problem.population.sum()
        status = ProofStatus.INFEASIBLE if hopeless else ProofStatus.UNKNOWN
        bound = 0.0
    elif search.proven and costs.complete:
        status = ProofStatus.OPTIMAL
        bound = objective
    else:
        status = ProofStatus.FEASIBLE
        bound = (
            min(progress.bound, objective) if problem.minimize_distance else max(progress.bound, objective)
        )
    return RefugeChoice(
        sites=progress.sites, objective=objective, bound=bound, status=status, unassigned_people=unassigned
    )


def _progress(problem: RefugeProblem, costs: PairCosts, search: SiteSearch) -> SearchProgress:
    """The search's cost and bound in the problem's own terms: people through, or person-metres."""
    bound = search.bound if costs.complete else -math.inf
    sites = np.flatnonzero(search.chosen[:-1])
    if not problem.minimize_distance:
        return SearchProgress(abs(search.cost), min(-bound, float(problem.population.sum())), sites)
    everyone_placed = search.cost <= costs.meters.max(initial=0) * problem.population.sum()
    if not everyone_placed:
        return SearchProgress(0.0, 0.0, sites)
    return SearchProgress(search.cost, max(bound, 0.0), sites)


def _trips(
    problem: RefugeProblem, routes: PassageRoutes, node: Longs, site: Longs, people: Floats
) -> RefugeTrips:
    order = np.argsort(site, kind="stable")
    node = node[order]
    site = site[order]
    people = people[order]
    # The first entry makes the running total of the counts start at 0.
    traced = [(np.zeros(1, np.int64), np.empty(0, np.int64))]
    for destination in np.unique(site).tolist():
        wanted = np.zeros(len(problem.population), np.bool_)
        wanted[node[site == destination]] = True
        traced.append(
            routes.to_site(destination, wanted, routes.no_ceiling).routes(node[site == destination])
        )
    counts, links = map(np.concatenate, zip(*traced, strict=True))
    trip = np.repeat(np.arange(len(node)), counts[1:])
    rate = np.exp(np.bincount(trip, np.log1p(-problem.blockade[links]), len(node)))
    meters = np.bincount(trip, problem.length_meters[links], len(node)).astype(np.float64)
    return RefugeTrips(
        node=node,
        site=site,
        people=people,
        passage_rate=rate,
        length_meters=meters,
        route_start=np.cumsum(counts),
        route_links=links,
    )
