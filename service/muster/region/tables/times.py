"""Dates and times of day, as dispatch systems export them."""

import re
from datetime import UTC, datetime

import numpy as np

from muster.base.arrays import Floats
from muster.region.tables import values
from muster.region.tables.table import Column

DAY_SECONDS = 86_400

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_DATE = re.compile(r"(\d{1,4})[-/. 年](\d{1,2}|[a-z]{3})[a-z]*[-/. 月](\d{1,4})日?(?:t|,? ?)(?=\d\d?[:時])")
_TIME = re.compile(
    r"(?P<hour>\d{1,2})[:時](?P<minute>\d{1,2})分?(?::?(?P<second>\d{1,2}(?:[.,]\d+)?)秒?)?"
    r" ?(?P<half_day>[ap])?(?:\.?m\.?)?"
    r" ?(?:z|utc|(?P<zone_sign>[-+])(?P<zone_hours>\d\d):?(?P<zone_minutes>\d\d)?)?"
)
_SPREADSHEET_DAYS_TO_1970 = 25_569


def read_seconds(column: Column) -> Floats:
    """Seconds since 1970, or since midnight for a time with no date. NaN where blank."""
    texts = [values.folded(cell) for cell in column.cells()]
    dates = [_DATE.match(text) for text in texts]
    day_first = _day_first(column, dates)
    seconds = np.full(len(texts), np.nan)
    for row, (text, date) in enumerate(zip(texts, dates, strict=True)):
        try:
            if date:
                seconds[row] = _midnight(date, day_first) + _time_of_day(text[date.end() :])
            elif number := values.possible_numbers(text):
                seconds[row] = _from_number(min(number.values()))
            elif not values.is_blank(text):
                seconds[row] = _time_of_day(text)
        except ValueError as error:
            raise column.error(row, "is not a date and time. Write it as 2024-01-31 18:05:09.") from error
    return seconds


def _day_first(column: Column, dates: list[re.Match[str] | None]) -> bool:
    input_file = column.table.input_file
    order = input_file.choice("date_order", "mdy", "dmy")
    # A date that starts with its year, or names its month, can be read only one way.
    ambiguous = {
        row: date for row, date in enumerate(dates) if date and len(date[1]) <= 2 and date[2].isdigit()
    }
    if not ambiguous:
        return True
    order = order or column.table.report.choices.get("date_order")
    if not order:
        dotted = any("." in date[0] for date in ambiguous.values())
        if dotted or any(int(date[1]) > 12 for date in ambiguous.values()):
            order = "dmy"
        elif any(int(date[2]) > 12 for date in ambiguous.values()):
            order = "mdy"
        else:
            flag = f"--option {input_file.role}.date_order"
            raise column.error(
                min(ambiguous), f"may have the day or the month first. Pass {flag}=dmy or mdy."
            )
    column.table.report.choices["date_order"] = order
    return order == "dmy"


def _midnight(date: re.Match[str], day_first: bool) -> float:
    first, second, _ = date.groups()
    if len(first) > 2:
        year, month, day = date.groups()
    elif day_first or second.isalpha():
        day, month, year = date.groups()
    else:
        month, day, year = date.groups()
    month_number = _MONTHS.index(month) + 1 if month.isalpha() else int(month)
    century = 2000 if len(year) <= 2 else 0
    return datetime(century + int(year), month_number, int(day), tzinfo=UTC).timestamp()


def _time_of_day(text: str) -> float:
    match = _TIME.fullmatch(text)
    if not match:
        raise ValueError(text)
    hour = int(match["hour"])
    minute = int(match["minute"])
    second = float((match["second"] or "0").replace(",", "."))
    last_hour = 12 if match["half_day"] else 24
    if hour > last_hour or minute > 59 or second >= 61:
        raise ValueError(text)
    if match["half_day"]:
        hour %= 12
    if match["half_day"] == "p":
        hour += 12
    minutes_ahead_of_utc = int(match["zone_hours"] or 0) * 60 + int(match["zone_minutes"] or 0)
    if match["zone_sign"] == "-":
        minutes_ahead_of_utc = -minutes_ahead_of_utc
    return (hour * 60 + minute - minutes_ahead_of_utc) * 60 + second


def _from_number(number: float) -> float:
    """A spreadsheet's count of days, or Unix seconds or milliseconds: their ranges lie far apart."""
    if 0 <= number < 1:
        return round(number * DAY_SECONDS, 1)
    if 30_000 < number < 80_000:
        return round((number - _SPREADSHEET_DAYS_TO_1970) * DAY_SECONDS, 1)
    if 3e8 < number < 5e9:
        return number
    if 3e11 < number < 5e12:
        return number / 1000
    raise ValueError(number)
