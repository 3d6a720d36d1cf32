"""Writes that share one transaction."""

from collections.abc import Callable, Mapping

from muster.state import checkpoint
from muster.state.advice import Advice
from muster.state.log.rows import Written
from muster.state.log.tables import LogTables
from muster.state.log.writes import Write
from muster.state.reducer import Adviser, Step
from muster.state.snapshot import Snapshot

CHECKPOINT_EVENTS = 2_000


class WriteGroup:
    """Nothing in it counts until the transaction has ended.

    Attributes:
        snapshot: The picture after the writes so far.
        appended: The new entries.
        advice: By revision, that which a new entry awaits.
    """

    def __init__(
        self,
        tables: LogTables,
        snapshot: Snapshot,
        advisers: Mapping[str, Adviser],
        is_advising: Callable[[int], bool],
    ) -> None:
        """`is_advising` says whether this replica is at work on the advice for an earlier revision."""
        self._tables = tables
        self._advisers = advisers
        self._is_advising = is_advising
        self._events_before = snapshot.event_count
        self.snapshot = snapshot
        self.appended: list[Written] = []
        self.advice: dict[int, Advice] = {}

    def add(self, write: Write) -> Written | Exception:
        """Its entry, new or known; or why it is refused, which leaves the rest of the group unharmed."""
        known = self._tables.find(write.entry.request_id)
        advice = Advice(self._advisers)

        def on_step(step: Step) -> None:
            advice.note(step)
            self._tables.keep_alive()

        try:
            if known:
                write.check_repeats(known)
            else:
                after, written = write.enter(self.snapshot, on_step)
        except Exception as error:  # noqa: BLE001 - it goes to the caller
            return error
        if known:
            return self._repeated(known)
        if advice.is_wanted:
            advice.mark_missing(written.entry)
            written = written._replace(awaits_advice=True)
            self.advice[after.revision] = advice
        self._tables.append(written)
        self.appended.append(written)
        self.snapshot = after
        return written

    def add_checkpoint_if_due(self, retained_events: int) -> None:
        """With it, drop what is older than the last `retained_events`."""
        step = min(CHECKPOINT_EVENTS, retained_events)
        if self.snapshot.event_count // step > self._events_before // step:
            self._tables.add_checkpoint(checkpoint.capture(self.snapshot))
            self._tables.trim(self.snapshot.event_count - retained_events)

    def _repeated(self, known: Written) -> Written:
        """Advice that is in other hands may never come. The entry is made final without it, for all retries."""
        revision = known.entry.revision
        if known.awaits_advice and not (revision in self.advice or self._is_advising(revision)):
            return self._tables.settle(known)
        return known
