"""The self-contained dispatch problem, from request to response."""

from muster.dispatch.problem import Depot, DispatchProblem, Link, Policy
from muster.dispatch.scheme import Allocation
from muster.dispatch.solve import Dispatcher
from muster.dispatch.truth import check_truth_value
from muster.errors import InputError
from muster.live import messages
from muster.network.interval import Interval
from muster_client.v1 import common_pb2
from muster_client.v1 import scheme_pb2 as pb


def solve(request: pb.SolveDispatchRequest) -> pb.SolveDispatchResponse:
    policy = messages.read_policy(request.policy, Policy.FEWEST_DEPOTS)
    if request.HasField("target_truth_value"):
        check_truth_value(request.target_truth_value, "target_truth_value")
    dispatcher = Dispatcher(_problem(request))
    given = [(part.depot_id, dict(part.quantities)) for part in request.scheme]
    scheme = dispatcher.score(given) if given else dispatcher.solve(policy)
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
    if request.include_curve and dispatcher.outlook:
        response.curve.extend(messages.curve(dispatcher.outlook.curve()))
    if request.HasField("target_truth_value") and dispatcher.outlook:
        response.earliest_deadline_seconds = dispatcher.outlook.earliest_deadline(request.target_truth_value)
    return response


def _problem(request: pb.SolveDispatchRequest) -> DispatchProblem:
    for row, link in enumerate(request.links):
        if not link.HasField("travel"):
            raise InputError("a link needs its travel time.", f"links[{row}].travel")
    return DispatchProblem(
        dict(sorted(request.demand.items())),
        tuple(
            Depot(
                depot.id,
                dict(sorted(depot.stock.items())),
                _interval(depot.travel) if depot.HasField("travel") else None,
                depot.node_id,
            )
            for depot in request.depots
        ),
        request.deadline_seconds if request.HasField("deadline_seconds") else None,
        request.site_node_id,
        tuple(
            Link(link.from_node, link.to_node, _interval(link.travel), link.two_way) for link in request.links
        ),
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
