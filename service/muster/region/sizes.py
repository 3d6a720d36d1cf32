"""Heights, widths and weights in a table's cells: those of vehicles, and the limits of roads."""

import math
import re
from collections.abc import Callable

from muster.region.osm.limits import meters, tonnes
from muster.region.tables import values
from muster.region.tables.table import Column

_UNIT_IN_HEADING = re.compile(r"(?<![a-z])(cm|ft|feet|kg|lbs?|tons?|st)(?![a-z])")


def lengths_meters(column: Column) -> list[float | None]:
    """By row; None where it is blank or 0. The unit is the cell's, or else the heading's, or else metres."""
    usual_unit = column.table.input_file.choice("length_unit", "m", "ft")
    return _measures(column, meters, usual_unit or "m", "a length, such as 3.4 m or 11 ft 2 in")


def weights_tonnes(column: Column) -> list[float | None]:
    """By row; None where it is blank or 0. The unit is the cell's, or else the heading's, or else tonnes."""
    return _measures(column, tonnes, "t", "a weight, such as 18 t or 40,000 lb")


def _measures(
    column: Column, read: Callable[[str], float], usual_unit: str, example: str
) -> list[float | None]:
    in_heading = _UNIT_IN_HEADING.search(column.title.casefold())
    unit = in_heading[1] if in_heading else usual_unit
    cells = column.cells()
    plain_cells = [cell if values.possible_numbers(cell) else "" for cell in cells]
    numbers = column.numbers(plain_cells, small=unit not in ("kg", "lb", "lbs")).tolist()
    measures: list[float | None] = []
    for row, (cell, number) in enumerate(zip(cells, numbers, strict=True)):
        if values.is_blank(cell) or number == 0:
            measures.append(None)
            continue
        measure = read(values.text(cell) if math.isnan(number) else f"{number:f} {unit}")
        if math.isnan(measure):
            raise column.error(row, f"is not {example}. Correct it, or leave the cell empty.")
        measures.append(round(measure, 2))
    return measures
