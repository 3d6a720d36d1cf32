"""Whether a call is let in, and whether it goes first."""

import asyncio
import time
from collections import Counter
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager
from enum import IntEnum, auto
from typing import NamedTuple

from google.protobuf.message import Message

from muster.base.errors import ExhaustedError
from muster.server.metrics import Metrics
from muster.server.precedence import URGENT_SECONDS, Precedence
from muster.server.service import Lane
from muster.server.threads import OWNER, Owner

MAX_HELD_BYTES = 64 << 20  # of large requests, in each lane
_SMALL_REQUEST_BYTES = 64 << 10
_REMEMBERED_QUEUES = 1_000
# Dispatches that run on the event loop never overlap, so a flood of them is known by its share of the time.
_FLOOD_SHARE = 0.5
_FLOOD_SECONDS = 0.05  # how far it must run ahead of that share
_FLOOD_REMEMBERED_SECONDS = 1.0
_POSITIONS_IN_A_TURN = 16  # a whole fleet shares one queue, and would fall behind with one
_URGENT_LANES = (Lane.DISPATCH, Lane.WRITE)


class Purpose(IntEnum):
    ACTUAL = auto()
    SUPPOSED = auto()  # a what-if, a trial write or a caller's own problem
    POSITIONS = auto()
    LARGE = auto()  # not known, as the request is too large to decode at once


class Queue(NamedTuple):
    """Calls that wait for each other."""

    method: str
    purpose: Purpose
    caller: str


class _Cost(NamedTuple):
    """Of a queue's recent dispatches."""

    was_costly: bool = False  # the last one
    earned_at: float = 0.0  # when they will have come down to `_FLOOD_SHARE` of the time


def purpose_of(request: Message) -> Purpose:
    """What a request about the live picture is for."""
    if getattr(request, "what_if", None) or getattr(request, "validate_only", False):
        return Purpose.SUPPOSED
    events = getattr(request, "events", ())
    if events and all(event.HasField("unit_moved") for event in events):
        return Purpose.POSITIONS
    return Purpose.ACTUAL


class Admission:
    """A dispatch or a write is urgent, unless its caller has another like it under way, or their last was costly.
    Every other call takes turns. So a flood, even of dispatches, delays only itself."""

    def __init__(self, metrics: Metrics) -> None:
        self.precedence = Precedence()
        self._in_lane: Counter[Lane] = Counter()
        self._in_queue: Counter[Queue] = Counter()
        self._held_bytes: Counter[Lane] = Counter()
        self._costs: dict[Queue, _Cost] = {}  # oldest first
        self._deferred = {lane: metrics.deferred.labels(lane.name.lower()) for lane in Lane}
        for lane in Lane:
            name = lane.name.lower()
            metrics.in_flight.labels(name).set_function(lambda lane=lane: self._in_lane[lane])  # type: ignore[misc]
            metrics.request_bytes.labels(name).set_function(lambda lane=lane: self._held_bytes[lane])  # type: ignore[misc]

    @contextmanager
    def room(self, lane: Lane) -> Iterator[Callable[[int], None]]:
        """Memory for one request. Call what this yields with the request's size so far, as it arrives."""
        held = 0

        def grow_to(size: int) -> None:
            nonlocal held
            if size <= _SMALL_REQUEST_BYTES:
                return
            if self._held_bytes[lane] + size - held > MAX_HELD_BYTES:
                raise ExhaustedError(
                    f"{MAX_HELD_BYTES >> 20} MiB of large {lane.name.lower()} requests are under way. "
                    "Try again shortly."
                )
            self._held_bytes[lane] += size - held
            held = size

        try:
            yield grow_to
        finally:
            self._held_bytes[lane] -= held

    @asynccontextmanager
    async def admitted(self, lane: Lane, method: str, purpose: Purpose, caller: str) -> AsyncIterator[Queue]:
        """Returns when the call may start, and directs its `asyncio.to_thread` jobs to the right threads."""
        # Positions never stop coming. With a queue for each sender, one of them would always be urgent.
        queue = Queue(method, purpose, "" if purpose is Purpose.POSITIONS else caller)
        cost = self._costs.get(queue, _Cost())
        is_flood = cost.earned_at > time.monotonic() + _FLOOD_SECONDS and self.precedence.expects_other(
            caller
        )
        is_alone = queue not in self._in_queue and not is_flood
        # A flood may fill its lane, so those who are no part of it have as much room again.
        if self._in_lane[lane] >= lane.value * (2 if is_alone and lane is not Lane.WATCH else 1):
            await self.precedence.turn(queue, caller)
            raise ExhaustedError(
                f"{lane.value:,} {lane.name.lower()} calls are under way. Try again shortly."
            )
        is_pressing = lane in _URGENT_LANES and purpose in (Purpose.ACTUAL, Purpose.POSITIONS)
        is_urgent = is_pressing and is_alone and not cost.was_costly
        OWNER.set(Owner((lane, is_pressing), queue, is_urgent, None if is_alone else caller))
        self._in_lane[lane] += 1
        self._in_queue[queue] += 1
        if is_urgent:
            self.precedence.begin()
            if purpose is Purpose.ACTUAL:
                self.precedence.expect_more(caller)
        started = time.monotonic()
        try:
            is_unopposed = is_alone and self.precedence.is_clear and not self.precedence.expects_other(caller)
            if not (is_urgent or is_unopposed):
                self._deferred[lane].inc()
                together = _POSITIONS_IN_A_TURN if purpose is Purpose.POSITIONS else 1
                await self.precedence.turn(queue, caller, together=together)
            yield queue
        finally:
            self._in_lane[lane] -= 1
            # A write's time is mostly the disk's, and no fault of its caller.
            if is_pressing and is_alone and lane is Lane.DISPATCH:
                self._note_cost(queue, time.monotonic() - started)
            # Once the answer is on its way, and the calls that came with this one have been seen.
            asyncio.get_running_loop().call_soon(self._leave, queue, is_urgent)

    def _leave(self, queue: Queue, was_urgent: bool) -> None:
        self._in_queue[queue] -= 1
        if not self._in_queue[queue]:
            del self._in_queue[queue]
        if was_urgent:
            self.precedence.end()

    def _note_cost(self, queue: Queue, seconds: float) -> None:
        now = time.monotonic()
        counted_seconds = min(seconds, _FLOOD_SECONDS / 2)  # one slow call is no flood
        earned_at = max(self._costs.pop(queue, _Cost()).earned_at, now - counted_seconds)
        earned_at += counted_seconds / _FLOOD_SHARE
        if earned_at > now + _FLOOD_SECONDS:
            earned_at = now + _FLOOD_REMEMBERED_SECONDS
        self._costs[queue] = _Cost(seconds > URGENT_SECONDS, earned_at)
        if len(self._costs) > _REMEMBERED_QUEUES:
            del self._costs[next(iter(self._costs))]
