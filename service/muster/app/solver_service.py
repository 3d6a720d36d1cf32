"""`SolverService`: the features' self-contained problems, solved in workers."""

import asyncio
from collections.abc import Callable, Iterable
from typing import Any

from google.protobuf.message import Message

from muster.server.access import Role
from muster.server.requests import RawRequest
from muster.server.service import Lane, RpcCall, Service, handler_name, rpc
from muster.server.solver import Solver
from muster_client.v1 import solver_pb2

_MAX_QUICK_BYTES = 256 << 10  # a larger request is decoded only in its worker


def solver_service(solvers: Iterable[Solver]) -> type[Service]:
    """The service that has one RPC for each of these."""

    class SolverService(Service):
        descriptor = solver_pb2.DESCRIPTOR.services_by_name["SolverService"]

    for solver in solvers:
        setattr(SolverService, handler_name(solver.method), _handler(solver))
    return SolverService


def _handler(solver: Solver) -> Callable[..., Any]:
    lane = Lane.DISPATCH if solver.is_quick else Lane.PLANNING

    @rpc(Role.READ, lane, solver=solver.kind, holds_problem=True)
    async def solve(service: Service, request: Message | RawRequest, call: RpcCall) -> Message:
        if solver.is_quick and isinstance(request, RawRequest) and len(request.data) <= _MAX_QUICK_BYTES:
            request = await asyncio.to_thread(request.decoded)
        is_quick = solver.is_quick and isinstance(request, Message) and solver.is_quick(request)
        workers = service.runtime.quick_workers if is_quick else service.runtime.workers
        return await workers.run(solver.solve, request, call.deadline)

    return solve
