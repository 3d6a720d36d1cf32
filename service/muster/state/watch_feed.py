"""The log as a stream, for many readers at once."""

import asyncio
import time
from collections.abc import AsyncGenerator, Sequence
from contextlib import suppress
from typing import NamedTuple

from muster.base.errors import ExhaustedError, RevisionError, UnavailableError
from muster.state.abridging import shown
from muster.state.log.tables import Content
from muster.state.store import Store
from muster_client.v1.common_pb2 import ResponseHeader
from muster_client.v1.events_pb2 import LogEntry
from muster_client.v1.state_pb2 import WatchResponse

MAX_LAG_REVISIONS = 10_000
HEARTBEAT_SECONDS = 3.5
_ROUND_SECONDS = 1.0
_KEPT_BYTES = 32 << 20
_MESSAGE_BYTES = 1 << 20
_MESSAGE_ENTRIES = 1_000


class _Recent(NamedTuple):
    """The entries after a revision, each encoded once for all readers. The lists only grow."""

    after: int
    everything: list[bytes]
    without_positions: list[bytes]

    @property
    def last_revision(self) -> int:
        return self.after + len(self.everything)


class WatchFeed:
    """Readers are woken in turn, never all at once, so that they cannot hold up a dispatch. Positions
    wait for a reader's turn; anything else hurries the round."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._loop = asyncio.get_running_loop()
        self._recent = _Recent(store.settled_revision, [], [])
        self._bytes = 0
        self._waiting: list[asyncio.Future[None]] = []
        self._news = asyncio.Event()
        self._closed = False
        store.readers.append(self._add)

    async def run(self) -> None:
        hurried = False
        while True:
            turns = self._waiting
            self._waiting = []
            for turn in turns:
                if not turn.done():
                    turn.set_result(None)
                await asyncio.sleep(
                    0 if hurried or self._news.is_set() else min(_ROUND_SECONDS / len(turns), 0.01)
                )
            if not self._news.is_set():
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._news.wait(), max(_ROUND_SECONDS - 0.01 * len(turns), 0.001))
            hurried = self._news.is_set()
            self._news.clear()

    def close(self) -> None:
        self._closed = True
        self._news.set()

    async def watch(self, after: int, *, skip_positions: bool) -> AsyncGenerator[bytes]:
        """Encoded `WatchResponse`s."""
        least_lag = self._store.current.revision - after
        sent_at = -HEARTBEAT_SECONDS
        while not self._closed:
            lag = self._store.current.revision - after
            least_lag = min(least_lag, lag)
            if lag > least_lag + MAX_LAG_REVISIONS:
                raise ExhaustedError(
                    f"This reader is {lag:,} revisions behind. Resume with after_revision {after}."
                )
            before = after
            after, body = await self._following(after, skip_positions)
            if body or time.monotonic() - sent_at >= HEARTBEAT_SECONDS:
                header = ResponseHeader(revision=after, may_be_stale=self._store.may_be_stale)
                yield WatchResponse(header=header).SerializeToString() + body
                sent_at = time.monotonic()
            if after - before < _MESSAGE_ENTRIES and len(body) < _MESSAGE_BYTES and not self._has_news(after):
                self._waiting.append(turn := self._loop.create_future())
                await turn
        raise UnavailableError(f"The server is stopping. Resume with after_revision {after}.")

    def _has_news(self, after: int) -> bool:
        recent = self._recent
        return after < recent.after or any(recent.without_positions[after - recent.after :])

    async def _following(self, after: int, skip_positions: bool) -> tuple[int, bytes]:
        """The next entries, and the revision that they reach."""
        recent = self._recent
        if after < recent.after:
            return await asyncio.to_thread(self._from_log, after, recent.after, skip_positions)
        first = after - recent.after
        parts = (recent.without_positions if skip_positions else recent.everything)[
            first : first + _MESSAGE_ENTRIES
        ]
        while len(parts) > 1 and sum(map(len, parts)) > 2 * _MESSAGE_BYTES:
            del parts[len(parts) // 2 :]
        return after + len(parts), b"".join(parts)

    def _from_log(self, after: int, up_to: int, skip_positions: bool) -> tuple[int, bytes]:
        with self._store.database.reading() as tables:
            if after < (oldest := tables.oldest_revision()):
                fault = f"{after} is no longer retained; the oldest is {oldest}. Call GetState, and watch from there."
                raise RevisionError(fault, "after_revision")
            entries = tables.entries(after, min(up_to - after, _MESSAGE_ENTRIES))
        kept = [
            shown(entry)
            for entry in entries
            if not (skip_positions and Content.of(entry) is Content.POSITIONS)
        ]
        return entries[-1].revision, WatchResponse(entries=kept).SerializeToString()

    def _add(self, revision: int, entries: Sequence[LogEntry]) -> None:
        recent = self._recent
        if (
            recent.last_revision + len(entries) != revision
        ):  # some were passed over, and only the log has them
            entries = []
            recent = _Recent(revision, [], [])
            self._bytes = 0
        urgent = not entries
        for entry in entries:
            encoded = WatchResponse(entries=[shown(entry)]).SerializeToString()
            only_positions = Content.of(entry) is Content.POSITIONS
            recent.everything.append(encoded)
            recent.without_positions.append(b"" if only_positions else encoded)
            self._bytes += len(encoded)
            urgent |= not only_positions
        if self._bytes > _KEPT_BYTES or len(recent.everything) > 2 * MAX_LAG_REVISIONS:
            half = len(recent.everything) // 2
            recent = _Recent(recent.after + half, recent.everything[half:], recent.without_positions[half:])
            self._bytes = sum(map(len, recent.everything))
        self._recent = recent
        if urgent:
            self._loop.call_soon_threadsafe(self._news.set)
