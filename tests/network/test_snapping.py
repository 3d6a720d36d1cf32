import numpy as np
import pytest
import shapely

from muster.base.errors import InputError
from muster.network.geometry import Plane
from muster.network.network import RoadNetwork
from muster.network.roads import DRIVE
from muster.region.demo import demo_region
from tests.maps import Town


def test_a_point_snaps_to_a_place_along_the_link_and_reports_the_distance():
    town = Town("A---------B")
    place = town.network().locate(*town.at("AB", 0.3, north=25), "location")
    assert (place.fraction[0], place.snap_meters[0]) == pytest.approx((0.3, 25), rel=1e-3)


def test_a_connected_road_30_m_away_beats_a_stray_fragment_5_m_away():
    town = Town("A---------B\n   C-D", meters=35)
    place = town.network().locate(*town.at("CD", north=5), "location")
    assert town.roads.link_id(place.link[0]) == "AB"
    assert (place.snap_meters[0], place.nearest_meters[0]) == pytest.approx((30, 5), rel=1e-3)


def test_a_station_beside_a_stray_fragment_is_placed_on_the_connected_road():
    town = Town("A---------B\n   C-D", meters=35)
    assert town.roads.link_id(town.network("C").stations.link[0]) == "AB"


def test_an_island_with_its_own_station_keeps_its_own_roads():
    town = Town("A---------B\n   C\n   |\n   |\n   D", meters=60)
    assert town.roads.link_id(town.network("D").locate(*town.at("CD", 0.05), "location").link[0]) == "CD"


def test_the_end_of_a_one_way_road_cut_by_the_edge_is_a_destination_but_no_origin():
    town = Town("A-------B>C", meters=30)
    network = town.network()
    point = np.array(town.at("BC"))
    assert town.roads.link_id(network.snap_destinations(point).link[0]) == "BC"
    assert town.roads.link_id(network.snap_origins(point).link[0]) == "AB"


@pytest.mark.parametrize(("heading", "link", "facing"), [(90, "AB", 1), (265, "CD", -1), (np.nan, "AB", 0)])
def test_a_moving_unit_takes_the_carriageway_of_its_heading(heading, link, facing):
    town = Town("A>>>>>>>>>>>>B\n|            |\nC<<<<<<<<<<<<D", meters=10)
    place = town.network().snap_units(np.array(town.at("AB", north=-4)), np.array([heading], float))
    assert (town.roads.link_id(place.link[0]), place.facing[0]) == (link, facing)


@pytest.mark.parametrize(
    ("point", "cause"),
    [
        ((-30.0, 40.0), "swapped"),
        ((133.5, 33.5), "swapped"),
        ((0.0, 0.0), r"\(0, 0\)"),
        ((np.nan, -30.0), "NaN"),
        ((40.0, np.inf), "infinity"),
        ((40.5, -30.0), "outside the region"),
        ((89.99999, 10.0), "outside the region"),
        ((1e300, 1e300), "not a latitude"),
    ],
)
def test_an_impossible_point_is_refused_by_name(point, cause):
    with pytest.raises(InputError, match=f"^location: .*{cause}"):
        Town("A--B").network().locate(*point, "location")


def test_the_grid_finds_the_same_distance_as_a_look_at_every_link():
    roads = demo_region().roads
    network = RoadNetwork(roads, np.ones((roads.link_count, 2)), np.empty((0, 2)))
    south, west, north, east = roads.bounds
    points = np.random.default_rng(1).uniform(
        (south - 0.01, west - 0.01), (north + 0.01, east + 0.01), (400, 2)
    )
    plane = Plane(south, west)
    lines = shapely.MultiLineString(
        [plane.to_meters(roads.points(i)) for i in np.flatnonzero(roads.flags & DRIVE)]
    )
    expected = shapely.distance(shapely.points(plane.to_meters(points)), lines)
    expected[expected > 1000] = np.inf
    assert network.snap_nearest(points, DRIVE).snap_meters == pytest.approx(expected, rel=2e-3)
