"""The one way in. Every call, on either transport, is authorised, admitted, timed and logged here."""

import asyncio
import itertools
import secrets
import time
import traceback
from collections.abc import AsyncGenerator, AsyncIterator, Awaitable, Callable, Iterable, Mapping
from contextlib import aclosing, asynccontextmanager
from typing import Any, NamedTuple, TypeVar

import structlog
from google.protobuf import message_factory
from google.protobuf.descriptor import MethodDescriptor
from google.protobuf.message import Message
from grpc import StatusCode

from muster.base.errors import InputError, MusterError, StartingError
from muster.server.access import Access, Credentials, Role
from muster.server.admission import Admission, Purpose, Queue, purpose_of
from muster.server.gaps import gap_of
from muster.server.metrics import Metrics
from muster.server.refusal import RefusalError
from muster.server.requests import RawRequest
from muster.server.runtime import Runtime
from muster.server.service import Lane, RpcCall, Service, handler_name

REQUEST_ID = "x-request-id"
MIN_REVISION = "muster-min-revision"

_Encoded = TypeVar("_Encoded")
_logger = structlog.get_logger()


class RpcMethod(NamedTuple):
    descriptor: MethodDescriptor
    name: str  # such as "DispatchService/Recommend"
    service: type[Service]
    handler: Any
    role: Role
    lane: Lane
    solver: str  # its label in the metrics, if it runs one
    holds_problem: bool
    request_type: type[Message]
    response_type: type[Message]

    def raw_request(self, data: bytes, *, is_json: bool) -> RawRequest:
        return RawRequest(self.request_type, data, is_json, self.holds_problem)


class Envelope(NamedTuple):
    """What comes with a request."""

    request_id: str
    credentials: Credentials
    min_revision: str
    peer: str  # tells callers apart where there are no tokens or certificates
    deadline: float | None = None  # on the wall clock, which workers share


class Gateway:
    def __init__(self, services: Iterable[type[Service]], access: Access, metrics: Metrics) -> None:
        self.access = access
        self.metrics = metrics
        self.services = list(services)
        self.methods = [
            _method(service, rpc) for service in self.services for rpc in service.descriptor.methods
        ]
        self.runtime: Runtime | None = None
        self.stopping = False
        self._instances: dict[type[Service], Service] = {}
        self.admission = Admission(metrics)
        prefix = secrets.token_hex(4)
        self._ids = (f"{prefix}-{serial}" for serial in itertools.count(1))
        self._succeeded = {method.name: metrics.rpcs.labels(method.name, "OK") for method in self.methods}
        unary = (method.name for method in self.methods if not method.descriptor.server_streaming)
        self._durations = {name: metrics.rpc_seconds.labels(name) for name in unary}
        metrics.ready.set_function(lambda: not self.why_unready)

    @property
    def why_unready(self) -> str:
        """Empty while the server can do all its work."""
        if self.stopping:
            return "stopping"
        if self.runtime is None:
            return "starting"
        dead = self.runtime.dead_tasks
        return f"dead: {', '.join(dead)}" if dead else ""

    def open(self, runtime: Runtime) -> None:
        self._instances = {service: service(runtime) for service in self.services}
        self.runtime = runtime

    def envelope(self, headers: Mapping[str, Any], certificate_name: str, peer: str) -> Envelope:
        given = headers.get(REQUEST_ID, "")
        usable = 0 < len(given) <= 128 and given.isascii() and given.isprintable()
        request_id = given if usable else next(self._ids)
        return Envelope(
            request_id,
            Credentials(headers.get("authorization", ""), certificate_name),
            headers.get(MIN_REVISION, ""),
            peer,
        )

    async def unary(
        self,
        method: RpcMethod,
        envelope: Envelope,
        raw: RawRequest,
        encode: Callable[[Message], Awaitable[_Encoded]],
    ) -> _Encoded:
        """The answer, as `encode` writes it. That is part of the call's work, and has its threads."""
        async with self._serving(method, envelope, raw) as (request, call, _):
            started = time.perf_counter()
            response: Message = await method.handler(self._instances[method.service], request, call)
            if method.solver:
                self.metrics.solved(method.solver, time.perf_counter() - started, gap_of(response))
            return await encode(response)

    async def stream(
        self,
        method: RpcMethod,
        envelope: Envelope,
        raw: RawRequest,
        encode: Callable[[Message | bytes], Awaitable[_Encoded]],
    ) -> AsyncGenerator[_Encoded]:
        """Each of the stream's messages, as `encode` writes it."""
        precedence = self.admission.precedence
        async with self._serving(method, envelope, raw) as (request, call, queue):
            started = time.perf_counter()
            async with aclosing(method.handler(self._instances[method.service], request, call)) as responses:
                async for response in responses:
                    if not precedence.is_clear:
                        await precedence.turn(queue, queue.caller)
                    self.access.check(envelope.credentials, method.role)  # its token may have been revoked
                    if method.solver and (gap := gap_of(response)) is not None:
                        self.metrics.solved(method.solver, time.perf_counter() - started, gap)
                    yield await encode(response)

    async def take_turn(self, envelope: Envelope) -> None:
        """Let urgent calls go before work for one that has not been admitted."""
        await self.admission.precedence.turn(envelope.peer, envelope.peer)

    async def turn_away(
        self, method: RpcMethod | None, envelope: Envelope, error: MusterError
    ) -> RefusalError:
        """Account for a request that its transport would not pass on."""
        await self.take_turn(envelope)  # those who are refused can flood too
        refusal = RefusalError(error, envelope.request_id)
        if method:
            self._account(
                method,
                refusal.code,
                0.0,
                {"method": method.name, "request_id": envelope.request_id, "error": refusal.text},
            )
        return refusal

    @asynccontextmanager
    async def _serving(
        self, method: RpcMethod, envelope: Envelope, raw: RawRequest
    ) -> AsyncIterator[tuple[Message | RawRequest, RpcCall, Queue]]:
        started = time.perf_counter()
        code = StatusCode.CANCELLED
        record: dict[str, Any] = {"method": method.name, "request_id": envelope.request_id}
        try:
            if principal := self.access.check(envelope.credentials, method.role):
                record["principal"] = principal
            if (runtime := self.runtime) is None:
                raise StartingError(
                    "The server is starting. The first start compiles its kernels, which takes a minute."
                )
            request: Message | RawRequest = raw
            purpose = Purpose.LARGE
            if raw.is_brief:
                request = await self._decoded_at_once(raw, envelope)
                purpose = Purpose.SUPPOSED if method.solver else purpose_of(request)
            caller = principal or envelope.peer
            async with self.admission.admitted(method.lane, method.name, purpose, caller) as queue:
                if request is raw and not method.holds_problem:
                    request = await asyncio.to_thread(raw.decoded)
                if write_id := getattr(request, "request_id", ""):
                    record["write_request_id"] = write_id[:128]
                if envelope.min_revision and runtime.store.database.shared:
                    await runtime.catch_up(_revision(envelope.min_revision))
                yield request, RpcCall(runtime, principal, envelope.deadline), queue
            code = StatusCode.OK
        except Exception as error:
            refusal = RefusalError(error, envelope.request_id)
            code = refusal.code
            record["error"] = refusal.text
            if not isinstance(error, MusterError):
                record["exc_info"] = error
            traceback.clear_frames(error.__traceback__)  # they may hold all that was built from the request
            raise refusal from error
        finally:
            raw.discard()
            request = raw
            # Kept until the answer is on its way.
            asyncio.get_running_loop().call_soon(
                self._account, method, code, time.perf_counter() - started, record
            )

    async def _decoded_at_once(self, raw: RawRequest, envelope: Envelope) -> Message:
        try:
            return raw.decoded()
        except InputError:
            await self.take_turn(envelope)
            raise

    def _account(self, method: RpcMethod, code: StatusCode, seconds: float, record: dict[str, Any]) -> None:
        if code is StatusCode.OK:
            self._succeeded[method.name].inc()
        else:
            self.metrics.rpcs.labels(method.name, code.name).inc()
        if duration := self._durations.get(method.name):
            duration.observe(seconds)
        write = _logger.error if code is StatusCode.INTERNAL else _logger.info
        write("rpc", code=code.name, seconds=round(seconds, 6), **record)


def _method(service: type[Service], descriptor: MethodDescriptor) -> RpcMethod:
    handler = getattr(service, handler_name(descriptor.name))
    return RpcMethod(
        descriptor=descriptor,
        name=f"{service.descriptor.name}/{descriptor.name}",
        service=service,
        handler=handler,
        role=handler.rules.role,
        lane=handler.rules.lane,
        solver=handler.rules.solver,
        holds_problem=handler.rules.holds_problem,
        request_type=message_factory.GetMessageClass(descriptor.input_type),
        response_type=message_factory.GetMessageClass(descriptor.output_type),
    )


def _revision(text: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 20):
        raise InputError("this is not a revision.", MIN_REVISION)
    return int(text)
