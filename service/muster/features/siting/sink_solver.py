"""The self-contained sink location problem, from request to response."""

from typing import NamedTuple

import numpy as np

from muster.base.arrays import Floats, Longs
from muster.base.errors import InputError
from muster.base.numbers import amount
from muster.base.time_limit import TimeLimit
from muster.engines.siting.search_status import ProofStatus, SearchProgress, gap
from muster.engines.siting.sinks import solve as engine
from muster.engines.siting.sinks.cover import EVERY_SOURCE, Cover
from muster.engines.siting.sinks.problem import MAX_UNITS, CoverType, SinkProblem
from muster.features.siting.deadline import fit_to_deadline
from muster.features.siting.messages import PROBLEM_SECONDS, STATUSES, SendProgress, counted, proof
from muster.features.siting.node_ids import NodeIds, capacities, check_sizes, column, method_of
from muster_client.v1 import sinks_pb2 as pb
from muster_client.v1.siting_pb2 import SitingProgress

_DECIMALS = 6

_METHODS: dict[int, engine.SinkMethod] = {
    pb.SINK_METHOD_UNSPECIFIED: engine.SinkMethod.ANYTIME,
    **{pb.SinkMethod.Value(f"SINK_METHOD_{method.name}"): method for method in engine.SinkMethod},
}
# By single_sink, simultaneous and additive.
_COVER_TYPES = {
    (True, False, False): CoverType.SINGLE_INDEPENDENT,
    (True, False, True): CoverType.SINGLE_ADDITIVE,
    (False, False, False): CoverType.PLURAL_INDEPENDENT,
    (False, False, True): CoverType.PLURAL_ADDITIVE,
    (False, True, True): CoverType.SIMULTANEOUS,
}


class _ParsedSinkRequest(NamedTuple):
    problem: SinkProblem
    nodes: NodeIds
    link_order: Longs  # each link's place in the request
    scale: int  # the engine's whole units in one of the request's

    def sink_ids(self, sinks: Longs) -> list[str]:
        return self.nodes.names(self.problem.sink_node[sinks])


def solve(
    request: pb.SolveSinksRequest, deadline: float | None, on_progress: SendProgress
) -> pb.SolveSinksResponse:
    """Answer a request.

    Args:
        request: The problem, and how to solve it.
        deadline: When the caller stops waiting, in seconds since the epoch.
        on_progress: Is given each better cover or bound.
    """
    fit_to_deadline(request, PROBLEM_SECONDS, deadline)
    method = method_of(request.method, _METHODS)
    parsed = _parse(request)

    def send_progress(progress: SearchProgress) -> None:
        site_ids = parsed.sink_ids(progress.sites)
        on_progress(SitingProgress(objective=progress.objective, bound=progress.bound, site_ids=site_ids))

    engine.warm_up()
    time_limit = TimeLimit(request.time_limit_seconds)
    cover = engine.solve(
        parsed.problem,
        time_limit=time_limit,
        method=method,
        seed=request.seed,
        node_doubling=request.node_doubling,
        on_progress=send_progress,
    )
    response = _response(parsed, cover, with_flows=not request.omit_flows)
    response.solve_seconds = time_limit.elapsed_seconds
    return response


def _parse(request: pb.SolveSinksRequest) -> _ParsedSinkRequest:
    cover_type = _COVER_TYPES.get((request.single_sink, request.simultaneous, request.additive))
    if cover_type is None:
        raise InputError("a simultaneous cover must be additive, and cannot be single_sink.", "simultaneous")
    check_sizes(request.nodes, request.links)
    listed = request.nodes
    links = request.links
    nodes = NodeIds([node.id for node in listed])
    supply = column([node.supply for node in listed], "nodes[{}].supply")[nodes.order]
    sinks = np.flatnonzero(np.array([node.HasField("sink") for node in listed])[nodes.order])
    cost = column([node.sink.cost for node in listed], "nodes[{}].sink.cost")[nodes.order][sinks]
    limits = [node.sink.capacity if node.sink.HasField("capacity") else np.inf for node in listed]
    sink_capacity = np.minimum(
        capacities(limits, "nodes[{}].sink.capacity")[nodes.order][sinks], supply.sum()
    )
    tail = nodes.numbers([link.from_node for link in links], "links[{}].from_node")
    head = nodes.numbers([link.to_node for link in links], "links[{}].to_node")
    link_capacity = np.minimum(
        capacities([link.capacity for link in links], "links[{}].capacity"), supply.sum()
    )
    length = column([link.length_meters for link in links], "links[{}].length_meters")
    two_way = np.array([link.two_way for link in links], np.bool_)
    if supply.sum() > MAX_UNITS:
        raise InputError(f"the supplies add up to more than {MAX_UNITS:,}.", "nodes")

    scale = _scale(np.concatenate((supply, sink_capacity, link_capacity)), supply.sum())
    order = np.lexsort((length, link_capacity, two_way, head, tail))
    whole_supply = np.round(supply * scale).astype(np.int64)

    def units(values: Floats) -> Longs:
        """What had no limit still has none after rounding."""
        return np.where(values >= supply.sum(), whole_supply.sum(), np.round(values * scale)).astype(np.int64)

    problem = SinkProblem(
        cover_type=cover_type,
        supply=whole_supply,
        tail=tail[order],
        head=head[order],
        two_way=two_way[order],
        link_capacity=units(link_capacity[order]),
        length=length[order],
        sink_node=sinks.astype(np.int32),
        sink_capacity=units(sink_capacity),
        sink_cost=cost,
    )
    return _ParsedSinkRequest(problem, nodes, order, scale)


def _scale(values: Floats, total: float) -> int:
    """The least power of ten that makes every quantity whole, or failing that the greatest allowed."""
    scale = 1
    while scale < 10**_DECIMALS and total * scale * 10 <= MAX_UNITS:
        if np.allclose(values * scale, np.round(values * scale), rtol=1e-15, atol=0):
            break
        scale *= 10
    return scale


def _response(parsed: _ParsedSinkRequest, cover: Cover, *, with_flows: bool) -> pb.SolveSinksResponse:
    response = pb.SolveSinksResponse(
        sink_ids=parsed.sink_ids(cover.sinks),
        total_cost=cover.cost,
        status=STATUSES[cover.status],
        lower_bound=cover.lower_bound,
        gap=gap(cover.cost, cover.lower_bound),
        explanation=_explain(parsed, cover),
    )
    for flow in cover.flows:
        source_id = "" if flow.source == EVERY_SOURCE else parsed.nodes.ids[flow.source]
        for sink_id, delivered in zip(parsed.sink_ids(flow.sinks), flow.delivered.tolist(), strict=True):
            response.assignments.add(source_id=source_id, sink_id=sink_id, amount=delivered / parsed.scale)
        if with_flows:
            places = parsed.link_order[flow.links]
            amounts = flow.amounts[np.argsort(places)] / parsed.scale
            response.flows.add(
                source_id=source_id, link_indexes=np.sort(places).tolist(), amounts=amounts.tolist()
            )
    if shortfall := cover.shortfall:
        response.shortfall.left_over = shortfall.left_over / parsed.scale
        response.shortfall.source_ids.extend(parsed.nodes.names(shortfall.sources))
        response.shortfall.link_indexes.extend(np.sort(parsed.link_order[shortfall.links]).tolist())
        response.shortfall.sink_ids.extend(parsed.sink_ids(shortfall.sinks))
    return response


def _explain(parsed: _ParsedSinkRequest, cover: Cover) -> str:
    total = amount(parsed.problem.total_supply / parsed.scale)
    if shortfall := cover.shortfall:
        return (
            "No cover exists: even with every sink open, at least "
            f"{amount(shortfall.left_over / parsed.scale)} of {total} is left over. A cut of "
            f"{counted(len(shortfall.links), 'link')} and {counted(len(shortfall.sinks), 'sink')} holds back "
            f"{counted(len(shortfall.sources), 'source')}."
        )
    if cover.status is ProofStatus.UNKNOWN:
        return "No cover was found, and none was ruled out. Allow more time, or use the default method."
    return (
        f"The supply of {total} is covered by {counted(len(cover.sinks), 'sink')}, at a cost of "
        f"{amount(cover.cost)}. {proof(cover.status, gap(cover.cost, cover.lower_bound))}"
    )
