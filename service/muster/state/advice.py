"""What features add to the result of a write, such as a commit's score. No write depends on it.

An entry is recorded with its advice marked as missing. The advice is then worked out on another thread, and
whatever is ready in time takes the place of those marks.
"""

from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor

import structlog

from muster.base.time_limit import TimeLimit
from muster.state import reducer
from muster.state.events.context import copy_of
from muster.state.snapshot import Snapshot
from muster_client.v1.events_pb2 import EventResult, LogEntry

ADVICE_SECONDS = 2.0
_THREADS = 4
_NOT_SCORED = "Muster could not score this commit. Check that each unit has an open route."
_DELAYS_UNKNOWN = "Muster could not work out whether this delays units on their way. Check their routes."

_logger = structlog.get_logger()


class Advice:
    """That of one entry. Give `note` to the reducer, then call `mark_missing`, `work_out` and `applied`."""

    def __init__(self, advisers: Mapping[str, reducer.Adviser]) -> None:
        self._advisers = advisers
        self._steps: deque[reducer.Step] = deque()
        self._results: dict[int, EventResult] = {}
        self._entry = LogEntry()
        self.limit = TimeLimit(ADVICE_SECONDS)
        self._is_finished = False

    @property
    def is_wanted(self) -> bool:
        return bool(self._steps)

    @property
    def is_over(self) -> bool:
        """Whether it is finished, or its time is up."""
        return self._is_finished or self.limit.expired

    def note(self, step: reducer.Step) -> None:
        if step.kind in self._advisers:
            self._steps.append(step)

    def mark_missing(self, entry: LogEntry) -> None:
        """Make the entry say what it would have to if no advice came."""
        self._entry = entry
        for step in self._steps:
            result = entry.results[step.row]
            result.advice_missing = True
            result.warnings.append(_NOT_SCORED if step.kind == "dispatch_committed" else _DELAYS_UNKNOWN)

    def work_out(self) -> None:
        """Event by event, until the time is up. It raises nothing, and leaves the entry as it is."""
        while self._steps and not self.limit.expired:
            step = self._steps.popleft()  # so that its snapshots, and the routers that they make, are freed
            result = copy_of(self._entry.results[step.row])
            result.advice_missing = False
            del result.warnings[-1]
            body = getattr(self._entry.events[step.row], step.kind)
            try:
                self._advisers[step.kind](step.before, step.after, body, step.context._replace(result=result))
            except Exception as error:  # the event is recorded, whatever an adviser makes of it
                _logger.error("advice_failed", revision=self._entry.revision, kind=step.kind, exc_info=error)
            else:
                self._results[step.row] = result
        self._steps.clear()
        self._is_finished = True

    def applied(self) -> LogEntry:
        """A copy of the entry, with the advice that is ready."""
        entry = copy_of(self._entry)
        for row, result in self._results.copy().items():
            entry.results[row].CopyFrom(result)
        return entry


class Advisers:
    """Runs advice on threads of its own. A thread cannot be stopped, so one that overruns is left behind."""

    def __init__(self, by_kind: Mapping[str, reducer.Adviser]) -> None:
        self.by_kind = by_kind
        self._threads = ThreadPoolExecutor(_THREADS, "advice")
        self._running: set[Advice] = set()

    def start(self, advice: Advice, on_finished: Callable[[], None]) -> None:
        """Its time runs from now. `on_finished` is called on any thread."""
        if sum(running.limit.expired for running in self._running.copy()) >= _THREADS:
            advice.limit = TimeLimit(0.0)  # every thread is stuck, so there is nothing to wait for
            return
        advice.limit = TimeLimit(ADVICE_SECONDS)
        self._threads.submit(self._run, advice, on_finished)

    def rehearse(self, snapshot: Snapshot, entry: LogEntry) -> LogEntry:
        """The entry as it would be recorded, advice and all. It runs on the caller's thread."""
        advice = Advice(self.by_kind)
        reducer.write(snapshot, entry, on_step=advice.note)
        advice.mark_missing(entry)
        advice.limit = TimeLimit(ADVICE_SECONDS)
        advice.work_out()
        return advice.applied()

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)

    def _run(self, advice: Advice, on_finished: Callable[[], None]) -> None:
        self._running.add(advice)
        try:
            advice.work_out()
        finally:
            self._running.discard(advice)
            on_finished()
