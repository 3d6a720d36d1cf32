"""The map of an evacuation plan, and the chart of its family's Pareto front."""

import io
import itertools
import json
import math
import textwrap
from collections import defaultdict
from typing import Any, NamedTuple

import matplotlib as mpl
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from shapely.geometry import shape
from shapely.plotting import patch_from_polygon

from muster.render.fonts import fonts_for
from muster.render.numbers import describe_count
from muster_client.v1.evacuation_pb2 import QueryEvacuationPlansResponse

_FILLS = ("#a6cee3", "#b2df8a", "#fdbf6f", "#cab2d6", "#f6e58d", "#8dd3c7", "#f4b6c2", "#d9c8a9", "#c7d0dc")
_INK = "#222222"
_OVERFULL = "#b3261e"
_DANGER = "#e4572e"
_LINE = "#1b6ca8"
_HAZARD_STYLE: dict[str, Any] = {"facecolor": "none", "edgecolor": _DANGER, "hatch": "///"}
_POINTS_PER_INCH = 72
_WIDTH_INCHES = 11.0
_TOUCHING_DEGREES = 1e-4


class _MapFeature(NamedTuple):
    geometry: Any
    properties: dict[str, Any]


def draw_map(geojson: str, basis: str, file_format: str) -> bytes:
    """The map of a plan. Shelters carry the numbers that `muster evacuation` gives them.

    Args:
        geojson: The plan, as the server exports it.
        basis: What the plan was made at, for the title, such as "revision 12".
        file_format: "png", "svg" or "pdf".
    """
    document = json.loads(geojson)
    by_kind: dict[str, list[_MapFeature]] = defaultdict(list)
    for feature in document["features"]:
        if feature["geometry"]:
            properties = feature["properties"]
            by_kind[properties["kind"]].append(_MapFeature(shape(feature["geometry"]), properties))
    shelters = by_kind["shelter"]
    stranded = by_kind["stranded"]
    outlines_by_shelter = defaultdict(list)
    for cell in by_kind["cell"]:
        outlines_by_shelter[cell.properties["shelter_id"]].append(cell.geometry)
    regions: list[Any] = [_joined(outlines) for outlines in outlines_by_shelter.values()]
    everything = regions + [point.geometry for point in shelters + stranded]
    west, south, east, north = shapely.box(*shapely.total_bounds(everything)).buffer(0.002).bounds
    stretch = 1 / math.cos(math.radians((south + north) / 2))
    height = min(max(_WIDTH_INCHES * stretch * (north - south) / (east - west), 4), 14)

    figure = Figure(figsize=(_WIDTH_INCHES, height + 1.2), layout="constrained")
    axes = figure.subplots()
    axes.set(xlim=(west, east), ylim=(south, north), aspect=stretch, xticks=[], yticks=[])
    fills = dict(zip(outlines_by_shelter, _fills(regions), strict=True))
    for region, fill in zip(regions, fills.values(), strict=True):
        axes.add_patch(patch_from_polygon(region, facecolor=fill, edgecolor="#555555", linewidth=0.5))
    for hazard in by_kind["hazard"]:
        axes.add_patch(patch_from_polygon(hazard.geometry, **_HAZARD_STYLE))
    degrees_per_inch = max((east - west) / _WIDTH_INCHES, (north - south) * stretch / height)
    _draw_shelters(axes, shelters, fills=fills, stretch=stretch, degrees_per_inch=degrees_per_inch)
    longitudes = [group.geometry.x for group in stranded]
    latitudes = [group.geometry.y for group in stranded]
    axes.scatter(longitudes, latitudes, c=_INK, marker="x", zorder=4)

    placed = sum(shelter.properties["people"] for shelter in shelters)
    cut_off = sum(group.properties["people"] for group in stranded)
    worst = max((shelter.properties["load_ratio"] for shelter in shelters), default=0)
    axes.set_title(f"Evacuation plan at {basis}: {placed:,} people, worst load {worst:.2f} times capacity")
    legend = _legend(cut_off, with_hazards=bool(by_kind["hazard"]))
    figure.legend(handles=legend, loc="outside lower center", ncols=len(legend), frameon=False)
    small_print = textwrap.fill(" · ".join(document["credits"]), 160)
    axes.set_xlabel(small_print, size=7, loc="left", parse_math=False, family=fonts_for(small_print)[0])
    return _render(figure, file_format)


def draw_front(response: QueryEvacuationPlansResponse, file_format: str) -> bytes:
    """The Pareto front in a response, and the current plan beside it, as "png", "svg" or "pdf"."""
    figure = Figure(figsize=(8, 5), layout="constrained")
    axes = figure.subplots()
    current = response.current_plan
    kilometres = [plan.total_distance_meters / 1000 for plan in response.pareto_front]
    deviations = [plan.load_ratio_stddev for plan in response.pareto_front]
    label = f"{'Exact' if response.pareto_front_exact else 'Approximate'} front, {len(kilometres)} plans"
    axes.step(
        kilometres, deviations, where="post", color=_LINE, marker="o", markersize=3, linewidth=1, label=label
    )
    plan = current.assignment
    axes.scatter(
        plan.total_distance_meters / 1000,
        plan.load_ratio_stddev,
        color=_DANGER,
        marker="D",
        zorder=3,
        label="Current plan",
    )
    axes.set(xlabel="Walk to the shelter, summed over cells (km)", ylabel="Standard deviation of load ratios")
    axes.ticklabel_format(useOffset=False)
    nearest = current.nearest_shelter
    figure.suptitle(f"Distance against even load: {describe_count(response.count).lower()}")
    axes.set_title(
        f"Everyone to the nearest shelter: {nearest.total_distance_meters / 1000:,.1f} km, "
        f"deviation {nearest.load_ratio_stddev:.2f}",
        size=9,
    )
    axes.grid(alpha=0.3)
    axes.legend()
    return _render(figure, file_format)


def _draw_shelters(
    axes: Axes, shelters: list[_MapFeature], *, fills: dict[str, str], stretch: float, degrees_per_inch: float
) -> None:
    """A numbered disc for each, moved aside where it would hide another, with a line to its true place."""
    size = 9 if len(shelters) <= 30 else 5
    width = 2.4 * size / _POINTS_PER_INCH * degrees_per_inch
    marks: list[tuple[float, float]] = []
    for number, (point, shelter) in enumerate(shelters, 1):
        ring = _OVERFULL if shelter["load_ratio"] > 1 else _INK
        fill = fills.get(shelter["shelter_id"], "white")
        longitude, stretched_latitude = _clear_of(marks, point.x, point.y * stretch, width)
        marks.append((longitude, stretched_latitude))
        latitude = stretched_latitude / stretch
        disc = {"boxstyle": "circle,pad=0.2", "facecolor": fill, "edgecolor": ring, "linewidth": size / 6}
        axes.plot([point.x, longitude], [point.y, latitude], color=_INK, linewidth=0.6)
        axes.text(longitude, latitude, str(number), size=size, ha="center", va="center", bbox=disc)


def _legend(people_cut_off: int, *, with_hazards: bool) -> list[Artist]:
    ring: dict[str, Any] = {"marker": "o", "fillstyle": "none", "linestyle": ""}
    legend: list[Artist] = [
        Line2D([], [], color=_INK, label="Shelter within capacity", **ring),
        Line2D([], [], color=_OVERFULL, label="Shelter over capacity", **ring),
    ]
    if people_cut_off > 0:
        label = f"{people_cut_off:,} people cut off"
        legend.append(Line2D([], [], color=_INK, marker="x", linestyle="", label=label))
    if with_hazards:
        legend.append(Patch(label="Hazard area", **_HAZARD_STYLE))
    return legend


def _joined(outlines: list[Any]) -> Any:
    """Grown and shrunk again, to close the hairlines that rounding leaves between cells."""
    grown = shapely.buffer(outlines, _TOUCHING_DEGREES, quad_segs=1)
    return shapely.union_all(grown).buffer(-_TOUCHING_DEGREES)


def _clear_of(marks: list[tuple[float, float]], x: float, y: float, width: float) -> tuple[float, float]:
    """The first spot on a spiral from (x, y) at which a mark hides no other."""
    spiral = ((width * math.sqrt(step) / 2, 2.4 * step) for step in itertools.count())
    spots = ((x + radius * math.cos(angle), y + radius * math.sin(angle)) for radius, angle in spiral)
    return next(spot for spot in spots if all(math.dist(spot, mark) >= width for mark in marks))


def _fills(regions: list[Any]) -> list[str]:
    """The least used colour that no neighbour has."""
    tree = shapely.STRtree(regions)
    fills = dict[int, str]()
    for number in sorted(range(len(regions)), key=lambda number: -regions[number].length):
        neighbours = tree.query(regions[number], "dwithin", _TOUCHING_DEGREES).tolist()
        beside = {fills.get(other) for other in neighbours}
        fills[number] = min(_FILLS, key=lambda fill: (fill in beside, [*fills.values()].count(fill)))
    return [fills[number] for number in range(len(regions))]


def _render(figure: Figure, file_format: str) -> bytes:
    output = io.BytesIO()
    with mpl.rc_context({"svg.fonttype": "none"}):
        figure.savefig(output, format=file_format, dpi=150)
    return output.getvalue()
