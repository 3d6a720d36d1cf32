from itertools import product

import pytest

from muster.features.dispatch.coverage import get_coverage
from muster.region.demo import demo_region
from muster.state import reducer
from muster.state.jurisdiction import Jurisdiction
from muster.state.snapshot import Snapshot
from muster_client.v1.dispatch_pb2 import GetCoverageRequest
from muster_client.v1.events_pb2 import Event
from tests.shift import refusal

LINE = "A---------B---------C---------D"
PEOPLE = {"A": 100, "B": 600, "C": 200, "D": 100}


def test_coverage_falls_with_a_dispatch_and_the_best_move_up_restores_most(shift):
    day = shift(LINE, {"E1": "A engine", "E2": "B engine", "E3": "D engine", "E4": "D engine"}, people=PEOPLE)
    answer = day.coverage(travel_seconds=100, leaving_unit_ids=["E2"])
    assert (answer.covered_share, answer.covered_share_after) == pytest.approx((0.8, 0.2))
    (move,) = answer.move_ups
    assert (move.unit_id, move.to_station_id, move.people_gained, move.covered_share) == (
        "E3",
        "B",
        600,
        pytest.approx(0.8),
    )


def test_no_move_up_crosses_a_closed_road(shift):
    day = shift(LINE, {"E2": "B engine", "E3": "D engine", "E4": "D engine"}, people=PEOPLE)
    closed = {"road_restricted": {"links": {"link_ids": ["BC"]}}}
    assert not day.coverage(travel_seconds=100, leaving_unit_ids=["E2"], what_if=[closed]).move_ups


def test_a_unit_that_leaves_takes_its_cross_staffed_partners_cover(shift):
    day = shift(LINE, {"E1": "B engine", "L1": "B ladder"}, people=PEOPLE, pairs=[("E1", "L1")])
    assert day.coverage(leaving_unit_ids=["L1"]).covered_share_after == 0


def test_a_region_without_people_says_how_to_add_them(shift):
    assert "--population" in refusal(shift(LINE, {"E1": "A engine"}).coverage)


def test_the_first_move_up_is_the_best_of_every_move_really_made():
    town = Snapshot.empty(Jurisdiction(demo_region()), "")
    engines = [
        unit
        for unit in town.apparatus.units.values()
        if "engine" in unit.capabilities and not unit.partner_id
    ]
    leaving = [unit.id for unit in engines if unit.station_id == engines[0].station_id]
    request = GetCoverageRequest(leaving_unit_ids=leaving, move_up_count=0)
    shares = [
        get_coverage(
            reducer.suppose(town, [Event(unit_updated={"unit_id": unit, "station_id": station})]), request
        ).covered_share_after
        for unit, station in product(town.apparatus.units, town.jurisdiction.stations)
        if unit not in leaving
    ]
    request.move_up_count = 1
    assert get_coverage(town, request).move_ups[0].covered_share == pytest.approx(max(shares))
