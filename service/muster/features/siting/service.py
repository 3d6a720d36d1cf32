"""`SitingService`."""

import asyncio
from collections.abc import AsyncGenerator
from contextlib import aclosing
from typing import Any

from muster.api.access import Role
from muster.api.service import Call, Lane, Service, rpc
from muster.live import checks
from muster.live.log.writes import Write
from muster.live.siting.acceptance import acceptance
from muster.live.siting.situation import Situation
from muster_client.v1 import siting_pb2 as pb
from muster_client.v1.common_pb2 import ResponseHeader


class SitingService(Service):
    descriptor = pb.DESCRIPTOR.services_by_name["SitingService"]

    @rpc(Role.READ, Lane.PLANNING)
    def site_shelters(self, request: pb.SiteSheltersRequest, call: Call) -> AsyncGenerator[Any]:
        return self._on_region(request, call)

    @rpc(Role.READ, Lane.PLANNING)
    def site_refuges(self, request: pb.SiteRefugesRequest, call: Call) -> AsyncGenerator[Any]:
        return self._on_region(request, call)

    @rpc(Role.READ, Lane.PLANNING)
    def stream_sinks(self, request: pb.StreamSinksRequest, call: Call) -> AsyncGenerator[Any]:
        return self._stream("self_contained", request, call.deadline)

    @rpc(Role.READ, Lane.PLANNING)
    def stream_refuges(self, request: pb.StreamRefugesRequest, call: Call) -> AsyncGenerator[Any]:
        return self._stream("self_contained", request, call.deadline)

    @rpc(Role.DISPATCH, Lane.WRITE)
    async def accept_shelters(
        self, request: pb.AcceptSheltersRequest, call: Call
    ) -> pb.AcceptSheltersResponse:
        checks.check_writer(request.request_id, request.author)
        events, closed = await asyncio.to_thread(acceptance, call.current, request)
        write = Write.of(events, request.request_id, request.author, call.principal)
        entry = await asyncio.wrap_future(self.runtime.store.submit(write))
        return pb.AcceptSheltersResponse(
            header=ResponseHeader(revision=entry.revision),
            request_id=entry.request_id,
            closed_shelter_ids=closed,
        )

    async def _on_region(
        self, request: pb.SiteSheltersRequest | pb.SiteRefugesRequest, call: Call
    ) -> AsyncGenerator[Any]:
        situation = await asyncio.to_thread(Situation.of, await call.supposing(request.what_if))
        async with aclosing(self._stream("on_region", situation, request, call.deadline)) as responses:
            async for response in responses:
                response.header.CopyFrom(call.header)
                yield response

    async def _stream(self, job: str, *arguments: Any) -> AsyncGenerator[Any]:
        async with aclosing(self.runtime.workers.stream(_work, job, *arguments)) as batches:
            async for batch in batches:
                for response in batch:
                    yield response


def _work(job: str, *arguments: Any, report: Any) -> Any:
    from muster.api.siting import jobs  # so that only workers load the solvers

    return getattr(jobs, job)(*arguments, report=report)
