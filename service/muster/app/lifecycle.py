"""A server's life: listen, warm up, serve, drain."""

import asyncio
import gc
import os
import signal
import sys
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from typing import NamedTuple

import structlog
import uvloop

from muster.api.access import Access
from muster.api.gateway import Gateway
from muster.api.gauges import Gauges
from muster.api.grpc_server import GrpcServer
from muster.api.http_server import HttpServer
from muster.api.logs import configure_logs
from muster.api.metrics import Metrics
from muster.api.runtime import Runtime
from muster.api.services import SERVICES
from muster.api.settings import Address, Settings
from muster.api.solves import SOLVER_OF_METHOD
from muster.errors import MusterError

DRAIN_SECONDS = 10.0
# How long another thread may keep the interpreter from a dispatch. Python's own 5 ms is several dispatches.
_SWITCH_SECONDS = 0.001

_logger = structlog.get_logger()


class Running(NamedTuple):
    runtime: Runtime
    grpc: Address
    http: Address


@asynccontextmanager
async def running(settings: Settings) -> AsyncIterator[Running]:
    """The ports open first, so that probes are answered while the kernels compile."""
    gateway = Gateway(
        SERVICES, Access(settings.tokens, client_certificates=bool(settings.tls_client_ca)), Metrics()
    )
    http = HttpServer(gateway, settings, DRAIN_SECONDS)
    grpc = GrpcServer(gateway, settings)
    async with AsyncExitStack() as stack:
        try:
            await grpc.start()
            http_address = await http.start()
            _logger.info("starting", grpc=str(grpc.address), http=str(http_address))
            if (
                settings.tokens
                and not settings.tls_cert
                and not (settings.grpc.is_loopback and settings.http.is_loopback)
            ):
                _logger.warning("tokens_travel_unencrypted", detail="Give --tls-cert, or end TLS at a proxy.")
            runtime = await Runtime.open(settings, gateway.metrics, stack)
            gateway.open(runtime)
            gateway.metrics.registry.register(Gauges(runtime))
            methods = [method.name for method in gateway.methods]
            gateway.metrics.expect(methods, [*SOLVER_OF_METHOD.values(), *runtime.plannings])
            await grpc.set_serving(True)
            yield Running(runtime, grpc.address, http_address)
        finally:
            gateway.stopping = True
            await grpc.set_serving(False)
            if gateway.runtime:
                gateway.runtime.feed.close()
            await asyncio.gather(grpc.stop(DRAIN_SECONDS), http.stop())


def serve(settings: Settings) -> None:
    """Until SIGTERM or SIGINT. SIGHUP reloads the region and the run cards."""
    configure_logs()
    sys.setswitchinterval(_SWITCH_SECONDS)
    uvloop.run(_serve(settings))


async def _serve(settings: Settings) -> None:
    stop, reload = asyncio.Event(), asyncio.Event()
    for number, event in ((signal.SIGTERM, stop), (signal.SIGINT, stop), (signal.SIGHUP, reload)):
        asyncio.get_running_loop().add_signal_handler(number, event.set)
    life, stopping = asyncio.create_task(_live(settings, reload)), asyncio.create_task(stop.wait())
    await asyncio.wait((life, stopping), return_when=asyncio.FIRST_COMPLETED)
    if not life.done():
        _logger.info("draining")
        life.cancel()
    with suppress(asyncio.CancelledError):
        await life
    _logger.info("stopped")
    # All is drained and closed, but a thread may still be compiling, and would hold up the exit for a minute.
    os._exit(0)


async def _live(settings: Settings, reload: asyncio.Event) -> None:
    async with running(settings) as server:
        gc.collect()
        gc.freeze()  # or each full collection would walk all of Numba's objects in the middle of a call
        snapshot = server.runtime.store.current
        _logger.info(
            "ready",
            region=snapshot.world.region.name,
            revision=snapshot.revision,
            grpc=str(server.grpc),
            http=str(server.http),
            console=f"{'https' if settings.tls_cert else 'http'}://{server.http}/",
        )
        del snapshot
        while await reload.wait():
            reload.clear()
            try:
                await server.runtime.reload()
            except Exception as error:  # the region in memory is still good
                trace = None if isinstance(error, MusterError) else error
                _logger.error("reload_refused", error=str(error), exc_info=trace)
