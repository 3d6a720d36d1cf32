"""The few places on the roads from which a crew could get to an incident, each with its walk."""

import math
from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np

from muster.base.arrays import Flags, Floats
from muster.network.interval import ZERO, Interval
from muster.network.nearby_roads import DETOUR_METERS, NearbyRoad, Surroundings, slack_limit
from muster.network.roads import BRIDGE, TUNNEL, Obstacle, Roads
from muster.network.snapping import ALIGNED_COSINE, WRONG_WAY_METERS, Places

# A crew with its gear, or an engine in reverse.
ON_FOOT_MIN_SECONDS_PER_METER = 0.5
ON_FOOT_MAX_SECONDS_PER_METER = 1.0
# From the middle of the street to the door. The profile's start allows for it.
UNTIMED_WALK_METERS = 15.0

# For a building, each of these counts as so much farther off that it serves only where nothing else does.
_NO_FRONTAGE_METERS = 300.0
_TUNNEL_METERS = 1_000.0
# A private road gives way to a public one that is about as near.
_PRIVATE_METERS = 5.0
# The street of an address is the way in, unless another road is this much nearer, as on a campus.
_ADDRESS_STREET_METERS = 60.0
_MAX_WAYS_IN = 12
_OBSTACLES = {obstacle.value: obstacle for obstacle in Obstacle}
_LANE_METERS = 3.5
# A caller's position may be this far off.
_POSITION_ERROR_METERS = 25.0
# No building stands this near the middle of a motorway.
_CARRIAGEWAY_METERS = 12.0
# One may stand under a bridge or over a tunnel, but then a street is within this distance.
_STREET_NEAR_BRIDGE_METERS = 60.0
_STREET_NEAR_TUNNEL_METERS = 250.0


class Setting(Enum):
    """What an incident is in or on."""

    UNKNOWN = "unknown"  # on a road only if nothing else could be there
    BUILDING = "building"  # or anything else that stands beside the roads
    ROADWAY = "roadway"


class WayIn(NamedTuple):
    """Where the engine stops, and the rest of the way on foot."""

    link: int
    fraction: float
    meters: float
    walk: Interval
    obstacle: Obstacle = Obstacle.NONE
    barred_link: int | None = None  # the link that the engine could not take, if it stops for that reason


class WaysIn(NamedTuple):
    """How one place is reached."""

    ways: Sequence[WayIn]  # the likeliest first; none if the place is outside the region
    nearby: Sequence[NearbyRoad] = ()  # every road around it, way in or not
    on_roadway: bool = False
    # A carriageway, tunnel or street on which it may be instead, and which is reached by another route.
    other_road: WayIn | None = None

    @classmethod
    def at(cls, place: Places) -> "WaysIn":
        """The one place on a link, with nothing to walk."""
        link = int(place.link[0])
        return cls([WayIn(link, float(place.fraction[0]), 0.0, ZERO)] if link >= 0 else [])

    def short_of(self, has_closure: Flags) -> Sequence[WayIn]:
        """The likeliest way, and those nearer than any closed road: nobody walks past a fallen bridge."""
        closed_meters = min((road.meters for road in self.nearby if has_closure[road.link]), default=math.inf)
        return [*self.ways[:1], *(way for way in self.ways[1:] if way.meters < closed_meters)]


def walk_time(meters: float, detour_meters: float = 0.0) -> Interval:
    """From the engine to a place `meters` away. At worst, the crew must also go round by `detour_meters`."""
    timed_meters = max(meters - UNTIMED_WALK_METERS, 0.0)
    return Interval(
        timed_meters * ON_FOOT_MIN_SECONDS_PER_METER,
        (timed_meters + detour_meters) * ON_FOOT_MAX_SECONDS_PER_METER,
    )


def frontage_penalty(roads: Roads, is_private: Flags) -> Floats:
    """By link, how many metres farther from a building it counts as being."""
    penalty = np.where(is_private, _PRIVATE_METERS, 0.0)
    penalty[roads.is_expressway | (roads.flags & BRIDGE > 0)] = _NO_FRONTAGE_METERS
    penalty[roads.flags & TUNNEL > 0] = _TUNNEL_METERS
    penalty[roads.length_meters == 0] = np.inf  # a gate or a bollard: the road is to either side of it
    return penalty


class WayFinder:
    """Chooses an incident's ways in among the roads around it."""

    def __init__(
        self, roads: Roads, surroundings: Surroundings, stray_penalty: Floats, is_private: Flags
    ) -> None:
        """Keep what is known of each link.

        Args:
            roads: The region's roads.
            surroundings: Finds those near a point.
            stray_penalty: By link: 0 where stations lead to it, and infinite where no engine may drive.
            is_private: By link, whether it is a private road or lies behind one.
        """
        self._roads = roads
        self._surroundings = surroundings
        self._stray_penalty = stray_penalty
        self._is_private = is_private
        frontage = frontage_penalty(roads, is_private)
        self._has_frontage: Flags = frontage < _NO_FRONTAGE_METERS
        self.penalty: Floats = stray_penalty + frontage
        self._name_index = {name: index for index, name in enumerate(roads.names)}

    def find(
        self,
        latitude: float,
        longitude: float,
        *,
        setting: Setting,
        heading_degrees: float,
        max_meters: float,
        street: str = "",
    ) -> WaysIn:
        """The ways in to one point.

        Args:
            latitude: In degrees.
            longitude: In degrees.
            setting: What the incident is in or on.
            heading_degrees: The direction of the traffic in which it lies, or NaN.
            max_meters: With no road this near, there is no way in.
            street: The name of the road that its address is on, if that is known.
        """
        nearby = self._surroundings.roads_near(latitude, longitude, self.penalty, max_meters)
        if not nearby:
            return WaysIn([])
        if street:
            is_named = self._roads.name_index == self._name_index.get(street, -1)
            if roadway := self._roadway_named(latitude, longitude, is_named):
                nearby = roadway
                setting = Setting.ROADWAY
            else:
                nearby = self._on_street(latitude, longitude, is_named, nearby[0]) or nearby
        if setting is Setting.BUILDING:
            return WaysIn(self._from_streets(nearby), nearby)
        # Each of these is reached along its own length alone.
        separate = [road for road in nearby if not self._has_frontage[road.link]]
        separate += self._carriageways(nearby, setting)
        if not separate:
            return WaysIn(self._from_streets(nearby), nearby)

        def distance(road: NearbyRoad) -> float:
            wrong_way = not math.isnan(heading_degrees) and not self._runs(road, heading_degrees)
            return road.meters + float(self._stray_penalty[road.link]) + WRONG_WAY_METERS * wrong_way

        road = min(separate, key=distance)
        streets = [street for street in nearby if street not in separate]
        street_meters = min(map(distance, streets), default=math.inf)
        if not self._lies_on(road, distance(road), street_meters, setting):
            ways = self._from_streets(nearby)
            near_meters = _POSITION_ERROR_METERS if setting is Setting.ROADWAY else _CARRIAGEWAY_METERS
            in_doubt = distance(road) <= near_meters and road.link != ways[0].link
            return WaysIn(ways, nearby, other_road=_on_road(road) if in_doubt else None)
        rivals = [
            other
            for other in nearby
            if distance(other) <= max(distance(road), _CARRIAGEWAY_METERS) + _CARRIAGEWAY_METERS
            and self._is_apart(road, other)
        ]
        other_road = _on_road(min(rivals, key=distance)) if rivals else None
        return WaysIn([_on_road(road)], nearby, on_roadway=True, other_road=other_road)

    def other_carriageway(self, latitude: float, longitude: float, link: int) -> int | None:
        """The other side of the divided road of which `link` is one, if a fix here could be on either."""
        nearby = self._surroundings.roads_near(
            latitude, longitude, self._stray_penalty, _POSITION_ERROR_METERS
        )
        own = next((road for road in nearby if road.link == link), None)
        if own is None:
            return None
        for other in nearby:
            if other.meters <= own.meters + _CARRIAGEWAY_METERS and _are_opposite(own, other):
                return other.link
        return None

    def _roadway_named(self, latitude: float, longitude: float, is_named: Flags) -> list[NearbyRoad]:
        """The nearby roads of this name, if the address is a bridge, a tunnel or a motorway itself."""
        penalty = np.where(is_named, self._stray_penalty, np.inf)
        found = self._surroundings.roads_near(latitude, longitude, penalty, _POSITION_ERROR_METERS)
        is_on_it = found and found[0].meters <= _LANE_METERS and not self._has_frontage[found[0].link]
        return found if is_on_it else []

    def _on_street(
        self, latitude: float, longitude: float, is_named: Flags, best: NearbyRoad
    ) -> list[NearbyRoad]:
        """The nearby roads of this name; none if they are much worse than the `best` of any name."""
        penalty = np.where(is_named, self.penalty, np.inf)
        limit = best.score + _ADDRESS_STREET_METERS
        found = self._surroundings.roads_near(latitude, longitude, penalty, limit)
        return found if found and found[0].score <= limit else []

    def _carriageways(self, nearby: list[NearbyRoad], setting: Setting) -> list[NearbyRoad]:
        """The sides of any divided street on which the incident may lie."""
        one_ways = [
            road
            for road in nearby
            if road.one_way and road.meters <= _POSITION_ERROR_METERS and self._has_frontage[road.link]
        ]
        if len(one_ways) < 2:
            return []
        return [
            road
            for road in one_ways
            if any(
                _are_opposite(road, other) and (setting is Setting.ROADWAY or _is_between(road, other))
                for other in one_ways
            )
        ]

    def _lies_on(self, road: NearbyRoad, meters: float, street_meters: float, setting: Setting) -> bool:
        if setting is Setting.ROADWAY:
            return (
                meters < street_meters
                if road.meters <= _POSITION_ERROR_METERS
                else 2 * meters < street_meters
            )
        flags = self._roads.flags[road.link]
        if flags & TUNNEL:
            room_meters = _STREET_NEAR_TUNNEL_METERS
        elif flags & BRIDGE and self._roads.is_expressway[road.link]:
            room_meters = _STREET_NEAR_BRIDGE_METERS
        else:
            room_meters = meters
        return road.meters <= _CARRIAGEWAY_METERS and street_meters > room_meters

    def _from_streets(self, nearby: list[NearbyRoad]) -> list[WayIn]:
        best = nearby[0]
        best_obstacle = _OBSTACLES[best.obstacle]
        best_detour = DETOUR_METERS[best_obstacle]
        ways = [
            WayIn(best.link, best.fraction, best.meters, walk_time(best.meters, best_detour), best_obstacle)
        ]
        roads = self._roads
        limit = slack_limit(best.score)
        unused_meters = max(UNTIMED_WALK_METERS - best.meters, 0.0)  # so that stopping short is never free
        best_is_private = self._is_private[best.link]
        best_stray_penalty = self._stray_penalty.item(best.link)
        best_name = roads.name(best.link)
        for road in nearby[1:]:
            if road.score > limit:
                break
            obstacle = _OBSTACLES[road.obstacle]
            is_private = self._is_private[road.link]
            if (
                not self._has_frontage[road.link]
                or self._stray_penalty.item(road.link) > best_stray_penalty
                or DETOUR_METERS[obstacle] > best_detour
                or (_are_opposite(best, road) and not _is_between(best, road))  # the far carriageway
                or (is_private and not best_is_private)  # it would be a short cut to the public road
                or (is_private and len(ways) >= _MAX_WAYS_IN)
            ):
                continue
            # From another street, the crew may have to go round what stands between.
            same_street = best_name and best_name == roads.name(road.link)
            round_meters = 0.0 if same_street else max(road.meters - best.meters, 0.0)
            walk = walk_time(road.meters + unused_meters, DETOUR_METERS[obstacle] + round_meters)
            ways.append(WayIn(road.link, road.fraction, road.meters, walk, obstacle))
        return ways

    def _runs(self, road: NearbyRoad, heading_degrees: float) -> bool:
        heading = math.radians(heading_degrees)
        cosine = road.east * math.sin(heading) + road.north * math.cos(heading)
        return (cosine * road.one_way if road.one_way else abs(cosine)) >= ALIGNED_COSINE

    def _is_apart(self, road: NearbyRoad, other: NearbyRoad) -> bool:
        """Whether `other` is something else than the same carriageway, continued."""
        roads = self._roads
        ends = {roads.from_node[road.link], roads.to_node[road.link]}
        adjoins = roads.from_node[other.link] in ends or roads.to_node[other.link] in ends
        return _are_opposite(road, other) or not adjoins


def _are_opposite(road: NearbyRoad, other: NearbyRoad) -> bool:
    cosine = road.east * other.east + road.north * other.north
    return cosine * road.one_way * other.one_way <= -ALIGNED_COSINE


def _is_between(road: NearbyRoad, other: NearbyRoad) -> bool:
    """Whether the point lies between two roads, or in a lane of either."""
    on_opposite_sides = road.east_meters * other.east_meters + road.north_meters * other.north_meters < 0
    return on_opposite_sides or min(road.meters, other.meters) <= _LANE_METERS


def _on_road(road: NearbyRoad) -> WayIn:
    return WayIn(road.link, road.fraction, road.meters, walk_time(road.meters))
