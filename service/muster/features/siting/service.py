"""`SitingService`."""

import asyncio
from collections.abc import AsyncGenerator, Callable
from contextlib import aclosing
from typing import Any

from muster.features.siting.acceptance import acceptance, closed_by
from muster.features.siting.situation import SitingSituation
from muster.server.access import Role
from muster.server.service import Lane, RpcCall, Service, rpc
from muster.state import checks
from muster_client.v1 import siting_pb2 as pb
from muster_client.v1.common_pb2 import ResponseHeader

_Job = Callable[..., list[Any]]


class SitingService(Service):
    descriptor = pb.DESCRIPTOR.services_by_name["SitingService"]

    @rpc(Role.READ, Lane.PLANNING, solver="sinks")
    def site_shelters(self, request: pb.SiteSheltersRequest, call: RpcCall) -> AsyncGenerator[Any]:
        return self._on_region(_shelter_plan, request, call)

    @rpc(Role.READ, Lane.PLANNING, solver="refuges")
    def site_refuges(self, request: pb.SiteRefugesRequest, call: RpcCall) -> AsyncGenerator[Any]:
        return self._on_region(_refuge_plan, request, call)

    @rpc(Role.READ, Lane.PLANNING, solver="sinks", holds_problem=True)
    def stream_sinks(self, request: pb.StreamSinksRequest, call: RpcCall) -> AsyncGenerator[Any]:
        return self._stream(_sinks_answer, request, call.deadline)

    @rpc(Role.READ, Lane.PLANNING, solver="refuges", holds_problem=True)
    def stream_refuges(self, request: pb.StreamRefugesRequest, call: RpcCall) -> AsyncGenerator[Any]:
        return self._stream(_refuges_answer, request, call.deadline)

    @rpc(Role.DISPATCH, Lane.WRITE)
    async def accept_shelters(
        self, request: pb.AcceptSheltersRequest, call: RpcCall
    ) -> pb.AcceptSheltersResponse:
        checks.check_writer(request.request_id, request.author)
        entry = await asyncio.wrap_future(self.runtime.store.submit(acceptance(request, call.principal)))
        return pb.AcceptSheltersResponse(
            header=ResponseHeader(revision=entry.revision),
            request_id=entry.request_id,
            closed_shelter_ids=closed_by(entry),
        )

    async def _on_region(
        self, job: _Job, request: pb.SiteSheltersRequest | pb.SiteRefugesRequest, call: RpcCall
    ) -> AsyncGenerator[Any]:
        situation = await asyncio.to_thread(SitingSituation.of, await call.supposing(request.what_if))
        async with aclosing(self._stream(job, situation, request, call.deadline)) as responses:
            async for response in responses:
                response.header.CopyFrom(call.header)
                yield response

    async def _stream(self, job: _Job, *arguments: Any) -> AsyncGenerator[Any]:
        async with aclosing(self.runtime.workers.stream(job, *arguments)) as batches:
            async for batch in batches:
                for response in batch:
                    yield response


# These run in a worker. They import `jobs` when called, so that the server never loads the solvers.


def _shelter_plan(*arguments: Any, report: Any) -> list[Any]:
    from muster.features.siting import jobs

    return jobs.shelter_plan(*arguments, report=report)


def _refuge_plan(*arguments: Any, report: Any) -> list[Any]:
    from muster.features.siting import jobs

    return jobs.refuge_plan(*arguments, report=report)


def _sinks_answer(*arguments: Any, report: Any) -> list[Any]:
    from muster.features.siting import jobs

    return jobs.sinks_answer(*arguments, report=report)


def _refuges_answer(*arguments: Any, report: Any) -> list[Any]:
    from muster.features.siting import jobs

    return jobs.refuges_answer(*arguments, report=report)
