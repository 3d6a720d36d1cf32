"""The self-contained refuge siting problem, from request to response."""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from muster.api.siting.reading import MAX_VALUE, NodeIds, capacities, check_sizes, column, method_of
from muster.arrays import Longs
from muster.errors import InputError
from muster.live.siting.messages import (
    PROBLEM_SECONDS,
    STATUSES,
    amount,
    bounded,
    counted,
    gains,
    proof,
    time_limit,
)
from muster.live.siting.refuges import METHODS
from muster.siting.budget import Progress, Status, gap
from muster.siting.refuges import solve as engine
from muster.siting.refuges.plan import RefugePlan
from muster.siting.refuges.problem import RefugeProblem
from muster_client.v1 import refuges_pb2 as pb


class _Read(NamedTuple):
    problem: RefugeProblem
    nodes: NodeIds
    link_order: Longs  # each link's place in the request

    def site_ids(self, sites: Longs) -> list[str]:
        return self.nodes.names(self.problem.site_node[sites])


def solve(
    request: pb.SolveRefugesRequest, report: Callable[[float, float, list[str]], None] | None = None
) -> pb.SolveRefugesResponse:
    """`report` is told the objective, bound and sites of each better choice."""
    method, seconds = (
        method_of(request.method, METHODS),
        time_limit(request.time_limit_seconds, PROBLEM_SECONDS),
    )
    read = _read(request)

    def tell(progress: Progress) -> None:
        if report:
            report(progress.objective, progress.bound, read.site_ids(progress.sites))

    engine.warm_up()
    started = time.monotonic()
    plan = engine.solve(
        read.problem,
        time_limit=seconds,
        method=method,
        seed=request.seed,
        gain_curve=request.include_gain_curve,
        report=tell,
    )
    response = _write(read, plan)
    response.solve_seconds = time.monotonic() - started
    return response


def _read(request: pb.SolveRefugesRequest) -> _Read:
    check_sizes(request.nodes, request.links)
    nodes, links, sites = NodeIds([node.id for node in request.nodes]), request.links, request.sites
    population = column([node.population for node in request.nodes], "nodes[{}].population")
    tail = nodes.numbers([link.from_node for link in links], "links[{}].from_node")
    head = nodes.numbers([link.to_node for link in links], "links[{}].to_node")
    two_way = np.array([link.two_way for link in links], np.bool_)
    length = column([link.length_meters for link in links], "links[{}].length_meters")
    blockade = column([link.blockade_probability for link in links], "links[{}].blockade_probability", 1)
    site_node = nodes.numbers([site.node_id for site in sites], "sites[{}].node_id")
    by_node = np.argsort(site_node, kind="stable")
    for place in by_node[1:][np.diff(site_node[by_node]) == 0][:1].tolist():
        raise InputError(f'node "{sites[place].node_id}" already has a site.', f"sites[{place}].node_id")
    limits = [site.capacity if site.HasField("capacity") else np.inf for site in sites]
    if request.detour_meters and not request.high_ground_node_ids:
        raise InputError("a detour has no meaning without high_ground_node_ids.", "detour_meters")
    order = np.lexsort((blockade, length, two_way, head, tail))
    problem = RefugeProblem(
        population[nodes.order],
        tail[order],
        head[order],
        two_way[order],
        length[order],
        blockade[order],
        site_node[by_node],
        np.array([site.existing for site in sites], np.bool_)[by_node],
        capacities(limits, "sites[{}].capacity")[by_node],
        request.facility_count,
        np.unique(nodes.numbers(request.high_ground_node_ids, "high_ground_node_ids[{}]")),
        bounded(request.detour_meters, MAX_VALUE, "detour_meters"),
        bounded(request.max_route_meters, MAX_VALUE, "max_route_meters") or np.inf,
        request.minimize_distance,
    )
    return _Read(problem, nodes, order)


def _write(read: _Read, plan: RefugePlan) -> pb.SolveRefugesResponse:
    problem, choice, trips = read.problem, plan.choice, plan.trips
    new = np.flatnonzero(~problem.existing)
    response = pb.SolveRefugesResponse(
        objective=choice.objective,
        site_node_ids=read.site_ids(choice.sites),
        status=STATUSES[choice.status],
        bound=choice.bound,
        gap=gap(choice.objective, choice.bound),
        unassigned_people=choice.unassigned_people,
        unassigned_node_ids=read.nodes.names(np.flatnonzero(plan.unassigned)),
        gains=gains(
            plan.curve,
            dict(zip(new.tolist(), read.site_ids(new), strict=True)),
            minimize=problem.minimize_distance,
        ),
        explanation=_explain(problem, plan),
    )
    routes, site_ids = read.link_order[trips.route_links].tolist(), read.site_ids(trips.site)
    for trip in np.lexsort((trips.site, trips.node)).tolist():
        response.assignments.add(
            node_id=read.nodes.ids[trips.node[trip]],
            site_node_id=site_ids[trip],
            people=trips.people[trip],
            passage_rate=trips.passage_rate[trip],
            length_meters=trips.length_meters[trip],
            route_link_indexes=routes[trips.route_start[trip] : trips.route_start[trip + 1]],
        )
    for site, site_id in zip(choice.sites, response.site_node_ids, strict=True):
        own = trips.site == site
        response.territories.add(
            site_node_id=site_id,
            node_ids=read.nodes.names(np.sort(trips.node[own])),
            people=trips.people[own].sum(),
            expected_arrivals=trips.people[own] @ trips.passage_rate[own],
        )
    used = np.flatnonzero(plan.link_people)
    for link in used[np.argsort(read.link_order[used])]:
        response.link_loads.add(link_index=read.link_order[link], people=plan.link_people[link])
    return response


def _explain(problem: RefugeProblem, plan: RefugePlan) -> str:
    choice, everyone = plan.choice, amount(problem.population.sum())
    sites, unassigned = counted(len(choice.sites), "site"), amount(choice.unassigned_people)
    if choice.status in (Status.INFEASIBLE, Status.UNKNOWN):
        verdict = (
            "can take everyone" if choice.status is Status.INFEASIBLE else "that takes everyone was found"
        )
        return (
            f"No choice of {sites} {verdict}. The best found leaves {unassigned} of {everyone} people "
            "with no site that they may use and that has room."
        )
    if problem.minimize_distance:
        outcome = f"With {sites}, {everyone} people walk {amount(choice.objective)} person-metres."
    else:
        outcome = (
            f"With {sites}, {amount(choice.objective)} of {everyone} people are expected to get through."
        )
        if choice.unassigned_people:
            outcome += f" {unassigned} have no site that they may use and that has room."
    return f"{outcome} {proof(choice.status, gap(choice.objective, choice.bound))}"
