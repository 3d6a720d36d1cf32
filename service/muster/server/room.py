"""The limit on the memory that large requests hold."""

from muster.base.errors import ExhaustedError
from muster.server.service import Lane

MAX_HELD_BYTES = 64 << 20  # in each lane
_SMALL_REQUEST_BYTES = 64 << 10


class Room:
    """The memory of one request. `held_bytes` is that of all large requests, by lane."""

    __slots__ = ("_held_bytes", "_lane", "_size")

    def __init__(self, held_bytes: dict[Lane, int], lane: Lane) -> None:
        self._held_bytes = held_bytes
        self._lane = lane
        self._size = 0

    def grow_to(self, size: int) -> None:
        """Give it the request's size so far, as that arrives."""
        if size <= _SMALL_REQUEST_BYTES:
            return
        if self._held_bytes[self._lane] + size - self._size > MAX_HELD_BYTES:
            raise ExhaustedError(
                f"{MAX_HELD_BYTES >> 20} MiB of large {self._lane.name.lower()} requests are under way. "
                "Try again shortly."
            )
        self._held_bytes[self._lane] += size - self._size
        self._size = size

    def release(self) -> None:
        self._held_bytes[self._lane] -= self._size
        self._size = 0
