"""All the hazards whose arrival is forecast, on one clock, and how people walk away from them."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from muster.base.arrays import Flags, Floats, Longs
from muster.network.hazard_times import HazardTimes

# A piece shorter than this share of its line comes from rounding, where two borders coincide.
_SLIVER = 1e-6


class Pieces(NamedTuple):
    """Parts of lines that the hazard reaches, each all at one time. In order of line, and along it."""

    line: Longs
    start: Floats
    end: Floats
    seconds: Floats


@dataclass(frozen=True, eq=False)
class Forecast:
    """Times are seconds after `zero_time`, and infinite where no hazard comes."""

    hazards: tuple[tuple[HazardTimes, float], ...]  # each with the time from which its own times count
    meters_per_second: float
    leave_seconds: float  # when people set out
    zero_time: float = 0.0  # in seconds since the epoch
    digest: bytes = b""  # equal for equal hazards as recorded

    def leaving_at(self, time: float) -> Self:
        """For someone who sets out at this time since the epoch, but no sooner than everyone else."""
        return replace(self, leave_seconds=max(self.leave_seconds, time - self.zero_time))

    def at(self, points: Floats) -> Floats:
        """When the first hazard reaches each row of (latitude, longitude)."""
        seconds = np.full(len(points), np.inf)
        for times, begins in self.hazards:
            seconds = np.minimum(seconds, times.at(points) + begins)
        return seconds

    def covers(self, points: Floats) -> Flags:
        """Which points lie within every hazard's grid."""
        covered = np.ones(len(points), np.bool_)
        for times, _ in self.hazards:
            covered &= times.covers(points)
        return covered

    def along(self, starts: Floats, ends: Floats) -> Pieces:
        """Cut straight lines wherever the time changes. A piece's ends are shares of its line."""
        every = np.arange(len(starts))
        cuts = [(every, np.zeros(len(every))), (every, np.ones(len(every)))]
        cuts += [times.crossings(starts, ends) for times, _ in self.hazards]
        line = np.concatenate([lines for lines, _ in cuts])
        share = np.concatenate([shares for _, shares in cuts])
        order = np.lexsort((share, line))
        line = line[order]
        share = share[order]
        first = np.flatnonzero(np.diff(share) > _SLIVER)  # from one line to the next, the share falls
        line = line[first]
        middle = (share[first] + share[first + 1]) / 2
        seconds = self.at(starts[line] + middle[:, None] * (ends[line] - starts[line]))
        reached = seconds < np.inf
        return Pieces(line[reached], share[first][reached], share[first + 1][reached], seconds[reached])
