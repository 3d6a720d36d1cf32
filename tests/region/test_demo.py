import numpy as np

from muster.network.restrictions import whole_links
from muster.network.roads import BRIDGE
from muster.region.coverage import check_reach, network_of, points_of
from muster.region.demo import coastline, demo_region, elevation_meters


def test_the_town_is_the_same_every_time():
    assert demo_region.__wrapped__().fingerprint == demo_region().fingerprint


def test_everyone_can_be_reached_and_has_a_shelter():
    report = check_reach(demo_region())
    assert report.summary.startswith("Of 12,000 people, 0 cannot be reached from any station and 0 can walk")
    assert report.warnings == []


def test_every_station_and_site_is_by_a_road():
    town = demo_region()
    places = network_of(town).snap_destinations(
        points_of(town.stations + town.shelters + town.candidate_sites)
    )
    assert places.snap_meters.max() < 40


def test_only_the_three_bridges_cross_the_river():
    town = demo_region()
    network = network_of(town)
    bridges = np.flatnonzero(town.roads.flags & BRIDGE)
    assert sorted(map(town.roads.name, bridges)) == ["Harbour Bridge", "Market Bridge", "Mill Bridge"]
    central = network.stations.take([0])
    harbour = network.stations.take([1])
    assert np.isfinite(network.driving().table(central, harbour)).all()
    assert np.isinf(network.driving([whole_links(bridges)]).table(central, harbour)).all()


def test_the_land_rises_from_the_sea_to_the_hills():
    heights = elevation_meters(demo_region().roads.shape)
    assert 0 < heights.min() < 3
    assert heights.max() > 50
    assert (elevation_meters(coastline() - (0.002, 0)) == 0).all()
