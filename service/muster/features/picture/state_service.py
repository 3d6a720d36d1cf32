"""`StateService`."""

import asyncio
import time
from collections.abc import AsyncGenerator
from contextlib import aclosing
from typing import NoReturn

from muster.base.errors import InputError, NotFoundError, RevisionError
from muster.base.time_limit import TimeLimit
from muster.features.picture import messages as picture
from muster.feeds.connections import Connections
from muster.server.access import Role
from muster.server.paging import page_position, page_size
from muster.server.service import Lane, RpcCall, Service, rpc
from muster.state import advice, checks, reducer
from muster.state.abridging import abridge, response_limit, shown
from muster.state.log.tables import Content
from muster.state.log.writes import Write
from muster.state.planning import is_stale
from muster.state.snapshot import Snapshot
from muster_client.v1 import state_pb2 as pb
from muster_client.v1.common_pb2 import ResponseHeader
from muster_client.v1.events_pb2 import LogEntry

# So that readers get a write's events whole, even where its results have to be abridged.
MAX_WRITE_BYTES = 3 << 20
_LARGE_BYTES = 1 << 20
_SETTLING_SECONDS = 0.005


class StateService(Service):
    descriptor = pb.DESCRIPTOR.services_by_name["StateService"]

    @rpc(Role.DISPATCH, Lane.WRITE)
    async def record_events(self, request: pb.RecordEventsRequest, call: RpcCall) -> pb.RecordEventsResponse:
        only_asks = bool(request.intent) and not request.events and not request.validate_only
        if not only_asks:
            reducer.check_offered(request.events, "events")
        if request.ByteSize() > MAX_WRITE_BYTES:
            raise InputError(
                f"they are over the limit of {MAX_WRITE_BYTES >> 20} MiB for one write.", "events"
            )
        checks.check_writer(request.request_id, request.author)
        checks.check_text(request.intent, "intent")
        if request.validate_only:
            entry = LogEntry(
                revision=call.current.revision + 1,
                record_time=checks.to_timestamp(checks.now()),
                request_id=request.request_id,
                events=request.events,
            )
            entry = await asyncio.to_thread(self.runtime.store.advisers.rehearse, call.current, entry)
            header = call.header
        else:
            write = Write.of(request.events, request.request_id, request.author, call.principal)
            write = write._replace(intent=request.intent, decide=_not_recorded if only_asks else None)
            entry = await asyncio.wrap_future(self.runtime.store.submit(write))
            header = ResponseHeader(revision=entry.revision)
        if entry.ByteSize() > _LARGE_BYTES:
            return await asyncio.to_thread(_answer, header, entry)
        return _answer(header, entry)

    @rpc(Role.READ, Lane.PLANNING)
    async def list_events(self, request: pb.ListEventsRequest, call: RpcCall) -> pb.ListEventsResponse:
        if request.after_revision < 0:
            raise InputError(f"{request.after_revision} is negative.", "after_revision")
        patience = TimeLimit(2 * advice.ADVICE_SECONDS)
        while self.runtime.store.settled_revision < call.current.revision and not patience.expired:  # noqa: ASYNC110
            await asyncio.sleep(_SETTLING_SECONDS)
        return await asyncio.to_thread(self._page, request, call)

    @rpc(Role.READ, Lane.WATCH)
    async def watch(self, request: pb.WatchRequest, call: RpcCall) -> AsyncGenerator[bytes]:
        latest = call.current.revision
        after = request.after_revision if request.HasField("after_revision") else latest
        if after > latest and self.runtime.store.database.shared:
            latest = await self.runtime.catch_up(after)
        if not 0 <= after <= latest:
            raise RevisionError(f"{after} is not from 0 to the latest, {latest}.", "after_revision")
        async with aclosing(
            self.runtime.feed.watch(after, skip_positions=request.skip_positions)
        ) as responses:
            async for response in responses:
                yield response

    @rpc(Role.READ, Lane.PLANNING)
    async def get_state(self, request: pb.GetStateRequest, call: RpcCall) -> pb.GetStateResponse:
        max_bytes = response_limit(request.max_response_bytes)
        past = request.HasField("revision")
        if past:
            call.current = await asyncio.to_thread(self.runtime.store.at, request.revision)
        snapshot = await call.supposing(request.what_if)
        about_server = pb.GetStateResponse(header=call.header)
        if call.current.revision:
            about_server.record_time.CopyFrom(checks.to_timestamp(call.current.record_time))
        if not past:
            connections = self.runtime.part(Connections)
            about_server.feeds.extend(poller.status() for poller in connections.pollers)
            about_server.webhooks.extend(sender.status() for sender in connections.senders)

        def describe() -> pb.GetStateResponse:
            response = picture.describe(snapshot, snapshot.record_time if past else time.time())
            response.MergeFrom(about_server)
            self._add_plans(snapshot, response)
            abridge(response, max_bytes)
            return response

        return await asyncio.to_thread(describe)

    def _add_plans(self, snapshot: Snapshot, response: pb.GetStateResponse) -> None:
        for name, status in sorted(snapshot.plans.items()):
            shown_status = response.plans.add()
            planning = self.runtime.plannings.get(name)
            shown_status.CopyFrom(status)
            shown_status.published.ClearField("plan")
            shown_status.stale = planning is None or is_stale(snapshot, planning.planner)

    def _page(self, request: pb.ListEventsRequest, call: RpcCall) -> pb.ListEventsResponse:
        after = page_position(request.page_token, request.after_revision)
        size = page_size(request.page_size, 100, 1_000)
        max_bytes = response_limit(request.max_response_bytes)
        skipped = [Content.POSITIONS] * request.skip_positions + [Content.PLAN] * request.skip_plans
        latest = call.current.revision
        with self.runtime.store.database.reading() as tables:
            entries = [entry for entry in tables.entries(after, size, skipped) if entry.revision <= latest]
            following = tables.entries(entries[-1].revision, 1, skipped) if entries else []
            oldest = tables.oldest_revision()
        more = following and following[0].revision <= latest
        token = str(entries[-1].revision) if more else ""
        return pb.ListEventsResponse(
            header=call.header,
            entries=[shown(entry, max_bytes) for entry in entries],
            next_page_token=token,
            oldest_revision=oldest,
        )


def _answer(header: ResponseHeader, entry: LogEntry) -> pb.RecordEventsResponse:
    response = pb.RecordEventsResponse(header=header, request_id=entry.request_id, results=entry.results)
    abridge(response)
    return response


def _not_recorded(_: Snapshot) -> NoReturn:
    raise NotFoundError("no write has been recorded under it.", "request_id")
