"""Learned arrival times in the running service, and its check on them."""

import json
import time
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from muster.network.interval import Interval
from muster.region.arrival.model import CHANCE_LEVELS, ArrivalModel
from muster.region.arrival.terms import Kind
from muster.region.calibration.judge import calibrate
from muster.region.demo import demo_region
from muster.region.store import save_region
from muster.state import checkpoint
from muster.state.checks import to_timestamp
from muster_client.v1.dispatch_pb2 import RecommendRequest
from muster_client.v1.events_pb2 import Event
from tests.maps import PROFILE, Town
from tests.region.calibration.made_up import made_up_runs, read_lines, town_router
from tests.region.commands import muster
from tests.serving import eventually, serving
from tests.shift import Shift, needs, picked, refusal

TOWN = Town("A--B--C--D--E")  # each step takes 30 to 60 s, and turnout 60 to 80 s
UNITS = {"E1": "A engine", "E2": "D engine"}
TRAVEL = "DEADLINE_CLOCK_TRAVEL"
DEVIATIONS = tuple(np.interp(CHANCE_LEVELS, (0.01, 0.1, 0.9, 0.99), (-2, -1, 1, 4)).tolist())


def slower_out(seconds):
    return (seconds,) * 3 + (0.0,) * 3 + (seconds,) * 3


def learned(**effects):
    """The drawn town, with a made-up calibration."""
    model = ArrivalModel(
        run_count=500,
        class_factors={},
        street_factors={},
        typical_share=0.5,
        no_lights_typical_share=0.5,
        grid_latitude=40.0,
        effects={Kind(kind): table for kind, table in effects.items()},
        travel_deviations=DEVIATIONS,
        arrival_deviations=DEVIATIONS,
    )
    return replace(TOWN.region(UNITS), profile=replace(PROFILE, calibration=model))


def seconds(interval):
    return round(interval.min_seconds, 1), round(interval.max_seconds, 1)


def at(moment, **event):
    return Event(occur_time=to_timestamp(moment), **event)


def status(moment, unit, name):
    return at(moment, unit_updated={"unit_id": unit, "status": f"UNIT_STATUS_{name}"})


def run_events(moment, unit, where, *, turnout, travel):
    """One whole call, with a deadline of 140 s on arrival."""
    location = dict(zip(("latitude", "longitude"), TOWN.at(where), strict=True))
    return [
        at(
            moment,
            incident_reported={"incident_id": "call", "location": location, "needs": needs(140, engine=1)},
        ),
        at(moment, dispatch_committed={"incident_id": "call", "assignments": [{"unit_id": unit}]}),
        status(moment + turnout, unit, "EN_ROUTE"),
        status(moment + turnout + travel, unit, "ON_SCENE"),
        at(moment + turnout + travel + 60, incident_closed={"incident_id": "call"}),
    ]


def arrival_metrics(server):
    families = text_string_to_metric_families(server.fetch("/metrics")[1])
    return {
        " ".join([sample.name.removeprefix("muster_"), *sample.labels.values()]): sample.value
        for family in families
        for sample in family.samples
        if sample.name.startswith("muster_arrival")
    }


def test_an_uncalibrated_region_says_so_and_gives_a_typical_time_but_no_chance(shift):
    answer = shift("A--B", {"E1": "A engine"}).ask("B", needs=needs(300, engine=1))
    (pick,) = answer.picks
    assert (pick.typical_travel_seconds, pick.typical_arrival_seconds) == pytest.approx((42, 110), abs=0.1)
    assert not pick.HasField("on_time_chance")
    assert (answer.calibration_run_count, answer.warnings) == (0, [])
    assert answer.calibration_note.startswith("Uncalibrated")


def test_a_request_names_its_time_on_the_regions_clock():
    profile = replace(PROFILE, night_turnout=Interval(100, 140), time_zone="Asia/Tokyo")
    with serving(replace(TOWN.region(UNITS), profile=profile)) as server:
        day = Shift(TOWN, server)

        def turnout(utc_hour):
            moment = datetime(2030, 1, 1, utc_hour, tzinfo=UTC)
            return seconds(day.ask("B", needs=needs(engine=1), dispatch_time=moment).picks[0].turnout)

        assert (turnout(3), turnout(18)) == ((60, 80), (100, 140))
        assert "dispatch_time" in refusal(
            day.ask, "B", needs=needs(engine=1), dispatch_time={"seconds": 2**40}
        )


def test_a_run_without_lights_is_slower_on_the_road_and_still_obeys_closures(shift):
    day = shift("A--B--C--D--E", UNITS)
    day.report("lift", "B", needs=needs(engine=1), without_lights=True)
    assert seconds(day.ask(incident_id="lift").picks[0].travel) == pytest.approx((36, 108), abs=0.1)
    assert seconds(day.ask("B", needs=needs(engine=1)).picks[0].travel) == pytest.approx((30, 60), abs=0.1)
    day.close("AB")
    assert picked(day.ask("C", needs=needs(engine=2), without_lights=True)) == ["E2"]


def test_the_chance_follows_the_deadline_on_its_own_clock_and_is_never_0_or_1():
    with serving(learned(unit={"E1": slower_out(0)})) as server:
        day = Shift(TOWN, server)

        def chance(deadline, **fields):
            return day.ask("B", needs=needs(deadline, engine=1), **fields).picks[0].on_time_chance

        assert [chance(by) for by in (1, 90, 113, 140, 9000)] == pytest.approx(
            [0.01, 0.1, 0.5, 0.9, 0.99], abs=0.005
        )
        assert chance(60, clock=TRAVEL) == pytest.approx(0.9, abs=0.005)
        assert day.ask("B", needs=needs(engine=1)).calibration_run_count == 500
        assert "no past runs from quarters: E2" in day.ask("D", needs=needs(engine=1)).calibration_note
        output = muster(
            f"dispatch --server {server.grpc} --at {','.join(map(str, TOWN.at('B')))} --need engine=1 --deadline 900"
        )
        assert "99%" in output
        assert "Chance on time" in output


@pytest.mark.parametrize("clock", [None, TRAVEL])
def test_a_nearer_crew_that_is_slow_to_turn_out_gives_way_to_one_that_arrives_first(clock):
    with serving(learned(unit={"E1": slower_out(90)})) as server:
        answer = Shift(TOWN, server).ask("B", needs=needs(200, engine=1), clock=clock)
        assert picked(answer) == ["E2"]
        assert answer.picks[0].typical_arrival_seconds < answer.alternates[0].typical_arrival_seconds


def test_a_crew_just_cleared_is_quicker_out_until_it_is_located_and_a_checkpoint_keeps_that():
    with serving(learned(cleared={"0": slower_out(-50), "120": slower_out(-50)})) as server:
        day = Shift(TOWN, server)
        moment = time.time() - 1000
        day.client.record(*run_events(moment, "E1", "B", turnout=60, travel=60))

        def turnout(seconds_after_clearing):
            asked = to_timestamp(moment + 180 + seconds_after_clearing)
            return seconds(day.ask("B", needs=needs(engine=1), dispatch_time=asked).picks[0].turnout)

        assert (turnout(60), turnout(1300)) == ((10, 30), (60, 80))
        asked = to_timestamp(moment + 240)
        assert (
            "E1 cleared 60 s ago" in day.ask("B", needs=needs(engine=1), dispatch_time=asked).calibration_note
        )
        snapshot = server.runtime.store.current
        restored = checkpoint.restore(checkpoint.capture(snapshot), snapshot.jurisdiction)
        assert list(restored.apparatus.last_calls.values()) == [snapshot.apparatus.last_calls["E1"]]
        day.move("E1", day.at("A"))
        assert turnout(60) == (60, 80)


def test_the_service_gives_the_times_that_calibration_predicted(tmp_path):
    runs, _ = read_lines(tmp_path, made_up_runs(160))
    result = calibrate(runs, town_router())
    region = replace(demo_region(), profile=result.profile)
    with serving(region) as server:
        for run, predicted in zip(result.judged.each, result.predicted.arrival, strict=True):
            local_time = datetime.fromtimestamp(run.dispatch_time, UTC).replace(tzinfo=region.time_zone)
            incident_type = "medical" if "Medical" in run.call.call_type else "structure_fire"
            location = dict(zip(("latitude", "longitude"), run.call.point, strict=True))
            report = {
                "incident_id": "x",
                "location": location,
                "incident_type": incident_type,
                "needs": needs(engine=1),
            }
            report |= {"without_lights": not run.call.lights}
            request = RecommendRequest(
                incident_id="x",
                dispatch_time=local_time,
                alternate_count=20,
                what_if=[{"incident_reported": report}],
            )
            answer = server.client.dispatch.Recommend(request).recommendation
            (pick,) = [
                each for each in (*answer.picks, *answer.alternates) if each.unit_id == run.crew.unit_id
            ]
            if not run.crew.cleared:
                served = (pick.arrival.min_seconds, pick.typical_arrival_seconds, pick.arrival.max_seconds)
                assert served == pytest.approx(predicted, abs=0.01)


@pytest.mark.parametrize("on_postgres", [False, True])
def test_arrivals_are_checked_against_their_promises_across_a_restart(tmp_path, request, on_postgres):
    state = request.getfixturevalue("postgres").fresh() if on_postgres else str(tmp_path)
    region = learned()
    start = time.time() - 90_000
    with serving(region, state=state) as server:
        assert arrival_metrics(server) == {"arrivals_checked": 0}
        for call, travel in enumerate((10, 50, 60)):  # the promise is 90 to 140 s, and typically 113 s
            server.client.record(*run_events(start + 3600 * call, "E1", "B", turnout=60, travel=travel))
        cancelled = run_events(start + 20_000, "E1", "B", turnout=60, travel=60)
        server.client.record(*cancelled[:3], cancelled[4], status(start + 21_000, "E2", "ON_SCENE"))
        under_way = run_events(start + 30_000, "E1", "B", turnout=60, travel=200)
        server.client.record(*under_way[:3])
    with serving(region, state=state) as server:
        server.client.record(under_way[3], under_way[3])
        eventually(lambda: arrival_metrics(server)["arrivals_checked"] == 4)
        assert arrival_metrics(server) == pytest.approx(
            {
                "arrivals_checked": 4,
                "arrival_outcome_ratio early": 0.25,
                "arrival_outcome_ratio inside": 0.5,
                "arrival_outcome_ratio late": 0.25,
                "arrival_median_error_seconds": 2,
                "arrival_median_absolute_error_seconds": 25,
                "arrival_on_time_ratio observed": 0.75,
                "arrival_on_time_ratio promised": 0.9,
            },
            abs=0.02,
        )


def test_a_region_is_calibrated_from_its_log_and_the_check_then_starts_afresh(tmp_path):
    save_region(TOWN.region(UNITS), tmp_path)
    random = np.random.default_rng(0)
    start = time.time() - 200 * 3600
    with serving(tmp_path) as server:
        for call in range(120):
            unit, where, turnout = ("E1", "B", 150) if call % 2 else ("E2", "C", 30)
            times = {"turnout": turnout + random.uniform(-10, 10), "travel": random.uniform(60, 100)}
            server.client.record(*run_events(start + 3600 * call, unit, where, **times))
        eventually(lambda: arrival_metrics(server)["arrivals_checked"] == 120)
        figures = json.loads(
            muster(f"calibrate --region {tmp_path} --from-log --server {server.grpc} --apply --json")
        )
        assert (figures["fitted_runs"], figures["held_out_runs"]) == (84, 36)
        muster(f"reload --server {server.grpc}")
        day = Shift(TOWN, server)
        (pick,) = day.ask("C", needs=needs(engine=1)).picks
        assert pick.typical_arrival_seconds == pytest.approx(110, abs=12)
        assert arrival_metrics(server) == {"arrivals_checked": 0}
