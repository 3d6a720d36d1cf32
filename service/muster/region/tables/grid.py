"""Finding the table in a grid of cells: titles above it, header rows, and rows that are not data."""

import re
from collections.abc import Sequence
from itertools import count, islice
from typing import NamedTuple

from muster.base.errors import InputError
from muster.region.report import InputReport
from muster.region.tables import values
from muster.region.tables.input_file import InputFile
from muster.region.tables.table import Field, Table
from muster.region.tables.values import Cell

Grid = Sequence[Sequence[Cell]]

HEADER_WITHIN_ROWS = 50
_LOWER_HEADERS = 3
_TAG = re.compile(r"#[a-z]")  # as in LinkData and the Humanitarian Exchange Language
_TOTAL = re.compile(r"(grand|sub)?totals?|sum|[合総小]?計|総数")


class HeaderScore(NamedTuple):
    """How much a row looks like the header. Scores compare by these fields in turn."""

    known_headings: int
    filled_cells: int  # counted only where no heading is known


class HeaderGuess(NamedTuple):
    score: HeaderScore
    row: int  # from 0


def best_header(grid: Grid, input_file: InputFile, fields: Sequence[Field]) -> HeaderGuess:
    """The first row with the most known headings or, failing any, the most cells."""
    named = {values.heading(name) for name in (*input_file.columns.values(), *input_file.only)} - {""}

    def score(row: Sequence[Cell]) -> HeaderScore:
        headings = {values.heading(cell) for cell in row if isinstance(cell, str) and len(cell) < 100}
        known = len(headings & named)
        for wanted in fields:
            if any(wanted.rank(heading) is not None for heading in headings):
                known += 1
        return HeaderScore(known_headings=known, filled_cells=0 if known else _filled(row))

    scores = [score(row) for row in grid[:HEADER_WITHIN_ROWS]] or [HeaderScore(0, 0)]
    best = max(scores)
    return HeaderGuess(best, row=scores.index(best))


def table_in(grid: Grid, input_file: InputFile, fields: Sequence[Field], report: InputReport) -> Table:
    """The header and the rows of data under it.

    Args:
        grid: Every row of the file or sheet.
        input_file: The file, and what the user has said about it.
        fields: All that the caller may ask for, by whose headings the header is found.
        report: Gains the choices made and the rows set aside.
    """
    given = input_file.number("header_row")
    top = given - 1 if given else best_header(grid, input_file, fields).row
    if top >= len(grid) or not _filled(grid[top]):
        raise InputError(f"row {top + 1} is empty, so there is no table to read.", report.file)
    report.choices["header_row"] = str(top + 1)
    width = len(grid[top])
    body = {number: row for number, row in enumerate(grid[top + 1 :], top + 2) if _filled(row)}
    header = [values.text(cell) for cell in grid[top]]
    above = _padded(grid[top - 1] if top else [], width)
    if _filled(above) > 1:  # cells merged down over two header rows keep their text in the upper one
        header = [name or values.text(upper) for name, upper in zip(header, above, strict=True)]
    for number in range(top):
        if _filled(grid[number]):
            report.put_aside(f"row {number + 1}", "above the header")

    header_rows = [header, *_lower_headers(body, header, first_number=top + 2, report=report)]

    rows = []
    numbers = []
    for number, row in body.items():
        if _filled(row[width:]):
            raise InputError(
                f"it has more cells than the header's {width}. "
                "Put quotes round a value that holds a separator.",
                f"{report.file}, row {number}",
            )
        if list(row) == list(grid[top]):
            report.put_aside(f"row {number}", "the header again")
        elif _is_total(row):
            report.put_aside(f"row {number}", "a row of totals")
        else:
            rows.append(_padded(row, width))
            numbers.append(number)
    labels = [tuple(filter(None, texts)) for texts in zip(*header_rows, strict=True)]
    return Table(input_file, report, labels=labels, rows=rows, row_numbers=numbers)


def _lower_headers(
    body: dict[int, Sequence[Cell]], header: list[str], *, first_number: int, report: InputReport
) -> list[list[str]]:
    """Take from `body`, whose keys are row numbers, the rows at its top that are not data.

    Those that carry on the header are returned.
    """
    lower: list[list[str]] = []
    for number in count(first_number):
        if number not in body:
            break
        row = _padded(body[number], len(header))
        later_rows = list(islice(body.values(), 1, 50))
        # A heading that is empty so far lets any row pass as a header, so only the second may fill one.
        headings = ["filled"] * len(header) if lower else header
        if _TAG.match(values.text(row[0])) and not _has_numbers(row):
            report.put_aside(f"row {number}", "tags that describe the columns")
        elif len(lower) < _LOWER_HEADERS and _is_second_header(row, headings, later_rows):
            lower.append([values.text(cell) for cell in row])
            report.put_aside(
                f"row {number}", "a second header row" if len(lower) == 1 else "a further header row"
            )
        else:
            break
        del body[number]
    return lower


def _has_numbers(row: Sequence[Cell]) -> bool:
    return any(values.possible_numbers(cell) or re.search(r"\d[.,:]\d", values.text(cell)) for cell in row)


def _is_second_header(row: Sequence[Cell], header: list[str], later: Grid) -> bool:
    """It has no number, and has words under an empty heading or over columns of numbers."""
    if not later or _has_numbers(row):
        return False
    filled = [index for index, cell in enumerate(row) if not values.is_blank(cell)]
    over_numbers = 0
    over_text = 0
    for index in filled:
        below = [other[index] for other in later if index < len(other) and not values.is_blank(other[index])]
        numeric = 2 * sum(bool(values.possible_numbers(other)) for other in below) > len(below)
        if numeric:
            over_numbers += 1
        elif below:
            over_text += 1
    under_empty_heading = any(index > 0 and not header[index] for index in filled)
    # One word among numbers, in a row that has other text, is more likely a mistake in the first row of data.
    return over_numbers > min(over_text, 1) or under_empty_heading


def _is_total(row: Sequence[Cell]) -> bool:
    first = next(cell for cell in row if str(cell).strip())
    return isinstance(first, str) and len(first) < 20 and bool(_TOTAL.fullmatch(values.heading(first)))


def _filled(row: Sequence[Cell]) -> int:
    return sum(1 for cell in row if not isinstance(cell, str) or cell.strip())


def _padded(row: Sequence[Cell], width: int) -> Sequence[Cell]:
    return row if len(row) == width else [*row[:width], *[""] * (width - len(row))]
