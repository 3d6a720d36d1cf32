"""Fixes on their way to the log. However many arrive, it grows by about one event a second for each unit."""

import asyncio
import math
import time
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import islice

from muster.base.errors import MusterError, UnavailableError
from muster.feeds.positions.pacing import give_way
from muster.server.precedence import Precedence
from muster.state.checks import to_timestamp
from muster.state.log.writes import Write
from muster.state.store import Store
from muster.state.tracks import Fix, Track
from muster_client.v1.events_pb2 import Event

AUTHOR = "positions"
# The log's writer does not pause for a dispatch, so each write must take it no longer than one.
_BATCH_UNITS = 25
_GATHER_SECONDS = 0.05
_RETRY_SECONDS = 1.0
_UNIT_INTERVAL_SECONDS = 0.8  # a little under a second, so that a report each second is never held back
# A standing unit's position is good for a minute, so it need be renewed only this often.
_STANDING_INTERVAL_SECONDS = 20.0
_STANDING_METERS = 10.0


@dataclass
class _Waiting:
    """A unit's newest fix, the one before it, and the callers who wait to hear that it is durable."""

    fix: Fix
    principal: str
    earlier: Fix | None = None
    callers: list[asyncio.Future[None]] = field(default_factory=list)


class Recorder:
    """Writes in small batches, one at a time. `failure` says why the last one failed, if it did."""

    def __init__(self, store: Store, precedence: Precedence) -> None:
        self.failure = ""
        self._store = store
        self._precedence = precedence
        self._waiting: dict[str, _Waiting] = {}  # by unit, the longest first
        self._writing: dict[str, _Waiting] = {}
        self._written_at: dict[str, float] = {}
        self._arrived = asyncio.Event()

    def newest_time(self, unit_id: str) -> float:
        """Of the unit's fixes, recorded or not; or 0."""
        waiting = self._waiting.get(unit_id) or self._writing.get(unit_id)
        recorded = self._store.current.tracks.get(unit_id, Track()).fix
        unrecorded = waiting.fix.time if waiting and waiting.fix.time <= time.time() else 0.0
        return max(unrecorded, recorded.time if recorded else 0.0)

    def add(self, unit_id: str, fix: Fix, principal: str) -> None:
        """It takes the place of any fix of that unit that is still waiting."""
        if waiting := self._waiting.get(unit_id):
            if waiting.fix.time < fix.time:
                waiting.earlier = waiting.fix
            waiting.fix = fix
            waiting.principal = principal
        elif unit_id in self._writing or not self._adds_nothing(unit_id, fix):
            self._waiting[unit_id] = _Waiting(fix, principal)
            self._arrived.set()

    async def recorded(self, unit_id: str) -> None:
        """Wait until the unit's newest fix is durable."""
        if waiting := self._waiting.get(unit_id) or self._writing.get(unit_id):
            waiting.callers.append(caller := asyncio.get_running_loop().create_future())
            await caller

    async def run(self) -> None:
        while await self._arrived.wait():
            await give_way(self._precedence)
            due = self._due()
            self._writing = {unit_id: self._waiting.pop(unit_id) for unit_id in due}
            await self._write()
            self._writing = {}
            if not self._waiting:
                self._arrived.clear()
            if self.failure or len(due) < _BATCH_UNITS:
                await asyncio.sleep(_RETRY_SECONDS if self.failure else _GATHER_SECONDS)

    def _adds_nothing(self, unit_id: str, fix: Fix) -> bool:
        track = self._store.current.tracks.get(unit_id)
        if track is None or track.fix is None or track.fault:
            return False
        return (
            math.isnan(fix.heading_degrees)
            and math.isnan(track.fix.heading_degrees)
            and fix.time - track.fix.time < _STANDING_INTERVAL_SECONDS
            and track.fix.meters_to(fix.latitude, fix.longitude) < _STANDING_METERS
        )

    def _due(self) -> list[str]:
        """A phone sends its stored reports one by one, so a fix that a caller waits for is not held back."""
        latest = time.monotonic() - _UNIT_INTERVAL_SECONDS
        due = (
            unit_id
            for unit_id, waiting in self._waiting.items()
            if waiting.callers or self._written_at.get(unit_id, latest) <= latest
        )
        return list(islice(due, _BATCH_UNITS))

    async def _write(self) -> None:
        if not self._writing:
            return
        events: dict[str, list[Event]] = defaultdict(list)
        for unit_id, waiting in self._writing.items():
            if waiting.earlier and self._needs_confirming(unit_id, waiting.fix):
                events[waiting.principal].append(_event(unit_id, waiting.earlier))
            events[waiting.principal].append(_event(unit_id, waiting.fix))
            self._written_at[unit_id] = time.monotonic()
        try:
            writes = [Write.of(part, author=AUTHOR, principal=name) for name, part in events.items()]
            await asyncio.gather(*[asyncio.wrap_future(self._store.submit(write)) for write in writes])
            self.failure = ""
        except MusterError as error:
            self.failure = f"Positions cannot be recorded. {error}"
        for unit_id, waiting in self._writing.items():
            for caller in (caller for caller in waiting.callers if not caller.done()):
                if self.failure:
                    caller.set_exception(UnavailableError(self.failure))
                else:
                    caller.set_result(None)
            if self.failure:
                self._waiting.setdefault(unit_id, _Waiting(waiting.fix, waiting.principal))

    def _needs_confirming(self, unit_id: str, fix: Fix) -> bool:
        """Whether the picture might set this fix aside, were it to come alone."""
        snapshot = self._store.current
        last = snapshot.tracks.get(unit_id, Track()).fix
        return unit_id not in snapshot.apparatus.away or last is None or not last.could_lead_to(fix)


def _event(unit_id: str, fix: Fix) -> Event:
    event = Event(occur_time=to_timestamp(fix.time))
    event.unit_moved.unit_id = unit_id
    event.unit_moved.location.latitude = fix.latitude
    event.unit_moved.location.longitude = fix.longitude
    if not math.isnan(fix.heading_degrees):
        event.unit_moved.heading_degrees = fix.heading_degrees
    return event
