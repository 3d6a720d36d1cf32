"""Every RPC as JSON over HTTP, at /v1/SERVICE/METHOD. A stream is sent as server-sent events."""

import asyncio
import ipaddress
import json
from collections.abc import Awaitable, Callable
from contextlib import ExitStack, aclosing, suppress
from functools import partial
from typing import Any

from aiohttp import web
from aiohttp.http import HttpProcessingError
from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.descriptor_pb2 import MethodOptions
from google.protobuf.message import Message
from grpc import StatusCode

from muster.base.errors import DeniedError, ExhaustedError, InputError, MusterError, NotFoundError
from muster.server.gateway import REQUEST_ID, Envelope, Gateway, RpcMethod
from muster.server.json_messages import to_document, to_json
from muster.server.refusal import RefusalError
from muster.server.requests import RawRequest
from muster.server.room import Room
from muster.server.settings import MAX_REQUEST_BYTES

# Larger messages are converted on a thread, so as not to hold up a dispatch.
_INLINE_BYTES = 2 << 10
_READ_AT_ONCE_BYTES = 64 << 10
_LONGEST_SILENCE_SECONDS = 30.0  # within a request's body
_RECONNECT_MILLISECONDS = 1_000
_PASSING = (StatusCode.UNAVAILABLE, StatusCode.RESOURCE_EXHAUSTED)


class JsonApi:
    def __init__(self, gateway: Gateway, *, loopback: bool) -> None:
        self._gateway = gateway
        self._loopback = loopback
        self._methods = {method.name: method for method in gateway.methods}

    def envelope(self, request: web.Request) -> Envelope:
        certificate = request.get_extra_info("peercert") or {}
        subject = {key: value for part in certificate.get("subject", ()) for key, value in part}
        return self._gateway.envelope(request.headers, subject.get("commonName", ""), request.remote or "")

    async def handle(self, request: web.Request) -> web.StreamResponse:
        envelope = self.envelope(request)
        method = self._methods.get(request.match_info["method"])
        try:
            with ExitStack() as stack:
                try:
                    self.refuse_other_sites(request)
                    if method is None:
                        raise NotFoundError(
                            "There is no such method. Paths look like /v1/DispatchService/Recommend."
                        )
                    self._gateway.access.check(
                        envelope.credentials, method.role
                    )  # before its body is taken in
                    room = Room(self._gateway.admission.held_bytes, method.lane)
                    stack.callback(room.release)
                    take_turn = partial(self._gateway.take_turn, envelope)
                    body = await _read(request, method, room.grow_to, take_turn)
                    raw = method.raw_request(body, is_json=True)
                    del body  # `raw.discard` is to free it
                except MusterError as error:
                    stack.close()
                    raise await self._gateway.turn_away(method, envelope, error) from error
                if method.descriptor.server_streaming:
                    return await self._stream(request, method, envelope, raw)
                answer = await self._gateway.unary(method, envelope, raw, _written)
        except RefusalError as refusal:
            allowed = ("GET", "POST") if method and takes_get(method) else ("POST",)
            if refusal.code is not StatusCode.INVALID_ARGUMENT or request.method in allowed:
                return refusal_response(refusal, envelope)
            refusal.http_status = 405
            response = refusal_response(refusal, envelope)
            response.headers["allow"] = ", ".join(allowed)
            return response
        return web.json_response(text=answer, headers={REQUEST_ID: envelope.request_id})

    async def _stream(
        self, request: web.Request, method: RpcMethod, envelope: Envelope, raw: RawRequest
    ) -> web.StreamResponse:
        response = web.StreamResponse(
            headers={"content-type": "text/event-stream", REQUEST_ID: envelope.request_id}
        )

        async def as_event(item: Message | bytes) -> bytes:
            message = method.response_type.FromString(item) if isinstance(item, bytes) else item
            header = getattr(message, "header", None)
            event_id = f"id: {header.revision}\n" if header else ""
            return f"{event_id}data: {await _written(message)}\n\n".encode()

        with suppress(ConnectionError):
            try:
                async with aclosing(self._gateway.stream(method, envelope, raw, as_event)) as events:
                    async for event in events:
                        try:
                            await response.prepare(request)
                            await response.write(event)
                        except ConnectionError:
                            break
            except RefusalError as refusal:
                # `EventSource` gives up for good at any status but 200, and comes back when a stream ends.
                if not (response.prepared or (refusal.code in _PASSING and _is_event_source(request))):
                    raise
                await response.prepare(request)
                ending = f"event: error\ndata: {json.dumps(_error(refusal))}\n\n"
                await response.write(f"retry: {_RECONNECT_MILLISECONDS}\n{ending}".encode())
        return response

    def refuse_other_sites(self, request: web.Request) -> None:
        """A page on another site must not reach this server through its user's browser."""
        origin = request.headers.get("origin")
        foreign = origin is not None and origin.partition("://")[2].lower() != request.host.lower()
        if foreign or request.headers.get("sec-fetch-site", "none") not in ("none", "same-origin"):
            raise DeniedError("Requests from pages on other sites are refused.")
        # Another site can point its own name at 127.0.0.1, and would then pass for the same origin.
        if self._loopback and self._gateway.access.is_open and not _is_local_name(request.host):
            raise DeniedError("Without authentication, reach this server as localhost or by its address.")


def takes_get(method: RpcMethod) -> bool:
    """Only a method with no side effects does, since a link could call it."""
    return bool(method.descriptor.GetOptions().idempotency_level == MethodOptions.NO_SIDE_EFFECTS)


def refusal_response(refusal: RefusalError, envelope: Envelope) -> web.Response:
    headers = {REQUEST_ID: envelope.request_id} | (
        {"www-authenticate": "Bearer"} if refusal.http_status == 401 else {}
    )
    return web.json_response(_error(refusal), status=refusal.http_status, headers=headers)


def _error(refusal: RefusalError) -> dict[str, Any]:
    details = to_document(refusal.status())["details"]
    return {
        "error": {
            "code": refusal.http_status,
            "status": refusal.code.name,
            "message": refusal.text,
            "details": details,
        }
    }


async def _read(
    request: web.Request,
    method: RpcMethod,
    grow_to: Callable[[int], None],
    take_turn: Callable[[], Awaitable[None]],
) -> bytes:
    """The request as JSON. `grow_to` is told its size as it arrives, and a large one is read in turns."""
    if request.method == "GET" and takes_get(method):
        return _from_query(request, method)
    if request.method != "POST" or request.content_type != "application/json":
        raise InputError('Send a POST with "content-type: application/json".')
    pieces = []
    size = 0
    try:
        while not request.content.at_eof():
            async with asyncio.timeout(_LONGEST_SILENCE_SECONDS):
                pieces.append(await request.content.readany())
            size += len(pieces[-1])
            if max(size, request.content_length or 0) > MAX_REQUEST_BYTES:
                raise ExhaustedError(f"The request is over the limit of {MAX_REQUEST_BYTES >> 20} MiB.")
            grow_to(size)
            if size > _READ_AT_ONCE_BYTES:
                await take_turn()
        return b"".join(pieces) if size < 1 << 20 else await asyncio.to_thread(b"".join, tuple(pieces))
    except TimeoutError as error:
        raise InputError(f"The request's body stopped for {_LONGEST_SILENCE_SECONDS:.0f} seconds.") from error
    except (web.RequestPayloadError, HttpProcessingError) as error:
        raise InputError("The request's body cannot be decoded.") from error
    finally:
        pieces.clear()  # an error would keep them


def _from_query(request: web.Request, method: RpcMethod) -> bytes:
    fields = method.descriptor.input_type.fields
    document = dict[str, object](request.query)
    for field in (field for field in fields if field.type == FieldDescriptor.TYPE_BOOL):
        for name in {field.name, field.json_name} & document.keys():
            document[name] = {"true": True, "false": False}.get(request.query[name], request.query[name])
    # A browser resumes an event stream by itself, and says where it left off.
    if (last := request.headers.get("last-event-id")) and any(
        field.name == "after_revision" for field in fields
    ):
        document.pop("afterRevision", None)
        document["after_revision"] = last
    return json.dumps(document).encode()


async def _written(message: Message) -> str:
    return (
        to_json(message) if message.ByteSize() <= _INLINE_BYTES else await asyncio.to_thread(to_json, message)
    )


def _is_event_source(request: web.Request) -> bool:
    return request.method == "GET" and "text/event-stream" in request.headers.get("accept", "")


def _is_local_name(host: str) -> bool:
    name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return name.lower() == "localhost"
    return True
