"""A region's physical roads and paths, as arrays."""

import re
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from muster.base.arrays import Bytes, Flags, Floats, Indices, Longs
from muster.network.geometry import segment_meters
from muster.network.link_rules import NO_RULE, LinkRule

# Bits of `Roads.flags`. Forward is the direction of the link's shape.
DRIVE_FORWARD = 1
DRIVE_BACKWARD = 2
WALK = 4
BRIDGE = 8
TUNNEL = 16
# An engine may drive it at the start or the end of a run, but never as a short cut: a private road, say.
ACCESS_FORWARD = 32
ACCESS_BACKWARD = 64
GATE = 128  # a link of no length, which takes time to open
DRIVE = DRIVE_FORWARD | DRIVE_BACKWARD
ACCESS = ACCESS_FORWARD | ACCESS_BACKWARD
FORWARD = DRIVE_FORWARD | ACCESS_FORWARD
BACKWARD = DRIVE_BACKWARD | ACCESS_BACKWARD

_EXPRESSWAY_KPH = 80.0
_OSM_LINK_ID = re.compile(r"(w-?\d+)n(-?\d+)n(-?\d+)")


class Obstacle(IntEnum):
    """What may lie between a road and a place. Regions store the values."""

    NONE = 0
    FENCE = 1
    WALL = 2
    RAILWAY = 3
    WATER = 4
    MOTORWAY = 5
    STREAM = 6


@dataclass(frozen=True, eq=False)
class Roads:
    """Links between junctions. Engines and walkers share one table, so a closure stops both.

    Nodes are numbered from 0 and lie at the ends of their links' shapes. Two nodes may lie at one
    place, as at a bollard. Parallel links and loops are allowed.
    """

    link_ids: NDArray[np.bytes_]  # unique, ASCII, and the same in a later import of the same road
    from_node: Indices
    to_node: Indices
    shape_start: Longs  # link i has the points shape[shape_start[i] : shape_start[i + 1]], two or more
    shape: Floats  # rows of (latitude, longitude)
    flags: Bytes
    name_index: Indices  # into `names`
    names: tuple[str, ...]  # "" for an unnamed road
    class_index: Bytes  # into `classes`
    classes: tuple[str, ...]  # OpenStreetMap highway values, such as "residential"
    speed_limit_kph: Floats  # NaN where unknown
    width_meters: Floats  # NaN where unknown
    banned_turns: Indices  # rows of (from link, via node, to link), for vehicles
    rule_index: Indices  # into `rules`
    rules: tuple[LinkRule, ...] = (NO_RULE,)  # the first is always NO_RULE
    # Runs of more than two links that vehicles may not take one after another, such as a U-turn across a
    # median. Rows of (the run's number, link, 1 if it is driven forward), in order.
    banned_paths: Indices = field(default_factory=lambda: np.empty((0, 3), np.int32))
    # Rows of (latitude, longitude, latitude, longitude, Obstacle): one straight piece of a wall, say.
    obstacles: Floats = field(default_factory=lambda: np.empty((0, 5)))
    cut_nodes: Indices | None = None  # where the edge of the map cut a road; None if that is not known

    @property
    def link_count(self) -> int:
        return len(self.from_node)

    @cached_property
    def node_count(self) -> int:
        return int(max(self.from_node.max(), self.to_node.max())) + 1

    @cached_property
    def offset_meters(self) -> Floats:
        """Running length at each shape point. Only differences within one link have a meaning."""
        steps = segment_meters(self.shape)
        steps[self.shape_start[1:-1] - 1] = 0.0
        return np.concatenate(([0.0], np.cumsum(steps)))

    @cached_property
    def length_meters(self) -> Floats:
        return self.offset_meters[self.shape_start[1:] - 1] - self.offset_meters[self.shape_start[:-1]]

    @cached_property
    def bounds(self) -> tuple[float, float, float, float]:
        """South, west, north and east."""
        south, west = self.shape.min(axis=0)
        north, east = self.shape.max(axis=0)
        return float(south), float(west), float(north), float(east)

    @cached_property
    def banned_turn_keys(self) -> Longs:
        """Each ban as one number, sorted: (from * links + to) * 2, plus 1 at the from link's last node."""
        first, via, last = self.banned_turns.astype(np.int64).T
        return np.sort((first * self.link_count + last) * 2 + (self.to_node[first] == via))

    @cached_property
    def has_banned_turn(self) -> Flags:
        """By link, whether some turn out of it is banned."""
        return np.bincount(self.banned_turns[:, 0], minlength=self.link_count) > 0

    @cached_property
    def banned_paths_by_first_link(self) -> dict[int, list[list[tuple[int, bool]]]]:
        """Each path as its links, with whether each is driven forward."""
        by_number: dict[int, list[tuple[int, bool]]] = {}
        for number, link, forward in self.banned_paths.tolist():
            by_number.setdefault(number, []).append((link, bool(forward)))
        paths: dict[int, list[list[tuple[int, bool]]]] = {}
        for path in by_number.values():
            paths.setdefault(path[0][0], []).append(path)
        return paths

    @cached_property
    def is_expressway(self) -> Flags:
        """By link: a motorway, a ramp, or a road built like one. Nothing fronts on it, and nobody backs up."""
        divided = np.isin(self.flags & DRIVE, (DRIVE_FORWARD, DRIVE_BACKWARD))
        fast = self.speed_limit_kph >= _EXPRESSWAY_KPH
        no_walkers = self.flags & WALK == 0
        built_like_one = (self.of_class("trunk", "primary") & divided & fast) | (
            self.of_class("trunk") & no_walkers
        )
        expressway: Flags = self.of_class("motorway", "motorway_link", "trunk_link") | built_like_one
        return expressway

    @cached_property
    def ruled_links(self) -> Longs:
        """Those that have a `LinkRule`."""
        return np.flatnonzero(self.rule_index)

    @cached_property
    def has_street_rule(self) -> Flags:
        """By link: it is private, has a `LinkRule`, or is part of a banned path."""
        ruled: Flags = (self.flags & ACCESS > 0) | (self.rule_index > 0)
        ruled[self.banned_paths[:, 1]] = True
        return ruled

    def of_class(self, *names: str) -> Flags:
        """By link, whether it has one of these classes."""
        return np.array([name in names for name in self.classes])[self.class_index]

    def link_id(self, link: int) -> str:
        return str(self.link_ids[link].decode())

    def name(self, link: int) -> str:
        return self.names[self.name_index.item(link)]

    def points(self, link: int) -> Floats:
        return self.shape[self.shape_start[link] : self.shape_start[link + 1]]

    def find_link(self, link_id: str) -> int | None:
        key = link_id.encode()
        if len(key) > self.link_ids.itemsize:  # a longer key would make NumPy copy the whole column
            return None
        place = int(np.searchsorted(self.link_ids, key, sorter=self._id_order))
        if place < self.link_count and self.link_ids[self._id_order[place]] == key:
            return int(self._id_order[place])
        return None

    def find_links(self, link_id: str) -> list[int]:
        """The link with this id, or else those into which a later import has split it; empty if neither."""
        if (link := self.find_link(link_id)) is not None:
            return [link]
        if not (match := _OSM_LINK_ID.fullmatch(link_id)):
            return []
        way, node, last_node = match.groups()
        links: list[int] = []
        while not links or node != last_node:
            prefix = f"{way}n{node}n".encode()
            if len(prefix) > self.link_ids.itemsize:
                return []
            place = int(np.searchsorted(self.link_ids, prefix, sorter=self._id_order))
            link = int(self._id_order[min(place, self.link_count - 1)])
            if not self.link_ids[link].startswith(prefix) or link in links:
                return []
            links.append(link)
            node = self.link_id(link)[len(prefix) :]
        return links

    @cached_property
    def _id_order(self) -> Longs:
        return np.argsort(self.link_ids)
