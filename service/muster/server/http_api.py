"""Every RPC as JSON over HTTP, at /v1/SERVICE/METHOD. A stream is sent as server-sent events."""

import asyncio
import ipaddress
import json
from collections.abc import Callable
from contextlib import aclosing, suppress
from functools import partial
from typing import Any

from aiohttp import web
from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.descriptor_pb2 import MethodOptions
from google.protobuf.message import Message

from muster.api.gateway import REQUEST_ID, Envelope, Gateway, Method
from muster.api.json_messages import from_document, from_json, to_document
from muster.api.refusal import RefusalError
from muster.api.settings import MAX_REQUEST_BYTES
from muster.errors import DeniedError, ExhaustedError, InputError, MusterError, NotFoundError

# Larger messages are converted on a thread, so as not to hold up a dispatch.
_INLINE_BYTES = 16 << 10


class JsonApi:
    def __init__(self, gateway: Gateway, *, loopback: bool) -> None:
        self._gateway, self._loopback = gateway, loopback
        self._methods = {method.name: method for method in gateway.methods}

    def envelope(self, request: web.Request) -> Envelope:
        certificate = request.get_extra_info("peercert") or {}
        subject = {key: value for part in certificate.get("subject", ()) for key, value in part}
        return self._gateway.envelope(request.headers, subject.get("commonName", ""))

    async def handle(self, request: web.Request) -> web.StreamResponse:
        envelope = self.envelope(request)
        try:
            self._refuse_other_sites(request)
            method = self._methods.get(request.match_info["method"])
            if method is None:
                raise NotFoundError("There is no such method. Paths look like /v1/DispatchService/Recommend.")
            self._gateway.access.check(envelope.credentials, method.role)  # before its body is taken in
            message = await _read(request, method)
        except MusterError as error:
            return refusal_response(
                self._gateway.turn_away(self._methods.get(request.match_info["method"]), envelope, error),
                envelope,
            )
        try:
            if method.descriptor.server_streaming:
                return await self._stream(request, method, envelope, lambda: message)
            answer = await self._gateway.unary(method, envelope, lambda: message)
        except RefusalError as refusal:
            return refusal_response(refusal, envelope)
        return web.json_response(text=await _written(answer), headers={REQUEST_ID: envelope.request_id})

    async def _stream(
        self, request: web.Request, method: Method, envelope: Envelope, read: Callable[[], Message]
    ) -> web.StreamResponse:
        response = web.StreamResponse(
            headers={"content-type": "text/event-stream", REQUEST_ID: envelope.request_id}
        )
        with suppress(ConnectionError):
            try:
                async with aclosing(self._gateway.stream(method, envelope, read)) as items:
                    async for item in items:
                        message = method.response_type.FromString(item) if isinstance(item, bytes) else item
                        header = getattr(message, "header", None)
                        event = (
                            f"id: {header.revision}\n" if header else ""
                        ) + f"data: {await _written(message)}\n\n"
                        try:
                            await response.prepare(request)
                            await response.write(event.encode())
                        except ConnectionError:
                            break
            except RefusalError as refusal:
                if not response.prepared:
                    raise
                await response.write(f"event: error\ndata: {json.dumps(_error(refusal))}\n\n".encode())
        return response

    def _refuse_other_sites(self, request: web.Request) -> None:
        """A page on another site must not reach this server through its user's browser."""
        origin = request.headers.get("origin")
        foreign = origin is not None and origin.partition("://")[2].lower() != request.host.lower()
        if foreign or request.headers.get("sec-fetch-site", "none") not in ("none", "same-origin"):
            raise DeniedError("Requests from pages on other sites are refused.")
        # Another site can point its own name at 127.0.0.1, and would then pass for the same origin.
        if self._loopback and self._gateway.access.is_open and not _is_local_name(request.host):
            raise DeniedError("Without authentication, reach this server as localhost or by its address.")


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


async def _read(request: web.Request, method: Method) -> Message:
    harmless = method.descriptor.GetOptions().idempotency_level == MethodOptions.NO_SIDE_EFFECTS
    if request.method == "GET" and harmless:
        return _from_query(request, method)
    if request.method != "POST" or request.content_type != "application/json":
        raise InputError('Send a POST with "content-type: application/json".')
    try:
        body = await request.read()
    except web.HTTPRequestEntityTooLarge as error:
        raise ExhaustedError(f"The request is over the limit of {MAX_REQUEST_BYTES >> 20} MiB.") from error
    except web.RequestPayloadError as error:
        raise InputError("The request's body cannot be decoded.") from error
    parse = partial(from_json, body.strip() or b"{}", method.request_type)
    return parse() if len(body) <= _INLINE_BYTES else await asyncio.to_thread(parse)


def _from_query(request: web.Request, method: Method) -> Message:
    fields, document = method.descriptor.input_type.fields, dict[str, object](request.query)
    for field in (field for field in fields if field.type == FieldDescriptor.TYPE_BOOL):
        for name in {field.name, field.json_name} & document.keys():
            document[name] = {"true": True, "false": False}.get(request.query[name], request.query[name])
    # A browser resumes an event stream by itself, and says where it left off.
    if (last := request.headers.get("last-event-id")) and any(
        field.name == "after_revision" for field in fields
    ):
        document.pop("afterRevision", None)
        document["after_revision"] = last
    return from_document(document, method.request_type)


async def _written(message: Message) -> str:
    def write() -> str:
        return json.dumps(to_document(message))

    return write() if message.ByteSize() <= _INLINE_BYTES else await asyncio.to_thread(write)


def _is_local_name(host: str) -> bool:
    name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return name.lower() == "localhost"
    return True
