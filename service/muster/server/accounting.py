"""Each call's log line and metrics."""

import asyncio
import time
from collections.abc import Iterable, Mapping

import structlog
from grpc import StatusCode

from muster.server.logs import timestamp
from muster.server.metrics import Metrics

_GATHER_SECONDS = 0.02

_logger = structlog.get_logger()


class Accounting:
    """Calls are noted as they end, and accounted for together a moment later. That takes far less time for each,
    and keeps it out of the way of the answer and of the caller's next call. It belongs to the event loop."""

    def __init__(self, metrics: Metrics, methods: Iterable[str], unary_methods: Iterable[str]) -> None:
        self._metrics = metrics
        self._succeeded = {name: metrics.rpcs.labels(name, "OK") for name in methods}
        self._durations = {name: metrics.rpc_seconds.labels(name) for name in unary_methods}
        self._ended: list[tuple[str, StatusCode, float, float, Mapping[str, object]]] = []

    def note(self, method: str, code: StatusCode, seconds: float, details: Mapping[str, object]) -> None:
        """A call has ended. `details` are the further fields of its line."""
        if not self._ended:
            asyncio.get_running_loop().call_later(_GATHER_SECONDS, self.flush)
        self._ended.append((method, code, seconds, time.time(), details))

    def flush(self) -> None:
        """Account for every call that has ended."""
        ended = self._ended
        self._ended = []
        logger = _logger.bind()
        for method, code, seconds, end_time, details in ended:
            if code is StatusCode.OK:
                self._succeeded[method].inc()
            else:
                self._metrics.rpcs.labels(method, code.name).inc()
            if duration := self._durations.get(method):
                duration.observe(seconds)
            write = logger.error if code is StatusCode.INTERNAL else logger.info
            write(
                "rpc",
                code=code.name,
                seconds=round(seconds, 6),
                method=method,
                **details,
                timestamp=timestamp(end_time),
            )
