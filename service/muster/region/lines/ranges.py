"""The ranges of house numbers that a table gives for each side of a street."""

from collections.abc import Sequence

import numpy as np
import shapely

from muster.region.address_book import MAX_HOUSE_NUMBER, Numbers
from muster.region.tables import values
from muster.region.tables.table import Column, Field, Table

_ADDRESS = "(add|addr|address|hn|num|number|no)"


def _field(name: str, side: str, end: str) -> Field:
    """Headings such as L_From, LF_FADD, LFROMHN, FromAddr_L and Left To Address."""
    return Field(name, f"{side}{end}{_ADDRESS}? {_ADDRESS}?{end}{_ADDRESS}?{side} {side}{_ADDRESS}{end}")


_FROM = "(f|fr|from|lo|low)"
_TO = "(t|to|hi|high)"
_SIDES = (
    (_field("left_from", "(l|lf|left)", _FROM), _field("left_to", "(l|lf|left)", _TO)),
    (_field("right_from", "(r|rt|right)", _FROM), _field("right_to", "(r|rt|right)", _TO)),
    (
        Field("from_number", f"{_FROM}{_ADDRESS} {_ADDRESS}{_FROM}"),
        Field("to_number", f"{_TO}{_ADDRESS} {_ADDRESS}{_TO}"),
    ),
)
FIELDS = tuple(end for side in _SIDES for end in side)

Range = tuple[int, int]


def sides(table: Table) -> list[tuple[Column, Column]]:
    """For each side that the table gives, the columns of its first and last numbers."""
    found = []
    for first_field, last_field in _SIDES:
        first = table.column(first_field)
        last = table.column(last_field)
        if first and last:
            found.append((first, last))
        elif lone := first or last:
            lone.forget("no column gives the other end of its range")
    return found


def read_ranges(table: Table) -> list[list[Range]]:
    """For each row, the first and last number of each side that has houses."""
    ranges: list[list[Range]] = [[] for _ in range(len(table))]
    for columns in sides(table):
        for own, first, last in zip(ranges, *map(_house_numbers, columns), strict=True):
            if first or last:
                own.append((first or last, last or first))
    return ranges


def along(street: str, ranges: Sequence[Range], shape: shapely.Geometry) -> list[Numbers]:
    """One row's ranges on its line. Several parts are taken end to end, in their order."""
    if not (street and ranges):
        return []
    points = np.round(shapely.get_coordinates(shape)[:, ::-1], 7).tolist()
    return [Numbers(street, first, last, points) for first, last in ranges]


def _house_numbers(column: Column) -> list[int]:
    """0 where there is none, for which layers write nothing, 0 or -1."""
    numbers = []
    for row, code in enumerate(column.codes()):
        if code.isdecimal() and len(code) <= len(str(MAX_HOUSE_NUMBER)):
            numbers.append(int(code))
            continue
        numbers.append(0)
        if not (values.is_blank(code) or code.startswith("-")):
            where = column.table.where(row)
            column.table.report.put_aside(where, f'its "{column.title}", which is not a house number')
    return numbers
