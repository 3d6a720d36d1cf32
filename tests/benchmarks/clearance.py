"""The clearance simulation against UXsim, on streets that jam.

MUSTER_TEST_DATA=... python -m tests.benchmarks.clearance --uxsim-python PATH

Both get the same streets, routes, speed, capacity and density at a standstill. The hazard reaches each link all
at once, so that UXsim's times of leaving each link say who is overtaken.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import networkx as nx
import numpy as np

from muster.engines.clearance.problem import JAM_DENSITY, ClearanceProblem, Exposure
from muster.engines.clearance.solve import solve
from muster.region.hazard_files.reading import read_hazard_times
from muster.region.tables.input_file import InputFile
from muster.state.jurisdiction import Jurisdiction
from tests.benchmarks.cities import data
from tests.serving import muster

TOLERANCE = 0.05
NEVER = np.inf

# A link is (tail, head, metres, width in whole metres, when the hazard reaches it). A group is (people, links).


def footbridge():
    links = [(0, 1, 300, 5, 1_200), (1, 2, 60, 1, 1_200), (2, 3, 300, 5, NEVER)]
    return links, [(2_000, [0, 1, 2])]


def three_streets_merge():
    links = [
        (0, 3, 100, 3, 900),
        (1, 3, 250, 3, 900),
        (2, 3, 400, 3, 900),
        (3, 4, 300, 2, 900),
        (4, 5, 99, 4, NEVER),
    ]
    return links, [(900, [street, 3, 4]) for street in range(3)]


def queue_blocks_a_fork():
    """Those for the wide way come behind the others, whose queue reaches back past the fork."""
    links = [
        (0, 1, 200, 4, 1_000),
        (1, 2, 100, 4, 1_000),
        (2, 3, 30, 4, 1_000),
        (3, 4, 100, 1, NEVER),
        (2, 5, 900, 4, NEVER),
    ]
    return links, [(1_500, [1, 2, 3]), (1_000, [0, 1, 4])]


def grid_town():
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(7, 7)).to_directed()
    random = np.random.default_rng(1)
    for tail, head in graph.edges:
        graph.edges[tail, head].update(
            meters=random.uniform(60, 140), width=int(random.integers(1, 4)), hazard=500
        )
    return _to_nearest(graph, dict.fromkeys(graph, 80), shelters={0, 27})


def seaside(width, people_each):
    """Its streets, homes and tsunami. People start from the nearest junction, 10 minutes after the earthquake."""
    with tempfile.TemporaryDirectory() as folder:
        layers = {
            "roads": "road_network",
            "shelters": "shelter_locations",
            "population": "population_distribution",
        }
        flags = [part for kind, name in layers.items() for part in (f"--{kind}", data(f"seaside/{name}.shp"))]
        muster("import", *flags, "--people-each", 1, "--out", folder)
        jurisdiction = Jurisdiction.load(Path(folder), None)
    region = jurisdiction.region
    roads = region.roads
    times, _ = read_hazard_times(InputFile("hazard", data("seaside/arrival_seconds.asc")), roads.bounds)
    reached = np.minimum.reduceat(times.at(roads.shape), roads.shape_start[:-1]) - 600
    graph = nx.DiGraph()
    for link in np.argsort(-roads.length_meters).tolist():
        ends = int(roads.from_node[link]), int(roads.to_node[link])
        graph.add_edges_from(
            [ends, ends[::-1]], meters=roads.length_meters[link], width=width, hazard=reached[link]
        )

    def junctions(points):
        places = jurisdiction.network.snap_walkers(np.array(points))
        return np.where(places.fraction < 0.5, roads.from_node[places.link], roads.to_node[places.link])

    people = people_each * np.bincount(junctions(region.population.points))
    shelters = junctions([(shelter.latitude, shelter.longitude) for shelter in region.shelters])
    return _to_nearest(graph, dict(enumerate(people.tolist())), set(shelters.tolist()))


def _to_nearest(graph, people, shelters):
    _, paths = nx.multi_source_dijkstra(graph.reverse(), shelters, weight="meters")
    numbers = {}
    groups = [
        (count, [numbers.setdefault(edge, len(numbers)) for edge in nx.utils.pairwise(paths[node][::-1])])
        for node, count in people.items()
        if count and node not in shelters
    ]
    return [
        (*edge, *(graph.edges[edge][key] for key in ("meters", "width", "hazard"))) for edge in numbers
    ], groups


def as_problem(links, groups):
    """After the links comes a home for each group, which the hazard reaches with its first link."""
    _, _, meters, width, seconds = np.array(links).T
    meters = np.pad(meters, (0, len(groups)))
    seconds = np.append(seconds, [seconds[route[0]] for _, route in groups])
    reached = seconds < np.inf
    routes = [[len(links) + group, *route] for group, (_, route) in enumerate(groups)]
    return ClearanceProblem(
        arc_meters=meters,
        arc_width_meters=np.pad(width, (0, len(groups)), constant_values=np.inf),
        exposure=Exposure(
            np.append(0, reached.cumsum()), 0 * meters[reached], meters[reached], seconds[reached]
        ),
        people=np.array([people for people, _ in groups], float),
        route_start=np.cumsum([0, *map(len, routes)]),
        route_arcs=np.concatenate(routes),
        meters_per_second=1.0,
        leave_seconds=0.0,
    )


def by_uxsim(python, links, groups, problem, horizon_seconds):
    """Each person's time of arrival, and how many are overtaken."""
    case = {
        "links": [link[:4] for link in links],
        "groups": groups,
        "speed": problem.meters_per_second,
        "wave_speed": problem.wave_meters_per_second,
        "jam_density": JAM_DENSITY,
        "horizon_seconds": horizon_seconds,
    }
    peer = Path(__file__).with_name("uxsim_peer.py")
    walks = json.loads(subprocess.check_output([python, "-I", peer], input=json.dumps(case), text=True))
    routes = [route for people, route in groups for _ in range(people)]
    overtaken = sum(
        any(seconds > links[link][4] for link, seconds in zip(route, walk, strict=True))
        for route, walk in zip(routes, walks, strict=True)
    )
    return np.array([walk[-1] for walk in walks]), overtaken


def compare(name, python, links, groups):
    """Print a row, and return the greatest difference in it."""
    problem = as_problem(links, groups)
    ours = solve(problem)
    assert (ours.people == 1).all()
    unhindered = solve(replace(problem, arc_width_meters=np.full(len(problem.arc_meters), np.inf)))
    theirs, overtaken = by_uxsim(python, links, groups, problem, 1.5 * ours.finish_seconds.max())
    mine = np.sort(ours.finish_seconds)
    theirs = np.sort(theirs)
    people = len(mine)
    caught = np.count_nonzero(ours.overtaken_seconds < np.inf)
    differences = [
        mine[-1] / theirs[-1] - 1,
        mine.mean() / theirs.mean() - 1,
        np.abs(np.searchsorted(mine, theirs) - np.searchsorted(theirs, theirs)).max() / people,
        (caught - overtaken) / people,
    ]
    slowed = mine.mean() / np.average(unhindered.finish_seconds, weights=unhindered.people) - 1
    print(
        f"| {name} | {people:,} | {slowed:+.0%} | {mine[-1]:,.0f} / {theirs[-1]:,.0f} ({differences[0]:+.1%}) "
        f"| {mine.mean():,.0f} / {theirs.mean():,.0f} ({differences[1]:+.1%}) | {differences[2]:.1%} "
        f"| {caught:,} / {overtaken:,} ({differences[3]:+.1%}) |",
        flush=True,
    )
    return np.abs(differences).max()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--uxsim-python", required=True)
    python = parser.parse_args().uxsim_python
    cases = {
        "A footbridge": footbridge(),
        "Three streets merge": three_streets_merge(),
        "A queue blocks a fork": queue_blocks_a_fork(),
        "A grid of narrow streets": grid_town(),
        "Seaside, twice the people, 1 m paths": seaside(width=1, people_each=2),
    }
    print("Muster / UXsim. The curve's gap and the difference in the overtaken are shares of all the people.")
    print(
        "| Case | People | Queues add | Time to clear, s | Mean time, s | Widest gap in the curve | Overtaken |"
    )
    worst = max(compare(name, python, *case) for name, case in cases.items())
    print(f"The greatest difference is {worst:.1%}, and the target is {TOLERANCE:.0%}.")
    sys.exit(int(worst > TOLERANCE))


if __name__ == "__main__":
    main()
