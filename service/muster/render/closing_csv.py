"""A live closing schedule as CSV."""

import csv
import io
from collections import Counter
from collections.abc import Iterable, Sequence

from muster.render.spreadsheet import inert
from muster_client.v1.closing_pb2 import ClosingSchedule


def shelters_csv(schedule: ClosingSchedule) -> bytes:
    """A row for each shelter, and a column of its people for each step's first day."""
    header = [
        "shelter_id",
        "name",
        "closing_date",
        "announced_date",
        "capacity",
        "head_count",
        "operating_cost",
    ]
    rows = (
        [
            entry.shelter_id,
            entry.display_name,
            entry.closing_date,
            entry.announced_date,
            entry.capacity,
            entry.head_count if entry.HasField("head_count") else "",
            round(planned.operating_cost, 2),
            *planned.occupancy[1:],
        ]
        for entry, planned in zip(schedule.shelters, schedule.plan.shelters, strict=True)
    )
    return _encode([*header, *(f"people_{day}" for day in schedule.step_start_dates)], rows)


def moves_csv(schedule: ClosingSchedule) -> bytes:
    """A row for each move, with the date by which its people are expected home."""
    names = {entry.shelter_id: entry.display_name for entry in schedule.shelters}
    home_by = [*schedule.step_start_dates, ""]
    rows = (
        [
            schedule.step_start_dates[move.step - 1],
            move.from_shelter_id,
            names[move.from_shelter_id],
            move.to_shelter_id,
            names[move.to_shelter_id],
            move.people,
            home_by[move.stay_until_step],
            round(move.distance_meters),
        ]
        for move in schedule.plan.moves
    )
    return _encode(["date", "from_id", "from_name", "to_id", "to_name", "people", "home_by", "meters"], rows)


def moves_by_date(schedule: ClosingSchedule) -> Counter[tuple[str, str, str]]:
    """People by (date, from, to), however long they stay."""
    together: Counter[tuple[str, str, str]] = Counter()
    for move in schedule.plan.moves:
        day = schedule.step_start_dates[move.step - 1]
        together[day, move.from_shelter_id, move.to_shelter_id] += move.people
    return together


def _encode(header: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(header)
    for row in rows:
        writer.writerow([inert(cell) for cell in row])
    return text.getvalue().encode("utf-8-sig")  # without the mark, Excel misreads Japanese names
