"""Every deadline of a run card stays on some unit."""

from collections import Counter

import numpy as np
import pytest

from tests.shift import needs

LINE = "A---B----C-----D------E--------------F"
FLEET = {f"E{station}": f"{station} engine" for station in "ABCDEF"} | {"LB": "B ladder", "LF": "F ladder"}


def deadlines(picks):
    return Counter((pick.resource, pick.deadline_seconds) for pick in picks)


def test_a_late_engine_that_is_committed_alone_is_judged_by_the_tightest_deadline(shift):
    day = shift(LINE, FLEET)
    day.report("fire", "A", incident_type="structure_fire")
    (scored,) = day.commit("fire", "EE").score.picks
    response = day.respond(incident_id="fire")
    for pick in (scored, *response.en_route):
        assert (pick.deadline_seconds, pick.truth_value) == (240, pytest.approx(0.09, abs=0.01))
    assert sorted(pick.deadline_seconds for pick in response.recommendation.picks) == [360, 480, 480]


def test_the_only_free_engine_is_judged_by_the_tightest_deadline(shift):
    (pick,) = shift(LINE, {"EE": "E engine"}).ask("A", incident_type="structure_fire").picks
    assert pick.deadline_seconds == 240


def test_a_deadline_that_an_escalation_adds_falls_on_a_unit_yet_to_be_sent(shift):
    day = shift(LINE, FLEET)
    day.report("fire", "A", needs=needs(600, engine=1))
    day.commit("fire", "EA")
    day.tell(unit_updated={"unit_id": "EA", "status": "UNIT_STATUS_ON_SCENE"})
    day.tell(incident_escalated={"incident_id": "fire", "needs": needs(100, engine=1)})
    assert [pick.deadline_seconds for pick in day.ask(incident_id="fire").picks] == [100]


def test_a_unit_that_is_cut_off_hands_its_deadline_on(shift):
    day = shift(LINE, FLEET)
    day.report("fire", "A", incident_type="structure_fire")
    day.commit("fire", "EF", "EC")
    day.close("EF")
    response = day.respond(incident_id="fire")
    assert [(pick.unit_id, pick.deadline_seconds) for pick in response.en_route] == [("EC", 240)]
    assert sorted(pick.deadline_seconds for pick in response.recommendation.picks) == [360, 480, 480]


def test_each_incident_gets_a_unit_of_some_kind_before_any_gets_a_second(shift):
    day = shift(LINE, {"EA": "A engine", "LA": "A ladder"})
    for name, where in (("near", "A"), ("far", "F")):
        day.report(name, where, needs=needs(300, engine=1, ladder=1))
    assert [len(day.ask(incident_id=name).picks) for name in ("near", "far")] == [1, 1]


def test_no_order_of_commits_escalations_and_releases_loses_a_deadline(shift):
    day = shift(LINE, FLEET)
    for seed in range(25):
        random = np.random.default_rng(seed)
        day.report("fire", str(random.choice(list("ACF"))), incident_type="structure_fire")
        wanted = Counter([("engine", 240), ("engine", 360), ("engine", 480), ("ladder", 480)])
        committed = []
        for _ in range(7):
            step = random.choice(["commit", "commit", "escalate", "release"])
            free = sorted(FLEET.keys() - committed)
            if step == "commit" and free:
                before = day.ask(incident_id="fire").needs
                units = random.choice(free, min(len(free), random.integers(1, 3)), replace=False).tolist()
                score = day.commit("fire", *units).score
                committed += units
                for resource in ("engine", "ladder"):
                    open_deadlines = [
                        n.deadline_seconds
                        for n in before
                        if n.resource == resource
                        for _ in range(n.quantity)
                    ]
                    scored = sorted(
                        pick.deadline_seconds for pick in score.picks if pick.resource == resource
                    )
                    shared = min(len(scored), len(open_deadlines))
                    assert scored[:shared] == open_deadlines[:shared]
            elif step == "escalate":
                deadline = int(random.choice([90, 300, 700]))
                day.tell(incident_escalated={"incident_id": "fire", "needs": needs(deadline, engine=1)})
                wanted["engine", deadline] += 1
            elif committed:
                unit = committed.pop(random.integers(len(committed)))
                day.tell(unit_updated={"unit_id": unit, "status": "UNIT_STATUS_AVAILABLE"})

            response = day.respond(incident_id="fire")
            answer = response.recommendation
            sought = Counter({(need.resource, need.deadline_seconds): need.quantity for need in answer.needs})
            assert not wanted - (deadlines(response.en_route) + sought)
            assert not sought - wanted
            short = sought - deadlines(answer.picks)
            assert short.total() == sum(item.quantity for item in answer.shortfalls)
            assert all(
                pick.deadline_seconds <= by
                for pick in answer.picks
                for name, by in short
                if name == pick.resource
            )
        day.tell(incident_closed={"incident_id": "fire"})
