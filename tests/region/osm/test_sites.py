import pytest

from muster.region.osm.sites import SCHOOLS_AND_HALLS, STATIONS, find_sites
from muster.region.report import InputReport
from tests.region.files import degrees, osm, roads_in, write

NODES = {1: (0, 0), 2: (900, 0), 3: (0, 20), 4: (40, 20), 5: (40, 60), 6: (0, 60), 7: (10, 30), 8: (800, 20)}
ROAD = ([1, 2], {"highway": "residential"})
OUTLINE = [3, 4, 5, 6, 3]
STATION = {"amenity": "fire_station"}


def sites(tmp_path, kinds, ways=(), relations=(), node_tags=None):
    path = write(tmp_path, "map.osm", osm(NODES, [ROAD, *ways], relations, node_tags))
    return find_sites(roads_in(path).amenities, kinds, InputReport("stations"))


def test_a_station_that_is_both_node_and_building_counts_once_and_keeps_its_name(tmp_path):
    found = sites(tmp_path, STATIONS, [(OUTLINE, STATION | {"name": "Central"})], node_tags={7: STATION})
    assert [site.name for site in found] == ["Central"]
    assert found[0][1:] == pytest.approx(degrees(20, 40), abs=2e-7)


def test_two_stations_of_one_name_far_apart_are_two(tmp_path):
    tags = STATION | {"name": "Volunteers"}
    assert len(sites(tmp_path, STATIONS, node_tags={7: tags, 8: tags})) == 2


def test_a_station_with_no_name_is_called_after_its_number(tmp_path):
    assert sites(tmp_path, STATIONS, node_tags={7: STATION | {"ref": "12"}})[0].name == "Fire station 12"


def test_a_school_mapped_as_a_relation_is_found_and_a_former_one_is_not(tmp_path):
    relation = [("outer", "way", 2)], {"type": "multipolygon", "amenity": "school", "name": "Hill School"}
    former = {8: {"amenity": "school", "name": "Old School (historical)"}}
    found = sites(tmp_path, SCHOOLS_AND_HALLS, [(OUTLINE, {})], [relation], former)
    assert [site.name for site in found] == ["Hill School"]
