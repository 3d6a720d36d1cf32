"""The one way in. Every call, on either transport, is authorised, admitted, timed and logged here."""

import asyncio
import itertools
import secrets
import time
import traceback
from collections.abc import AsyncGenerator, Awaitable, Callable, Iterable, Mapping
from contextlib import aclosing
from dataclasses import dataclass
from typing import Any, TypeVar

from google.protobuf import message_factory
from google.protobuf.descriptor import MethodDescriptor
from google.protobuf.message import Message
from grpc import StatusCode

from muster.base.errors import InputError, MusterError, StartingError
from muster.server.access import Access, Credentials, Role
from muster.server.accounting import Accounting
from muster.server.admission import Admission, Purpose, Ticket, purpose_of
from muster.server.gaps import gap_of
from muster.server.metrics import Metrics
from muster.server.refusal import RefusalError
from muster.server.requests import RawRequest
from muster.server.runtime import Runtime
from muster.server.service import Lane, RpcCall, Service, handler_name

REQUEST_ID = "x-request-id"
MIN_REVISION = "muster-min-revision"

_Encoded = TypeVar("_Encoded")
_NO_CREDENTIALS = Credentials()


@dataclass(frozen=True, slots=True)
class RpcMethod:
    descriptor: MethodDescriptor
    name: str  # such as "DispatchService/Recommend"
    service: type[Service]
    handler: Any
    role: Role
    lane: Lane
    solver: str  # its label in the metrics, if it runs one
    holds_problem: bool
    request_type: type[Message]
    request_fields: frozenset[str]
    response_type: type[Message]

    def raw_request(self, data: bytes, *, is_json: bool) -> RawRequest:
        return RawRequest(self.request_type, data, is_json, self.holds_problem)


@dataclass(slots=True)
class Envelope:
    """What comes with a request."""

    request_id: str
    credentials: Credentials
    min_revision: str
    peer: str  # tells callers apart where there are no tokens or certificates
    deadline: float | None  # on the wall clock, which workers share


class _Progress:
    """What a call has come to hold, and what its log line is to say."""

    __slots__ = ("code", "details", "started", "ticket")

    def __init__(self, request_id: str) -> None:
        self.started = time.perf_counter()
        self.code = StatusCode.CANCELLED
        self.details: dict[str, object] = {"request_id": request_id}
        self.ticket: Ticket | None = None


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
        self._id_prefix = secrets.token_hex(4)
        self._serials = itertools.count(1)
        self.accounting = Accounting(
            metrics,
            methods=[method.name for method in self.methods],
            unary_methods=[method.name for method in self.methods if not method.descriptor.server_streaming],
        )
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

    def envelope(
        self, headers: Mapping[str, Any], certificate_name: str, peer: str, deadline: float | None = None
    ) -> Envelope:
        request_id = headers.get(REQUEST_ID)
        if not (request_id and len(request_id) <= 128 and request_id.isascii() and request_id.isprintable()):
            request_id = f"{self._id_prefix}-{next(self._serials)}"
        credentials = _NO_CREDENTIALS
        if not self.access.is_open:
            credentials = Credentials(headers.get("authorization", ""), certificate_name)
        return Envelope(request_id, credentials, headers.get(MIN_REVISION, ""), peer, deadline)

    async def unary(
        self,
        method: RpcMethod,
        envelope: Envelope,
        raw: RawRequest,
        encode: Callable[[Message], Awaitable[_Encoded]],
    ) -> _Encoded:
        """The answer, as `encode` writes it. That is part of the call's work, and has its threads."""
        progress = _Progress(envelope.request_id)
        try:
            request, call = await self._begin(method, envelope, raw, progress)
            started = time.perf_counter()
            response: Message = await method.handler(self._instances[method.service], request, call)
            if method.solver:
                self.metrics.solved(method.solver, time.perf_counter() - started, gap_of(response))
            answer = await encode(response)
            progress.code = StatusCode.OK
            return answer
        except Exception as error:
            raise _refusal(error, envelope, progress) from error
        finally:
            request = raw  # an error's traceback keeps this frame
            self._end(method, raw, progress)

    async def stream(
        self,
        method: RpcMethod,
        envelope: Envelope,
        raw: RawRequest,
        encode: Callable[[Message | bytes], Awaitable[_Encoded]],
    ) -> AsyncGenerator[_Encoded]:
        """Each of the stream's messages, as `encode` writes it."""
        precedence = self.admission.precedence
        progress = _Progress(envelope.request_id)
        try:
            request, call = await self._begin(method, envelope, raw, progress)
            assert progress.ticket
            _, _, caller = queue = progress.ticket.queue
            started = time.perf_counter()
            async with aclosing(method.handler(self._instances[method.service], request, call)) as responses:
                async for response in responses:
                    if not precedence.is_clear:
                        await precedence.turn(queue, caller)
                    self.access.check(envelope.credentials, method.role)  # its token may have been revoked
                    if method.solver and (gap := gap_of(response)) is not None:
                        self.metrics.solved(method.solver, time.perf_counter() - started, gap)
                    yield await encode(response)
            progress.code = StatusCode.OK
        except Exception as error:
            raise _refusal(error, envelope, progress) from error
        finally:
            request = raw  # an error's traceback keeps this frame
            self._end(method, raw, progress)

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
            details = {"request_id": envelope.request_id, "error": refusal.text}
            self.accounting.note(method.name, refusal.code, 0.0, details)
        return refusal

    async def _begin(
        self, method: RpcMethod, envelope: Envelope, raw: RawRequest, progress: _Progress
    ) -> tuple[Message | RawRequest, RpcCall]:
        """The handler's arguments, once the call may start."""
        if principal := self.access.check(envelope.credentials, method.role):
            progress.details["principal"] = principal
        if (runtime := self.runtime) is None:
            raise StartingError(
                "The server is starting. The first start compiles its kernels, which takes a minute."
            )
        request: Message | RawRequest = raw
        if raw.is_brief:
            try:
                request = raw.decoded()
            except InputError:
                await self.take_turn(envelope)
                raise
            purpose = Purpose.SUPPOSED if method.solver else purpose_of(request, method.request_fields)
        else:
            purpose = Purpose.LARGE
        caller = principal or envelope.peer
        will_wait = purpose is Purpose.POSITIONS and runtime.store.gathers_positions
        progress.ticket = await self.admission.enter(
            method.lane, method.name, purpose, caller, will_wait=will_wait
        )
        if request is raw and not method.holds_problem:
            request = await asyncio.to_thread(raw.decoded)
        if "request_id" in method.request_fields and (write_id := getattr(request, "request_id", "")):
            progress.details["write_request_id"] = write_id[:128]
        if envelope.min_revision and runtime.store.database.shared:
            await runtime.catch_up(_revision(envelope.min_revision))
        return request, RpcCall(runtime, principal, envelope.deadline)

    def _end(self, method: RpcMethod, raw: RawRequest, progress: _Progress) -> None:
        raw.discard()
        if progress.ticket:
            self.admission.leave(progress.ticket)
        seconds = time.perf_counter() - progress.started
        self.accounting.note(method.name, progress.code, seconds, progress.details)


def _refusal(error: Exception, envelope: Envelope, progress: _Progress) -> RefusalError:
    refusal = RefusalError(error, envelope.request_id)
    progress.code = refusal.code
    progress.details["error"] = refusal.text
    if not isinstance(error, MusterError):
        progress.details["exc_info"] = error
    traceback.clear_frames(error.__traceback__)  # they may hold all that was built from the request
    return refusal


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
        request_fields=frozenset(descriptor.input_type.fields_by_name),
        response_type=message_factory.GetMessageClass(descriptor.output_type),
    )


def _revision(text: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 20):
        raise InputError("this is not a revision.", MIN_REVISION)
    return int(text)
