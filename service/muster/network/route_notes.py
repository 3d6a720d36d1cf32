"""What a driver should know of a route, in words."""

from collections.abc import Iterator

import numpy as np

from muster.network.link_rules import VehicleSize
from muster.network.roads import ACCESS, BACKWARD, BRIDGE, FORWARD, GATE, TUNNEL, Obstacle, Roads
from muster.network.route import Route
from muster.network.ways_in import UNTIMED_WALK_METERS, WayIn

OBSTACLE_WORDING = {
    Obstacle.FENCE: "a fence",
    Obstacle.STREAM: "a stream or ditch",
    Obstacle.WALL: "a wall",
    Obstacle.RAILWAY: "a railway",
    Obstacle.WATER: "water",
    Obstacle.MOTORWAY: "a motorway",
}
# A limit is worth a note when the vehicle is within this share of it.
_TIGHT_SHARE = 0.9


def road_label(roads: Roads, link: int) -> str:
    """Its name, or else what kind of road it is."""
    if name := roads.name(link):
        return name
    flags = roads.flags[link]
    kind = "tunnel" if flags & TUNNEL else "bridge" if flags & BRIDGE else "road"
    latitude, longitude = roads.points(link)[0]
    return f"the unnamed {kind} at {latitude:.5f},{longitude:.5f}"


def describe_limit(roads: Roads, link: int, size: VehicleSize, conditions: frozenset[str]) -> str:
    """Why a vehicle may not take a link, as in "Mill Bridge has a weight limit of 3 t"."""
    rule = roads.rules[roads.rule_index[link]]
    if exceeded := rule.limits_exceeded_by(size):
        return f"{road_label(roads, link)} has {' and '.join(exceeded)}"
    in_force = sorted(conditions.intersection(rule.closed_forward + rule.closed_backward))
    return f"the map has {road_label(roads, link)} closed at this time ({'; '.join(in_force)})"


def route_notes(roads: Roads, route: Route, size: VehicleSize) -> list[str]:
    """Gates, private roads, backing up, tight limits and the last stretch on foot."""
    notes: list[str] = []
    flags = roads.flags[route.links]
    if np.bitwise_or.reduce(flags) & (ACCESS | GATE):
        notes += _private_notes(roads, route)
    for step in {0, len(flags) - 1} if len(flags) else ():
        begin, end = route.spans[step].tolist()
        if not flags.item(step) & (FORWARD if end > begin else BACKWARD):
            link = route.links.item(step)
            meters = abs(end - begin) * roads.length_meters[link]
            notes.append(f"Backs up {meters:,.0f} m against the one-way on {road_label(roads, link)}.")
    for link in ruled_links(roads, route):
        larger = VehicleSize(*(figure / _TIGHT_SHARE for figure in size))
        if tight := roads.rules[roads.rule_index[link]].limits_exceeded_by(larger):
            notes.append(f"Passes {' and '.join(tight)} on {road_label(roads, link)}.")
    if route.way_in.meters > UNTIMED_WALK_METERS or route.way_in.obstacle:
        notes.append(_walk_note(roads, route.way_in))
    return list(dict.fromkeys(notes))


def ruled_links(roads: Roads, route: Route) -> list[int]:
    """The route's links that have a limit or a closing condition."""
    if len(roads.rules) == 1:
        return []
    links: list[int] = route.links[roads.rule_index[route.links] > 0].tolist()
    return links


def _private_notes(roads: Roads, route: Route) -> Iterator[str]:
    for link in route.links.tolist():
        name = roads.name(link)
        if roads.flags[link] & GATE:
            yield f"A gate or bollard on {road_label(roads, link)}: the time allows for opening it."
        elif roads.flags[link] & ACCESS and roads.length_meters[link]:
            if roads.classes[roads.class_index[link]] == "pedestrian":
                yield f"Takes {name}, a pedestrian street." if name else "Takes a pedestrian street."
            else:
                yield f"Takes {name}, a private road." if name else "Takes a private road or drive."


def _walk_note(roads: Roads, way: WayIn) -> str:
    start = f", from {name}" if (name := roads.name(way.link)) else ""
    across = f", across {OBSTACLE_WORDING[way.obstacle]}" if way.obstacle else ""
    return f"The last {way.meters:,.0f} m are on foot{start}{across}."
