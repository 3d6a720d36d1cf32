"""The self-contained sink location problem, from request to response."""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from muster.api.siting.reading import NodeIds, capacities, check_sizes, column, method_of
from muster.arrays import Floats, Longs
from muster.errors import InputError
from muster.live.siting.messages import PROBLEM_SECONDS, STATUSES, amount, counted, proof, time_limit
from muster.siting.budget import Progress, Status, gap
from muster.siting.sinks import solve as engine
from muster.siting.sinks.cover import EVERY_SOURCE, Cover
from muster.siting.sinks.problem import MAX_UNITS, CoverType, SinkProblem
from muster_client.v1 import sinks_pb2 as pb

_DECIMALS = 6

_METHODS: dict[int, engine.Method] = {
    pb.SINK_METHOD_UNSPECIFIED: engine.Method.ANYTIME,
    **{pb.SinkMethod.Value(f"SINK_METHOD_{method.name}"): method for method in engine.Method},
}
# By single_sink, simultaneous and additive.
_COVER_TYPES = {
    (True, False, False): CoverType.SINGLE_INDEPENDENT,
    (True, False, True): CoverType.SINGLE_ADDITIVE,
    (False, False, False): CoverType.PLURAL_INDEPENDENT,
    (False, False, True): CoverType.PLURAL_ADDITIVE,
    (False, True, True): CoverType.SIMULTANEOUS,
}


class _Read(NamedTuple):
    problem: SinkProblem
    nodes: NodeIds
    link_order: Longs  # each link's place in the request
    scale: int  # the engine's whole units in one of the request's

    def sink_ids(self, sinks: Longs) -> list[str]:
        return self.nodes.names(self.problem.sink_node[sinks])


def solve(
    request: pb.SolveSinksRequest, report: Callable[[float, float, list[str]], None] | None = None
) -> pb.SolveSinksResponse:
    """`report` is told the cost, bound and sinks of each better cover."""
    method, seconds = (
        method_of(request.method, _METHODS),
        time_limit(request.time_limit_seconds, PROBLEM_SECONDS),
    )
    read = _read(request)

    def tell(progress: Progress) -> None:
        if report:
            report(progress.objective, progress.bound, read.sink_ids(progress.sites))

    engine.warm_up()
    started = time.monotonic()
    cover = engine.solve(
        read.problem,
        time_limit=seconds,
        method=method,
        seed=request.seed,
        node_doubling=request.node_doubling,
        report=tell,
    )
    response = _write(read, cover, with_flows=not request.omit_flows)
    response.solve_seconds = time.monotonic() - started
    return response


def _read(request: pb.SolveSinksRequest) -> _Read:
    cover_type = _COVER_TYPES.get((request.single_sink, request.simultaneous, request.additive))
    if cover_type is None:
        raise InputError("a simultaneous cover must be additive, and cannot be single_sink.", "simultaneous")
    check_sizes(request.nodes, request.links)
    listed, links = request.nodes, request.links
    nodes = NodeIds([node.id for node in listed])
    supply = column([node.supply for node in listed], "nodes[{}].supply")[nodes.order]
    sinks = np.flatnonzero(np.array([node.HasField("sink") for node in listed])[nodes.order])
    cost = column([node.sink.cost for node in listed], "nodes[{}].sink.cost")[nodes.order][sinks]
    limits = [node.sink.capacity if node.sink.HasField("capacity") else np.inf for node in listed]
    room = np.minimum(capacities(limits, "nodes[{}].sink.capacity")[nodes.order][sinks], supply.sum())
    tail = nodes.numbers([link.from_node for link in links], "links[{}].from_node")
    head = nodes.numbers([link.to_node for link in links], "links[{}].to_node")
    width = np.minimum(capacities([link.capacity for link in links], "links[{}].capacity"), supply.sum())
    length = column([link.length_meters for link in links], "links[{}].length_meters")
    two_way = np.array([link.two_way for link in links], np.bool_)
    if supply.sum() > MAX_UNITS:
        raise InputError(f"the supplies add up to more than {MAX_UNITS:,}.", "nodes")

    scale, order = (
        _scale(np.concatenate((supply, room, width)), supply.sum()),
        np.lexsort((length, width, two_way, head, tail)),
    )
    whole_supply = np.round(supply * scale).astype(np.int64)

    def units(values: Floats) -> Longs:
        """What had no limit still has none after rounding."""
        return np.where(values >= supply.sum(), whole_supply.sum(), np.round(values * scale)).astype(np.int64)

    problem = SinkProblem(
        cover_type,
        whole_supply,
        tail[order],
        head[order],
        two_way[order],
        units(width[order]),
        length[order],
        sinks.astype(np.int32),
        units(room),
        cost,
    )
    return _Read(problem, nodes, order, scale)


def _scale(values: Floats, total: float) -> int:
    """The least power of ten that makes every quantity whole, or failing that the greatest allowed."""
    scale = 1
    while scale < 10**_DECIMALS and total * scale * 10 <= MAX_UNITS:
        if np.allclose(values * scale, np.round(values * scale), rtol=1e-15, atol=0):
            break
        scale *= 10
    return scale


def _write(read: _Read, cover: Cover, *, with_flows: bool) -> pb.SolveSinksResponse:
    response = pb.SolveSinksResponse(
        sink_ids=read.sink_ids(cover.sinks),
        total_cost=cover.cost,
        status=STATUSES[cover.status],
        lower_bound=cover.lower_bound,
        gap=gap(cover.cost, cover.lower_bound),
        explanation=_explain(read, cover),
    )
    for flow in cover.flows:
        source_id = "" if flow.source == EVERY_SOURCE else read.nodes.ids[flow.source]
        for sink_id, delivered in zip(read.sink_ids(flow.sinks), flow.delivered.tolist(), strict=True):
            response.assignments.add(source_id=source_id, sink_id=sink_id, amount=delivered / read.scale)
        if with_flows:
            places = read.link_order[flow.links]
            amounts = flow.amounts[np.argsort(places)] / read.scale
            response.flows.add(
                source_id=source_id, link_indexes=np.sort(places).tolist(), amounts=amounts.tolist()
            )
    if shortfall := cover.shortfall:
        response.shortfall.left_over = shortfall.left_over / read.scale
        response.shortfall.source_ids.extend(read.nodes.names(shortfall.sources))
        response.shortfall.link_indexes.extend(np.sort(read.link_order[shortfall.links]).tolist())
        response.shortfall.sink_ids.extend(read.sink_ids(shortfall.sinks))
    return response


def _explain(read: _Read, cover: Cover) -> str:
    total = amount(read.problem.total_supply / read.scale)
    if shortfall := cover.shortfall:
        return (
            "No cover exists: even with every sink open, at least "
            f"{amount(shortfall.left_over / read.scale)} of {total} is left over. A cut of "
            f"{counted(len(shortfall.links), 'link')} and {counted(len(shortfall.sinks), 'sink')} holds back "
            f"{counted(len(shortfall.sources), 'source')}."
        )
    if cover.status is Status.UNKNOWN:
        return "No cover was found, and none was ruled out. Allow more time, or use the default method."
    return (
        f"The supply of {total} is covered by {counted(len(cover.sinks), 'sink')}, at a cost of "
        f"{amount(cover.cost)}. {proof(cover.status, gap(cover.cost, cover.lower_bound))}"
    )
