"""A dispatch or a write goes first: while one is under way, the rest of the server stands still.

Python runs one thread at a time, and knows no priorities. A dispatch lets go of the interpreter hundreds of
times, and would wait each time for a busy thread to hand it back. So the other threads pause of themselves.
"""

import asyncio
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Hashable
from contextlib import suppress
from functools import cached_property
from types import FrameType
from typing import NamedTuple, TypeVar

# A call that takes longer is costly, or waits for the database, and stops nothing more.
URGENT_SECONDS = 0.1
# However many urgent calls there are, a thread that has paused for `URGENT_SECONDS` then runs for this long.
_UNPAUSED_SECONDS = 0.025
_LONGEST_HOLD_OF_TURNS_SECONDS = 0.025
# A call takes the event loop about this many passes, from its first byte to its last.
_PASSES_BETWEEN_TURNS = 4
# A call is not known to be urgent until it has been read, which a busy event loop would delay. So for this long
# after one, other callers' turns are each followed by a rest, so many times as long as the turn.
_EXPECTED_SECONDS = 1.0
_REST_RATIO = 3.0
_SHORTEST_REST_SECONDS = 0.001
_LONGEST_REST_SECONDS = 0.1

_Result = TypeVar("_Result")


class _Turn(NamedTuple):
    start: asyncio.Future[None]
    caller: str
    together: int


class Precedence:
    """`giving_way` belongs to other threads, which may also ask `rest_after`. All else is the event loop's."""

    def __init__(self) -> None:
        self._urgent_calls = 0
        self._urgent_until = 0.0
        self._paused_threads: list[threading.Lock] = []  # each waits for its lock to be released
        self._clear_for_turns: asyncio.Future[None] | None = None
        # The last caller of an urgent call, until when they are expected, and until when any other is.
        self._expected = ("", 0.0, 0.0)
        self._waiting: dict[Hashable, deque[_Turn]] = {}
        self._giving_turns: asyncio.Task[None] | None = None

    def begin(self) -> None:
        """An urgent call has arrived."""
        self._urgent_calls += 1
        self._urgent_until = time.monotonic() + URGENT_SECONDS

    def expect_more(self, caller: str) -> None:
        """Keep the event loop mostly free for this caller's next urgent call."""
        last_caller, until, others_until = self._expected
        if caller != last_caller:
            others_until = until
        self._expected = (caller, time.monotonic() + _EXPECTED_SECONDS, others_until)

    def end(self) -> None:
        """An urgent call has been answered."""
        self._urgent_calls -= 1
        if not self._urgent_calls:
            self._urgent_until = 0.0
            while self._paused_threads:
                self._paused_threads.pop().release()
            if self._clear_for_turns and not self._clear_for_turns.done():
                self._clear_for_turns.set_result(None)

    @property
    def is_clear(self) -> bool:
        """Whether no call is urgent, and none waits for a turn."""
        return not (self._giving_turns or self._is_held())

    async def turn(self, queue: Hashable, caller: str, *, together: int = 1) -> None:
        """Wait for a turn on the event loop. Queues are served in rotation, `together` calls at a time, so that
        a flood waits here, where an urgent call can pass it."""
        start = asyncio.get_running_loop().create_future()
        self._waiting.setdefault(queue, deque()).append(_Turn(start, caller, together))
        self._giving_turns = self._giving_turns or asyncio.create_task(self._give_turns())
        await start

    def expects_other(self, caller: str) -> bool:
        """Whether someone else has just made an urgent call."""
        last_caller, until, others_until = self._expected
        return time.monotonic() < (others_until if caller == last_caller else until)

    def rest_after(self, work_seconds: float, caller: str) -> float:
        """How long to leave the interpreter free after some work for a caller."""
        return min(_REST_RATIO * work_seconds, _LONGEST_REST_SECONDS) if self.expects_other(caller) else 0.0

    def giving_way(self, function: Callable[[], _Result]) -> _Result:
        """Run it on this thread, pausing at its next call or return whenever an urgent call is under way."""
        paused_seconds = 0.0
        unpaused_until = 0.0

        def give_way(frame: FrameType, _event: str, _argument: object) -> None:
            nonlocal paused_seconds, unpaused_until
            if not self._urgent_until:
                return
            now = time.monotonic()
            if now < unpaused_until or now > self._urgent_until or _holds_shared_lock(frame):
                return
            self._pause_thread(min(self._urgent_until - now, URGENT_SECONDS - paused_seconds))
            paused_seconds = paused_seconds + time.monotonic() - now if self._urgent_until else 0.0
            if paused_seconds >= URGENT_SECONDS:
                paused_seconds = 0.0
                unpaused_until = time.monotonic() + _UNPAUSED_SECONDS

        sys.setprofile(give_way)
        try:
            return function()
        finally:
            sys.setprofile(None)

    def _pause_thread(self, seconds: float) -> None:
        """Until no call is urgent, but for no longer than this."""
        lock = threading.Lock()
        lock.acquire()
        self._paused_threads.append(lock)
        if self._urgent_until:  # or it ended before the lock was there to be released
            lock.acquire(timeout=max(seconds, 0.0))

    def _is_held(self) -> bool:
        return time.monotonic() < self._urgent_until

    async def _give_turns(self) -> None:
        overdue = 0  # calls that have waited long enough for urgent ones
        rest_seconds = 0.0
        while self._waiting:
            if self._is_held() and not overdue:
                self._clear_for_turns = asyncio.get_running_loop().create_future()
                with suppress(TimeoutError):
                    async with asyncio.timeout(_LONGEST_HOLD_OF_TURNS_SECONDS):
                        await self._clear_for_turns
                overdue = sum(map(len, self._waiting.values())) if self._is_held() else 0
            overdue = max(overdue - 1, 0)
            queue = next(iter(self._waiting))
            turns = self._waiting.pop(queue)
            _, caller, together = turns[0]
            taken = [turns.popleft().start for _ in range(min(together, len(turns)))]
            if turns:
                self._waiting[queue] = turns
            if not (starts := [start for start in taken if not start.cancelled()]):
                continue
            started = time.monotonic()
            for start in starts:
                start.set_result(None)
            for _ in range(_PASSES_BETWEEN_TURNS):
                await asyncio.sleep(0)
            if not overdue:
                rest_seconds += self.rest_after(time.monotonic() - started, caller)
            if rest_seconds >= _SHORTEST_REST_SECONDS:
                await asyncio.sleep(rest_seconds)
                rest_seconds = 0.0
        self._giving_turns = None


def _holds_shared_lock(frame: FrameType | None) -> bool:
    """Whether an urgent call might be waiting for this thread. An import holds a lock, and so before Python 3.12
    does a `cached_property`, one for all objects of its class."""
    while frame:
        if frame.f_code is cached_property.__get__.__code__ or frame.f_code.co_name == "_find_and_load":
            return True
        frame = frame.f_back
    return False
