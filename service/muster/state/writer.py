"""All that changes the log or follows it. Once the store is open, one thread does it all."""

import math
import time
from collections.abc import Callable, Sequence
from typing import Any

import structlog

from muster.base.errors import ConflictError, MusterError, UnavailableError
from muster.state import checkpoint, checks
from muster.state.advice import Advisers
from muster.state.jurisdiction import Jurisdiction
from muster.state.log import checking, history
from muster.state.log.group import WriteGroup
from muster.state.log.rows import Written
from muster.state.log.tables import Database, InDoubtError, LogTables
from muster.state.log.writes import Write, expiries
from muster.state.snapshot import Snapshot
from muster.state.unsettled import Held, Unsettled
from muster_client.v1.events_pb2 import Event, LogEntry, RegionLoaded

_RETRY_SECONDS = 1.0

_logger = structlog.get_logger()

# Called with each new snapshot, and the entries since the last, which may yet gain advice. They fall short
# of it when a replica has had to rebuild.
Listener = Callable[[Snapshot, Sequence[LogEntry]], None]
# Called with the revision up to which results are final, and the entries that have become so. They too may
# fall short.
Reader = Callable[[int, Sequence[LogEntry]], None]


class Writer:
    """Other threads may read its attributes.

    Attributes:
        current: The picture at the end of what is durable.
        settled_revision: Up to here, no entry awaits advice.
        write_failure: Why the log could not be written, until it has been written again.
        read_failure: Why this replica may have missed entries, until it has seen the end of the log again.
        import_failure: Why the log does not yet say that this import of the region is loaded.
        synced_at: When this replica last saw the end of the log, on the monotonic clock.
    """

    def __init__(
        self,
        database: Database,
        jurisdiction: Jurisdiction,
        *,
        retained_events: int,
        advisers: Advisers,
        on_advised: Callable[[], None],
    ) -> None:
        """Check the log and rebuild the picture. `on_advised` is to have `attend` called soon."""
        self._database = database
        self._retained_events = retained_events
        self._advisers = advisers
        self._on_advised = on_advised
        self.listeners: list[Listener] = []
        self.readers: list[Reader] = []
        self.unsettled = Unsettled()
        self.write_failure = ""
        self.read_failure = ""
        self.import_failure = ""
        with database.reading(bulk=True) as tables:
            checking.check_decisions(tables)
        self._claim(jurisdiction)
        with database.reading() as tables:
            self.current = history.rebuild(tables, jurisdiction)
        self.settled_revision = self.current.revision
        self.synced_at = time.monotonic()
        self._expiring: object = None  # the roads that `_next_expiry` was found for
        self._next_expiry = math.inf
        self._retry_at = (
            0.0  # before this, on the monotonic clock, the service writes nothing of its own accord
        )
        self._take_up()

    def seconds_to_wait(self, most: float) -> float:
        """Until `attend` has something to do unasked, but no longer than `most`."""
        until_expiry = max(self._expiry_time() - checks.now(), self._retry_at - time.monotonic())
        return self.unsettled.seconds_to_wait(min(most, until_expiry))

    def attend(self, writes: Sequence[Write]) -> None:
        """Answer these writes, or hold them for their advice; and do whatever else is due."""
        # A shared log may come back with no write to show it, and its alert would then stand.
        needs_trial = self._database.shared and bool(self.write_failure)
        is_due = needs_trial or self._import_is_unrecorded or self._expiry_time() <= checks.now()
        if writes or (is_due and time.monotonic() >= self._retry_at):
            self._commit(writes, trial=needs_trial)
        elif self._database.shared and not self.unsettled.has_advised():
            self._follow()
        self._store_advice()
        self._release()

    def reload(self, jurisdiction: Jurisdiction) -> Snapshot:
        """Carry the picture over to a newer import of the region, or to new run cards."""
        carried_over = checkpoint.restore(checkpoint.capture(self.current), jurisdiction)
        self._claim(jurisdiction)
        self._publish(carried_over, [])
        self._take_up()
        if self.import_failure:
            raise UnavailableError(self.import_failure)
        return self.current

    def _claim(self, jurisdiction: Jurisdiction) -> None:
        with self._database.reading() as tables:
            is_claimed = history.is_claimed(tables, jurisdiction)
        if not is_claimed:
            with self._database.writing() as tables:
                history.claim(tables, jurisdiction)

    def _take_up(self) -> None:
        """Record that the import has changed, if it has, and end what has expired meanwhile."""
        fingerprint = self.current.jurisdiction.region.fingerprint
        self._import_is_unrecorded = self.current.region_fingerprint != fingerprint
        self.import_failure = ""
        self._retry_at = 0.0
        self.attend([])
        for message in self.current.unmatched:
            _logger.warning("unmatched", detail=message)
        if advice := self.current.jurisdiction.import_advice:
            _logger.warning("old import", detail=advice)

    def _expiry_time(self) -> float:
        if self._expiring is not self.current.roads:
            self._expiring = self.current.roads
            self._next_expiry = min((when for when, _ in expiries(self.current)), default=math.inf)
        return self._next_expiry

    def _commit(self, writes: Sequence[Write], *, trial: bool) -> None:
        """With `trial`, find out whether the log takes entries, even if these writes add none."""
        try:
            with self._database.writing() as tables:
                snapshot, arrived = self._caught_up(tables)
                group = WriteGroup(tables, snapshot, self._advisers.by_kind, self.unsettled.is_advising)
                loading = self._add_import(group)
                self._add_expiries(group)
                outcomes = [group.add(write) for write in writes]
                group.add_checkpoint_if_due(self._retained_events)
                if trial and not group.appended:
                    tables.rehearse_append()
        except Exception as error:  # noqa: BLE001 - whatever it is, each caller must hear, and the thread go on
            self._write_failed(error)
            self._note_import(error)
            for write in writes:
                write.outcome.set_exception(error)
            return
        if self.write_failure and (trial or group.appended):
            _logger.info("log_recovered")
            self.write_failure = ""
        self._note_import(loading)
        self._note_synced()
        self._publish(group.snapshot, arrived + group.appended)
        for revision, advice in group.advice.items():
            self.unsettled.held[revision].own_advice = advice
            self._advisers.start(advice, self._on_advised)
        self._release()
        for write, outcome in zip(writes, outcomes, strict=True):
            self._answer(write, outcome)

    def _add_import(self, group: WriteGroup) -> Exception | None:
        """Why the import could not be recorded, if it had to be and could not."""
        if not self._import_is_unrecorded:
            return None
        loaded = RegionLoaded(fingerprint=group.snapshot.jurisdiction.region.fingerprint)
        outcome = group.add(Write.of([Event(region_loaded=loaded)]))
        # It conflicts if another replica has recorded the same import.
        return outcome if isinstance(outcome, Exception) and not isinstance(outcome, ConflictError) else None

    def _note_import(self, error: Exception | None) -> None:
        if error is None or not self._import_is_unrecorded:
            self._import_is_unrecorded = False
            self.import_failure = ""
            return
        is_news = not self.import_failure
        self.import_failure = (
            "The new import is in use, but the log has not recorded that, so plans are not made for it. "
            f"Muster keeps trying. {error}"
        )
        self._retry_at = time.monotonic() + _RETRY_SECONDS
        if is_news:
            _logger.error("import_not_recorded", error=str(error), exc_info=_trace_of(error))
            self._tell_listeners([])

    def _add_expiries(self, group: WriteGroup) -> None:
        if group.snapshot.roads is self.current.roads and self._expiry_time() > checks.now():
            return
        for event in [event for when, event in expiries(group.snapshot) if when <= checks.now()]:
            if isinstance(outcome := group.add(Write.of([event])), Exception):
                _logger.warning("expiry_refused", error=str(outcome), exc_info=_trace_of(outcome))
                self._retry_at = time.monotonic() + _RETRY_SECONDS

    def _answer(self, write: Write, outcome: Written | Exception) -> None:
        if isinstance(outcome, Exception):
            write.outcome.set_exception(outcome)
        elif outcome.awaits_advice:
            self.unsettled.held[outcome.entry.revision].callers.append(write.outcome)
        else:
            write.outcome.set_result(outcome.entry)

    def _store_advice(self) -> None:
        """In a transaction of its own, so that no write can fail with it."""
        if not (advised := self.unsettled.advised()):
            return
        try:
            with self._database.writing() as tables:
                stored = [tables.settle(written) for _, written in advised]
        except Exception as error:  # noqa: BLE001 - the writes themselves stand
            self._write_failed(error)
            # If the advice may be in the log after all, only a retry can tell which answer holds.
            in_doubt = error if isinstance(error, InDoubtError) else None
            for held, _ in advised:
                held.settle(held.written._replace(awaits_advice=bool(in_doubt)), in_doubt)
            return
        for (held, _), written in zip(advised, stored, strict=True):
            if any(result.advice_missing for result in written.entry.results):
                _logger.warning("advice_missing", revision=written.entry.revision)
            held.settle(written)

    def _follow(self) -> None:
        try:
            with self._database.reading() as tables:
                snapshot, arrived = self._caught_up(tables)
        except Exception as error:  # noqa: BLE001 - reads go on, and say that they may be stale
            self._report(error)
            self.read_failure = str(error)
        else:
            self._note_synced()
            self._publish(snapshot, arrived)

    def _caught_up(self, tables: LogTables) -> tuple[Snapshot, list[Written]]:
        """An unshared log is ahead only if a commit that was reported as failed did reach the disk."""
        for held in self.unsettled.awaiting_others():
            held.written = tables.find(held.written.entry.request_id) or held.written
        if self.current.revision < tables.oldest_revision():
            return history.rebuild(tables, self.current.jurisdiction), []
        return history.catch_up(tables, self.current)

    def _note_synced(self) -> None:
        if self.read_failure and not self.write_failure:
            _logger.info("log_recovered")
        self.read_failure = ""
        self.synced_at = time.monotonic()

    def _write_failed(self, error: Exception) -> None:
        self._report(error)
        self.write_failure = str(error)
        self.read_failure = str(error) if self._database.shared else ""
        self._retry_at = time.monotonic() + _RETRY_SECONDS

    def _report(self, error: Exception) -> None:
        if str(error) not in (self.write_failure, self.read_failure):
            _logger.error("log_failed", error=str(error), exc_info=_trace_of(error))

    def _publish(self, snapshot: Snapshot, arrived: Sequence[Written]) -> None:
        if snapshot is self.current:
            return
        _guarded(_prepare_roads, snapshot)
        self.current = snapshot
        self.unsettled.held |= {written.entry.revision: Held(written) for written in arrived}
        self._tell_listeners([written.entry for written in arrived])

    def _tell_listeners(self, entries: Sequence[LogEntry]) -> None:
        for listener in self.listeners:
            _guarded(listener, self.current, entries)

    def _release(self) -> None:
        entries = self.unsettled.release()
        revision = next(iter(self.unsettled.held), self.current.revision + 1) - 1
        if revision > self.settled_revision:
            self.settled_revision = revision
            for reader in self.readers:
                _guarded(reader, revision, entries)


def _prepare_roads(snapshot: Snapshot) -> None:
    """Before it is published, so that no read waits for them."""
    snapshot.roads.driving.prepare()


def _guarded(function: Callable[..., object], *arguments: Any) -> None:
    """What is durable must be acknowledged, whatever else goes wrong."""
    try:
        function(*arguments)
    except Exception as error:
        _logger.error("listener_failed", error=str(error), exc_info=error)


def _trace_of(error: Exception) -> Exception | None:
    return None if isinstance(error, MusterError) else error
