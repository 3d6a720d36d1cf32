"""From the times in an export to the hour and day on the region's clock."""

import re
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from muster.base.arrays import Floats
from muster.region.tables import values
from muster.region.tables.table import Column
from muster.region.tables.times import DAY_SECONDS

_HOUR_SECONDS = 3600
_THURSDAY = 3  # 1 January 1970
_SATURDAY = 5
_UTC = re.compile(r".*\d ?(z|utc|\+00(:?00)?)|\d{9,13}([.,]\d*)?")  # a Unix time too
_OFFSET = re.compile(r".*:\d\d([.,]\d+)? ?([ap]\.?m\.?)? ?[-+]\d\d(:?\d\d)?")
# Everywhere, calls are fewest before dawn and most in the afternoon.
_BUSIEST_HOUR = 15
_LEAST_TELLING_OFFSET_SECONDS = 4 * _HOUR_SECONDS
_TELLING_STANDARD_ERRORS = 2.0


def seconds_between(earlier: Floats, later: Floats) -> Floats:
    """Where either has no date, the two are taken to lie within half a day of each other."""
    seconds = later - earlier
    undated = np.minimum(earlier, later) <= DAY_SECONDS
    return np.where(undated, (seconds + DAY_SECONDS / 2) % DAY_SECONDS - DAY_SECONDS / 2, seconds)


def local_hours(
    column: Column, seconds: Floats, zone: ZoneInfo, hints: dict[str, str]
) -> tuple[list[float | None], list[bool]]:
    """Each time's hour, to the minute and None if it is blank, and whether it falls on a weekend.

    A time with no zone is the region's own. So is one marked UTC, if only that makes sense of the day's calls.

    Args:
        column: The column of times.
        seconds: Its values, from `read_seconds`.
        zone: The region's.
        hints: The choices that were made for a like file.
    """
    texts = [values.folded(cell) for cell in column.cells()]
    dated = seconds > DAY_SECONDS
    says_utc = dated & np.array([bool(_UTC.fullmatch(text)) for text in texts])
    has_offset = dated & ~says_utc & np.array([bool(_OFFSET.fullmatch(text)) for text in texts])
    given = column.table.input_file.choice("clock", "local", "utc")
    in_utc = dated & ~has_offset if given == "utc" else says_utc
    offsets = np.zeros(len(seconds))
    for row in np.flatnonzero(in_utc | has_offset).tolist():
        offset = datetime.fromtimestamp(seconds[row], zone).utcoffset()
        offsets[row] = offset.total_seconds() if offset else 0.0
    if in_utc.any():
        clock = given or _clock_by_rhythm(column, seconds[in_utc], offsets[in_utc], hints.get("clock"))
        column.table.report.choices["clock"] = clock
        if clock == "local":
            offsets[in_utc] = 0.0
    local = seconds + offsets
    hours = local % DAY_SECONDS // 60 / 60
    weekend = dated & ((local // DAY_SECONDS + _THURSDAY) % 7 >= _SATURDAY)
    return [None if np.isnan(hour) else hour for hour in hours.tolist()], weekend.tolist()


def _clock_by_rhythm(column: Column, seconds: Floats, offsets: Floats, hint: str | None) -> str:
    """Whether times that are marked UTC are "utc" or "local"."""
    if hint:
        return hint
    if np.abs(offsets).max() < _LEAST_TELLING_OFFSET_SECONDS:
        return "utc"
    gain = _busyness(seconds) - _busyness(seconds + offsets)
    doubt = _TELLING_STANDARD_ERRORS * max(float(gain.std()), 0.5) / np.sqrt(len(gain))
    report = column.table.report
    flag = f"--option {column.table.input_file.role}.clock"
    if gain.mean() > doubt:
        report.assumptions.append(
            "The times are marked UTC but are taken as local, or most calls would come at night. "
            f"If they are UTC, pass {flag}=utc."
        )
        return "local"
    if gain.mean() > -doubt:
        report.assumptions.append(
            f"The times are taken to be UTC, as marked. If they are local, pass {flag}=local."
        )
    return "utc"


def _busyness(seconds: Floats) -> Floats:
    """From 1 at the usual peak of the day to -1 at its trough."""
    return np.cos(2 * np.pi * (seconds - _BUSIEST_HOUR * _HOUR_SECONDS) / DAY_SECONDS)
