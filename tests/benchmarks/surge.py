"""Dispatch in a disaster, over gRPC: Porto with 100 stations, each with two engines and a ladder.

MUSTER_TEST_DATA=... python -m tests.benchmarks.surge [--region DIR] [--rural]

The stations, homes, fires and the runs on which the region is calibrated are made up. Each timed call is the first
after its change. Lone fires are timed on a second, quiet server between them. `--region` keeps the region for the
next run. `--rural` instead times one call across a generated network ten times Porto's size.
"""

import argparse
import tempfile
import time
from collections import defaultdict
from itertools import count
from pathlib import Path

import numpy as np
import psutil

from muster.cli.output import print_table
from muster.region.store import load_region, save_region
from muster_client.v1.dispatch_pb2 import GetCoverageRequest, GetJointPlanRequest, RecommendRequest
from tests.app.town import event
from tests.benchmarks import scale
from tests.benchmarks.cities import (
    PORTO,
    calibrated,
    data,
    imported,
    random_places,
    timed,
    with_companies,
    with_engines,
)
from tests.serving import ServerProcess, muster

ROUNDS = 15
SIZES = (5, 20, 50, 100, 200, 499)


class Desk:
    """A dispatcher at one server."""

    def __init__(self, server, region, seed):
        self.client = server.client
        self._region = region
        self._places = iter(random_places(region, 5_000, seed).tolist())
        self._numbers = count()
        self._random = np.random.default_rng(seed)
        self.open = []

    def place(self):
        return dict(zip(("latitude", "longitude"), next(self._places), strict=True))

    def report(self):
        name = f"F{next(self._numbers):04}"
        fields = {"incident_id": name, "location": self.place(), "incident_type": "structure_fire"}
        self.client.record(event(incident_reported=fields))
        self.open.append(name)
        return name

    def close(self, name):
        self.client.record(event(incident_closed={"incident_id": name}))
        self.open.remove(name)

    def ask(self, name):
        return self.client.dispatch.Recommend(RecommendRequest(incident_id=name), timeout=120).recommendation

    def served(self):
        """The answer for some incident that gets a unit."""
        return next(
            answer for name in self._random.permutation(self.open) if (answer := self.ask(name)).picks
        )

    def commit(self):
        answer = self.served()
        assignments = [{"unit_id": answer.picks[0].unit_id}]
        self.client.record(
            event(dispatch_committed={"incident_id": answer.incident_id, "assignments": assignments})
        )
        return answer.incident_id

    def move(self):
        """A free unit is out on the road. Two fixes, as one alone is doubted."""
        unit = self._random.choice([unit.id for unit in self._region.units])
        moved = event(unit_moved={"unit_id": unit, "location": self.place()})
        self.client.record(moved, moved)
        return unit

    def block(self):
        """Close a road in the middle of a route that is in use."""
        points = self.served().picks[-1].route.points
        point = points[len(points) // 2]
        fields = {"point": {"latitude": point.latitude, "longitude": point.longitude}}
        return self.client.record(event(road_restricted=fields)).results[0].id

    def lone_seconds(self):
        name = self.report()
        seconds = timed(self.ask, name)
        self.close(name)
        return seconds


def changes(desk, quiet):
    """By kind of change, the seconds of the first call after each. It leaves as many fires waiting as it found."""
    seconds = defaultdict(list)
    for _ in range(ROUNDS):
        seconds["Lone fire"] += [quiet.lone_seconds() for _ in range(5)]
        seconds["A new report"].append(timed(desk.ask, desk.report()))
        attended = desk.commit()
        seconds["A commit"].append(timed(desk.ask, attended))
        unit = desk.move()
        seconds["A position"].append(timed(desk.ask, desk.open[0]))
        closure = desk.block()
        seconds["A closure"].append(timed(desk.ask, desk.open[0]))
        desk.client.record(
            event(road_reopened={"restriction_id": closure}),
            event(unit_updated={"unit_id": unit, "in_quarters": True}),
        )
        seconds["A reopening"].append(timed(desk.ask, desk.open[0]))
        desk.close(attended)
        desk.ask(desk.open[0])
    seconds["Joint plan"].append(
        timed(lambda: desk.client.dispatch.GetJointPlan(GetJointPlanRequest(), timeout=300))
    )
    return {name: np.median(times) for name, times in seconds.items()}


def coverage(desk):
    seconds = defaultdict(list)
    for _ in range(ROUNDS):
        seconds["lone"] += [desk.lone_seconds() for _ in range(5)]
        name = desk.report()
        request = GetCoverageRequest(leaving_unit_ids=[pick.unit_id for pick in desk.ask(name).picks])
        seconds["as the roads were"].append(timed(desk.client.dispatch.GetCoverage, request))
        closure = desk.block()
        seconds["just after a closure"].append(timed(desk.client.dispatch.GetCoverage, request))
        desk.client.record(event(road_reopened={"restriction_id": closure}))
        desk.client.dispatch.GetCoverage(request)
        desk.close(name)
    lone = np.median(seconds.pop("lone"))
    for name, times in seconds.items():
        median = np.median(times)
        print(
            f"Coverage with move-ups, {name}: {1000 * median:.0f} ms, {median / lone:.1f} times a lone fire"
        )


def surge(folder, scratch):
    if not folder.exists():
        roads = imported(PORTO, scratch / "roads")
        calibrated(with_companies(roads, random_places(roads, 100, 1)), folder)
    region = load_region(folder)
    with (
        ServerProcess("--region", folder, "--state", scratch / "busy") as busy,
        ServerProcess("--region", folder, "--state", scratch / "quiet") as quiet,
    ):
        desk = Desk(busy, region, 2)
        quiet_desk = Desk(quiet, region, 3)
        coverage(quiet_desk)
        rows = []
        for size in SIZES:
            added = [desk.report() for _ in range(size - len(desk.open))]
            all_at_once = timed(desk.ask, added[0])
            medians = changes(desk, quiet_desk)
            lone = medians.pop("Lone fire")
            cells = [f"{1000 * seconds:,.0f} ({seconds / lone:.0f})" for seconds in medians.values()]
            megabytes = psutil.Process(busy.process.pid).memory_info().rss >> 20
            rows.append(
                (size, f"{1000 * lone:.1f}", *cells, f"{all_at_once:.2f} s for {len(added)}", megabytes)
            )
    columns = ("Waiting", "Lone fire", *medians, "Unasked reports", "MiB")
    print_table(columns, rows, title="Milliseconds, and times a lone fire")


def rural(scratch):
    porto = imported(PORTO, scratch / "porto").roads
    scale.generate_ten_portos(scratch / "large.osm.pbf", porto, scale.objects_in(data(PORTO)))
    muster("import", "--roads", scratch / "large.osm.pbf", "--out", scratch / "roads")
    region = load_region(scratch / "roads")
    places = random_places(region, 2_000, 1)
    places = places[np.argsort(places.sum(axis=1))]
    save_region(with_engines(region, places[:6]), scratch / "rural")
    with ServerProcess("--region", scratch / "rural") as server:
        for name, points in (("Beside the stations", places[6:16]), ("In the far corner", places[-10:])):
            seconds = []
            for point in points.tolist():
                started = time.perf_counter()
                picks = server.client.recommend(
                    *point, {"engine": 3}, deadline_seconds=480
                ).recommendation.picks
                seconds.append(time.perf_counter() - started)
            kilometers = picks[0].route.length_meters / 1000
            median, most = 1000 * np.percentile(seconds, (50, 100))
            print(f"{name}, {kilometers:.0f} km: median {median:.0f} ms, most {most:.0f} ms")
    print(f"The network has {region.roads.node_count:,} nodes.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--region", type=Path)
    parser.add_argument("--rural", action="store_true")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        if options.rural:
            rural(scratch)
        else:
            surge(options.region or scratch / "porto", scratch)


if __name__ == "__main__":
    main()
