"""The dates that the steps of a live schedule stand for."""

from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise


@dataclass(frozen=True)
class Timetable:
    """Step t runs from `dates[t - 1]` to the day before `dates[t]`.

    So a shelter whose last open step is t closes on `dates[t]`, and the first date is today.
    """

    dates: tuple[date, ...]

    @classmethod
    def build(
        cls,
        *,
        today: date,
        anchor: date,
        step_days: int,
        steps: int,
        special_dates: Iterable[date],
        most_steps: int,
    ) -> "Timetable":
        """The steps from today.

        Args:
            today: The first date.
            anchor: Regular dates count from this one, so they stay put as days pass.
            step_days: Days between regular dates.
            steps: How many regular dates lie ahead.
            special_dates: These split the steps in which they fall.
            most_steps: Any steps beyond this many are dropped.
        """
        steps_passed = (today - anchor).days // step_days
        regular = [anchor + timedelta(days=(steps_passed + step) * step_days) for step in range(1, steps + 1)]
        special = [day for day in special_dates if today < day < regular[-1]]
        dates = {today, *regular, *special}
        return cls(tuple(sorted(dates)[: most_steps + 1]))

    @property
    def steps(self) -> int:
        return len(self.dates) - 1

    @property
    def step_days(self) -> list[int]:
        return [(after - before).days for before, after in pairwise(self.dates)]

    def last_open_step(self, closing: date | None) -> int:
        """For the first date that is not before `closing`. None means never."""
        return self.steps if closing is None else min(bisect_left(self.dates, closing), self.steps)

    def closing_date(self, last_open_step: int) -> date | None:
        """None for a shelter that is open throughout, since the plan says nothing of what follows."""
        return self.dates[last_open_step] if last_open_step < self.steps else None
