"""The self-contained dispatch problem, from request to response."""

import math

from muster.base.errors import InputError
from muster.base.time_limit import TimeLimit
from muster.engines.dispatch import solve as engine
from muster.engines.dispatch.depot_routes import find_depot_routes
from muster.engines.dispatch.fewest_depots import SERVICE_SEED
from muster.engines.dispatch.problem import Depot, DispatchProblem, Policy, TravelLink
from muster.engines.dispatch.reachable_depots import ReachableDepots
from muster.engines.dispatch.scheme import Allocation
from muster.engines.dispatch.truth import check_truth_value
from muster.features.dispatch import messages
from muster.network.interval import Interval
from muster.server.deadlines import seconds_to_search
from muster_client.v1 import common_pb2
from muster_client.v1 import scheme_pb2 as pb


def solve(request: pb.SolveDispatchRequest, deadline: float | None = None) -> pb.SolveDispatchResponse:
    """Solve the request's problem or, if it gives a scheme, score that.

    As the caller's `deadline` nears, the search for the fewest depots stops, and the answer says so.
    """
    policy = messages.read_policy(request.policy, Policy.FEWEST_DEPOTS)
    has_target = request.HasField("target_truth_value")
    if has_target:
        check_truth_value(request.target_truth_value, "target_truth_value")
    problem = _problem(request)
    routes = find_depot_routes(problem)
    if request.scheme:
        given = [(part.depot_id, dict(part.quantities)) for part in request.scheme]
        scheme = engine.score(problem, given, routes=routes)
    else:
        time_limit = TimeLimit(seconds_to_search(math.inf, deadline))
        scheme = engine.solve(problem, time_limit=time_limit, seed=SERVICE_SEED, policy=policy, routes=routes)
    response = pb.SolveDispatchResponse(
        truth_value=scheme.truth_value,
        allocations=map(_allocation, scheme.allocations),
        shortfall={item.resource: item.quantity for item in scheme.shortfalls},
        shortfall_causes=messages.shortfalls(scheme.shortfalls),
        alternates=map(_allocation, scheme.alternates),
        proven_optimal=scheme.proven_optimal,
        depot_count_lower_bound=scheme.fewest_depots_bound,
        explanation=scheme.explanation,
    )
    if scheme.start:
        messages.fill_interval(response.start, scheme.start)
    wants_outlook = request.include_curve or has_target
    outlook = ReachableDepots(problem, routes).outlook() if wants_outlook else None
    if outlook and request.include_curve:
        response.curve.extend(messages.curve(outlook.curve()))
    if outlook and has_target:
        response.earliest_deadline_seconds = outlook.earliest_deadline(request.target_truth_value)
    return response


def _problem(request: pb.SolveDispatchRequest) -> DispatchProblem:
    for index, link in enumerate(request.links):
        if not link.HasField("travel"):
            raise InputError("a link needs its travel time.", f"links[{index}].travel")
    depots = tuple(
        Depot(
            id=depot.id,
            stock=dict(sorted(depot.stock.items())),
            travel=_interval(depot.travel) if depot.HasField("travel") else None,
            node_id=depot.node_id,
        )
        for depot in request.depots
    )
    links = tuple(
        TravelLink(link.from_node, link.to_node, _interval(link.travel), link.two_way)
        for link in request.links
    )
    return DispatchProblem(
        demand=dict(sorted(request.demand.items())),
        depots=depots,
        deadline_seconds=request.deadline_seconds if request.HasField("deadline_seconds") else None,
        site_node_id=request.site_node_id,
        links=links,
    )


def _interval(message: common_pb2.Interval) -> Interval:
    return Interval(message.min_seconds, message.max_seconds)


def _allocation(part: Allocation) -> pb.Allocation:
    message = pb.Allocation(
        depot_id=part.depot_id,
        quantities=part.quantities,
        route_node_ids=part.route_node_ids,
        truth_value=part.truth_value,
        reason=part.reason,
    )
    messages.fill_interval(message.travel, part.travel)
    return message
