"""Past runs, wherever they were recorded."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from muster.base.arrays import Flags, Floats, Longs
from muster.region.arrival.terms import Call, Crew, Point

SHORTEST_TRAVEL_SECONDS = 5
LONGEST_TRAVEL_SECONDS = 1800
LONGEST_TURNOUT_SECONDS = 600


class Run(NamedTuple):
    """One unit on one call. The last three fields are its outcome, as recorded; each is NaN where unknown."""

    row: int  # in its file, as a spreadsheet numbers them; or the revision of its commit
    call_id: str
    dispatch_time: float  # seconds, for putting runs in order
    call: Call
    crew: Crew
    start: Point
    turnout_seconds: float
    travel_seconds: float
    arrival_seconds: float


@dataclass(frozen=True, eq=False)
class Runs:
    """Runs that have a route, in the order in which they were dispatched.

    Each array of times is NaN where the time is unknown or cannot be right.
    """

    each: Sequence[Run]
    road_meters: Floats  # of its route

    def __len__(self) -> int:
        return len(self.each)

    def take(self, rows: Longs) -> "Runs":
        return Runs([self.each[row] for row in rows.tolist()], self.road_meters[rows])

    @cached_property
    def lights(self) -> Flags:
        return np.array([run.call.lights for run in self.each], np.bool_)

    @cached_property
    def on_road(self) -> Flags:
        return np.array([run.crew.on_road for run in self.each], np.bool_)

    @cached_property
    def recorded_travel_seconds(self) -> Floats:
        """With the mistimed ones left in."""
        return np.array([run.travel_seconds for run in self.each], np.float64)

    @cached_property
    def turnout_seconds(self) -> Floats:
        return _within([run.turnout_seconds for run in self.each], 0, LONGEST_TURNOUT_SECONDS)

    @cached_property
    def travel_seconds(self) -> Floats:
        return _within(
            [run.travel_seconds for run in self.each], SHORTEST_TRAVEL_SECONDS, LONGEST_TRAVEL_SECONDS
        )

    @cached_property
    def arrival_seconds(self) -> Floats:
        longest = LONGEST_TURNOUT_SECONDS + LONGEST_TRAVEL_SECONDS
        seconds = _within([run.arrival_seconds for run in self.each], SHORTEST_TRAVEL_SECONDS, longest)
        has_both_parts = ~np.isnan(self.recorded_travel_seconds)
        return np.where(
            has_both_parts & np.isnan(self.turnout_seconds + self.travel_seconds), np.nan, seconds
        )

    @cached_property
    def usable(self) -> Flags:
        """Whether its travel or its arrival is known."""
        return ~(np.isnan(self.travel_seconds) & np.isnan(self.arrival_seconds))

    def faster_than(self, kph: float) -> Flags:
        """Whether it would have had to beat this speed over the route from its start."""
        return self.road_meters * 3.6 > np.fmin(self.travel_seconds, self.arrival_seconds) * kph


def _within(recorded: list[float], least: float, greatest: float) -> Floats:
    seconds = np.array(recorded, np.float64)
    return np.where((least <= seconds) & (seconds <= greatest), seconds, np.nan)
