"""How often a line closes just the road that it was drawn along: `python -m tests.benchmarks.road_lines`.

The lines are made up. Each follows one street of a real map for up to 1 km, and is then made worse.
"""

import tempfile
import time

import numpy as np
import shapely

from muster.network.geometry import Plane
from muster.network.line_matching import match_line
from muster.network.roads import DRIVE_BACKWARD, DRIVE_FORWARD
from tests.benchmarks.cities import BALTIMORE, PORTO, imported, percentiles

LINES = 200
# By case: how far the whole line is moved, and how far it may cut a curve, in metres.
CASES = {"exact": (0, 0), "moved 5 m": (5, 3), "moved 10 m, few points": (10, 15), "ends only": (5, 1e6)}


def drawn_street(roads, random):
    """The links of a lawful run along one street, and its points."""
    named = np.array([bool(name) for name in roads.names])[roads.name_index] | roads.is_expressway
    first = int(
        random.choice(np.flatnonzero(named & (roads.flags & DRIVE_FORWARD > 0) & (roads.length_meters > 40)))
    )
    same = (roads.name_index == roads.name_index[first]) & (roads.class_index == roads.class_index[first])
    links = [first]
    points = roads.points(first)
    node = roads.to_node[first]
    wanted_meters = random.uniform(100, 1000)
    while roads.length_meters[links].sum() < wanted_meters:
        same[links] = False
        onward = same & (roads.from_node == node) & (roads.flags & DRIVE_FORWARD > 0)
        backward = same & (roads.to_node == node) & (roads.flags & DRIVE_BACKWARD > 0)
        if np.count_nonzero(onward | backward) != 1:
            break
        link = int(np.argmax(onward | backward))
        links.append(link)
        points = np.vstack((points, roads.points(link)[:: 1 if onward[link] else -1][1:]))
        node = roads.to_node[link] if onward[link] else roads.from_node[link]
    return links, points


def worsened(points, moved_meters, cut_meters, random):
    plane = Plane(*points[0])
    line = shapely.simplify(shapely.LineString(plane.to_meters(points)), cut_meters)
    angle = random.uniform(0, 2 * np.pi)
    return plane.to_degrees(
        shapely.get_coordinates(line) + moved_meters * np.array([np.cos(angle), np.sin(angle)])
    )


def measure(city, roads):
    for case, faults in CASES.items():
        random = np.random.default_rng(0)
        missed, wrong, seconds = 0, 0, []
        for _ in range(LINES):
            links, points = drawn_street(roads, random)
            line = worsened(points, *faults, random)
            started = time.perf_counter()
            found = match_line(roads, line, one_direction=True).stretches
            seconds.append(time.perf_counter() - started)
            meters = (found.end - found.start) * roads.length_meters[found.links]
            is_right = np.isin(found.links, links)
            missed += meters[is_right].sum() < 0.9 * roads.length_meters[links].sum() - 20
            wrong += meters[~is_right].sum() > 20
        median, worst = percentiles(seconds)
        print(
            f"{city}, {case}: {missed / LINES:.1%} miss part of the road, {wrong / LINES:.1%} close over 20 m of "
            f"another; {median:.0f} ms, 99th percentile {worst:.0f} ms"
        )


if __name__ == "__main__":
    for city, file in (("Baltimore", BALTIMORE), ("Porto", PORTO)):
        with tempfile.TemporaryDirectory() as folder:
            measure(city, imported(file, folder).roads)
