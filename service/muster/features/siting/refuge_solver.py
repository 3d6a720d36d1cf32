"""The self-contained refuge siting problem, from request to response."""

from typing import NamedTuple

import numpy as np

from muster.base.arrays import Longs
from muster.base.errors import InputError
from muster.base.numbers import amount, bounded
from muster.base.time_limit import TimeLimit
from muster.engines.siting.refuges import solve as engine
from muster.engines.siting.refuges.plan import RefugePlan
from muster.engines.siting.refuges.problem import RefugeProblem
from muster.engines.siting.search_status import ProofStatus, SearchProgress, gap
from muster.features.siting.deadline import fit_to_deadline
from muster.features.siting.messages import (
    PROBLEM_SECONDS,
    STATUSES,
    SendProgress,
    counted,
    gains,
    proof,
)
from muster.features.siting.node_ids import MAX_VALUE, NodeIds, capacities, check_sizes, column, method_of
from muster.features.siting.refuges import METHODS
from muster_client.v1 import refuges_pb2 as pb
from muster_client.v1.siting_pb2 import SitingProgress


class _ParsedRefugeRequest(NamedTuple):
    problem: RefugeProblem
    nodes: NodeIds
    link_order: Longs  # each link's place in the request

    def site_ids(self, sites: Longs) -> list[str]:
        return self.nodes.names(self.problem.site_node[sites])


def solve(
    request: pb.SolveRefugesRequest, deadline: float | None, on_progress: SendProgress
) -> pb.SolveRefugesResponse:
    """Answer a request.

    Args:
        request: The problem, and how to solve it.
        deadline: When the caller stops waiting, in seconds since the epoch.
        on_progress: Is given each better choice or bound.
    """
    fit_to_deadline(request, PROBLEM_SECONDS, deadline)
    method = method_of(request.method, METHODS)
    parsed = _parse(request)

    def send_progress(progress: SearchProgress) -> None:
        site_ids = parsed.site_ids(progress.sites)
        on_progress(SitingProgress(objective=progress.objective, bound=progress.bound, site_ids=site_ids))

    engine.warm_up()
    time_limit = TimeLimit(request.time_limit_seconds)
    plan = engine.solve(
        parsed.problem,
        time_limit=time_limit,
        method=method,
        seed=request.seed,
        gain_curve=request.include_gain_curve,
        on_progress=send_progress,
    )
    response = _response(parsed, plan)
    response.solve_seconds = time_limit.elapsed_seconds
    return response


def _parse(request: pb.SolveRefugesRequest) -> _ParsedRefugeRequest:
    check_sizes(request.nodes, request.links)
    nodes = NodeIds([node.id for node in request.nodes])
    links = request.links
    sites = request.sites
    population = column([node.population for node in request.nodes], "nodes[{}].population")
    tail = nodes.numbers([link.from_node for link in links], "links[{}].from_node")
    head = nodes.numbers([link.to_node for link in links], "links[{}].to_node")
    two_way = np.array([link.two_way for link in links], np.bool_)
    length = column([link.length_meters for link in links], "links[{}].length_meters")
    blockade = column([link.blockade_probability for link in links], "links[{}].blockade_probability", 1)
    site_node = nodes.numbers([site.node_id for site in sites], "sites[{}].node_id")
    by_node = np.argsort(site_node, kind="stable")
    repeats = by_node[1:][np.diff(site_node[by_node]) == 0]
    if len(repeats):
        place = int(repeats[0])
        raise InputError(f'node "{sites[place].node_id}" already has a site.', f"sites[{place}].node_id")
    limits = [site.capacity if site.HasField("capacity") else np.inf for site in sites]
    if request.detour_meters and not request.high_ground_node_ids:
        raise InputError("a detour has no meaning without high_ground_node_ids.", "detour_meters")
    order = np.lexsort((blockade, length, two_way, head, tail))
    problem = RefugeProblem(
        population=population[nodes.order],
        tail=tail[order],
        head=head[order],
        two_way=two_way[order],
        length_meters=length[order],
        blockade=blockade[order],
        site_node=site_node[by_node],
        existing=np.array([site.existing for site in sites], np.bool_)[by_node],
        capacity=capacities(limits, "sites[{}].capacity")[by_node],
        facility_count=request.facility_count,
        high_ground=np.unique(nodes.numbers(request.high_ground_node_ids, "high_ground_node_ids[{}]")),
        detour_meters=bounded(request.detour_meters, MAX_VALUE, "detour_meters"),
        max_route_meters=bounded(request.max_route_meters, MAX_VALUE, "max_route_meters") or np.inf,
        minimize_distance=request.minimize_distance,
    )
    return _ParsedRefugeRequest(problem, nodes, order)


def _response(parsed: _ParsedRefugeRequest, plan: RefugePlan) -> pb.SolveRefugesResponse:
    problem = parsed.problem
    choice = plan.choice
    trips = plan.trips
    new = np.flatnonzero(~problem.existing)
    response = pb.SolveRefugesResponse(
        objective=choice.objective,
        site_node_ids=parsed.site_ids(choice.sites),
        status=STATUSES[choice.status],
        bound=choice.bound,
        gap=gap(choice.objective, choice.bound),
        unassigned_people=choice.unassigned_people,
        unassigned_node_ids=parsed.nodes.names(np.flatnonzero(plan.unassigned)),
        gains=gains(
            plan.curve,
            dict(zip(new.tolist(), parsed.site_ids(new), strict=True)),
            minimize=problem.minimize_distance,
        ),
        explanation=_explain(problem, plan),
    )
    routes = parsed.link_order[trips.route_links].tolist()
    site_ids = parsed.site_ids(trips.site)
    for trip in np.lexsort((trips.site, trips.node)).tolist():
        response.assignments.add(
            node_id=parsed.nodes.ids[trips.node[trip]],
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
            node_ids=parsed.nodes.names(np.sort(trips.node[own])),
            people=trips.people[own].sum(),
            expected_arrivals=trips.people[own] @ trips.passage_rate[own],
        )
    used = np.flatnonzero(plan.link_people)
    for link in used[np.argsort(parsed.link_order[used])]:
        response.link_loads.add(link_index=parsed.link_order[link], people=plan.link_people[link])
    return response


def _explain(problem: RefugeProblem, plan: RefugePlan) -> str:
    choice = plan.choice
    everyone = amount(problem.population.sum())
    sites = counted(len(choice.sites), "site")
    unassigned = amount(choice.unassigned_people)
    if choice.status in (ProofStatus.INFEASIBLE, ProofStatus.UNKNOWN):
        verdict = (
            "can take everyone"
            if choice.status is ProofStatus.INFEASIBLE
            else "that takes everyone was found"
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
