"""Prometheus metrics. No label takes its value from a request, so the number of series is bounded."""

import math
from collections.abc import Iterable
from importlib.metadata import version

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    Info,
    ProcessCollector,
    disable_created_metrics,
)

from muster_client.v1.scheme_pb2 import ShortfallCause

_SOLVE_BUCKETS = (0.01, 0.1, 0.5, 1, 2.5, 5, 10, 30, 60, 300, 900)
_GAP_BUCKETS = (0, 0.001, 0.01, 0.02, 0.05, 0.1, 0.25, 0.5)
_RPC_BUCKETS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5, 30, 120)
_TRUTH_BUCKETS = (0, 0.25, 0.5, 0.75, 0.9, 0.999)


class Metrics:
    def __init__(self) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = registry = CollectorRegistry()
        ProcessCollector(namespace="muster", registry=registry)
        Info("muster_build", "The release.", registry=registry).info({"version": version("muster")})
        self.ready = Gauge("muster_ready", "1 while the service takes calls.", registry=registry)
        self.rpcs = Counter(
            "muster_rpcs", "Finished calls, over gRPC and HTTP.", ["method", "code"], registry=registry
        )
        self.rpc_seconds = Histogram(
            "muster_rpc_duration_seconds",
            "Time to answer a unary call.",
            ["method"],
            buckets=_RPC_BUCKETS,
            registry=registry,
        )
        self.in_flight = Gauge(
            "muster_rpcs_in_flight", "Calls and streams under way.", ["lane"], registry=registry
        )
        self.deferred = Counter(
            "muster_rpcs_deferred", "Calls that had to wait for a turn.", ["lane"], registry=registry
        )
        self.request_bytes = Gauge(
            "muster_request_bytes", "The size of the large requests under way.", ["lane"], registry=registry
        )
        self.truth_values = Histogram(
            "muster_recommendation_truth_value",
            "Truth values of recommendations, what-ifs apart.",
            buckets=_TRUTH_BUCKETS,
            registry=registry,
        )
        self.shortfalls = Counter(
            "muster_recommendation_shortfalls",
            "Shortfalls reported, what-ifs apart.",
            ["cause"],
            registry=registry,
        )
        for cause in ShortfallCause.keys()[1:]:
            self.shortfalls.labels(cause.removeprefix("SHORTFALL_CAUSE_").lower())
        self._solve_seconds = Histogram(
            "muster_solve_duration_seconds",
            "Time to a solver's or planner's final answer, with any wait for a worker.",
            ["solver"],
            buckets=_SOLVE_BUCKETS,
            registry=registry,
        )
        self._solve_gaps = Histogram(
            "muster_solve_gap_ratio",
            "Relative gap between a final answer and its bound.",
            ["solver"],
            buckets=_GAP_BUCKETS,
            registry=registry,
        )

    def expect(self, methods: Iterable[str], solvers: Iterable[str]) -> None:
        """Start these series at zero. Prometheus would see no increase in one that began at 1."""
        for method in methods:
            for code in ("INTERNAL", "RESOURCE_EXHAUSTED", "UNAVAILABLE"):
                self.rpcs.labels(method, code)
        for solver in solvers:
            self._solve_seconds.labels(solver)
            self._solve_gaps.labels(solver)

    def solved(self, solver: str, seconds: float, gap: float | None) -> None:
        self._solve_seconds.labels(solver).observe(seconds)
        if gap is not None and math.isfinite(gap):
            self._solve_gaps.labels(solver).observe(max(gap, 0.0))
