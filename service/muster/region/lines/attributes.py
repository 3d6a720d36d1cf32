"""What the columns of a centreline layer say about each line."""

import re
from collections import Counter
from functools import lru_cache

import numpy as np

from muster.base.arrays import Floats
from muster.network.link_rules import LinkRule
from muster.network.roads import (
    ACCESS_BACKWARD,
    ACCESS_FORWARD,
    BACKWARD,
    BRIDGE,
    DRIVE,
    DRIVE_BACKWARD,
    DRIVE_FORWARD,
    FORWARD,
    TUNNEL,
)
from muster.region.addresses.words import split, usual
from muster.region.ids import slug
from muster.region.osm.limits import tightest
from muster.region.osm.tags import KPH_PER_MPH, PATHS, ROADS, SANE_LIMITS_KPH, limit_kph, way_flags
from muster.region.report import counted, tally
from muster.region.sizes import lengths_meters, weights_tonnes
from muster.region.tables import leftovers, values
from muster.region.tables.table import Column, Field, Table, split_unit, texts_of, unknowns

ID = Field("id", "(segment|seg|link|edge)id id cnn physicalid osmid リンクid")
NAME = Field(
    "name",
    "fullname (full|whole)st(reet)?(name)? name street "
    "streetname st(r)?name roadname label 路線名 道路名 名称",
)
PREFIX = Field("name_prefix", "(st(reet)?)?(name)?pre(fix)?dir(ection(al)?)? (st(reet)?)?dirpre(fix)?")
SUFFIX = Field("name_suffix", "st(reet)?(name)?(pos|post)?type? st(reet)?suffix")
POSTFIX = Field("name_direction", "(st(reet)?)?(name)?(pos|post|suf|suffix)dir(ection(al)?)?")
ONE_WAY = Field(
    "oneway",
    "oneway(dir|code)? dir(of)?travel traf(fic)?dir(ection)? traveldir direction 一方通行",
    hint="way|dir|flow|通行|方向",
    unlike="highway|pre|suf|post",
)
SPEED = Field(
    "speed",
    "(speedlim(it)?|maxspeed|postedspeed|spdlimit|speed)(mph|kph|kmh)? 制限速度 規制速度 最高速度",
    hint="speed|spd|mph|kph|速度",
)
CLASS = Field(
    "class",
    "highway fclass (road|street|func|functional)class class mtfcc 道路種別",
    hint="class|type|func|major|種別|区分",
)
WIDTH = Field("width", "(road|street|st)?width(m|ft)? 幅員")
MAX_HEIGHT = Field("max_height", "(maxheight|heightlimit|(vert(ical)?)?clearance)(m|ft)? 高さ制限")
MAX_WEIGHT = Field("max_weight", "(maxweight|weightlimit|loadlimit)(t|tons?|kg|lbs?)? 重量制限")
ACCESS_RIGHT = Field("access", "access (is)?private ownership owner")
IS_BRIDGE = Field("bridge", "(is)?bridge 橋梁?")
IS_TUNNEL = Field("tunnel", "(is)?tunnel トンネル")
FROM_LEVEL = Field("from_level", "f(rom)?z?(lev|level|elev) elevfrom frmlvlco")
TO_LEVEL = Field("to_level", "to?z?(lev|level|elev) elevto tolvlco")
FIELDS = (
    ID,
    NAME,
    PREFIX,
    SUFFIX,
    POSTFIX,
    ONE_WAY,
    SPEED,
    CLASS,
    WIDTH,
    MAX_HEIGHT,
    MAX_WEIGHT,
    ACCESS_RIGHT,
    IS_BRIDGE,
    IS_TUNNEL,
    FROM_LEVEL,
    TO_LEVEL,
)

UNKNOWN_CLASS = "unclassified"

_DIRECTIONS = {
    word: flags
    for flags, words in {
        DRIVE_FORWARD: "forward yes y true 1 ft along with oneway one-way 順方向",
        DRIVE_BACKWARD: "backward -1 tf against reverse 逆方向",
        DRIVE: "both no n false 0 b tw twoway two-way 両方向",
        0: "closed nv",
    }.items()
    for word in words.split()
}
_DIRECTION_NAMES = {DRIVE_FORWARD: "forward", DRIVE_BACKWARD: "backward", DRIVE: "both ways", 0: "closed"}
_CLASSES = {
    word: name
    for name, words in {
        "motorway": "freeway interstate expressway s1100 高速道路 高速自動車国道",
        "motorway_link": "ramp s1630",
        "primary": "arterial principal-arterial major-arterial s1200 国道 一般国道",
        "secondary": "minor-arterial 県道 都道府県道",
        "tertiary": "collector major-collector minor-collector",
        "residential": "local street s1400 市道 市町村道",
        "service": "alley driveway parking private s1640 s1730 s1740 s1780",
        "track": "s1500",
        "footway": "walkway sidewalk trail s1710 歩道",
        "steps": "stairs stairway s1720",
        "cycleway": "s1820",
    }.items()
    for word in words.split()
} | {name.replace("_", "-"): name for name in (*ROADS, *PATHS)}
_COMPASS = re.compile(
    r"[sew]|[ns][ewb]|[ew]b|((north|south)[- ]?(east|west)?|east|west)([- ]?bound)?|[東西南北]+"
)
_PLACEHOLDER_LIMITS = (99, 999)  # stand for "not known" or "not ours"
_PRIVATE_CLASSES = frozenset(["driveway", "parking", "private", "s1740", "s1780"])
# A layer in which most roads are narrower gives a lane's width, or a code.
_NARROW_ROAD_METERS = 3.5
_NO = frozenset(["no", "n", "false", "f", "0"])


def safe_id(code: str) -> str:
    """A row's own id, as a link may have it."""
    return re.sub(r"[^0-9A-Za-z_-]+", "_", code).strip("_")[:40]


def names(table: Table, name_field: Field = NAME) -> list[str]:
    """Each row's street, with the parts (such as "N" and "St") that are in columns of their own."""
    columns = (texts_of(table.column(part), table) for part in (PREFIX, name_field, SUFFIX, POSTFIX))
    return [_full_name(*parts) for parts in zip(*columns, strict=True)]


@lru_cache(maxsize=4096)
def _full_name(prefix: str, street: str, suffix: str, direction: str) -> str:
    """`street` may have some of the parts already, in any spelling."""
    if not street or not (prefix or suffix or direction):
        return street
    own = [usual(word) for word in split(street)]

    def unless_among(part: str, present: list[str]) -> str:
        is_there = len(own) > 1 and all(usual(word) in present for word in split(part))
        return "" if is_there or values.is_blank(part) else part

    ending = (unless_among(suffix, own[-2:] if direction else own[-1:]), unless_among(direction, own[-1:]))
    return " ".join(filter(None, (unless_among(prefix, own[:1]), street, *ending)))


def classes(table: Table) -> list[str]:
    """Each line's road class, by OpenStreetMap's name for it."""
    column = table.column(CLASS)
    words = column.codes() if column else [""] * len(table)
    known = {word: _CLASSES.get(slug(word)) for word in set(words)}
    if not column:
        _assume(table, CLASS, f'No column gives a road class, so every road is "{UNKNOWN_CLASS}".')
    elif strange := Counter(word for word in words if not known[word]):
        table.report.assumptions.append(
            f'These road classes are taken as "{UNKNOWN_CLASS}": {tally(strange)}. '
            "Change one with --means roads.class.VALUE=primary."
        )
    return [known[word] or UNKNOWN_CLASS for word in words]


def flags(table: Table, road_classes: list[str]) -> list[int]:
    """Each line's `Roads.flags`: who may use its class, in which direction, and any bridge or tunnel."""
    usable = {name: way_flags({"highway": name, "oneway": "no"}) for name in set(road_classes)}
    rows = zip(road_classes, _directions(table), _yes(table, IS_BRIDGE), _yes(table, IS_TUNNEL), strict=True)
    line_flags = []
    for road_class, direction, is_bridge, is_tunnel in rows:
        barred_directions = (0 if direction & DRIVE_FORWARD else FORWARD) | (
            0 if direction & DRIVE_BACKWARD else BACKWARD
        )
        bridge = BRIDGE if is_bridge else 0
        tunnel = TUNNEL if is_tunnel else 0
        line_flags.append((usable[road_class] & ~barred_directions) | bridge | tunnel)
    return [
        _as_private(each) if private else each
        for each, private in zip(line_flags, _private(table), strict=True)
    ]


def rules(table: Table, widths: Floats) -> list[LinkRule]:
    """Each line's limits. `widths` is in metres, and NaN where it is not known."""
    blank: list[float | None] = [None] * len(table)
    heights = lengths_meters(column) if (column := table.column(MAX_HEIGHT)) else blank
    weights = weights_tonnes(column) if (column := table.column(MAX_WEIGHT)) else blank
    known = widths[~np.isnan(widths)]
    is_road_width = len(known) > 0 and np.median(known) > _NARROW_ROAD_METERS
    return [
        LinkRule(
            max_height_meters=tightest([height or np.nan], "height_meters"),
            max_width_meters=tightest([width], "width_meters") if is_road_width else None,
            max_weight_tonnes=tightest([weight or np.nan], "weight_tonnes"),
        )
        for height, width, weight in zip(heights, widths.tolist(), weights, strict=True)
    ]


def limits_kph(table: Table) -> Floats:
    """Each line's speed limit, or NaN where it has no usable one."""
    column = table.column(SPEED)
    if not column:
        _assume(table, SPEED, "No column gives a speed limit, so each road takes the speeds of its class.")
        return unknowns(table)
    cells = column.cells()
    plain = column.numbers([cell if values.possible_numbers(cell) else "" for cell in cells])
    plain[np.isin(plain, _PLACEHOLDER_LIMITS) | (plain <= 0)] = np.nan
    unit = _speed_unit(column, plain[~np.isnan(plain)])
    kph = plain * (KPH_PER_MPH if unit == "mph" else 1)
    for row, cell in enumerate(cells):
        if not values.possible_numbers(cell):
            kph[row] = limit_kph(values.folded(cell))
    least, greatest = SANE_LIMITS_KPH
    kph[(kph < least) | (kph > greatest)] = np.nan
    if missing := Counter(values.code(cells[row]) for row in np.flatnonzero(np.isnan(kph)).tolist()):
        table.report.assumptions.append(
            f"{counted(missing.total(), 'line')} with no usable speed limit: {tally(missing)}. "
            "They take the speeds of their class."
        )
    return kph


def widths_meters(table: Table) -> Floats:
    """Each line's width, or NaN where it is not known."""
    column = table.column(WIDTH)
    if not column:
        return unknowns(table)
    cells = (split_unit(cell, "m|ft|feet")[0] for cell in column.cells())
    if column.guessed and not all(values.is_blank(cell) or values.possible_numbers(cell) for cell in cells):
        column.forget("it holds words")
        return unknowns(table)
    widths = column.meters()
    return np.where(widths > 0, widths, np.nan)


def _assume(table: Table, wanted: Field, assumption: str) -> None:
    table.report.assumptions.append(
        assumption + leftovers.advice(table, wanted, leftovers.hinted(table, wanted))
    )


def _speed_unit(column: Column, limits: Floats) -> str:
    table = column.table
    unit = table.input_file.choice("speed_unit", "mph", "kph")
    if not unit and (stated := re.search(r"mph|kph|km/?h", values.folded(column.title))):
        unit = "mph" if stated[0] == "mph" else "kph"
    if not unit and len(limits):
        unit = "mph" if 4 * (limits % 10 == 5).sum() > len(limits) else "kph"
        table.report.assumptions.append(
            f"Speeds are taken as {unit}, since {'many' if unit == 'mph' else 'few'} end in 5. "
            "Change that with --option roads.speed_unit=UNIT."
        )
    unit = unit or "kph"
    table.report.choices["speed_unit"] = unit
    return unit


def _directions(table: Table) -> list[int]:
    column = table.column(ONE_WAY)
    words = [values.folded(code) for code in column.codes()] if column else []
    seen = Counter(word for word in words if not values.is_blank(word))
    if column and column.guessed and (bearings := _bearings(column, seen)):
        column.forget("it holds points of the compass")
        if any(_DIRECTIONS.get(word) == DRIVE for word in seen.keys() - bearings.keys() - {"n"}):
            table.report.warnings.append(
                f'"{column.title}" calls some lines two-way, and gives others a bearing: {tally(bearings)}. '
                f"If those are one-way, say so with --means roads.oneway.{min(bearings)}=forward (or backward)."
            )
        column = None
    if not column:
        _assume(table, ONE_WAY, "No column gives one-way streets, so every road is two-way.")
        return [DRIVE] * len(table)
    meaning = dict(_DIRECTIONS)
    uses_from_to = "ft" in seen or "tf" in seen
    if uses_from_to and "b" in seen:  # with B for both, N is for neither
        meaning["n"] = 0
    if "b" in seen:  # From and To; without B they might be False and True
        meaning |= {"f": DRIVE_FORWARD, "t": DRIVE_BACKWARD}
    if uses_from_to and "n" in seen and "b" not in seen:
        del meaning["n"]  # "neither way" in Esri's scheme, but "not one-way" in many cities'
    for row, word in enumerate(words):
        if word in seen and word not in meaning:
            flag = f"--means roads.oneway.{column.codes()[row]}=forward"
            raise column.error(
                row, f"has no certain meaning. Give it one with {flag} (or backward, both, closed)."
            )
    read_as = [f'"{word}" as {_DIRECTION_NAMES[meaning[word]]} ({seen[word]:,})' for word in sorted(seen)]
    if blank := len(words) - seen.total():
        read_as.append(f"an empty cell as both ways ({blank:,})")
    table.report.assumptions.append(f'"{column.title}" is read so: {", ".join(read_as)}.')
    return [meaning.get(word, DRIVE) for word in words]


def _bearings(column: Column, seen: Counter[str]) -> Counter[str]:
    """The compass words, if the column has nothing to say of one-way streets. "N" alone may be "no"."""
    bearings = Counter({word: count for word, count in seen.items() if _COMPASS.fullmatch(word)})
    has_one_ways = any(_DIRECTIONS.get(word, DRIVE) != DRIVE for word in seen)
    return Counter() if has_one_ways or "oneway" in values.heading(column.title) else bearings


def _private(table: Table) -> list[bool]:
    """Whether each line is a private road, by its class or by a column that says so."""
    private = [slug(word) in _PRIVATE_CLASSES for word in texts_of(table.column(CLASS), table)]
    if not (column := table.column(ACCESS_RIGHT)):
        return private
    if "private" in values.heading(column.title):
        said = _yes(table, ACCESS_RIGHT)
    else:
        said = [slug(word) == "private" for word in column.codes()]
    return [by_class or by_column for by_class, by_column in zip(private, said, strict=True)]


def _as_private(line_flags: int) -> int:
    forward = ACCESS_FORWARD if line_flags & FORWARD else 0
    backward = ACCESS_BACKWARD if line_flags & BACKWARD else 0
    return line_flags & ~DRIVE | forward | backward


def _yes(table: Table, wanted: Field) -> list[bool]:
    column = table.column(wanted)
    words = column.codes() if column else [""] * len(table)
    return [not values.is_blank(word) and values.folded(word) not in _NO for word in words]
