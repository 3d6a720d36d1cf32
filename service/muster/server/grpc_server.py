"""The gRPC port: every method of the gateway, with health and reflection."""

import time
from collections.abc import AsyncIterator
from contextlib import aclosing
from typing import Any, NoReturn

import grpc
from google.protobuf.message import DecodeError, Message
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection, reflection_pb2

from muster.api.access import Role
from muster.api.gateway import REQUEST_ID, Envelope, Gateway, Method
from muster.api.refusal import RefusalError
from muster.api.settings import MAX_REQUEST_BYTES, Address, Settings
from muster.errors import InputError, MusterError

_Context = grpc.aio.ServicerContext[Any, Any]
_OPTIONS = (
    ("grpc.so_reuseport", 0),  # or a second server would quietly share the port
    ("grpc.max_receive_message_length", MAX_REQUEST_BYTES),
    ("grpc.keepalive_time_ms", 30_000),
    ("grpc.keepalive_permit_without_calls", 1),
    ("grpc.http2.min_ping_interval_without_data_ms", 1_000),
)


class GrpcServer:
    def __init__(self, gateway: Gateway, settings: Settings) -> None:
        self._gateway, self._server = gateway, grpc.aio.server(options=_OPTIONS)
        self._health = health.aio.HealthServicer()
        self._names = [service.descriptor.full_name for service in gateway.services]
        for service, name in zip(gateway.services, self._names, strict=True):
            handlers = {m.descriptor.name: self._handler(m) for m in gateway.methods if m.service is service}
            self._server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler(name, handlers)])
        health_pb2_grpc.add_HealthServicer_to_server(self._health, self._server)
        self._add_reflection()
        self.address = self._bind(settings)

    async def start(self) -> None:
        await self.set_serving(False)
        await self._server.start()

    async def set_serving(self, serving: bool) -> None:
        status = (
            health_pb2.HealthCheckResponse.SERVING if serving else health_pb2.HealthCheckResponse.NOT_SERVING
        )
        for name in ("", *self._names):
            await self._health.set(name, status)

    async def stop(self, grace_seconds: float) -> None:
        await self._server.stop(grace_seconds)

    def _bind(self, settings: Settings) -> Address:
        try:
            if settings.tls_cert and settings.tls_key:
                authority = settings.tls_client_ca.read_bytes() if settings.tls_client_ca else None
                pair = settings.tls_key.read_bytes(), settings.tls_cert.read_bytes()
                credentials = grpc.ssl_server_credentials(
                    [pair], authority, require_client_auth=bool(authority)
                )
                port = self._server.add_secure_port(str(settings.grpc), credentials)
            else:
                port = self._server.add_insecure_port(str(settings.grpc))
        except RuntimeError as error:
            raise InputError(
                f"cannot listen on {settings.grpc}. Is another server using the port?", "--grpc"
            ) from error
        return settings.grpc._replace(port=port)

    def _envelope(self, context: _Context) -> Envelope:
        names = () if self._gateway.access.is_open else context.auth_context().get("x509_common_name", ())
        headers = {key: value for key, value in context.invocation_metadata() or ()}  # noqa: C416
        envelope = self._gateway.envelope(headers, next(iter(names), b"").decode(errors="replace"))
        seconds_left = context.time_remaining()
        return envelope if seconds_left is None else envelope._replace(deadline=time.time() + seconds_left)

    def _handler(self, method: Method) -> "grpc.RpcMethodHandler[Any, Any]":
        async def unary(data: bytes, context: _Context) -> bytes:
            envelope = self._envelope(context)
            context.set_trailing_metadata(((REQUEST_ID, envelope.request_id),))
            try:
                return _encoded(await self._gateway.unary(method, envelope, lambda: _decoded(method, data)))
            except RefusalError as refusal:
                await _refuse(context, refusal, envelope)

        async def stream(data: bytes, context: _Context) -> None:
            envelope = self._envelope(context)
            context.set_trailing_metadata(((REQUEST_ID, envelope.request_id),))
            try:
                async with aclosing(
                    self._gateway.stream(method, envelope, lambda: _decoded(method, data))
                ) as responses:
                    async for response in responses:
                        await context.write(_encoded(response))
            except RefusalError as refusal:
                await _refuse(context, refusal, envelope)

        if method.descriptor.server_streaming:
            return grpc.unary_stream_rpc_method_handler(stream)
        return grpc.unary_unary_rpc_method_handler(unary)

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
            async for response in servicer.ServerReflectionInfo(requests, context):
                yield response

        handler = grpc.stream_stream_rpc_method_handler(
            describe, reflection_pb2.ServerReflectionRequest.FromString, _encoded
        )
        for name in (reflection.SERVICE_NAME, reflection.SERVICE_NAME.replace("v1alpha", "v1")):
            self._server.add_generic_rpc_handlers(
                [grpc.method_handlers_generic_handler(name, {"ServerReflectionInfo": handler})]
            )


def _decoded(method: Method, data: bytes) -> Message:
    try:
        return method.request_type.FromString(data)
    except DecodeError as error:
        raise InputError(f"The request is not a {method.descriptor.input_type.name}.") from error


def _encoded(response: Message | bytes) -> bytes:
    return response if isinstance(response, bytes) else response.SerializeToString()


async def _refuse(context: _Context, refusal: RefusalError, envelope: Envelope) -> NoReturn:
    trailers = (
        ("grpc-status-details-bin", refusal.status().SerializeToString()),
        ("muster-error-reason", refusal.reason),
        (REQUEST_ID, envelope.request_id),
    )
    await context.abort(refusal.code, refusal.text, trailers)
