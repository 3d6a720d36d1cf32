"""Lists of stations, of the units that they house, and of their stock."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from muster.region.apparatus import capabilities_of, kind_in_call_sign
from muster.region.ids import ListedPlace, assign_ids, slug
from muster.region.model import Station, Unit
from muster.region.osm.sites import MappedSite
from muster.region.profile import SIZE_RANGES
from muster.region.report import InputReport, counted, first_few, tally
from muster.region.sites import NAME_HINT, NOT_A_NAME, list_places, name_column, with_ids, without_copies
from muster.region.sizes import lengths_meters, weights_tonnes
from muster.region.tables import values
from muster.region.tables.files import open_table
from muster.region.tables.input_file import InputFile
from muster.region.tables.positions import POSITION_FIELDS
from muster.region.tables.table import Column, Field, Table, texts_of

_ID = Field("id", "stationid id facilityid station(no|num|number|code) 署所(id|コード|番号)")
_NAME = Field(
    "name",
    "name (station|site|facility|common)name 名称 (消防)?署所?名称? 施設名称? "
    "(fire)?station firehouse label nome? nombre",
    hint=NAME_HINT,
    unlike=NOT_A_NAME,
)
_UNITS = Field("units", "units apparatus companies 車両 配置車両")
_COUNTS = (
    Field("engines", "engines pumpers pumps ポンプ車(台?数)?"),
    Field("ladders", "ladders trucks aerials はしご車(台?数)?"),
    Field("rescues", "rescues 救助工作車(台?数)?"),
    Field("tankers", "tankers tenders 水槽車(台?数)?"),
    Field("ambulances", "ambulances 救急車(台?数)?"),
)
_FOAM = Field("foam", "foam 泡消火薬剤")

_STATION = Field(
    "station", "stationid facilityid (home|fire)?station station(name|no|num|number) 所属 (消防)?署所?名?"
)
_UNIT_ID = Field(
    "id", "unit(id)? callsign (apparatus|vehicle)(id)? id unitname name 車両(名|id|番号) 隊名 名称"
)
_TYPE = Field("type", "capabilit(ies|y) (unit|apparatus|vehicle)type type kind 種別 車種 車両種別")
_PARTNER = Field("cross_staffed_with", "crossstaff(ed)?(with)? sharescrewwith 乗り?換え?")
_SIZES = (
    Field("height_meters", "(vehicle|overall|travel)?height(m|meters|metres|cm|ft|feet)? 全高"),
    Field("width_meters", "(vehicle|overall)?width(m|meters|metres|cm|ft|feet)? 全幅"),
    Field("weight_tonnes", "((gross|laden|vehicle)*weight|gvwr?)(t|tonnes|tons|kg|lbs?)? 車両総重量"),
)
_ITEM = Field("item", "item resource supply stock type 品目 品名 資機材")
_QUANTITY = Field("quantity", "quantity qty amount count 数量")


class StationList(NamedTuple):
    stations: list[Station]
    units: list[Unit]


def read_stations(input_file: InputFile, earlier: Sequence[Station] = ()) -> tuple[StationList, InputReport]:
    """The stations, with any units and stock that their own rows give."""
    table = open_table(input_file, (_ID, _NAME, _UNITS, *_COUNTS, _FOAM, *POSITION_FIELDS))
    names = name_column(table, _NAME)
    places = without_copies(table, list_places(table, id_field=_ID, names=names, earlier=earlier), names)
    places = with_ids(table, places, earlier=earlier, kind="station")
    stock_columns = {}
    if foam := table.column(_FOAM):
        stock_columns["foam"] = foam
    for index in range(len(table.labels)):
        if match := re.fullmatch(r"stock[ _:]+(.+)", values.folded(table.title(index))):
            item = slug(match[1])
            stock_columns[item] = table.take(f"stock of {item}", index)
    amounts = {item: _whole_numbers(column) for item, column in sorted(stock_columns.items())}
    stations = []
    for row, place in enumerate(places):
        stock = {item: by_row[row] for item, by_row in amounts.items() if by_row[row]}
        stations.append(Station(*place, stock=stock))
    table.report.summary = f"{counted(len(stations), 'station')}."
    return StationList(stations, _units_in_rows(table, stations)), table.report


def stations_at(sites: list[MappedSite], earlier: Sequence[Station]) -> list[Station]:
    """A station at each site on the map, keeping the ids of the `earlier` import."""
    ids = assign_ids([ListedPlace("", *site) for site in sites], earlier, "station")
    return [Station(key, *site) for key, site in zip(ids, sites, strict=True)]


def assume_units(stations: list[Station], apparatus: Sequence[str], report: InputReport) -> list[Unit]:
    """Give each station one unit for each kind in `apparatus`, and say so in `report`."""
    counts = Counter(slug(kind) for kind in apparatus)
    if stations:
        each = " and ".join(counted(count, kind) for kind, count in counts.items())
        report.assumptions.append(f"Each station is assumed to house {each}. Pass --units or --apparatus.")
    return [
        replace(unit, assumed=True)
        for station in stations
        for kind, count in counts.items()
        for unit in _numbered(station, kind, count)
    ]


def read_units(
    input_file: InputFile, stations: list[Station] | None, id_heading: str = ""
) -> tuple[list[Unit], InputReport]:
    """Read a list of units.

    Args:
        input_file: The list.
        stations: Those that a row may name. With None, each row's station stays as the file writes it.
        id_heading: The heading of the ids in the list of stations, which this file may share.
    """
    table = open_table(input_file, (_UNIT_ID, _STATION, _TYPE, _PARTNER, *_SIZES))
    unit_ids = table.required(_UNIT_ID)
    kinds = table.column(_TYPE)
    partners = table.column(_PARTNER)
    table.keep(unit_ids.codes(), "no unit id")
    station_ids = _station_ids(table, stations, id_heading, unit_ids)
    heights, widths, weights = (_sizes(table, wanted) for wanted in _SIZES)
    units: dict[str, Unit] = {}
    meanings: dict[str, str] = {}
    given = input_file.meanings_of(_TYPE.name)
    rows = zip(unit_ids.codes(), station_ids, texts_of(kinds, table), strict=True)
    for row, (key, home, kind) in enumerate(rows):
        capabilities = capabilities_of(kind or kind_in_call_sign(key), given, meanings)
        if not capabilities:
            raise unit_ids.error(row, "does not say what kind of unit it is. Give it a type, such as engine.")
        partner = values.code(partners.cell(row)) if partners else ""
        unit = Unit(
            id=key,
            station_id=home,
            capabilities=capabilities,
            cross_staffed_with="" if values.is_blank(partner) else partner,
            height_meters=heights[row],
            width_meters=widths[row],
            weight_tonnes=weights[row],
        )
        if key in units and units[key] != unit:
            raise unit_ids.error(row, "is the id of two different units. Give each its own.")
        if key in units:
            table.report.put_aside(f"{table.where(row)} ({key})", "the same as an earlier row")
        units[key] = unit
    if partners:
        _pair_cross_staffed(units, unit_ids, partners)
    _report_meanings(meanings, table, _TYPE)
    table.report.summary = describe_units(list(units.values()))
    return list(units.values()), table.report


def read_stock(
    input_file: InputFile, stations: list[Station] | None, id_heading: str = ""
) -> tuple[dict[str, Counter[str]], InputReport]:
    """Each station's items, from rows of station, item and quantity.

    Args:
        input_file: The list.
        stations: Those that a row may name. With None, each row's station stays as the file writes it.
        id_heading: The heading of the ids in the list of stations, which this file may share.
    """
    table = open_table(input_file, (_STATION, _ITEM, _QUANTITY))
    items = table.required(_ITEM)
    quantities = table.required(_QUANTITY)
    table.keep(map(slug, items.texts()), "no item")
    table.keep((not values.is_blank(cell) for cell in quantities.cells()), "no quantity", items)
    station_ids = _station_ids(table, stations, id_heading, items)
    stock: dict[str, Counter[str]] = {}
    for home, item, quantity in zip(station_ids, items.texts(), _whole_numbers(quantities), strict=True):
        stock.setdefault(home, Counter())[slug(item)] += quantity
    table.report.summary = f"In all, {tally(sum(stock.values(), Counter())) or 'nothing'}."
    return stock, table.report


def describe_units(units: Sequence[Unit]) -> str:
    """A summary for the report: how many units, and of which kinds."""
    kinds = Counter(kind for unit in units for kind in unit.capabilities)
    return counted(len(units), "unit") + (f": {tally(kinds)}." if units else ".")


def _units_in_rows(table: Table, stations: list[Station]) -> list[Unit]:
    units: list[Unit] = []
    if listed := table.column(_UNITS):
        meanings: dict[str, str] = {}
        given = table.input_file.meanings_of(_UNITS.name)
        for row, station in enumerate(stations):
            if values.is_blank(listed.cell(row)):
                continue
            call_signs = re.split(r"[,;/|、]", values.text(listed.cell(row)))
            for call_sign in filter(None, map(str.strip, call_signs)):
                capabilities = capabilities_of(kind_in_call_sign(call_sign), given, meanings)
                key = call_sign if re.search(r"\d", call_sign) else f"{station.id}-{slug(call_sign)}"
                if not capabilities or any(unit.id == key for unit in units):
                    raise listed.error(row, 'is not a list of distinct units, such as "Engine 1, Ladder 1".')
                units.append(Unit(key, station.id, capabilities))
        _report_meanings(meanings, table, _UNITS)
        return units
    for wanted in _COUNTS:
        if column := table.column(wanted):
            for station, count in zip(stations, _whole_numbers(column, most=100), strict=True):
                units += _numbered(station, wanted.name.removesuffix("s"), count)
    return units


def _sizes(table: Table, wanted: Field) -> list[float | None]:
    column = table.column(wanted)
    if not column:
        return [None] * len(table)
    is_weight = wanted.name == "weight_tonnes"
    sizes = weights_tonnes(column) if is_weight else lengths_meters(column)
    least, greatest = SIZE_RANGES[wanted.name]
    for row, size in enumerate(sizes):
        if size is not None and not least <= size <= greatest:
            unit, other = ("t", "lb") if is_weight else ("m", "ft")
            raise column.error(
                row,
                f'is not from {least:g} to {greatest:g} {unit}. Give its unit, as in "{column.title} ({other})".',
            )
    return sizes


def _numbered(station: Station, kind: str, count: int) -> list[Unit]:
    """Units with ids such as "north-engine" and "north-engine-2"."""
    units = []
    for number in range(1, count + 1):
        suffix = f"-{number}" if number > 1 else ""
        units.append(Unit(f"{station.id}-{kind}{suffix}", station.id, capabilities_of(kind, {}, {})))
    return units


def _whole_numbers(column: Column, most: float = 1e9) -> list[int]:
    numbers = column.amounts(whole=True, most=most).tolist()
    for row, number in enumerate(numbers):
        if number % 1 > 0:
            raise column.error(row, "is not a whole number.")
    return [int(number) if number > 0 else 0 for number in numbers]


def _station_ids(table: Table, stations: list[Station] | None, id_heading: str, names: Column) -> list[str]:
    """Each row's station, named by its id, its name or the number in its name. Other rows are set aside."""
    # "ID" in both files is a coincidence, but "facility_id" in both is a key.
    shared = id_heading if _STATION.rank(values.heading(id_heading)) is not None else ""
    column = table.required(_STATION, prefer=shared)
    if stations is None:
        return column.codes()
    by_id_alone = bool(shared) and values.heading(column.title) == values.heading(shared)
    spellings: dict[str, set[str]] = {}
    for station in stations:
        numbers = re.findall(r"\d+", station.name)
        for spelling in (station.id,) if by_id_alone else (station.id, station.name, *numbers[:1]):
            spellings.setdefault(_comparable(spelling), set()).add(station.id)
    found = [spellings.get(_comparable(code), set()) for code in column.codes()]
    for row, ids in enumerate(found):
        if len(ids) > 1:
            raise column.error(
                row, f"could be any of the stations {first_few(sorted(ids))}. Use a station's full name."
            )
    if not any(found):
        raise table.error(
            f'nothing in "{column.title}" names a station. '
            f"Their ids are {first_few(station.id for station in stations) or 'none'}."
        )
    table.keep(found, "its station is not among the stations", names)
    return [next(iter(ids)) for ids in found if ids]


def _comparable(text: str) -> str:
    """A slug without leading zeros, so that "Station 02" matches "station 2"."""
    return re.sub(r"(?<!\d)0+(?=\d)", "", slug(text))


def _pair_cross_staffed(units: dict[str, Unit], unit_ids: Column, partners: Column) -> None:
    """A shared crew need be stated on only one of the two rows."""
    for row, key in enumerate(unit_ids.codes()):
        unit = units[key]
        if not unit.cross_staffed_with:
            continue
        other = units.get(unit.cross_staffed_with)
        if other is None or other is unit or other.station_id != unit.station_id:
            raise partners.error(row, "is not another unit at the same station.")
        if other.cross_staffed_with not in ("", key):
            raise partners.error(row, f"already shares its crew with {other.cross_staffed_with}.")
        units[other.id] = replace(other, cross_staffed_with=key)


def _report_meanings(meanings: dict[str, str], table: Table, wanted: Field) -> None:
    if meanings:
        read_as = ", ".join(f'"{word}" as {kind}' for word, kind in sorted(meanings.items()))
        flag = f"--means {table.input_file.role}.{wanted.name}.VALUE=KIND"
        table.report.assumptions.append(f"Types are read so: {read_as}. Change one with {flag}.")
