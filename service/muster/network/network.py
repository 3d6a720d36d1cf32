"""A region's roads, ready for snapping and searching."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from muster.base.arrays import Floats
from muster.base.errors import InputError
from muster.network.connectivity import Connectivity
from muster.network.fallen_bridges import with_paths_of_bridges
from muster.network.geometry import Plane
from muster.network.layer import Layer, driving_layer, engine_layer, walking_layer
from muster.network.nearby_roads import Surroundings
from muster.network.restrictions import Restriction
from muster.network.roads import BACKWARD, DRIVE, FORWARD, Roads
from muster.network.route import point_at
from muster.network.router import Router
from muster.network.snapping import ALIGNED_COSINE, MAX_SNAP_METERS, Places, Snapper
from muster.network.ways_in import Setting, WayFinder, WaysIn, frontage_penalty

# How much farther a connected road may be than a stray fragment, and still be preferred.
STRAY_SLACK_METERS = 100.0
# Less for a station's tie to the main network, or one on an island could be placed on the far bank.
_STATION_SLACK_METERS = 50.0
# A station is placed on its street, in place of its forecourt or the alley behind it, unless that is this much farther.
_FORECOURT_METERS = 25.0
# A unit is placed on a private road only if that is this much nearer than a public one.
_FIX_ERROR_METERS = 10.0
_ON_FOOT_METERS_PER_SECOND = 1.2


class RoadNetwork:
    """All points are rows of (latitude, longitude).

    The roads that count as connected are those of the largest part of the network, and of any part that
    has a station of its own. Closures play no part in snapping, so a point never moves to another road.
    """

    def __init__(self, roads: Roads, link_seconds: Floats, station_points: Floats) -> None:
        self.roads = roads
        self.link_seconds = link_seconds
        self._snapper = Snapper(roads)
        self._surroundings = Surroundings(roads, self._snapper)
        self._engine_layer = engine_layer(roads)
        is_private = roads.flags & DRIVE == 0
        if reach := self._engine_layer.public_reach:
            is_public = reach.reached_from_main | reach.leads_to_main
            is_private |= ~(is_public[roads.from_node] & is_public[roads.to_node])
        self._frontage = frontage_penalty(roads, is_private)
        parts = Connectivity(self._engine_layer, roads.length_meters)
        self.stations = self._snap_stations(station_points, parts)
        served = parts.served_from(self.stations.link)
        self._unit_penalty = parts.origin_penalty(served, STRAY_SLACK_METERS)
        self._unit_penalty[roads.flags & DRIVE == 0] += _FIX_ERROR_METERS
        self._unit_penalty[roads.length_meters == 0] = np.inf
        self._stray_penalty = parts.destination_penalty(served, STRAY_SLACK_METERS)
        self._way_finder = WayFinder(roads, self._surroundings, self._stray_penalty, is_private)

    def ways_in(
        self,
        latitude: float,
        longitude: float,
        setting: Setting = Setting.UNKNOWN,
        heading_degrees: float = math.nan,
        street: str = "",
    ) -> WaysIn:
        """How a crew gets to a point. There is always a way within the roads' bounds, however long.

        Args:
            latitude: In degrees.
            longitude: In degrees.
            setting: What the incident is in or on.
            heading_degrees: For one on a divided road, the direction of the traffic on its side.
            street: The name of the road that its address is on, if that is known.
        """
        south, west, north, east = self.roads.bounds
        inside = south <= latitude <= north and west <= longitude <= east
        return self._way_finder.find(
            latitude,
            longitude,
            setting=setting,
            heading_degrees=heading_degrees,
            max_meters=math.inf if inside else MAX_SNAP_METERS,
            street=street,
        )

    def is_stray(self, link: int) -> bool:
        """Whether no station leads to it."""
        return self._stray_penalty.item(link) > 0

    def nearest_connected(self, latitude: float, longitude: float) -> Places:
        """The nearest place on a road to which a station leads."""
        penalty = np.where(self._stray_penalty > 0, np.inf, self._way_finder.penalty)
        return self._snapper.snap(np.array([latitude, longitude]), penalty)

    def snap_homes(self, points: Floats) -> Places:
        """Where an engine would most likely stop for a building at each point."""
        return self._surroundings.best_places(points, self._way_finder.penalty)

    def snap_units(self, points: Floats, headings_degrees: Floats | None = None) -> Places:
        """Where each unit is on the roads: on the carriageway of its heading, if it has one."""
        return self._snapper.snap(points, self._unit_penalty, headings_degrees)

    def other_carriageway(self, latitude: float, longitude: float, link: int) -> int | None:
        """The other side of the divided road of which `link` is one, if a fix here could be on either."""
        return self._way_finder.other_carriageway(latitude, longitude, link)

    def runs_against(self, link: int, fraction: float, heading_degrees: float) -> bool:
        """Whether a link is one-way, and its traffic at that fraction goes the opposite way to a heading."""
        flags = self.roads.flags[link]
        direction = bool(flags & FORWARD) - bool(flags & BACKWARD)
        behind = self.point(link, max(fraction - 0.01, 0.0))
        ahead = self.point(link, min(fraction + 0.01, 1.0))
        east, north = Plane(*behind).to_meters(np.array(ahead)).tolist()
        heading = math.radians(heading_degrees)
        along = direction * (east * math.sin(heading) + north * math.cos(heading))
        return bool(along < -ALIGNED_COSINE * math.hypot(east, north))

    def snap_origins(self, points: Floats) -> Places:
        """Where a car would join the public roads from a building at each point."""
        penalty, _ = self._public_penalties
        return self._surroundings.best_places(points, penalty)

    def snap_destinations(self, points: Floats) -> Places:
        """Where a car would leave the public roads for a building at each point."""
        _, penalty = self._public_penalties
        return self._surroundings.best_places(points, penalty)

    def snap_walkers(self, points: Floats) -> Places:
        """Where a walker would join the paths."""
        _, penalty = self._walking
        return self._snapper.snap(points, penalty)

    def snap(self, points: Floats, penalty: Floats) -> Places:
        """The nearest place to each point, where each link counts as `penalty` metres farther off."""
        return self._snapper.snap(points, penalty)

    def snap_nearest(self, points: Floats, flags: int) -> Places:
        """The nearest link that has any of these `Roads.flags`, connected or not."""
        return self._snapper.snap_nearest(points, flags)

    def locate_incident(
        self,
        latitude: float,
        longitude: float,
        field: str,
        *,
        setting: Setting,
        heading_degrees: float,
        street: str = "",
    ) -> WaysIn:
        """As `ways_in`, for a point that a user gave. One outside the region is refused, naming `field`."""
        check_coordinates(latitude, longitude, field)
        found = self.ways_in(latitude, longitude, setting, heading_degrees, street)
        if not found.ways:
            raise self._outside(latitude, longitude, field)
        return found

    def locate(self, latitude: float, longitude: float, field: str, *, walking: bool = False) -> Places:
        """Snap one point that a user gave, or refuse it with the likely cause.

        Args:
            latitude: In degrees.
            longitude: In degrees.
            field: The request's field, to name in an error.
            walking: Snap to a link that walkers may use, in place of one for vehicles.
        """
        check_coordinates(latitude, longitude, field)
        point = np.array([latitude, longitude])
        place = self.snap_walkers(point) if walking else self.snap_units(point)
        if place.link[0] < 0:
            raise self._outside(latitude, longitude, field)
        return place

    def with_paths_of_bridges(self, closure: Restriction) -> Restriction:
        """The closure, with the footways and cycleways beside each road bridge that it closes."""
        return with_paths_of_bridges(self.roads, self._snapper.shapes, self._surroundings, closure)

    def point(self, link: int, fraction: float) -> tuple[float, float]:
        return point_at(self._snapper.shapes, link, fraction)

    def driving(
        self,
        restrictions: Sequence[Restriction] = (),
        link_cost: Floats | None = None,
        *,
        private_short_cuts: bool = False,
    ) -> Router:
        """The roads for apparatus.

        Args:
            restrictions: The closures and slowdowns.
            link_cost: A (min, max) for each link, in place of its seconds.
            private_short_cuts: Let a route pass right through a private road.
        """
        cost = self.link_seconds if link_cost is None else link_cost
        on_foot = 1 / _ON_FOOT_METERS_PER_SECOND if link_cost is None else 0.0
        return Router(
            self.roads,
            self._snapper.shapes,
            self._unrestricted_layer if private_short_cuts else self._engine_layer,
            link_cost=cost,
            on_foot=on_foot,
            restrictions=restrictions,
        )

    def walking(self, restrictions: Sequence[Restriction] = (), link_cost: Floats | None = None) -> Router:
        """Costs are metres, unless another is given for each link. Slowdowns do not affect walkers."""
        cost = self.roads.length_meters if link_cost is None else link_cost
        closures = [each for each in restrictions if each.closes and each.stops_walkers]
        layer, _ = self._walking
        return Router(
            self.roads,
            self._snapper.shapes,
            layer,
            link_cost=np.column_stack((cost, cost)),
            on_foot=0.0,
            restrictions=closures,
        )

    @cached_property
    def _walking(self) -> tuple[Layer, Floats]:
        layer = walking_layer(self.roads)
        parts = Connectivity(layer, self.roads.length_meters)
        return layer, parts.destination_penalty(parts.districts, STRAY_SLACK_METERS)

    @cached_property
    def _unrestricted_layer(self) -> Layer:
        return engine_layer(self.roads, private_short_cuts=True)

    @cached_property
    def _public_penalties(self) -> tuple[Floats, Floats]:
        """For a car that leaves a building, and for one that goes to it."""
        parts = Connectivity(driving_layer(self.roads), self.roads.length_meters)
        served = parts.served_from(self.stations.link)
        return (
            parts.origin_penalty(served, STRAY_SLACK_METERS) + self._frontage,
            parts.destination_penalty(served, STRAY_SLACK_METERS) + self._frontage,
        )

    def _snap_stations(self, points: Floats, parts: Connectivity) -> Places:
        is_street = (self.roads.flags & DRIVE > 0) & ~self.roads.of_class("service", "track")
        own_penalty = self._frontage + np.where(is_street, 0.0, _FORECOURT_METERS)
        mainland = parts.origin_penalty(parts.largest, _STATION_SLACK_METERS)
        any_district = parts.origin_penalty(parts.districts, STRAY_SLACK_METERS)
        near = self._surroundings.best_places(points, mainland + own_penalty)
        places = self._surroundings.best_places(points, any_district + own_penalty)
        on_mainland = np.flatnonzero((near.link >= 0) & (mainland[near.link] == 0))
        return places.with_rows(on_mainland, near.take(on_mainland))

    def _outside(self, latitude: float, longitude: float, field: str) -> InputError:
        if self.snap_units(np.array([longitude, latitude])).link[0] >= 0:
            message = f"latitude and longitude look swapped. Did you mean {longitude}, {latitude}?"
            return InputError(message, field)
        south, west, north, east = self.roads.bounds
        return InputError(
            f"{latitude}, {longitude} is outside the region: no road lies within {MAX_SNAP_METERS:,.0f} m. "
            f"The roads span latitude {south:.4f} to {north:.4f} and longitude {west:.4f} to {east:.4f}.",
            field,
        )


def check_coordinates(latitude: float, longitude: float, field: str) -> None:
    """Refuse what cannot be a position anywhere."""
    if not (math.isfinite(latitude) and math.isfinite(longitude)):
        raise InputError(
            f"{latitude}, {longitude} is not a position: NaN and infinity are not degrees.", field
        )
    if latitude == 0 and longitude == 0:
        raise InputError(
            "the position is missing or is (0, 0), which devices send when they have no fix.", field
        )
    if abs(latitude) > 90 >= abs(longitude) and abs(latitude) <= 180:
        raise InputError(f"latitude {latitude} is past 90°, so latitude and longitude look swapped.", field)
    if abs(latitude) > 90 or abs(longitude) > 180:
        raise InputError(f"{latitude}, {longitude} is not a latitude and longitude in degrees.", field)
