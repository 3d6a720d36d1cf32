"""Which unit each device is in."""

import re
from pathlib import Path

from muster.base.errors import InputError
from muster.region.tables import values
from muster.region.tables.files import open_table
from muster.region.tables.input_file import InputFile
from muster.region.tables.table import Column, Field, Table

_DEVICE = Field("device", "deviceid device uniqueid taipid imei serial(number)? identifier")
_UNIT = Field("unit", "unitid unit callsign apparatus(id)? vehicle(id)?")
_ROUNDED = re.compile(r"\d([.,]\d+)?E\+\d\d", re.IGNORECASE)


def read_device_table(path: Path) -> dict[str, str]:
    """By device id, its unit's id. That is empty for a spare device, which moves none."""
    table = open_table(InputFile("devices", path), [_DEVICE, _UNIT])
    devices = _column(table, _DEVICE)
    units = _column(table, _UNIT)
    found: dict[str, str] = {}
    for row, (device_id, unit_id) in enumerate(zip(devices.codes(), units.codes(), strict=True)):
        if _ROUNDED.fullmatch(values.text(devices.cell(row))):
            raise devices.error(row, "has been rounded by a spreadsheet. Enter the whole id, as text.")
        unit = "" if values.is_blank(unit_id) else unit_id
        if not values.is_blank(device_id) and found.setdefault(device_id, unit) != unit:
            raise devices.error(row, f'is also given for "{found[device_id]}". Keep one of the two rows.')
    return found


def _column(table: Table, wanted: Field) -> Column:
    try:
        column = table.column(wanted)
    except InputError:  # its advice is for `muster import`
        column = None
    if column is None:
        raise table.error(f'it needs one column named "{wanted.name}_id", with values. {table.listing}')
    return column
