"""Telling a shelter that is listed twice from two buildings on one site.

Two rows are one shelter if they lie together, their names agree, and nothing in the list tells them apart.
Where the evidence is mixed, both count and the report names them.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
import shapely

from muster.network.geometry import Plane
from muster.region.model import Shelter
from muster.region.tables import leftovers, values
from muster.region.tables.table import Field, Table

BUILDING = Field("building", "building(name|no)? wing block room floor 棟(名称?)? 建物(名称?|区分)? 部屋名?")

SAME_SPOT_METERS = 30
SAME_SITE_METERS = 150  # two geocoders may differ by this much
_NEIGHBOURS_COMPARED = 50
_LIKE_CAPACITY_SHARE = 0.8
_BUILDING_WORD = re.compile(
    r"(.{0,8}(棟|館|校舎|階|室|ホール)|グラウンド|校庭|運動場|屋[内外上])"
    r"|(\w+ )?(gym(nasium)?|wing|annexe?|building|block|cafeteria|auditorium|floor|room)( \w{1,2})?"
)
_NOT_A_BUILDING = re.compile("addr|source|住所|所在|カナ|かな")
_FILLERS = frozenset(["the", "of", "and", "at"])
_OWNER = re.compile(r"^.{0,5}?[都道府県市区町村][立営]|^.{1,4}?[市区町村](?=.{4})")


class ListedShelter(NamedTuple):
    shelter: Shelter
    head_count: int | None


class _Verdict(Enum):
    SAME = auto()
    IN_DOUBT = auto()
    DIFFERENT = auto()


def count_once(table: Table, listed: list[ListedShelter]) -> list[ListedShelter]:
    """Set aside each row that repeats another, and name the buildings that share a name.

    Args:
        table: It has a row for each of `listed`, and keeps those that are returned.
        listed: As the file gives them. A capacity that is marked as assumed is not known.
    """
    buildings = _buildings(table, listed)
    shelters = [row.shelter for row in listed]
    is_kept = [True] * len(listed)
    doubts = []

    def called(row: int) -> str:
        return table.where(row) + (f" ({shelters[row].name})" if shelters[row].name else "")

    for first, second, meters in _near_pairs(shelters):
        if not (is_kept[first] and is_kept[second]) or buildings[first] != buildings[second]:
            continue
        verdict = _compare(listed[first], listed[second], meters)
        if verdict is _Verdict.SAME:
            is_kept[second] = False
            unfit = sorted({*shelters[first].unfit_for, *shelters[second].unfit_for})
            shelters[first] = replace(shelters[first], unfit_for=tuple(unfit))
            table.report.put_aside(f"{called(second)} as {called(first)}", "the same shelter as another row")
        elif verdict is _Verdict.IN_DOUBT:
            doubts.append((first, second, meters))
    for first, second, meters in doubts:
        if is_kept[first] and is_kept[second]:
            table.report.warnings.append(
                f"These lie {meters:.0f} m apart and may be one shelter, but both are counted: "
                f"{called(min(first, second))} and {called(max(first, second))}."
            )
    table.narrow(is_kept)
    kept = [row for row in range(len(listed)) if is_kept[row]]
    uses = Counter(shelters[row].name for row in kept)
    for row in kept:
        if uses[shelters[row].name] > 1:
            shelters[row] = replace(shelters[row], name=f"{shelters[row].name} {buildings[row]}".strip())
    return [listed[row]._replace(shelter=shelters[row]) for row in kept]


def _buildings(table: Table, listed: Sequence[ListedShelter]) -> list[str]:
    """Which building each row is: by a heading that says so, or by such words in any column left over."""
    names = Counter(values.folded(row.shelter.name) for row in listed)
    shared = [row for row, item in enumerate(listed) if names[values.folded(item.shelter.name)] > 1]
    if not shared:
        return [""] * len(table)
    indices = [
        index
        for index in leftovers.unused(table)
        if BUILDING.rank(values.heading(table.title(index))) is not None
    ]
    if BUILDING.name in table.input_file.columns:
        column = table.column(BUILDING)
        indices = [column.index] if column else []
    else:
        indices += [
            index
            for index in leftovers.unused(table)
            if index not in indices
            and not _NOT_A_BUILDING.search(values.folded(table.title(index)))
            and any(_BUILDING_WORD.fullmatch(values.folded(table.rows[row][index])) for row in shared)
        ]
        if indices:
            table.take(BUILDING.name, indices[0])
    return [
        " ".join(values.text(row[index]) for index in indices if not values.is_blank(row[index]))
        for row in table.rows
    ]


def _near_pairs(shelters: Sequence[Shelter]) -> Iterator[tuple[int, int, float]]:
    """Two rows and the metres between them. The first is the better to keep, whatever the file's order."""

    def preference(row: int) -> tuple[object, ...]:
        shelter = shelters[row]
        place = (shelter.latitude, shelter.longitude)
        return shelter.capacity_assumed, shelter.capacity, -len(shelter.name), shelter.name, shelter.id, place

    order = sorted(range(len(shelters)), key=preference)
    degrees = np.array([(shelters[row].latitude, shelters[row].longitude) for row in order])
    points = Plane(*np.median(degrees, axis=0)).to_meters(degrees)
    tree = shapely.STRtree([shapely.Point(point) for point in points])
    for rank, point in enumerate(tree.geometries):
        near = np.sort(tree.query(point, predicate="dwithin", distance=SAME_SITE_METERS))
        for other in near[near > rank][:_NEIGHBOURS_COMPARED].tolist():
            yield order[rank], order[other], float(np.linalg.norm(points[rank] - points[other]))


def _compare(one: ListedShelter, other: ListedShelter, meters: float) -> _Verdict:
    first = one.shelter
    second = other.shelter
    is_stated = not (first.capacity_assumed or second.capacity_assumed)
    same_capacity = is_stated and first.capacity == second.capacity
    same_spot = meters <= SAME_SPOT_METERS
    if first.reserved_for != second.reserved_for or one.head_count != other.head_count:
        is_alike = same_capacity and same_spot and _names_agree(first.name, second.name)
        return _Verdict.IN_DOUBT if is_alike else _Verdict.DIFFERENT
    if not (first.name and second.name):
        is_copy = meters == 0 and first.id == second.id and (same_capacity or not is_stated)
        return _Verdict.SAME if is_copy else _Verdict.IN_DOUBT if meters < 1 else _Verdict.DIFFERENT
    if not _names_agree(first.name, second.name):
        return _Verdict.IN_DOUBT if same_capacity and same_spot else _Verdict.DIFFERENT
    if same_capacity or (same_spot and not is_stated):
        return _Verdict.SAME
    # One list repeats a site's name and position exactly for each building. Two lists differ a little in all.
    from_two_lists = meters > 0 or first.name != second.name
    smaller, larger = sorted((first.capacity, second.capacity))
    if same_spot and from_two_lists and smaller >= _LIKE_CAPACITY_SHARE * larger:
        return _Verdict.SAME
    return _Verdict.IN_DOUBT


def _names_agree(first: str, second: str) -> bool:
    """Whether they differ only by abbreviation, word order or an owner such as 市立."""
    words, other_words = (
        [
            word
            for word in re.findall(r"[^\W_]+", re.sub("['’]", "", values.folded(name)))
            if word not in _FILLERS
        ]
        for name in (first, second)
    )
    shorter, longer = sorted(("".join(words), "".join(other_words)), key=len)
    return (
        shorter in (longer, _OWNER.sub("", longer))
        or sorted(words) == sorted(other_words)
        or (not set(words).isdisjoint(other_words) and _words_agree(words[:12], other_words[:12]))
    )


def _words_agree(words: Sequence[str], others: Sequence[str]) -> bool:
    """Each word is the other's, or short for it ("St", "Ctr"), or the initials of several ("HS")."""
    if not words or not others:
        return not words and not others
    for short, full in ((words, others), (others, words)):
        initials = "".join(word[0] for word in full[: len(short[0])])
        if len(short[0]) > 1 and short[0] == initials and _words_agree(short[1:], full[len(initials) :]):
            return True
    is_same = _is_short_for(words[0], others[0]) or _is_short_for(others[0], words[0])
    return is_same and _words_agree(words[1:], others[1:])


def _is_short_for(short: str, full: str) -> bool:
    """Numbers, letters and Roman numerals tell buildings apart, so they are never short for anything."""
    if short == full:
        return True
    if not (short.isascii() and short.isalpha()) or len(short) < 2 or re.fullmatch("[ivx]+", short):
        return False
    is_cut_off = full.startswith(short) and len(short) <= 4 < len(full)
    is_squeezed = not re.search("[aeiou]", short[1:]) and bool(re.match(".*".join(short[:8]), full[:30]))
    return is_cut_off or is_squeezed or sorted(short) == sorted(full)  # "centre" and "center"
