"""Whether a call is let in, and whether it goes first."""

import asyncio
import time
from dataclasses import dataclass
from enum import IntEnum, auto
from typing import Any

from muster.base.errors import ExhaustedError
from muster.server.metrics import Metrics
from muster.server.precedence import URGENT_SECONDS, Precedence
from muster.server.service import Lane
from muster.server.threads import OWNER, Owner

_REMEMBERED_QUEUES = 1_000
# Dispatches that run on the event loop never overlap, so a flood of them is known by its share of the time.
_FLOOD_SHARE = 0.5
_FLOOD_SECONDS = 0.05  # how far it must run ahead of that share
_FLOOD_REMEMBERED_SECONDS = 1.0
_POSITIONS_IN_A_TURN = 64  # a whole fleet shares one queue, and would fall behind on a busy machine
_NO_COST = (False, 0.0)


class Purpose(IntEnum):
    ACTUAL = auto()
    SUPPOSED = auto()  # a what-if, a trial write or a caller's own problem
    POSITIONS = auto()
    LARGE = auto()  # not known, as the request is too large to decode at once


_PRESSING = {
    (lane, purpose) for lane in (Lane.DISPATCH, Lane.WRITE) for purpose in (Purpose.ACTUAL, Purpose.POSITIONS)
}

Queue = tuple[str, Purpose, str]  # calls that wait for each other: their method, purpose and caller


@dataclass(slots=True)
class Ticket(Owner):
    """A call that has been let in."""

    queue: Queue
    lane: Lane
    is_timed: bool  # whether its time counts towards its queue's cost
    started: float


def purpose_of(request: Any, fields: frozenset[str]) -> Purpose:
    """What a request about the live picture is for. `fields` are the names of those that it has."""
    if ("what_if" in fields and request.what_if) or ("validate_only" in fields and request.validate_only):
        return Purpose.SUPPOSED
    if "events" in fields and (events := request.events) and all(e.HasField("unit_moved") for e in events):
        return Purpose.POSITIONS
    return Purpose.ACTUAL


class Admission:
    """A dispatch or a write is urgent, unless its caller has another like it under way, or their last was costly.
    Every other call takes turns. So a flood, even of dispatches, delays only itself.

    Attributes:
        held_bytes: The size of the large requests under way in each lane, which each `Room` keeps up to date.
    """

    def __init__(self, metrics: Metrics) -> None:
        self.precedence = Precedence()
        self.held_bytes = dict.fromkeys(Lane, 0)
        self._in_lane = dict.fromkeys(Lane, 0)
        self._in_queue: dict[Queue, int] = {}
        # Oldest first: whether the queue's last dispatch was costly, and when its recent ones will have come down
        # to `_FLOOD_SHARE` of the time.
        self._costs: dict[Queue, tuple[bool, float]] = {}
        self._deferred = {lane: metrics.deferred.labels(lane.name.lower()) for lane in Lane}
        for lane in Lane:
            name = lane.name.lower()
            metrics.in_flight.labels(name).set_function(lambda lane=lane: self._in_lane[lane])  # type: ignore[misc]
            metrics.request_bytes.labels(name).set_function(lambda lane=lane: self.held_bytes[lane])  # type: ignore[misc]

    async def enter(
        self, lane: Lane, method: str, purpose: Purpose, caller: str, *, will_wait: bool = False
    ) -> Ticket:
        """Returns when the call may start, and directs its `asyncio.to_thread` jobs to the right threads.
        It must then `leave`. One that `will_wait` for other calls is not urgent, as it would hold them up."""
        precedence = self.precedence
        now = time.monotonic()
        is_positions = purpose is Purpose.POSITIONS
        # Positions never stop coming. With a queue for each sender, one of them would always be urgent.
        queue = (method, purpose, "" if is_positions else caller)
        was_costly, earned_at = self._costs.get(queue, _NO_COST)
        is_flood = earned_at > now + _FLOOD_SECONDS and precedence.expects_other(caller)
        in_queue = self._in_queue.get(queue, 0)
        is_alone = not (in_queue or is_flood)
        if self._in_lane[lane] >= lane:
            await self._refuse_unless_spare(lane, queue, caller, is_alone=is_alone)
        is_pressing = (lane, purpose) in _PRESSING
        is_urgent = is_pressing and is_alone and not (was_costly or will_wait)
        ticket = Ticket(
            pool=(lane, is_pressing),
            queue=queue,
            is_urgent=is_urgent,
            flooding_caller=None if is_alone else caller,
            lane=lane,
            # A write's time is mostly the disk's, and no fault of its caller.
            is_timed=is_pressing and is_alone and lane is Lane.DISPATCH,
            started=now,
        )
        OWNER.set(ticket)
        self._in_lane[lane] += 1
        self._in_queue[queue] = in_queue + 1
        if is_urgent:
            precedence.begin()
            if not is_positions:
                precedence.expect_more(caller)
        elif not (is_alone or is_positions) or not precedence.is_clear or precedence.expects_other(caller):
            self._deferred[lane].inc()
            try:
                await precedence.turn(queue, caller, together=_POSITIONS_IN_A_TURN if is_positions else 1)
            except BaseException:
                self.leave(ticket)
                raise
        return ticket

    def leave(self, ticket: Ticket) -> None:
        self._in_lane[ticket.lane] -= 1
        # Once the answer is on its way, and the calls that came with this one have been seen.
        asyncio.get_running_loop().call_soon(self._leave_queue, ticket, time.monotonic())

    async def _refuse_unless_spare(self, lane: Lane, queue: Queue, caller: str, *, is_alone: bool) -> None:
        """A flood may fill its lane, so those who are no part of it have as much room again."""
        if is_alone and lane is not Lane.WATCH and self._in_lane[lane] < 2 * lane.value:
            return
        await self.precedence.turn(queue, caller)
        raise ExhaustedError(f"{lane.value:,} {lane.name.lower()} calls are under way. Try again shortly.")

    def _leave_queue(self, ticket: Ticket, ended: float) -> None:
        queue = ticket.queue
        if others := self._in_queue.pop(queue) - 1:
            self._in_queue[queue] = others
        if ticket.is_timed:
            self._note_cost(queue, ended - ticket.started, ended)
        if ticket.is_urgent:
            self.precedence.end()

    def _note_cost(self, queue: Queue, seconds: float, now: float) -> None:
        counted_seconds = min(seconds, _FLOOD_SECONDS / 2)  # one slow call is no flood
        _, earned_at = self._costs.pop(queue, _NO_COST)
        earned_at = max(earned_at, now - counted_seconds) + counted_seconds / _FLOOD_SHARE
        if earned_at > now + _FLOOD_SECONDS:
            earned_at = now + _FLOOD_REMEMBERED_SECONDS
        self._costs[queue] = (seconds > URGENT_SECONDS, earned_at)
        if len(self._costs) > _REMEMBERED_QUEUES:
            del self._costs[next(iter(self._costs))]
