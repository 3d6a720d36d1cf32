"""The map of the whole plan, the map of one zone, and their keys."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import shapely
from reportlab.pdfgen.canvas import Canvas

from muster.base.arrays import Longs
from muster.render.handout.content import Handout
from muster.render.handout.lettering import INK, Lettering
from muster.render.handout.sheet_map import RED, Box, SheetMap, draw_symbol

_FILLS = ("#cfe3f3", "#d8ecc4", "#fde0b8", "#e2d6ec", "#faf1b8", "#c6e9e2", "#f8d8de", "#e6dcc8", "#dde2e9")
_STREET = "#9a9a9a"
_ZONE_STREET = "#1b6ca8"
_ROUTE = "#57c785"
_LATE = "#e6007e"
_HAZARD = "#ec6f3a"
_OTHER_SHELTER = "#707070"
_TOUCHING_METERS = 30.0
_MOST_OTHER_NAMES = 40


class KeyEntry(NamedTuple):
    kind: str  # "fill", "line", "hatch", "disc", or one of `draw_symbol`
    colour: str
    label: str


def draw_overview(canvas: Canvas, lettering: Lettering, handout: Handout, frame: Box) -> list[KeyEntry]:
    """Every zone and shelter. Returns what the key must explain."""
    streets = handout.streets
    positions = np.array([shelter.position for shelter in handout.shelters]).reshape(-1, 2)
    subject = np.concatenate((streets.lines.geometries, np.asarray(shapely.points(positions))))
    key = [KeyEntry("fill", _FILLS[0], "One shelter's zone"), KeyEntry("disc", INK, "Shelter")]
    with SheetMap(canvas, lettering, frame, tuple(shapely.total_bounds(subject))) as sheet:
        for zone, colour in zip(handout.zones, _zone_colours(handout), strict=True):
            sheet.fill(zone.ground, colour)
        key += _draw_hazards(sheet, handout)
        sheet.lines(streets.lines.geometries[~streets.is_main], _STREET, 0.25)
        sheet.lines(streets.lines.geometries[streets.is_main], "#666666", 0.6)
        key.append(KeyEntry("line", _STREET, "Street"))
        key += _draw_dangers(sheet, handout, np.flatnonzero(streets.is_late), width=0.7)
        radius = 7.0 if len(positions) <= 40 else 4.6
        for number, shelter in enumerate(handout.shelters, 1):
            colour = RED if shelter.people > shelter.capacity else INK
            sheet.numbered(shelter.position, number, radius=radius, colour=colour)
        # A zone may have parts away from its shelter. Of those at one address, the first is named.
        first_at = {shelter.zone: row for row, shelter in reversed(list(enumerate(handout.shelters)))}
        for zone_number, row in first_at.items():
            for part in shapely.get_parts(handout.zones[zone_number].ground):
                if not shapely.contains_xy(part, *handout.shelters[row].position):
                    sheet.label_area(f"to {row + 1}", part, size=radius)
        main = np.flatnonzero(streets.is_main)
        _label(sheet, handout, main, size=5.5, colour="#444444", most=_MOST_OTHER_NAMES)
    if any(shelter.people > shelter.capacity for shelter in handout.shelters):
        key.insert(2, KeyEntry("disc", RED, "Shelter over capacity"))
    return key


def draw_zone(canvas: Canvas, lettering: Lettering, handout: Handout, row: int, frame: Box) -> list[KeyEntry]:
    """The zone of the shelter in this row. Returns what the key must explain."""
    streets = handout.streets
    lines = streets.lines.geometries
    shelter = handout.shelters[row]
    zone = handout.zones[shelter.zone]
    own = np.flatnonzero(streets.zone == shelter.zone)
    subject = np.array([*lines[own], *zone.routes, shapely.Point(shelter.position)], object)
    key = [KeyEntry("disc", INK, "This shelter"), KeyEntry("line", _ZONE_STREET, "Its streets")]
    with SheetMap(canvas, lettering, frame, tuple(shapely.total_bounds(subject))) as sheet:
        others = np.setdiff1d(streets.lines.query(sheet.view), own)
        sheet.fill(zone.ground, "#e9f2fa")
        key += _draw_hazards(sheet, handout)
        sheet.lines(lines[others], _STREET, 0.5)
        key += [KeyEntry("line", _STREET, "Other streets"), KeyEntry("disc", _OTHER_SHELTER, "Other shelter")]
        if zone.routes:
            sheet.lines(zone.routes, _ROUTE, 2.8)
            sheet.lines(zone.main_routes, _ROUTE, 6)
            key.append(KeyEntry("line", _ROUTE, "Routes to take"))
        sheet.lines(lines[own], _ZONE_STREET, 1.3)
        key += _draw_dangers(sheet, handout, own[streets.is_late[own]], width=1.6)
        sheet.numbered(shelter.position, row + 1, radius=10, colour=INK)
        for number, other in enumerate(handout.shelters, 1):
            if other.zone != shelter.zone:
                sheet.numbered(other.position, number, radius=6, colour=_OTHER_SHELTER)
        _label(sheet, handout, own, size=7, colour=INK, most=len(own))
        _label(sheet, handout, others, size=6, colour="#6a6a6a", most=_MOST_OTHER_NAMES)
    return key


def draw_key(canvas: Canvas, lettering: Lettering, key: list[KeyEntry], frame: Box) -> None:
    """In rows, from the top of the frame."""
    x, _, right, top = frame
    y = top - 12
    for kind, colour, label in key:
        width = 32 + lettering.width(label, 8)
        if x + width > right:
            x = frame[0]
            y -= 13
        canvas.setFillColor(colour)
        canvas.setStrokeColor(colour)
        canvas.setLineWidth(2 if kind == "line" else 0.6)
        if kind == "line":
            canvas.line(x, y + 3, x + 15, y + 3)
        elif kind == "disc":
            canvas.circle(x + 8, y + 3, 4.5, fill=1)
        elif kind in ("fill", "hatch"):
            canvas.rect(x, y - 1, 15, 8, fill=kind == "fill")
            canvas.line(x + 3, y - 1, x + 11, y + 7)
        else:
            draw_symbol(canvas, kind, x + 8, y + 3)
        lettering.write(canvas, label, (x + 19, y), size=8)
        x += width


def _draw_hazards(sheet: SheetMap, handout: Handout) -> list[KeyEntry]:
    if not handout.hazards.intersects(sheet.view):
        return []
    sheet.hatch(handout.hazards, _HAZARD)
    return [KeyEntry("hatch", _HAZARD, "Hazard area")]


def _draw_dangers(sheet: SheetMap, handout: Handout, late: Longs, *, width: float) -> list[KeyEntry]:
    key = []
    if len(late):
        sheet.lines(handout.streets.lines.geometries[late], _LATE, width)
        key.append(KeyEntry("line", _LATE, "Too far to walk in time"))
    if closures := [closure for closure in handout.closures if closure.intersects(sheet.view)]:
        lines = [closure for closure in closures if closure.length]
        sheet.lines(lines, RED, 1.8 * width)
        sheet.symbols(shapely.get_coordinates(shapely.centroid(np.array(closures, object))), "closure")
        key.append(KeyEntry("closure", RED, "No way through"))
        key += [KeyEntry("line", RED, "Closed street")] * bool(lines)
    if shapely.contains_xy(sheet.view, *handout.stranded.T).any():
        sheet.symbols(handout.stranded, "stranded")
        key.append(KeyEntry("stranded", INK, "People with no way to a shelter"))
    return key


def _label(
    sheet: SheetMap, handout: Handout, stretches: Longs, *, size: float, colour: str, most: int
) -> None:
    """Name the streets of these stretches, the longest first."""
    by_name = defaultdict(list)
    for stretch in stretches.tolist():
        by_name[handout.streets.names[stretch]].append(handout.streets.lines.geometries[stretch])
    by_name.pop("", None)
    for name in sorted(by_name, key=lambda name: -shapely.length(by_name[name]).sum())[:most]:
        sheet.label_street(name, by_name[name], size=size, colour=colour)


def _zone_colours(handout: Handout) -> list[str]:
    """Neighbours differ wherever the colours suffice."""
    grounds = np.array([zone.ground for zone in handout.zones], object)
    tree = shapely.STRtree(grounds)
    chosen = dict[int, str]()
    for zone, ground in enumerate(grounds):
        beside = [chosen.get(other) for other in tree.query(ground, "dwithin", _TOUCHING_METERS).tolist()]
        start = zone % len(_FILLS)
        chosen[zone] = min(_FILLS[start:] + _FILLS[:start], key=beside.count)
    return list(chosen.values())
