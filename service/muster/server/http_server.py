"""The HTTP port: probes, metrics, the JSON API and the console."""

import asyncio
import json
import logging
from functools import cached_property

from aiohttp import web
from aiohttp.http import HttpProcessingError
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from muster.base.errors import InputError, MusterError
from muster.server.access import Role
from muster.server.certificates import Certificates
from muster.server.console import add_console
from muster.server.gateway import Gateway
from muster.server.http_api import JsonApi, refusal_response
from muster.server.openapi import Json, describe
from muster.server.refusal import RefusalError
from muster.server.settings import Address, ServerSettings
from muster.server.threads import OWNER, Owner


class HttpServer:
    """Routes may be added to `app` until it starts, and their OpenAPI path items to `other_paths`."""

    def __init__(
        self,
        gateway: Gateway,
        settings: ServerSettings,
        certificates: Certificates | None,
        grace_seconds: float,
    ) -> None:
        self._gateway = gateway
        self._settings = settings
        self._tls = certificates.for_http() if certificates else None
        self.api = JsonApi(gateway, loopback=settings.http.is_loopback)
        self.other_paths: dict[str, Json] = {}
        self.app = app = web.Application()
        app.router.add_get("/healthz", self._healthz)
        app.router.add_get("/readyz", self._readyz)
        app.router.add_get("/metrics", self._metrics)
        app.router.add_get("/openapi.json", self._openapi)
        app.router.add_route("*", "/v1/{method:.*}", self.api.handle)
        add_console(app)
        app.on_response_prepare.append(_harden)
        logging.getLogger("aiohttp.server").addFilter(_without_request)
        self._runner = web.AppRunner(
            app, access_log=None, handler_cancellation=True, shutdown_timeout=grace_seconds
        )

    async def start(self) -> Address:
        await self._runner.setup()
        address = self._settings.http
        try:
            await web.TCPSite(self._runner, address.host, address.port, ssl_context=self._tls).start()
        except OSError as error:
            raise InputError(
                f"cannot listen on {address}. Is another server using the port?", "--http"
            ) from error
        return address._replace(port=self._runner.addresses[0][1])

    async def stop(self) -> None:
        await self._runner.cleanup()

    async def _healthz(self, _: web.Request) -> web.Response:
        """Only a restart brings back a task that has died, so a supervisor must hear of it."""
        runtime = self._gateway.runtime
        if runtime and runtime.dead_tasks:
            return web.Response(status=503, text=f"{self._gateway.why_unready}\n")
        return web.Response(text="ok\n")

    async def _readyz(self, _: web.Request) -> web.Response:
        reason = self._gateway.why_unready
        return web.Response(status=503 if reason else 200, text=f"{reason or 'ready'}\n")

    async def _openapi(self, request: web.Request) -> web.Response:
        """Like the console's files, it holds no data, so anyone may fetch it."""
        await self._gateway.take_turn(self.api.envelope(request))
        return web.json_response(body=await asyncio.to_thread(lambda: self._document))

    @cached_property
    def _document(self) -> bytes:
        return json.dumps(describe(self._gateway.methods, self._settings, self.other_paths)).encode()

    async def _metrics(self, request: web.Request) -> web.Response:
        envelope = self.api.envelope(request)
        try:
            self._gateway.access.check(envelope.credentials, Role.READ)
        except MusterError as error:
            return refusal_response(RefusalError(error, envelope.request_id), envelope)
        OWNER.set(Owner(pool="metrics", queue="metrics", is_urgent=False, flooding_caller=None))
        self._gateway.accounting.flush()
        body = await asyncio.to_thread(generate_latest, self._gateway.metrics.registry)
        return web.Response(body=body, headers={"content-type": CONTENT_TYPE_LATEST})


def _without_request(record: logging.LogRecord) -> bool:
    """aiohttp quotes part of a request that it cannot parse, and that may hold part of a token."""
    if record.exc_info and isinstance(error := record.exc_info[1], HttpProcessingError):
        record.msg = f"{record.getMessage()}: {type(error).__name__}"
        record.levelno = logging.WARNING  # the fault is the caller's
        record.levelname = "WARNING"
        record.args = ()
        record.exc_info = None
    return True


async def _harden(_: web.Request, response: web.StreamResponse) -> None:
    response.headers["x-content-type-options"] = "nosniff"
    response.headers.setdefault("cache-control", "no-store")
    response.headers["content-security-policy"] = (
        "default-src 'self'; img-src 'self' data: blob:; frame-ancestors 'none'"
    )
