"""Bounds how much of a connection's gRPC requests is being taken in at once."""

import asyncio
import time
from collections import deque
from typing import Any

import grpc

from muster.base.errors import InputError

_LONGEST_READ_SECONDS = 0.1
# gRPC copies a request in one piece, which stops the server for a millisecond a megabyte.
_HUGE_REQUEST_BYTES = 4 << 20
_HUGE_BYTES_PER_SECOND = 8 << 20

_Context = grpc.aio.ServicerContext[Any, Any]


class Intake:
    """Reads each connection's requests to one method in turn, as their size is not known until they are in memory."""

    def __init__(self) -> None:
        self._lines: dict[str, _Line] = {}  # by peer, while it has a request to read

    async def read(self, peer: str, context: _Context) -> bytes:
        line = self._lines.get(peer)
        if line is None:
            line = self._lines[peer] = _Line(context)
        line.calls += 1
        try:
            if line.reader is not context:
                await line.join(context)
            data = await context.read()
            if not isinstance(data, bytes):
                raise InputError("The call has no request.")
            if len(data) > _HUGE_REQUEST_BYTES:
                line.resume_at = max(line.resume_at, time.monotonic()) + len(data) / _HUGE_BYTES_PER_SECOND
            return data
        finally:
            line.calls -= 1
            if not line.calls:
                del self._lines[peer]
            elif line.reader is context:
                line.move_on()


class _Line:
    """One connection's calls whose requests have yet to be read.

    Attributes:
        calls: How many there are.
        reader: The one whose turn it is, if any.
        resume_at: No turn begins before this, on the monotonic clock.
    """

    def __init__(self, first: _Context) -> None:
        self.calls = 0
        self.reader: _Context | None = first
        self.resume_at = 0.0
        self._waiting: deque[tuple[_Context, asyncio.Future[None]]] = deque()
        self._timer: asyncio.TimerHandle | None = None

    def join(self, context: _Context) -> asyncio.Future[None]:
        """Resolves when it is this call's turn."""
        turn = asyncio.get_running_loop().create_future()
        self._waiting.append((context, turn))
        if self.reader is None:
            self.move_on()
        elif self._timer is None:
            self._move_on_after(_LONGEST_READ_SECONDS)
        return turn

    def move_on(self) -> None:
        """End the present turn. A request that stalls loses it, so as not to hold up those behind."""
        if self._timer:
            self._timer.cancel()
        self._timer = None
        self.reader = None
        while self._waiting and self._waiting[0][1].cancelled():
            self._waiting.popleft()
        if not self._waiting:
            return
        if (seconds := self.resume_at - time.monotonic()) > 0:
            self._move_on_after(seconds)
            return
        self.reader, turn = self._waiting.popleft()
        turn.set_result(None)
        if self._waiting:
            self._move_on_after(_LONGEST_READ_SECONDS)

    def _move_on_after(self, seconds: float) -> None:
        self._timer = asyncio.get_running_loop().call_later(seconds, self.move_on)
