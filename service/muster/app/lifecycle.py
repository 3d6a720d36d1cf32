"""A server's life: listen, warm up, serve, drain."""

import asyncio
import ctypes
import gc
import os
import platform
import signal
import sys
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from typing import NamedTuple

import structlog
import uvloop

from muster.app.features import ADVISERS, FEATURES, SERVICES, prepare
from muster.app.gauges import Gauges
from muster.base.errors import MusterError
from muster.feeds.connections import Connections
from muster.feeds.feeds_file import FeedsFile, load_feeds_file
from muster.feeds.positions.intake import Intake
from muster.feeds.positions.port import open_position_port
from muster.feeds.positions.routes import PositionRoutes
from muster.server.access import Access
from muster.server.certificates import Certificates
from muster.server.gateway import Gateway
from muster.server.grpc_server import GrpcServer
from muster.server.http_server import HttpServer
from muster.server.logs import WRITER, configure_logs
from muster.server.metrics import Metrics
from muster.server.runtime import Runtime
from muster.server.settings import Address, ServerSettings
from muster.server.threads import Threads

DRAIN_SECONDS = 10.0
# How long a thread may keep the interpreter from a call that is only arriving, and so not yet known to be urgent.
_SWITCH_SECONDS = 0.0002
_M_ARENA_MAX = -8  # from malloc.h

_logger = structlog.get_logger()


class RunningServer(NamedTuple):
    runtime: Runtime
    grpc: Address
    http: Address
    position_port: Address | None


@asynccontextmanager
async def running(settings: ServerSettings) -> AsyncIterator[RunningServer]:
    """The ports open first, so that probes are answered while the kernels compile."""
    feeds_file = load_feeds_file(settings.feeds) if settings.feeds else FeedsFile()
    gateway = Gateway(
        SERVICES, Access(settings.tokens, client_certificates=bool(settings.tls_client_ca)), Metrics()
    )
    threads = Threads(gateway.admission.precedence)
    asyncio.get_running_loop().set_default_executor(threads)
    certificates = None
    if settings.tls_cert and settings.tls_key:
        certificates = Certificates(settings.tls_cert, settings.tls_key, settings.tls_client_ca)
    http = HttpServer(gateway, settings, certificates, DRAIN_SECONDS)
    PositionRoutes(gateway, http, settings).add()
    grpc = GrpcServer(gateway, settings, certificates)
    async with AsyncExitStack() as stack:
        stack.callback(gateway.accounting.flush)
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
            runtime = await Runtime.open(settings, gateway.metrics, stack, prepare=prepare, advisers=ADVISERS)
            for feature in FEATURES:
                if feature.planner:
                    runtime.add_planner(feature.planner(runtime.background))
                if feature.start:
                    await feature.start(runtime)
            intake = await Intake.start(runtime, gateway.admission.precedence)
            position_port = await open_position_port(runtime, intake, gateway.admission.precedence, stack)
            await Connections.start(feeds_file, runtime, stack)
            gateway.open(runtime)
            gateway.metrics.registry.register(Gauges(runtime, certificates))
            methods = [method.name for method in gateway.methods]
            solvers = [method.solver for method in gateway.methods if method.solver]
            gateway.metrics.expect(methods, [*solvers, *runtime.plannings])
            threads.is_serving = True
            await grpc.set_serving(True)
            runtime.start_task(grpc.follow_readiness, "gRPC health")
            yield RunningServer(runtime, grpc.address, http_address, position_port)
        finally:
            gateway.stopping = True
            await grpc.set_serving(False)
            if gateway.runtime:
                gateway.runtime.feed.close()
            await asyncio.gather(grpc.stop(DRAIN_SECONDS), http.stop())


def serve(settings: ServerSettings) -> None:
    """Until SIGTERM or SIGINT. SIGHUP reloads the region and the run cards."""
    configure_logs()
    sys.setswitchinterval(_SWITCH_SECONDS)
    _share_heaps()
    try:
        uvloop.run(_serve(settings))
    finally:
        WRITER.flush()


def _share_heaps() -> None:
    """By default glibc gives threads heaps of their own, and each keeps the most that it has ever held."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


async def _serve(settings: ServerSettings) -> None:
    stop = asyncio.Event()
    reload = asyncio.Event()
    for number, event in ((signal.SIGTERM, stop), (signal.SIGINT, stop), (signal.SIGHUP, reload)):
        asyncio.get_running_loop().add_signal_handler(number, event.set)
    life = asyncio.create_task(_live(settings, reload))
    stopping = asyncio.create_task(stop.wait())
    await asyncio.wait((life, stopping), return_when=asyncio.FIRST_COMPLETED)
    if not life.done():
        _logger.info("draining")
        life.cancel()
    with suppress(asyncio.CancelledError):
        await life
    _logger.info("stopped")
    WRITER.flush()
    # All is drained and closed, but a thread may still be compiling, and would hold up the exit for a minute.
    os._exit(0)


async def _live(settings: ServerSettings, reload: asyncio.Event) -> None:
    async with running(settings) as server:
        gc.collect()
        gc.freeze()  # or each full collection would walk all of Numba's objects in the middle of a call
        snapshot = server.runtime.store.current
        _logger.info(
            "ready",
            region=snapshot.jurisdiction.region.name,
            revision=snapshot.revision,
            grpc=str(server.grpc),
            http=str(server.http),
            position_port=str(server.position_port or ""),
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
