"""A file to read, and what the user has said about it."""

from dataclasses import dataclass, field
from pathlib import Path

from muster.base.errors import InputError
from muster.region.tables.values import folded

OPTIONS = {
    "encoding": "such as utf-8 or cp932",
    "separator": 'one character, or "tab"',
    "decimal": '"." or ","',
    "header_row": "the number of the row that names the columns",
    "member": "the file to take from a zip",
    "layer": "the sheet or layer to take",
    "crs": "the coordinate system, such as EPSG:2249",
    "x_axis": '"east" or "north": the way that a column called X points',
    "speed_unit": '"mph" or "kph"',
    "length_unit": '"m" or "ft", for widths and elevations',
    "date_order": '"mdy" or "dmy"',
    "clock": '"local" or "utc": the clock that the times of runs are on',
    "max_distance": "how many metres from a road a point may lie",
}


@dataclass(frozen=True)
class InputFile:
    role: str  # "roads", "shelters" and so on
    path: Path
    columns: dict[str, str] = field(default_factory=dict)  # by field; "" to take none
    options: dict[str, str] = field(default_factory=dict)  # keys of OPTIONS
    only: dict[str, str] = field(default_factory=dict)  # by column, a pattern that rows must match
    meanings: dict[str, str] = field(default_factory=dict)  # by "field.value", what to read in its place
    remembered: dict[str, str] = field(default_factory=dict)  # the columns that an earlier import took

    def __post_init__(self) -> None:
        for name in self.options:
            if name not in OPTIONS:
                raise InputError(f'"{name}" is not an option. Use {", ".join(OPTIONS)}.', "--option")

    def choice(self, name: str, *allowed: str) -> str | None:
        """The option `name`, which must be one of `allowed`; or None if it is not given."""
        value = self.options.get(name)
        if value is not None and value not in allowed:
            raise self.bad_option(name)
        return value

    def number(self, name: str) -> int | None:
        """The option `name` as a whole number above 0, or None if it is not given."""
        value = self.options.get(name)
        if value is not None and not (value.isdecimal() and int(value[:9]) > 0):
            raise self.bad_option(name)
        return None if value is None else int(value[:9])

    def meanings_of(self, name: str) -> dict[str, str]:
        """What --means gives for the field `name`, by folded value."""
        return {
            folded(key.partition(".")[2]): meaning
            for key, meaning in self.meanings.items()
            if key.partition(".")[0] == name
        }

    def bad_option(self, name: str) -> InputError:
        message = f'"{self.options[name]}" will not do. Give {OPTIONS[name]}.'
        return InputError(message, f"--option {self.role}.{name}")
