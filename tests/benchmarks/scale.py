"""Import and serve a generated OpenStreetMap network ten times the size of Porto's.

MUSTER_TEST_DATA=... python -m tests.benchmarks.scale
"""

import math
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections import Counter
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import osmium
import psutil
from osmium.osm.mutable import Node, Relation, Way

from muster.base.arrays import joined_ranges
from muster.region.store import load_region
from tests.benchmarks.cities import PORTO, data, imported

MUSTER = str(Path(sys.executable).with_name("muster"))
TIMES = 10
BLOCK_DEGREES = 0.0009
DISPATCHES = 20
# A process starts with its parent's peak memory on record, so a small one launches each import.
_LAUNCHER = (
    "import resource, subprocess, sys, time; start = time.perf_counter();"
    "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
    "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def lattice(side, links, ways, random):
    """Ways as lists of junctions. Every row is a street, and some of its junctions have a cross street."""
    staggered = np.flatnonzero(np.add(*np.divmod(np.arange(side * (side - 1)), side)) % 2 == 0)
    cross = np.sort(random.choice(staggered, links - side * (side - 1), replace=False))
    cut = np.ones(side * side, np.bool_)  # a point with no cross street is a junction only if its way ends
    crossed = np.concatenate((cross, cross + side))
    cut[random.choice(crossed, min(len(crossed), side * side + len(cross) - ways), replace=False)] = False
    rows = []
    for row, cuts in enumerate(cut.reshape(side, side)):
        stops = sorted({0, side - 1, *np.flatnonzero(cuts).tolist()})
        rows += [list(range(row * side + a, row * side + b + 1)) for a, b in pairwise(stops)]
    return rows, [[junction, junction + side] for junction in cross.tolist()]


def generate(path, junctions, links, ways, nodes, restrictions):
    """Write a made-up city with about this many of each. Returns the places of its lattice."""
    side = math.ceil(math.sqrt(junctions))
    random = np.random.default_rng(1)
    rows, cross = lattice(side, links, ways, random)
    grid = np.column_stack(np.divmod(np.arange(side * side), side)) + random.uniform(-0.2, 0.2, (side**2, 2))
    grid = (40.0, -31.0) + grid * BLOCK_DEGREES
    tails, heads = np.array([pair for way in rows + cross for pair in pairwise(way)]).T
    bends = np.diff(np.linspace(0, nodes - len(grid), len(tails) + 1).round()).astype(int)
    step = np.repeat(np.arange(len(bends)), bends)
    share = (joined_ranges(np.ones_like(bends), bends) / (bends[step] + 1))[:, None]
    places = np.concatenate((grid, grid[tails[step]] * (1 - share) + grid[heads[step]] * share))
    with osmium.SimpleWriter(str(path)) as writer:
        for key, (latitude, longitude) in enumerate(places, 1):
            tags = {"barrier": "bollard"} if key % 5000 == 0 else {}
            writer.add_node(Node(id=key, location=(longitude, latitude), tags=tags))
        counts = iter(bends.tolist())
        bend = len(grid) + 1
        for key, way in enumerate(rows + cross, 1):
            refs = [way[0] + 1]
            for junction, count in zip(way[1:], counts, strict=False):
                refs += [*range(bend, bend + count), junction + 1]
                bend += count
            road_class = "primary" if way[0] // side % 12 == 0 else "residential"
            tags = {"highway": road_class, "name": f"Street {key // 3}"}
            tags |= {"oneway": "yes", "maxspeed": "30"} if key > len(rows) and key % 3 == 0 else {}
            writer.add_way(Way(id=key, nodes=refs, tags=tags))
        for key, way in enumerate(random.choice(len(rows), restrictions, replace=False).tolist(), 1):
            members = [("w", way + 1, "from"), ("n", rows[way][-1] + 1, "via"), ("w", way + 1, "to")]
            tags = {"type": "restriction", "restriction": "no_u_turn"}
            writer.add_relation(Relation(id=key, members=members, tags=tags))
    return grid


def generate_ten_portos(path, roads, objects):
    """`roads` and `objects` are Porto's."""
    sizes = {
        "junctions": roads.node_count,
        "links": roads.link_count,
        "ways": objects["w"],
        "nodes": objects["n"],
        "restrictions": objects["r"],
    }
    return generate(path, **{kind: round(TIMES * size) for kind, size in sizes.items()})


def write_stations(path, points, count):
    chosen = points[np.random.default_rng(2).integers(len(points), size=count)]
    path.write_text("\n".join(["name,lat,lon", *(f"Station {i},{y},{x}" for i, (y, x) in enumerate(chosen))]))


def objects_in(path):
    return Counter(item.type_str() for item in osmium.FileProcessor(str(path)))


class ImportCost(NamedTuple):
    seconds: float
    peak_megabytes: float


def measure_import(roads, stations, out):
    command = [MUSTER, "import", "--roads", roads, "--stations", stations, "--out", out]
    seconds, peak = subprocess.check_output([sys.executable, "-c", _LAUNCHER, *command], text=True).split()
    return ImportCost(float(seconds), int(peak) / (1e6 if sys.platform == "darwin" else 1e6 / 1024))


def measure_serving(region, points):
    """Peak megabytes of the server and its workers together, from its start through the calls."""
    with socket.socket() as one, socket.socket() as other:
        for listener in (one, other):
            listener.bind(("127.0.0.1", 0))
        grpc, http = (f"127.0.0.1:{listener.getsockname()[1]}" for listener in (one, other))
    command = [
        MUSTER,
        "serve",
        "--region",
        region,
        "--state",
        region / "state",
        "--grpc",
        grpc,
        "--http",
        http,
    ]
    server = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    peaks = []

    def sample():
        family = [psutil.Process(server.pid), *psutil.Process(server.pid).children(recursive=True)]
        peaks.append(sum(process.memory_info().rss for process in family))

    try:
        deadline = time.monotonic() + 600
        while not ready(http):
            if server.poll() is not None or time.monotonic() > deadline:
                raise SystemExit("The server did not become ready.")
            sample()
            time.sleep(0.02)
        for latitude, longitude in points[np.random.default_rng(3).integers(len(points), size=DISPATCHES)]:
            arguments = [
                "dispatch",
                "--server",
                grpc,
                "--at",
                f"{latitude},{longitude}",
                "--need",
                "engine=6",
            ]
            with subprocess.Popen(
                [MUSTER, *arguments, "--deadline", "900"], stdout=subprocess.DEVNULL
            ) as client:
                while client.poll() is None:
                    sample()
                    time.sleep(0.02)
            if client.returncode:
                raise SystemExit("A dispatch failed.")
        return max(peaks) / 1e6, peaks[-1] / 1e6
    finally:
        server.terminate()
        server.wait()


def ready(address):
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
            f"http://{address}/readyz", timeout=1
        ):
            return True
    except OSError:
        return False


def main():
    porto = data(PORTO)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        tiny = generate(folder / "tiny.pbf", junctions=100, links=130, ways=80, nodes=100, restrictions=0)
        write_stations(folder / "tiny.csv", tiny, 1)
        for out in ("compiling", "tiny"):
            fixed = measure_import(folder / "tiny.pbf", folder / "tiny.csv", folder / out)
        roads = imported(PORTO, folder / "bare").roads
        objects = objects_in(porto)
        write_stations(folder / "porto.csv", roads.shape, 10)
        grid = generate_ten_portos(folder / "large.pbf", roads, objects)
        write_stations(folder / "large.csv", grid, 10 * TIMES)

        small = measure_import(porto, folder / "porto.csv", folder / "porto")
        large = measure_import(folder / "large.pbf", folder / "large.csv", folder / "large")
        big = load_region(folder / "large").roads
        big_objects = objects_in(folder / "large.pbf")
        print(f"{'':34}{'Porto':>12}{'Generated':>12}{'Ratio':>8}")
        for label, one, other in (
            ("OSM nodes", objects["n"], big_objects["n"]),
            ("OSM ways", objects["w"], big_objects["w"]),
            ("Junctions", roads.node_count, big.node_count),
            ("Links", roads.link_count, big.link_count),
            ("Import, ms", 1000 * small.seconds, 1000 * large.seconds),
            (
                "  less start-up",
                1000 * (small.seconds - fixed.seconds),
                1000 * (large.seconds - fixed.seconds),
            ),
            ("Import, peak MB", small.peak_megabytes, large.peak_megabytes),
            (
                "  less start-up",
                small.peak_megabytes - fixed.peak_megabytes,
                large.peak_megabytes - fixed.peak_megabytes,
            ),
        ):
            print(f"{label:34}{one:12,.0f}{other:12,.0f}{other / one:8.1f}", flush=True)
        peak, last = measure_serving(folder / "large", grid)
        print(f"Serving it: {peak:,.0f} MB at the peak, and {last:,.0f} MB after {DISPATCHES} dispatches")


if __name__ == "__main__":
    main()
