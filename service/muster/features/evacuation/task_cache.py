"""Work that several callers may want at once."""

import asyncio
import contextvars
from collections import Counter
from collections.abc import Callable, Coroutine, Hashable
from typing import Any, Generic, TypeVar

_Value = TypeVar("_Value")


class TaskCache(Generic[_Value]):
    """Keeps the last few results. Work runs once for a key, and is cancelled when nobody waits for it.

    Work for the real picture is kept apart from work for what-ifs, which runs at a caller's priority. The
    real picture takes a what-if's result if it is ready, but never waits for it, and loses nothing to it.
    """

    def __init__(self, size: int) -> None:
        self._size = size
        self._real: dict[Hashable, asyncio.Task[_Value]] = {}
        self._supposed: dict[Hashable, asyncio.Task[_Value]] = {}
        self._waiters: Counter[asyncio.Task[_Value]] = Counter()

    async def get(
        self, key: Hashable, work: Callable[[], Coroutine[Any, Any, _Value]], *, is_real: bool
    ) -> _Value:
        """The result for a key. `work` is started unless it is running or has succeeded already."""
        task = self._take(key, is_real=is_real)
        if task is None:
            # An empty context keeps the work off the threads of whichever call asked first.
            task = asyncio.create_task(work(), context=contextvars.Context() if is_real else None)
            task.add_done_callback(_has_failed)  # if its callers have all gone, its error is nobody's concern
        if is_real or self._real.get(key) is not task:
            tasks = self._real if is_real else self._supposed
            tasks.pop(key, None)
            tasks[key] = task
            if len(tasks) > self._size:
                del tasks[next(iter(tasks))]
        self._waiters[task] += 1
        try:
            return await asyncio.shield(task)
        finally:
            self._waiters[task] -= 1
            if not self._waiters[task]:
                del self._waiters[task]
                task.cancel()

    def _take(self, key: Hashable, *, is_real: bool) -> asyncio.Task[_Value] | None:
        real = self._real.get(key)
        if real is not None and not _has_failed(real):
            return real
        supposed = self._supposed.get(key)
        if supposed is not None and not _has_failed(supposed) and (supposed.done() or not is_real):
            return supposed
        return None


def _has_failed(task: asyncio.Task[Any]) -> bool:
    if not task.done():
        return task.cancelling() > 0
    return task.cancelled() or task.exception() is not None
