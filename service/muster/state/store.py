"""The log and the live picture as the rest of the service meets them: a queue for the one writer's thread."""

import queue
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from enum import Enum, auto
from types import MappingProxyType
from typing import Any, NamedTuple, TypeVar

from muster.base.errors import ExhaustedError, RevisionError, UnavailableError
from muster.state.advice import Advisers
from muster.state.jurisdiction import Jurisdiction
from muster.state.log import history
from muster.state.log.tables import Content, Database
from muster.state.log.writes import Write
from muster.state.reducer import Adviser
from muster.state.snapshot import Snapshot
from muster.state.writer import Writer
from muster_client.v1.events_pb2 import LogEntry

RETAINED_EVENTS = 1_000_000
MAX_WAITING_WRITES = 2_000
_GROUP = 200
# While positions come from several senders, they wait this long to share a flush, or until there are this many.
_GATHER_SECONDS = 0.01
_GATHERED_POSITIONS = 5
_CROWDED_SECONDS = 0.1  # for how long two positions under way at once show that there are several senders
_FOLLOW_SECONDS = 0.05
_RECONNECT_SECONDS = 0.25
_IDLE_SECONDS = 1.0
_STALE_SECONDS = 2.0
_CLOSE_SECONDS = 2.0
_NO_ADVISERS: Mapping[str, Adviser] = MappingProxyType({})

_Result = TypeVar("_Result")


class _Job(NamedTuple):
    """Work other than a write that has to be done on the writer's thread."""

    work: Callable[[], Any]
    outcome: Future[Any]


class _Signal(Enum):
    ADVISED = auto()
    CLOSE = auto()


_Task = Write | _Job | _Signal


class Store:
    """Writes that arrive together share one transaction, and so one flush to disk.

    Attributes:
        listeners: Each is told of every new snapshot, on the writer's thread.
        readers: Each is given the entries in order, once their results are final, on the writer's thread.
    """

    def __init__(
        self,
        database: Database,
        jurisdiction: Jurisdiction,
        retained_events: int = RETAINED_EVENTS,
        advisers: Mapping[str, Adviser] = _NO_ADVISERS,
    ) -> None:
        self.database = database
        self.advisers = Advisers(advisers)
        self._queue: queue.SimpleQueue[_Task] = queue.SimpleQueue()
        self._accepting = threading.Lock()
        self._refusal = ""  # why no more tasks are taken
        self._closed = False
        self._last_positions: Future[LogEntry] | None = None
        self._crowded_until = 0.0
        self._stop_gathering = threading.Event()
        self._writer = Writer(
            database,
            jurisdiction,
            retained_events=retained_events,
            advisers=self.advisers,
            on_advised=lambda: self._hand_over(_Signal.ADVISED),
        )
        self.listeners = self._writer.listeners
        self.readers = self._writer.readers
        self._thread = threading.Thread(target=self._run, name="log-writer", daemon=True)
        self._thread.start()

    @property
    def current(self) -> Snapshot:
        return self._writer.current

    @property
    def settled_revision(self) -> int:
        """Up to here, no entry awaits advice."""
        return self._writer.settled_revision

    @property
    def synced_at(self) -> float:
        """When this replica last saw the end of the log, on the monotonic clock."""
        return self._writer.synced_at

    @property
    def failure(self) -> str:
        """Why the log cannot be used, or "". A failure to write stands until a write succeeds."""
        return self._writer.write_failure or self._writer.read_failure or self.import_failure

    @property
    def import_failure(self) -> str:
        """Why the log does not yet say that this import of the region is loaded, or ""."""
        return self._writer.import_failure

    @property
    def may_be_stale(self) -> bool:
        return self.database.shared and (
            bool(self._writer.read_failure) or time.monotonic() - self.synced_at > _STALE_SECONDS
        )

    @property
    def dead_threads(self) -> list[str]:
        """The names of the store's threads that have ended although it is open. Only a restart mends that."""
        threads = (self._thread, *self.database.threads)
        return [] if self._closed else [thread.name for thread in threads if not thread.is_alive()]

    @property
    def waiting_writes(self) -> int:
        return self._queue.qsize()

    @property
    def gathers_positions(self) -> bool:
        """Whether a position that was submitted now might wait for company."""
        return time.monotonic() < self._crowded_until

    def submit(self, write: Write) -> Future[LogEntry]:
        """Resolves once the entry is durable, `current` reflects it, and its results are final."""
        if self.waiting_writes >= MAX_WAITING_WRITES:
            raise ExhaustedError(
                f"{MAX_WAITING_WRITES:,} writes are waiting, so nothing was recorded. Try again."
            )
        self._put(write)
        return write.outcome

    def reload(self, jurisdiction: Jurisdiction) -> Future[Snapshot]:
        """Carry the picture over to a newer import of the region, or to new run cards."""
        return self._start(lambda: self._writer.reload(jurisdiction))

    def change_setting(
        self, name: str, value: str, may_replace: Callable[[str | None], bool]
    ) -> Future[bool]:
        """Keep a value beside the log, if `may_replace` accepts the one that is there. Resolves to whether it did."""

        def change() -> bool:
            with self.database.writing() as tables:
                if is_accepted := may_replace(tables.setting(name)):
                    tables.set_setting(name, value)
            return is_accepted

        return self._start(change)

    def at(self, revision: int) -> Snapshot:
        current = self.current
        if not 0 <= revision <= current.revision:
            raise RevisionError(f"{revision} is not from 0 to the latest, {current.revision}.", "revision")
        with self.database.reading() as tables:
            return (
                current
                if revision == current.revision
                else history.rebuild(tables, current.jurisdiction, revision)
            )

    def close(self) -> None:
        """Writes that are waiting are made first, unless the database holds them up."""
        self._closed = True
        self._refuse("The server is stopping, so nothing was recorded.")
        self._hand_over(_Signal.CLOSE)
        self._thread.join(_CLOSE_SECONDS)
        if self._thread.is_alive():
            self.database.interrupt()
            self._thread.join()
        self.advisers.close()

    def _start(self, work: Callable[[], _Result]) -> Future[_Result]:
        job = _Job(work, Future())
        self._put(job)
        return job.outcome

    def _put(self, task: _Task) -> None:
        with self._accepting:
            if self._refusal:
                raise UnavailableError(self._refusal)
            self._hand_over(task)

    def _hand_over(self, task: _Task) -> None:
        may_gather = False
        if isinstance(task, Write) and _is_positions(task):
            if self._last_positions and not self._last_positions.done():
                self._crowded_until = time.monotonic() + _CROWDED_SECONDS
            self._last_positions = task.outcome
            may_gather = self._queue.qsize() + 2 < _GATHERED_POSITIONS  # with this one, and the writer's
        self._queue.put(task)
        if not may_gather:
            self._stop_gathering.set()

    def _refuse(self, reason: str) -> None:
        with self._accepting:
            self._refusal = self._refusal or reason

    def _run(self) -> None:
        tasks: list[_Task] = []
        try:
            while _Signal.CLOSE not in tasks:
                tasks = self._next_tasks()
                self._writer.attend([task for task in tasks if isinstance(task, Write) and _begin(task)])
                for task in tasks:
                    if isinstance(task, _Job) and _begin(task):
                        _do(task)
        finally:
            self._refuse("The log's writer has stopped, so nothing was recorded. Restart the server.")
            self._abandon(tasks)

    def _next_tasks(self) -> list[_Task]:
        wait = _IDLE_SECONDS
        if self.database.shared:
            wait = _RECONNECT_SECONDS if self._writer.read_failure else _FOLLOW_SECONDS
        try:
            tasks = [self._queue.get(timeout=max(self._writer.seconds_to_wait(wait), 0.001))]
        except queue.Empty:
            return []
        if self.gathers_positions and _is_positions(tasks[0]):
            self._stop_gathering.wait(_GATHER_SECONDS)
        self._stop_gathering.clear()
        while len(tasks) < _GROUP and not self._queue.empty():
            tasks.append(self._queue.get())
        if len(tasks) == _GROUP:  # what is left behind may not be positions
            self._stop_gathering.set()
        return tasks

    def _abandon(self, tasks: list[_Task]) -> None:
        """Leave no caller waiting for a thread that has ended. `tasks` are the last that it took."""
        while not self._queue.empty():
            tasks.append(self._queue.get())
        outcomes: list[Future[Any]] = [task.outcome for task in tasks if not isinstance(task, _Signal)]
        outcomes += [caller for held in self._writer.unsettled.held.values() for caller in held.callers]
        for outcome in outcomes:
            if not outcome.done() and (outcome.running() or outcome.set_running_or_notify_cancel()):
                outcome.set_exception(
                    UnavailableError(
                        "The server has stopped. Send the same request again: it is recorded only once."
                    )
                )


def _is_positions(task: _Task) -> bool:
    return isinstance(task, Write) and Content.of(task.entry) is Content.POSITIONS


def _do(job: _Job) -> None:
    try:
        job.outcome.set_result(job.work())
    except Exception as error:  # noqa: BLE001 - it goes to the caller
        job.outcome.set_exception(error)


def _begin(task: Write | _Job) -> bool:
    """False if its caller has given up."""
    return task.outcome.set_running_or_notify_cancel()
