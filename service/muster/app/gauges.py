"""The metrics that are read off the running service at each scrape."""

import time
from collections.abc import Iterator, Sequence

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from muster.app.features import FEATURES
from muster.server.certificates import Certificates
from muster.server.logs import WRITER
from muster.server.runtime import Runtime
from muster.state.checks import to_seconds
from muster.state.planning import is_stale
from muster.state.snapshot import Snapshot


class Gauges(Collector):
    def __init__(self, runtime: Runtime, certificates: Certificates | None) -> None:
        self._certificates = certificates
        self._runtime = runtime
        # By planner: the input revision of its stale plan, and when that plan was first seen to be stale.
        self._stale: dict[str, tuple[int, float]] = {}
        self._notice(runtime.store.current, [])
        runtime.store.listeners.append(self._notice)

    def collect(self) -> Iterator[Metric]:
        snapshot = self._runtime.store.current
        yield from self._log(snapshot)
        yield from self._plans(snapshot)
        yield from self._workers()
        yield from self._health()
        yield GaugeMetricFamily("muster_open_incidents", "Incidents not yet closed.", len(snapshot.incidents))
        for feature in FEATURES:
            if feature.gauges:
                yield from feature.gauges(self._runtime)

    def _notice(self, snapshot: Snapshot, _: Sequence[object]) -> None:
        stale = {}
        for name, planning in self._runtime.plannings.items():
            if is_stale(snapshot, planning.planner):
                made_for = snapshot.plans[name].published.input_revision
                known = self._stale.get(name)
                stale[name] = known if known and known[0] == made_for else (made_for, time.monotonic())
        self._stale = stale

    def _health(self) -> Iterator[Metric]:
        yield GaugeMetricFamily(
            "muster_dead_tasks", "Threads and tasks that should be running.", len(self._runtime.dead_tasks)
        )
        yield CounterMetricFamily(
            "muster_dropped_log_lines", "Lines that standard error did not take.", WRITER.dropped_lines
        )
        expiry = GaugeMetricFamily(
            "muster_certificate_expiry_timestamp_seconds", "When the TLS certificate in use ends."
        )
        if self._certificates and (expires_at := self._certificates.expires_at):
            expiry.add_metric([], expires_at)
        yield expiry
        yield GaugeMetricFamily(
            "muster_certificate_refused",
            "1 if the TLS files on disk cannot be used.",
            bool(self._certificates and self._certificates.fault),
        )

    def _log(self, snapshot: Snapshot) -> Iterator[Metric]:
        store = self._runtime.store
        yield GaugeMetricFamily("muster_log_revision", "The last revision applied.", snapshot.revision)
        yield GaugeMetricFamily(
            "muster_log_waiting_writes", "Writes that wait for the log.", store.waiting_writes
        )
        yield GaugeMetricFamily(
            "muster_log_failing", "1 if the last use of the log failed.", bool(store.failure)
        )
        yield GaugeMetricFamily(
            "muster_replica_lag_seconds",
            "Time since this replica last saw the end of a shared log.",
            time.monotonic() - store.synced_at if store.database.shared else 0,
        )
        yield GaugeMetricFamily(
            "muster_region_outdated",
            "1 if another replica has since loaded a different import of the region.",
            snapshot.region_fingerprint != snapshot.jurisdiction.region.fingerprint,
        )

    def _plans(self, snapshot: Snapshot) -> Iterator[Metric]:
        age, stale, failing = (
            GaugeMetricFamily(name, text, labels=["planner"])
            for name, text in (
                ("muster_plan_age_seconds", "Time since the plan was published."),
                ("muster_plan_stale_seconds", "How long the plan has been out of date; 0 if it is not."),
                ("muster_planner_failing", "1 if the planner's last attempt failed."),
            )
        )
        for name, planning in self._runtime.plannings.items():
            known = self._stale.get(name)
            stale.add_metric([name], time.monotonic() - known[1] if known else 0)
            failing.add_metric([name], bool(planning.error))
            if status := snapshot.plans.get(name):
                age.add_metric([name], max(time.time() - to_seconds(status.publish_time), 0))
        yield from (age, stale, failing)

    def _workers(self) -> Iterator[Metric]:
        runtime = self._runtime
        pools = {"calls": runtime.workers, "quick": runtime.quick_workers, "planners": runtime.background}
        jobs = GaugeMetricFamily("muster_worker_jobs", "Jobs running or waiting.", labels=["pool"])
        slots = GaugeMetricFamily("muster_worker_slots", "Jobs that may run at once.", labels=["pool"])
        losses = CounterMetricFamily(
            "muster_worker_losses", "Workers killed or out of memory.", labels=["pool"]
        )
        for name, pool in pools.items():
            jobs.add_metric([name], pool.jobs)
            slots.add_metric([name], pool.size)
            losses.add_metric([name], pool.losses)
        yield from (jobs, slots, losses)
        yield GaugeMetricFamily(
            "muster_cluster_unavailable",
            "1 if the last job found the Dask cluster unreachable or empty.",
            any(pool.cluster_is_away for pool in pools.values()),
        )
