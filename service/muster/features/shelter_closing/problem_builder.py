"""Turn head counts, rules and dates into a closing problem that starts today."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from datetime import date, datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from muster.engines.shelter_closing import forecast
from muster.engines.shelter_closing.problem import ClosingProblem, ClosingShelter, most_steps
from muster.features.shelter_closing.situation import ClosingSituation, latest_count
from muster.features.shelter_closing.timetable import Timetable
from muster_client.v1 import picture_pb2
from muster_client.v1.closing_directive_pb2 import ShelterClosingRule

# Counts that are all older than this are taken for a replay of the past.
_REPLAY_DAYS = 28


class Room(NamedTuple):
    """The places that a plan may use."""

    reserve_fraction: float  # the share of each shelter's places that is kept free
    in_uncounted: bool = False  # those of shelters that nobody has counted, which may be full already


class ClosingProblemBuilder:
    """Today's timetable and forecast, from which closing problems are built.

    Args:
        situation: The shelters and directives. At least one shelter must have a head count.
        special_dates: Days on which a step must begin, besides those in rules and announcements.
        given_ids: The shelters whose dates a person is choosing.
    """

    def __init__(
        self, situation: ClosingSituation, special_dates: Iterable[date] = (), given_ids: Collection[str] = ()
    ) -> None:
        self._given_ids = given_ids
        self.situation = situation
        self.settings = situation.directives.settings
        self._zone = ZoneInfo(self.settings.time_zone)
        totals = self._daily_totals()
        self._last_count_day = max(totals)
        recorded = datetime.fromtimestamp(situation.record_time, self._zone).date()
        self._replaying = (recorded - self._last_count_day).days > _REPLAY_DAYS
        self.today = self._last_count_day if self._replaying else max(recorded, self._last_count_day)
        start = _date(self.settings.start_date) or min(totals)
        self.timetable = Timetable.build(
            today=self.today,
            anchor=start,
            step_days=self.settings.step_days,
            steps=self.settings.horizon_steps,
            special_dates=[*special_dates, *self._dates_in_force()],
            most_steps=most_steps(len(situation.shelters)),
        )
        curve = self._decay_curve()
        totals_by_day = {(day - start).days: people for day, people in totals.items() if day >= start}
        self.pace = forecast.fit_pace(curve, list(totals_by_day), list(totals_by_day.values()))
        # A step needs places for everyone who is there on its first day.
        self._days_ahead = np.array([(day - self.today).days for day in self.timetable.dates[:-1]], float)
        self._remaining_shares = curve.still_there(
            self.pace * max((self.today - start).days, 0), self.pace * self._days_ahead
        )
        self.remaining = [self._remaining(shelter) for shelter in situation.shelters]

    def problem(self, room: Room) -> ClosingProblem:
        """The problem in which people may be given this much room."""
        return ClosingProblem(
            shelters=tuple(
                self._shelter(shelter, remaining, room)
                for shelter, remaining in zip(self.situation.shelters, self.remaining, strict=True)
            ),
            meters=self.situation.meters,
            cost_per_person_km=(self.settings.relocation_cost_per_person_km,),
            cost_per_changed_announcement=self.settings.change_threshold_cost,
        )

    def warnings(self) -> list[str]:
        """What the schedule assumes that its reader should know."""
        shelters = self.situation.shelters
        notes = []
        if self._replaying:
            notes.append(
                f"The latest head count is from {self._last_count_day}, so the schedule starts on that day."
            )
        uncounted = [shelter.shelter_id for shelter in shelters if not shelter.head_counts]
        unusable = [
            shelter.shelter_id for shelter in shelters if shelter.shelter_id in self.situation.unusable
        ]
        assumed = [shelter.shelter_id for shelter in shelters if shelter.capacity_assumed]
        names = {shelter.shelter_id: shelter.display_name or shelter.shelter_id for shelter in shelters}
        for text, ids in (
            ("Never counted, so left open and left out of the costs and the saving", uncounted),
            ("Out of use, with people who are planned for until a count of 0 is recorded", unusable),
            ("Capacity assumed", assumed),
            ("Far from any road, so distances are straight lines", sorted(self.situation.off_road)),
        ):
            if ids:
                notes.append(f"{text}: {some_of([names[each] for each in ids])}.")
        return notes

    def _decay_curve(self) -> forecast.DecayCurve:
        points = self.settings.decay_curve.points
        if not points:
            return forecast.KOBE
        return forecast.DecayCurve(
            days=tuple(point.day for point in points), people=tuple(point.people for point in points)
        )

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
        directives = self.situation.directives
        dates = []
        for shelter in self.situation.shelters:
            rule = directives.rules.get(shelter.shelter_id, ShelterClosingRule())
            dates += [_date(rule.hold_open_until_date), _date(rule.close_by_date)]
            dates.append(directives.announced.get(shelter.shelter_id))
        return [day for day in dates if day]

    def _remaining(self, shelter: picture_pb2.Shelter) -> tuple[int, ...]:
        people = latest_count(shelter)
        listed = self.situation.directives.returns.get(shelter.shelter_id)
        returns = []
        if listed and people:
            counted_on = self._day_of(shelter.head_counts[-1])
            for entry in listed.returns:
                home_on = date.fromisoformat(entry.date)
                if home_on > counted_on:  # those whose date had come by then are not in the count
                    returns.append(((home_on - self.today).days, entry.people))
        return people, *forecast.remaining(people, self._remaining_shares, self._days_ahead, returns)

    def _shelter(
        self, shelter: picture_pb2.Shelter, remaining: tuple[int, ...], room: Room
    ) -> ClosingShelter:
        shelter_id = shelter.shelter_id
        directives = self.situation.directives
        timetable = self.timetable
        if shelter_id in self.situation.unusable:
            return ClosingShelter(
                shelter_id, capacity=(0,), cost=(0.0,), remaining=remaining, max_last_open_step=0
            )
        rule = directives.rules.get(shelter_id, ShelterClosingRule())
        cost_per_day = (
            rule.cost_per_day if rule.HasField("cost_per_day") else self.settings.default_cost_per_day
        )
        usable = math.floor(shelter.capacity * (1 - room.reserve_fraction) + 1e-9)
        held_until = None if rule.hold_open else (_date(rule.hold_open_until_date) or self.today)
        announced = directives.announced.get(shelter_id)
        planned = ClosingShelter(
            id=shelter_id,
            # Nobody is moved out only to make room for the reserve.
            capacity=tuple(max(usable, min(own, shelter.capacity)) for own in remaining[1:]),
            cost=tuple(cost_per_day * days for days in timetable.step_days),
            remaining=remaining,
            min_last_open_step=timetable.last_open_step(held_until),
            max_last_open_step=timetable.last_open_step(_date(rule.close_by_date)),
            announced_last_open_step=timetable.last_open_step(announced) if announced else None,
        )
        if not shelter.head_counts:
            planned = replace(planned, cost=(0.0,), capacity=planned.capacity if room.in_uncounted else (0,))
        # Muster proposes no date for an uncounted shelter, nor any that would rest on room in one.
        if (room.in_uncounted or not shelter.head_counts) and shelter_id not in self._given_ids:
            step = max(planned.min_last_open_step, timetable.last_open_step(announced))
            step = min(step, timetable.last_open_step(_date(rule.close_by_date)))
            planned = replace(planned, min_last_open_step=step, max_last_open_step=step)
        return planned


def some_of(names: Sequence[str], most: int = 8) -> str:
    """The first `most` names, and how many more there are."""
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def _date(text: str) -> date | None:
    return date.fromisoformat(text) if text else None
