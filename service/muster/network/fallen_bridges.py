"""The footways and cycleways that go with a bridge, where the map draws them as ways of their own."""

from dataclasses import replace

import numpy as np

from muster.network.nearby_roads import Surroundings
from muster.network.restrictions import Restriction
from muster.network.roads import BRIDGE, TUNNEL, WALK, Roads
from muster.network.route import point_at
from muster.network.snapping import Shapes

# From the middle of the road. A path that the map does not call a bridge must be nearer.
_BRIDGE_PATH_METERS = 30.0
_OTHER_PATH_METERS = 15.0
_PARALLEL_COSINE = 0.8
# Paths are sought no nearer than this to the bridge's ends, where they may be on the bank.
_ABUTMENT_METERS = 20.0
_PATH_CLASSES = ("footway", "cycleway", "path", "pedestrian", "bridleway", "steps")


def with_paths_of_bridges(
    roads: Roads, shapes: Shapes, surroundings: Surroundings, closure: Restriction
) -> Restriction:
    """The closure, with a blockage on each path that runs beside a road bridge that it closes."""
    is_path = roads.of_class(*_PATH_CLASSES)
    bridges = np.flatnonzero((roads.flags[closure.links] & BRIDGE > 0) & ~is_path[closure.links])
    if not len(bridges):
        return closure
    penalty = np.where(is_path & (roads.flags & (WALK | TUNNEL) == WALK), 0.0, np.inf)
    blocked: dict[int, float] = {}
    for row in bridges.tolist():
        link = int(closure.links[row])
        margin = min(_ABUTMENT_METERS / max(roads.length_meters[link], 1.0), 0.5)
        fraction = min(max((closure.start[row] + closure.end[row]) / 2, margin), 1 - margin)
        latitude, longitude = point_at(shapes, link, fraction)
        penalty[link] = 0.0
        nearby = surroundings.roads_near(latitude, longitude, penalty, _BRIDGE_PATH_METERS)
        penalty[link] = np.inf
        bridge = next(road for road in nearby if road.link == link)
        for path in nearby:
            is_parallel = abs(path.east * bridge.east + path.north * bridge.north) >= _PARALLEL_COSINE
            is_abreast = 0 < path.fraction < 1 or roads.flags[path.link] & BRIDGE
            is_near = roads.flags[path.link] & BRIDGE or path.meters <= _OTHER_PATH_METERS
            if is_parallel and is_abreast and is_near:
                blocked.setdefault(path.link, path.fraction)
    links = np.setdiff1d(np.array(list(blocked), np.int32), closure.links)
    spots = np.array([blocked[link] for link in links.tolist()])
    return replace(
        closure,
        links=np.append(closure.links, links).astype(np.int32),
        start=np.append(closure.start, spots),
        end=np.append(closure.end, spots),
    )
