import pytest

from muster_client.v1 import scheme_pb2 as scheme
from muster_client.v1.dispatch_pb2 import RecommendRequest
from tests.maps import lanes
from tests.shift import needs, picked, refusal

LINE = "A--B--C--D--E"


def seconds(interval):
    return round(interval.min_seconds, 3), round(interval.max_seconds, 3)


def test_an_answer_has_route_times_truth_reason_and_alternates(shift):
    day = shift(LINE, {"E1": "A engine", "E2": "C engine", "E3": "E engine", "L1": "B ladder"})
    answer = day.ask("AB", needs=needs(engine=2), deadline_seconds=150)
    second = answer.picks[1]
    assert picked(answer) == ["E1", "E2"]
    assert (seconds(second.turnout), seconds(second.travel), seconds(second.arrival)) == (
        (60, 80),
        (45, 90),
        (105, 170),
    )
    assert (second.truth_value, answer.truth_value) == pytest.approx((45 / 65, 45 / 65))
    assert (lanes(second.route), second.reason) == ("BC AB", "2nd closest available engine.")
    ends = [(point.latitude, point.longitude) for point in second.route.points]
    assert ends == [pytest.approx(day.town.at(where)) for where in ("C", "B", "AB")]
    assert [(pick.unit_id, pick.truth_value) for pick in answer.alternates] == [("E3", 0)]


def test_a_deadline_is_on_the_clock_that_it_names(shift):
    day = shift(LINE, {"E1": "A engine"})
    on_travel = day.ask("B", needs=needs(60, engine=1), clock="DEADLINE_CLOCK_TRAVEL")
    assert (on_travel.truth_value, day.ask("B", needs=needs(60, engine=1)).truth_value) == (
        pytest.approx(1),
        0,
    )
    assert not day.ask("B", needs=needs(engine=1)).HasField("truth_value")


def test_two_units_at_one_station_are_both_sent(shift):
    day = shift(LINE, {"E1": "A engine", "E2": "A engine", "E3": "D engine"})
    assert picked(day.ask("B", needs=needs(Engine=2))) == ["E1", "E2"]


def test_an_incident_at_the_station_takes_turnout_alone(shift):
    (pick,) = shift(LINE, {"E1": "B engine"}).ask("B", needs=needs(engine=1)).picks
    assert (seconds(pick.arrival), len(pick.route.points)) == ((60, 80), 1)


def test_fewest_depots_trades_nearness_for_fewer_stations_but_never_the_truth_value(shift):
    day = shift(LINE, {"E1": "A engine", "E2": "B engine", "E3": "D engine", "E4": "D engine"})
    fewest = scheme.DISPATCH_POLICY_FEWEST_DEPOTS
    assert picked(day.ask("A", needs=needs(300, engine=2))) == ["E1", "E2"]
    assert picked(day.ask("A", needs=needs(300, engine=2), policy=fewest)) == ["E3", "E4"]
    assert picked(day.ask("A", needs=needs(250, engine=2), policy=fewest)) == ["E1", "E2"]
    assert picked(day.ask("A", needs=needs(10, engine=2), policy=fewest)) == ["E1", "E2"]


def test_the_curve_and_the_earliest_promise(shift):
    day = shift(LINE, {"E1": "A engine", "E2": "C engine"})
    response = day.respond("A", needs=needs(engine=2), include_curve=True, target_truth_value=0.75)
    assert [(round(p.deadline_seconds, 3), p.truth_value) for p in response.curve] == [(120, 0), (200, 1)]
    assert response.earliest_deadline_seconds == pytest.approx(180)
    assert not day.respond("A", needs=needs(engine=3), target_truth_value=1).HasField(
        "earliest_deadline_seconds"
    )


def test_a_quint_fills_the_role_that_no_other_can(shift):
    day = shift(LINE, {"Q1": "A engine ladder", "E2": "D engine"})
    answer = day.ask("A", needs=needs(engine=1, ladder=1))
    assert [(pick.unit_id, pick.resource) for pick in answer.picks] == [("E2", "engine"), ("Q1", "ladder")]
    assert answer.picks[0].reason.endswith("Q1 goes as ladder.")


def test_only_one_of_a_cross_staffed_pair_is_sent(shift):
    day = shift(LINE, {"E1": "A engine", "L1": "A ladder", "E2": "D engine"}, pairs=[("E1", "L1")])
    assert picked(day.ask("A", needs=needs(engine=1, ladder=1))) == ["E2", "L1"]
    (short,) = day.ask("A", needs=needs(engine=2, ladder=1)).shortfalls
    assert short.cause == scheme.SHORTFALL_CAUSE_NEEDED_ELSEWHERE


def test_stock_comes_from_the_nearest_stores(shift):
    day = shift(LINE, {}, stock={"A": {"foam": 300}, "D": {"foam": 500}})
    assert [(pick.station_id, pick.quantity) for pick in day.ask("B", needs=needs(foam=400)).picks] == [
        ("A", 300),
        ("D", 100),
    ]
    assert [
        p.station_id
        for p in day.ask("B", needs=needs(600, foam=400), policy="DISPATCH_POLICY_FEWEST_DEPOTS").picks
    ] == ["D"]


def test_a_shortfall_is_an_answer_with_its_causes_and_no_confidence(shift):
    day = shift("A--B      C--D", {"E1": "A engine", "E2": "B engine", "E3": "D engine"})
    day.tell(unit_updated={"unit_id": "E2", "status": "UNIT_STATUS_OUT_OF_SERVICE"})
    answer = day.ask("A", needs=needs(900, engine=3, boat=1))
    assert (picked(answer), answer.picks[0].truth_value, answer.truth_value) == (["E1"], 1, 0)
    assert [(item.resource, item.quantity, item.explanation) for item in answer.shortfalls] == [
        ("boat", 1, "The region has no boat. It has engine."),
        (
            "engine",
            2,
            "Of 3 engine: 1 sent, 1 cannot reach the incident by any open road, 1 busy, out of service or not located.",
        ),
    ]
    assert picked(day.ask("C", needs=needs(engine=1))) == ["E3"]


def test_a_region_without_units_answers_with_a_shortfall(shift):
    assert shift(LINE, {}).ask("A", needs=needs(engine=1)).shortfalls[0].quantity == 1


def test_a_point_far_from_the_road_is_answered_with_a_warning(shift):
    day = shift(LINE, {"E1": "A engine"})
    answer = day.client.recommend(*day.town.at("C", north=400), {"engine": 1}).recommendation
    assert (round(answer.snap_distance_meters), answer.warnings) == (
        400,
        ["The incident is 400 m from the road. Times allow for walking there in a straight line."],
    )


def test_a_run_card_gives_the_needs_of_a_place(shift):
    day = shift(LINE, {"E1": "A engine", "L1": "E ladder"})
    answer = day.ask("B", incident_type="Rescue")
    assert [(pick.unit_id, pick.deadline_seconds) for pick in answer.picks] == [("E1", 240), ("L1", 480)]


def test_bad_requests_are_refused_by_field(shift):
    day = shift(LINE, {"E1": "A engine"})
    good = {"location": day.at("B"), "needs": needs(engine=1)}
    for change, expected in [
        ({"location": None}, "INVALID_ARGUMENT: location: the position is missing"),
        (
            {"location": {"latitude": -30, "longitude": 40}},
            "INVALID_ARGUMENT: location: latitude and longitude look swapped",
        ),
        ({"needs": []}, "INVALID_ARGUMENT: needs: "),
        ({"needs": needs(engine=0)}, "INVALID_ARGUMENT: needs[0].quantity: "),
        ({"needs": needs(float("nan"), engine=1)}, "INVALID_ARGUMENT: needs[0].deadline_seconds: "),
        ({"needs": needs(engine=1) * 51}, "INVALID_ARGUMENT: needs: 51 needs are over the limit"),
        ({"deadline_seconds": -1}, "INVALID_ARGUMENT: deadline_seconds: "),
        ({"target_truth_value": 0}, "INVALID_ARGUMENT: target_truth_value: "),
        ({"policy": 9}, "INVALID_ARGUMENT: policy: "),
        (
            {"needs": [], "incident_type": "flood"},
            'INVALID_ARGUMENT: incident_type: there is no run card for "flood"',
        ),
        (
            {"location": None, "needs": [], "incident_id": "F9"},
            'NOT_FOUND: incident_id: there is no open incident "F9"',
        ),
        (
            {"what_if": [{"road_reopened": {"restriction_id": "x"}}]},
            "NOT_FOUND: what_if[0].road_reopened.restriction_id: ",
        ),
    ]:
        assert refusal(day.client.dispatch.Recommend, RecommendRequest(**good | change)).startswith(expected)
