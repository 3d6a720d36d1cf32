"""Replays Nanao's shelter bulletins of 2024 through a live server. Takes about three minutes.

    MUSTER_TEST_DATA=... python -m tests.benchmarks.nanao

The bulletins are by Nanao City and Ishikawa Prefecture, compiled by raokiey, CC BY 4.0. The method and
its assumptions are in docs/shelter-closing.md.
"""

import os
from collections import Counter
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from zoneinfo import ZoneInfo

from muster.cli.output import print_table, say
from muster.region.shelters import read_bulletin
from muster_client.v1 import events_pb2 as events
from muster_client.v1.closing_directive_pb2 import ClosingDirective, ClosingSettings, ShelterClosingRule
from muster_client.v1.closing_pb2 import GetClosingScheduleRequest
from tests.maps import Town
from tests.serving import eventually, serving

COST_PER_DAY = 1800
_WELFARE = "福祉避難所"


@dataclass(frozen=True)
class Bulletin:
    time: datetime
    people: dict[str, int]


def read_history(data):
    """The bulletins in order, and every shelter in them. One with no stated capacity holds its highest count."""
    bulletins = []
    shelters = {}
    highest = Counter()
    for path in sorted((data / "nanao" / "history").glob("*.csv")):
        listed = read_bulletin(path)
        time = datetime.strptime(path.stem[-15:], "%Y-%m-%d-%H%M").replace(tzinfo=ZoneInfo("Asia/Tokyo"))
        bulletins.append(Bulletin(time, {entry.shelter.id: entry.head_count for entry in listed}))
        shelters |= {entry.shelter.id: entry.shelter for entry in listed}
        highest |= Counter(bulletins[-1].people)
    return bulletins, {
        key: replace(shelter, capacity=highest[key]) if shelter.capacity_assumed else shelter
        for key, shelter in shelters.items()
    }


class Replay:
    """Reports head counts to a server whose region has no roads near Nanao, so distances are straight."""

    def __init__(self, server, shelters, **settings):
        self._client = server.client
        self._shelters = shelters
        self._open = set(shelters)
        self.welfare = {key for key, shelter in shelters.items() if _WELFARE in shelter.name}
        settings = ClosingSettings(
            time_zone="Asia/Tokyo", start_date="2024-01-01", default_cost_per_day=COST_PER_DAY, **settings
        )
        rules = [
            ClosingDirective(rule=ShelterClosingRule(shelter_id=key, hold_open=True)) for key in self.welfare
        ]
        self._client.record(
            *(
                events.Event(closing_directive=directive)
                for directive in (ClosingDirective(settings=settings), *rules)
            )
        )

    @staticmethod
    def region(shelters):
        return Town("A-B").region({"E1": "A engine"}, shelters=tuple(shelters.values()))

    def report(self, time, people):
        """The final schedule once these shelters, and no others, are open with these people."""
        updates = [
            events.ShelterUpdated(
                shelter_id=key,
                status=events.SHELTER_STATUS_OPEN if key in people else events.SHELTER_STATUS_CLOSED,
                head_count=people.get(key, 0),
                capacity=people.get(key) if key in self.welfare else None,  # so that nobody is sent there
            )
            for key in sorted(self._open | set(people))
        ]
        self._open = set(people)
        self._client.record(*(events.Event(occur_time=time, shelter_updated=update) for update in updates))

        def settled():
            response = self._client.closing.GetClosingSchedule(GetClosingScheduleRequest())
            assert not response.planner_error, response.planner_error
            return response.status.published.final and not response.status.stale and response

        return eventually(settled).schedule


def houses_everyone(schedule, people):
    """Whether the schedule has a place today for each person counted, within capacity, in open shelters."""
    today = [
        (shelter, planned.occupancy[1])
        for shelter, planned in zip(schedule.shelters, schedule.plan.shelters, strict=False)
    ]
    fits = all(count <= shelter.capacity and shelter.shelter_id in people for shelter, count in today)
    return fits and sum(count for _, count in today) == sum(people.values())


def as_it_happened(bulletins, shelters, seconds):
    """The schedule after each bulletin, with the city's own closings."""
    with serving(Replay.region(shelters)) as server:
        replay = Replay(server, shelters, time_limit_seconds=seconds)
        return [replay.report(bulletin.time, bulletin.people) for bulletin in bulletins]


def following_the_advice(bulletins, shelters, cost_per_person_km):
    """At each bulletin, make the moves and closings that the schedule gives for that day.

    `housed[real]` is where the people whom a bulletin counts in one shelter would be instead, as weights.
    Returns how many shelters are open after each bulletin, and the moves.
    """
    housed = {}
    still_open = set()
    open_counts = []
    moves = []
    with serving(Replay.region(shelters)) as server:
        replay = Replay(
            server, shelters, time_limit_seconds=0.5, relocation_cost_per_person_km=cost_per_person_km
        )
        for bulletin in bulletins:
            still_open -= replay.welfare
            for key in bulletin.people:
                if key not in housed or key in replay.welfare:
                    housed[key] = Counter({key: 1.0})
                    still_open.add(key)
            people = Counter(dict.fromkeys(still_open, 0))
            for key, count in bulletin.people.items():
                people.update(_apportion(count, housed[key]))
            schedule = replay.report(bulletin.time, dict(people))
            assert houses_everyone(schedule, people), schedule.shortage
            today = [move for move in schedule.plan.moves if move.step == 1]
            still_open = {shelter.id for shelter in schedule.plan.shelters if shelter.last_open_step}
            fallback = max(
                schedule.plan.shelters,
                key=lambda shelter: (shelter.id not in replay.welfare, shelter.occupancy[1]),
            ).id
            housed = {
                key: _weights_after(weights, today, people, still_open, fallback)
                for key, weights in housed.items()
            }
            open_counts.append(len(still_open))
            moves += today
    return open_counts, moves


def _apportion(count, weights):
    shares = Counter()
    running = 0.0
    given = 0
    for key, weight in sorted(weights.items()):
        running += weight / weights.total()
        shares[key] = round(count * running) - given
        given += shares[key]
    return shares


def _weights_after(before, moves, people, still_open, fallback):
    """Where one real shelter's people are housed after the moves, as weights."""
    weights = Counter(before)
    for move in moves:
        moved = before[move.from_shelter_id] * move.people / people[move.from_shelter_id]
        weights.update({move.from_shelter_id: -moved, move.to_shelter_id: moved})
    remaining = {key: weight for key, weight in weights.items() if key in still_open and weight > 1e-9}
    return Counter(remaining or {fallback: 1.0})


def shelter_days(bulletins, open_counts):
    spans = [(after.time - before.time).total_seconds() / 86400 for before, after in pairwise(bulletins)]
    return sum(days * count for days, count in zip(spans, open_counts, strict=False))


def main():
    bulletins, shelters = read_history(Path(os.environ["MUSTER_TEST_DATA"]))
    schedules = as_it_happened(bulletins, shelters, seconds=0.1)
    feasible = sum(
        houses_everyone(schedule, bulletin.people)
        for schedule, bulletin in zip(schedules, bulletins, strict=True)
    )
    say(f"{feasible} of {len(bulletins)} bulletins were followed by a feasible plan.")
    real = shelter_days(bulletins, [len(bulletin.people) for bulletin in bulletins])
    rows = [("What happened", f"{real:,.0f}", "", "", f"{real * COST_PER_DAY:,.0f} and moves")]
    for rate in (100, 1000):
        open_counts, moves = following_the_advice(bulletins, shelters, rate)
        days = shelter_days(bulletins, open_counts)
        km = sum(move.people * move.distance_meters for move in moves) / 1000
        figures = days, sum(move.people for move in moves), km, days * COST_PER_DAY + km * rate
        rows.append((f"Advice at {rate:,} a person-km", *(f"{figure:,.0f}" for figure in figures)))
    print_table(["", "Shelter-days", "Moves", "Person-km", "Cost"], rows)
    return int(feasible < len(bulletins))


if __name__ == "__main__":
    raise SystemExit(main())
