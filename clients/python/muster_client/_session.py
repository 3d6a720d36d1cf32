"""What the blocking and asyncio clients share: deadlines, retries, failover, and reading one's own writes."""

import random
import time
import uuid
from collections.abc import Mapping, Sequence
from typing import Any, cast

import grpc

from muster_client._tls import explained
from muster_client.v1 import dispatch_pb2, state_pb2
from muster_client.v1.common_pb2 import LatLng
from muster_client.v1.recommendation_pb2 import Need

DEFAULT_SERVER = "127.0.0.1:50051"
TIMEOUT_SECONDS = 10.0
PLANNING_TIMEOUT_SECONDS = 900.0
# Services whose calls are answered from memory. The others may run a solver.
_QUICK_SERVICES = ("DispatchService", "StateService", "RegionService")
_MAX_RESPONSE_BYTES = 256 << 20
CHANNEL_OPTIONS = (
    ("grpc.max_receive_message_length", _MAX_RESPONSE_BYTES),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1_000),
    ("grpc.min_reconnect_backoff_ms", 2_000),  # despite its name, how long one attempt to connect may take
    ("grpc.keepalive_time_ms", 10_000),
    ("grpc.keepalive_timeout_ms", 5_000),
    ("grpc.http2.ping_timeout_ms", 5_000),
    ("grpc.http2.max_pings_without_data", 0),
)

Metadata = tuple[tuple[str, str], ...]


class CallError(Exception):
    """A call that failed. `reason` is the server's ErrorInfo reason, and is empty if it was not reached.

    After UNAVAILABLE or DEADLINE_EXCEEDED a write may or may not have been recorded. Sending the same
    request again is safe, and settles it: `write_request_id` is the id that it carried.
    """

    def __init__(
        self,
        code: grpc.StatusCode,
        message: str,
        reason: str = "",
        request_id: str = "",
        write_request_id: str = "",
    ) -> None:
        super().__init__(code, message, reason, request_id, write_request_id)
        self.code = code
        self.message = message
        self.reason = reason
        self.request_id = request_id
        self.write_request_id = write_request_id

    def __str__(self) -> str:
        return f"{self.code.name}: {self.message}"


class Session:
    def __init__(self, servers: str | Sequence[str], token: str | None, retry_seconds: float) -> None:
        self.servers = [
            part.strip() for part in (servers.split(",") if isinstance(servers, str) else servers)
        ]
        if not self.servers or not all(self.servers):
            raise ValueError("Give each server as HOST:PORT.")
        if token and not (token.isascii() and token.strip().isprintable()):
            raise ValueError("The token has characters that no token has.")
        self.retry_seconds = retry_seconds
        self.server = 0
        self.revision = 0
        self._authorization: Metadata = (("authorization", f"Bearer {token.strip()}"),) if token else ()

    def metadata(self, extra: Sequence[tuple[str, str]] | None) -> Metadata:
        revision = (("muster-min-revision", str(self.revision)),) if self.revision else ()
        return (*self._authorization, *revision, *(extra or ()))

    def saw(self, response: Any) -> None:
        if header := getattr(response, "header", None):
            self.revision = max(self.revision, header.revision)


def _completed(request: Any) -> Any:
    """A write gets an id, and a read asks for as much as the channel can receive. The caller's is not changed."""
    additions: dict[str, str | int] = {}
    if getattr(request, "request_id", None) == "":
        additions["request_id"] = str(uuid.uuid4())
    if getattr(request, "max_response_bytes", None) == 0:
        additions["max_response_bytes"] = _MAX_RESPONSE_BYTES
    if not additions:
        return request
    completed = type(request)(**additions)
    completed.MergeFrom(request)
    return completed


class Attempts:
    """One call. Every method is safe to repeat: reads change nothing, and a write carries a request id."""

    def __init__(
        self, session: Session, path: str, request: Any, timeout: float | None, *, streaming: bool = False
    ) -> None:
        self._session = session
        self._started = time.monotonic()
        self._failures = 0
        quick = path.rpartition("/")[0].endswith(_QUICK_SERVICES)
        usual = None if quick and streaming else TIMEOUT_SECONDS if quick else PLANNING_TIMEOUT_SECONDS
        self._timeout = usual if timeout is None else timeout
        self.begun = False  # a stream that has delivered anything cannot be repeated unseen
        self.request = _completed(request)
        self.server = session.server

    @property
    def seconds_left(self) -> float | None:
        return None if self._timeout is None else self._timeout - (time.monotonic() - self._started)

    def pause_after(self, error: grpc.RpcError) -> float:
        """How long to wait before trying the next server. Raises if there should be no further attempt."""
        session = self._session
        trailers = dict(tuple(cast("Metadata", error.trailing_metadata() or ())))
        reason, request_id = (str(trailers.get(key, "")) for key in ("muster-error-reason", "x-request-id"))
        details = error.details() or ""
        message = details if reason else explained(details)
        failure = CallError(
            error.code(), message, reason, request_id, getattr(self.request, "request_id", "")
        )
        if failure.code in (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.DEADLINE_EXCEEDED):
            session.server = self.server = (self.server + 1) % len(session.servers)
        # A server that drains may cancel the calls that it has not begun.
        passing = failure.code in (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.CANCELLED) and not self.begun
        self._failures += 1
        rounds = self._failures // len(session.servers)
        pause = (
            0.0
            if self._failures % len(session.servers)
            else random.uniform(0.5, 1) * min(0.025 * 2 ** min(rounds, 9), 1)
        )
        patient = (
            reason == "STARTING"
            or not rounds
            or time.monotonic() + pause - self._started < session.retry_seconds
        )
        if not (passing and patient and (self.seconds_left is None or pause < self.seconds_left)):
            raise failure from error
        return pause


class Watching:
    """One `Watch`, across as many connections as it takes."""

    def __init__(self, after_revision: int | None, skip_positions: bool) -> None:
        self.request = state_pb2.WatchRequest(after_revision=after_revision, skip_positions=skip_positions)
        self._heard = time.monotonic()

    def saw(self, response: state_pb2.WatchResponse) -> None:
        self.request.after_revision = response.header.revision
        self._heard = time.monotonic()

    def pause_after(self, error: CallError, give_up_seconds: float) -> float:
        resumable = (
            grpc.StatusCode.UNAVAILABLE,
            grpc.StatusCode.CANCELLED,
            grpc.StatusCode.RESOURCE_EXHAUSTED,
        )
        if error.code not in resumable or time.monotonic() - self._heard > give_up_seconds:
            raise error
        return random.uniform(0.1, 0.5)


def recommend_request(
    latitude: float, longitude: float, needs: Mapping[str, int], deadline_seconds: float | None
) -> dispatch_pb2.RecommendRequest:
    return dispatch_pb2.RecommendRequest(
        location=LatLng(latitude=latitude, longitude=longitude),
        needs=[Need(resource=resource, quantity=quantity) for resource, quantity in needs.items()],
        deadline_seconds=deadline_seconds,
    )
