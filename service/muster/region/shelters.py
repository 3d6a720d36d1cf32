"""Lists of shelters and candidate sites, and bulletins of head counts."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from muster.base.arrays import Floats
from muster.region import duplicates, suitability
from muster.region.duplicates import ListedShelter
from muster.region.ids import ListedPlace, assign_ids
from muster.region.model import Shelter
from muster.region.osm.sites import MappedSite
from muster.region.report import InputReport, counted, first_few
from muster.region.sites import NAME_HINT, NOT_A_NAME, list_places, name_column, with_ids
from muster.region.tables import leftovers, values
from muster.region.tables.files import open_table
from muster.region.tables.input_file import InputFile
from muster.region.tables.positions import POSITION_FIELDS
from muster.region.tables.table import Column, Field, Table, unknowns
from muster.region.tables.values import Cell

FALLBACK_CAPACITY = 300

_ID = Field("id", "(shelter|site)(id|code) id facilityid 共通id (施設|避難所)(id|コード|番号)")
_NAME = Field(
    "name",
    "name (shelter|site|facility|building|common)name 名称 施設名称? 施設場所名 避難(場?所|施設)名称? "
    "facility site shelter school title label nome? nombre",
    hint=NAME_HINT,
    unlike=NOT_A_NAME,
)
_CAPACITY = Field(
    "capacity",
    "capacity evac(uation)?cap(acity)? (shel|shelter|max|total)cap(acity)? capacity(people|persons) "
    "想定収容人数 収容(可能)?(人数|人員) 最大収容(人数|人員) 定員 cap spaces beds places",
    hint=r"capacit|capacid|kapazit|(?<![a-z])cap(?![a-z])|max.*(occupan|pe(ople|rsons))|収容|定員|受け?入れ?(可能)?人[数員]",
    # An area or a rate in brackets, as in "Capacity (20 sq ft each)", only says how it was worked out.
    unlike=r"^[^(\[]*(面積|率|area|sq|m2)|[(\[](sq\.? ?(ft|m)|m2|%)[)\]]|世帯|台数|現在|状況|駐車|ペット|percent"
    r"|parking|household|famil|(?<![a-z])pets?(?![a-z])|animal|remaining|available|generator|tank|water|fuel",
)
_COST = Field("cost", "cost (opening|fixed|building)cost 費用 (整備|建設|開設)費用? コスト")
_ELEVATION = Field("elevation", "elev(ation)?(m|meters|metres|ft|feet)? altitude ele 標高 海抜")
_PEOPLE = Field(
    "head_count",
    "headcount occupan(cy|ts) evacuees (current|total)population 避難者数 避難人数 人数 人数.+時点",
)
_FIELDS = (
    _ID,
    _NAME,
    _CAPACITY,
    _COST,
    _ELEVATION,
    _PEOPLE,
    duplicates.BUILDING,
    *suitability.FIELDS,
    *POSITION_FIELDS,
)

_MOST_PEOPLE = 500_000  # a larger number in an unknown column is a code
_CODE = re.compile(
    r"(?<![a-z])(no|zip|lat|lon|x|y)(?![a-z])|id$|code|phone|addr|所在|住所|番号|コード|緯度|経度|^#"
)
_DIGITS = r"(\d(?:[\d.,' ]*\d)?(?: ?[人名])?)"
_INDOORS = re.compile(rf"(?:屋内|indoors?)[ :]*{_DIGITS}(?![\d.,]*(?:m|平|世帯|-|~))")
_ROUGHLY = re.compile(
    rf"(?:約|最大|about|approx\.?|approximately|ca?\.|up to|max\.?|~)? ?{_DIGITS} ?"
    r"(?:people|persons?|beds|程度|を目安とする|まで)?"
)


def read_bulletin(path: Path) -> list[ListedShelter]:
    """A list of shelters with the people in each, read with no flags."""
    return read_shelters(InputFile("shelters", path))[0]


def read_shelters(
    input_file: InputFile, default_capacity: int | None = None, earlier: Sequence[Shelter] = ()
) -> tuple[list[ListedShelter], InputReport]:
    """Read a list of shelters or candidate sites.

    Args:
        input_file: The list.
        default_capacity: For a row that gives none. By default, the lower quartile of the others.
        earlier: The shelters of the last import, whose ids are kept.
    """
    table = open_table(input_file, _FIELDS)
    names = name_column(table, _NAME)
    places = list_places(table, id_field=_ID, names=names, earlier=earlier)
    listed = _rows(table, places)
    listed = duplicates.count_once(table, listed)
    places = [ListedPlace(row.id, row.name, row.latitude, row.longitude) for row, _ in listed]
    places = with_ids(table, places, earlier=earlier, kind="shelter")
    stated = np.array([math.nan if row.capacity_assumed else row.capacity for row, _ in listed])
    assumed_capacity = _assumed_capacity(table, places, stated, default_capacity)
    for row, ((shelter, head_count), place) in enumerate(zip(listed, places, strict=True)):
        capacity = assumed_capacity if shelter.capacity_assumed else shelter.capacity
        listed[row] = ListedShelter(
            replace(shelter, id=place.id, name=place.name, capacity=capacity), head_count
        )
    table.report.summary = describe([row.shelter for row in listed])
    if _PEOPLE.name in table.report.columns:
        table.report.summary += f" Head counts add up to {sum(row.head_count or 0 for row in listed):,}."
    return listed, table.report


def assume_shelters(
    sites: list[MappedSite], *, default_capacity: int | None, earlier: Sequence[Shelter], report: InputReport
) -> list[Shelter]:
    """Shelters for a region that has no list of them.

    Args:
        sites: The schools and halls on the map.
        default_capacity: People at each. By default, `FALLBACK_CAPACITY`.
        earlier: The shelters of the last import, whose ids are kept.
        report: Gains the assumption.
    """
    places = [ListedPlace("", *site) for site in sites]
    capacity = FALLBACK_CAPACITY if default_capacity is None else default_capacity
    if sites:
        report.assumptions.append(
            "With no list of shelters, "
            f"{counted(len(sites), 'school or hall', 'schools and halls')} on the map "
            f"stand in, marked as assumed, at {capacity:,} people each. "
            "Pass --shelters or --default-capacity."
        )
    return [
        Shelter(key, *site, capacity, capacity_assumed=True, assumed=True)
        for key, site in zip(assign_ids(places, earlier, "shelter"), sites, strict=True)
    ]


def describe(shelters: Sequence[Shelter]) -> str:
    """A summary for the report: how many sites, and how much room."""
    if not shelters:
        return "none."
    assumed = sum(shelter.capacity for shelter in shelters if shelter.capacity_assumed)
    room = counted(sum(shelter.capacity for shelter in shelters), "person", "people")
    of_which = f" ({assumed:,} assumed)" if assumed else ""
    summary = f"{counted(len(shelters), 'site')} with room for {room}{of_which}."
    if reserved := [shelter.capacity for shelter in shelters if shelter.reserved_for]:
        summary += (
            f" Reserved for a group: {counted(len(reserved), 'site')} with {counted(sum(reserved), 'place')}."
        )
    if unfit := Counter(kind for shelter in shelters for kind in shelter.unfit_for):
        summary += f" Unfit for {', '.join(f'{kind}: {count:,}' for kind, count in sorted(unfit.items()))}."
    return summary


def _rows(table: Table, places: list[ListedPlace]) -> list[ListedShelter]:
    """A shelter for each row. Where it gives no capacity, that is 0 and marked as assumed."""
    cost_column = table.column(_COST)
    elevation_column = table.column(_ELEVATION)
    head_count_column = table.column(_PEOPLE)
    capacity_column = table.column(_CAPACITY) or _hinted_capacity(table)
    capacities = _people(capacity_column) if capacity_column else unknowns(table)
    costs = cost_column.amounts(most=1e15) if cost_column else unknowns(table)
    elevations = elevation_column.meters().round(2) if elevation_column else unknowns(table)
    head_counts = _people(head_count_column) if head_count_column else unknowns(table)
    groups = suitability.reserved_for(table, [place.name for place in places])
    hazards = suitability.unfit_for(table)
    listed = []
    for row, place in enumerate(places):
        capacity = _known(capacities[row])
        head_count = _known(head_counts[row])
        shelter = Shelter(
            *place,
            capacity=int(capacity or 0),
            capacity_assumed=capacity is None,
            cost=_known(costs[row]),
            elevation_meters=_known(elevations[row]),
            reserved_for=groups[row],
            unfit_for=hazards[row],
        )
        listed.append(ListedShelter(shelter, None if head_count is None else int(head_count)))
    return listed


def _hinted_capacity(table: Table) -> Column | None:
    """A column of people whose heading has more words than the usual. Of several: indoors, then the smallest."""
    if _CAPACITY.name in table.input_file.columns:
        return None

    def caution(index: int) -> tuple[bool, bool, float]:
        title = values.folded(table.title(index))
        counts = _counts(table, index, range(len(table)))
        is_outdoors = bool(re.search("屋外|outdoor|グラウンド|運動場|校庭", title))
        return is_outdoors, 2 * len(counts) < len(table), sum(counts) / len(counts)

    found = [
        index for index in leftovers.hinted(table, _CAPACITY) if _counts(table, index, range(len(table)))
    ]
    if not found:
        return None
    best, *others = sorted(found, key=caution)
    if others:
        table.report.warnings.append(
            f'Of the columns that may give the capacity, "{table.title(best)}" is taken as the most cautious.'
            + leftovers.advice(table, _CAPACITY, others)
        )
    return table.take(_CAPACITY.name, best)


def _counts(table: Table, index: int, rows: Iterable[int]) -> list[float]:
    """The cells of a column, in these rows, that could be numbers of people."""
    counts = []
    for cell in (table.rows[row][index] for row in rows):
        words = _INDOORS.search(values.folded(cell)) or _ROUGHLY.fullmatch(values.folded(cell))
        count = max(values.possible_numbers(words[1] if words else cell).values(), default=0)
        if 1 < count <= _MOST_PEOPLE:
            counts.append(count)
    return counts


def _known(number: float) -> float | None:
    return None if math.isnan(number) else float(number)


def _people(column: Column) -> Floats:
    """Numbers of people. A remark that gives none is reported, and counts as an empty cell."""
    report = column.table.report
    cells = list[Cell]()
    indoors = 0
    rough = []
    for row, cell in enumerate(column.cells()):
        if values.possible_numbers(cell) or values.is_blank(cell):
            cells.append(cell)
        elif (match := _INDOORS.search(values.folded(cell))) and values.possible_numbers(match[1]):
            cells.append(match[1])
            indoors += 1
        elif (match := _ROUGHLY.fullmatch(values.folded(cell))) and values.possible_numbers(match[1]):
            cells.append(match[1])
            rough.append(f'{column.table.where(row)} ("{values.text(cell)}")')
        else:
            cells.append("")
            report.warnings.append(
                str(column.error(row, "is not a number of people, so it counts as empty."))
            )
    numbers = column.amounts(cells, whole=True)
    if indoors:
        report.assumptions.append(
            f'In {counted(indoors, "row")} of "{column.title}", only room indoors counts.'
        )
    if rough:
        report.assumptions.append(
            f'In "{column.title}", the number is taken from the words: {first_few(rough)}.'
        )
    if fractions := int((numbers % 1 > 0).sum()):
        report.assumptions.append(f'In {counted(fractions, "row")}, "{column.title}" is rounded down.')
    return np.floor(numbers)


def _assumed_capacity(
    table: Table, places: list[ListedPlace], capacities: Floats, default: int | None
) -> int:
    """On the low side, since a plan that counts on room that is not there does the greater harm."""
    stated = capacities[capacities > 0]
    if default is not None:
        capacity = default
        basis = "from --default-capacity"
    elif len(stated):
        capacity = int(np.quantile(stated, 0.25, method="lower"))
        basis = "the lower quartile of the others; --default-capacity sets it"
    else:
        capacity = FALLBACK_CAPACITY
        basis = "--default-capacity sets it"
    unstated = np.flatnonzero(np.isnan(capacities)).tolist()
    missing = [f"{table.where(row)} ({places[row].name})" for row in unstated]
    if missing:
        hinted = leftovers.hinted(table, _CAPACITY)
        numeric = [index for index in leftovers.unused(table) if _counts(table, index, unstated)]
        worded = [index for index in hinted if any(values.text(table.rows[row][index]) for row in unstated)]
        likely = [index for index in numeric if not _CODE.search(values.folded(table.title(index)))]
        table.report.assumptions.append(
            f"A capacity of {capacity:,} ({basis}) is assumed for {counted(len(missing), 'site')}: "
            f"{first_few(missing)}.{leftovers.advice(table, _CAPACITY, list(dict.fromkeys(worded + likely)))}"
        )
    return capacity
