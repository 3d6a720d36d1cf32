"""What a driver should know of a route, in words."""

from collections.abc import Iterator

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
    notes = list(dict.fromkeys(_street_notes(roads, route, size))) if route.unusual_steps else []
    if route.way_in.meters > UNTIMED_WALK_METERS or route.way_in.obstacle:
        notes.append(_walk_note(roads, route.way_in))
    return notes


def ruled_links(roads: Roads, route: Route) -> list[int]:
    """The route's links that have a limit or a closing condition."""
    return [link for link in _unusual_links(route) if roads.rule_index.item(link)]


def _unusual_links(route: Route) -> list[int]:
    return [route.links.item(step) for step in route.unusual_steps]


def _street_notes(roads: Roads, route: Route, size: VehicleSize) -> Iterator[str]:
    for link in _unusual_links(route):
        name = roads.name(link)
        flags = roads.flags.item(link)
        if flags & GATE:
            yield f"A gate or bollard on {road_label(roads, link)}: the time allows for opening it."
        elif flags & ACCESS and roads.length_meters.item(link):
            if roads.classes[roads.class_index[link]] == "pedestrian":
                yield f"Takes {name}, a pedestrian street." if name else "Takes a pedestrian street."
            else:
                yield f"Takes {name}, a private road." if name else "Takes a private road or drive."
    for step in route.unusual_steps:
        link = route.links.item(step)
        begin, end = route.spans[step].tolist()
        if not roads.flags.item(link) & (FORWARD if end > begin else BACKWARD):
            meters = abs(end - begin) * roads.length_meters[link]
            yield f"Backs up {meters:,.0f} m against the one-way on {road_label(roads, link)}."
    for link in ruled_links(roads, route):
        larger = VehicleSize(*(figure / _TIGHT_SHARE for figure in size))
        if tight := roads.rules[roads.rule_index[link]].limits_exceeded_by(larger):
            yield f"Passes {' and '.join(tight)} on {road_label(roads, link)}."


def _walk_note(roads: Roads, way: WayIn) -> str:
    start = f", from {name}" if (name := roads.name(way.link)) else ""
    across = f", across {OBSTACLE_WORDING[way.obstacle]}" if way.obstacle else ""
    return f"The last {way.meters:,.0f} m are on foot{start}{across}."
