"""The map of an evacuation plan, and the chart of its family's Pareto front."""

import io
import itertools
import json
import math
import textwrap
from collections import defaultdict
from typing import Any

import matplotlib as mpl
import shapely
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from shapely.geometry import shape
from shapely.plotting import patch_from_polygon

from muster.cli.partition import describe_count
from muster.fonts import fonts_for
from muster_client.v1.evacuation_pb2 import QueryEvacuationPlansResponse

_FILLS = ("#a6cee3", "#b2df8a", "#fdbf6f", "#cab2d6", "#f6e58d", "#8dd3c7", "#f4b6c2", "#d9c8a9", "#c7d0dc")
_INK, _OVERFULL, _DANGER, _LINE = "#222222", "#b3261e", "#e4572e", "#1b6ca8"
_WIDTH_INCHES = 11.0
_TOUCHING_DEGREES = 1e-4


def draw_map(geojson: str, basis: str, file_format: str) -> bytes:
    """Shelters carry the numbers that `muster evacuation` gives them."""
    document = json.loads(geojson)
    kinds: dict[str, list[tuple[Any, dict[str, Any]]]] = defaultdict(list)
    for feature in document["features"]:
        if feature["geometry"]:
            kinds[feature["properties"]["kind"]].append((shape(feature["geometry"]), feature["properties"]))
    cells = defaultdict(list)
    for outline, cell in kinds["cell"]:
        cells[cell["shelter_id"]].append(outline)
    regions: list[Any] = [_joined(outlines) for outlines in cells.values()]
    everything = [*regions, *(point for point, _ in (*kinds["shelter"], *kinds["stranded"]))]
    west, south, east, north = shapely.box(*shapely.total_bounds(everything)).buffer(0.002).bounds
    stretch = 1 / math.cos(math.radians((south + north) / 2))
    height = min(max(_WIDTH_INCHES * stretch * (north - south) / (east - west), 4), 14)

    figure = Figure(figsize=(_WIDTH_INCHES, height + 1.2), layout="constrained")
    axes = figure.subplots()
    axes.set(xlim=(west, east), ylim=(south, north), aspect=stretch, xticks=[], yticks=[])
    fills = dict(zip(cells, _fills(regions), strict=True))
    for region, fill in zip(regions, fills.values(), strict=True):
        axes.add_patch(patch_from_polygon(region, facecolor=fill, edgecolor="#555555", linewidth=0.5))
    hazard = {"facecolor": "none", "edgecolor": _DANGER, "hatch": "///"}
    for area, _ in kinds["hazard"]:
        axes.add_patch(patch_from_polygon(area, **hazard))
    size = 9 if len(kinds["shelter"]) <= 30 else 5
    width = 2.4 * size / 72 * max((east - west) / _WIDTH_INCHES, (north - south) * stretch / height)
    marks: list[tuple[float, float]] = []
    for number, (point, shelter) in enumerate(kinds["shelter"], 1):
        ring, fill = (
            _OVERFULL if shelter["load_ratio"] > 1 else _INK,
            fills.get(shelter["shelter_id"], "white"),
        )
        marks.append(_clear_of(marks, point.x, point.y * stretch, width))
        x, y = marks[-1][0], marks[-1][1] / stretch
        disc = {"boxstyle": "circle,pad=0.2", "facecolor": fill, "edgecolor": ring, "linewidth": size / 6}
        axes.plot([point.x, x], [point.y, y], color=_INK, linewidth=0.6)
        axes.text(x, y, str(number), size=size, ha="center", va="center", bbox=disc)
    axes.scatter(
        [p.x for p, _ in kinds["stranded"]], [p.y for p, _ in kinds["stranded"]], c=_INK, marker="x", zorder=4
    )

    placed, stranded = (sum(row["people"] for _, row in kinds[kind]) for kind in ("shelter", "stranded"))
    worst = max((shelter["load_ratio"] for _, shelter in kinds["shelter"]), default=0)
    axes.set_title(f"Evacuation plan at {basis}: {placed:,} people, worst load {worst:.2f} times capacity")
    legend = [
        Line2D(
            [], [], color=_INK, marker="o", fillstyle="none", linestyle="", label="Shelter within capacity"
        ),
        Line2D(
            [], [], color=_OVERFULL, marker="o", fillstyle="none", linestyle="", label="Shelter over capacity"
        ),
        *[Line2D([], [], color=_INK, marker="x", linestyle="", label=f"{stranded:,} people cut off")]
        * (stranded > 0),
        *[Patch(label="Hazard area", **hazard)] * bool(kinds["hazard"]),  # type: ignore[arg-type]
    ]
    figure.legend(handles=legend, loc="outside lower center", ncols=len(legend), frameon=False)
    small_print = textwrap.fill(" · ".join(document["credits"]), 160)
    axes.set_xlabel(small_print, size=7, loc="left", parse_math=False, family=fonts_for(small_print)[0])
    return _render(figure, file_format)


def draw_front(response: QueryEvacuationPlansResponse, file_format: str) -> bytes:
    figure = Figure(figsize=(8, 5), layout="constrained")
    axes, current = figure.subplots(), response.current_plan
    kilometres = [plan.total_distance_meters / 1000 for plan in response.pareto_front]
    deviations = [plan.load_ratio_stddev for plan in response.pareto_front]
    label = f"{'Exact' if response.pareto_front_exact else 'Approximate'} front, {len(kilometres)} plans"
    axes.step(
        kilometres, deviations, where="post", color=_LINE, marker="o", markersize=3, linewidth=1, label=label
    )
    at = current.assignment.total_distance_meters / 1000, current.assignment.load_ratio_stddev
    axes.scatter(*at, color=_DANGER, marker="D", zorder=3, label="Current plan")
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


def _joined(outlines: list[Any]) -> Any:
    """Grown and shrunk again, to close the hairlines that rounding leaves between cells."""
    return shapely.union_all(shapely.buffer(outlines, _TOUCHING_DEGREES, quad_segs=1)).buffer(
        -_TOUCHING_DEGREES
    )


def _clear_of(marks: list[tuple[float, float]], x: float, y: float, width: float) -> tuple[float, float]:
    """The first spot on a spiral from (x, y) at which a mark hides no other."""
    spiral = ((width * math.sqrt(step) / 2, 2.4 * step) for step in itertools.count())
    spots = ((x + radius * math.cos(angle), y + radius * math.sin(angle)) for radius, angle in spiral)
    return next(spot for spot in spots if all(math.dist(spot, mark) >= width for mark in marks))


def _fills(regions: list[Any]) -> list[str]:
    """The least used colour that no neighbour has."""
    tree, fills = shapely.STRtree(regions), dict[int, str]()
    for number in sorted(range(len(regions)), key=lambda number: -regions[number].length):
        beside = {
            fills.get(other) for other in tree.query(regions[number], "dwithin", _TOUCHING_DEGREES).tolist()
        }
        fills[number] = min(_FILLS, key=lambda fill: (fill in beside, [*fills.values()].count(fill)))
    return [fills[number] for number in range(len(regions))]


def _render(figure: Figure, file_format: str) -> bytes:
    output = io.BytesIO()
    with mpl.rc_context({"svg.fonttype": "none"}):
        figure.savefig(output, format=file_format, dpi=150)
    return output.getvalue()
