"""What is kept between calls, against solves that keep nothing. The towns and their events are made up at random."""

import time
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from random import Random

import numpy as np
import pytest

from muster.engines.dispatch import recommend as engine
from muster.features.dispatch.coverage import get_coverage
from muster.features.dispatch.live_dispatch import LiveDispatch
from muster.region.model import Population
from muster_client import CallError
from muster_client.v1.dispatch_pb2 import GetCoverageRequest, GetJointPlanRequest, RecommendRequest
from tests.app.town import event
from tests.mapped import MappedTown, way
from tests.serving import muster, serving
from tests.shift import needs, picked

SIDE = 6
ODD_STREETS = (
    {"oneway": "yes"},
    {"oneway": "-1"},
    {"maxheight": "3.3"},
    {"maxweight": "10"},
    {"access": "private"},
    {"bridge": "yes", "maxweight": "22"},
    {"highway": "primary"},
    {"highway": "primary"},
)


class Disaster:
    def __init__(self, folder, seed):
        self.random = random = Random(seed)
        corners = [
            [(200 * x + random.randrange(90), 200 * y + random.randrange(90)) for x in range(SIDE)]
            for y in range(SIDE)
        ]
        blocks = [pair for line in (*corners, *zip(*corners, strict=True)) for pair in pairwise(line)]
        ways = [
            way(f"Street {number}", *block, **(random.choice(ODD_STREETS) if random.random() < 0.4 else {}))
            for number, block in enumerate(blocks)
            if random.random() < 0.9
        ]
        self.town = MappedTown(folder, ways)
        stations = [self.spot() for _ in range(5)]
        self.units = {
            f"{kind}{number}": random.choice(stations) for number, kind in enumerate("EEEEEEEELLLC")
        }
        region = self.town.region(self.units, pairs=[("E0", "L8")])
        # Its range is wider, so that the quickest route and the surest may differ.
        primary = region.profile.classes["other"]._replace(low_kph=12.0, high_kph=80.0)
        homes = np.array([self.town.at(self.spot()) for _ in range(60)])
        self.region = replace(
            region,
            profile=replace(region.profile, classes={**region.profile.classes, "primary": primary}),
            population=Population(homes, np.arange(60.0)),
        )

    def spot(self):
        return self.random.randrange(1_100), self.random.randrange(1_100)

    def location(self):
        return dict(zip(("latitude", "longitude"), self.town.at(self.spot()), strict=True))

    def report(self):
        random = self.random
        wanted = [
            {
                "resource": resource,
                "quantity": random.randint(1, 2),
                "deadline_seconds": random.choice([90, 150, 260]),
            }
            for resource in random.sample(["engine", "engine", "ladder", "chief"], random.randint(1, 2))
        ]
        fields = {
            "priority": random.randint(1, 2),
            "clock": random.randint(1, 2),
            "without_lights": random.random() < 0.2,
        }
        return event(incident_reported={"location": self.location(), "needs": wanted, **fields})

    def next_event(self, snapshot):
        random = self.random
        unit = random.choice(sorted(self.units))
        incident = random.choice(sorted(snapshot.incidents) or [""])
        restriction = random.choice(sorted(snapshot.roads.restricted) or [""])
        link = self.town.roads.link_id(random.randrange(self.town.roads.link_count))
        area = {"circle": {"center": self.location(), "radius_meters": 120}}
        return random.choice(
            [
                self.report(),
                self.report(),
                event(incident_closed={"incident_id": incident}),
                event(dispatch_committed={"incident_id": incident, "assignments": [{"unit_id": unit}]}),
                event(unit_moved={"unit_id": unit, "location": self.location()}),
                event(unit_updated={"unit_id": unit, "in_quarters": True}),
                event(unit_updated={"unit_id": unit, "status": random.randint(1, 4)}),
                event(unit_updated={"unit_id": unit, "station_id": random.choice(self.region.stations).id}),
                event(road_restricted={"point": self.location()}),
                event(road_restricted={"links": {"link_ids": [link]}, "slowdown_factor": 3}),
                event(road_restricted={"area": area}),
                event(road_reopened={"restriction_id": restriction}),
                event(road_reopened={"restriction_id": restriction}),
            ]
        )


def outcome(answer):
    picks = sorted(
        (pick.need.resource, round(pick.arrival.max_seconds, 3), round(pick.truth_value, 5))
        for pick in answer.picks
    )
    return picks, [(short.resource, short.quantity) for short in answer.shortfalls], answer.proven_optimal


@pytest.mark.parametrize("seed", range(6))
def test_kept_routes_and_reaches_give_the_answers_of_a_cold_solve(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(engine, "is_surge", lambda _, incidents: bool(incidents))
    disaster = Disaster(tmp_path, seed)
    with serving(disaster.region) as server:
        server.client.record(*(disaster.report() for _ in range(2 + seed % 6)))
        for step in range(60):
            snapshot = server.runtime.store.current
            with suppress(CallError):
                server.client.record(disaster.next_event(snapshot))
            snapshot = server.runtime.store.current
            dispatcher = LiveDispatch(snapshot, time.time())
            waiting = dispatcher.other_waiting()
            afresh = LiveDispatch(snapshot._replace(apparatus=replace(snapshot.apparatus)), dispatcher.now)
            cold = engine.recommend(
                afresh.router, afresh.fleet, afresh.other_waiting(), answer_for=range(len(waiting))
            )
            assert list(map(outcome, dispatcher.recommend_each(waiting))) == list(map(outcome, cold)), step

            with monkeypatch.context() as patch:
                patch.setattr(time, "time", lambda now=dispatcher.now: now)
                request = GetCoverageRequest(travel_seconds=60, leaving_unit_ids=["E1"])
                kept = get_coverage(snapshot, request)
                patch.delitem(vars(snapshot.jurisdiction), "home_reach")
                assert get_coverage(snapshot, request) == kept, step


def test_the_joint_plan_is_in_order_of_priority_and_agrees_with_each_recommendation(shift):
    day = shift("A--B--C--D--E--F", {"E1": "A engine", "E2": "C engine", "E3": "F engine", "L1": "F ladder"})
    assert "No incident is waiting" in muster("queue", server=day.server).stdout
    for name, where, priority in (
        ("z", "B", 2),
        ("y", "E", 1),
        ("x", "D", 2),
        ("w", "AB", 3),
        ("v", "EF", 3),
    ):
        day.report(name, where, needs=needs(300, engine=1), priority=priority)
    day.report("done", "E", needs=needs(ladder=1))
    day.commit("done", "L1")
    plan = [each.recommendation for each in day.client.dispatch.GetJointPlan(GetJointPlanRequest()).incidents]
    assert [(answer.incident_id, picked(answer)) for answer in plan] == [
        ("y", ["E3"]),
        ("z", ["E1"]),
        ("x", ["E2"]),
        ("w", []),
        ("v", []),
    ]
    assert not plan[0].picks[0].route.points
    assert "3 needed elsewhere" in plan[3].shortfalls[0].explanation
    for answer in day.client.dispatch.GetJointPlan(GetJointPlanRequest(include_route_points=True)).incidents:
        request = RecommendRequest(incident_id=answer.recommendation.incident_id, alternate_count=0)
        assert day.client.dispatch.Recommend(request).recommendation == answer.recommendation
    assert "1 engine" in muster("queue", server=day.server).stdout


def test_the_joint_plan_replaces_a_unit_that_is_cut_off(shift):
    day = shift("A--B==C--D--E", {"E1": "A engine", "E2": "E engine"})
    day.report("fire", "CD", needs=needs(engine=1))
    day.commit("fire", "E1")
    request = GetJointPlanRequest(what_if=[event(road_restricted={"point": day.at("BC")})])
    (fire,) = day.client.dispatch.GetJointPlan(request).incidents
    assert picked(fire.recommendation) == ["E2"]
    assert "E1 is assigned, but no open road" in fire.recommendation.warnings[0]
