"""Turn head counts, rules and dates into a closing problem that starts today."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import date, datetime
from zoneinfo import ZoneInfo

import numpy as np

from muster.closure import forecast
from muster.closure.problem import ClosureProblem, Shelter, most_steps
from muster.live.closing.situation import Situation, latest_count
from muster.live.closing.timetable import Timetable
from muster_client.v1 import picture_pb2
from muster_client.v1.closing_directive_pb2 import ShelterClosingRule

# Counts that are all older than this are taken for a replay of the past.
_REPLAY_DAYS = 28


class Frame:
    """Needs at least one head count."""

    def __init__(self, situation: Situation, special_dates: Iterable[date] = ()) -> None:
        self.situation, self.settings = situation, situation.directives.settings
        self._zone = ZoneInfo(self.settings.time_zone)
        totals = self._daily_totals()
        self._counted = max(totals)
        recorded = datetime.fromtimestamp(situation.record_time, self._zone).date()
        self._replaying = (recorded - self._counted).days > _REPLAY_DAYS
        self.today = self._counted if self._replaying else max(recorded, self._counted)
        start = _date(self.settings.start_date) or min(totals)
        self.timetable = Timetable.build(
            self.today,
            start,
            self.settings.step_days,
            self.settings.horizon_steps,
            [*special_dates, *self._dates_in_force()],
            most_steps(len(situation.shelters)),
        )
        points = self.settings.decay_curve.points
        own_curve = forecast.DecayCurve(tuple(p.day for p in points), tuple(p.people for p in points))
        curve = own_curve if points else forecast.KOBE
        since = {(day - start).days: people for day, people in totals.items() if day >= start}
        self.pace = forecast.fit_pace(curve, list(since), list(since.values()))
        # A step needs places for everyone who is there on its first day.
        self._ahead = np.array([(day - self.today).days for day in self.timetable.dates[:-1]], float)
        self._shares = curve.still_there(
            self.pace * max((self.today - start).days, 0), self.pace * self._ahead
        )
        self.remaining = [self._remaining(shelter) for shelter in situation.shelters]

    def problem(self, reserve_fraction: float) -> ClosureProblem:
        return ClosureProblem(
            shelters=tuple(
                self._shelter(shelter, remaining, reserve_fraction)
                for shelter, remaining in zip(self.situation.shelters, self.remaining, strict=True)
            ),
            meters=self.situation.meters,
            cost_per_person_km=(self.settings.relocation_cost_per_person_km,),
            cost_per_changed_announcement=self.settings.change_threshold_cost,
        )

    def warnings(self) -> list[str]:
        shelters, notes = self.situation.shelters, []
        if self._replaying:
            notes.append(
                f"The latest head count is from {self._counted}, so the schedule starts on that day."
            )
        for text, ids in (
            ("Never counted, and taken to be empty", [s.shelter_id for s in shelters if not s.head_counts]),
            (
                "Out of use, with people who are planned for until a count of 0 is recorded",
                [s.shelter_id for s in shelters if s.shelter_id in self.situation.unusable],
            ),
            ("Capacity assumed", [s.shelter_id for s in shelters if s.capacity_assumed]),
            ("Far from any road, so distances are straight lines", sorted(self.situation.off_road)),
        ):
            if ids:
                notes.append(f"{text}: {some_of(ids)}.")
        return notes

    def _day_of(self, count: picture_pb2.HeadCount) -> date:
        return count.count_time.ToDatetime(self._zone).date()

    def _daily_totals(self) -> dict[date, int]:
        """On each day with a count, the sum of every shelter's latest. Moves between shelters cancel out."""
        change: Counter[date] = Counter()
        for shelter in (*self.situation.shelters, *self.situation.gone):
            before = 0
            for count in shelter.head_counts:
                change[self._day_of(count)] += count.people - before
                before = count.people
        days = sorted(change)
        return dict(zip(days, np.cumsum([change[day] for day in days]).tolist(), strict=True))

    def _dates_in_force(self) -> list[date]:
        directives, dates = self.situation.directives, []
        for shelter in self.situation.shelters:
            rule = directives.rules.get(shelter.shelter_id, ShelterClosingRule())
            dates += [_date(rule.hold_open_until_date), _date(rule.close_by_date)]
            dates.append(directives.announced.get(shelter.shelter_id))
        return [day for day in dates if day]

    def _remaining(self, shelter: picture_pb2.Shelter) -> tuple[int, ...]:
        people, listed = latest_count(shelter), self.situation.directives.returns.get(shelter.shelter_id)
        dated = [(date.fromisoformat(r.date), r.people) for r in listed.returns] if listed and people else []
        # Those whose date had come by the time of the count are not in it.
        returns = [
            ((day - self.today).days, n) for day, n in dated if day > self._day_of(shelter.head_counts[-1])
        ]
        return people, *forecast.remaining(people, self._shares, self._ahead, returns)

    def _shelter(self, shelter: picture_pb2.Shelter, remaining: tuple[int, ...], reserve: float) -> Shelter:
        key, directives, timetable = shelter.shelter_id, self.situation.directives, self.timetable
        if key in self.situation.unusable:
            return Shelter(key, (0,), (0.0,), remaining, max_last_open_step=0)
        rule = directives.rules.get(key, ShelterClosingRule())
        daily = rule.cost_per_day if rule.HasField("cost_per_day") else self.settings.default_cost_per_day
        usable = math.floor(shelter.capacity * (1 - reserve) + 1e-9)
        held = None if rule.hold_open else _date(rule.hold_open_until_date) or self.today
        announced = directives.announced.get(key)
        return Shelter(
            id=key,
            # Nobody is moved out only to make room for the reserve.
            capacity=tuple(max(usable, min(own, shelter.capacity)) for own in remaining[1:]),
            cost=tuple(daily * days for days in timetable.step_days),
            remaining=remaining,
            min_last_open_step=timetable.last_open_step(held),
            max_last_open_step=timetable.last_open_step(_date(rule.close_by_date)),
            announced_last_open_step=timetable.last_open_step(announced) if announced else None,
        )


def some_of(names: Sequence[str], most: int = 8) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def _date(text: str) -> date | None:
    return date.fromisoformat(text) if text else None
