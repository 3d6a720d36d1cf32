"""Checks a refuge plan against its problem, using none of the solver's code."""

import math

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from muster.base.arrays import shortest_of_parallel
from muster.base.verification import require
from muster.engines.siting.refuges.plan import RefugeChoice, RefugePlan, RefugeTrips
from muster.engines.siting.refuges.problem import RefugeProblem
from muster.engines.siting.search_status import ProofStatus, gap


def verify(problem: RefugeProblem, plan: RefugePlan) -> None:
    """Raise `VerificationError` unless the plan keeps every rule of the problem and its figures are right."""
    choice = plan.choice
    trips = plan.trips
    existing = int(problem.existing.sum())
    _verify_choice(problem, choice, problem.facility_count)
    for new, point in enumerate(plan.curve[:-1]):
        _verify_choice(problem, point, existing + new)
    require(np.isin(trips.site, choice.sites).all(), "people go to a site that is not chosen")
    require((trips.people > 0).all() and (plan.unassigned >= 0).all(), "a number of people is negative")
    sent = np.bincount(trips.node, trips.people, len(problem.population))
    require(
        np.allclose(sent + plan.unassigned, problem.population, rtol=1e-9, atol=1e-9),
        "people are lost or invented",
    )
    arrived = np.bincount(trips.site, trips.people, len(problem.site_node))
    require((arrived <= problem.capacity * (1 + 1e-9)).all(), "a site is overfull")
    _verify_routes(problem, trips)
    if len(problem.high_ground):
        _verify_direction(problem, trips)
    people = np.repeat(trips.people, np.diff(trips.route_start))
    require(
        np.allclose(np.bincount(trips.route_links, people, len(problem.tail)), plan.link_people),
        "loads are wrong",
    )
    score = trips.people @ (trips.length_meters if problem.minimize_distance else trips.passage_rate)
    require(math.isclose(score, choice.objective, rel_tol=1e-7, abs_tol=1e-9), "its objective is wrong")
    require(math.isclose(plan.unassigned.sum(), choice.unassigned_people, abs_tol=1e-6), "it miscounts")


def _verify_choice(problem: RefugeProblem, choice: RefugeChoice, count: int) -> None:
    require(len(np.unique(choice.sites)) == len(choice.sites) == count, "it has the wrong number of sites")
    require(np.isin(np.flatnonzero(problem.existing), choice.sites).all(), "an existing site is dropped")
    if choice.status in (ProofStatus.OPTIMAL, ProofStatus.FEASIBLE):
        require(not (problem.minimize_distance and choice.unassigned_people), "someone has nowhere to go")
        if problem.minimize_distance:
            require(choice.bound <= choice.objective, "its lower bound is on the wrong side")
        else:
            require(choice.bound >= choice.objective, "its upper bound is on the wrong side")
    if choice.status is ProofStatus.OPTIMAL:
        require(gap(choice.objective, choice.bound) < 2e-6, "it is not proven")


def _verify_routes(problem: RefugeProblem, trips: RefugeTrips) -> None:
    counts = np.diff(trips.route_start)
    node = trips.node.copy()
    rate = np.ones(len(node))
    meters = np.zeros(len(node))
    walking = np.flatnonzero(counts)
    for step in range(counts.max(initial=0)):
        walking = walking[counts[walking] > step]
        link = trips.route_links[trips.route_start[walking] + step]
        along = problem.tail[link] == node[walking]
        lawful = along | (problem.two_way[link] & (problem.head[link] == node[walking]))
        require(lawful.all() and (problem.blockade[link] < 1).all(), "a route is broken")
        node[walking] = np.where(along, problem.head[link], problem.tail[link])
        rate[walking] *= 1 - problem.blockade[link]
        meters[walking] += problem.length_meters[link]
    require((node == problem.site_node[trips.site]).all(), "a route ends in the wrong place")
    require(np.allclose(rate, trips.passage_rate, rtol=1e-7, atol=1e-12), "a passage rate is wrong")
    require(np.allclose(meters, trips.length_meters, rtol=1e-9), "a length is wrong")
    require((meters <= problem.max_route_meters + 1e-6).all(), "a route is too long")


def _verify_direction(problem: RefugeProblem, trips: RefugeTrips) -> None:
    count = len(problem.population)
    usable = problem.blockade < 1
    back = usable & problem.two_way
    tail = np.append(problem.tail[usable], problem.head[back])
    head = np.append(problem.head[usable], problem.tail[back])
    meters = np.append(problem.length_meters[usable], problem.length_meters[back])
    arcs = shortest_of_parallel(tail, head, meters)
    # SciPy would take a length of zero for no link.
    towards = sparse.csr_array(
        (np.maximum(meters[arcs], 1e-300), (head[arcs], tail[arcs])), shape=(count, count)
    )
    to_high = csgraph.dijkstra(towards, indices=problem.high_ground, min_only=True)
    for site in np.unique(trips.site):
        node = problem.site_node[site]
        own = trips.site == site
        to_site = csgraph.dijkstra(towards, indices=node, limit=trips.length_meters[own].max() + 1)
        by_way = to_site[trips.node[own]] + to_high[node]
        require(
            (by_way <= to_high[trips.node[own]] + problem.detour_meters + 1e-6).all(), "people go downhill"
        )
