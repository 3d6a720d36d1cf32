"""How many people each road can carry by car, and where the roads leave the region."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from muster.base.arrays import Flags, Floats, Indices, Longs
from muster.base.errors import InputError
from muster.base.numbers import bounded
from muster.network.geometry import Plane
from muster.network.layer import driving_layer
from muster.network.restrictions import Restriction
from muster.network.roads import DRIVE, DRIVE_BACKWARD, DRIVE_FORWARD, Roads
from muster.network.streets import Streets

# In each direction. Heßler and Hamacher give all but trunk roads and ramps.
VEHICLES_PER_HOUR = {
    "motorway": 6_000.0,
    "trunk": 4_500.0,
    "primary": 4_500.0,
    "secondary": 3_000.0,
    "tertiary": 1_800.0,
    "residential": 1_800.0,
    "unclassified": 1_800.0,
    "living_street": 900.0,
    **{f"{road}_link": 1_800.0 for road in ("motorway", "trunk", "primary", "secondary", "tertiary")},
}
_OTHER_VEHICLES_PER_HOUR = 900.0
_MAIN_ROADS = ("motorway", "trunk", "primary", "secondary")
# The rim of a map is this wide, or this share of the map's width if that is more.
_RIM_METERS = 100.0
_RIM_SHARE = 0.05


class DrivingLanes(NamedTuple):
    """One arc for each direction of each stretch, and free arcs that make every lawful turn."""

    tail: Indices
    head: Indices
    stretch: Longs  # -1 for a turn
    forward: Flags
    junction: Longs  # by node, the junction that it stands for


def vehicles_per_hour(roads: Roads, overrides: Mapping[str, float]) -> Floats:
    """What each link carries in each direction. `overrides` replaces the usual figure for a road class."""
    for name, value in sorted(overrides.items()):
        field = f"vehicles_per_hour_by_class[{name}]"
        if name not in roads.classes and name not in VEHICLES_PER_HOUR:
            raise InputError(
                f"there is no such road class. The region has {', '.join(roads.classes)}.", field
            )
        bounded(value, 1e6, field)
    table = VEHICLES_PER_HOUR | dict(overrides)
    return np.array([table.get(name, _OTHER_VEHICLES_PER_HOUR) for name in roads.classes])[roads.class_index]


def slowdowns(roads: Roads, restrictions: Sequence[Restriction]) -> Floats:
    """By link, the greatest factor on its driving time."""
    factor = np.ones(roads.link_count)
    for restriction in restrictions:
        if not restriction.closes:
            np.maximum.at(factor, restriction.links, restriction.time_factor)
    return factor


def lanes(streets: Streets) -> DrivingLanes:
    """On a link that is partly closed, drivers may back out the way that they came."""
    roads = streets.roads
    partly_closed = np.isin(streets.parent, streets.parent[streets.closed]) & (roads.flags & DRIVE > 0)
    layer = driving_layer(replace(roads, flags=roads.flags | partly_closed * np.uint8(DRIVE)))
    graph = layer.graph
    twin = layer.links.next_twin
    junction = np.arange(len(twin))
    for node in np.flatnonzero(twin[: roads.node_count] >= 0).tolist():
        other = twin[node]
        while other >= 0:
            junction[other] = node
            other = twin[other]

    # A banned turn gives a lane several arcs. They meet at a new node, so as to share its capacity.
    direction = 2 * layer.arc_link.astype(np.int64) + layer.arc_forward
    directions, first_arc, lane, arc_counts = np.unique(
        direction, return_index=True, return_inverse=True, return_counts=True
    )
    has_several_arcs = arc_counts > 1
    turning = arc_counts[lane] > 1
    start = np.where(has_several_arcs, len(twin) + np.cumsum(has_several_arcs) - 1, graph.tail[first_arc])
    return DrivingLanes(
        tail=np.append(start, graph.tail[turning]).astype(np.int32),
        head=np.append(graph.head[first_arc], start[lane[turning]]).astype(np.int32),
        stretch=np.append(directions // 2, np.full(turning.sum(), -1)),
        forward=np.append(directions % 2 == 1, np.zeros(turning.sum(), np.bool_)),
        junction=np.append(junction, junction[graph.tail[first_arc[has_several_arcs]]]),
    )


def main_road_exits(roads: Roads) -> Indices:
    """The nodes at which a main road leaves the region.

    They are where the map cut the road. If the region does not record that, they are a guess: the dead ends
    at the rim of the map.
    """
    main = np.array([name in _MAIN_ROADS for name in roads.classes])[roads.class_index]
    forward = np.flatnonzero(main & (roads.flags & DRIVE_FORWARD > 0))
    backward = np.flatnonzero(main & (roads.flags & DRIVE_BACKWARD > 0))
    ends = np.append(roads.to_node[forward], roads.from_node[backward])
    if roads.cut_nodes is not None:
        return np.intersect1d(ends, roads.cut_nodes).astype(np.int32)
    driven = roads.flags & DRIVE > 0
    arms = np.bincount(np.append(roads.from_node[driven], roads.to_node[driven]), minlength=roads.node_count)
    meters = Plane(*roads.bounds[:2]).to_meters(roads.shape)
    hull = shapely.LineString(meters).convex_hull
    interior = shapely.buffer(hull, -max(_RIM_METERS, _RIM_SHARE * hull.area**0.5))
    east, north = meters[np.append(roads.shape_start[forward + 1] - 1, roads.shape_start[backward])].T
    return np.unique(ends[(arms[ends] == 1) & ~shapely.contains_xy(interior, east, north)])
