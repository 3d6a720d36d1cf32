"""A map in a frame on a PDF page."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import shapely
from reportlab.pdfgen.canvas import Canvas
from shapely.geometry.base import BaseGeometry

from muster.base.arrays import Floats
from muster.render.handout.lettering import INK, Lettering

Box = tuple[float, float, float, float]  # left, bottom, right and top

RED = "#b3261e"
_LEAST_METERS = 500.0
_PADDING = 1.12
_FINEST_POINTS = 0.25
_HATCH_POINTS = 9.0
_SYMBOL_POINTS = 4.5
# Where a disc is tried, in radii from its place.
_ASIDE = [
    reach * np.array([math.cos(angle), math.sin(angle)])
    for reach in (0, 1, 2.1, 3.2, 4.3)
    for angle in np.arange(8) * math.pi / 4
]
# Where along a street its name is tried, as shares of its length.
_LABEL_PLACES = (0.5, 0.3, 0.7, 0.15, 0.85, 0.4, 0.6)


class SheetMap:
    """Shapes are given in metres. Use it as a context: its scale and frame are drawn on leaving."""

    def __init__(self, canvas: Canvas, lettering: Lettering, frame: Box, subject: Box) -> None:
        """Fit `subject`, in metres, into `frame`, in points."""
        self._canvas = canvas
        self._lettering = lettering
        self._frame = frame
        size = np.subtract(frame[2:], frame[:2])
        self._scale = float(
            (size / np.maximum(np.subtract(subject[2:], subject[:2]) * _PADDING, _LEAST_METERS)).min()
        )
        centre = np.add(subject[2:], subject[:2]) / 2
        self._shift = np.add(frame[2:], frame[:2]) / 2 - centre * self._scale
        self.view = shapely.box(*(centre - size / 2 / self._scale), *(centre + size / 2 / self._scale))
        left, bottom, right, top = frame
        # What labels must keep off: at first, the scale bar and the north arrow.
        self._taken: list[BaseGeometry] = [
            shapely.box(left, bottom, left + 130, bottom + 26),
            shapely.box(right - 26, top - 36, right, top),
        ]

    def __enter__(self) -> "SheetMap":
        self._canvas.saveState()
        self._canvas.addLiteral(f"{self._path([shapely.box(*self._frame).exterior])} W n 1 J 1 j")
        return self

    def __exit__(self, *_: object) -> None:
        canvas = self._canvas
        left, bottom, right, top = self._frame
        most_meters = 110 / self._scale
        power = 10 ** math.floor(math.log10(most_meters))
        meters = max(step * power for step in (1, 2, 5) if step * power <= most_meters)
        canvas.setStrokeColor(INK)
        canvas.setFillColor(INK)
        canvas.rect(left + 10, bottom + 8, meters * self._scale, 2.5, stroke=0, fill=1)
        label = f"{meters / 1000:g} km" if meters >= 1000 else f"{meters:g} m"
        self._lettering.write(canvas, label, (left + 10, bottom + 14), size=8, halo=True)
        self._lettering.write(canvas, "N", (right - 14, top - 16), size=9, bold=True, align=0.5, halo=True)
        self._lettering.write(canvas, "↑", (right - 14, top - 30), size=15, align=0.5, halo=True)
        canvas.restoreState()
        canvas.setStrokeColor(INK)
        canvas.setLineWidth(0.6)
        canvas.rect(left, bottom, right - left, top - bottom)

    def fill(self, area: BaseGeometry, colour: str) -> None:
        if rings := self._rings(area):
            self._canvas.setFillColor(colour)
            self._canvas.addLiteral(f"{rings} f*")

    def hatch(self, area: BaseGeometry, colour: str) -> None:
        if not (rings := self._rings(area)):
            return
        left, bottom, right, top = self._frame
        starts = np.arange(left - (top - bottom), right, _HATCH_POINTS)
        strokes = [shapely.LineString([(x, bottom), (x + top - bottom, top)]) for x in starts]
        self._canvas.saveState()
        self._canvas.setStrokeColor(colour)
        self._canvas.addLiteral(f"0.9 w {rings} W* S 0.25 w {self._path(strokes)} S")
        self._canvas.restoreState()

    def lines(self, lines: Any, colour: str, width: float) -> None:
        if path := self._path(self._on_page(lines)):
            self._canvas.setStrokeColor(colour)
            self._canvas.addLiteral(f"{width} w {path} S")

    def symbols(self, positions: Floats, kind: str) -> None:
        """`kind` is as for `draw_symbol`. One that would overlap another is left out."""
        for x, y in self._visible(positions):
            if self._take(shapely.Point(x, y).buffer(_SYMBOL_POINTS, 2)):
                draw_symbol(self._canvas, kind, x, y)

    def numbered(self, position: tuple[float, float], number: int, *, radius: float, colour: str) -> None:
        """A disc with a number. Where something is in the way it stands aside, with a line to its place."""
        canvas = self._canvas
        for place in self._visible(np.array([position])):
            spots = (place + offset * radius for offset in _ASIDE)
            x, y = next((spot for spot in spots if self._take(shapely.Point(spot).buffer(radius, 2))), place)
            canvas.setFillColor(colour)
            canvas.setStrokeColor(colour)
            canvas.setLineWidth(radius / 8)
            canvas.line(x, y, *place)
            canvas.setStrokeColor("white")
            canvas.circle(x, y, radius, fill=1)
            size = radius * (1.15 if number < 100 else 0.85)
            at = (x, y - 0.36 * size)
            self._lettering.write(canvas, str(number), at, size=size, colour="white", bold=True, align=0.5)

    def label_area(self, text: str, area: shapely.Polygon, *, size: float) -> None:
        """Write in the middle of an area, if it is large enough and nothing else is there."""
        if area.area * self._scale**2 < (2 * size) ** 2:
            return
        middle = shapely.get_coordinates(shapely.maximum_inscribed_circle(area))[:1]
        for x, y in self._visible(middle):
            half = self._lettering.width(text, size) / 2
            if self._take(shapely.box(x - half, y - size / 2, x + half, y + size / 2)):
                self._lettering.write(
                    self._canvas, text, (x, y - 0.35 * size), size=size, align=0.5, halo=True
                )

    def label_street(
        self, name: str, lines: Sequence[shapely.LineString], *, size: float, colour: str
    ) -> bool:
        """Write a name along its street, where that is straight enough and nothing else is. Says if it could."""
        width = self._lettering.width(name, size)
        merged = shapely.line_merge(shapely.MultiLineString(list(lines)))
        parts = shapely.get_parts(self._on_page([shapely.clip_by_rect(merged, *self.view.bounds)]))
        for part in sorted(parts, key=lambda part: -part.length)[:3]:
            if part.length < width / 2:
                break
            for share in _LABEL_PLACES:
                along = np.clip(share * part.length + np.array([-0.5, 0, 0.5]) * width, 0, part.length)
                start, middle, end = shapely.get_coordinates(shapely.line_interpolate_point(part, along))
                chord = math.dist(start, end)
                if chord < 0.93 * (along[2] - along[0]):
                    continue
                half = (end - start) / chord * width / 2
                room = shapely.LineString([middle - half, middle + half]).buffer(
                    0.6 * size, cap_style="square"
                )
                if (
                    shapely.box(*self._frame).contains(room)
                    and not shapely.intersects(room, self._taken).any()
                ):
                    self._taken.append(room)
                    self._canvas.saveState()
                    self._canvas.translate(*middle)
                    self._canvas.rotate((math.degrees(math.atan2(half[1], half[0])) + 90) % 180 - 90)
                    at = (0, -0.35 * size)
                    self._lettering.write(
                        self._canvas, name, at, size=size, colour=colour, align=0.5, halo=True
                    )
                    self._canvas.restoreState()
                    return True
        return False

    def _take(self, room: BaseGeometry) -> bool:
        """Claim a part of the page, if it is within the frame and free."""
        is_free = shapely.box(*self._frame).contains(room) and not shapely.intersects(room, self._taken).any()
        if is_free:
            self._taken.append(room)
        return bool(is_free)

    def _visible(self, positions: Floats) -> list[list[float]]:
        points = positions.reshape(-1, 2) * self._scale + self._shift
        return list(points[((points >= self._frame[:2]) & (points <= self._frame[2:])).all(axis=1)].tolist())

    def _on_page(self, shapes: Any) -> Any:
        moved = shapely.transform(np.array(shapes, object), lambda meters: meters * self._scale + self._shift)
        return shapely.simplify(moved, _FINEST_POINTS)

    def _rings(self, area: BaseGeometry) -> str:
        seen = shapely.clip_by_rect(area, *self.view.buffer(10 / self._scale).bounds)
        return self._path(shapely.get_rings(shapely.get_parts(self._on_page([seen]))))

    @staticmethod
    def _path(lines: Iterable[BaseGeometry]) -> str:
        """PDF's own operators, as a city has too many points to add one call at a time."""
        points, owner = shapely.get_coordinates(np.array(list(lines), object), return_index=True)
        operators = np.where(np.diff(owner, prepend=-1), "m", "l").tolist()
        return " ".join(
            f"{x:.1f} {y:.1f} {op}" for (x, y), op in zip(points.tolist(), operators, strict=True)
        )


def draw_symbol(canvas: Canvas, kind: str, x: float, y: float) -> None:
    """A "closure" is a no-entry sign, and "stranded" is a triangle."""
    canvas.setStrokeColor("white")
    canvas.setLineWidth(0.5)
    if kind == "closure":
        canvas.setFillColor(RED)
        canvas.circle(x, y, _SYMBOL_POINTS, fill=1)
        canvas.setFillColor("white")
        canvas.rect(x - 3, y - 0.9, 6, 1.8, stroke=0, fill=1)
    else:
        canvas.setFillColor("#8e24aa")
        canvas.addLiteral(f"{x - 4:.1f} {y - 3:.1f} m {x + 4:.1f} {y - 3:.1f} l {x:.1f} {y + 4:.1f} l b")
