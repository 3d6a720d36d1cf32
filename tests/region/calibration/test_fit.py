import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.sparse import csr_array

from muster.base.errors import InputError
from muster.region.arrival.model import LEAD, START, TURNOUT, TYPICAL
from muster.region.arrival.terms import Call, Cleared, Crew
from muster.region.calibration.judge import calibrate, first_in, iso_seconds
from muster.region.calibration.predict import Predictions, predict
from muster.region.calibration.regression import NOISE_SECONDS, ROUNDING_SECONDS, fit_quantile
from muster.region.calibration.routes import RunRouter
from muster.region.calibration.runs import Runs
from muster.region.demo import demo_region
from muster.region.profile import default_profile, parse_profile
from muster.region.timing import Timing
from tests.region.calibration import made_up
from tests.region.calibration.made_up import engines, made_up_runs, read_lines, town_router


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    past, _ = read_lines(folder, made_up_runs(1500, spoil=True))
    later, _ = read_lines(folder, made_up_runs(1200, seed=2))
    return calibrate(past, town_router(), later)


def parts(result, *, unit=1, hour=14, cleared_ago=None, **crew_facts):
    town = demo_region()
    engine = engines()[unit]
    home = next((each.latitude, each.longitude) for each in town.stations if each.id == engine.station_id)
    cleared = None if cleared_ago is None else Cleared(cleared_ago, home)
    crew = Crew(engine.id, engine.station_id, home, cleared=cleared)._replace(**crew_facts)
    return Timing(result.profile).run_parts(Call(home, hour), crew)


@pytest.mark.parametrize("quantile", [0.1, 0.5, 0.9])
def test_the_regression_is_as_good_as_a_search_that_uses_no_gradient(quantile):
    random = np.random.default_rng(3)
    design = random.uniform(0, 2, (40, 3))
    seconds = design @ (50, -20, 5) + random.exponential(40, 40)
    spreads = np.array([100.0, 20.0, 3.0])

    def loss(coefficients):
        errors = seconds - design @ coefficients
        check = np.hypot(errors, ROUNDING_SECONDS) + (2 * quantile - 1) * errors
        return check.sum() / NOISE_SECONDS + ((coefficients / spreads) ** 2).sum() / 2

    fitted = fit_quantile(csr_array(design), seconds, quantile=quantile, spreads=spreads)
    assert loss(fitted) == pytest.approx(minimize(loss, np.zeros(3), method="Powell").fun, abs=0.02)


@pytest.mark.parametrize("time", ["turnout", "travel", "arrival"])
def test_eight_later_runs_in_ten_fall_inside_despite_cancelled_and_mistimed_ones(result, time):
    scores = result.scores(time)
    assert 0.76 < scores["fitted"].inside_share < 0.84
    assert (
        scores["fitted"].median_absolute_error_seconds < 0.8 * scores["before"].median_absolute_error_seconds
    )


def test_arrival_is_narrower_than_turnout_and_travel_added(result):
    widths = {
        time: result.scores(time)["fitted"].mean_width_seconds for time in ("turnout", "travel", "arrival")
    }
    assert widths["arrival"] < 0.9 * (widths["turnout"] + widths["travel"])


@pytest.mark.parametrize("travel_alone", [False, True])
def test_stated_chances_are_the_observed_shares(result, travel_alone):
    bands = result.chance_bands(travel_alone=travel_alone)
    assert len(bands) == 5
    for band in bands:
        assert band.observed_share == pytest.approx(band.stated_chance, abs=0.07)


def test_the_night_the_slow_crew_and_a_crew_just_cleared_are_learned(result):
    def turnout(**facts):
        return parts(result, **facts)[TURNOUT, TYPICAL]

    assert turnout() == pytest.approx(made_up.TURNOUT_SECONDS, abs=8)
    assert turnout(hour=3) - turnout() == pytest.approx(made_up.NIGHT_SECONDS, abs=14)
    assert turnout(unit=0) - turnout() == pytest.approx(made_up.SLOW_CREW_SECONDS, abs=8)
    assert turnout(cleared_ago=20) < 20
    assert turnout(cleared_ago=3600) == turnout()


def test_a_crew_that_has_just_cleared_far_away_is_later_than_one_in_quarters(result):
    def arrival(**facts):
        return parts(result, **facts)[[START, LEAD], TYPICAL].sum()

    latitude, longitude = demo_region().population.points[0]
    assert arrival(cleared=Cleared(20, (latitude + 0.08, longitude))) > arrival() + 200


def test_the_roads_and_the_pace_without_lights_are_learned(result):
    roads = demo_region().roads
    fitted = result.profile.link_seconds(roads).sum()
    assert fitted / default_profile().link_seconds(roads).sum() == pytest.approx(made_up.SLOWNESS, rel=0.12)
    without_lights = result.profile.link_seconds(roads, lights=False).sum()
    assert without_lights / fitted == pytest.approx(made_up.NO_LIGHTS_FACTOR, rel=0.12)


def test_a_new_unit_at_a_new_station_is_an_average_one(result):
    known = [parts(result, unit=unit)[TURNOUT, TYPICAL] for unit in range(len(engines()))]
    new = parts(result, unit_id="new", station_id="new")[TURNOUT, TYPICAL]
    assert new == pytest.approx(np.mean(known), abs=5)


def test_a_unit_on_the_road_has_no_turnout(result):
    on_road = parts(result, on_road=True, hour=3)
    assert not on_road[[TURNOUT, LEAD]].any()
    assert on_road[START, TYPICAL] > 0


def test_every_estimate_is_in_order_and_no_arrival_is_sooner_than_its_travel(result):
    for estimates in result.predicted:
        assert (estimates[:, 0] >= 0).all()
        assert (np.diff(estimates) >= -1e-9).all()
    assert (result.predicted.arrival >= result.predicted.travel).all()


def test_the_stored_profile_is_the_one_that_was_judged(result):
    assert parse_profile(result.profile.to_toml(), "stored") == result.profile


def test_a_prediction_does_not_change_with_any_outcome(result):
    runs = result.judged.take(np.arange(50))
    unknown = {"turnout_seconds": math.nan, "travel_seconds": 1.0, "arrival_seconds": 9000.0}
    changed = Runs([run._replace(**unknown) for run in runs.each], runs.road_meters)
    assert np.array_equal(predict(changed, result.profile, town_router()), np.array(result.predicted)[:, :50])


def test_the_held_out_runs_play_no_part_in_the_fit(tmp_path):
    runs, _ = read_lines(tmp_path, made_up_runs(200))
    slower = [
        run._replace(travel_seconds=run.travel_seconds + 400, arrival_seconds=run.arrival_seconds + 400)
        for run in runs.each[140:]
    ]
    first = calibrate(runs, town_router())
    second = calibrate(Runs([*runs.each[:140], *slower], runs.road_meters), town_router())
    assert first.profile == second.profile
    assert second.scores("arrival")["fitted"].late_share > 0.9


def test_speeds_stay_physical_when_distance_explains_nothing(tmp_path):
    runs, _ = read_lines(tmp_path, made_up_runs(400, slowness=0))
    runs = Runs([run._replace(travel_seconds=200 + run.row % 50) for run in runs.each], runs.road_meters)
    result = calibrate(runs, town_router())
    roads = demo_region().roads
    residential = roads.class_index == roads.classes.index("residential")
    kph = roads.length_meters[residential] * 3.6 / result.profile.link_seconds(roads)[residential, 0]
    assert 45 < kph.max() <= 50.001
    assert "distance explains little" in result.warnings[0]


def test_calibrating_a_calibrated_region_again_gives_the_same_times(tmp_path):
    runs, _ = read_lines(tmp_path, made_up_runs(300))
    first = calibrate(runs, town_router())
    second = calibrate(runs, RunRouter(replace(demo_region(), profile=first.profile)))
    assert np.abs(second.predicted.arrival - first.predicted.arrival).mean() < 3


@pytest.mark.parametrize(("column", "travel_alone"), [("dispatched", False), ("en_route", True)])
def test_no_chance_is_stated_for_a_time_that_the_runs_do_not_record(tmp_path, column, travel_alone):
    runs, _ = read_lines(tmp_path, made_up_runs(200), columns={column: ""})
    result = calibrate(runs, town_router())
    assert not result.chance_bands(travel_alone=travel_alone)
    assert result.chance_bands(travel_alone=not travel_alone)
    assert result.profile.turnout == default_profile().turnout
    assert "no chance can be stated" in result.warnings[0]


def test_judging_on_the_fitted_runs_is_called_flattery(tmp_path):
    runs, _ = read_lines(tmp_path, made_up_runs(100))
    assert "100 of the judged runs were also fitted" in calibrate(runs, town_router(), runs).warnings[-1]


def test_the_first_in_is_counted_among_units_sent_together(result):
    run = result.judged.each[0]._replace(turnout_seconds=math.nan, travel_seconds=math.nan)
    # Call, dispatch time, predicted arrival and observed arrival.
    rows = [("a", 0, 100, 150), ("a", 0, 200, 160), ("b", 0, 100, 300), ("b", 10, 200, 100)]
    rows += [("c", 0, 100, 100), ("c", 600, 50, 50), ("", 0, 100, 100), ("", 0, 200, 200)]
    each = [
        run._replace(call_id=call, dispatch_time=time, arrival_seconds=seen) for call, time, _, seen in rows
    ]
    predicted = np.array([[typical] * 3 for _, _, typical, _ in rows], float)
    assert first_in(Runs(each, np.zeros(len(rows))), Predictions(predicted, predicted, predicted)) == (2, 1)


def test_too_few_runs_are_refused(tmp_path):
    runs, _ = read_lines(tmp_path, made_up_runs(99))
    with pytest.raises(InputError, match="only 99 runs are usable"):
        calibrate(runs, town_router())


def test_a_mile_takes_141_seconds_by_the_iso_formula():
    assert iso_seconds(np.array([1609.344])) == pytest.approx(141)
