"""The columns that no field has taken, and what they may hold."""

import re
from collections.abc import Sequence

from muster.region.tables import values
from muster.region.tables.table import Field, Table

_COLUMNS_SUGGESTED = 12


def unused(table: Table) -> list[int]:
    """The columns that hold something, and have not been taken."""
    taken = set(table.report.columns.values())
    indices = range(len(table.labels))
    return [index for index in indices if table.title(index) not in taken and table.has_values(index)]


def hinted(table: Table, wanted: Field) -> list[int]:
    """The unused columns whose headings suggest the field, without being usual for it."""
    titles = {index: values.folded(table.title(index)) for index in unused(table)}
    return [
        index
        for index, title in titles.items()
        if wanted.hint
        and re.search(wanted.hint, title)
        and not (wanted.unlike and re.search(wanted.unlike, title))
    ]


def advice(table: Table, wanted: Field, indices: Sequence[int]) -> str:
    """A sentence, led by a space, that names these columns as ones that may hold the field; or ""."""
    if not indices:
        return ""
    titles = ", ".join(f'"{table.title(index)}"' for index in indices[:_COLUMNS_SUGGESTED])
    return f" Unused columns that may hold it: {titles}. Take one with {table.flag_for(wanted)}."
