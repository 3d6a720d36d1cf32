"""Long solves, in processes of their own that can be stopped at any moment."""

import asyncio
import pickle
from collections.abc import AsyncGenerator, Callable, Sequence
from contextlib import aclosing
from typing import Any, TypeVar, cast

from muster.base.errors import ExhaustedError, MusterError
from muster.workers.process import Priority, WorkerProcess
from muster.workers.slots import Slots

MAX_WAITING_JOBS = 16
WORKER_MEMORY_BYTES = 4 << 30

_Result = TypeVar("_Result")


class Workers:
    """Up to `size` processes, started on demand and then kept. They yield the processor to the server.

    Functions, arguments and results are pickled. Cancelling the caller stops the work.
    """

    def __init__(
        self,
        size: int,
        memory_bytes: int = WORKER_MEMORY_BYTES,
        *,
        priority: Priority = Priority.LOW,
        max_waiting: int = MAX_WAITING_JOBS,
    ) -> None:
        self.size = size
        self.memory_bytes = memory_bytes
        self.priority = priority
        self.jobs = 0  # running or waiting
        self.losses = 0  # processes that were killed, or passed the memory limit, during a job
        self.cluster_is_away = False
        self._max_waiting = max_waiting
        self._slots = Slots(size)
        self._idle: list[WorkerProcess] = []
        self._closed = False

    async def run(self, function: Callable[..., _Result], *args: Any, spare: bool = False) -> _Result:
        """The result of `function(*args)`.

        A `spare` job starts only when no other waits. When another finds no worker free, it is stopped, and
        later starts again from the beginning.
        """
        if not spare:
            return cast("_Result", await self._result(function, args, None))
        while True:
            attempt = asyncio.create_task(self._as_spare(function, args))
            try:
                await asyncio.wait([attempt])
            finally:
                attempt.cancel()
                await asyncio.wait([attempt])
            if not attempt.cancelled():
                return cast("_Result", attempt.result())

    def stream(self, function: Callable[..., Any], *args: Any) -> AsyncGenerator[Any]:
        """Calls `function(*args, report=send)`. Yields each value that it sends, and then its result."""
        return self._job(function, args, reporting=True, evict=None)

    async def close(self) -> None:
        self._closed = True
        while self._idle:
            self._idle.pop().kill()

    async def _as_spare(self, function: Callable[..., Any], args: tuple[Any, ...]) -> Any:
        return await self._result(function, args, cast("asyncio.Task[Any]", asyncio.current_task()).cancel)

    async def _result(
        self, function: Callable[..., Any], args: tuple[Any, ...], evict: Callable[[], object] | None
    ) -> Any:
        async with aclosing(self._job(function, args, reporting=False, evict=evict)) as values:
            (result,) = [value async for value in values]
        return result

    async def _job(
        self,
        function: Callable[..., Any],
        args: tuple[Any, ...],
        *,
        reporting: bool,
        evict: Callable[[], object] | None,
    ) -> AsyncGenerator[Any]:
        if self.jobs >= self.size + self._max_waiting:
            raise ExhaustedError(
                f"Every worker is busy, and {self._max_waiting} jobs are waiting. Try again later."
            )
        self.jobs += 1
        try:
            async with self._slots.taken(evict):
                job = await asyncio.to_thread(_pickled, (function, args, reporting))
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

    async def execute(self, job: Sequence[bytes]) -> AsyncGenerator[tuple[bool, Any]]:
        """All that a process sends back for one job, outside the queue. It raises only if the process is lost."""
        process = self._take()
        is_last = False
        try:
            await process.send(job)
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
        return WorkerProcess(self.priority)


class _Pieces(list[bytes]):
    def write(self, piece: bytes) -> None:
        self.append(piece)


def _pickled(value: object) -> list[bytes]:
    """In pieces, between which other threads can run. A region in one piece would stop them for its whole copy."""
    pieces = _Pieces()
    pickle.dump(value, pieces, protocol=4)  # protocol 5 writes views, of arrays that may yet change
    return pieces
