"""Delimited text and Excel workbooks."""

import csv
import io
import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice

from muster.base.errors import InputError
from muster.region.report import InputReport
from muster.region.tables.grid import HEADER_WITHIN_ROWS, Grid, best_header, table_in
from muster.region.tables.input_file import InputFile
from muster.region.tables.table import Field, Table
from muster.region.tables.values import Cell
from muster.region.text import MAX_TEXT_BYTES

_SEPARATORS = ",;\t|"
_MAX_COLUMNS = 2_000


def read_delimited(text: str, input_file: InputFile, fields: Sequence[Field], report: InputReport) -> Table:
    """Read CSV or the like, with the separator that gives the best header.

    Args:
        text: The file's content.
        input_file: The file, and what the user has said about it.
        fields: All that the caller may ask for, by whose headings the header is found.
        report: Gains the choices made and the rows set aside.
    """
    csv.field_size_limit(MAX_TEXT_BYTES)  # one WKT polygon can pass the default
    separator = input_file.options.get("separator", "").replace("tab", "\t").replace("\\t", "\t")
    if "separator" in input_file.options and (len(separator) != 1 or separator in '"\r\n'):
        raise input_file.bad_option("separator")
    if declared := re.match(r'"?sep=([^"\r\n])"?(?=[\r\n])', text):
        separator = separator or declared[1]
        text = text[declared.end() :]
    separator = separator or max(
        _SEPARATORS, key=lambda mark: best_header(_head(text, mark), input_file, fields).score
    )
    report.choices["separator"] = separator.replace("\t", "tab")
    try:
        grid = _split(text, separator, report)
    except InputError:  # spaces after a closing quote are harmless, unlike a quote left open
        grid = _split(re.sub(rf'" +(?=[{re.escape(separator)}\r\n]|$)', '"', text), separator, report)
    table = table_in(grid, input_file, fields, report)
    table.usual_decimal = "." if separator == "," else None
    return table


def read_workbook(data: bytes, input_file: InputFile, fields: Sequence[Field], report: InputReport) -> Table:
    """Read the sheet that the user named, or else the one with the best header.

    Args:
        data: The .xlsx file's content.
        input_file: The file, and what the user has said about it.
        fields: All that the caller may ask for, by whose headings the header is found.
        report: Gains the choices made and the rows set aside.
    """
    sheets = _sheets(data, report)
    name = input_file.options.get("layer")
    if name is None:
        name = max(sheets, key=lambda title: best_header(sheets[title], input_file, fields).score)
        if others := [title for title in sheets if title != name and sheets[title]]:
            report.warnings.append(
                f'Only the sheet "{name}" is read, not {", ".join(others)}. '
                f"Choose another with --option {input_file.role}.layer=NAME."
            )
    elif name not in sheets:
        raise InputError(f'there is no sheet "{name}". The sheets are: {", ".join(sheets)}.', report.file)
    report.choices["layer"] = name
    return table_in(sheets[name], input_file, fields, report)


def _head(text: str, separator: str) -> Grid:
    rows: list[list[str]] = []
    with suppress(csv.Error):
        lines = io.StringIO(text[:200_000], newline=None)
        rows.extend(islice(csv.reader(lines, delimiter=separator, skipinitialspace=True), HEADER_WITHIN_ROWS))
    return rows


def _split(text: str, separator: str, report: InputReport) -> Grid:
    rows: list[list[str]] = []
    lines = io.StringIO(text.rstrip("\x1a"), newline=None)
    try:
        rows.extend(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error as error:
        where = f"{report.file}, row {len(rows) + 1}"
        raise InputError(
            f"a quotation mark is not paired ({error}). Close it, or remove it.", where
        ) from error
    return rows


def _sheets(data: bytes, report: InputReport) -> dict[str, Grid]:
    import openpyxl  # slow to import, and seldom needed

    sheets: dict[str, Grid] = {}
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and other things that are not read
            for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()  # some writers misstate them
                rows = [
                    [_cell(value) for value in row[:_MAX_COLUMNS]]
                    for row in sheet.iter_rows(values_only=True)
                ]
                width = max(map(len, rows), default=0)
                sheets[sheet.title] = [row + [""] * (width - len(row)) for row in rows]
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(f"the workbook cannot be read: {error}. Save it again.", report.file) from error
    if not sheets:
        raise InputError("the workbook has no sheet of cells.", report.file)
    return sheets


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value)
