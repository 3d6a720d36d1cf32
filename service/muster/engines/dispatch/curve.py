"""The best truth value against the deadline: the paper's Figure 1, exactly.

At truth value α an interval [a, b] promises the time (1 - α)a + αb, a line in α. The earliest deadline for
a whole demand is always the promise of some one route, so it follows one line until another crosses it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from muster.arrays import Floats

_NARROWEST = 1e-10
_OFF_CENTRE = 0.4871392650193  # crossings of round numbers fall on round fractions


class CurvePoint(NamedTuple):
    deadline_seconds: float
    truth_value: float


class Outlook(NamedTuple):
    """What can be promised, whatever the deadline."""

    intervals: Floats  # a (min, max) row for each route
    last_needed: Callable[[Floats], float]  # given each route's time, when the demand is complete

    def earliest_deadline(self, truth_value: float) -> float:
        return self.last_needed(self.intervals @ (1 - truth_value, truth_value))

    def curve(self) -> list[CurvePoint]:
        """The corners, from truth value 0 to 1. Two with one deadline make a step."""
        low, width = self.intervals[:, 0], self.intervals[:, 1] - self.intervals[:, 0]
        pieces, pending = [], [(0.0, 1.0)]
        while pending:
            begin, end = pending.pop()
            alpha = begin + (end - begin) * _OFF_CENTRE
            times = low + alpha * width
            line = int(np.abs(times - self.last_needed(times)).argmin())
            others = np.abs(width - width[line]) > _NARROWEST
            crossings = (low[line] - low[others]) / (width[others] - width[line])
            first = float(crossings[crossings <= alpha].max(initial=begin))
            last = float(crossings[crossings > alpha].min(initial=end))
            pieces.append((first, float(low[line]), float(width[line])))
            pending += [(a, b) for a, b in ((begin, first), (last, end)) if b - a > _NARROWEST]

        corners, slope = [], -1.0
        for alpha, start, rise in sorted(pieces):
            if abs(rise - slope) > _NARROWEST:
                corners.append(CurvePoint(start + alpha * rise, alpha))
                slope = rise
        return [
            CurvePoint(self.earliest_deadline(0), 0.0),
            *corners[1:],
            CurvePoint(self.earliest_deadline(1), 1.0),
        ]
