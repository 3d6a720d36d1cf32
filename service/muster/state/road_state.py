"""The standing closures, slowdowns and hazard areas."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from muster.live.areas import read_area
from muster.live.world import World
from muster.network.restrictions import Restriction, at_spot, whole_links, within_area
from muster.network.roads import DRIVE, WALK
from muster.network.router import Router
from muster_client.v1.events_pb2 import HazardDeclared, RoadRestricted

POINT_REACH_METERS = 50.0
# A path is blocked in place of a road only when it is this much nearer.
_PATH_MARGIN_METERS = 15.0


class Restricted(NamedTuple):
    report: RoadRestricted
    stretches: Restriction


class Hazard(NamedTuple):
    report: HazardDeclared
    area: shapely.Geometry  # in (longitude, latitude)
    closure: Restriction | None


@dataclass(frozen=True, eq=False)
class RoadState:
    world: World
    restricted: Mapping[str, Restricted] = field(default_factory=dict)
    hazards: Mapping[str, Hazard] = field(default_factory=dict)
    superseded_alerts: tuple[str, ...] = ()

    @cached_property
    def restrictions(self) -> list[Restriction]:
        """All of them, those of hazards included."""
        closures = [hazard.closure for _, hazard in sorted(self.hazards.items()) if hazard.closure]
        return [item.stretches for _, item in sorted(self.restricted.items())] + closures

    @cached_property
    def driving(self) -> Router:
        return self.world.network.driving(self.restrictions) if self.restrictions else self.world.open_roads

    @cached_property
    def walking(self) -> Router:
        return self.world.network.walking(self.restrictions)

    def endangers_shelter(self, latitude: float, longitude: float) -> bool:
        return any(
            not hazard.report.effects.spares_shelters
            and shapely.intersects(hazard.area, shapely.Point(longitude, latitude))
            for hazard in self.hazards.values()
        )

    @cached_property
    def unmatched(self) -> list[str]:
        """Closures by link id that an earlier import of the region could place and this one cannot."""
        return list(self._unmatched())

    def _unmatched(self) -> Iterator[str]:
        find = self.world.region.roads.find_link
        for name, (report, _) in sorted(self.restricted.items()):
            for what, ids in (("restricts", report.links.link_ids), ("excepts", report.except_link_ids)):
                if lost := [link_id for link_id in ids if find(link_id) is None]:
                    yield f"Restriction {name} {what} links that the region no longer has: {', '.join(lost[:10])}."


def place_restriction(world: World, report: RoadRestricted) -> Restricted:
    roads = world.region.roads
    if report.HasField("point"):
        stretches = _at_point(world, report.point.latitude, report.point.longitude)
    elif report.HasField("area"):
        stretches = within_area(roads, read_area(report.area, "area"))
    else:
        stretches = whole_links(
            [link for link in map(roads.find_link, report.links.link_ids) if link is not None]
        )
    excepted = [link for link in map(roads.find_link, report.except_link_ids) if link is not None]
    stretches = stretches.keeping(~np.isin(stretches.links, excepted))
    factor = report.slowdown_factor if report.HasField("slowdown_factor") else np.inf
    return Restricted(report, replace(stretches, time_factor=factor, stops_walkers=not report.vehicles_only))


def place_hazard(world: World, report: HazardDeclared) -> Hazard:
    area = read_area(report.area, "area")
    if not report.effects.closes_roads:
        return Hazard(report, area, None)
    return Hazard(report, area, replace(within_area(world.region.roads, area), stops_walkers=False))


def _at_point(world: World, latitude: float, longitude: float) -> Restriction:
    road, path = (world.network.snap_nearest(np.array([latitude, longitude]), kind) for kind in (DRIVE, WALK))
    on_road = road.snap_meters[0] <= min(path.snap_meters[0] + _PATH_MARGIN_METERS, POINT_REACH_METERS)
    place = road if on_road else path
    if place.snap_meters[0] > POINT_REACH_METERS:
        return whole_links([])
    return at_spot(world.region.roads, int(place.link[0]), float(place.fraction[0]))
