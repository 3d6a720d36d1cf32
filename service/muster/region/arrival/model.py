"""The numbers that a calibration adds to a travel profile.

Each of a run's times has a low, a typical and a high value: its 10th, 50th and 90th percentile. For each,

    turnout = the profile's turnout + effects
    travel  = the profile's start + effects + the route's seconds
    arrival = travel + lead,  where  lead = the profile's turnout + effects

The lead is not the turnout, because percentiles do not add: a slow turnout and a slow drive seldom come together.
"""

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from muster.region.arrival.terms import Kind

LOW, TYPICAL, HIGH = range(3)
TURNOUT, START, LEAD = range(3)
QUANTILES = (0.1, 0.5, 0.9)
# No chance is stated outside these: any engine can break down, and any can be round the corner.
CHANCE_LEVELS = (0.01, 0.025, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.975, 0.99)
LEAST_SPREAD_SECONDS = 1.0

Effect = tuple[float, ...]  # nine numbers of seconds: low, typical and high, of the turnout, start and lead


class Estimate(NamedTuple):
    """About one run in ten is quicker than the min, half are quicker than the typical, and one in ten is
    slower than the max."""

    min_seconds: float
    typical_seconds: float
    max_seconds: float

    def deviation(self, seconds: float) -> float:
        """Where a time lies: -1 at the min, 0 at the typical time, and 1 at the max."""
        beyond = seconds - self.typical_seconds
        end = self.max_seconds if beyond > 0 else self.min_seconds
        return beyond / max(abs(end - self.typical_seconds), LEAST_SPREAD_SECONDS)


@dataclass(frozen=True)
class ArrivalModel:
    """What was learned from a department's runs.

    Attributes:
        run_count: How many runs it was fitted on.
        class_factors: By road class, what multiplies a link's least and its greatest time.
        street_factors: By street name, what multiplies both.
        typical_share: How far a route's typical seconds lie from its least towards its greatest.
        no_lights_typical_share: The same for a run without lights.
        grid_latitude: Where the squares of the grid of places are square.
        effects: By kind and key. One that is missing is zero, so anything new gets the usual times.
        travel_deviations: The `Estimate.deviation` below which each of `CHANCE_LEVELS` of the runs fell.
            Empty if the runs did not record their travel.
        arrival_deviations: The same for arrival.
    """

    run_count: int
    class_factors: Mapping[str, tuple[float, ...]]
    street_factors: Mapping[str, float]
    typical_share: float
    no_lights_typical_share: float
    grid_latitude: float
    effects: Mapping[Kind, Mapping[str, Effect]]
    travel_deviations: tuple[float, ...]
    arrival_deviations: tuple[float, ...]

    def chance(self, estimate: Estimate, deadline_seconds: float, *, travel_alone: bool) -> float | None:
        """The share of such runs that meet a deadline; None if the runs did not record that clock.

        Args:
            estimate: Of the time that the deadline measures.
            deadline_seconds: The deadline.
            travel_alone: That time is travel, and not arrival.
        """
        deviations = self.travel_deviations if travel_alone else self.arrival_deviations
        if not deviations:
            return None
        deviation = estimate.deviation(deadline_seconds)
        above = bisect_right(deviations, deviation)
        if above == 0:
            return CHANCE_LEVELS[0]
        if above == len(deviations):
            return CHANCE_LEVELS[-1]
        share = (deviation - deviations[above - 1]) / (deviations[above] - deviations[above - 1])
        return CHANCE_LEVELS[above - 1] + share * (CHANCE_LEVELS[above] - CHANCE_LEVELS[above - 1])
