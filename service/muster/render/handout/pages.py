"""The pages of a handout: the whole plan, the list of shelters, and then each shelter's zone."""

import io
import math
from collections import defaultdict

import shapely
from reportlab.lib.pagesizes import A4
from reportlab.pdfgen.canvas import Canvas

from muster.render.handout.content import Handout, ListedShelter
from muster.render.handout.lettering import INK, Lettering
from muster.render.handout.maps import KeyEntry, draw_key, draw_overview, draw_zone
from muster.render.handout.sheet_map import RED, Box

_LEFT = 36.0
_RIGHT = A4[0] - 36.0
_TOP = A4[1] - 36.0
_BOTTOM = 56.0
_WIDTH = _RIGHT - _LEFT
_KEY_POINTS = 34.0
_NAME_COLUMNS = 3
_NAME_POINTS = 10.0
_NAME_ROWS_UNDER_A_MAP = 20
_LEAST_LISTED_METERS = 1.0


def draw_handout(handout: Handout) -> tuple[bytes, list[str]]:
    """The PDF, and what could not be printed."""
    pages = _Pages(handout)
    pages.overview()
    pages.shelter_list()
    for row, shelter in enumerate(handout.shelters):
        if shelter.has_page:
            pages.zone(row)
    return pages.finish(), pages.faults


class _Pages:
    """Written from the top down. `_y` is where the next line begins."""

    def __init__(self, handout: Handout) -> None:
        self._handout = handout
        self._lettering = Lettering(handout.text)
        self._output = io.BytesIO()
        self._canvas = Canvas(self._output, A4, pageCompression=1, initialFontSize=9)
        self._canvas.setTitle(f"Evacuation plan for {handout.region_name}")
        self._canvas.setAuthor("")
        self._y = _TOP
        self._zones_by_name = defaultdict[str, set[int]](set)
        streets = handout.streets
        self._meters = shapely.length(streets.lines.geometries)
        for name, zone, meters in zip(
            streets.names, streets.zone.tolist(), self._meters.tolist(), strict=True
        ):
            if meters >= _LEAST_LISTED_METERS:
                self._zones_by_name[name].add(zone)
        self.faults = []
        if missing := sorted(self._lettering.missing):
            self.faults.append(
                f"{len(missing):,} characters in names cannot be printed, such as U+{ord(missing[0]):04X}, and show as "
                "question marks. A TrueType font that has them, installed on the server, mends all but "
                "right-to-left scripts."
            )

    def overview(self) -> None:
        handout = self._handout
        self._begin(f"Evacuation plan for {handout.region_name}", bookmark="overview")
        self._paragraphs(handout.lines, [*handout.warnings, *self.faults])
        frame = self._map_frame(_BOTTOM)
        self._key(draw_overview(self._canvas, self._lettering, handout, frame), frame)
        self._end()

    def shelter_list(self) -> None:
        def row(cells: tuple[str, str, str, str], *, colour: str = INK, bold: bool = False) -> None:
            self._y -= 13
            number, name, people, places = cells
            name = self._lettering.shorten(name, 9, _WIDTH - 190)
            for text, x, align in (
                (number, _LEFT + 22, 1),
                (name, _LEFT + 32, 0),
                (people, _RIGHT - 105, 1),
                (places, _RIGHT, 1),
            ):
                self._lettering.write(
                    self._canvas, text, (x, self._y), size=9, colour=colour, bold=bold, align=align
                )

        shelters = self._handout.shelters
        for number, shelter in enumerate(shelters, 1):
            if self._y == _TOP:
                self._begin("Shelters", bookmark="shelters" if number == 1 else "")
                row(("No.", "Name", "People", "Places"), bold=True)
            colour = RED if shelter.people > shelter.capacity else INK
            row((str(number), self._name(shelter), f"{shelter.people:,}", _places(shelter)), colour=colour)
            if self._y < _BOTTOM + 13 or number == len(shelters):
                self._end()

    def zone(self, row: int) -> None:
        handout = self._handout
        shelter = handout.shelters[row]
        zone = handout.zones[shelter.zone]
        title = f"Shelter {row + 1}" + f": {self._name(shelter)}" * (shelter.name != str(row + 1))
        self._begin(title, bookmark=f"shelter-{row}")
        load = f"People: {shelter.people:,}. Places: {_places(shelter)}."
        excess = shelter.people - shelter.capacity
        over = [f"It is {excess:,} over capacity."] if excess > 0 else []
        self._paragraphs([load, *zone.lines], [*zone.warnings, *over])
        names = self._street_names(shelter.zone)
        rows = min(math.ceil(len(names) / _NAME_COLUMNS), _NAME_ROWS_UNDER_A_MAP)
        frame = self._map_frame(_BOTTOM + 18 + rows * _NAME_POINTS)
        self._key(draw_zone(self._canvas, self._lettering, handout, row, frame), frame)
        self._y = frame[1] - _KEY_POINTS
        while names:
            names = self._list_streets(names)
            if names:
                self._end()
                self._begin(f"{title}, continued")
        self._end()

    def finish(self) -> bytes:
        self._canvas.save()
        return self._output.getvalue()

    def _street_names(self, zone: int) -> list[str]:
        """A line of the list for each, or two for a long one."""
        names = [
            name + " (part)" * (len(zones) > 1)
            for name, zones in sorted(self._zones_by_name.items(), key=lambda item: item[0].casefold())
            if name and zone in zones
        ]
        streets = self._handout.streets
        own = (streets.zone == zone).nonzero()[0].tolist()
        unnamed_meters = sum(self._meters[stretch] for stretch in own if not streets.names[stretch])
        if unnamed_meters >= 50:
            names.append(f"{unnamed_meters / 1000:,.1f} km with no name: see the map")
        return [line for name in names for line in self._lettering.wrap(name, 8, _WIDTH / _NAME_COLUMNS - 6)]

    def _list_streets(self, names: list[str]) -> list[str]:
        """Write as many as the page holds, and return the rest."""
        self._y -= 10
        heading = 'Streets in this zone. Where it says "part", go by the map.'
        rows = min(math.ceil(len(names) / _NAME_COLUMNS), int((self._y - _BOTTOM) / _NAME_POINTS))
        if len(names) > rows * _NAME_COLUMNS:
            heading += " More are on the next page."
        self._lettering.write(self._canvas, heading, (_LEFT, self._y), size=9, bold=True)
        for place, name in enumerate(names[: rows * _NAME_COLUMNS]):
            column, row = divmod(place, rows)
            at = (_LEFT + column * _WIDTH / _NAME_COLUMNS, self._y - 3 - (row + 1) * _NAME_POINTS)
            self._lettering.write(self._canvas, name, at, size=8)
        return names[rows * _NAME_COLUMNS :]

    def _name(self, shelter: ListedShelter) -> str:
        """With its id, if the name is not all legible."""
        return (
            f"{shelter.name} [{shelter.id}]" if self._lettering.missing & set(shelter.name) else shelter.name
        )

    def _begin(self, title: str, *, bookmark: str = "") -> None:
        if bookmark:
            self._canvas.bookmarkPage(bookmark)
            self._canvas.addOutlineEntry(title, bookmark)
        self._write(title, size=17, bold=True, most_lines=2)
        self._write(self._handout.dateline, size=9)
        if self._handout.banner:
            self._write(self._handout.banner, size=11, colour=RED, bold=True)
        self._y -= 4

    def _end(self) -> None:
        handout = self._handout
        self._y = _BOTTOM - 8
        self._write(f"{handout.region_name}. {handout.credits}", size=6.5, most_lines=2)
        self._lettering.write(
            self._canvas, f"Page {self._canvas.getPageNumber()}", (_RIGHT, 20), size=7, align=1
        )
        self._canvas.showPage()
        self._y = _TOP

    def _paragraphs(self, lines: list[str], warnings: list[str]) -> None:
        for line in lines:
            self._write(line, size=9)
        for warning in warnings:
            self._write(warning, size=9, colour=RED, bold=True)

    def _write(
        self, text: str, *, size: float, colour: str = INK, bold: bool = False, most_lines: int = 4
    ) -> None:
        lines = self._lettering.wrap(text, size, _WIDTH, bold=bold)
        if len(lines) > most_lines:
            rest = " ".join(lines[most_lines - 1 :])
            lines[most_lines - 1 :] = [self._lettering.shorten(rest, size, _WIDTH, bold=bold)]
        for line in lines:
            self._y -= 1.3 * size
            self._lettering.write(self._canvas, line, (_LEFT, self._y), size=size, colour=colour, bold=bold)

    def _map_frame(self, floor: float) -> Box:
        return _LEFT, floor + _KEY_POINTS, _RIGHT, self._y - 9

    def _key(self, key: list[KeyEntry], map_frame: Box) -> None:
        draw_key(
            self._canvas, self._lettering, key, (_LEFT, map_frame[1] - _KEY_POINTS, _RIGHT, map_frame[1])
        )


def _places(shelter: ListedShelter) -> str:
    return f"{shelter.capacity:,}" + " (assumed)" * shelter.capacity_assumed
