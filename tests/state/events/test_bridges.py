import numpy as np
import pytest

from muster.region.store import load_region, save_region
from muster.state.jurisdiction import Jurisdiction
from muster.state.road_state import RoadState, place_restriction
from muster_client.v1.events_pb2 import RoadRestricted
from tests.mapped import MappedTown, way

CROSSING = [
    way("West Bank", (-300, 0), (-80, 0), (-60, 0)),
    way("Bridge", (-60, 0), (60, 0), bridge="yes"),
    way("East Bank", (60, 0), (80, 0), (300, 0)),
    way("North Path", (-80, 0), (-60, 8), highway="footway"),
    way("North Path", (-60, 8), (60, 8), highway="footway", bridge="yes"),
    way("North Path", (60, 8), (80, 0), highway="footway"),
    way("South Path", (-80, 0), (-60, -9), (60, -9), (80, 0), highway="cycleway"),
    way("Towpath", (10, -200), (10, 200), highway="footway"),
]


def walk_meters(town, start, end, **closure):
    jurisdiction = Jurisdiction(town.region({}))
    state = RoadState(jurisdiction, {"down": place_restriction(jurisdiction, RoadRestricted(**closure))})
    ends = jurisdiction.network.snap_nearest(np.array([town.at(start), town.at(end)]), 0xFF)
    return state.walking.table(ends.take([0]), ends.take([1]))[0, 0]


def point(town, place):
    return dict(zip(("latitude", "longitude"), town.at(place), strict=True))


@pytest.mark.parametrize("how", ["middle", "end", "circle", "link"])
def test_a_fallen_bridge_takes_its_footways_and_cycleways_but_not_the_path_under_it(tmp_path, how):
    town = MappedTown(tmp_path, CROSSING)
    closure = {
        "middle": {"point": point(town, (0, 0))},
        "end": {"point": point(town, (-55, 0))},
        "circle": {"area": {"circle": {"center": point(town, (-10, 0)), "radius_meters": 4}}},
        "link": {"links": {"link_ids": ["w2n3n4"]}},
    }[how]
    assert walk_meters(town, (-200, 0), (200, 0), **closure) == np.inf
    assert walk_meters(town, (10, -100), (10, 100), **closure) == pytest.approx(200, abs=1)
    assert walk_meters(town, (-200, 0), (200, 0), vehicles_only=True, **closure) == pytest.approx(400, abs=1)


def test_a_closure_by_link_id_holds_after_a_new_import_has_split_the_link(tmp_path):
    drive = way("", (50, 0), (50, 30), highway="service", access="private")
    town = MappedTown(tmp_path, [way("Mill Road", (0, 0), (50, 0), (90, 0), (200, 0)), drive])
    assert [town.roads.link_id(link) for link in town.roads.find_links("w1n1n4")] == ["w1n1n2", "w1n2n4"]
    assert town.roads.find_links("w1n1n9") == []
    assert walk_meters(town, (0, 0), (200, 0), links={"link_ids": ["w1n1n4"]}) == np.inf


def test_limits_walls_and_cut_ends_are_stored_with_the_region(tmp_path):
    ways = [
        way("Low", (0, 0), (90, 0), maxheight="3", access__conditional="no @ Su"),
        way("", (0, 9), (90, 9), highway=None, barrier="wall"),
    ]
    region = MappedTown(tmp_path, ways).region({"E1": (0, 0)})
    save_region(region, tmp_path / "town")
    roads = load_region(tmp_path / "town").roads
    assert (roads.rules, len(roads.obstacles), len(roads.cut_nodes)) == (region.roads.rules, 1, 0)
    assert roads.rules[roads.rule_index[0]].closed_forward == ("Su",)
