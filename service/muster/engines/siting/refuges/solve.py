"""Refuge siting by either method, checked before it is returned."""

import enum
import math
from collections.abc import Callable
from functools import cache

import numpy as np

from muster.arrays import Flags, Floats, Longs
from muster.siting.budget import Budget, Progress, Status
from muster.siting.programme import refuse_if_large
from muster.siting.refuges.allocation import allocate
from muster.siting.refuges.formulation import solve_programme
from muster.siting.refuges.interchange import interchange
from muster.siting.refuges.plan import Choice, RefugePlan, Trips
from muster.siting.refuges.problem import RefugeProblem
from muster.siting.refuges.routes import Routes
from muster.siting.refuges.search import Search
from muster.siting.refuges.table import Costs, Table, build_table, rank
from muster.siting.refuges.verify import verify

# Fewer people than this, as a share of their node's, are what rounding leaves behind.
_DUST = 1e-12


class Method(enum.Enum):
    ANYTIME = enum.auto()
    INTEGER_PROGRAMME = enum.auto()


def solve(
    problem: RefugeProblem,
    *,
    time_limit: float,
    method: Method = Method.ANYTIME,
    seed: int = 0,
    gain_curve: bool = False,
    report: Callable[[Progress], None] | None = None,
) -> RefugePlan:
    warm_up()
    plan = _solve(problem, method, Budget.of(time_limit, report), seed, gain_curve)
    verify(problem, plan)
    return plan


@cache
def warm_up() -> None:
    """Compile or load the kernels, so that no time limit pays for them."""
    two, nodes = np.ones(2), np.arange(2, dtype=np.int32)
    problem = RefugeProblem(two, nodes, 1 - nodes, two > 0, two, two / 2, nodes, two < 0, two, 1, nodes[:0])
    _solve(problem, Method.ANYTIME, Budget.of(3600), 0, gain_curve=False)


def _solve(problem: RefugeProblem, method: Method, budget: Budget, seed: int, gain_curve: bool) -> RefugePlan:
    routes = Routes(problem)
    costs = build_table(problem, routes, budget.share(0.6))
    if method is Method.INTEGER_PROGRAMME:
        refuse_if_large(len(costs.table.site))
    budget = budget.share(0.9)  # the rest is for tracing and checking routes
    fixed, new = np.append(problem.existing, True), problem.facility_count - int(problem.existing.sum())

    def choose(extra: int, start: Flags, budget: Budget) -> Search:
        def report(search: Search) -> None:
            budget.report(_progress(problem, costs, search))

        count = int(fixed.sum()) + extra
        search = Search(costs.table, fixed, count, seed, report)
        if method is Method.ANYTIME or not extra or not len(problem.inhabited):
            search.run(start, budget)
            return search
        chosen, bound = solve_programme(costs.table, fixed, count, problem.population.sum(), None, budget)
        search.offer(interchange(costs.table, start, fixed, count, budget) if chosen is None else chosen)
        search.bound = max(search.bound, bound if bound < math.inf else -math.inf)
        return search

    best, curve = choose(new, fixed, budget.share(0.5 if gain_curve else 1.0)), []
    start, search = fixed, best
    for extra in range(new if gain_curve else 0):
        # A point cannot be interrupted before it has some answer, so none starts without time for that.
        if extra and budget.seconds_left <= 3 * search.first_seconds:
            break
        search = choose(extra, start, budget.share(1 / (new - extra)).reporting())
        curve.append(_choice(problem, costs, search, costs.table, _without_dust(costs.table, search.people)))
        start = search.chosen
    if curve and search.cost < best.cost:  # so that one more site is never worse
        best.offer(interchange(costs.table, start, start, int(fixed.sum()) + new, budget))

    table, people = _assign(costs, best.chosen)
    choice = _choice(problem, costs, best, table, people)
    nodes, placed = problem.inhabited[table.rows()], table.site < len(problem.site_node)
    going = placed & (people > 0)
    trips = _trips(problem, routes, nodes[going], table.site[going].astype(np.int64), people[going])
    on_links = np.repeat(trips.people, np.diff(trips.route_start))
    return RefugePlan(
        choice,
        trips,
        np.bincount(trips.route_links, on_links, len(problem.tail)).astype(np.float64),
        np.bincount(nodes[~placed], people[~placed], len(problem.population)).astype(np.float64),
        (*curve, choice) if gain_curve else (),
    )


def _assign(costs: Costs, chosen: Flags) -> tuple[Table, Floats]:
    """The pairs of the chosen sites, and the people on each. Among equal passage rates, nearer wins."""
    pairs = np.flatnonzero(chosen[costs.table.site])
    table, meters = costs.table.keeping(chosen[costs.table.site]), costs.meters[pairs]
    nudged = np.where(table.cost < 0, table.cost * (1 - 1e-10 * meters / meters.max(initial=1)), table.cost)
    order = rank(table.start, table.rows(), nudged)
    table = table._replace(site=table.site[order], cost=table.cost[order])
    return table, _without_dust(table, allocate(table._replace(cost=nudged[order]), chosen).people)


def _without_dust(table: Table, people: Floats) -> Floats:
    used = np.flatnonzero(people)
    rows = np.searchsorted(table.start, used, "right") - 1
    people[used[people[used] <= _DUST * table.people[rows]]] = 0.0
    return people


def _choice(problem: RefugeProblem, costs: Costs, search: Search, table: Table, people: Floats) -> Choice:
    placed = table.site < len(problem.site_node)
    objective, unassigned = abs(float(people[placed] @ table.cost[placed])), float(people[~placed].sum())
    _, bound, sites = _progress(problem, costs, search)
    if problem.minimize_distance and unassigned:
        hopeless = costs.complete and search.bound > costs.meters.max() * problem.population.sum()
        return Choice(sites, objective, 0.0, Status.INFEASIBLE if hopeless else Status.UNKNOWN, unassigned)
    if search.proven and costs.complete:
        return Choice(sites, objective, objective, Status.OPTIMAL, unassigned)
    bound = min(bound, objective) if problem.minimize_distance else max(bound, objective)
    return Choice(sites, objective, bound, Status.FEASIBLE, unassigned)


def _progress(problem: RefugeProblem, costs: Costs, search: Search) -> Progress:
    bound, sites = search.bound if costs.complete else -math.inf, np.flatnonzero(search.chosen[:-1])
    if not problem.minimize_distance:
        return Progress(abs(search.cost), min(-bound, float(problem.population.sum())), sites)
    everyone_placed = search.cost <= costs.meters.max(initial=0) * problem.population.sum()
    return Progress(search.cost, max(bound, 0.0), sites) if everyone_placed else Progress(0.0, 0.0, sites)


def _trips(problem: RefugeProblem, routes: Routes, node: Longs, site: Longs, people: Floats) -> Trips:
    order = np.argsort(site, kind="stable")
    node, site, people = node[order], site[order], people[order]
    traced = [(np.zeros(1, np.int64), np.empty(0, np.int64))]
    for each in np.unique(site).tolist():
        wanted = np.zeros(len(problem.population), np.bool_)
        wanted[node[site == each]] = True
        traced.append(routes.to_site(each, wanted, routes.no_ceiling).routes(node[site == each]))
    counts, links = map(np.concatenate, zip(*traced, strict=True))
    trip = np.repeat(np.arange(len(node)), counts[1:])
    rate = np.exp(np.bincount(trip, np.log1p(-problem.blockade[links]), len(node)))
    meters = np.bincount(trip, problem.length_meters[links], len(node)).astype(np.float64)
    return Trips(node, site, people, rate, meters, np.cumsum(counts), links)
