"""Reading an OpenStreetMap file into arrays, whatever the order of its objects."""

from array import array
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from math import isnan
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import osmium
from osmium.filter import IdFilter, KeyFilter
from osmium.osm import NODE, WAY

from muster.base.errors import InputError
from muster.network.link_rules import NO_RULE, LinkRule
from muster.network.roads import ACCESS, DRIVE
from muster.region.osm import limits
from muster.region.osm import tags as rules
from muster.region.osm.barriers import Barrier, read_barrier
from muster.region.report import Progress
from muster.region.text import read_head

AMENITIES = ("fire_station", "school", "community_centre", "townhall")
UNITS_PER_DEGREE = 1e7
NOWHERE = 2**31 - 1  # osmium's coordinate for a node that is not in the file

_PLACE_KEYS = ("name", "addr:housenumber", "addr:full")


class RelationMember(NamedTuple):
    role: str  # "from", "via" or "to"
    type: str  # "n" for a node, "w" for a way
    id: int


class TurnRelation(NamedTuple):
    id: int
    kind: str  # such as "no_left_turn"
    members: list[RelationMember]


class Amenity(NamedTuple):
    key: str  # such as "way 71543365"
    tags: dict[str, str]
    nodes: list[tuple[int, int, int]]  # id, y, x


class Ways:
    """One entry for each way that somebody may use."""

    def __init__(self) -> None:
        self.ids = array("q")
        self.sizes = array("q")
        self.flags = array("B")
        self.name_index = array("i")
        self.class_index = array("B")
        self.for_emergencies = array("B")
        self.limit_kph = array("d")
        self.width_meters = array("d")
        self.rule_index = array("i")


@dataclass
class Extract:
    ways: Ways = field(default_factory=Ways)
    way_nodes: "array[int]" = field(default_factory=lambda: array("q"))  # id, y, x for each node of each way
    names: dict[str, int] = field(default_factory=dict)
    classes: dict[str, int] = field(default_factory=dict)
    link_rules: dict[LinkRule, int] = field(default_factory=lambda: {NO_RULE: 0})
    obstacles: "array[int]" = field(default_factory=lambda: array("q"))  # y, x, y, x, kind for each piece
    declared_bounds: tuple[float, float, float, float] | None = None  # south, west, north and east
    barriers: dict[int, Barrier] = field(default_factory=dict)  # by node id
    restrictions: list[TurnRelation] = field(default_factory=list)
    amenities: list[Amenity] = field(default_factory=list)
    places: list[Amenity] = field(default_factory=list)  # whatever has a name or an address
    other_names: dict[int, set[str]] = field(default_factory=dict)  # by the id of a road's way
    unusable_limits: Counter[str] = field(default_factory=Counter)
    unused_ways: Counter[str] = field(default_factory=Counter)  # by highway class


def osm_format(path: Path) -> str | None:
    """Osmium's name for the file's format, going by its content, or None if it is not OpenStreetMap."""
    head = read_head(path)
    if b"OSMHeader" in head[:32]:
        return "pbf"
    if head.startswith(b"BZh"):
        return "osm.bz2"
    if head.startswith(b"\x1f\x8b"):
        return "osm.gz"
    if b"<osm" in head.replace(b"\0", b""):
        return "osm"
    if path.suffix.lower() in (".pbf", ".osm"):
        raise InputError("this is not an OpenStreetMap file. Download it again.", str(path))
    return None


def read_extract(path: Path, progress: Progress) -> Extract:
    """The ways, barriers, turn restrictions and amenities in the file at `path`."""
    # An absolute path, since osmium would fetch a name that looks like a URL.
    file = osmium.io.File(str(path.resolve()), osm_format(path) or "")
    try:
        return _read(file, progress)
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise InputError(f"this cannot be read as OpenStreetMap: {error}.", str(path)) from error


def _read(file: osmium.io.File, progress: Progress) -> Extract:
    extract = Extract(declared_bounds=_declared_bounds(file))
    way_keys = ("highway", "amenity", *_PLACE_KEYS, *rules.OBSTACLE_KEYS)
    index = osmium.index.create_map("flex_mem")
    locations = osmium.NodeLocationsForWays(index)
    locations.ignore_errors()
    way_count = 0
    outlines: dict[int, list[Amenity]] = {}  # by outer way, what is mapped as a relation
    progress("Reading nodes", 0, None)
    locations.apply_nodes_to_ways = False
    for item in _objects(file, osmium.osm.ALL, locations, KeyFilter(*way_keys, "type", *limits.NODE_KEYS)):
        if item.is_way():
            way_count += 1
        elif item.is_node():
            _take_node(extract, item)
        elif item.is_relation():
            _take_relation(extract, item, outlines)

    locations.apply_nodes_to_ways = True
    seen: set[int] = set()  # files joined end to end repeat the ways on their border
    for done, way in enumerate(_objects(file, WAY, KeyFilter(*way_keys), locations)):
        if done % 2000 == 0:
            progress("Reading ways", done, way_count)
        if way.id not in seen:
            seen.add(way.id)
            _take_way(extract, way)
    if wanted := [key for key in outlines if key > 0]:
        for way in _objects(file, WAY, IdFilter(wanted), locations):
            for amenity in outlines[way.id]:
                amenity.nodes.extend((node.ref, node.y, node.x) for node in way.nodes)
    _locate_new_nodes(extract, file)
    return extract


def _declared_bounds(file: osmium.io.File) -> tuple[float, float, float, float] | None:
    with osmium.io.Reader(file, osmium.osm.NOTHING) as reader:
        box = reader.header().box()
    if not box.valid():
        return None
    return box.bottom_left.lat, box.bottom_left.lon, box.top_right.lat, box.top_right.lon


def _objects(file: osmium.io.File, kinds: Any, *filters: Any) -> Iterator[Any]:
    processor = osmium.FileProcessor(file, kinds)
    for step in filters:
        processor.with_filter(step)
    return (item for item in processor if item.visible)  # type: ignore[union-attr]


def _take_node(extract: Extract, node: Any) -> None:
    if any(key in node.tags for key in ("barrier", *limits.NODE_KEYS)):
        extract.barriers[node.id] = read_barrier(dict(node.tags))
    if any(key in node.tags for key in ("amenity", *_PLACE_KEYS)):
        place = (node.id, node.location.y, node.location.x)
        _keep(extract, Amenity(f"node {node.id}", dict(node.tags), [place]))


def _is_place(tags: dict[str, str]) -> bool:
    return any(key in tags for key in _PLACE_KEYS) and rules.is_landmark(tags)


def _keep(extract: Extract, amenity: Amenity) -> None:
    """As an amenity, as a place, or as both. The two share one list of nodes."""
    tags = amenity.tags
    if tags.get("amenity") in AMENITIES:
        extract.amenities.append(amenity)
    if _is_place(tags):
        wanted = {k: v for k, v in tags.items() if k.startswith("addr:") or k in (*rules.NAME_KEYS, "place")}
        extract.places.append(amenity._replace(tags=wanted))


def _take_relation(extract: Extract, relation: Any, outlines: dict[int, list[Amenity]]) -> None:
    tags = dict(relation.tags)
    if kind := rules.restriction_kind(tags):
        members = [RelationMember(member.role, member.type, member.ref) for member in relation.members]
        extract.restrictions.append(TurnRelation(relation.id, kind, members))
    elif tags.get("amenity") in AMENITIES or (tags.get("type") == "multipolygon" and _is_place(tags)):
        amenity = Amenity(f"relation {relation.id}", tags, [])
        _keep(extract, amenity)
        for member in relation.members:
            if member.type == "w" and member.role != "inner":
                outlines.setdefault(member.ref, []).append(amenity)


def _take_way(extract: Extract, way: Any) -> None:
    tags = dict(iter(way.tags))
    if tags.get("amenity") in AMENITIES or ("highway" not in tags and _is_place(tags)):
        outline = [(node.ref, node.y, node.x) for node in way.nodes]
        if (
            tags.get("amenity") not in AMENITIES
            and len(outline) > 4
            and all(y != NOWHERE for _, y, _ in outline)
        ):
            # Its extent is enough, and a city has a great many buildings.
            outline = [pick(outline, key=itemgetter(axis)) for pick in (min, max) for axis in (1, 2)]
        _keep(extract, Amenity(f"way {way.id}", tags, outline))
    highway = rules.highway_class(tags)
    flags = rules.way_flags(tags)
    if not flags:
        if highway:
            extract.unused_ways[highway] += 1
        elif obstacle := rules.obstacle(tags):
            for before, after in pairwise([(node.y, node.x) for node in way.nodes]):
                extract.obstacles.extend((*before, *after, obstacle))
        return
    for node in way.nodes:
        place = node.location
        extract.way_nodes.extend((node.ref, place.y, place.x))
    if other_names := rules.other_road_names(tags):
        extract.other_names[way.id] = other_names
    posted = rules.posted_limit(tags)
    if posted and isnan(rules.limit_kph(posted)):
        extract.unusable_limits[posted] += 1
    ways = extract.ways
    ways.ids.append(way.id)
    ways.sizes.append(len(way.nodes))
    ways.flags.append(flags)
    ways.name_index.append(extract.names.setdefault(rules.road_name(tags), len(extract.names)))
    ways.class_index.append(extract.classes.setdefault(highway, len(extract.classes)))
    ways.for_emergencies.append(rules.signed_for_emergencies(tags))
    ways.limit_kph.append(rules.limit_kph(posted))
    ways.width_meters.append(limits.meters(tags.get("width", "")))
    rule = limits.link_rule(tags) if flags & (DRIVE | ACCESS) else NO_RULE
    if not flags & DRIVE:  # the public is kept out at all hours, and an engine enters all the same
        rule = rule._replace(closed_forward=(), closed_backward=())
    ways.rule_index.append(extract.link_rules.setdefault(rule, len(extract.link_rules)))


def _locate_new_nodes(extract: Extract, file: osmium.io.File) -> None:
    """Editors number unsaved nodes below 0, and osmium's index leaves those out."""
    rows = np.frombuffer(extract.way_nodes, np.int64).reshape(-1, 3)
    new = np.flatnonzero(rows[:, 0] < 0)
    mapped = (*extract.amenities, *extract.places)
    if not len(new) and all(key > 0 for amenity in mapped for key, _, _ in amenity.nodes):
        return
    places = {node.id: (node.location.y, node.location.x) for node in _objects(file, NODE) if node.id < 0}
    for row in new:
        rows[row, 1:] = places.get(rows[row, 0], NOWHERE)
    for amenity in mapped:
        amenity.nodes[:] = [(key, *places.get(key, (y, x))) for key, y, x in amenity.nodes]
