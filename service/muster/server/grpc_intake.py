"""Bounds how much of a connection's gRPC requests is being taken in at once."""

import asyncio
import time
from contextlib import suppress
from typing import Any

import grpc

from muster.base.errors import InputError

_LONGEST_READ_SECONDS = 0.1
# gRPC copies a request in one piece, which stops the server for a millisecond a megabyte.
_HUGE_REQUEST_BYTES = 4 << 20
_HUGE_BYTES_PER_SECOND = 8 << 20


class Intake:
    """Reads one connection's requests to one method in turn, as their size is not known until they are in memory."""

    def __init__(self) -> None:
        self._queue = asyncio.Lock()
        self._is_free = asyncio.Event()
        self._is_free.set()
        self._resume_at = 0.0

    async def read(self, context: grpc.aio.ServicerContext[Any, Any]) -> bytes:
        async with self._queue:
            if not self._is_free.is_set():
                with suppress(TimeoutError):  # a request that stalls must not hold up those behind it
                    async with asyncio.timeout(_LONGEST_READ_SECONDS):
                        await self._is_free.wait()
            if (seconds := self._resume_at - time.monotonic()) > 0:
                await asyncio.sleep(seconds)
            self._is_free.clear()
        try:
            data = await context.read()
        finally:
            self._is_free.set()
        if not isinstance(data, bytes):
            raise InputError("The call has no request.")
        if len(data) > _HUGE_REQUEST_BYTES:
            self._resume_at = max(self._resume_at, time.monotonic()) + len(data) / _HUGE_BYTES_PER_SECOND
        return data
