"""The gRPC port: every method of the gateway, with health and reflection."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import aclosing, suppress
from typing import Any

import grpc
from google.protobuf.message import Message
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection, reflection_pb2

from muster.base.errors import InputError, MusterError
from muster.server.access import Role
from muster.server.certificates import Certificates
from muster.server.gateway import REQUEST_ID, Envelope, Gateway, RpcMethod
from muster.server.grpc_intake import Intake
from muster.server.refusal import RefusalError
from muster.server.room import Room
from muster.server.settings import MAX_REQUEST_BYTES, Address, ServerSettings

_Context = grpc.aio.ServicerContext[Any, Any]
_OPTIONS = (
    ("grpc.so_reuseport", 0),  # or a second server would quietly share the port
    ("grpc.max_receive_message_length", MAX_REQUEST_BYTES),
    ("grpc.http2.bdp_probe", 0),  # or it would take in megabytes of each request that is not yet being read
    ("grpc.keepalive_time_ms", 30_000),
    ("grpc.keepalive_permit_without_calls", 1),
    ("grpc.http2.min_ping_interval_without_data_ms", 1_000),
)
_HEALTH_CHECK_SECONDS = 0.25


class GrpcServer:
    def __init__(self, gateway: Gateway, settings: ServerSettings, certificates: Certificates | None) -> None:
        self._gateway = gateway
        self._server = grpc.aio.server(options=_OPTIONS)
        self._health = health.aio.HealthServicer()
        self._names = [service.descriptor.full_name for service in gateway.services]
        for service, name in zip(gateway.services, self._names, strict=True):
            handlers = {m.descriptor.name: self._handler(m) for m in gateway.methods if m.service is service}
            self._server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler(name, handlers)])
        health_pb2_grpc.add_HealthServicer_to_server(self._health, self._server)
        self._add_reflection()
        self.address = self._bind(settings, certificates)

    async def start(self) -> None:
        await self.set_serving(False)
        await self._server.start()

    async def follow_readiness(self) -> None:
        """Keep the health service in step with the gateway, until cancelled."""
        was_serving = None
        while True:
            if (is_serving := not self._gateway.why_unready) != was_serving:
                await self.set_serving(is_serving)
            was_serving = is_serving
            await asyncio.sleep(_HEALTH_CHECK_SECONDS)

    async def set_serving(self, serving: bool) -> None:
        status = (
            health_pb2.HealthCheckResponse.SERVING if serving else health_pb2.HealthCheckResponse.NOT_SERVING
        )
        for name in ("", *self._names):
            await self._health.set(name, status)

    async def stop(self, grace_seconds: float) -> None:
        await self._server.stop(grace_seconds)

    def _bind(self, settings: ServerSettings, certificates: Certificates | None) -> Address:
        try:
            if certificates:
                port = self._server.add_secure_port(str(settings.grpc), certificates.for_grpc())
            else:
                port = self._server.add_insecure_port(str(settings.grpc))
        except RuntimeError as error:
            raise InputError(
                f"cannot listen on {settings.grpc}. Is another server using the port?", "--grpc"
            ) from error
        return settings.grpc._replace(port=port)

    def _envelope(self, context: _Context) -> Envelope:
        certificate_name = ""
        if not self._gateway.access.is_open:
            names = context.auth_context().get("x509_common_name", ())
            certificate_name = next(iter(names), b"").decode(errors="replace")
        headers: dict[str, Any] = dict(context.invocation_metadata() or ())
        seconds_left = context.time_remaining()
        deadline = None if seconds_left is None else time.time() + seconds_left
        return self._gateway.envelope(headers, certificate_name, context.peer(), deadline)

    def _handler(self, method: RpcMethod) -> "grpc.RpcMethodHandler[Any, Any]":
        """It is declared to take a stream, which is the same on the wire, so that the request is read only for
        a caller who may send it, and only in its turn."""
        gateway = self._gateway
        intake = Intake()
        is_stream = method.descriptor.server_streaming

        async def serve(_: object, context: _Context) -> bytes | None:
            envelope = self._envelope(context)
            context.set_trailing_metadata(((REQUEST_ID, envelope.request_id),))
            raw = method.raw_request(b"", is_json=False)
            room = Room(gateway.admission.held_bytes, method.lane)
            try:
                try:
                    gateway.access.check(envelope.credentials, method.role)
                    raw.data = await intake.read(envelope.peer, context)
                    room.grow_to(len(raw.data))
                except MusterError as error:
                    raw.discard()
                    raise await gateway.turn_away(method, envelope, error) from error
                if not is_stream:
                    return await gateway.unary(method, envelope, raw, _encoded)
                async with aclosing(gateway.stream(method, envelope, raw, _encoded)) as responses:
                    async for response in responses:
                        await context.write(response)
            except RefusalError as refusal:
                room.release()  # before its caller hears
                await _refuse(context, refusal, envelope)
            finally:
                room.release()
            return None

        if is_stream:
            return grpc.stream_stream_rpc_method_handler(serve)
        return grpc.stream_unary_rpc_method_handler(serve)

    def _add_reflection(self) -> None:
        """Under both of its names, and for callers who may read."""
        names = [*self._names, health.SERVICE_NAME, reflection.SERVICE_NAME]
        servicer: Any = reflection.aio.ReflectionServicer(names)

        async def describe(requests: AsyncIterator[Message], context: _Context) -> AsyncIterator[Message]:
            envelope = self._envelope(context)
            try:
                self._gateway.access.check(envelope.credentials, Role.READ)
            except MusterError as error:
                await _refuse(context, RefusalError(error, envelope.request_id), envelope)
                return
            async for response in servicer.ServerReflectionInfo(requests, context):
                yield response

        handler = grpc.stream_stream_rpc_method_handler(
            describe,
            reflection_pb2.ServerReflectionRequest.FromString,
            reflection_pb2.ServerReflectionResponse.SerializeToString,
        )
        for name in (reflection.SERVICE_NAME, reflection.SERVICE_NAME.replace("v1alpha", "v1")):
            self._server.add_generic_rpc_handlers(
                [grpc.method_handlers_generic_handler(name, {"ServerReflectionInfo": handler})]
            )


async def _encoded(response: Message | bytes) -> bytes:
    return response if isinstance(response, bytes) else response.SerializeToString()


async def _refuse(context: _Context, refusal: RefusalError, envelope: Envelope) -> None:
    """By `abort`, which sends trailers alone. A client's retry policy gives up once anything else has come."""
    trailers = (
        ("grpc-status-details-bin", refusal.status().SerializeToString()),
        ("muster-error-reason", refusal.reason),
        (REQUEST_ID, envelope.request_id),
    )
    with suppress(grpc.aio.InternalError):  # the caller has just gone
        await context.abort(refusal.code, refusal.text, trailers)
