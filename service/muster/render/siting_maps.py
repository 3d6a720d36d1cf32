"""Siting plans as one-page maps. Sites are numbered as in the command's table, so no font can fail them."""

import io
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from muster.arrays import Floats
from muster.live.siting.geojson import Areas, Plan
from muster.live.siting.territories import territories
from muster.network.geometry import Plane
from muster.region.model import Region
from muster_client.v1 import siting_pb2 as pb
from muster_client.v1.common_pb2 import LatLng

_INK, _BLUE, _AMBER, _RED, _GREEN = "#222222", "#1b6ca8", "#e69f00", "#c81e1e", "#00785a"
_AREAS = {
    "area": ("#7b3294", "Area at risk"),
    "hazard": (_RED, "Hazard"),
    "high_ground": (_GREEN, "High ground"),
}
_PALE = ("#cfe3f3", "#d8ecd0", "#e4dcef", "#ece6cf", "#d2ecea", "#e3e3e3")


def draw_map(plan: Plan, areas: Areas, region: Region, file_format: str) -> bytes:
    with mpl.rc_context({"font.size": 9, "text.parse_math": False}):
        figure = Figure(figsize=(11.7, 9), layout="constrained")
        gains = plan.gains if isinstance(plan, pb.RefugeSitingPlan) else ()
        curve = [point for place, point in enumerate(gains) if 0 < place == point.new_site_count]
        grid = figure.add_gridspec(2, 2, width_ratios=(3.4, 1))
        sheet = _Sheet(figure.add_subplot(grid[:, 0]), region)
        for kind, area in areas:
            colour, label = _AREAS[kind]
            sheet.area(area, edgecolor=colour, facecolor=(colour, 0.07), label=label, zorder=1.5)
        if isinstance(plan, pb.ShelterSitingPlan):
            _draw_shelters(sheet, plan)
        else:
            _draw_refuges(sheet, plan)
        sheet.finish(figure.add_subplot(grid[0, 1]))
        if curve:
            axes = figure.add_subplot(grid[1, 1], xlabel="New refuges", box_aspect=1)
            axes.bar([point.new_site_count for point in curve], [point.gain for point in curve], color=_BLUE)
            axes.set_title("Gain from each further refuge", size=9)
            axes.locator_params(axis="x", integer=True)
            axes.spines[["top", "right"]].set_visible(False)
        figure.suptitle(textwrap.fill(plan.explanation, 135), x=0.01, ha="left", size=10.5, weight="bold")
        small_print = " ".join([*plan.notes, *(credit.rstrip(".") + "." for credit in region.credits)])
        figure.supxlabel(textwrap.fill(small_print, 200), x=0.01, ha="left", size=7.5)
        output = io.BytesIO()
        figure.savefig(output, format=file_format, dpi=150)
    return output.getvalue()


def _draw_shelters(sheet: "_Sheet", plan: pb.ShelterSitingPlan) -> None:
    most = max((road.people for road in plan.roads), default=0) or 1
    styles = (
        (_BLUE, "Under half full"),
        (_AMBER, "Over half full"),
        (_RED, "Bottleneck"),
        (_INK, "Cut that leaves people over"),
    )
    grades = [
        3 if r.in_cut else 2 if r.bottleneck else int(2 * r.people > r.capacity_people) for r in plan.roads
    ]
    for grade, (colour, label) in enumerate(styles):
        roads = [road for road, own in zip(plan.roads, grades, strict=True) if own == grade]
        sheet.lines(roads, [0.5 + (grade == 3) * 2 + 3 * road.people / most for road in roads], colour, label)
    chosen, rest = [s for s in plan.shelters if s.chosen], [s for s in plan.shelters if not s.chosen]
    sheet.points(
        (s for s in rest if s.exclusion), "Shelter ruled out", marker="x", s=22, color="#777777", frame=False
    )
    sheet.points(
        (s for s in rest if not s.exclusion),
        "Shelter not needed",
        s=22,
        color="white",
        edgecolors="#555555",
        frame=False,
    )
    sheet.points((way for way in plan.exits if way.people), "Exit used", marker="^", s=70, color="#7b3294")
    sheet.points(plan.left_over, "People left over", s=9, color="#d61fb5")
    sheet.numbered(chosen, "Shelter to open")


def _draw_refuges(sheet: "_Sheet", plan: pb.RefugeSitingPlan) -> None:
    shapes = territories(plan)
    for place, refuge in enumerate(plan.refuges):
        if refuge.site_id in shapes:
            colour, label = (
                (_PALE[place % len(_PALE)], None) if refuge.existing else ("#fdd49e", "New territory")
            )
            sheet.area(
                shapes[refuge.site_id],
                facecolor=colour,
                edgecolor="white",
                linewidth=0.6,
                label=label,
                zorder=0,
            )
    most = max((road.people for road in plan.roads), default=1)
    sheet.lines(
        plan.roads,
        [0.15 + 2.5 * (road.people / most) ** 0.7 for road in plan.roads],
        _BLUE,
        "Evacuees on foot",
    )
    sheet.points(plan.unassigned, "People with no refuge", s=4, color="#d61fb5", linewidths=0)
    existing = (refuge for refuge in plan.refuges if refuge.existing and refuge.HasField("location"))
    sheet.points(existing, "Existing refuge", marker="s", s=10, color=_INK, frame=False)
    sheet.numbered([refuge for refuge in plan.refuges if not refuge.existing], "New refuge")


class _Sheet:
    """A map in metres, framed on what the plan uses."""

    def __init__(self, axes: Axes, region: Region) -> None:
        south, west, north, east = region.roads.bounds
        self._axes, self._roads, self._plane = (
            axes,
            region.roads,
            Plane((south + north) / 2, (west + east) / 2),
        )
        self._framed: list[Floats] = []

    def area(self, area: shapely.Geometry, **style: Any) -> None:
        rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(area)))
        paths = [
            Path(self._plane.to_meters(shapely.get_coordinates(ring)[:, ::-1]), closed=True) for ring in rings
        ]
        self._axes.add_artist(PathPatch(Path.make_compound_path(*paths), **style))

    def lines(self, roads: Sequence[Any], widths: list[float], colour: str, label: str) -> None:
        if shapes := [self._meters(road.points) for road in roads]:
            self._axes.add_collection(LineCollection(shapes, linewidths=widths, colors=colour, zorder=2))
            self._axes.plot([], [], color=colour, linewidth=2, label=label)
            self._framed += shapes

    def points(self, places: Iterable[Any], label: str, *, frame: bool = True, **style: Any) -> None:
        if len(meters := self._meters(place.location for place in places)):
            self._axes.scatter(meters[:, 0], meters[:, 1], label=label, zorder=3, **style)
            self._framed += [meters] * frame

    def numbered(self, places: Sequence[Any], label: str) -> None:
        self.points(places, label, s=150, color=_GREEN, edgecolors="white")
        for number, (x, y) in enumerate(self._meters(place.location for place in places), 1):
            self._axes.text(
                x, y, str(number), ha="center", va="center_baseline", color="white", size=7, weight="bold"
            )

    def finish(self, legend: Axes) -> None:
        axes, roads, shape = self._axes, self._roads, self._plane.to_meters(self._roads.shape)
        framed = np.concatenate(self._framed or [shape])
        centre, reach = (framed.min(axis=0) + framed.max(axis=0)) / 2, np.ptp(framed, axis=0) / 2 * 1.06 + 150
        reach = np.maximum(reach, reach[::-1] * 0.75)
        seen = np.logical_or.reduceat((np.abs(shape - centre) < reach).all(axis=1), roads.shape_start[:-1])
        streets = [
            shape[roads.shape_start[link] : roads.shape_start[link + 1]] for link in np.flatnonzero(seen)
        ]
        axes.add_collection(LineCollection(streets, linewidths=0.35, colors="#c4c4c4", zorder=1))
        (west, south), (east, north) = centre - reach, centre + reach
        axes.set(xlim=(west, east), ylim=(south, north), aspect="equal", xticks=[], yticks=[])
        bar, x, y = 10 ** np.floor(np.log10(reach[0])), west + reach[0] / 20, south + reach[1] / 20
        axes.plot([x, x + bar], [y, y], color=_INK, linewidth=2, solid_capstyle="butt")
        axes.annotate(f"{bar:,.0f} m", (x, y), (0, 4), textcoords="offset points")
        keys = {label: handle for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)}
        legend.legend(keys.values(), keys.keys(), loc="center left", frameon=False, labelspacing=0.9)
        legend.set_axis_off()

    def _meters(self, points: Iterable[LatLng]) -> Floats:
        return self._plane.to_meters(
            np.array([(point.latitude, point.longitude) for point in points]).reshape(-1, 2)
        )
