"""Which jobs run, and which wait."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager


class Slots:
    """Jobs get a slot in the order in which they ask, but spare jobs come after all others, and give up theirs."""

    def __init__(self, size: int) -> None:
        self._free = size
        self._waiting: deque[asyncio.Future[None]] = deque()
        self._waiting_spare: deque[asyncio.Future[None]] = deque()
        self._evictions: list[Callable[[], object]] = []  # one for each spare job that is running

    @asynccontextmanager
    async def taken(self, evict: Callable[[], object] | None = None) -> AsyncIterator[None]:
        """Hold a slot. With `evict` the job is spare: that is called when another job needs its slot."""
        await self._take(self._waiting_spare if evict else self._waiting)
        try:
            if evict:
                self._evictions.append(evict)
                if self._waiting:
                    self._evictions.pop()()
            yield
        finally:
            if evict in self._evictions:
                self._evictions.remove(evict)
            self._pass_on()

    async def _take(self, queue: deque[asyncio.Future[None]]) -> None:
        if self._free:
            self._free -= 1
            return
        turn = asyncio.get_running_loop().create_future()
        queue.append(turn)
        if queue is self._waiting and self._evictions:
            self._evictions.pop()()  # the newest, which loses least
        try:
            await turn
        except asyncio.CancelledError:
            if not turn.cancelled():
                self._pass_on()
            elif turn in queue:
                queue.remove(turn)
            raise

    def _pass_on(self) -> None:
        while queue := self._waiting or self._waiting_spare:
            if not (turn := queue.popleft()).cancelled():
                turn.set_result(None)
                return
        self._free += 1
