"""From a table of lines to `Roads`."""

import hashlib
from collections import Counter
from typing import NamedTuple

import numpy as np
import shapely

from muster.base.arrays import Floats
from muster.network.roads import DRIVE, DRIVE_BACKWARD, DRIVE_FORWARD, Roads
from muster.region.address_book import Listings
from muster.region.lines import attributes, ranges
from muster.region.lines.junctions import join
from muster.region.links import Link, gather
from muster.region.report import InputReport
from muster.region.tables.files import open_table
from muster.region.tables.input_file import InputFile
from muster.region.tables.positions import WKT, locate
from muster.region.tables.table import Table, texts_of


class _DrawnLine(NamedTuple):
    link: Link
    end_heights: Floats  # metres; NaN in a flat layer
    where: str  # such as "feature 12"


def read_lines(input_file: InputFile) -> tuple[Roads, Listings, InputReport]:
    """The roads that a layer of centrelines makes, its house numbers, and a report of how it was read."""
    table = open_table(input_file, (*attributes.FIELDS, *ranges.FIELDS, WKT))
    locate(table, lines=True)
    assert table.shapes is not None
    table.keep(shapely.get_dimensions(table.shapes) == 1, "not a line")
    if not len(table):
        raise table.error("it has no lines. Give the layer of street centrelines.")
    keys = _ids(table)
    names = attributes.names(table)
    classes = attributes.classes(table)
    flags = attributes.flags(table, classes)
    limits = attributes.limits_kph(table)
    widths = attributes.widths_meters(table)
    rules = attributes.rules(table, widths)
    from_level = texts_of(table.column(attributes.FROM_LEVEL), table)
    to_level = texts_of(table.column(attributes.TO_LEVEL), table)

    parts, row_of = shapely.get_parts(table.shapes, return_index=True)
    uses = Counter(keys[row] for row in row_of.tolist())
    lines = []
    for part, row in zip(parts, row_of.tolist(), strict=True):
        xyz = shapely.get_coordinates(part, include_z=True)
        points = xyz[:, 1::-1].round(7)  # latitude, longitude
        if len(points) < 2 or (points == points[0]).all():
            table.report.put_aside(table.where(row), "a line of no length")
            continue
        key = keys[row]
        if not key or uses[key] > 1:
            key = f"{key or 'g'}-{_digest(points)}"
        link = Link(
            id=key,
            tail=from_level[row] or "0",  # `join` turns the levels into nodes
            head=to_level[row] or "0",
            points=points,
            flags=flags[row],
            name=names[row],
            road_class=classes[row],
            speed_limit_kph=limits[row],
            width_meters=widths[row],
            rule=rules[row],
        )
        lines.append(_DrawnLine(link, end_heights=xyz[[0, -1], 2], where=table.where(row)))
    if not lines:
        raise table.error("every line has a length of 0.")
    kept, heights = _distinct(lines, table.report)
    listings = Listings()
    for name, own_ranges, shape in zip(names, ranges.read_ranges(table), table.shapes, strict=True):
        listings.numbers += ranges.along(name, own_ranges, shape)
    return gather(join(kept, heights, table.report)), listings, table.report


def _ids(table: Table) -> list[str]:
    """Each row's own id, made safe, or "" where it has none."""
    column = table.column(attributes.ID)
    if not column:
        return [""] * len(table)
    keys = [attributes.safe_id(code) for code in column.codes()]
    from_zero = [str(row) for row in range(len(keys))]
    from_one = [str(row + 1) for row in range(len(keys))]
    if column.guessed and keys in (from_zero, from_one):
        column.forget("it only counts the rows, so ids are made from the lines' shapes")
        return [""] * len(table)
    return keys


def _digest(points: Floats) -> str:
    """Stays the same while the line moves less than about a metre."""
    return hashlib.sha256((points * 1e5).round().astype("<i8").tobytes()).hexdigest()[:10]


def _distinct(lines: list[_DrawnLine], report: InputReport) -> tuple[list[Link], Floats]:
    """Make one link of a street that is drawn twice, or a closure would shut only one of the two."""
    kept: dict[tuple[object, ...], _DrawnLine] = {}
    id_uses: Counter[str] = Counter()
    for line in sorted(lines, key=_named_first):
        link = line.link
        along = (link.points.tobytes(), link.tail, link.head, link.flags & ~DRIVE)
        against = (link.points[::-1].tobytes(), link.head, link.tail, link.flags & ~DRIVE)
        is_reversed = along not in kept and against in kept
        key = against if is_reversed else along
        if key in kept:
            merged = _merged(kept[key].link, link, is_reversed=is_reversed)
            kept[key] = kept[key]._replace(link=merged)
            report.put_aside(line.where, "the same line as another row, and merged with it")
        else:
            unique_id = link.id + "~" * id_uses[link.id]
            id_uses[link.id] += 1
            kept[key] = line._replace(link=link._replace(id=unique_id))
    heights = np.array([line.end_heights for line in kept.values()])
    if not _all_surveyed(heights):
        heights = np.zeros_like(heights)
    return [line.link for line in kept.values()], heights


def _named_first(line: _DrawnLine) -> tuple[bool, str, int]:
    return not line.link.name, line.link.id, line.link.flags


def _merged(link: Link, copy: Link, *, is_reversed: bool) -> Link:
    """`link`, with the lower speed limit of the two and the directions that either states."""
    directions = copy.flags & DRIVE
    if is_reversed and directions in (DRIVE_FORWARD, DRIVE_BACKWARD):
        directions ^= DRIVE
    # Two one-way lines make a two-way street, but an overlay that gives no direction does not.
    if directions != DRIVE:
        if link.flags & DRIVE != DRIVE:
            directions |= link.flags & DRIVE
        link = link._replace(flags=(link.flags & ~DRIVE) | directions)
    return link._replace(speed_limit_kph=float(np.fmin(link.speed_limit_kph, copy.speed_limit_kph)))


def _all_surveyed(heights: Floats) -> bool:
    """Heights are of use only if every line has them; many layers hold 0 for "not surveyed"."""
    if np.isnan(heights).any():
        return False
    some_line_at_zero = (heights == 0).all(axis=1).any()
    return not some_line_at_zero or bool(np.median(heights) == 0)
