"""The standing closures, slowdowns and hazard areas."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from muster.network.forecast import Forecast
from muster.network.hazard_times import HazardGrid, HazardTimes
from muster.network.restrictions import Restriction, at_spot, whole_links, within_area
from muster.network.roads import ACCESS, DRIVE, WALK
from muster.network.router import Router
from muster.state.areas import read_area
from muster.state.hazard_forecasts import combine, read_times
from muster.state.jurisdiction import Jurisdiction
from muster.state.road_lines import place_line
from muster_client.v1.events_pb2 import HazardDeclared, KnownAlert, RoadRestricted

POINT_REACH_METERS = 50.0
# A path is blocked in place of a road only when it is this much nearer.
_PATH_MARGIN_METERS = 15.0
_PRIVATE_ROAD_MARGIN_METERS = 5.0  # likewise, a private road in place of a public one


class Restricted(NamedTuple):
    report: RoadRestricted
    stretches: Restriction


class Hazard(NamedTuple):
    report: HazardDeclared
    area: shapely.Geometry  # in (longitude, latitude)
    closure: Restriction | None
    times: HazardTimes | None = None  # when it arrives where, if that is forecast

    def reaches(self, latitude: float, longitude: float) -> bool:
        """Whether it ever does. The area of a forecast is only a rough outline, so its times decide."""
        # A grid is quick to ask, and the edges of its outline are not quite true in another projection.
        if not isinstance(self.times, HazardGrid) and not shapely.intersects_xy(
            self.area, longitude, latitude
        ):
            return False
        return self.times is None or bool(self.times.at(np.array([[latitude, longitude]]))[0] < np.inf)


@dataclass(frozen=True, eq=False)
class RoadState:
    jurisdiction: Jurisdiction
    restricted: Mapping[str, Restricted] = field(default_factory=dict)
    hazards: Mapping[str, Hazard] = field(default_factory=dict)
    superseded_alerts: tuple[str, ...] = ()  # by log entries that hold no decision
    upcoming_hazards: Mapping[str, HazardDeclared] = field(default_factory=dict)
    known_alerts: Mapping[str, KnownAlert] = field(default_factory=dict)
    upcoming_restrictions: Mapping[str, RoadRestricted] = field(default_factory=dict)

    @cached_property
    def restriction_reports(self) -> Mapping[str, RoadRestricted]:
        """Of the standing restrictions and the upcoming ones, by id."""
        return {**{name: item.report for name, item in self.restricted.items()}, **self.upcoming_restrictions}

    @cached_property
    def hazard_reports(self) -> Mapping[str, HazardDeclared]:
        """Of the standing hazards and the upcoming ones, by id."""
        return {**{name: hazard.report for name, hazard in self.hazards.items()}, **self.upcoming_hazards}

    @cached_property
    def restrictions(self) -> list[Restriction]:
        """All of them, those of hazards included."""
        closures = [hazard.closure for _, hazard in sorted(self.hazards.items()) if hazard.closure]
        return [item.stretches for _, item in sorted(self.restricted.items())] + closures

    @cached_property
    def driving(self) -> Router:
        return (
            self.jurisdiction.network.driving(self.restrictions)
            if self.restrictions
            else self.jurisdiction.open_roads
        )

    @cached_property
    def driving_through_private_roads(self) -> Router:
        return self.jurisdiction.network.driving(self.restrictions, private_short_cuts=True)

    @cached_property
    def walking(self) -> Router:
        return self.jurisdiction.network.walking(self.restrictions)

    @cached_property
    def forecast(self) -> Forecast | None:
        """Of all the standing hazards that have arrival times; None if none has."""
        timed = [(each.report.forecast, each.times) for _, each in sorted(self.hazards.items()) if each.times]
        return combine(timed, self.jurisdiction.region) if timed else None

    def endangers_shelter(self, latitude: float, longitude: float) -> bool:
        return any(
            not hazard.report.effects.spares_shelters and hazard.reaches(latitude, longitude)
            for hazard in self.hazards.values()
        )

    @cached_property
    def unmatched(self) -> list[str]:
        """Closures by link id that an earlier import of the region could place and this one cannot."""
        return list(self._unmatched())

    def _unmatched(self) -> Iterator[str]:
        find = self.jurisdiction.region.roads.find_links
        for name, (report, _) in sorted(self.restricted.items()):
            for what, ids in (("restricts", report.links.link_ids), ("excepts", report.except_link_ids)):
                if lost := [link_id for link_id in ids if not find(link_id)]:
                    yield f"Restriction {name} {what} links that the region no longer has: {', '.join(lost[:10])}."


def place_restriction(
    jurisdiction: Jurisdiction, report: RoadRestricted, warnings: list[str] | None = None
) -> Restricted:
    """Find the stretches of road that a closure or slowdown covers. Any doubts are added to `warnings`."""
    roads = jurisdiction.region.roads
    if report.HasField("point"):
        stretches = _at_point(jurisdiction, report.point.latitude, report.point.longitude)
    elif report.HasField("area"):
        stretches = within_area(roads, read_area(report.area, "area"))
    elif report.HasField("line"):
        stretches, doubts = place_line(roads, report.line)
        if warnings is not None:
            warnings += doubts
    else:
        stretches = whole_links([link for name in report.links.link_ids for link in roads.find_links(name)])
    excepted = [link for name in report.except_link_ids for link in roads.find_links(name)]
    stretches = stretches.keeping(~np.isin(stretches.links, excepted))
    stops_walkers = not report.vehicles_only and stretches.only_sides is None
    if stops_walkers and not report.HasField("slowdown_factor"):
        stretches = jurisdiction.network.with_paths_of_bridges(stretches)
        stretches = stretches.keeping(~np.isin(stretches.links, excepted))
    factor = report.slowdown_factor if report.HasField("slowdown_factor") else np.inf
    return Restricted(report, replace(stretches, time_factor=factor, stops_walkers=stops_walkers))


def place_hazard(jurisdiction: Jurisdiction, report: HazardDeclared) -> Hazard:
    """Read a hazard's area, and find the roads that it closes."""
    area = read_area(report.area, "area")
    times = read_times(report.forecast) if report.HasField("forecast") else None
    if not report.effects.closes_roads or report.HasField("onset_time"):
        return Hazard(report, area, None, times)
    closure = replace(within_area(jurisdiction.region.roads, area), stops_walkers=False)
    return Hazard(report, area, closure, times)


def _at_point(jurisdiction: Jurisdiction, latitude: float, longitude: float) -> Restriction:
    point = np.array([latitude, longitude])
    public, private, path = (jurisdiction.network.snap_nearest(point, kind) for kind in (DRIVE, ACCESS, WALK))
    road = private if private.snap_meters[0] + _PRIVATE_ROAD_MARGIN_METERS < public.snap_meters[0] else public
    on_road = road.snap_meters[0] <= min(path.snap_meters[0] + _PATH_MARGIN_METERS, POINT_REACH_METERS)
    place = road if on_road else path
    if place.snap_meters[0] > POINT_REACH_METERS:
        return whole_links([])
    return at_spot(jurisdiction.region.roads, int(place.link[0]), float(place.fraction[0]))
