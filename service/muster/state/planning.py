"""Keeps each background plan up to date with the live picture."""

import asyncio
import time
from collections.abc import AsyncGenerator, Callable, Sequence
from contextlib import aclosing, suppress
from typing import NamedTuple, Protocol

import structlog
from google.protobuf.message import Message

from muster.base.errors import ConflictError, MusterError, UnavailableError
from muster.state.log.writes import Write
from muster.state.snapshot import Snapshot, Topic
from muster.state.store import Store
from muster_client.v1.events_pb2 import Event, LogEntry, PlanPublished

_FIRST_RETRY_SECONDS = 1.0
_LAST_RETRY_SECONDS = 60.0

_logger = structlog.get_logger()


class Draft(NamedTuple):
    plan: Message
    summary: str
    final: bool
    gap: float | None = None  # how far it may be from the best, as a share


class Planner(Protocol):
    name: str
    topics: tuple[Topic, ...]

    def plan(self, snapshot: Snapshot) -> AsyncGenerator[Draft]:
        """Ever better plans, the last one final; or none, if there is nothing to plan.

        It runs on the event loop, so heavy work goes to a thread or a worker. It is cancelled when its
        inputs change, though never before its first draft, so that a stream of changes still gets plans.
        """


def is_stale(snapshot: Snapshot, planner: Planner) -> bool:
    """Whether something that the planner's published plan depends on has changed since."""
    status = snapshot.plans.get(planner.name)
    return status is not None and status.published.input_revision < snapshot.input_revision(planner.topics)


class Planning:
    """Runs one planner. `error` is why its last attempt failed, if it did; it tries again by itself."""

    def __init__(
        self,
        store: Store,
        planner: Planner,
        on_final: Callable[[str, float, float | None], None] | None = None,
    ) -> None:
        """`on_final` is given the planner's name, the seconds that it took, and the gap of each final plan."""
        self._on_final = on_final
        self.planner = planner
        self.error = ""
        self._store = store
        self._loop = asyncio.get_running_loop()
        self._changed = asyncio.Event()
        self._inputs = self._inputs_of(store.current)
        store.listeners.append(self._notice)

    async def run(self) -> None:
        retry_seconds = _FIRST_RETRY_SECONDS
        while True:
            self._changed.clear()
            try:
                await self._attempt(self._store.current)
            except Exception as error:  # no planner's fault may stop the planning
                expected = isinstance(error, MusterError)
                self.error = str(error) if expected else "The planner failed. See the server's log."
                trace = None if expected else error
                _logger.error("planning_failed", planner=self.planner.name, error=str(error), exc_info=trace)
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._changed.wait(), retry_seconds)
                retry_seconds = min(2 * retry_seconds, _LAST_RETRY_SECONDS)
            else:
                self.error = ""
                retry_seconds = _FIRST_RETRY_SECONDS
                await self._changed.wait()

    async def _attempt(self, snapshot: Snapshot) -> None:
        if self._store.import_failure:
            raise UnavailableError(self._store.import_failure)
        if snapshot.region_fingerprint != snapshot.jurisdiction.region.fingerprint:
            return  # another replica has a newer import, and plans for both
        drafted = asyncio.Event()

        async def overtaken() -> None:
            await drafted.wait()
            await self._changed.wait()

        work = asyncio.create_task(self._publish_drafts(snapshot, drafted))
        watch = asyncio.create_task(overtaken())
        try:
            await asyncio.wait((work, watch), return_when=asyncio.FIRST_COMPLETED)
        finally:
            work.cancel()
            watch.cancel()
            await asyncio.wait((work, watch))
        if not work.cancelled():
            work.result()

    async def _publish_drafts(self, snapshot: Snapshot, drafted: asyncio.Event) -> None:
        """The planner runs even if its final plan is in the log, as it may hold more than it publishes."""
        stage = 0
        input_revision = snapshot.input_revision(self.planner.topics)
        started = time.monotonic()
        async with aclosing(self.planner.plan(snapshot)) as drafts:
            async for plan, summary, final, gap in drafts:
                if final and self._on_final:
                    self._on_final(self.planner.name, time.monotonic() - started, gap)
                published = PlanPublished(
                    planner=self.planner.name,
                    input_revision=input_revision,
                    stage=stage,
                    final=final,
                    summary=summary,
                )
                published.plan.Pack(plan, deterministic=True)
                with suppress(ConflictError):
                    await asyncio.wrap_future(self._store.submit(Write.of([Event(plan_published=published)])))
                stage = stage + 1
                self.error = ""
                if self._changed.is_set() and not final:
                    return  # before the next stage takes a worker, which cancelling it would kill
                drafted.set()

    def _inputs_of(self, snapshot: Snapshot) -> tuple[int, object, bool]:
        revision = snapshot.input_revision(self.planner.topics)
        return revision, snapshot.jurisdiction, bool(self._store.import_failure)

    def _notice(self, snapshot: Snapshot, _: Sequence[LogEntry]) -> None:
        if (inputs := self._inputs_of(snapshot)) != self._inputs:
            self._inputs = inputs
            self._loop.call_soon_threadsafe(self._changed.set)
