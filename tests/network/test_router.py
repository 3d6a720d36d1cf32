from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
import shapely

from muster.network.geometry import segment_meters
from muster.network.network import RoadNetwork
from muster.network.restrictions import at_spot, whole_links, within_area
from muster.network.roads import DRIVE, DRIVE_BACKWARD, DRIVE_FORWARD
from muster.region.demo import demo_region
from muster.region.links import Link, gather
from tests.maps import PROFILE, Town, lanes

BLOCK = """
A>>>>B
|    |
C----D
"""
CROSS = """
   N--E
   |  |
W--X--Y
   |
   S
"""


def drive(town, origin, destination, restrictions=(), heading=np.nan):
    network = town.network()
    start = network.snap_units(np.array(origin), np.array([heading], float))
    return network.driving(restrictions).route(start, network.snap_nearest(np.array(destination), DRIVE))


def closed(town, *link_ids):
    return whole_links([town.roads.find_link(link_id) for link_id in link_ids])


def box(town, west, east):
    _, west_longitude = west
    latitude, east_longitude = east
    return within_area(
        town.roads, shapely.box(west_longitude, latitude - 1e-4, east_longitude, latitude + 1e-4)
    )


def test_an_engine_backs_a_few_metres_up_a_one_way_street_but_farther_is_round_the_block():
    town = Town(BLOCK)
    assert drive(town, town.at("AB", 0.5), town.at("AB", 0.51))[0].length_meters == pytest.approx(5, rel=1e-3)
    route, seconds = drive(town, town.at("AB", 0.56), town.at("AB", 0.5))
    assert (route.length_meters, seconds) == pytest.approx((30, 30), rel=1e-3)
    route, _ = drive(town, town.at("AB", 0.62), town.at("AB", 0.5))
    assert (lanes(route), route.length_meters) == ("AB BD CD AC AB", pytest.approx(1340, rel=1e-3))


def test_a_junction_at_the_end_of_a_one_way_street_is_reached_from_any_arm():
    town = Town(BLOCK)
    assert lanes(drive(town, town.at("D"), town.at("B"))[0]) == "BD"
    assert lanes(drive(town, town.at("A"), town.at("C"))[0]) == "AC"


def test_the_quicker_of_two_parallel_links_is_taken_and_they_are_not_added():
    town = Town("S-A--B-F")
    bent = np.array([town.at("A"), town.at("AB", north=200), town.at("B")])
    straight = [
        Link(a + b, a, b, np.array([town.at(a), town.at(b)]), DRIVE, a + b, "other")
        for a, b in ("SA", "AB", "BF")
    ]
    town.roads = gather([*straight, Link("bend", "A", "B", bent, DRIVE, "bend", "other")])
    route, seconds = drive(town, town.at("S"), town.at("F"))
    assert (lanes(route), seconds) == ("SA AB BF", pytest.approx(140))
    assert lanes(drive(town, town.at("S"), town.at("F"), [closed(town, "AB")])[0]) == "SA bend BF"


def test_a_banned_turn_is_not_made_and_binds_no_other_approach():
    town = Town(CROSS.replace("X--Y", "X>>Y").replace("|\n   S", "^\n   S"), banned_turns=["WXN"])
    assert lanes(drive(town, town.at("WX"), town.at("NX", 0.4))[0]) == "WX XY EY NE NX"
    assert lanes(drive(town, town.at("Y"), town.at("W"))[0]) == "EY NE NX WX"
    assert lanes(drive(town, town.at("W"), town.at("X"))[0]) == "WX"


def test_a_moving_unit_pays_for_turning_round():
    town = Town("A---------B")
    assert drive(town, town.at("AB"), town.at("B"), heading=90)[1] == pytest.approx(100)
    assert drive(town, town.at("AB"), town.at("A"), heading=90)[1] == pytest.approx(130)


def test_a_blockage_cuts_a_long_link_in_two():
    town = Town("S--A=========B--F")
    down = [at_spot(town.roads, town.roads.find_link("AB"), 0.5)]
    assert drive(town, town.at("S"), town.at("AB", 0.4), down)[0].closed_meters is None
    assert drive(town, town.at("S"), town.at("AB", 0.6), down) is None
    assert drive(town, town.at("AB", 0.4), town.at("AB", 0.6), down) is None
    assert drive(town, town.at("AB", 0.4), town.at("F"), down) is None
    assert drive(town, town.at("AB", 0.5), town.at("F"), down, heading=90) is None
    for bank in "SF":
        assert drive(town, town.at(bank), town.at("AB", 0.5), down)[1] == pytest.approx(160)


def test_a_blockage_at_a_junction_closes_every_arm():
    town = Town(CROSS)
    down = [at_spot(town.roads, town.roads.find_link("WX"), 1.0)]
    assert drive(town, town.at("S"), town.at("N"), down) is None
    assert lanes(drive(town, town.at("S"), town.at("X"), down)[0]) == "XS"


def test_an_incident_on_a_closed_road_is_approached_and_may_need_a_walk():
    town = Town("S--A--B--F")
    route, seconds = drive(town, town.at("S"), town.at("AB", 0.4), [closed(town, "AB")])
    assert (route.closed_meters, seconds) == pytest.approx((120, 84 + 120 / 1.2))


def test_an_incident_deep_in_a_closed_area_is_approached_but_not_over_its_bridge():
    town = Town("S--A--B--C==D--F")
    area = [box(town, town.at("SA"), town.at("DF", 0.9))]
    assert drive(town, town.at("S"), town.at("BC"), area)[0].closed_meters == pytest.approx(600)
    assert drive(town, town.at("S"), town.at("DF"), area) is None
    assert drive(town, town.at("S"), town.at("D"), area) is None


def test_entering_the_closure_at_an_incident_opens_no_other():
    town = Town("S--A--B--C--F")
    assert drive(town, town.at("S"), town.at("CF"), [closed(town, "AB", "CF")]) is None
    assert drive(town, town.at("S"), town.at("BC"), [closed(town, "AB"), closed(town, "BC")]) is None


def test_a_unit_on_a_closed_link_leaves_by_the_nearer_end_only():
    town = Town("S--A=========B--F")
    assert drive(town, town.at("AB", 0.1), town.at("F"), [closed(town, "AB")]) is None
    route, _ = drive(town, town.at("AB", 0.1), town.at("S"), [closed(town, "AB")])
    assert route.closed_meters == pytest.approx(100)


def test_an_area_closes_only_the_stretch_inside_it():
    town = Town("A---------B--C")
    area = box(town, town.at("AB", 0.2), town.at("AB", 0.6))
    assert [town.roads.link_id(link) for link in area.links] == ["AB"]
    assert (area.start[0], area.end[0]) == pytest.approx((0.2, 0.6))
    assert len(box(town, town.at("C", east=50), town.at("C", east=90)).links) == 0


def test_the_worst_of_overlapping_slowdowns_stands():
    town = Town("A--B--C")
    slow = [replace(closed(town, "AB"), time_factor=3.0), replace(closed(town, "AB"), time_factor=2.0)]
    assert drive(town, town.at("A"), town.at("C"), slow)[1] == pytest.approx(240)


def test_walkers_ignore_one_way_rules_and_closures_for_vehicles():
    town = Town(BLOCK)
    network = town.network()
    ends = network.snap_walkers(np.array([town.at("B"), town.at("A")]))
    for_vehicles = replace(closed(town, "AB"), stops_walkers=False)
    assert network.walking([for_vehicles]).table(ends, ends)[0, 1] == pytest.approx(500)
    assert network.walking([closed(town, "AB")]).table(ends, ends)[0, 1] == pytest.approx(900, rel=1e-3)


def test_tables_and_routes_agree_with_networkx_on_the_demo_town():
    roads = demo_region().roads
    seconds = PROFILE.link_seconds(roads) * np.random.default_rng(0).uniform(1, 2, (roads.link_count, 1))
    network = RoadNetwork(roads, seconds, np.empty((0, 2)))
    rng = np.random.default_rng(1)
    places = network.snap_destinations(
        roads.shape[rng.choice(len(roads.shape), 25)] + rng.normal(0, 2e-4, (25, 2))
    )
    shut = np.setdiff1d(rng.choice(roads.link_count, 60), places.link)
    graph = nx.MultiDiGraph()
    for link in np.setdiff1d(np.flatnonzero(roads.flags & DRIVE), shut):
        stops = sorted((places.fraction[i], 0, f"p{i}") for i in np.flatnonzero(places.link == link))
        stops = [(0, 0, roads.from_node[link]), *stops, (1, 0, roads.to_node[link])]
        for (begin, _, tail), (end, _, head) in zip(stops, stops[1:], strict=False):  # noqa: RUF007
            for flag, ends in ((DRIVE_FORWARD, (tail, head)), (DRIVE_BACKWARD, (head, tail))):
                if roads.flags[link] & flag or begin == end:
                    graph.add_edge(*ends, weight=(end - begin) * seconds[link, 1])
    lengths = [nx.single_source_dijkstra_path_length(graph, f"p{i}") for i in range(25)]
    expected = np.array([[row.get(f"p{j}", np.inf) for j in range(25)] for row in lengths])

    router = network.driving([whole_links(shut.tolist())], seconds)  # with its own costs, it never backs up
    assert router.table(places, places) == pytest.approx(expected)
    assert router.table(places, places.take([3])) == pytest.approx(expected[:, [3]])
    assert router.table(places, places, limit=200) == pytest.approx(
        np.where(expected > 200, np.inf, expected)
    )
    for origin in np.flatnonzero(np.isfinite(expected[:, 0])):
        route, cost = router.route(places.take([origin]), places.take([0]))
        assert cost == pytest.approx(expected[origin, 0])
        assert segment_meters(route.points).sum() == pytest.approx(route.length_meters, rel=1e-4)
        assert not set(route.links) & set(shut)
