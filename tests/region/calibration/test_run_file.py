from dataclasses import replace

import pytest

from muster.base.errors import InputError
from muster.region.calibration.routes import RunRouter
from muster.region.calibration.run_file import read_runs
from muster.region.tables.input_file import InputFile
from tests.maps import PROFILE, Town
from tests.region.files import write

TOWN = Town("A---------B---------C")
IN_CALIFORNIA = replace(PROFILE, time_zone="America/Los_Angeles")
ROUTER = RunRouter(replace(TOWN.region({"E1": "A", "E2": "C"}), profile=IN_CALIFORNIA))


def read(tmp_path, *lines, like=None, **settings):
    places = {letter: "{},{}".format(*TOWN.at(letter)) for letter in "ABC"}
    path = write(tmp_path, "runs.csv", "\n".join(lines).format(**places))
    return read_runs(InputFile("runs", path, **settings), ROUTER, like=like)


def test_a_run_starts_where_it_says_or_else_at_its_units_station(tmp_path):
    header = "unit,start_lat,start_lon,dest_lat,dest_lon,enroute,arrived"
    runs, report = read(
        tmp_path, header, "E1,{B},{C},10:00,10:03", "E1,,,{C},11:00,11:04", "E1,{C},{B},12:00,12:04"
    )
    assert runs.road_meters == pytest.approx([1000, 2000, 1000], abs=1)
    assert runs.on_road.tolist() == [True, False, False]
    assert runs.each[1].crew.station_id != runs.each[2].crew.station_id
    assert report.assumptions == ["Taken to start from their unit's station: 1 run."]


def test_a_run_across_midnight_needs_no_date(tmp_path):
    runs, _ = read(tmp_path, "unit,lat,lon,enroute,onscene", "E1,{B},23:59:00,00:01:30")
    assert runs.travel_seconds.tolist() == [150]


def test_runs_that_cannot_be_right_are_listed_and_those_with_a_route_can_still_be_predicted(tmp_path):
    rows = ["E1,{C},10:00,", "E1,{C},10:01,09:59", "M7,{C},10:02,10:04", "E1,41,-30,10:03,10:04"]
    runs, report = read(tmp_path, "unit,lat,lon,enroute,onscene", *rows, "E1,{C},10:04:00,10:04:30")
    assert {rows[0]: reason[:11] for reason, rows in report.set_aside.items()} == {
        "row 2": "no on-scene",
        "row 3": "on scene un",
        "row 4": "no starting",
        "row 5": "outside the",
    }
    assert [run.row for run in runs.each] == [2, 3, 6]
    assert runs.usable.tolist() == runs.faster_than(105).tolist() == [False, False, True]


def test_runs_with_no_known_start_are_refused(tmp_path):
    with pytest.raises(InputError, match="no run has a starting point"):
        read(tmp_path, "unit,lat,lon,enroute,onscene", "M7,{B},10:00,10:04")


HISTORY = "unit,lat,lon,priority,final priority,dispatched,enroute,onscene,available"


def stamps(*times):
    return ",".join(f"2024-03-05 {time}" if time else "" for time in times)


def test_a_crew_has_just_cleared_even_a_call_that_was_cancelled_or_is_filtered_out(tmp_path):
    runs, _ = read(
        tmp_path,
        HISTORY,
        "E1,{C},3,3," + stamps("10:06", "10:06", "10:09", "10:30"),
        "E1,{B},2,2," + stamps("10:00", "10:01", "", "10:05"),
        "E2,{B},3,3," + stamps("10:07", "10:08", "10:10", "10:11"),
        "E1,{B},3,3," + stamps("11:30", "11:31", "11:35", "11:50"),
        only={"priority": "3"},
    )
    first, other_unit, an_hour_on = (run.crew.cleared for run in runs.each)
    assert first.seconds_ago == 60
    assert first.point == pytest.approx(TOWN.at("B"))
    assert other_unit is an_hour_on is None


@pytest.mark.parametrize(
    "outcome",
    [("", "", ""), ("13:00", "13:05", "13:10"), ("09:00", "09:30", "09:59"), ("10:00", "10:00", "10:00")],
)
def test_nothing_recorded_after_the_dispatch_is_among_a_runs_facts(tmp_path, outcome):
    earlier = "E1,{B},3,3," + stamps("09:00", "09:01", "09:04", "09:50")
    overlapping = "E1,{B},3,3," + stamps("09:55", "09:56", "", "10:01")

    def facts(final_priority, *times):
        run = f"E1,{{C}},3,{final_priority}," + stamps("10:00", *times)
        runs, _ = read(tmp_path, HISTORY, earlier, overlapping, run)
        return runs.each[-1][:6]

    assert facts(2, *outcome) == facts(3, "10:01", "10:04", "10:20")


@pytest.mark.parametrize(
    ("written", "hour", "weekend"),
    [
        ("2024-07-06 03:30", 3.5, True),
        ("2024-07-06T03:30:00Z", 20.5, False),
        ("2024-01-06T03:30:00Z", 19.5, False),
        ("2024-07-06T03:30:00-07:00", 3.5, True),
        ("1720236600", 20.5, False),
        ("03:30", 3.5, False),
    ],
)
def test_the_hour_and_day_are_those_of_the_regions_clock(tmp_path, written, hour, weekend):
    runs, _ = read(tmp_path, "unit,lat,lon,dispatched,onscene", f"E1,{{B}},{written},{written}")
    assert runs.each[0].call[1:3] == (hour, weekend)


@pytest.mark.parametrize(
    ("marked_hours", "clock"), [((9, 12, 15, 18, 21), "local"), ((17, 20, 23, 2, 5), "utc")]
)
def test_times_marked_utc_are_local_if_only_that_puts_the_calls_in_the_day(tmp_path, marked_hours, clock):
    times = [f"2024-01-{day} {hour:02}:00:00 UTC" for day in range(10, 20) for hour in marked_hours]
    lines = ["unit,lat,lon,dispatched,onscene", *(f"E1,{{B}},{time},{time}" for time in times)]
    runs, report = read(tmp_path, *lines)
    assert report.choices["clock"] == clock
    assert {run.call.hour for run in runs.each} == {9, 12, 15, 18, 21}
    as_told, _ = read(tmp_path, *lines, options={"clock": "utc" if clock == "local" else "local"})
    assert {run.call.hour for run in as_told.each} != {9, 12, 15, 18, 21}


@pytest.mark.parametrize(
    ("heading", "codes", "meanings", "lights"),
    [
        ("Priority", "3 E 2 A", {}, [True, True, False, True]),
        ("Priority", "1 2 3", {}, [True, True, True]),
        ("Priority", "1 2 3", {"lights.3": "no"}, [True, True, False]),
        ("Lights", "1 0", {}, [True, False]),
        ("Response Mode", "Hot Non-Emergency", {}, [True, False]),
        ("Final Priority", "3 2", {}, [True, True]),
    ],
)
def test_lights_are_read_from_words_flags_or_response_codes(tmp_path, heading, codes, meanings, lights):
    rows = [f"E1,{{B}},10:0{row},10:09,{code}" for row, code in enumerate(codes.split())]
    runs, _ = read(tmp_path, f"unit,lat,lon,enroute,onscene,{heading}", *rows, meanings=meanings)
    assert runs.lights.tolist() == lights


def test_the_original_priority_is_preferred_to_one_that_may_have_been_changed(tmp_path):
    runs, _ = read(
        tmp_path, "unit,lat,lon,enroute,onscene,priority,original_priority", "E1,{B},10:00,10:09,3,2"
    )
    assert runs.lights.tolist() == [False]


def test_a_later_export_takes_the_order_of_day_and_month_from_the_first(tmp_path):
    header = "unit,lat,lon,enroute,onscene"
    _, first = read(tmp_path, header, "E1,{B},06/30/2024 10:00,06/30/2024 10:04")
    later = "E1,{B},07/06/2024 10:00,07/06/2024 10:04"
    with pytest.raises(InputError, match="day or the month first"):
        read(tmp_path, header, later)
    runs, _ = read(tmp_path, header, later, like=first)
    assert runs.each[0].call.weekend  # 6 July was a Saturday, and 7 June a Friday
