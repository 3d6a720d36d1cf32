"""The HTTP port: probes, metrics, the JSON API and the console."""

import asyncio
import ssl

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from muster.api.access import Role
from muster.api.console import add_console
from muster.api.gateway import Gateway
from muster.api.http_api import JsonApi, refusal_response
from muster.api.refusal import RefusalError
from muster.api.settings import MAX_REQUEST_BYTES, Address, Settings
from muster.errors import InputError, MusterError


class HttpServer:
    def __init__(self, gateway: Gateway, settings: Settings, grace_seconds: float) -> None:
        self._gateway, self._settings, self._tls = gateway, settings, _tls_context(settings)
        self._api = JsonApi(gateway, loopback=settings.http.is_loopback)
        app = web.Application(client_max_size=MAX_REQUEST_BYTES)
        app.router.add_get("/healthz", self._healthz)
        app.router.add_get("/readyz", self._readyz)
        app.router.add_get("/metrics", self._metrics)
        app.router.add_route("*", "/v1/{method:.*}", self._api.handle)
        add_console(app)
        app.on_response_prepare.append(_harden)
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
        return web.Response(text="ok\n")

    async def _readyz(self, _: web.Request) -> web.Response:
        if self._gateway.ready:
            return web.Response(text="ready\n")
        return web.Response(status=503, text="stopping\n" if self._gateway.stopping else "starting\n")

    async def _metrics(self, request: web.Request) -> web.Response:
        envelope = self._api.envelope(request)
        try:
            self._gateway.access.check(envelope.credentials, Role.READ)
        except MusterError as error:
            return refusal_response(RefusalError(error, envelope.request_id), envelope)
        body = await asyncio.to_thread(generate_latest, self._gateway.metrics.registry)
        return web.Response(body=body, headers={"content-type": CONTENT_TYPE_LATEST})


async def _harden(_: web.Request, response: web.StreamResponse) -> None:
    response.headers["x-content-type-options"] = "nosniff"
    response.headers.setdefault("cache-control", "no-store")
    response.headers["content-security-policy"] = (
        "default-src 'self'; img-src 'self' data: blob:; frame-ancestors 'none'"
    )


def _tls_context(settings: Settings) -> ssl.SSLContext | None:
    if not (settings.tls_cert and settings.tls_key):
        return None
    context, flag = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), "--tls-cert and --tls-key"
    try:
        context.load_cert_chain(settings.tls_cert, settings.tls_key, password="")
        if settings.tls_client_ca:
            flag, context.verify_mode = "--tls-client-ca", ssl.CERT_REQUIRED
            context.load_verify_locations(settings.tls_client_ca)
    except OSError as error:
        raise InputError(f"cannot be loaded as PEM without a passphrase: {error.strerror}.", flag) from error
    return context
