"""The coverage metric. It is worked out in the background, so that a scrape only reads it."""

import asyncio
import time
from collections.abc import Iterator

import structlog
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from muster.base.errors import MusterError
from muster.features.dispatch.coverage import get_coverage
from muster.server.runtime import Runtime
from muster.state.snapshot import Snapshot
from muster_client.v1.dispatch_pb2 import GetCoverageRequest

_CHECK_SECONDS = 1.0
_OLDEST_SECONDS = 30.0  # units move, and the time of day tells on travel
_REST_FOR_A_SECOND_OF_WORK = 10.0

_logger = structlog.get_logger()


async def start_coverage_gauge(runtime: Runtime) -> None:
    """Serve `muster_coverage_ratio` from now on."""
    gauge = _CoverageGauge(runtime)
    await gauge.measure()
    runtime.metrics.registry.register(gauge)
    runtime.start_task(gauge.follow, "coverage gauge")


class _CoverageGauge(Collector):
    def __init__(self, runtime: Runtime) -> None:
        self._store = runtime.store
        self._measured = runtime.store.current
        self._measured_at = 0.0
        self._share: float | None = None

    def collect(self) -> Iterator[Metric]:
        if (share := self._share) is not None:
            yield GaugeMetricFamily(
                "muster_coverage_ratio",
                "The share of people whom an available engine usually reaches in time.",
                share,
            )

    async def follow(self) -> None:
        while True:
            await asyncio.sleep(_CHECK_SECONDS)
            now = self._store.current
            has_changed = (
                now.apparatus is not self._measured.apparatus or now.roads is not self._measured.roads
            )
            if has_changed or time.monotonic() > self._measured_at + _OLDEST_SECONDS:
                await asyncio.sleep(_REST_FOR_A_SECOND_OF_WORK * await self.measure())

    async def measure(self) -> float:
        """Returns the processor seconds that it took."""
        self._measured = self._store.current
        self._measured_at = time.monotonic()
        self._share, seconds = await asyncio.to_thread(_share_and_seconds, self._measured)
        return min(seconds, _OLDEST_SECONDS / _REST_FOR_A_SECOND_OF_WORK)


def _share_and_seconds(snapshot: Snapshot) -> tuple[float | None, float]:
    started = time.thread_time()
    share = None
    try:
        share = get_coverage(snapshot, GetCoverageRequest(move_up_count=0)).covered_share
    except MusterError:
        pass  # a region with no people has no coverage
    except Exception as error:  # a gauge must not take the server out of service
        _logger.error("coverage_failed", exc_info=error)
    return share, time.thread_time() - started
