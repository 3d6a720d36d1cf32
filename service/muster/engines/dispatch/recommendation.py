"""The answer for one call on a road network."""

from typing import NamedTuple

from muster.dispatch.fleet import Call, Need, Source
from muster.dispatch.scheme import Cause, Shortfall
from muster.network.interval import Interval
from muster.network.route import Route


class Pick(NamedTuple):
    row: int  # in the roster
    source: Source
    need: Need
    quantity: int
    route: Route
    turnout: Interval
    travel: Interval
    truth_value: float | None
    reason: str

    @property
    def arrival(self) -> Interval:
        return self.turnout.plus(self.travel)


class Recommendation(NamedTuple):
    call: Call
    picks: list[Pick]
    alternates: list[Pick]
    shortfalls: list[Shortfall]
    held_elsewhere: list[tuple[int, int]]  # (roster row, quantity) that other calls were given
    proven_optimal: bool

    def as_given(self) -> "Recommendation":
        """For sources that a person chose: nothing is proven, and what is short was simply not sent."""
        shortfalls = [
            Shortfall(
                item.resource,
                item.quantity,
                Cause.NOT_SENT,
                f"{item.quantity:,} more {item.resource} needed.",
            )
            if item.cause is not Cause.UNREACHABLE
            else item
            for item in self.shortfalls
        ]
        return self._replace(shortfalls=shortfalls, proven_optimal=False)

    @property
    def truth_value(self) -> float | None:
        """That of the whole need: 0 if any is short, and None if nothing has a deadline."""
        if all(need.deadline_seconds is None for need in self.call.needs):
            return None
        truths = [pick.truth_value for pick in self.picks if pick.truth_value is not None]
        return 0.0 if self.shortfalls else min(truths)
