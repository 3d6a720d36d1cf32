"""A live closing schedule as a one-page chart."""

import io
import math
import textwrap
from collections import Counter
from datetime import date

import matplotlib as mpl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from muster.render.closing_csv import moves_by_date
from muster.render.fonts import fonts_for
from muster_client.v1.closing_pb2 import ClosingSchedule, ScheduledShelter

_PEOPLE_COLOUR = "#1b6ca8"
_PLACES_COLOUR = "#cfe0ee"
_UNCOUNTED_COLOUR = "#ececec"
_ANNOUNCED_COLOUR = "#c8501e"
_TEXT_COLOUR = "#333333"
_WIDTH_INCHES = 11.7
_ROW_INCHES = 0.3
_BAR_HEIGHT = 0.76  # as a share of its row


def draw_chart(schedule: ClosingSchedule, file_format: str) -> tuple[bytes, list[str]]:
    """The chart, and the ids of shelters whose names no installed font can show."""
    fonts, missing = fonts_for("".join(entry.display_name + entry.shelter_id for entry in schedule.shelters))
    unnamed = [entry.shelter_id for entry in schedule.shelters if missing & set(entry.display_name)]
    labels = {entry.shelter_id: _label(entry, missing) for entry in schedule.shelters}
    days = [_day(text) for text in (*schedule.step_start_dates, schedule.end_date)]
    rows_inches = max(1.0, _ROW_INCHES * len(labels))
    with mpl.rc_context({"font.family": fonts, "font.size": 9, "text.parse_math": False}):
        figure = Figure(figsize=(_WIDTH_INCHES, rows_inches + 3.6), layout="constrained")
        totals, shelters = figure.subplots(2, sharex=True, height_ratios=(1.5, rows_inches))
        figure.suptitle(
            f"Shelter closing schedule from {schedule.step_start_dates[0]}", size=15, weight="bold"
        )
        totals.set_title(_headline(schedule), size=10, color=_TEXT_COLOUR)
        _draw_totals(totals, schedule, days)
        _draw_shelters(shelters, schedule, days, labels)
        shelters.set_xlabel(
            _small_print(schedule, missing), size=8, color=_TEXT_COLOUR, loc="left", labelpad=8
        )
        output = io.BytesIO()
        figure.savefig(output, format=file_format, dpi=min(150, 30_000 / (rows_inches + 3.6)))
    return output.getvalue(), unnamed


def _draw_totals(axes: Axes, schedule: ClosingSchedule, days: list[int]) -> None:
    places = [_places_open(schedule, step) for step in range(1, len(days))]
    axes.stairs(places, days, fill=True, color=_PLACES_COLOUR)
    axes.stairs(list(schedule.forecast_people), days, fill=True, color=_PEOPLE_COLOUR)
    keys: list[Artist] = [
        Patch(color=_PLACES_COLOUR, label="Places open"),
        Patch(color=_PEOPLE_COLOUR, label="People forecast"),
    ]
    if any(entry.announced_date for entry in schedule.shelters):
        keys.append(Line2D([], [], color=_ANNOUNCED_COLOUR, marker="D", linestyle="", label="Announced date"))
    axes.legend(handles=keys, loc="upper left", bbox_to_anchor=(1.005, 1), frameon=False)
    axes.set_ylabel("All shelters", rotation=0, ha="right", va="center")
    axes.yaxis.set_major_formatter("{x:,.0f}")
    axes.spines[["top", "right"]].set_visible(False)


def _places_open(schedule: ClosingSchedule, step: int) -> int:
    pairs = zip(schedule.shelters, schedule.plan.shelters, strict=True)
    return sum(
        entry.capacity
        for entry, planned in pairs
        if planned.last_open_step >= step and (entry.HasField("head_count") or planned.occupancy[step])
    )


def _draw_shelters(axes: Axes, schedule: ClosingSchedule, days: list[int], labels: dict[str, str]) -> None:
    """A bar for each shelter while it is open, filled to the share of its places in use."""
    pairs = sorted(
        zip(schedule.shelters, schedule.plan.shelters, strict=True), key=lambda pair: pair[1].last_open_step
    )
    leaving: Counter[tuple[str, str]] = Counter()
    for (day, source, _), people in moves_by_date(schedule).items():
        leaving[day, source] += people
    outcomes = []
    for row, (entry, planned) in enumerate(pairs):
        last_open = planned.last_open_step
        colour = _PLACES_COLOUR if entry.HasField("head_count") else _UNCOUNTED_COLOUR
        floor = row + _BAR_HEIGHT / 2
        axes.barh(row, width=days[last_open] - days[0], height=_BAR_HEIGHT, left=days[0], color=colour)
        if last_open:
            tops = [
                floor - _BAR_HEIGHT * people / max(entry.capacity, 1)
                for people in planned.occupancy[1 : last_open + 1]
            ]
            axes.stairs(tops, days[: last_open + 1], baseline=floor, fill=True, color=_PEOPLE_COLOUR)
        if entry.announced_date and entry.announced_date <= schedule.end_date:
            announced = max(days[0], _day(entry.announced_date))
            axes.plot(announced, row, "D", color=_ANNOUNCED_COLOUR, markersize=5, clip_on=False, zorder=5)
        outcomes.append(_outcome(entry, leaving[entry.closing_date, entry.shelter_id]))
    names = [f"{labels[entry.shelter_id]} ({_head_count(entry)})" for entry, _ in pairs]
    axes.set_yticks(range(len(pairs)), names)
    axes.set(xlim=(days[0], days[-1]), ylim=(len(pairs) - 0.4, -0.6))
    right = axes.secondary_yaxis("right")
    right.set_yticks(range(len(pairs)), outcomes)
    right.spines["right"].set_visible(False)
    for side in (axes, right):
        side.tick_params(axis="y", length=0, pad=7)
    ticks = days[:: math.ceil(len(days) / 10)]
    axes.set_xticks(ticks, [date.fromordinal(day).strftime("%d %b\n%Y") for day in ticks])
    axes.grid(axis="x", color="#e4e4e4")
    axes.set_axisbelow(True)
    axes.spines[["top", "right", "left"]].set_visible(False)


def _day(text: str) -> int:
    return date.fromisoformat(text).toordinal()


def _head_count(entry: ScheduledShelter) -> str:
    return f"{entry.head_count:,}" if entry.HasField("head_count") else "not counted"


def _outcome(entry: ScheduledShelter, moving: int) -> str:
    if entry.unusable:
        outcome = "Out of use"
    elif entry.closing_date:
        outcome = f"Closes {entry.closing_date}"
    else:
        outcome = "Stays open" if entry.HasField("head_count") else "No date until counted"
    return f"{outcome}, {moving:,} to move" if moving else outcome


def _headline(schedule: ClosingSchedule) -> str:
    plan = schedule.plan
    return (
        f"Cost {plan.operating_cost + plan.relocation_cost:,.0f}, "
        f"against {plan.all_open_cost:,.0f} with all open. "
        f"People who move: {plan.people_moved:,}; more than once: {plan.people_moved_more_than_once:,}."
    )


def _small_print(schedule: ClosingSchedule, missing: set[str]) -> str:
    lines = [
        "Each bar is one shelter's places, filled to its forecast occupancy. Head counts are in brackets.",
        "Later dates rest on a forecast and may change.",
        f"The plan keeps {schedule.reserve_fraction:.0%} of places in reserve.",
        *schedule.warnings,
    ]
    return textwrap.fill(_printable(" ".join(lines), missing), 130)


def _label(entry: ScheduledShelter, missing: set[str]) -> str:
    name = entry.display_name
    if not name or missing & set(name):
        name = entry.shelter_id
    return _printable(name if len(name) <= 36 else f"{name[:35]}…", missing)


def _printable(text: str, missing: set[str]) -> str:
    spaced = "".join(character if character.isprintable() else " " for character in text)
    return "".join("?" if character in missing else character for character in spaced)
