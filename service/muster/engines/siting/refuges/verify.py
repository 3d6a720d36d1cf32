"""Checks a refuge plan against its problem, using none of the solver's code."""

import math

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from muster.errors import VerificationError
from muster.siting.budget import Status, gap
from muster.siting.refuges.plan import Choice, RefugePlan, Trips
from muster.siting.refuges.problem import RefugeProblem


def verify(problem: RefugeProblem, plan: RefugePlan) -> None:
    choice, trips = plan.choice, plan.trips
    existing = int(problem.existing.sum())
    _verify_choice(problem, choice, problem.facility_count)
    for new, point in enumerate(plan.curve[:-1]):
        _verify_choice(problem, point, existing + new)
    _require(np.isin(trips.site, choice.sites).all(), "people go to a site that is not chosen")
    _require((trips.people > 0).all() and (plan.unassigned >= 0).all(), "a number of people is negative")
    sent = np.bincount(trips.node, trips.people, len(problem.population))
    _require(
        np.allclose(sent + plan.unassigned, problem.population, 1e-9, 1e-9), "people are lost or invented"
    )
    arrived = np.bincount(trips.site, trips.people, len(problem.site_node))
    _require((arrived <= problem.capacity * (1 + 1e-9)).all(), "a site is overfull")
    _verify_routes(problem, trips)
    if len(problem.high_ground):
        _verify_direction(problem, trips)
    people = np.repeat(trips.people, np.diff(trips.route_start))
    _require(
        np.allclose(np.bincount(trips.route_links, people, len(problem.tail)), plan.link_people),
        "loads are wrong",
    )
    score = trips.people @ (trips.length_meters if problem.minimize_distance else trips.passage_rate)
    _require(math.isclose(score, choice.objective, rel_tol=1e-7, abs_tol=1e-9), "its objective is wrong")
    _require(math.isclose(plan.unassigned.sum(), choice.unassigned_people, abs_tol=1e-6), "it miscounts")


def _verify_choice(problem: RefugeProblem, choice: Choice, count: int) -> None:
    _require(len(np.unique(choice.sites)) == len(choice.sites) == count, "it has the wrong number of sites")
    _require(np.isin(np.flatnonzero(problem.existing), choice.sites).all(), "an existing site is dropped")
    if choice.status in (Status.OPTIMAL, Status.FEASIBLE):
        _require(not (problem.minimize_distance and choice.unassigned_people), "someone has nowhere to go")
        room = (choice.objective - choice.bound) * (1 if problem.minimize_distance else -1)
        _require(room >= 0, "its bound is on the wrong side")
    _require(
        choice.status is not Status.OPTIMAL or gap(choice.objective, choice.bound) < 2e-6, "it is not proven"
    )


def _verify_routes(problem: RefugeProblem, trips: Trips) -> None:
    counts, at = np.diff(trips.route_start), trips.node.copy()
    rate, meters = np.ones(len(at)), np.zeros(len(at))
    walking = np.flatnonzero(counts)
    for step in range(counts.max(initial=0)):
        walking = walking[counts[walking] > step]
        link = trips.route_links[trips.route_start[walking] + step]
        along = problem.tail[link] == at[walking]
        lawful = along | (problem.two_way[link] & (problem.head[link] == at[walking]))
        _require(lawful.all() and (problem.blockade[link] < 1).all(), "a route is broken")
        at[walking] = np.where(along, problem.head[link], problem.tail[link])
        rate[walking] *= 1 - problem.blockade[link]
        meters[walking] += problem.length_meters[link]
    _require((at == problem.site_node[trips.site]).all(), "a route ends in the wrong place")
    _require(np.allclose(rate, trips.passage_rate, 1e-7, 1e-12), "a passage rate is wrong")
    _require(np.allclose(meters, trips.length_meters, 1e-9), "a length is wrong")
    _require((meters <= problem.max_route_meters + 1e-6).all(), "a route is too long")


def _verify_direction(problem: RefugeProblem, trips: Trips) -> None:
    count, usable = len(problem.population), problem.blockade < 1
    back = usable & problem.two_way
    tail, head = (
        np.append(problem.tail[usable], problem.head[back]),
        np.append(problem.head[usable], problem.tail[back]),
    )
    meters = np.append(problem.length_meters[usable], problem.length_meters[back])
    order = np.argsort(meters)
    # SciPy would add parallel links together, and take a length of zero for no link.
    arcs = order[np.unique((tail.astype(np.int64) * count + head)[order], return_index=True)[1]]
    towards = sparse.csr_array(
        (np.maximum(meters[arcs], 1e-300), (head[arcs], tail[arcs])), shape=(count, count)
    )
    to_high = csgraph.dijkstra(towards, indices=problem.high_ground, min_only=True)
    for site in np.unique(trips.site):
        node, own = problem.site_node[site], trips.site == site
        to_site = csgraph.dijkstra(towards, indices=node, limit=trips.length_meters[own].max() + 1)
        by_way = to_site[trips.node[own]] + to_high[node]
        _require(
            (by_way <= to_high[trips.node[own]] + problem.detour_meters + 1e-6).all(), "people go downhill"
        )


def _require(holds: bool | np.bool_, fault: str) -> None:
    if not holds:
        raise VerificationError(f"The refuge plan was withheld, because {fault}. This is a bug in Muster.")
