"""All that a running server holds, apart from its ports."""

import asyncio
import tempfile
import time
from collections.abc import Callable, Mapping
from contextlib import AsyncExitStack
from pathlib import Path
from typing import Any, TypeVar

import structlog

from muster.base.errors import UnavailableError
from muster.server.metrics import Metrics
from muster.server.settings import ServerSettings
from muster.state.jurisdiction import Jurisdiction
from muster.state.log.opening import open_database
from muster.state.log.sqlite import SqliteDatabase
from muster.state.log.tables import Database
from muster.state.planning import Planner, Planning
from muster.state.reducer import Adviser
from muster.state.snapshot import Snapshot
from muster.state.store import Store
from muster.state.watch_feed import WatchFeed
from muster.workers.opening import open_workers
from muster.workers.pool import Workers
from muster.workers.process import Priority

_BACKGROUND_WORKERS = 3
_MAX_WAITING_QUICK_JOBS = 128
_CATCH_UP_SECONDS = 2.0
_SYNC_MARGIN_SECONDS = 0.25

_Planner = TypeVar("_Planner", bound=Planner)
_Part = TypeVar("_Part")
_Result = TypeVar("_Result")
_logger = structlog.get_logger()


class Runtime:
    """Made by `open`. No pool of workers waits for another: `workers` serve calls, `quick_workers` the calls that
    take milliseconds, and `background` the planners."""

    def __init__(
        self,
        settings: ServerSettings,
        metrics: Metrics,
        store: Store,
        stack: AsyncExitStack,
        prepare: Callable[[Jurisdiction], None],
    ) -> None:
        self._prepare = prepare
        self.settings = settings
        self.metrics = metrics
        self.store = store
        self._stack = stack
        memory = settings.worker_memory_megabytes << 20
        self.workers = open_workers(settings.workers, memory, settings.scheduler)
        self.background = open_workers(_BACKGROUND_WORKERS, memory, settings.scheduler, Priority.HIGH)
        stack.push_async_callback(self.workers.close)
        stack.push_async_callback(self.background.close)
        self.quick_workers = Workers(1, memory, priority=Priority.HIGH, max_waiting=_MAX_WAITING_QUICK_JOBS)
        stack.push_async_callback(self.quick_workers.close)
        self._dead_tasks: list[str] = []
        self.plannings: dict[str, Planning] = {}
        self.parts: list[object] = []  # what start-up adds from the layers above, for `part` to find
        self._reloading = asyncio.Lock()
        self.feed = WatchFeed(store)
        self.start_task(self.feed.run)

    @classmethod
    async def open(
        cls,
        settings: ServerSettings,
        metrics: Metrics,
        stack: AsyncExitStack,
        *,
        prepare: Callable[[Jurisdiction], None],
        advisers: Mapping[str, Adviser],
    ) -> "Runtime":
        """Load the region and open the log.

        Args:
            settings: How the server is to run.
            metrics: Where planners' times are recorded.
            stack: The runtime lasts until this closes.
            prepare: Run on each newly loaded region before it is served.
            advisers: By kind of event, what adds to the result of a write.
        """
        jurisdiction = await asyncio.to_thread(Jurisdiction.load, settings.region, settings.run_cards)
        database = await _finishing(_open_database, settings, stack)
        stack.callback(database.close)
        await asyncio.to_thread(prepare, jurisdiction)
        store = await _finishing(Store, database, jurisdiction, settings.retained_events, advisers)
        stack.push_async_callback(asyncio.to_thread, store.close)
        return cls(settings, metrics, store, stack, prepare)

    def add_planner(self, planner: Planner) -> Planning:
        self.plannings[planner.name] = planning = Planning(self.store, planner, self.metrics.solved)
        self.start_task(planning.run, f"{planner.name} planner")
        return planning

    def planner(self, kind: type[_Planner]) -> _Planner:
        """The running planner of this class."""
        planners = (planning.planner for planning in self.plannings.values())
        return next(planner for planner in planners if isinstance(planner, kind))

    def part(self, kind: type[_Part]) -> _Part:
        """The one of `parts` that has this class."""
        return next(part for part in self.parts if isinstance(part, kind))

    @property
    def dead_tasks(self) -> list[str]:
        """The names of the threads and tasks that should be running, and are not."""
        return [*self.store.dead_threads, *self._dead_tasks]

    def start_task(self, function: Callable[[], Any], name: str = "") -> None:
        """Run a coroutine function until the server stops. If it ends before that, the server is unready."""
        name = name or function.__qualname__
        task = asyncio.create_task(function(), name=name)

        def note_death(_: object) -> None:
            self._dead_tasks.append(name)
            _logger.error("task_died", task=name, exc_info=None if task.cancelled() else task.exception())

        async def stop() -> None:
            task.remove_done_callback(note_death)
            task.cancel()
            await asyncio.wait([task])

        task.add_done_callback(note_death)
        self._stack.push_async_callback(stop)

    async def catch_up(self, revision: int) -> int:
        """Wait until this replica has the revision, or has seen for itself that the log ends before it."""
        store = self.store
        asked = time.monotonic()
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
            jurisdiction = await asyncio.to_thread(
                Jurisdiction.load, self.settings.region, self.settings.run_cards
            )
            await asyncio.to_thread(self._prepare, jurisdiction)
            snapshot = await asyncio.wrap_future(self.store.reload(jurisdiction))
        _logger.info("reloaded", region=jurisdiction.region.name, fingerprint=jurisdiction.region.fingerprint)
        return snapshot


async def _finishing(function: Callable[..., _Result], *args: Any) -> _Result:
    """Run it on a thread, and to its end even if cancelled, so that the database is not closed under it."""
    work = asyncio.create_task(asyncio.to_thread(function, *args))
    try:
        return await asyncio.shield(work)
    finally:
        await asyncio.wait([work])


def _open_database(settings: ServerSettings, stack: AsyncExitStack) -> Database:
    if settings.state:
        return open_database(settings.state)
    if settings.region:
        return SqliteDatabase(settings.region / "state")
    _logger.warning(
        "state_is_temporary", detail="The demo town starts afresh each time. --state keeps its log."
    )
    return SqliteDatabase(Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="muster-"))))
