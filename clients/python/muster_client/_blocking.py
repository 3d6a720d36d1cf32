"""The blocking client."""

import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Self, TypeVar, cast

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
from muster_client.v1.state_pb2 import RecordEventsRequest, RecordEventsResponse

_Stub = TypeVar("_Stub")


class Client:
    """A connection to one Muster service, which threads may share.

    `servers` is HOST:PORT, or several replicas of one log. Each service is an attribute with the proto's
    own methods, such as `client.dispatch.Recommend(request, timeout=2)`. A call has a deadline of 10 s, or
    15 minutes if it may run a solver. While no server can be reached it is retried for `retry_seconds`.
    It sees all that this client has written or read before. Failures raise `CallError`.
    """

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
        self.dispatch = self._stub(dispatch_pb2_grpc.DispatchServiceStub)
        self.state = self._stub(state_pb2_grpc.StateServiceStub)
        self.region = self._stub(region_pb2_grpc.RegionServiceStub)
        self.devices = self._stub(devices_pb2_grpc.DeviceServiceStub)
        self.evacuation = self._stub(evacuation_pb2_grpc.EvacuationServiceStub)
        self.clearance = self._stub(clearance_pb2_grpc.ClearanceServiceStub)
        self.siting = self._stub(siting_pb2_grpc.SitingServiceStub)
        self.admin = self._stub(admin_pb2_grpc.AdminServiceStub)
        self.solver = self._stub(solver_pb2_grpc.SolverServiceStub)
        self.closing = self._stub(closing_pb2_grpc.ClosingServiceStub)

    def recommend(
        self,
        latitude: float,
        longitude: float,
        needs: Mapping[str, int],
        *,
        deadline_seconds: float | None = None,
    ) -> RecommendResponse:
        """The closest units to a place. `dispatch.Recommend` has every option."""
        return self.dispatch.Recommend(recommend_request(latitude, longitude, needs, deadline_seconds))

    def record(self, *events: Event, author: str = "", request_id: str = "") -> RecordEventsResponse:
        """Record events, all or none."""
        return self.state.RecordEvents(
            RecordEventsRequest(events=events, author=author, request_id=request_id)
        )

    def watch(
        self,
        after_revision: int | None = None,
        *,
        skip_positions: bool = False,
        give_up_seconds: float = math.inf,
    ) -> Iterator[LogEntry]:
        """Each entry after a revision, or from the first connection on, once and in order. It resumes by
        itself, unless no server answers for `give_up_seconds`."""
        watching = Watching(after_revision, skip_positions)
        while not self._channel.closed:
            try:
                for response in self.state.Watch(watching.request):
                    watching.saw(response)
                    yield from response.entries
            except CallError as error:
                if not self._channel.closed:
                    time.sleep(watching.pause_after(error, give_up_seconds))

    def close(self) -> None:
        self._channel.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _stub(self, kind: Callable[[grpc.Channel], _Stub]) -> _Stub:
        return kind(cast("grpc.Channel", self._channel))


class _Channel:
    """As much of a gRPC channel as the stubs use, over all the servers."""

    def __init__(self, session: Session, tls: Tls | None) -> None:
        self._session = session
        self.closed = False
        self._channels = [
            grpc.secure_channel(server, tls.credentials(), CHANNEL_OPTIONS)
            if tls
            else grpc.insecure_channel(server, CHANNEL_OPTIONS)
            for server in session.servers
        ]

    def unary_unary(self, path: str, **codecs: Any) -> Callable[..., Any]:
        methods = [channel.unary_unary(path, **codecs) for channel in self._channels]

        def call(request: Any, timeout: float | None = None, metadata: Any = None) -> Any:
            attempts = Attempts(self._session, path, request, timeout)
            while True:
                try:
                    response = methods[attempts.server](
                        attempts.request, attempts.seconds_left, self._session.metadata(metadata)
                    )
                except grpc.RpcError as error:
                    time.sleep(attempts.pause_after(error))
                else:
                    self._session.saw(response)
                    return response

        return call

    def unary_stream(self, path: str, **codecs: Any) -> Callable[..., Any]:
        methods = [channel.unary_stream(path, **codecs) for channel in self._channels]

        def call(request: Any, timeout: float | None = None, metadata: Any = None) -> Iterator[Any]:
            attempts = Attempts(self._session, path, request, timeout, streaming=True)
            while True:
                responses = methods[attempts.server](
                    attempts.request, attempts.seconds_left, self._session.metadata(metadata)
                )
                try:
                    for response in responses:
                        attempts.begun = True
                        self._session.saw(response)
                        yield response
                except grpc.RpcError as error:
                    attempts.begun |= self.closed
                    time.sleep(attempts.pause_after(error))
                else:
                    return
                finally:
                    responses.cancel()

        return call

    def close(self) -> None:
        self.closed = True
        for channel in self._channels:
            channel.close()
