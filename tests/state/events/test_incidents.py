from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest

from muster_client import CallError
from muster_client.v1 import events_pb2 as pb
from muster_client.v1.scheme_pb2 import SHORTFALL_CAUSE_NEEDED_ELSEWHERE
from tests.shift import needs, picked, refusal

LINE = "A--B--C--D--E"
FLEET = {
    "E1": "A engine",
    "E2": "B engine",
    "E3": "C engine",
    "E4": "D engine",
    "E5": "E engine",
    "L1": "A ladder",
    "L2": "E ladder",
}


def test_a_run_card_gives_each_unit_its_deadline_and_escalation_adds_to_what_is_assigned(shift):
    day = shift(LINE, FLEET)
    day.report("F", "A", incident_type="structure fire")
    first = day.ask(incident_id="F")
    assert [(pick.unit_id, pick.deadline_seconds) for pick in first.picks] == [
        ("E1", 240),
        ("E2", 360),
        ("E3", 480),
        ("L1", 480),
    ]
    assert day.commit("F", *picked(first)).as_recommended
    assert not day.ask(incident_id="F").needs
    day.tell(incident_escalated={"incident_id": "F"})
    response = day.respond(incident_id="F")
    assert picked(response.recommendation) == ["E4", "E5", "L2"]
    assert sorted(pick.unit_id for pick in response.en_route) == ["E1", "E2", "E3", "L1"]
    assert "already at alarm 2" in refusal(
        day.tell, incident_escalated={"incident_id": "F", "alarm_level": 2}
    )
    assert "stops at alarm 3" in refusal(day.tell, incident_escalated={"incident_id": "F", "alarm_level": 4})


def test_a_commit_may_differ_is_scored_and_is_recorded_with_its_author(shift):
    day = shift(LINE, FLEET)
    day.report("F", "A", needs=needs(160, engine=1))
    commit = pb.Event(dispatch_committed={"incident_id": "F", "assignments": [{"unit_id": "E3"}]})
    (result,) = day.client.record(commit, author="night desk").results
    assert (result.score.truth_value, result.recommended_truth_value, result.as_recommended) == (
        pytest.approx(0.5),
        1,
        False,
    )
    entry = day.log()[-1]
    assert (entry.author, entry.results[0]) == ("night desk", result)
    assert (day.unit("E3").status, day.unit("E3").incident_id) == (pb.UNIT_STATUS_EN_ROUTE, "F")


def test_recommending_reserves_nothing(shift):
    day = shift(LINE, FLEET)
    day.report("F", "A", needs=needs(engine=1))
    assert picked(day.ask(incident_id="F")) == picked(day.ask("A", needs=needs(engine=1))) == ["E1"]
    assert day.state().header.revision == 1


def test_of_dispatchers_who_commit_one_unit_one_wins_and_the_rest_are_aborted(shift):
    day = shift(LINE, FLEET)
    for name in range(8):
        day.report(f"F{name}", "C", needs=needs(engine=1))

    def commit(name):
        try:
            return day.commit(f"F{name}", "E3").id
        except CallError as error:
            return error.code

    with ThreadPoolExecutor(8) as pool:
        outcomes = list(pool.map(commit, range(8)))
    assert outcomes.count(grpc.StatusCode.ABORTED) == 7
    assert day.unit("E3").incident_id in outcomes


def test_a_commit_that_fails_for_one_unit_takes_none(shift):
    day = shift(LINE, FLEET, pairs=[("E1", "L1")])
    day.report("F", "A", needs=needs(engine=3))
    assert "share one crew" in refusal(day.commit, "F", "E1", "L1")
    day.commit("F", "E1")
    assert refusal(day.commit, "F", "E2", "L1").startswith(
        "ABORTED: events[0].dispatch_committed.assignments[1].unit_id: the crew"
    )
    assert day.unit("E2").status == pb.UNIT_STATUS_AVAILABLE


def test_an_urgent_incident_leaves_the_only_unit_that_can_reach_another(shift):
    day = shift("X--A>>B--C--D", {"E1": "A engine", "E2": "D engine"})
    day.report("urgent", "B", needs=needs(engine=1), priority=1)
    assert picked(day.ask(incident_id="urgent")) == ["E1"]
    day.report("minor", "X", needs=needs(engine=1), priority=5)
    (pick,) = day.ask(incident_id="urgent").picks
    assert (pick.unit_id, pick.reason) == ("E2", "2nd closest available engine; E1 is needed at minor.")
    assert picked(day.ask(incident_id="minor")) == ["E1"]


@pytest.mark.parametrize(("deadline", "urgent", "minor"), [(300, "E2", "E1"), (150, "E1", "E2")])
def test_an_urgent_incident_gives_up_its_closest_unit_only_if_its_deadline_stays_sure(
    shift, deadline, urgent, minor
):
    day = shift(LINE, {"E1": "B engine", "E2": "E engine"})
    day.report("urgent", "C", needs=needs(deadline, engine=1), priority=1)
    day.report("minor", "A", needs=needs(150, engine=1), priority=5)
    assert (picked(day.ask(incident_id="urgent")), picked(day.ask(incident_id="minor"))) == (
        [urgent],
        [minor],
    )


def test_scarce_units_go_by_priority_and_equals_each_get_a_first(shift):
    day = shift(LINE, {"E1": "A engine", "E2": "A engine"})
    day.report("big", "A", needs=needs(engine=2), priority=2)
    day.report("small", "E", needs=needs(engine=1), priority=3)
    assert day.ask(incident_id="small").shortfalls[0].cause == SHORTFALL_CAUSE_NEEDED_ELSEWHERE
    day.tell(incident_escalated={"incident_id": "small", "priority": 2})
    assert sorted(picked(day.ask(incident_id="big")) + picked(day.ask(incident_id="small"))) == ["E1", "E2"]
    assert len(picked(day.ask(incident_id="small"))) == 1


def test_a_unit_that_breaks_down_is_replaced_and_one_that_has_finished_is_not(shift):
    day = shift(LINE, FLEET)
    day.report("F", "A", needs=needs(engine=2))
    day.commit("F", "E1", "E2")
    for status in ("UNIT_STATUS_ON_SCENE", "UNIT_STATUS_AVAILABLE"):
        day.tell(unit_updated={"unit_id": "E1", "status": status})
    assert not day.ask(incident_id="F").needs
    result = day.tell(unit_updated={"unit_id": "E2", "status": "UNIT_STATUS_OUT_OF_SERVICE"})
    assert (result.warnings, picked(day.ask(incident_id="F"))) == (
        ["F needs another engine in place of E2."],
        ["E1"],
    )


def test_closing_an_incident_frees_its_units_and_not_its_stock(shift):
    day = shift(LINE, FLEET, stock={"B": {"foam": 100}})
    day.report("F", "A", needs=needs(engine=1, foam=60))
    parts = [{"unit_id": "E1"}, {"station_id": "B", "resource": "foam", "quantity": 60}]
    assert day.tell(dispatch_committed={"incident_id": "F", "assignments": parts}).as_recommended
    assert refusal(day.tell, dispatch_committed={"incident_id": "F", "assignments": parts[1:]}).startswith(
        "ABORTED"
    )
    day.tell(incident_closed={"incident_id": "F"})
    answer = day.ask("A", needs=needs(engine=1, foam=60))
    assert (answer.picks[0].unit_id, answer.shortfalls[0].quantity) == ("E1", 20)
    day.tell(stock_counted={"station_id": "B", "stock": {"Foam": 500}})
    assert not day.ask("A", needs=needs(foam=60)).shortfalls


def test_a_quint_committed_without_a_role_takes_the_one_that_is_left(shift):
    day = shift(LINE, {"Q1": "A engine ladder", "E2": "B engine"})
    day.report("F", "A", needs=needs(engine=1, ladder=1))
    assert not day.commit("F", "Q1", "E2").score.shortfalls


def test_a_unit_with_no_way_there_may_be_committed_with_a_warning(shift):
    day = shift("A--B      C--D", {"E1": "A engine", "E2": "D engine"})
    day.report("F", "A", needs=needs(300, engine=1))
    result = day.commit("F", "E2")
    assert (result.score.truth_value, result.warnings) == (
        0,
        ["No open road is known from E2 to the incident."],
    )
