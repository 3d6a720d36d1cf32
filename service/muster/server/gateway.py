"""The one way in. Every call, on either transport, is authorised, admitted, timed and logged here."""

import asyncio
import itertools
import re
import secrets
import time
from collections.abc import AsyncGenerator, Callable, Iterable, Iterator, Mapping
from contextlib import aclosing, contextmanager
from typing import Any, NamedTuple

import structlog
from google.protobuf import message_factory
from google.protobuf.descriptor import MethodDescriptor
from google.protobuf.message import Message
from grpc import StatusCode

from muster.api.access import Access, Credentials, Role
from muster.api.metrics import Metrics
from muster.api.refusal import RefusalError
from muster.api.runtime import Runtime
from muster.api.service import Call, Lane, Service
from muster.api.solves import SOLVER_OF_METHOD, gap_of
from muster.errors import ExhaustedError, InputError, MusterError, StartingError

REQUEST_ID = "x-request-id"
MIN_REVISION = "muster-min-revision"

_logger = structlog.get_logger()


class Method(NamedTuple):
    descriptor: MethodDescriptor
    name: str  # such as "DispatchService/Recommend"
    service: type[Service]
    handler: Any
    role: Role
    lane: Lane
    request_type: type[Message]
    response_type: type[Message]


class Envelope(NamedTuple):
    """What comes with a request."""

    request_id: str
    credentials: Credentials
    min_revision: str
    deadline: float | None = None  # on the wall clock, which workers share


class Gateway:
    def __init__(self, services: Iterable[type[Service]], access: Access, metrics: Metrics) -> None:
        self.access, self.metrics, self.services = access, metrics, list(services)
        self.methods = [
            _method(service, rpc) for service in self.services for rpc in service.descriptor.methods
        ]
        self.runtime: Runtime | None = None
        self.stopping = False
        self._instances: dict[type[Service], Service] = {}
        self._in_flight = dict.fromkeys(Lane, 0)
        self._ids = (
            f"{prefix}-{serial}" for prefix in [secrets.token_hex(4)] for serial in itertools.count(1)
        )
        self._succeeded = {method.name: metrics.rpcs.labels(method.name, "OK") for method in self.methods}
        unary = (method.name for method in self.methods if not method.descriptor.server_streaming)
        self._durations = {name: metrics.rpc_seconds.labels(name) for name in unary}
        for lane in Lane:
            metrics.in_flight.labels(lane.name.lower()).set_function(lambda lane=lane: self._in_flight[lane])  # type: ignore[misc]
        metrics.ready.set_function(lambda: self.ready)

    @property
    def ready(self) -> bool:
        return self.runtime is not None and not self.stopping

    def open(self, runtime: Runtime) -> None:
        self._instances = {service: service(runtime) for service in self.services}
        self.runtime = runtime

    def envelope(self, headers: Mapping[str, Any], certificate_name: str) -> Envelope:
        given = headers.get(REQUEST_ID, "")
        request_id = (
            given if 0 < len(given) <= 128 and given.isascii() and given.isprintable() else next(self._ids)
        )
        return Envelope(
            request_id,
            Credentials(headers.get("authorization", ""), certificate_name),
            headers.get(MIN_REVISION, ""),
        )

    async def unary(self, method: Method, envelope: Envelope, read: Callable[[], Message]) -> Message:
        """`read` decodes the request, which is not done for a caller who is turned away."""
        with self._serving(method, envelope) as (runtime, principal, record):
            request = read()
            if write_id := getattr(request, "request_id", ""):
                record["write_request_id"] = write_id[:128]
            if envelope.min_revision and runtime.store.database.shared:
                await runtime.catch_up(_revision(envelope.min_revision))
            call = Call(runtime, principal, envelope.deadline)
            started = time.perf_counter()
            response: Message = await method.handler(self._instances[method.service], request, call)
            if solver := SOLVER_OF_METHOD.get(method.name):
                self.metrics.solved(solver, time.perf_counter() - started, gap_of(response))
            return response

    async def stream(
        self, method: Method, envelope: Envelope, read: Callable[[], Message]
    ) -> AsyncGenerator[Message | bytes]:
        with self._serving(method, envelope) as (runtime, principal, _):
            request = read()
            if envelope.min_revision and runtime.store.database.shared:
                await runtime.catch_up(_revision(envelope.min_revision))
            call = Call(runtime, principal, envelope.deadline)
            solver, started = SOLVER_OF_METHOD.get(method.name), time.perf_counter()
            async with aclosing(method.handler(self._instances[method.service], request, call)) as responses:
                async for response in responses:
                    self.access.check(envelope.credentials, method.role)  # its token may have been revoked
                    if solver and (gap := gap_of(response)) is not None:
                        self.metrics.solved(solver, time.perf_counter() - started, gap)
                    yield response

    def turn_away(self, method: Method | None, envelope: Envelope, error: MusterError) -> RefusalError:
        """Account for a request that its transport would not pass on."""
        refusal = RefusalError(error, envelope.request_id)
        if method:
            self._account(
                method,
                refusal.code,
                0.0,
                {"method": method.name, "request_id": envelope.request_id, "error": refusal.text},
            )
        return refusal

    @contextmanager
    def _serving(self, method: Method, envelope: Envelope) -> Iterator[tuple[Runtime, str, dict[str, Any]]]:
        started, code, lane = time.perf_counter(), StatusCode.CANCELLED, method.lane
        record: dict[str, Any] = {"method": method.name, "request_id": envelope.request_id}
        self._in_flight[lane] += 1
        try:
            if principal := self.access.check(envelope.credentials, method.role):
                record["principal"] = principal
            if self.runtime is None:
                raise StartingError(
                    "The server is starting. The first start compiles its kernels, which takes a minute."
                )
            if self._in_flight[lane] > lane.value:
                raise ExhaustedError(
                    f"{lane.value:,} {lane.name.lower()} calls are under way. Try again shortly."
                )
            yield self.runtime, principal, record
            code = StatusCode.OK
        except Exception as error:
            refusal = RefusalError(error, envelope.request_id)
            code, record["error"] = refusal.code, refusal.text
            if not isinstance(error, MusterError):
                record["exc_info"] = error
            raise refusal from error
        finally:
            self._in_flight[lane] -= 1
            # Kept until the answer is on its way.
            asyncio.get_running_loop().call_soon(
                self._account, method, code, time.perf_counter() - started, record
            )

    def _account(self, method: Method, code: StatusCode, seconds: float, record: dict[str, Any]) -> None:
        (
            self._succeeded[method.name]
            if code is StatusCode.OK
            else self.metrics.rpcs.labels(method.name, code.name)
        ).inc()
        if duration := self._durations.get(method.name):
            duration.observe(seconds)
        write = _logger.error if code is StatusCode.INTERNAL else _logger.info
        write("rpc", code=code.name, seconds=round(seconds, 6), **record)


def _method(service: type[Service], descriptor: MethodDescriptor) -> Method:
    handler = getattr(service, re.sub(r"(?<!^)(?=[A-Z])", "_", descriptor.name).lower())
    request, response = (
        message_factory.GetMessageClass(kind) for kind in (descriptor.input_type, descriptor.output_type)
    )
    role, lane = handler.rules
    return Method(
        descriptor,
        f"{service.descriptor.name}/{descriptor.name}",
        service,
        handler,
        role,
        lane,
        request,
        response,
    )


def _revision(text: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 20):
        raise InputError("this is not a revision.", MIN_REVISION)
    return int(text)
