"""What the dispatch benchmarks share."""

import os
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from muster.network.roads import DRIVE
from muster.region.model import Population, Station, Unit
from muster.region.store import load_region, save_region
from tests.region.calibration.made_up import made_up_runs
from tests.serving import muster

PORTO = "porto/porto_portugal.osm.pbf"
BALTIMORE = "baltimore/baltimore.osm.pbf"


def data(name):
    return Path(os.environ["MUSTER_TEST_DATA"]) / name


def imported(name, folder):
    muster("import", "--roads", data(name), "--out", folder)
    return load_region(Path(folder))


def random_places(region, count, seed):
    """Points of drivable links taken at random, so denser where the roads are."""
    roads = region.roads
    random = np.random.default_rng(seed)
    links = random.choice(np.flatnonzero(roads.flags & DRIVE), count)
    return np.array([roads.points(link)[:2].mean(axis=0) for link in links])


def with_engines(region, points):
    """The region with one engine, in a station of its own, at each point."""
    stations = tuple(Station(f"S{n:03}", f"Station {n}", *point) for n, point in enumerate(points.tolist()))
    units = tuple(Unit(f"E{n:03}", station.id, ("engine",)) for n, station in enumerate(stations))
    return replace(region, stations=stations, units=units)


def with_companies(region, points):
    """The region with a station at each point, each with two engines and a ladder, and 20,000 made-up homes."""
    stations = with_engines(region, points).stations
    kinds = (("E", "a", "engine"), ("E", "b", "engine"), ("L", "", "ladder"))
    units = tuple(
        Unit(f"{letter}{n:03}{suffix}", station.id, (kind,))
        for n, station in enumerate(stations)
        for letter, suffix, kind in kinds
    )
    homes = Population(random_places(region, 20_000, 7), np.full(20_000, 50.0))
    return replace(region, stations=stations, units=units, population=homes)


def calibrated(region, folder):
    """Stores the region in `folder`, calibrated on 2,000 made-up runs."""
    if not len(region.population.people):
        region = replace(region, population=Population(random_places(region, 2_000, 7), np.ones(2_000)))
    save_region(region, folder)
    runs = folder / "runs.csv"
    runs.write_text("\n".join(made_up_runs(2_000, town=region)))
    muster("calibrate", "--region", folder, "--runs", runs, "--apply")
    region = load_region(folder)
    assert region.profile.calibration
    return region


def timed(function, *arguments):
    started = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - started


def percentiles(seconds):
    """The median and the 99th, in milliseconds."""
    return 1000 * np.percentile(seconds, (50, 99))
