from dataclasses import replace

import numpy as np
import pytest

from muster.base.errors import InputError
from muster.network.roads import DRIVE
from muster.region.links import Link, gather
from muster.region.profile import default_profile, parse_profile
from tests.region.files import degrees


def kilometer_seconds(road_class, limit_kph=np.nan, profile=None):
    points = np.array([degrees(0, 0), degrees(0, 1000)])
    link = Link(
        id="a",
        tail=0,
        head=1,
        points=points,
        flags=DRIVE,
        name="",
        road_class=road_class,
        speed_limit_kph=limit_kph,
    )
    roads = gather([link])
    return (profile or default_profile()).link_seconds(roads)[0]


def test_a_link_takes_its_length_over_its_class_speeds():
    profile = parse_profile("classes.residential.speed_kph = [18, 36]", "p")
    assert kilometer_seconds("residential", profile=profile) == pytest.approx([100, 200], rel=1e-4)


def test_a_quarter_of_the_usual_limit_halves_the_speed():
    assert kilometer_seconds("residential", 10) == pytest.approx(2 * kilometer_seconds("residential"))


def test_no_limit_lifts_a_link_above_the_top_speed():
    assert kilometer_seconds("motorway", 200)[0] == pytest.approx(3600 / 105, rel=1e-4)


def test_an_unlisted_class_and_a_zero_limit_still_give_a_time():
    assert kilometer_seconds("towpath", 0) == pytest.approx([200, 450], rel=1e-4)


def test_the_iso_formula_lies_within_the_default_interval_for_a_mile_of_main_road():
    low, high = 1.609 * kilometer_seconds("secondary") + default_profile().start
    assert low < 60 * (0.65 + 1.7) < high


def test_a_written_profile_reads_back_the_same_and_keeps_its_explanations():
    profile = replace(parse_profile("classes.dock.speed_kph = [5, 9]", "p"), limit_weight=0.25)
    assert parse_profile(profile.to_toml(), "p") == profile
    assert "# From the alarm until the wheels roll." in profile.to_toml()


@pytest.mark.parametrize("text", ["format = 1", "top_speed_kph = 90"])
def test_a_profile_of_format_1_keeps_the_defaults_of_format_1_even_once_it_is_written_again(text):
    profile = parse_profile(text, "p")
    assert (profile.start, profile.turnout, profile.night_share(3)) == ((15, 50), (45, 80), 0)
    assert parse_profile(profile.to_toml(), "p") == profile


@pytest.mark.parametrize(
    ("hour", "share"), [(3, 1), (0, 1), (23, 0.5), (22, 0), (14, 0), (7.5, 0.25), (None, 0)]
)
def test_by_default_night_falls_around_23_and_lifts_around_7(hour, share):
    assert default_profile().night_share(hour) == share


def test_a_turnout_given_alone_holds_by_night_too():
    assert parse_profile("format = 2\nturnout_seconds = [200, 300]", "p").night_share(3) == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("start_seconds = [50, 10]", "start_seconds: 50 is above 10"),
        ("turnout_seconds = 60", "turnout_seconds: 60 is not a pair"),
        ("classes.primary.speed_kph = [0, 50]", "classes.primary.speed_kph: 0 is not a number from 1"),
        ("top_speed_kph = nan", "top_speed_kph: nan is not a number"),
        ("limit_weight = true", "limit_weight: True is not a number"),
        ("turnuot_seconds = [1, 2]", "turnuot_seconds: there is no such setting"),
        ("classes.primary = 50", "classes.primary: write"),
        ("format = 3", "format: this release reads formats 1 to 2"),
        ("night_hours = [7, 7]", "night_hours: the two hours are the same"),
        ("no_lights_factor = [0.5, 2]", "no_lights_factor: 0.5 is not a number from 1"),
        ("calibration.run_count = 5", "calibration.arrival_deviations: this is missing"),
        ("start_seconds = [", "this is not TOML"),
    ],
)
def test_a_bad_profile_is_refused_by_name(text, message):
    with pytest.raises(InputError, match=f"mine.toml.*{message}"):
        parse_profile(text, "mine.toml")


@pytest.mark.parametrize("text", ["", "\n\n", "# Muster's travel profile.\n"])
def test_an_emptied_profile_is_refused(text):
    with pytest.raises(InputError, match=r"profile\.toml: the profile is empty"):
        parse_profile(text, "profile.toml")


def test_a_unit_takes_the_largest_size_of_its_capabilities():
    profile = parse_profile("[apparatus]\nEngine = { width_meters = 2.6 }\nquad = { weight_tonnes = 1 }", "")
    assert profile.vehicle_size(["engine", "ladder"]) == (3.6, 2.6, 30)
    assert profile.vehicle_size(["quad", "foam"]) == (3.1, 2.5, 1)
    assert profile.vehicle_size(["hazmat"]) == profile.apparatus["other"]


@pytest.mark.parametrize(
    ("text", "field"),
    [
        ("[apparatus]\nengine = { height_meters = 11 }", "apparatus.engine.height_meters"),
        ("[apparatus]\nengine = 3", "apparatus.engine"),
        ('time_zone = "Mars/Olympus"', "time_zone"),
    ],
)
def test_a_wrong_size_or_time_zone_is_named(text, field):
    with pytest.raises(InputError, match=field):
        parse_profile(text, "profile.toml")
