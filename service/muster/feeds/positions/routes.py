"""The HTTP routes for phones and Traccar."""

import asyncio
import time

from aiohttp import web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler

from muster.base.errors import (
    ExhaustedError,
    InputError,
    MusterError,
    NotFoundError,
    StartingError,
    UnauthenticatedError,
)
from muster.feeds.positions import openapi, osmand
from muster.feeds.positions.intake import Intake, Origin
from muster.feeds.positions.reports import Outcome, UnusableError
from muster.server.access import Role
from muster.server.gateway import REQUEST_ID, Envelope, Gateway
from muster.server.http_api import refusal_response
from muster.server.http_server import HttpServer
from muster.server.logs import redacted
from muster.server.refusal import RefusalError
from muster.server.settings import ServerSettings

MAX_BODY_BYTES = 64 << 10
MAX_UNDER_WAY = 2_000
_BODY_SECONDS = 30.0
_REPORT_KEYS = ("id", "deviceid", "lat", "location")


class PositionRoutes:
    def __init__(self, gateway: Gateway, server: HttpServer, settings: ServerSettings) -> None:
        self._gateway = gateway
        self._server = server
        self._api = server.api
        self._is_exposed = gateway.access.is_open and not settings.http.is_loopback
        self._under_way = 0

    def add(self) -> None:
        """Before the server starts."""

        @web.middleware
        async def at_root(request: web.Request, handler: Handler) -> web.StreamResponse:
            """Devices made for the OsmAnd protocol send to `/`, where the console is too."""
            is_report = request.path == "/" and (
                request.method == "POST"
                or (request.method == "GET" and any(map(request.query.get, _REPORT_KEYS)))
            )
            return await (self._handle if is_report else handler)(request)

        self._server.other_paths |= openapi.path_items()
        app = self._server.app
        app.middlewares.append(at_root)
        for path in ("/positions", "/positions/", "/positions/{token}", "/positions/{token}/"):
            app.router.add_get(path, self._handle, allow_head=False)
            app.router.add_post(path, self._handle)

    async def _handle(self, request: web.Request) -> web.Response:
        envelope = self._api.envelope(request)
        self._under_way += 1
        try:
            answer = await self._answer(request, envelope)
        except MusterError as error:
            await self._gateway.take_turn(envelope)
            return refusal_response(RefusalError(error, envelope.request_id), envelope)
        finally:
            self._under_way -= 1
        return web.json_response(answer, headers={REQUEST_ID: envelope.request_id})

    async def _answer(self, request: web.Request, envelope: Envelope) -> dict[str, str]:
        """A report that could never be used is answered with 200. A phone would send it for ever, ahead of the rest."""
        if self._gateway.runtime is None:
            raise StartingError("The server is starting.")
        intake = self._gateway.runtime.part(Intake)
        origin = Origin(envelope.peer, "http")
        try:
            origin = origin._replace(principal=self._principal(request, envelope))
            if self._under_way > MAX_UNDER_WAY:
                raise ExhaustedError(f"{MAX_UNDER_WAY:,} positions are under way. Try again shortly.")
            body = await _read(request)
        except MusterError as error:
            outcome = {InputError: Outcome.UNREADABLE, ExhaustedError: Outcome.FLOOD}
            fault = UnusableError(outcome.get(type(error), Outcome.NOT_ALLOWED), str(error))
            intake.drop(fault, origin, time.time())
            raise
        now = time.time()
        if not self._gateway.admission.precedence.is_clear:
            await self._gateway.take_turn(envelope)
        try:
            report = osmand.parse(request.query, body, now)
        except UnusableError as error:
            intake.drop(error, origin, now)
            if error.outcome is Outcome.UNREADABLE:
                raise InputError(redacted(error.problem)) from error
            return {"outcome": error.outcome, "unit_id": "", "problem": error.problem}
        device, dropped = intake.take(report, origin, now)
        if dropped and dropped.outcome is Outcome.UNKNOWN_DEVICE:
            raise NotFoundError(dropped.problem, f'device "{device.device_id}"')
        unit_id = device.unit_id
        await intake.recorder.recorded(unit_id)
        if dropped:
            return {"outcome": dropped.outcome, "unit_id": unit_id, "problem": dropped.problem}
        return {"outcome": Outcome.ACCEPTED, "unit_id": unit_id, "problem": intake.doubt_about(unit_id)}

    def _principal(self, request: web.Request, envelope: Envelope) -> str:
        self._api.refuse_other_sites(request)
        if self._is_exposed:
            raise UnauthenticatedError(
                "Beyond loopback, positions need a token. Start the server with --tokens."
            )
        credentials = envelope.credentials
        if secret := request.match_info.get("token") or request.query.get("token"):
            credentials = credentials._replace(authorization=f"Bearer {secret}", is_in_url=True)
        return self._gateway.access.check(credentials, Role.POSITION)


async def _read(request: web.Request) -> bytes:
    body = b""
    try:
        async with asyncio.timeout(_BODY_SECONDS):
            while len(body) <= MAX_BODY_BYTES and (piece := await request.content.read(MAX_BODY_BYTES)):
                body += piece
    except (TimeoutError, web.RequestPayloadError, HttpProcessingError) as error:
        raise InputError("The report's body stopped short, or cannot be decoded.") from error
    if len(body) > MAX_BODY_BYTES:
        raise InputError(f"The report is over the limit of {MAX_BODY_BYTES >> 10} KiB.")
    return body
