import pytest

from muster_client.v1.events_pb2 import Event
from tests.maps import lanes
from tests.shift import needs, picked, refusal

LINE = "A---------B---------C---------D"
FLEET = {"E1": "A engine", "E2": "C engine"}


def test_a_moving_unit_starts_from_where_it_is_with_no_turnout(shift):
    day = shift(LINE, FLEET)
    day.move("E1", day.at("CD", 0.2))
    (pick,) = day.ask("D", needs=needs(engine=1)).picks
    assert (pick.unit_id, pick.arrival.max_seconds, day.unit("E1").in_quarters) == (
        "E1",
        pytest.approx(160),
        False,
    )
    day.tell(unit_updated={"unit_id": "E1", "in_quarters": True})
    assert picked(day.ask("D", needs=needs(engine=1))) == ["E2"]


def test_a_unit_that_reports_from_its_station_still_has_to_turn_out(shift):
    day = shift(LINE, FLEET)
    day.move("E1", day.at("A", north=30), age_seconds=5000)
    answer = day.ask("A", needs=needs(engine=1))
    assert (answer.picks[0].turnout.max_seconds, answer.warnings) == (80, [])


def test_a_unit_goes_on_along_the_carriageway_of_its_heading(shift):
    day = shift("S-A>>>>>>>>>B\n  |         |\n  C<<<<<<<<<D", {"E1": "S engine"})
    routes = []
    for heading in (90, 270):
        day.move("E1", day.at("AB", north=-100), heading_degrees=heading)
        routes.append(lanes(day.ask("S", needs=needs(engine=1)).picks[0].route))
    assert routes == ["AB BD CD AC SA", "CD AC SA"]


def test_on_the_travel_clock_a_crew_on_the_road_that_arrives_first_is_still_preferred(shift):
    day = shift(LINE, {"E1": "A engine", "E2": "C engine"})
    day.move("E1", day.at("BC", 0.9))
    assert picked(day.ask("D", needs=needs(205, engine=1), clock="DEADLINE_CLOCK_TRAVEL")) == ["E1"]


def test_an_old_position_widens_that_units_interval_and_a_lost_one_leaves_it_out(shift):
    day = shift(LINE, FLEET | {"E3": "A engine"})
    day.move("E1", day.at("CD", 0.9), age_seconds=100)
    day.move("E3", day.at("D"), age_seconds=700)
    answer = day.ask("D", needs=needs(engine=3))
    assert picked(answer) == ["E1", "E2"]
    assert (answer.picks[0].travel.min_seconds, answer.picks[0].travel.max_seconds > 119.9) == (
        pytest.approx(10),
        True,
    )
    assert [warning.split(" is ")[0] for warning in answer.warnings] == [
        "E1: its position",
        "E3: its position",
    ]
    assert day.unit("E3").position_warning.endswith("so it is left out")


@pytest.mark.parametrize(
    "report",
    [
        {"location": {}},
        {"location": {"latitude": float("nan"), "longitude": 1}},
        {"location": {"latitude": -30, "longitude": 40}},
        {"location": {"latitude": 40, "longitude": -30}, "age_seconds": -5},
    ],
)
def test_an_impossible_position_flags_that_unit_and_fails_nothing(shift, report):
    day = shift(LINE, FLEET)
    day.move("E1", day.at("CD"))
    events = [
        Event(unit_moved={"unit_id": "E1", **report}),
        Event(unit_moved={"unit_id": "E9", "location": day.at("B")}),
    ]
    results = day.client.record(*events, Event(unit_moved={"unit_id": "E2", "location": day.at("B")})).results
    assert [len(result.warnings) for result in results] == [1, 1, 0]
    answer = day.ask("D", needs=needs(engine=2))
    assert [round(pick.arrival.max_seconds) for pick in answer.picks] == [100, 400]
    assert "set aside" in answer.warnings[0]
    day.move("E1", day.at("CD"))
    assert not day.unit("E1").position_warning


def test_a_jump_is_believed_once_the_next_report_confirms_it(shift):
    day = shift(LINE * 1 + "-" * 200 + "Z", FLEET)
    day.move("E1", day.at("B"))
    assert "a jump of" in day.move("E1", day.at("Z")).warnings[0]
    assert not day.move("E1", day.at("Z")).warnings
    assert day.ask("Z", needs=needs(engine=1)).picks[0].arrival.max_seconds == 0


def test_a_late_report_does_not_undo_a_newer_one(shift):
    day = shift(LINE, FLEET)
    day.move("E1", day.at("D"))
    assert "later position" in day.move("E1", day.at("B"), age_seconds=300).warnings[0]
    assert day.unit("E1").position.location.longitude == day.at("D")["longitude"]


def test_a_unit_outside_the_region_is_left_out_rather_than_taken_to_be_at_home(shift):
    day = shift(LINE, FLEET)
    day.move("E1", day.at("A", north=30_000))
    answer = day.ask("A", needs=needs(engine=1))
    assert (picked(answer), answer.warnings) == (
        ["E2"],
        ["E1: its position is outside the region, so it is left out."],
    )


def test_units_can_be_added_changed_and_paired(shift):
    day = shift(LINE, FLEET)
    assert refusal(day.move, "E11", day.at("A")).endswith('there is no unit "E11". Did you mean "E1"?')
    day.tell(
        unit_updated={
            "unit_id": "L3",
            "station_id": "A",
            "capabilities": ["Ladder"],
            "cross_staffed_with": "E1",
        }
    )
    assert picked(day.ask("A", needs=needs(engine=1, ladder=1))) == ["E2", "L3"]
    day.tell(unit_updated={"unit_id": "E2", "cross_staffed_with": "L3"})
    assert [unit.cross_staffed_with for unit in day.state().units] == ["", "L3", "E2"]
    day.move("E2", day.at("D"))
    assert day.ask("A", needs=needs(ladder=1)).shortfalls


def test_a_time_in_the_future_is_refused_with_a_word_on_its_offset(shift):
    day = shift(LINE, FLEET)
    event = {"occur_time": {"seconds": 2**33}, "unit_updated": {"unit_id": "E1", "in_quarters": True}}
    assert "Check its offset" in refusal(day.tell, **event)
