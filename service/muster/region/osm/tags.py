"""What OpenStreetMap tags mean to a fire engine and to someone on foot. docs/roads.md states the rules."""

import math
import re
from collections.abc import Collection, Mapping
from functools import lru_cache

from muster.network.roads import ACCESS, BACKWARD, BRIDGE, DRIVE, FORWARD, TUNNEL, WALK, Obstacle
from muster.region.tables import values

Tags = Mapping[str, str]

KPH_PER_MPH = 1.609344
SANE_LIMITS_KPH = (3.0, 200.0)

_MAJOR = ("motorway", "trunk", "primary", "secondary", "tertiary")
# From the most important to the least.
ROADS = (
    *(name for major in _MAJOR for name in (major, f"{major}_link")),
    *("unclassified", "busway", "residential", "living_street", "service", "track"),
)
PATHS = frozenset(["pedestrian", "footway", "path", "cycleway", "bridleway", "steps"])
ALLOWED = frozenset(["yes", "designated", "permissive", "destination", "official"])
FORBIDDEN = frozenset(["no", "private", "military"])
NOT_PUBLIC = FORBIDDEN | {"customers", "permit", "residents", "employees"}
# Access keys, the most specific first.
MOTOR_KEYS = ("motorcar", "motor_vehicle")
_VEHICLE_KEYS = (*MOTOR_KEYS, "vehicle")
ACCESS_KEYS = (*_VEHICLE_KEYS, "access")
_PRIVATE_SERVICES = frozenset(["driveway", "parking_aisle", "drive-through"])

_OBSTACLES = {
    "barrier": {
        "fence": Obstacle.FENCE,
        "hedge": Obstacle.FENCE,
        "wall": Obstacle.WALL,
        "retaining_wall": Obstacle.WALL,
        "city_wall": Obstacle.WALL,
        "ditch": Obstacle.STREAM,
    },
    "railway": dict.fromkeys(("rail", "subway", "light_rail", "narrow_gauge"), Obstacle.RAILWAY),
    "waterway": dict.fromkeys(("river", "canal", "riverbank"), Obstacle.WATER)
    | dict.fromkeys(("stream", "ditch", "drain"), Obstacle.STREAM),
    "natural": {"water": Obstacle.WATER, "coastline": Obstacle.WATER, "cliff": Obstacle.WALL},
}
OBSTACLE_KEYS = tuple(_OBSTACLES)

_SPEED = re.compile(r"(\d+(?:[.,]\d+)?) *(mph|knots|km/?h|kph)?")
_ZONE = re.compile(r"(?:([a-z]{2})[-a-z]*:)?zone:?(\d+)")
_KPH_PER_UNIT = {"mph": KPH_PER_MPH, "knots": 1.852}
_IMPLIED_KPH = {
    "walk": 7.0,
    "living_street": 20.0,
    "bicycle_road": 30.0,
    "urban": 50.0,
    "rural": 80.0,
    "nsl_single": 97.0,
    "trunk": 100.0,
    "motorway": 110.0,
    "nsl_dual": 113.0,
}

NAME_KEYS = (
    *("name", "alt_name", "short_name", "official_name", "loc_name", "nat_name", "addr:housename"),
    *("name:en", "name:ja", "name:ja-Hira", "name:ja_kana", "name:ja_rm"),
)


def highway_class(tags: Tags) -> str:
    """The way's first `highway` value, or "" if it has none."""
    name = tags.get("highway", "").partition(";")[0].strip()
    return "unclassified" if name == "road" else name


def road_name(tags: Tags) -> str:
    """The way's name, or else its route number, or else ""."""
    return values.text(tags.get("name") or tags.get("ref", ""))


def names_in(tags: Tags, keys: Collection[str] = NAME_KEYS) -> set[str]:
    """Every name under these keys. One value may hold several."""
    return {values.text(name) for key in keys if key in tags for name in tags[key].split(";")} - {""}


def other_road_names(tags: Tags) -> set[str]:
    """What a road is also called: its route number, say, or the name of its bridge."""
    return names_in(tags, (*NAME_KEYS, "ref", "bridge:name", "tunnel:name")) - {road_name(tags)}


def is_landmark(tags: Tags) -> bool:
    """Whether its name says where it is. That of a line, a route or a stop is shared with other places."""
    is_line = "railway" in tags and tags["railway"] not in ("station", "halt", "level_crossing")
    is_stop = tags.get("highway") == "bus_stop" or tags.get("public_transport") in (
        "platform",
        "stop_position",
    )
    is_line |= "waterway" in tags or "route" in tags or tags.get("power") in ("line", "minor_line", "cable")
    return not (is_line or is_stop or tags.get("boundary") == "administrative")


def signed_for_emergencies(tags: Tags) -> bool:
    """Whether the tags expressly let emergency vehicles through."""
    if "emergency" in tags and tags["emergency"] in ALLOWED | FORBIDDEN:
        return tags["emergency"] in ALLOWED
    return tags.get("service") == "emergency_access" or "emergency" in map(tags.get, ACCESS_KEYS)


def open_to_buses(tags: Tags) -> bool:
    """An engine goes wherever a bus may."""
    return highway_class(tags) == "busway" or first_value(tags, ("bus", "psv")) in ALLOWED


def way_flags(tags: Tags) -> int:
    """The `Roads.flags` of a way, or 0 if nobody may use it."""
    highway = highway_class(tags)
    if (highway not in ROADS and highway not in PATHS) or tags.get("impassable") == "yes":
        return 0
    flags = _engine_flags(tags, highway) & _directions(tags, highway)
    if _walkable(tags, highway):
        flags |= WALK
    if flags and is_bridge(tags):
        flags |= BRIDGE
    if flags and tags.get("tunnel", "no") not in ("no", "building_passage"):
        flags |= TUNNEL
    return flags


def is_bridge(tags: Tags) -> bool:
    return tags.get("bridge", "no") != "no"


def obstacle(tags: Tags) -> Obstacle:
    """What the way is to a crew that would cross it on foot."""
    above_or_below = is_bridge(tags) or tags.get("tunnel", "no") != "no" or tags.get("covered") == "yes"
    is_siding = "railway" in tags and ("service" in tags or tags.get("embedded") == "yes")
    if not (above_or_below or is_siding):
        for key, kinds in _OBSTACLES.items():
            if tags.get(key) in kinds:
                return kinds[tags[key]]
    return Obstacle.NONE


def restriction_kind(tags: Tags) -> str:
    """A value such as "no_left_turn", or "" if the restriction does not bind an engine."""
    vehicles = ("emergency", "hgv", "motorcar", "motor_vehicle", "vehicle")
    keys = (*(f"restriction:{vehicle}" for vehicle in vehicles), "restriction")
    if tags.get("type") not in keys or "emergency" in listed(tags.get("except", "")):
        return ""
    kind = first_value(tags, keys)
    binds = kind.startswith(("no_", "only_")) and not kind.endswith("_on_red")
    return kind if binds else ""


def posted_limit(tags: Tags) -> str:
    """The way's `maxspeed` values, for either direction, joined by ";"."""
    return ";".join(tags[key] for key in ("maxspeed", "maxspeed:forward", "maxspeed:backward") if key in tags)


@lru_cache(maxsize=4096)
def limit_kph(text: str) -> float:
    """The lowest sane limit in a `maxspeed` value, or NaN."""
    least, greatest = SANE_LIMITS_KPH
    limits = [kph for kph in map(_one_limit_kph, listed(text.lower())) if least <= kph <= greatest]
    return min(limits, default=math.nan)


def first_value(tags: Tags, keys: tuple[str, ...]) -> str:
    """That of the first of these keys that is present, or ""."""
    for key in keys:
        if key in tags:
            return tags[key]
    return ""


def listed(text: str) -> list[str]:
    """The parts of a value that has several, or one for each lane."""
    return [part.strip() for part in re.split(r"[;|]", text)]


def _one_limit_kph(text: str) -> float:
    if match := _SPEED.fullmatch(text):
        return float(match[1].replace(",", ".")) * _KPH_PER_UNIT.get(match[2], 1)
    if match := _ZONE.fullmatch(text):
        return float(match[2]) * (KPH_PER_MPH if match[1] in ("gb", "uk", "us") else 1)
    return _IMPLIED_KPH.get(text.rpartition(":")[2], math.nan)


def _engine_flags(tags: Tags, highway: str) -> int:
    """Whether an engine may drive through, or only start or end a run here. One-way rules come on top."""
    no_surface = highway == "steps" or tags.get("area") == "yes" or tags.get("smoothness") == "impassable"
    if no_surface or tags.get("emergency") in FORBIDDEN:
        return 0
    if signed_for_emergencies(tags):
        return DRIVE
    if tags.get("tracktype") in ("grade4", "grade5") or (highway in PATHS and highway != "pedestrian"):
        return 0
    if open_to_buses(tags):
        return DRIVE
    if highway == "pedestrian":
        return DRIVE if first_value(tags, _VEHICLE_KEYS) in ALLOWED - {"destination"} else ACCESS
    if tags.get("service") in _PRIVATE_SERVICES:
        return ACCESS
    public = 0
    for direction, flags in (("forward", FORWARD), ("backward", BACKWARD)):
        keys = tuple(key for mode in ACCESS_KEYS for key in (f"{mode}:{direction}", mode))
        if first_value(tags, keys) not in NOT_PUBLIC:
            public |= flags & DRIVE
    return public or ACCESS


def _directions(tags: Tags, highway: str) -> int:
    oneway = first_value(tags, ("oneway:emergency", *(f"oneway:{mode}" for mode in _VEHICLE_KEYS), "oneway"))
    if not oneway and (highway == "motorway" or tags.get("junction") in ("roundabout", "circular")):
        return FORWARD
    if oneway in ("yes", "true", "1"):
        return FORWARD
    if oneway in ("-1", "reverse"):
        return BACKWARD
    return 0 if oneway == "reversible" else FORWARD | BACKWARD


def _walkable(tags: Tags, highway: str) -> bool:
    if "foot" in tags:
        return tags["foot"] not in FORBIDDEN
    if highway in ("motorway", "motorway_link", "busway") or tags.get("motorroad") == "yes":
        return False
    return tags.get("access") not in FORBIDDEN
