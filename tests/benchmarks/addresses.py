"""How many of the addresses in San Francisco's calls are found, and what a look-up costs beside a dispatch.

    python -m tests.benchmarks.addresses [2016|2018]

The rules were worked out on the calls of 2018. Those of 2016 are for judging.
"""

import csv
import io
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np

from muster.network.geometry import segment_meters
from muster_client.v1.dispatch_pb2 import RecommendRequest
from muster_client.v1.recommendation_pb2 import Need
from muster_client.v1.region_pb2 import FindPlaceRequest
from tests.benchmarks.cities import data, percentiles, timed
from tests.serving import ServerProcess, muster

CALLS = {"2016": "calls_2016.csv", "2018": "calls_2018-01.zip"}
FOLDER = data("san-francisco")


def positions(year):
    """By distinct address, the city's position for its first call."""
    path = FOLDER / CALLS[year]
    if path.suffix == ".zip":
        path = next(zipfile.Path(path).iterdir())
    found = {}
    for cells in csv.DictReader(io.StringIO(path.read_text(encoding="utf-8"))):
        row = {heading.lower(): cell for heading, cell in cells.items()}
        found.setdefault(row["address"], tuple(map(float, row["location"].strip("()").split(","))))
    return found


def import_city(folder):
    muster(
        *("import", "--out", folder, "--roads", FOLDER / "Speed_Limits_per_Street_Segment.csv"),
        *("--stations", FOLDER / "city_facilities.csv", "--only", "stations.common_name=Fire Station*"),
        *("--units", FOLDER / "unit_to_station.csv"),
        *("--addresses", FOLDER / "List_of_Streets_and_Intersections.zip"),
    )


def report_accuracy(client, truth):
    """Print how near the first match lies. Gives the exact matches' locations, by address."""
    meters = np.full(len(truth), np.inf)
    exact = {}
    for row, (address, position) in enumerate(truth.items()):
        for match in client.region.FindPlace(FindPlaceRequest(query=address)).matches[:1]:
            found = (match.location.latitude, match.location.longitude)
            meters[row] = segment_meters(np.array([position, found]))[0]
            if match.exact:
                exact[address] = match.location
    is_exact = np.array([address in exact for address in truth])
    print(f"{len(truth):,} distinct addresses; median error {np.median(meters):.0f} m")
    for what, chosen in (
        ("first match within 150 m (target: 95% or more)", meters <= 150),
        ("exact", is_exact),
        ("exact and within 150 m", is_exact & (meters <= 150)),
        ("exact and over 500 m off (target: 0.3% or less)", is_exact & (meters > 500)),
        ("no match", np.isinf(meters)),
    ):
        print(f"  {what}: {chosen.sum():,}, {chosen.mean():.2%}")
    return exact


def report_cost(client, exact):
    """Each address in turn is looked up, begun, mistyped and dispatched to, over gRPC."""
    seconds = {"dispatch": [], "look-up": [], "prefix": [], "typo": []}
    needs = [Need(resource="engine", quantity=1)]
    for address, location in exact.items():
        request = RecommendRequest(location=location, needs=needs)
        seconds["dispatch"].append(timed(client.dispatch.Recommend, request))
        for what, query in (
            ("look-up", address),
            ("prefix", address[:-5]),
            ("typo", address[:-6] + address[-5:]),
        ):
            seconds[what].append(timed(client.region.FindPlace, FindPlaceRequest(query=query)))
    for what, times in seconds.items():
        median, slow = percentiles(times)
        ratio = np.median(times) / np.median(seconds["dispatch"])
        print(f"{what:>9}: median {median:.2f} ms, 99th percentile {slow:.2f} ms, {ratio:.2f} of a dispatch")


def main(year="2016"):
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch) / "san-francisco"
        import_city(folder)
        with ServerProcess("--region", folder) as server:
            report_cost(server.client, report_accuracy(server.client, positions(year)))


if __name__ == "__main__":
    main(*sys.argv[1:])
