"""All that a running server holds, apart from its ports."""

import asyncio
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack
from pathlib import Path
from typing import Any, TypeVar

import structlog
from google.protobuf.message import Message

from muster.api.metrics import Metrics
from muster.api.settings import Settings
from muster.api.solves import gap_of
from muster.errors import UnavailableError
from muster.live.feed import Feed
from muster.live.log.opening import open_database
from muster.live.log.sqlite import SqliteDatabase
from muster.live.log.tables import Database
from muster.live.planning import Planner, Planning
from muster.live.snapshot import Snapshot
from muster.live.store import Store
from muster.live.warm_up import warm_up
from muster.live.workers import open_workers
from muster.live.world import World

_BACKGROUND_WORKERS = 3
_CATCH_UP_SECONDS = 2.0
_SYNC_MARGIN_SECONDS = 0.25

_Result = TypeVar("_Result")
_logger = structlog.get_logger()


class Runtime:
    """`workers` serve calls, and `background` the planners, so that neither waits for the other."""

    def __init__(self, settings: Settings, metrics: Metrics, store: Store, stack: AsyncExitStack) -> None:
        self.settings, self.metrics, self.store, self._stack = settings, metrics, store, stack
        memory = settings.worker_memory_megabytes << 20
        self.workers = open_workers(settings.workers, memory, settings.scheduler)
        self.background = open_workers(_BACKGROUND_WORKERS, memory, settings.scheduler)
        stack.push_async_callback(self.workers.close)
        stack.push_async_callback(self.background.close)
        self._dispatch_threads = stack.enter_context(ThreadPoolExecutor(4, "dispatch"))
        self.plannings: dict[str, Planning] = {}
        self._reloading = asyncio.Lock()
        self.feed = Feed(store)
        self.start_task(self.feed.run)

    @classmethod
    async def open(cls, settings: Settings, metrics: Metrics, stack: AsyncExitStack) -> "Runtime":
        """It lasts until `stack` closes."""
        world = await asyncio.to_thread(World.load, settings.region, settings.run_cards)
        database = await _finishing(_open_database, settings, stack)
        stack.callback(database.close)
        await asyncio.to_thread(warm_up, world)
        store = await _finishing(Store, database, world, settings.retained_events)
        stack.push_async_callback(asyncio.to_thread, store.close)
        return cls(settings, metrics, store, stack)

    def add_planner(self, planner: Planner) -> Planning:
        self.plannings[planner.name] = planning = Planning(self.store, planner, self._note_plan)
        self.start_task(planning.run)
        return planning

    def start_task(self, function: Callable[[], Any]) -> None:
        """Run a coroutine function until the server stops."""
        task = asyncio.create_task(function())

        async def stop() -> None:
            task.cancel()
            await asyncio.wait([task])

        self._stack.push_async_callback(stop)

    async def for_dispatch(self, function: Callable[..., _Result], *args: Any) -> _Result:
        """Run it on a thread that no planning work can occupy."""
        return await asyncio.get_running_loop().run_in_executor(self._dispatch_threads, function, *args)

    async def catch_up(self, revision: int) -> int:
        """Wait until this replica has the revision, or has seen for itself that the log ends before it."""
        store, asked = self.store, time.monotonic()
        while store.current.revision < revision and store.synced_at < asked + _SYNC_MARGIN_SECONDS:
            if time.monotonic() > asked + _CATCH_UP_SECONDS:
                raise UnavailableError(
                    f"This replica is at revision {store.current.revision}, and cannot fetch {revision}."
                )
            await asyncio.sleep(0.005)
        return store.current.revision

    async def reload(self) -> Snapshot:
        """Read the region and the run cards again. If either is at fault, nothing changes."""
        async with self._reloading:
            world = await asyncio.to_thread(World.load, self.settings.region, self.settings.run_cards)
            await asyncio.to_thread(warm_up, world)
            snapshot = await asyncio.wrap_future(self.store.reload(world))
        _logger.info("reloaded", region=world.region.name, fingerprint=world.region.fingerprint)
        return snapshot

    def _note_plan(self, planner: str, seconds: float, plan: Message) -> None:
        self.metrics.solved(planner, seconds, gap_of(plan))


async def _finishing(function: Callable[..., _Result], *args: Any) -> _Result:
    """Run it on a thread, and to its end even if cancelled, so that the database is not closed under it."""
    work = asyncio.create_task(asyncio.to_thread(function, *args))
    try:
        return await asyncio.shield(work)
    finally:
        await asyncio.wait([work])


def _open_database(settings: Settings, stack: AsyncExitStack) -> Database:
    if settings.state:
        return open_database(settings.state)
    if settings.region:
        return SqliteDatabase(settings.region / "state")
    _logger.warning(
        "state_is_temporary", detail="The demo town starts afresh each time. --state keeps its log."
    )
    return SqliteDatabase(Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="muster-"))))
