"""The answer for one incident on a road network."""

from typing import NamedTuple

from muster.engines.dispatch.fleet import Need, Source, WaitingIncident
from muster.engines.dispatch.scheme import Cause, Shortfall
from muster.network.interval import Interval
from muster.network.route import Route


class Pick(NamedTuple):
    """One source that is sent, or could be, to one need."""

    roster_index: int
    source: Source
    need: Need
    quantity: int
    route: Route
    turnout: Interval
    travel: Interval
    arrival: Interval  # narrower than turnout and travel added, where it has been learned from runs
    typical_travel_seconds: float
    typical_arrival_seconds: float
    truth_value: float | None
    reason: str
    limit_in_the_way: str = ""  # what keeps it off a quicker route
    last_resort: bool = False  # it has no lawful route, so it stops short or passes a weight limit


class Recommendation(NamedTuple):
    incident: WaitingIncident
    picks: list[Pick]
    alternates: list[Pick]
    shortfalls: list[Shortfall]
    held_elsewhere: list[tuple[int, int]]  # (roster index, quantity) that other incidents were given
    proven_optimal: bool

    def as_given(self) -> "Recommendation":
        """For sources that a person chose: nothing is proven, and what is short was simply not sent."""
        shortfalls = []
        for item in self.shortfalls:
            if item.cause is Cause.UNREACHABLE:
                shortfalls.append(item)
            else:
                explanation = f"{item.quantity:,} more {item.resource} needed."
                shortfalls.append(Shortfall(item.resource, item.quantity, Cause.NOT_SENT, explanation))
        return self._replace(shortfalls=shortfalls, proven_optimal=False)

    @property
    def truth_value(self) -> float | None:
        """That of the whole need: 0 if any is short, and None if nothing has a deadline."""
        if all(need.deadline_seconds is None for need in self.incident.needs):
            return None
        truths = [pick.truth_value for pick in self.picks if pick.truth_value is not None]
        return 0.0 if self.shortfalls else min(truths)
