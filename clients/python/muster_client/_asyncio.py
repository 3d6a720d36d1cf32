"""The asyncio client."""

import asyncio
import math
from collections.abc import AsyncGenerator, AsyncIterator, Callable, Mapping, Sequence
from contextlib import aclosing
from typing import Any, Self, cast

import grpc

from muster_client._session import (
    CHANNEL_OPTIONS,
    DEFAULT_SERVER,
    Attempts,
    CallError,
    Session,
    Watching,
    recommend_request,
)
from muster_client._tls import Tls
from muster_client.v1 import (
    admin_pb2_grpc,
    clearance_pb2_grpc,
    closing_pb2_grpc,
    devices_pb2_grpc,
    dispatch_pb2_grpc,
    evacuation_pb2_grpc,
    region_pb2_grpc,
    siting_pb2_grpc,
    solver_pb2_grpc,
    state_pb2_grpc,
)
from muster_client.v1.dispatch_pb2 import RecommendResponse
from muster_client.v1.events_pb2 import Event, LogEntry
from muster_client.v1.state_pb2 import RecordEventsRequest, RecordEventsResponse, WatchResponse


class AsyncClient:
    """`Client`, for asyncio. Make it inside the event loop that will use it."""

    def __init__(
        self,
        servers: str | Sequence[str] = DEFAULT_SERVER,
        *,
        token: str | None = None,
        tls: Tls | None = None,
        retry_seconds: float = 10.0,
    ) -> None:
        self._session = Session(servers, token, retry_seconds)
        self._channel = _Channel(self._session, tls)
        channel = cast("grpc.aio.Channel", self._channel)
        self.dispatch = dispatch_pb2_grpc.DispatchServiceStub(channel)
        self.state = state_pb2_grpc.StateServiceStub(channel)
        self.region = region_pb2_grpc.RegionServiceStub(channel)
        self.devices = devices_pb2_grpc.DeviceServiceStub(channel)
        self.evacuation = evacuation_pb2_grpc.EvacuationServiceStub(channel)
        self.clearance = clearance_pb2_grpc.ClearanceServiceStub(channel)
        self.siting = siting_pb2_grpc.SitingServiceStub(channel)
        self.admin = admin_pb2_grpc.AdminServiceStub(channel)
        self.solver = solver_pb2_grpc.SolverServiceStub(channel)
        self.closing = closing_pb2_grpc.ClosingServiceStub(channel)

    async def recommend(
        self,
        latitude: float,
        longitude: float,
        needs: Mapping[str, int],
        *,
        deadline_seconds: float | None = None,
    ) -> RecommendResponse:
        return await self.dispatch.Recommend(recommend_request(latitude, longitude, needs, deadline_seconds))

    async def record(self, *events: Event, author: str = "", request_id: str = "") -> RecordEventsResponse:
        return await self.state.RecordEvents(
            RecordEventsRequest(events=events, author=author, request_id=request_id)
        )

    async def watch(
        self,
        after_revision: int | None = None,
        *,
        skip_positions: bool = False,
        give_up_seconds: float = math.inf,
    ) -> AsyncGenerator[LogEntry]:
        watching = Watching(after_revision, skip_positions)
        while not self._channel.closed:
            try:
                async with aclosing(
                    cast("AsyncGenerator[WatchResponse]", self.state.Watch(watching.request))
                ) as responses:
                    async for response in responses:
                        watching.saw(response)
                        for entry in response.entries:
                            yield entry
            except CallError as error:
                await asyncio.sleep(watching.pause_after(error, give_up_seconds))

    async def close(self) -> None:
        await self._channel.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()


class _Channel:
    def __init__(self, session: Session, tls: Tls | None) -> None:
        self._session = session
        self.closed = False
        self._channels = [
            grpc.aio.secure_channel(server, tls.credentials(), CHANNEL_OPTIONS)
            if tls
            else grpc.aio.insecure_channel(server, CHANNEL_OPTIONS)
            for server in session.servers
        ]

    def unary_unary(self, path: str, **codecs: Any) -> Callable[..., Any]:
        methods = [channel.unary_unary(path, **codecs) for channel in self._channels]

        async def call(request: Any, timeout: float | None = None, metadata: Any = None) -> Any:
            attempts = Attempts(self._session, path, request, timeout)
            while True:
                try:
                    response = await methods[attempts.server](
                        attempts.request,
                        timeout=attempts.seconds_left,
                        metadata=self._session.metadata(metadata),
                    )
                except grpc.RpcError as error:
                    await asyncio.sleep(attempts.pause_after(error))
                else:
                    self._session.saw(response)
                    return response

        return call

    def unary_stream(self, path: str, **codecs: Any) -> Callable[..., Any]:
        methods = [channel.unary_stream(path, **codecs) for channel in self._channels]

        async def call(
            request: Any, timeout: float | None = None, metadata: Any = None
        ) -> AsyncIterator[Any]:
            attempts = Attempts(self._session, path, request, timeout, streaming=True)
            while True:
                responses = methods[attempts.server](
                    attempts.request, timeout=attempts.seconds_left, metadata=self._session.metadata(metadata)
                )
                try:
                    async for response in responses:
                        attempts.begun = True
                        self._session.saw(response)
                        yield response
                except grpc.RpcError as error:
                    await asyncio.sleep(attempts.pause_after(error))
                else:
                    return
                finally:
                    responses.cancel()

        return call

    async def close(self) -> None:
        self.closed = True
        for channel in self._channels:
            await channel.close()
