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

from muster.base.arrays import Floats
from muster.network.geometry import Plane
from muster.region.model import Region
from muster.render.siting_geojson import LabelledAreas, SitingPlan
from muster.render.territories import territories
from muster_client.v1 import siting_pb2 as pb
from muster_client.v1.common_pb2 import LatLng

_INK = "#222222"
_BLUE = "#1b6ca8"
_AMBER = "#e69f00"
_RED = "#c81e1e"
_GREEN = "#00785a"
_PURPLE = "#7b3294"
_MAGENTA = "#d61fb5"
_AREAS = {
    "area": (_PURPLE, "Area at risk"),
    "hazard": (_RED, "Hazard"),
    "high_ground": (_GREEN, "High ground"),
}
_CUT_COLOUR = _INK
_ROAD_LABELS = {
    _BLUE: "Under half full",
    _AMBER: "Over half full",
    _RED: "Bottleneck",
    _CUT_COLOUR: "Cut that leaves people over",
}
_PALE = ("#cfe3f3", "#d8ecd0", "#e4dcef", "#ece6cf", "#d2ecea", "#e3e3e3")


def draw_map(plan: SitingPlan, areas: LabelledAreas, *, region: Region, file_format: str) -> bytes:
    """The contents of a file that shows a plan on a map.

    Args:
        plan: What to draw.
        areas: Areas to outline.
        region: For the streets behind the plan, and the credits.
        file_format: "png", "svg" or "pdf".
    """
    with mpl.rc_context({"font.size": 9, "text.parse_math": False}):
        figure = Figure(figsize=(11.7, 9), layout="constrained")
        gains = plan.gains if isinstance(plan, pb.RefugeSitingPlan) else ()
        # A curve that ran out of time skips to its last point, whose gain is that of several refuges.
        curve = [point for place, point in enumerate(gains) if 0 < place == point.new_site_count]
        grid = figure.add_gridspec(2, 2, width_ratios=(3.4, 1))
        panel = _MapPanel(figure.add_subplot(grid[:, 0]), region)
        for kind, area in areas:
            colour, label = _AREAS[kind]
            panel.area(area, edgecolor=colour, facecolor=(colour, 0.07), label=label, zorder=1.5)
        if isinstance(plan, pb.ShelterSitingPlan):
            _draw_shelters(panel, plan)
        else:
            _draw_refuges(panel, plan)
        panel.finish(figure.add_subplot(grid[0, 1]))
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


def _draw_shelters(panel: "_MapPanel", plan: pb.ShelterSitingPlan) -> None:
    most = max((road.people for road in plan.roads), default=0) or 1
    for colour, label in _ROAD_LABELS.items():
        roads = [road for road in plan.roads if _road_colour(road) == colour]
        least_width = 2.5 if colour == _CUT_COLOUR else 0.5
        widths = [least_width + 3 * road.people / most for road in roads]
        panel.lines(roads, widths=widths, colour=colour, label=label)
    chosen = [shelter for shelter in plan.shelters if shelter.chosen]
    rest = [shelter for shelter in plan.shelters if not shelter.chosen]
    panel.points(
        (shelter for shelter in rest if shelter.exclusion),
        "Shelter ruled out",
        marker="x",
        s=22,
        color="#777777",
        keep_in_view=False,
    )
    panel.points(
        (shelter for shelter in rest if not shelter.exclusion),
        "Shelter not needed",
        s=22,
        color="white",
        edgecolors="#555555",
        keep_in_view=False,
    )
    panel.points((way for way in plan.exits if way.people), "Exit used", marker="^", s=70, color=_PURPLE)
    panel.points(plan.left_over, "People left over", s=9, color=_MAGENTA)
    panel.numbered(chosen, "Shelter to open")


def _road_colour(road: Any) -> str:
    if road.in_cut:
        return _CUT_COLOUR
    if road.bottleneck:
        return _RED
    return _AMBER if 2 * road.people > road.capacity_people else _BLUE


def _draw_refuges(panel: "_MapPanel", plan: pb.RefugeSitingPlan) -> None:
    shapes = territories(plan)
    for place, refuge in enumerate(plan.refuges):
        if refuge.site_id in shapes:
            colour = _PALE[place % len(_PALE)] if refuge.existing else "#fdd49e"
            label = None if refuge.existing else "New territory"
            panel.area(
                shapes[refuge.site_id],
                facecolor=colour,
                edgecolor="white",
                linewidth=0.6,
                label=label,
                zorder=0,
            )
    most = max((road.people for road in plan.roads), default=1)
    panel.lines(
        plan.roads,
        widths=[0.15 + 2.5 * (road.people / most) ** 0.7 for road in plan.roads],
        colour=_BLUE,
        label="Evacuees on foot",
    )
    unassigned = "Homes of the overtaken" if plan.HasField("overtaken_people") else "People with no refuge"
    panel.points(plan.unassigned, unassigned, s=4, color=_MAGENTA, linewidths=0)
    existing = (refuge for refuge in plan.refuges if refuge.existing and refuge.HasField("location"))
    panel.points(existing, "Existing refuge", marker="s", s=10, color=_INK, keep_in_view=False)
    panel.numbered([refuge for refuge in plan.refuges if not refuge.existing], "New refuge")


class _MapPanel:
    """A map in metres, zoomed to what the plan uses."""

    def __init__(self, axes: Axes, region: Region) -> None:
        south, west, north, east = region.roads.bounds
        self._axes = axes
        self._roads = region.roads
        self._plane = Plane((south + north) / 2, (west + east) / 2)
        self._in_view: list[Floats] = []

    def area(self, area: shapely.Geometry, **style: Any) -> None:
        rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(area)))
        paths = [
            Path(self._plane.to_meters(shapely.get_coordinates(ring)[:, ::-1]), closed=True) for ring in rings
        ]
        self._axes.add_artist(PathPatch(Path.make_compound_path(*paths), **style))

    def lines(self, roads: Sequence[Any], *, widths: list[float], colour: str, label: str) -> None:
        if shapes := [self._meters(road.points) for road in roads]:
            self._axes.add_collection(LineCollection(shapes, linewidths=widths, colors=colour, zorder=2))
            self._axes.plot([], [], color=colour, linewidth=2, label=label)
            self._in_view += shapes

    def points(self, places: Iterable[Any], label: str, *, keep_in_view: bool = True, **style: Any) -> None:
        if len(meters := self._meters(place.location for place in places)):
            self._axes.scatter(meters[:, 0], meters[:, 1], label=label, zorder=3, **style)
            if keep_in_view:
                self._in_view.append(meters)

    def numbered(self, places: Sequence[Any], label: str) -> None:
        self.points(places, label, s=150, color=_GREEN, edgecolors="white")
        for number, (x, y) in enumerate(self._meters(place.location for place in places), 1):
            self._axes.text(
                x, y, str(number), ha="center", va="center_baseline", color="white", size=7, weight="bold"
            )

    def finish(self, legend: Axes) -> None:
        """Zoom, then draw the streets in view, the scale bar and the legend."""
        axes = self._axes
        roads = self._roads
        shape = self._plane.to_meters(self._roads.shape)
        in_view = np.concatenate(self._in_view or [shape])
        centre = (in_view.min(axis=0) + in_view.max(axis=0)) / 2
        half_size = np.ptp(in_view, axis=0) / 2 * 1.06 + 150
        half_size = np.maximum(half_size, half_size[::-1] * 0.75)
        seen = np.logical_or.reduceat(
            (np.abs(shape - centre) < half_size).all(axis=1), roads.shape_start[:-1]
        )
        streets = [
            shape[roads.shape_start[link] : roads.shape_start[link + 1]] for link in np.flatnonzero(seen)
        ]
        axes.add_collection(LineCollection(streets, linewidths=0.35, colors="#c4c4c4", zorder=1))
        west, south = centre - half_size
        east, north = centre + half_size
        axes.set(xlim=(west, east), ylim=(south, north), aspect="equal", xticks=[], yticks=[])
        bar = 10 ** np.floor(np.log10(half_size[0]))
        x = west + half_size[0] / 20
        y = south + half_size[1] / 20
        axes.plot([x, x + bar], [y, y], color=_INK, linewidth=2, solid_capstyle="butt")
        axes.annotate(f"{bar:,.0f} m", (x, y), (0, 4), textcoords="offset points")
        keys = {label: handle for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)}
        legend.legend(keys.values(), keys.keys(), loc="center left", frameon=False, labelspacing=0.9)
        legend.set_axis_off()

    def _meters(self, points: Iterable[LatLng]) -> Floats:
        return self._plane.to_meters(
            np.array([(point.latitude, point.longitude) for point in points]).reshape(-1, 2)
        )
