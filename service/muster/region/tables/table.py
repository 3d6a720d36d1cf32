"""Rows under a header, whatever file they came from."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from muster.base.arrays import Floats
from muster.base.errors import InputError
from muster.region.report import InputReport
from muster.region.tables import values
from muster.region.tables.input_file import InputFile
from muster.region.tables.values import Cell

Shapes = NDArray[Any]  # of Shapely geometries, or None

_FEET = re.compile(r"(?<![a-z])(ft|feet)\b")


class Field(NamedTuple):
    """Something wanted from a table, and the headings that usually hold it."""

    name: str
    usual: str  # patterns over `values.heading`, parted by spaces, the likeliest first
    hint: str = ""  # a pattern found within other headings that may hold it
    unlike: str = ""  # a pattern found within headings that do not, despite the hint

    def rank(self, heading: str) -> int | None:
        """The place of the first pattern that `heading` matches, or None if it matches none."""
        for rank, pattern in enumerate(self.usual.split()):
            if re.fullmatch(pattern, heading):
                return rank
        return None


@dataclass
class Table:
    input_file: InputFile
    report: InputReport
    labels: list[tuple[str, ...]]  # for each column, its text in each header row
    rows: list[Sequence[Cell]]
    row_numbers: list[int]
    row_word: str = "row"
    shapes: Shapes | None = None  # a GIS layer's own geometry
    crs: str | None = None
    usual_decimal: str | None = None  # what the kind of file suggests
    feature_ids: int | None = None  # the column of a layer's own ids, unless they only count its features

    def __len__(self) -> int:
        return len(self.rows)

    def where(self, row: int) -> str:
        return f"{self.row_word} {self.row_numbers[row]}"

    def error(self, message: str) -> InputError:
        return InputError(message, self.report.file)

    def keep(self, wanted: Iterable[object], reason: str, names: "Column | None" = None) -> None:
        """Keep some rows, and set the others aside.

        Args:
            wanted: For each row, a true value if it stays.
            reason: Why the others go, for the report.
            names: A column by which the report can name them.
        """
        mask = [bool(item) for item in wanted]
        for row in (row for row, kept in enumerate(mask) if not kept):
            name = values.text(names.cell(row)) if names else ""
            self.report.put_aside(self.where(row) + (f" ({name})" if name else ""), reason)
        self.narrow(mask)

    def narrow(self, mask: Sequence[bool]) -> None:
        """Keep the rows where `mask` is true. The caller reports the others."""
        self.rows = list(compress(self.rows, mask))
        self.row_numbers = list(compress(self.row_numbers, mask))
        if self.shapes is not None:
            self.shapes = self.shapes[np.array(mask, np.bool_)]

    def apply_filters(self) -> None:
        """Set aside the rows that fail --only."""
        for name, patterns in self.input_file.only.items():
            index = self._named(name, "--only")
            wanted = [values.folded(pattern) for pattern in patterns.split("|")]
            cells = (values.folded(values.code(row[index])) for row in self.rows)
            matches = (any(fnmatchcase(cell, pattern) for pattern in wanted) for cell in cells)
            self.keep(matches, f"{name} is not {patterns}")

    def column(self, wanted: Field, *, prefer: str = "") -> "Column | None":
        """The column that the user named, or that served last time, or whose heading is likeliest."""
        named = self.input_file.columns.get(wanted.name)
        if named == "":
            return None
        if named:
            return self.take(wanted.name, self._named(named, "--column"))
        for earlier in (self.input_file.remembered.get(wanted.name), prefer):
            if earlier and len(found := self._matching(earlier)) == 1:
                return self.take(wanted.name, found[0])
        ranked = []
        for index, labels in enumerate(self.labels):
            for label in labels:
                rank = wanted.rank(values.heading(label))
                if rank is not None and self.has_values(index):
                    ranked.append((rank, index))
        ranked.sort()
        if not ranked:
            return None
        rank, best = ranked[0]
        for other_rank, other in ranked[1:]:
            if other_rank == rank and any(row[other] != row[best] for row in self.rows):
                raise self.error(
                    f'the {wanted.name} could be in "{self.title(best)}" (column {best + 1}) or '
                    f'"{self.title(other)}" (column {other + 1}). Choose with {self.flag_for(wanted)}.'
                )
        return self.take(wanted.name, best)

    def required(self, wanted: Field, *, prefer: str = "") -> "Column":
        """As `column`, but a missing column is an error."""
        if column := self.column(wanted, prefer=prefer):
            return column
        raise self.error(
            f"no column gives the {wanted.name}. Name one with {self.flag_for(wanted)}. {self.listing}"
        )

    def take(self, name: str, index: int) -> "Column":
        """The column at `index`, noted in the report as the one that gave the field `name`."""
        self.report.columns[name] = self.title(index)
        return Column(self, name, index)

    def taken(self, name: str) -> "Column":
        """The column that gave the field `name`."""
        return Column(self, name, self._matching(self.report.columns[name])[0])

    def title(self, index: int) -> str:
        return " / ".join(self.labels[index]) or f"#{index + 1}"

    @property
    def listing(self) -> str:
        return f"The columns are: {', '.join(map(self.title, range(min(len(self.labels), 60))))}."

    @cached_property
    def decimal_mark(self) -> str | None:
        """The mark that the file's unambiguous numbers use, if they agree."""
        marks = values.decimal_marks(cell for row in self.rows[:200] for cell in row)
        if not marks:
            return self.usual_decimal
        return marks.pop() if len(marks) == 1 else None

    def flag_for(self, wanted: Field) -> str:
        return f"--column {self.input_file.role}.{wanted.name}=NAME"

    def has_values(self, index: int) -> bool:
        return any(not values.is_blank(row[index]) for row in self.rows)

    def _matching(self, name: str) -> list[int]:
        """The columns with exactly this title or "#place"; failing any, those with a like heading."""
        indices = range(len(self.labels))
        if exact := [index for index in indices if name in (self.title(index), f"#{index + 1}")]:
            return exact
        heading = values.heading(name)
        return [index for index in indices if heading in map(values.heading, self.labels[index])]

    def _named(self, name: str, flag: str) -> int:
        found = self._matching(name)
        if len(found) > 1:
            raise self.error(
                f'{len(found)} columns are called "{name}". Give {flag} a place: #{found[0] + 1}.'
            )
        if not found:
            raise self.error(f'{flag} names "{name}", which is not a column. {self.listing}')
        return found[0]


class Column:
    """A view that follows the table as rows are set aside."""

    def __init__(self, table: Table, name: str, index: int) -> None:
        self.table = table
        self.name = name
        self.index = index
        self.title = table.title(index)
        self._meanings = table.input_file.meanings_of(name)

    def cell(self, row: int) -> Cell:
        cell = self.table.rows[row][self.index]
        return self._meanings.get(values.folded(values.code(cell)), cell) if self._meanings else cell

    def cells(self) -> list[Cell]:
        return [self.cell(row) for row in range(len(self.table))]

    def texts(self) -> list[str]:
        return [values.text(cell) for cell in self.cells()]

    def codes(self) -> list[str]:
        return [values.code(cell) for cell in self.cells()]

    def error(self, row: int, message: str) -> InputError:
        """The message follows the cell's value."""
        value = values.text(self.cell(row))
        place = f'{self.table.report.file}, {self.table.where(row)}, "{self.title}"'
        if len(value) > 60:
            value = value[:60] + "…"
        return InputError(f'"{value}" {message}', place)

    def forget(self, reason: str) -> None:
        """Give up a column that was guessed."""
        del self.table.report.columns[self.name]
        self.table.report.assumptions.append(f'"{self.title}" is not taken as the {self.name}: {reason}.')

    @property
    def guessed(self) -> bool:
        return self.name not in self.table.input_file.columns

    def numbers(self, cells: list[Cell] | None = None, *, whole: bool = False, small: bool = False) -> Floats:
        """The values, NaN where blank. `cells` stands in for the column's own.

        The decimal mark of "1,234" is settled by the user, or else by the rest of the column, or else
        by the rest of the file. A `small` number has no thousands, and a `whole` one seldom has decimals.
        """
        cells = self.cells() if cells is None else cells
        input_file = self.table.input_file
        given = input_file.choice("decimal", ".", ",")
        marks = {given} if given else values.decimal_marks(cells)
        numbers = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            found = values.possible_numbers(cell)
            if not found:
                if values.is_blank(cell):
                    continue
                raise self.error(row, "is not a number. Enter one, or leave the cell empty.")
            if len(set(found.values())) == 1:
                numbers[row] = next(iter(found.values()))
                continue
            as_decimal, as_thousands = sorted(found, key=lambda mark: abs(found[mark]))
            if small:
                mark = as_decimal
            elif marks:
                mark = next(iter(marks)) if len(marks) == 1 else ""
            elif whole:
                mark = as_thousands if self.table.decimal_mark != as_decimal else ""
            else:
                mark = self.table.decimal_mark or ""
            if not mark:
                raise self.error(
                    row,
                    f"could be {found[as_decimal]:g} or {found[as_thousands]:g}. Say which is the decimal "
                    f"mark, with --option {input_file.role}.decimal=. or --option {input_file.role}.decimal=,",
                )
            numbers[row] = found[mark]
            self.table.report.choices["decimal"] = mark
        return numbers

    def amounts(self, cells: list[Cell] | None = None, *, whole: bool = False, most: float = 1e9) -> Floats:
        """As `numbers`, but one below 0 or above `most` is an error."""
        numbers = self.numbers(cells, whole=whole)
        out_of_range = (numbers < 0) | (numbers > most)
        if out_of_range.any():
            row = int(out_of_range.argmax())
            raise self.error(row, f"is not from 0 to {most:,.0f}. Correct it, or leave the cell empty.")
        return numbers

    def meters(self) -> Floats:
        """Lengths, in the unit that the cell, the user or the heading gives, and otherwise in metres."""
        given = self.table.input_file.choice("length_unit", "m", "ft")
        unit = given or ("ft" if _FEET.search(self.title.casefold().replace("_", " ")) else "m")
        self.table.report.choices[f"{self.name} unit"] = unit
        parts = [split_unit(cell, "m|ft|feet") for cell in self.cells()]
        scale = [1.0 if (own or unit) == "m" else 0.3048 for _, own in parts]
        return self.numbers([number for number, _ in parts]) * scale


def split_unit(cell: Cell, units: str) -> tuple[Cell, str]:
    """Part "12 ft" into "12" and "ft". A cell with none of the `units` (a pattern) gets the unit ""."""
    match = re.fullmatch(rf"(.*\d) ?({units})", values.folded(cell))
    return (match[1], match[2]) if match else (cell, "")


def texts_of(column: Column | None, table: Table) -> list[str]:
    """The column's texts, or "" for each row if there is no column."""
    return column.texts() if column else [""] * len(table)


def unknowns(table: Table) -> Floats:
    """NaN for each row, in place of a column that is missing."""
    return np.full(len(table), np.nan)
