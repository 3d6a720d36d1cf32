"""How well learned arrival times hold on San Francisco's engines, and what they cost a dispatch.

MUSTER_TEST_DATA=... python -m tests.benchmarks.arrival
"""

import os
import time
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from muster.features.dispatch.arrivals import Arrivals
from muster.features.dispatch.recommend import recommend
from muster.region.calibration.judge import calibrate, first_in, score
from muster.region.calibration.predict import predict
from muster.region.calibration.routes import RunRouter
from muster.region.calibration.run_file import read_runs
from muster.region.importer import import_region
from muster.region.profile import default_profile, parse_profile
from muster.region.recipe import Recipe
from muster.region.tables.input_file import InputFile
from muster.state.jurisdiction import Jurisdiction
from muster.state.snapshot import Snapshot
from muster_client.v1.dispatch_pb2 import RecommendRequest

FOLDER = Path(os.environ["MUSTER_TEST_DATA"]) / "san-francisco"
JULY = datetime(2018, 7, 1, tzinfo=UTC).timestamp()


def show(name, found):
    print(
        f"  {name:28} median error {found.median_absolute_error_seconds:5.1f} s, "
        f"width {found.mean_width_seconds:4.0f} s, inside {found.inside_share:.1%}, late {found.late_share:.1%}"
    )


def judge(title, router, past, later):
    result = calibrate(past, router, later)
    print(f"{title}: {result.model.run_count:,} runs fitted, {later.usable.sum():,} judged")
    for name in ("arrival", "travel", "turnout"):
        show(f"Fitted {name}", result.scores(name)["fitted"])
    show("Default profile, arrival", result.scores("arrival")["before"])
    format_1 = predict(later, parse_profile("format = 1", "format 1"), router)
    show("Format 1's default, arrival", score(format_1.arrival, later.arrival_seconds))
    for name, travel_alone in (("arrival", False), ("travel", True)):
        bands = result.chance_bands(travel_alone=travel_alone)
        pairs = ", ".join(f"{band.stated_chance:.1%} / {band.observed_share:.1%}" for band in bands)
        print(f"  Stated / observed, {name}: {pairs}")
    calls, foreseen = first_in(later, result.predicted)
    before = first_in(later, result.predicted_before).foreseen_count
    print(
        f"  First in: {foreseen / calls:.0%} of {calls} calls, and by the default profile {before / calls:.0%}"
    )
    return result


def cost(region, runs):
    """Processor time for the model alone, and for the whole answer."""
    snapshot = Snapshot.empty(Jurisdiction(region), region.fingerprint)
    requests = [
        RecommendRequest(
            location={"latitude": run.call.point[0], "longitude": run.call.point[1]}, incident_type="medical"
        )
        for run in runs.each[:1000]
    ]
    steps = {
        "the model": lambda request: Arrivals(snapshot, JULY).run_times(request),
        "the whole dispatch": lambda request: recommend(snapshot, request),
    }
    for name, step in steps.items():
        step(requests[0])
        started = time.process_time()
        for request in requests:
            step(request)
        microseconds = (time.process_time() - started) / len(requests) * 1e6
        print(f"For {len(region.units)} units, {name} takes {microseconds:.0f} microseconds")


def main():
    sources = {
        "roads": InputFile("roads", FOLDER / "streets_osm_oneway.zip"),
        "stations": InputFile(
            "stations", FOLDER / "city_facilities.csv", only={"common_name": "Fire Station*"}
        ),
        "units": InputFile("units", FOLDER / "unit_to_station.csv"),
    }
    region, *_ = import_region(Recipe(sources, "San Francisco"), default_profile())
    router = RunRouter(region)

    def engines(name):
        return read_runs(InputFile("runs", FOLDER / name, only={"Unit Type": "ENGINE"}), router)[0]

    months = engines("calls_2018_jan-aug_six_neighbourhoods.zip")
    is_early = np.array([run.dispatch_time < JULY for run in months.each])
    past = months.take(np.flatnonzero(is_early))
    judge("Six neighbourhoods, July and August", router, past, months.take(np.flatnonzero(~is_early)))
    january = engines("calls_2018-01.zip")
    result = judge("The whole city, January 2018", router, engines("calls_2016.csv"), january)
    cost(replace(region, profile=result.profile), january)


if __name__ == "__main__":
    main()
