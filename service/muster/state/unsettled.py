"""Entries that count already, and that readers of the log are given once their results are final."""

from concurrent.futures import Future
from dataclasses import dataclass, field

from muster.base.time_limit import TimeLimit
from muster.state import advice
from muster.state.log.rows import Written
from muster_client.v1.events_pb2 import LogEntry

# For another replica to store its advice. After that it is taken to have died.
_MARGIN_SECONDS = 1.0


@dataclass
class Held:
    """An entry and who waits for it. It has `own_advice` only while this replica is working that out."""

    written: Written
    own_advice: advice.Advice | None = None
    callers: list[Future[LogEntry]] = field(default_factory=list)
    patience: TimeLimit = field(default_factory=lambda: TimeLimit(advice.ADVICE_SECONDS + _MARGIN_SECONDS))

    def settle(self, written: Written, error: Exception | None = None) -> None:
        """Answer its callers with `written`, or with the error if there is one."""
        self.written = written
        self.own_advice = None
        while self.callers:
            caller = self.callers.pop()
            if error:
                caller.set_exception(error)
            else:
                caller.set_result(written.entry)


class Unsettled:
    """By revision, from the first entry that awaits advice. Only the writer's thread uses it."""

    def __init__(self) -> None:
        self.held: dict[int, Held] = {}

    def is_advising(self, revision: int) -> bool:
        return revision in self.held and self.held[revision].own_advice is not None

    def has_advised(self) -> bool:
        return any(held.own_advice and held.own_advice.is_over for held in self.held.values())

    def advised(self) -> list[tuple[Held, Written]]:
        """Those whose advice is over, each with the form that it should now take."""
        return [
            (held, held.written._replace(entry=own.applied()))
            for held in self.held.values()
            if (own := held.own_advice) and own.is_over
        ]

    def awaiting_others(self) -> list[Held]:
        return [held for held in self.held.values() if held.written.awaits_advice and not held.own_advice]

    def seconds_to_wait(self, most: float) -> float:
        """Until the first of them stops waiting, but no longer than `most`."""
        own = [held.own_advice.limit.seconds_left for held in self.held.values() if held.own_advice]
        return min([most, *own])

    def release(self) -> list[LogEntry]:
        """Take out the entries that are final and follow none that is not."""
        released = []
        for revision, held in list(self.held.items()):
            if held.own_advice or (held.written.awaits_advice and not held.patience.expired):
                break
            released.append(self.held.pop(revision).written.entry)
        return released
