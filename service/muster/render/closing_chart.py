"""A live closing schedule as a one-page chart."""

import io
import textwrap
from collections import Counter
from datetime import date

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from muster.cli.closures_csv import moves_by_date
from muster.fonts import fonts_for
from muster_client.v1.closing_pb2 import ClosingSchedule, ScheduledShelter

_PEOPLE, _PLACES, _ANNOUNCED, _INK = "#1b6ca8", "#cfe0ee", "#c8501e", "#333333"
_WIDTH_INCHES, _ROW_INCHES = 11.7, 0.3


def draw_chart(schedule: ClosingSchedule, file_format: str) -> tuple[bytes, list[str]]:
    """The chart, and the ids of shelters whose names no installed font can show."""
    fonts, missing = fonts_for("".join(s.display_name + s.shelter_id for s in schedule.shelters))
    unnamed = [s.shelter_id for s in schedule.shelters if missing & set(s.display_name)]
    labels = {s.shelter_id: _label(s, missing) for s in schedule.shelters}
    days = [_day(text) for text in (*schedule.step_start_dates, schedule.end_date)]
    rows_inches = max(1.0, _ROW_INCHES * len(labels))
    with mpl.rc_context({"font.family": fonts, "font.size": 9, "text.parse_math": False}):
        figure = Figure(figsize=(_WIDTH_INCHES, rows_inches + 3.6), layout="constrained")
        totals, shelters = figure.subplots(2, sharex=True, height_ratios=(1.5, rows_inches))
        figure.suptitle(
            f"Shelter closing schedule from {schedule.step_start_dates[0]}", size=15, weight="bold"
        )
        totals.set_title(_headline(schedule), size=10, color=_INK)
        _draw_totals(totals, schedule, days)
        _draw_shelters(shelters, schedule, days, labels)
        shelters.set_xlabel(_small_print(schedule, missing), size=8, color=_INK, loc="left", labelpad=8)
        output = io.BytesIO()
        figure.savefig(output, format=file_format, dpi=min(150, 30_000 / (rows_inches + 3.6)))
    return output.getvalue(), unnamed


def _draw_totals(axes: Axes, schedule: ClosingSchedule, days: list[int]) -> None:
    pairs = list(zip(schedule.shelters, schedule.plan.shelters, strict=True))
    places = [sum(s.capacity for s, p in pairs if p.last_open_step >= step) for step in range(1, len(days))]
    axes.stairs(places, days, fill=True, color=_PLACES)
    axes.stairs(list(schedule.forecast_people), days, fill=True, color=_PEOPLE)
    keys = [Patch(color=_PLACES, label="Places open"), Patch(color=_PEOPLE, label="People forecast")]
    announced = [Line2D([], [], color=_ANNOUNCED, marker="D", linestyle="", label="Announced date")]
    shown = keys + announced * any(s.announced_date for s in schedule.shelters)
    axes.legend(handles=shown, loc="upper left", bbox_to_anchor=(1.005, 1), frameon=False)
    axes.set_ylabel("All shelters", rotation=0, ha="right", va="center")
    axes.yaxis.set_major_formatter("{x:,.0f}")
    axes.spines[["top", "right"]].set_visible(False)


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
        last, floor = planned.last_open_step, row + 0.38
        axes.barh(row, days[last] - days[0], 0.76, days[0], color=_PLACES)
        if last:
            tops = [
                floor - 0.76 * people / max(entry.capacity, 1) for people in planned.occupancy[1 : last + 1]
            ]
            axes.stairs(tops, days[: last + 1], baseline=floor, fill=True, color=_PEOPLE)
        if entry.announced_date and entry.announced_date <= schedule.end_date:
            announced = max(days[0], _day(entry.announced_date))
            axes.plot(announced, row, "D", color=_ANNOUNCED, markersize=5, clip_on=False, zorder=5)
        outcomes.append(_outcome(entry, leaving[entry.closing_date, entry.shelter_id]))
    names = [f"{labels[entry.shelter_id]} ({entry.head_count:,})" for entry, _ in pairs]
    axes.set_yticks(range(len(pairs)), names)
    axes.set(xlim=(days[0], days[-1]), ylim=(len(pairs) - 0.4, -0.6))
    right = axes.secondary_yaxis("right")
    right.set_yticks(range(len(pairs)), outcomes)
    right.spines["right"].set_visible(False)
    for side in (axes, right):
        side.tick_params(axis="y", length=0, pad=7)
    ticks = days[:: -(-len(days) // 10)]
    axes.set_xticks(ticks, [date.fromordinal(day).strftime("%d %b\n%Y") for day in ticks])
    axes.grid(axis="x", color="#e4e4e4")
    axes.set_axisbelow(True)
    axes.spines[["top", "right", "left"]].set_visible(False)


def _day(text: str) -> int:
    return date.fromisoformat(text).toordinal()


def _outcome(entry: ScheduledShelter, moving: int) -> str:
    when = f"Closes {entry.closing_date}" if entry.closing_date else "Stays open"
    return ("Out of use" if entry.unusable else when) + (f", {moving:,} to move" if moving else "")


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
    name = entry.shelter_id if missing & set(entry.display_name) else entry.display_name or entry.shelter_id
    return _printable(name if len(name) <= 36 else f"{name[:35]}…", missing)


def _printable(text: str, missing: set[str]) -> str:
    return "".join("?" if c in missing else c if c.isprintable() else " " for c in text)
