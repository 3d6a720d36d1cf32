"""The threads behind `asyncio.to_thread`. Which of them runs a job depends on whose job it is."""

import threading
import time
from collections import deque
from collections.abc import Callable, Hashable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from typing import Any

from muster.server.precedence import Precedence

_THREADS_IN_A_POOL = 4
_PLANNER_THREADS = 8


@dataclass(slots=True)
class Owner:
    """The call that the present task serves."""

    pool: Hashable  # calls of different pools never wait for each other's threads
    queue: Hashable  # the jobs of one queue run one at a time, so that a flood takes one thread
    is_urgent: bool
    flooding_caller: str | None  # if the call found others like it under way; its thread then rests


OWNER: ContextVar[Owner | None] = ContextVar("owner", default=None)


class Threads(ThreadPoolExecutor):
    """The event loop's default executor. Its own threads serve the planners, and all else that is not a call.

    Urgent calls have threads to themselves, and every other thread gives way to them.
    """

    def __init__(self, precedence: Precedence) -> None:
        super().__init__(_PLANNER_THREADS, "planner")
        self.is_serving = False  # until then there is nothing to give way to, and watching for it costs time
        self._precedence = precedence
        self._urgent = ThreadPoolExecutor(_THREADS_IN_A_POOL, "urgent")
        self._pools: dict[Hashable, ThreadPoolExecutor] = {}
        self._queues: dict[Hashable, deque[tuple[Future[Any], Callable[[], Any], Owner]]] = {}
        self._lock = threading.Lock()

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        job: Callable[[], Any] = partial(function, *args, **kwargs)
        owner = OWNER.get()
        if owner and owner.is_urgent:
            return self._urgent.submit(job)
        if self.is_serving:
            job = partial(self._precedence.giving_way, job)
        if owner is None:
            return super().submit(job)
        if owner.pool not in self._pools:
            self._pools[owner.pool] = ThreadPoolExecutor(_THREADS_IN_A_POOL, "call")
        outcome: Future[Any] = Future()
        with self._lock:
            if owner.queue not in self._queues:
                self._queues[owner.queue] = deque()
                self._pools[owner.pool].submit(self._run_next, owner.queue)
            self._queues[owner.queue].append((outcome, job, owner))
        return outcome

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        for pool in (self._urgent, *self._pools.values()):
            pool.shutdown(wait, cancel_futures=cancel_futures)
        super().shutdown(wait, cancel_futures=cancel_futures)

    def _run_next(self, queue: Hashable) -> None:
        with self._lock:
            outcome, job, owner = self._queues[queue].popleft()
        started = time.thread_time()
        if outcome.set_running_or_notify_cancel():
            try:
                outcome.set_result(job())
            except BaseException as error:  # noqa: BLE001 - it goes to the caller
                outcome.set_exception(error)
        if owner.flooding_caller is not None:
            time.sleep(self._precedence.rest_after(time.thread_time() - started, owner.flooding_caller))
        with self._lock, suppress(RuntimeError):  # the pool has been shut down
            if self._queues[queue]:
                self._pools[owner.pool].submit(self._run_next, queue)  # behind the other queues
            else:
                del self._queues[queue]
