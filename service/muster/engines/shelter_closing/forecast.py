"""Forecast who will still need a shelter, from a decay curve that is refitted to head counts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from muster.base.arrays import Floats

_PACES = np.geomspace(1 / 16, 16, 321)
_HALF_LIFE_DAYS = 30.0
_COUNT_ERROR = 0.15  # how far a day's total may stray from the curve, as a log ratio
_PACE_SPREAD = 0.7  # how far the pace is expected to stray from 1, as a log ratio


@dataclass(frozen=True)
class DecayCurve:
    """People in shelters by days since the disaster, on any scale. Days rise from 0 and people never do."""

    days: tuple[float, ...]
    people: tuple[float, ...]

    def log_people(self, days: Floats) -> Floats:
        """Exponential between the points that have people, and at the last such rate beyond them."""
        known = np.count_nonzero(self.people)
        known_days = np.array(self.days[:known])
        level = np.log(self.people[:known])
        rate = (level[-1] - level[-2]) / (known_days[-1] - known_days[-2]) if known > 1 else 0.0
        levels: Floats = np.interp(days, known_days, level) + rate * np.maximum(days - known_days[-1], 0)
        return levels

    def still_there(self, day: float, ahead: Floats) -> Floats:
        """The share of those present on `day` who remain so many days later.

        A curve that ends in zero falls to it in a straight line. For people who have outlasted the
        start of that fall, it starts now.
        """
        known = np.count_nonzero(self.people)
        if known == len(self.people):
            return np.exp(self.log_people(day + ahead) - self.log_people(np.array(day)))
        fall_start, fall_end = self.days[known - 1 : known + 1]
        day = min(day, fall_start)
        until_fall = np.exp(
            self.log_people(np.minimum(day + ahead, fall_start)) - self.log_people(np.array(day))
        )
        shares: Floats = until_fall * np.clip((fall_end - day - ahead) / (fall_end - fall_start), 0, 1)
        return shares


# The monthly totals in Table 2 of Shimizu et al., which follow the Kobe earthquake of 1995.
KOBE = DecayCurve(
    tuple(30.0 * month for month in range(9)), (32707, 17180, 10160, 6893, 5096, 3570, 2799, 1475, 0)
)


def fit_pace(curve: DecayCurve, days: Sequence[float], totals: Sequence[int]) -> float:
    """How many of the curve's days pass in one real day: 2 means that shelters empty twice as fast.

    A least-squares fit of log totals since their peak, with the level left free and recent days
    weighted most. A prior holds the pace near 1 until the counts say otherwise.

    Args:
        curve: What is expected at a pace of 1.
        days: When people were counted, in days since the disaster, rising.
        totals: The people in all shelters on each of those days.
    """
    if not any(totals):
        return 1.0
    peak = int(np.argmax(totals))
    known_days = np.array(days[peak:], float)
    counts = np.array(totals[peak:], float)
    known_days = known_days[counts > 0]
    counts = counts[counts > 0]
    weight = 0.5 ** ((known_days[-1] - known_days) / _HALF_LIFE_DAYS)
    error = np.log(counts) - curve.log_people(np.outer(_PACES, known_days))
    error -= (error @ weight / weight.sum())[:, None]
    misfit = error**2 @ weight / _COUNT_ERROR**2 + (np.log(_PACES) / _PACE_SPREAD) ** 2
    return float(_PACES[misfit.argmin()])


def remaining(people: int, shares: Floats, ahead: Floats, returns: Sequence[tuple[int, int]]) -> list[int]:
    """How many of a shelter's people remain at each of the days `ahead`.

    Args:
        people: The head count.
        shares: For each of the days, the share who remain of those with no known return date.
        ahead: Days from today.
        returns: (days ahead, people) for those whose first day at home is known. If it lists more
            people than there are, those who were due home first have gone.
    """
    known = np.zeros(len(ahead), np.int64)
    for day, number in sorted(returns, reverse=True):
        listed = min(number, people)
        known += listed * (ahead < day)
        people -= listed
    counts: list[int] = (known + np.floor(people * shares + 0.5).astype(np.int64)).tolist()
    return counts
