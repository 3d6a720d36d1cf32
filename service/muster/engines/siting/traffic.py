"""How many people each road can carry by car, and where the roads leave the region."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from muster.arrays import Flags, Floats, Indices, Longs
from muster.errors import InputError
from muster.live.siting.messages import bounded
from muster.live.siting.streets import Streets
from muster.network.layer import driving_layer
from muster.network.restrictions import Restriction
from muster.network.roads import DRIVE, DRIVE_BACKWARD, DRIVE_FORWARD, Roads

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


class Lanes(NamedTuple):
    """One arc for each direction of each stretch, and free arcs that make every lawful turn."""

    tail: Indices
    head: Indices
    stretch: Longs  # -1 for a turn
    forward: Flags
    junction: Longs  # by node, the junction that it stands for


def vehicles_per_hour(roads: Roads, overrides: Mapping[str, float]) -> Floats:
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


def lanes(streets: Streets) -> Lanes:
    """On a link that is partly closed, drivers may back out the way that they came."""
    roads = streets.roads
    trapped = np.isin(streets.parent, streets.parent[streets.closed]) & (roads.flags & DRIVE > 0)
    layer = driving_layer(replace(roads, flags=roads.flags | trapped * np.uint8(DRIVE)))
    graph, twin = layer.graph, layer.links.next_twin
    junction = np.arange(len(twin))
    for node in np.flatnonzero(twin[: roads.node_count] >= 0).tolist():
        other = twin[node]
        while other >= 0:
            junction[other], other = node, twin[other]

    # A banned turn gives a lane several arcs. They meet at a new node, so as to share its capacity.
    side = 2 * layer.arc_link.astype(np.int64) + layer.arc_forward
    sides, one, lane, counts = np.unique(side, return_index=True, return_inverse=True, return_counts=True)
    shared, turning = counts > 1, counts[lane] > 1
    start = np.where(shared, len(twin) + np.cumsum(shared) - 1, graph.tail[one])
    return Lanes(
        np.append(start, graph.tail[turning]).astype(np.int32),
        np.append(graph.head[one], start[lane[turning]]).astype(np.int32),
        np.append(sides // 2, np.full(turning.sum(), -1)),
        np.append(sides % 2 == 1, np.zeros(turning.sum(), np.bool_)),
        np.append(junction, junction[graph.tail[one[shared]]]),
    )


def main_road_ends(roads: Roads) -> Indices:
    """The nodes at which a main road runs on to nothing else, as it does at the edge of the map."""
    driven = roads.flags & DRIVE > 0
    arms = np.bincount(np.append(roads.from_node[driven], roads.to_node[driven]), minlength=roads.node_count)
    main = np.array([name in _MAIN_ROADS for name in roads.classes])[roads.class_index]
    ends = np.append(
        roads.to_node[main & (roads.flags & DRIVE_FORWARD > 0)],
        roads.from_node[main & (roads.flags & DRIVE_BACKWARD > 0)],
    )
    return np.unique(ends[arms[ends] == 1])
