"""`StateService`."""

import asyncio
import time
from collections.abc import AsyncGenerator
from contextlib import aclosing

from muster.api import picture
from muster.api.access import Role
from muster.api.paging import page_position, page_size
from muster.api.service import Call, Lane, Service, rpc
from muster.errors import InputError, RevisionError
from muster.live import checks, fold
from muster.live.feed import shown
from muster.live.log.tables import Content
from muster.live.log.writes import Write
from muster.live.planning import is_stale
from muster.live.snapshot import Snapshot
from muster_client.v1 import state_pb2 as pb
from muster_client.v1.common_pb2 import ResponseHeader
from muster_client.v1.events_pb2 import LogEntry

# So that an entry, with its results, fits in the 4 MiB that gRPC clients accept by default.
MAX_WRITE_BYTES = 3 << 20


class StateService(Service):
    descriptor = pb.DESCRIPTOR.services_by_name["StateService"]

    @rpc(Role.DISPATCH, Lane.WRITE)
    async def record_events(self, request: pb.RecordEventsRequest, call: Call) -> pb.RecordEventsResponse:
        fold.check_offered(request.events, "events")
        if request.ByteSize() > MAX_WRITE_BYTES:
            raise InputError(
                f"they are over the limit of {MAX_WRITE_BYTES >> 20} MiB for one write.", "events"
            )
        checks.check_writer(request.request_id, request.author)
        if request.validate_only:
            entry = LogEntry(
                revision=call.current.revision + 1,
                record_time=checks.to_timestamp(checks.now()),
                events=request.events,
            )
            await self.runtime.for_dispatch(fold.write, call.current, entry)
            return pb.RecordEventsResponse(
                header=call.header, request_id=request.request_id, results=entry.results
            )
        write = Write.of(request.events, request.request_id, request.author, call.principal)
        entry = await asyncio.wrap_future(self.runtime.store.submit(write))
        return pb.RecordEventsResponse(
            header=ResponseHeader(revision=entry.revision), request_id=entry.request_id, results=entry.results
        )

    @rpc(Role.READ, Lane.PLANNING)
    async def list_events(self, request: pb.ListEventsRequest, call: Call) -> pb.ListEventsResponse:
        if request.after_revision < 0:
            raise InputError(f"{request.after_revision} is negative.", "after_revision")
        return await asyncio.to_thread(self._page, request, call)

    @rpc(Role.READ, Lane.WATCH)
    async def watch(self, request: pb.WatchRequest, call: Call) -> AsyncGenerator[bytes]:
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
    async def get_state(self, request: pb.GetStateRequest, call: Call) -> pb.GetStateResponse:
        past = request.HasField("revision")
        if past:
            call.current = await asyncio.to_thread(self.runtime.store.at, request.revision)
        snapshot = await call.supposing(request.what_if)
        response = await asyncio.to_thread(
            picture.describe, snapshot, snapshot.record_time if past else time.time()
        )
        response.header.CopyFrom(call.header)
        if call.current.revision:
            response.record_time.CopyFrom(checks.to_timestamp(call.current.record_time))
        self._add_plans(snapshot, response)
        return response

    def _add_plans(self, snapshot: Snapshot, response: pb.GetStateResponse) -> None:
        for name, status in sorted(snapshot.plans.items()):
            shown_status, planning = response.plans.add(), self.runtime.plannings.get(name)
            shown_status.CopyFrom(status)
            shown_status.published.ClearField("plan")
            shown_status.stale = planning is None or is_stale(snapshot, planning.planner)

    def _page(self, request: pb.ListEventsRequest, call: Call) -> pb.ListEventsResponse:
        after, size = (
            page_position(request.page_token, request.after_revision),
            page_size(request.page_size, 100, 1_000),
        )
        skipped = [Content.POSITIONS] * request.skip_positions + [Content.PLAN] * request.skip_plans
        latest = call.current.revision
        with self.runtime.store.database.reading() as tables:
            entries = [entry for entry in tables.entries(after, size, skipped) if entry.revision <= latest]
            following = tables.entries(entries[-1].revision, 1, skipped) if entries else []
            oldest = tables.oldest_revision()
        more = following and following[0].revision <= latest
        token = str(entries[-1].revision) if more else ""
        return pb.ListEventsResponse(
            header=call.header, entries=map(shown, entries), next_page_token=token, oldest_revision=oldest
        )
