"""The best truth value against the deadline: the paper's Figure 1, exactly.

At truth value α an interval [a, b] promises the time (1 - α)a + αb, a line in α. The earliest deadline for
a whole demand is always the promise of some one route, so it follows one line until another crosses it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from muster.base.arrays import Floats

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
        """The earliest deadline, in seconds, that the whole demand meets with this truth value."""
        return self.last_needed(self.intervals @ (1 - truth_value, truth_value))

    def curve(self) -> list[CurvePoint]:
        """The corners, from truth value 0 to 1. Two with one deadline make a step."""
        earliest = self.intervals[:, 0]
        width = self.intervals[:, 1] - self.intervals[:, 0]
        pieces = []  # straight parts of the curve: the α at which each begins, its intercept and its slope
        pending = [(0.0, 1.0)]  # ranges of α still to explore
        while pending:
            begin, end = pending.pop()
            alpha = begin + (end - begin) * _OFF_CENTRE
            times = earliest + alpha * width
            # The route that completes the demand here does so until another's line crosses its own.
            route = int(np.abs(times - self.last_needed(times)).argmin())
            not_parallel = np.abs(width - width[route]) > _NARROWEST
            crossings = (earliest[route] - earliest[not_parallel]) / (width[not_parallel] - width[route])
            piece_begin = float(crossings[crossings <= alpha].max(initial=begin))
            piece_end = float(crossings[crossings > alpha].min(initial=end))
            pieces.append((piece_begin, float(earliest[route]), float(width[route])))
            if piece_begin - begin > _NARROWEST:
                pending.append((begin, piece_begin))
            if end - piece_end > _NARROWEST:
                pending.append((piece_end, end))

        corners = []
        previous_slope = -1.0
        for alpha, intercept, slope in sorted(pieces):
            if abs(slope - previous_slope) > _NARROWEST:
                corners.append(CurvePoint(intercept + alpha * slope, alpha))
                previous_slope = slope
        return [
            CurvePoint(self.earliest_deadline(0), 0.0),
            *corners[1:],
            CurvePoint(self.earliest_deadline(1), 1.0),
        ]
