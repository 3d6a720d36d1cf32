"""Muster's check on itself: the arrivals that units report, against what their commits promised.

It reads both from the log, so a restart loses nothing and every replica gives the same figures.
"""

import asyncio
from collections import deque
from collections.abc import Iterator, Sequence
from statistics import fmean, median
from typing import NamedTuple

import structlog
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from muster.base.errors import MusterError
from muster.server.runtime import Runtime
from muster.state.log.rows import Content
from muster.state.logged_runs import Promise, RunFollower
from muster.state.store import Store

CHECKED_ARRIVALS = 300
_ENTRIES_AT_START = 100 * CHECKED_ARRIVALS
_PAGE_ENTRIES = 200
_REST_SECONDS = 0.25
_REST_BETWEEN_PAGES_SECONDS = 0.02

_logger = structlog.get_logger()


class _Outcome(NamedTuple):
    promise: Promise
    arrival_seconds: float
    was_on_time: bool | None


def start_arrival_check(runtime: Runtime) -> None:
    """Serve the `muster_arrival_*` metrics from now on."""
    check = _ArrivalCheck(runtime.store)
    runtime.metrics.registry.register(check)
    runtime.start_task(check.follow, "arrival check")


class _ArrivalCheck(Collector):
    def __init__(self, store: Store) -> None:
        self._store = store
        self._follower = RunFollower()
        self._outcomes: deque[_Outcome] = deque(maxlen=CHECKED_ARRIVALS)
        self._read_revision: int | None = None

    def collect(self) -> Iterator[Metric]:
        model = self._store.current.jurisdiction.timing.model
        run_count = model.run_count if model else 0
        yield GaugeMetricFamily(
            "muster_calibration_runs", "The runs that the region's times are learned from.", run_count
        )
        # Promises made under another calibration say nothing of this one.
        outcomes = [each for each in self._outcomes.copy() if each.promise.calibration_run_count == run_count]
        yield from _gauges(outcomes)

    async def follow(self) -> None:
        while True:
            is_behind = False
            if self._read_revision != self._store.settled_revision:
                try:
                    is_behind = await asyncio.to_thread(self._read_page)
                except MusterError:
                    pass  # the store reports a log that cannot be read
                except Exception as error:  # a gauge must not take the server out of service
                    _logger.error("arrival_check_failed", exc_info=error)
            await asyncio.sleep(_REST_BETWEEN_PAGES_SECONDS if is_behind else _REST_SECONDS)

    def _read_page(self) -> bool:
        """Returns whether there may be more."""
        settled = self._store.settled_revision
        with self._store.database.reading(bulk=self._read_revision is None) as tables:
            if self._read_revision is None:
                self._read_revision = tables.revision_before_lasting(_ENTRIES_AT_START)
            page = tables.entries(self._read_revision, _PAGE_ENTRIES, (Content.POSITIONS, Content.PLAN))
        entries = [entry for entry in page if entry.revision <= settled]
        self._read_revision = entries[-1].revision if entries else max(settled, self._read_revision)
        for entry in entries:
            for run in self._follower.follow(entry):
                if run.promise and run.on_scene_time is not None and run.on_scene_time >= run.dispatch_time:
                    self._outcomes.append(
                        _Outcome(run.promise, run.on_scene_time - run.dispatch_time, run.was_on_time)
                    )
        return bool(entries)


def _gauges(outcomes: Sequence[_Outcome]) -> Iterator[Metric]:
    """A share or a median has no sample while there is nothing to take it of."""
    shares = GaugeMetricFamily(
        "muster_arrival_outcome_ratio",
        "The share of the checked arrivals that were before, inside or after their interval.",
        labels=["outcome"],
    )
    error = GaugeMetricFamily(
        "muster_arrival_median_error_seconds",
        "How much later than their typical time the checked arrivals were.",
    )
    absolute_error = GaugeMetricFamily(
        "muster_arrival_median_absolute_error_seconds",
        "How far from their typical time the checked arrivals were.",
    )
    on_time = GaugeMetricFamily(
        "muster_arrival_on_time_ratio",
        "The share of the checked arrivals that met their deadline, and the mean chance promised for them.",
        labels=["basis"],
    )
    if outcomes:
        early = sum(each.arrival_seconds < each.promise.arrival.min_seconds for each in outcomes)
        late = sum(each.arrival_seconds > each.promise.arrival.max_seconds for each in outcomes)
        for name, count in {"early": early, "inside": len(outcomes) - early - late, "late": late}.items():
            shares.add_metric([name], count / len(outcomes))
        errors = [each.arrival_seconds - each.promise.arrival.typical_seconds for each in outcomes]
        error.add_metric([], median(errors))
        absolute_error.add_metric([], median(map(abs, errors)))
    timed = [each for each in outcomes if each.was_on_time is not None]
    promised = [each for each in timed if each.promise.on_time_chance is not None]
    if timed:
        on_time.add_metric(["observed"], fmean(bool(each.was_on_time) for each in promised or timed))
    if promised:
        on_time.add_metric(["promised"], fmean(each.promise.on_time_chance or 0.0 for each in promised))
    yield GaugeMetricFamily(
        "muster_arrivals_checked",
        "The latest arrivals that were compared with their promises.",
        len(outcomes),
    )
    yield from (shares, error, absolute_error, on_time)
