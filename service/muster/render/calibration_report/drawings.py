"""The report's map and its chart of chances, as SVG."""

from collections.abc import Sequence
from html import escape

import numpy as np

from muster.base.arrays import Floats
from muster.network.geometry import Plane
from muster.network.roads import DRIVE, Roads
from muster.region.calibration.judge import ChanceBand
from muster.region.model import Region
from muster.render.calibration_report.responses import Response

# The greatest share of missed deadlines that each colour stands for.
MISS_COLORS = ((0.1, "#9ecae1"), (0.2, "#fdd49e"), (0.35, "#f8874f"), (1.0, "#b30000"))
LEAST_CALLS_IN_A_SQUARE = 5

_WIDTH = 900
_GREATEST_HEIGHT = 760
_SQUARE_METERS = (100, 150, 200, 300, 500, 750, 1000, 1500, 2000, 3000, 5000, 10_000)
_LONGEST_LABEL = 24
_MOST_LINKS = 25_000


def miss_map(responses: Sequence[Response], region: Region) -> tuple[str, int]:
    """Squares coloured by their share of missed deadlines, over the roads; and a square's side in metres."""
    points = np.array([response.point for response in responses])
    plane = Plane(*np.median(points, axis=0).tolist())
    meters = plane.to_meters(points)
    side = _square_side(meters)
    squares, square_of, call_counts = np.unique(
        meters // side, axis=0, return_inverse=True, return_counts=True
    )
    miss_counts = np.bincount(square_of.ravel(), [not response.on_time for response in responses])
    low = (squares.min(axis=0) - 1) * side
    high = (squares.max(axis=0) + 2) * side
    scale = float(min((_WIDTH, _GREATEST_HEIGHT) / (high - low)))
    height = float(high[1] - low[1]) * scale
    west = (low[0] + high[0] - _WIDTH / scale) / 2

    def to_pixels(places: Floats) -> Floats:
        pixels: Floats = (places - (west, high[1])) * (scale, -scale)
        return pixels

    shapes = [_roads_path(region.roads, to_pixels(plane.to_meters(region.roads.shape)), height)]
    size = side * scale
    for corner, calls, misses in zip(
        to_pixels(np.add(squares, (0, 1)) * side), call_counts, miss_counts, strict=True
    ):
        title = f"<title>{misses:.0f} of {calls} missed</title>"
        if calls >= LEAST_CALLS_IN_A_SQUARE:
            color = next(color for share, color in MISS_COLORS if misses / calls <= share)
            place = f'x="{corner[0]:.1f}" y="{corner[1]:.1f}" width="{size:.1f}" height="{size:.1f}"'
            shapes.append(f'<rect {place} fill="{color}" fill-opacity="0.72">{title}</rect>')
        elif misses:
            x, y = corner + size / 2
            shapes.append(f'<circle cx="{x:.1f}" cy="{y:.1f}" r="3" fill="#b30000">{title}</circle>')
    answering = {response.station_id for response in responses}
    for station in region.stations:
        x, y = to_pixels(plane.to_meters(np.array([station.latitude, station.longitude])))
        if station.id in answering and 0 < x < _WIDTH and 0 < y < height:
            label = (
                station.name if len(station.name) <= _LONGEST_LABEL else f"{station.name[:_LONGEST_LABEL]}…"
            )
            anchor, gap = ("end", -8) if x > _WIDTH * 0.85 else ("start", 8)
            shapes.append(
                f'<path class="station" d="M{x:.0f} {y - 6:.0f}l6 10h-12z"/><text class="place" x="{x + gap:.0f}" '
                f'y="{y + 4:.0f}" text-anchor="{anchor}">{escape(label)}</text>'
            )
    return _svg(_WIDTH, height, "Map of where deadlines are missed", shapes, css_class="map"), side


def chance_chart(bands: Sequence[ChanceBand], title: str) -> str:
    """Observed shares against stated chances. Honest chances lie on the diagonal."""
    side = 220
    left = 52
    top = 10
    shapes = []
    for share in (0, 0.25, 0.5, 0.75, 1):
        x = left + share * side
        y = top + (1 - share) * side
        shapes.append(f'<path class="grid" d="M{x} {top}v{side}M{left} {y}h{side}"/>')
        shapes.append(f'<text x="{x}" y="{top + side + 15}" text-anchor="middle">{share:.0%}</text>')
        shapes.append(f'<text x="{left - 5}" y="{y + 4}" text-anchor="end">{share:.0%}</text>')
    shapes.append(f'<path class="diagonal" d="M{left} {top + side}l{side} {-side}"/>')
    shapes += [
        f'<circle cx="{left + band.stated_chance * side:.1f}" cy="{top + (1 - band.observed_share) * side:.1f}" '
        'r="5" fill="#1b6ca8"/>'
        for band in bands
    ]
    shapes.append(
        f'<text x="{left + side / 2}" y="{top + side + 32}" text-anchor="middle">Chance stated</text>'
    )
    shapes.append(
        f'<text transform="translate(11 {top + side / 2}) rotate(-90)" text-anchor="middle">On time</text>'
    )
    return _svg(left + side + 20, top + side + 40, title, shapes, css_class="chart")


def _svg(width: float, height: float, label: str, shapes: list[str], *, css_class: str) -> str:
    attributes = (
        f'class="{css_class}" viewBox="0 0 {width:.0f} {height:.0f}" role="img" aria-label="{escape(label)}"'
    )
    return f"<svg {attributes}>{''.join(shapes)}</svg>"


def _square_side(meters: Floats) -> int:
    """The smallest at which nine calls in ten lie in a square with enough calls to give a share."""
    for side in _SQUARE_METERS:
        _, counts = np.unique(meters // side, axis=0, return_counts=True)
        if counts[counts >= LEAST_CALLS_IN_A_SQUARE].sum() >= 0.9 * len(meters) and np.median(counts) >= 8:
            return side
    return _SQUARE_METERS[-1]


def _roads_path(roads: Roads, pixels: Floats, height: float) -> str:
    in_view = ((pixels >= 0) & (pixels <= (_WIDTH, height))).all(axis=1)
    links = np.flatnonzero(
        np.logical_or.reduceat(in_view, roads.shape_start[:-1]) & (roads.flags & DRIVE > 0)
    )
    longest_first = links[np.argsort(-roads.length_meters[links], kind="stable")]
    whole_pixels = pixels.round().astype(int)
    lines = []
    for link in longest_first[:_MOST_LINKS].tolist():
        points = whole_pixels[roads.shape_start[link] : roads.shape_start[link + 1]].tolist()
        distinct = dict.fromkeys(f"{x} {y}" for x, y in points)
        if len(distinct) > 1:
            lines.append("M" + " ".join(distinct))
    return f'<path class="roads" d="{"".join(lines)}"/>'
