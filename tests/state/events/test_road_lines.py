import time

import numpy as np
import pytest

from muster.network.line_matching import match_line
from muster.network.roads import DRIVE_BACKWARD, DRIVE_FORWARD
from muster.network.streets import Streets
from muster.state import checkpoint
from muster.state.checks import to_timestamp
from tests.maps import Town, lanes
from tests.serving import eventually, muster
from tests.shift import needs, refusal

RING = """
S--A--B--F--T
   |  |
   C--D
"""
# At 10 m a character: a divided road, with a street beside it and two across it.
DIVIDED = """
          P                   Q
          |                   |
A<<<<<<<<<B<<<<<<<<<<<<<<<<<<<C<<<<<<<<<D
          |                   |
E>>>>>>>>>F>>>>>>>>>>>>>>>>>>>G>>>>>>>>>H
          |                   |
          I-------------------J
"""


def along(day, *places, direction="UNSPECIFIED", **fields):
    line = {"points": [day.at(place) for place in places], "direction": f"LINE_DIRECTION_{direction}"}
    return day.tell(road_restricted={"line": line, **fields})


def route(day, to, resource="engine"):
    return lanes(day.ask(to, needs=needs(**{resource: 1})).picks[0].route)


def matched(town, points, *, one_direction=True, **options):
    found = match_line(town.roads, np.array(points), one_direction=one_direction, **options)
    return sorted(town.roads.link_id(link) for link in found.stretches.links)


def test_a_line_closes_one_direction_of_a_two_way_street_and_lets_walkers_by(shift):
    day = shift(RING, {"E1": "S engine", "L1": "T ladder"})
    for places, direction in (("AB", "AS_DRAWN"), ("AB", "EASTBOUND"), ("BA", "EASTBOUND")):
        result = along(day, *places, direction=direction, restriction_id="works")
        assert ([link.link_id for link in result.links], result.warnings) == (["AB"], [])
        assert route(day, "F") == "SA AC CD BD BF"
        assert route(day, "S", "ladder") == "FT BF AB SA"
    assert day.ask("AB", needs=needs(engine=1)).picks[0].route.closed_meters == pytest.approx(150)
    assert not day.ask("AB", needs=needs(ladder=1)).picks[0].route.HasField("closed_meters")
    state = day.server.runtime.store.current.roads
    assert not state.walking.has_closure.any()
    streets = Streets(day.town.roads, state.restrictions, [])
    (flags,) = streets.roads.flags[streets.roads.link_ids == b"AB"]
    assert (flags & DRIVE_FORWARD, flags & DRIVE_BACKWARD) == (0, DRIVE_BACKWARD)

    along(day, "A", "B", restriction_id="works")
    assert route(day, "S", "ladder") == "FT BF BD CD AC SA"
    assert "across its compass direction" in along(day, "A", "B", direction="NORTHBOUND").warnings[0]
    spot = along(day, "CD", direction="WESTBOUND")
    assert [link.link_id for link in spot.links] == ["CD"]
    assert "line.points: give two points" in refusal(along, day, "A")
    assert "line.points: 0 is not from 1" in refusal(along, day)


@pytest.mark.parametrize("north", [-6, 0, 10, 20, 26])
def test_on_a_divided_road_the_direction_picks_the_carriageway_wherever_the_line_lies(north):
    town = Town(DIVIDED, meters=10)
    # Both carriageways of a real road have its name.
    town.roads.name_index[[town.roads.find_link(name) for name in ("BC", "CD", "EF", "FG", "GH")]] = (
        town.roads.name_index[town.roads.find_link("AB")]
    )
    points = [town.at(place, north=north) for place in "EFGH"]
    assert matched(town, points) == ["EF", "FG", "GH"]
    assert matched(town, points[::-1]) == ["AB", "BC", "CD"]


def test_a_line_closes_no_street_that_crosses_it_or_that_it_overshoots_into():
    town = Town(DIVIDED, meters=10)
    assert matched(town, [town.at("F", east=-12), town.at("G", east=12)]) == ["FG"]
    assert matched(town, [town.at("I", north=3), town.at("J", north=-4)], one_direction=False) == ["IJ"]
    assert matched(town, [town.at("FG", north=-300), town.at("FG", north=300)], one_direction=False) == []
    assert matched(town, [town.at("I", north=-60), town.at("J", north=-60)], one_direction=False) == []


def test_a_line_against_a_one_way_street_does_not_close_the_street_beside_it():
    town = Town("A>>>>>>>>>B\n|         |\nC---------D", meters=12)
    assert matched(town, [town.at("B"), town.at("A")]) == []


def test_a_name_settles_the_choice_between_two_roads_that_lie_close():
    town = Town("A---------B\n\nC---------D", meters=8)
    between = [town.at("A", north=-8), town.at("B", north=-8)]
    assert matched(town, between, names=["AB St"]) == ["AB"]
    assert matched(town, between, names=["North CD Street"]) == ["CD"]


def test_a_line_follows_corners_and_loops_but_a_diagonal_follows_nothing():
    town = Town("A-B-C\n| | |\nD-E-F\n| | |\nG-H-I", meters=50)
    assert matched(town, [town.at(place) for place in "ACFD"]) == ["AB", "BC", "CF", "DE", "EF"]
    assert matched(town, [town.at(place) for place in "ABEDA"]) == ["AB", "AD", "BE", "DE"]
    assert matched(town, [town.at("A"), town.at("I")]) == []
    assert matched(town, [town.at("D", east=-3000), town.at("F", east=3000)]) == ["DE", "EF"]


def test_a_closure_waits_for_its_start_and_then_counts_as_a_written_one(shift):
    day = shift(RING, {"E1": "S engine"})
    store = day.server.runtime.store
    later = to_timestamp(time.time() + 3600)
    assert along(day, "A", "B", restriction_id="works", start_time=later).link_count == 1
    assert (route(day, "F"), day.state().restrictions) == ("SA AB BF", [])
    assert "closures" not in store.current.changed
    restored = checkpoint.restore(checkpoint.capture(store.current), store.current.jurisdiction)
    assert list(restored.roads.upcoming_restrictions.values()) == list(day.state().upcoming_restrictions)
    assert "start_time: it must be before" in refusal(
        along, day, "A", "B", start_time=later, expire_time=later
    )
    day.tell(road_reopened={"restriction_id": "works"})
    assert not day.state().upcoming_restrictions

    along(day, "A", "B", start_time=to_timestamp(time.time() + 0.2))
    eventually(lambda: day.state().restrictions)
    assert (route(day, "F"), day.state().upcoming_restrictions) == ("SA AC CD BD BF", [])
    assert store.current.changed["closures"] == day.log()[-1].revision


def test_the_command_takes_a_line_a_direction_and_a_start(shift):
    day = shift(RING, {"E1": "S engine"})
    line = " ".join("{}, {}".format(*day.town.at(place)) for place in "AB")
    done = muster(
        "road", "close", "--line", line, "--direction", "westbound", "--from", "2h", server=day.server
    )
    assert "AB Street" in done.stdout
    shown = muster("status", server=day.server).stdout
    assert "closed westbound" in shown.partition("Upcoming on the roads")[2]
