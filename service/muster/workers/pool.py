"""Long solves, in processes of their own that can be stopped at any moment."""

import asyncio
import pickle
from collections.abc import AsyncGenerator, Callable
from contextlib import aclosing
from typing import Any, TypeVar, cast

from muster.errors import ExhaustedError, InputError, MusterError
from muster.live.worker_process import WorkerProcess

MAX_WAITING_JOBS = 16
WORKER_MEMORY_BYTES = 4 << 30

_Result = TypeVar("_Result")


class Workers:
    """Up to `size` processes, started on demand and then kept. They yield the processor to the server.

    Functions, arguments and results are pickled. Cancelling the caller stops the work.
    """

    def __init__(self, size: int, memory_bytes: int = WORKER_MEMORY_BYTES) -> None:
        self.size, self.memory_bytes = size, memory_bytes
        self.jobs = 0  # running or waiting
        self.losses = 0  # processes that were killed, or passed the memory limit, during a job
        self.cluster_is_away = False
        self._slots = asyncio.Semaphore(size)
        self._idle: list[WorkerProcess] = []
        self._closed = False

    async def run(self, function: Callable[..., _Result], *args: Any) -> _Result:
        async with aclosing(self._job(function, args, reporting=False)) as values:
            results = [value async for value in values]
        return cast("_Result", results[0])

    def stream(self, function: Callable[..., Any], *args: Any) -> AsyncGenerator[Any]:
        """Calls `function(*args, report=send)`. Yields each value that it sends, and then its result."""
        return self._job(function, args, reporting=True)

    async def close(self) -> None:
        self._closed = True
        while self._idle:
            self._idle.pop().kill()

    async def _job(
        self, function: Callable[..., Any], args: tuple[Any, ...], *, reporting: bool
    ) -> AsyncGenerator[Any]:
        if self.jobs >= self.size + MAX_WAITING_JOBS:
            raise ExhaustedError(
                f"Every worker is busy, and {MAX_WAITING_JOBS} jobs are waiting. Try again later."
            )
        self.jobs += 1
        try:
            async with self._slots:
                job = await asyncio.to_thread(pickle.dumps, (function, args, reporting))
                async with aclosing(self.execute(job)) as outputs:
                    async for is_last, value in outputs:
                        if not is_last:
                            yield value
        except MusterError:
            self.losses += 1
            raise
        finally:
            self.jobs -= 1
        if isinstance(value, Exception):
            raise value
        yield value

    async def execute(self, job: bytes) -> AsyncGenerator[tuple[bool, Any]]:
        """All that a process sends back for one job, outside the queue. It raises only if the process is lost."""
        process, is_last = self._take(), False
        try:
            await asyncio.to_thread(process.send, job)
            while not is_last:
                output = await process.receive(self.memory_bytes)
                is_last, value = await asyncio.to_thread(pickle.loads, output)
                yield is_last, value
        finally:
            if is_last and not self._closed:
                self._idle.append(process)
            else:
                process.kill()

    def _take(self) -> WorkerProcess:
        while self._idle:
            if (process := self._idle.pop()).is_alive():
                return process
            process.kill()
        return WorkerProcess()


def open_workers(size: int, memory_bytes: int, scheduler: str = "") -> Workers:
    """On a Dask cluster, if its scheduler's address is given."""
    if not scheduler:
        return Workers(size, memory_bytes)
    try:
        from muster.live.cluster import ClusterWorkers
    except ImportError as error:
        raise InputError(
            "this needs Dask: in a clone of Muster, pip install '.[dask]'.", "--scheduler"
        ) from error
    return ClusterWorkers(size, memory_bytes, scheduler)
