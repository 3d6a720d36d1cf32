import bz2
import gzip

import numpy as np
import osmium
import pytest

from muster.base.errors import InputError
from muster.region.profile import default_profile
from muster.region.road_file import read_roads
from muster.region.tables.input_file import InputFile
from tests.region.files import meters, osm, roads_in, write

STREET = {"highway": "residential"}
#  4-----------5
#  |           |
#  1-----2-----3
BLOCK = {1: (0, 0), 2: (100, 0), 3: (200, 0), 4: (0, 100), 5: (200, 100)}
WEST = (10, 0)
EAST = (190, 0)
STRAIGHT = 180
ROUND = 420


def block(tmp_path, tags=None, barrier=None):
    ways = [([1, 2, 3], STREET | (tags or {})), ([1, 4, 5, 3], STREET)]
    return roads_in(write(tmp_path, "map.osm", osm(BLOCK, ways, node_tags={2: barrier or {}})))


@pytest.mark.parametrize(
    ("oneway", "eastward", "westward"), [("yes", STRAIGHT, ROUND), ("-1", ROUND, STRAIGHT)]
)
def test_a_one_way_street_is_driven_one_way_and_walked_both(tmp_path, oneway, eastward, westward):
    roads = block(tmp_path, {"oneway": oneway}).roads
    assert (meters(roads, WEST, EAST), meters(roads, EAST, WEST)) == (eastward, westward)
    assert meters(roads, WEST, EAST, walking=True) == meters(roads, EAST, WEST, walking=True) == STRAIGHT


def test_a_roundabout_is_driven_the_long_way_round_if_need_be(tmp_path):
    ring = osm(BLOCK, [([1, 2, 3, 5, 4, 1], STREET | {"junction": "roundabout"})])
    roads = roads_in(write(tmp_path, "map.osm", ring)).roads
    assert (meters(roads, WEST, EAST), meters(roads, EAST, WEST)) == (STRAIGHT, ROUND)


@pytest.mark.parametrize(
    ("barrier", "way", "driven", "walked"),
    [
        ({"barrier": "bollard"}, {}, ROUND, STRAIGHT),
        ({"barrier": "bollard", "access": "yes"}, {}, ROUND, STRAIGHT),
        ({"barrier": "bollard", "bollard": "removable"}, {}, STRAIGHT, STRAIGHT),
        ({"barrier": "bollard", "emergency": "yes"}, {}, STRAIGHT, STRAIGHT),
        ({"barrier": "gate"}, {}, STRAIGHT, STRAIGHT),
        ({"barrier": "gate", "locked": "yes"}, {}, ROUND, ROUND),
        ({"barrier": "gate", "access": "private", "foot": "yes"}, {}, ROUND, STRAIGHT),
        ({"barrier": "gate", "access": "no"}, {"service": "emergency_access"}, STRAIGHT, ROUND),
        ({"barrier": "lift_gate", "access": "private"}, {}, ROUND, STRAIGHT),
        ({"barrier": "toll_booth"}, {}, STRAIGHT, STRAIGHT),
        ({"barrier": "wall"}, {}, ROUND, ROUND),
    ],
)
def test_who_passes_a_barrier(tmp_path, barrier, way, driven, walked):
    roads = block(tmp_path, way, barrier).roads
    assert (meters(roads, WEST, EAST), meters(roads, WEST, EAST, walking=True)) == (driven, walked)
    assert len(set(roads.link_ids)) == roads.link_count


def test_unusable_speed_limits_give_sane_times_and_one_summary(tmp_path):
    limits = ["30 mph", "none", "walk", "RO:urban", "50;80", "0", "0"]
    nodes = {key: (100 * key, 0) for key in range(1, 9)}
    ways = [([key, key + 1], STREET | {"maxspeed": limit}) for key, limit in enumerate(limits, 1)]
    roads, report, *_ = roads_in(write(tmp_path, "map.osm", osm(nodes, ways)))
    seconds = default_profile().link_seconds(roads)
    assert 7 < seconds.min() < seconds.max() < 35
    (summary,) = report.assumptions
    assert summary.startswith("3 of 7 drivable links have no usable maxspeed")
    assert '"0" (2), "none" (1)' in summary


def test_a_way_that_leaves_the_extract_and_returns_is_not_bridged(tmp_path):
    ways = [([98, 1, 2, 99, 5, 3, 97], STREET), ([96, 4, 95], STREET), ([], STREET)]
    roads, report, *_ = roads_in(write(tmp_path, "map.osm", osm(BLOCK, ways)))
    assert sorted(roads.link_ids) == [b"w1n1n2", b"w1n5n3"]
    assert roads.length_meters.round().tolist() == [100, 100]
    assert "2 ways cut by the extract's edge" in report.assumptions[0]


def test_a_way_that_repeats_itself_still_has_distinct_link_ids(tmp_path):
    roads = roads_in(write(tmp_path, "map.osm", osm(BLOCK, [([1, 1, 2, 1, 2, 1, 2], STREET)]))).roads
    assert len(set(roads.link_ids)) == roads.link_count == 5


def test_a_new_street_leaves_the_other_links_ids_alone(tmp_path):
    ways = [([1, 2, 3], STREET), ([1, 4, 5, 3], STREET), ([2, 6], STREET)]
    later = roads_in(write(tmp_path, "new.osm", osm(BLOCK | {6: (100, -50)}, ways))).roads
    assert set(block(tmp_path).roads.link_ids) & set(later.link_ids) == {b"w2n1n3"}


#        4---5
#        |   |
#  1-----2---3
#        |
#        6
CROSSROADS = {1: (-100, 0), 2: (0, 0), 3: (100, 0), 4: (0, 100), 5: (100, 100), 6: (0, -100)}
ARMS = [([1, 2], STREET), ([2, 3], STREET), ([2, 4], STREET), ([3, 5, 4], STREET), ([2, 6], STREET)]


def restricted(tmp_path, to, via=("node", 2), **tags):
    relation = [("from", "way", 1), ("via", *via), ("to", "way", to)], {"type": "restriction"} | tags
    return roads_in(write(tmp_path, "map.osm", osm(CROSSROADS, ARMS, [relation])))


def bans(roads):
    return sorted((roads.link_id(before), roads.link_id(after)) for before, _, after in roads.banned_turns)


def test_a_banned_turn_sends_an_engine_another_way_but_not_a_walker(tmp_path):
    roads = restricted(tmp_path, 3, restriction="no_left_turn").roads
    assert bans(roads) == [("w1n1n2", "w3n2n4")]
    assert meters(roads, (-50, 0), (0, 50)) > 100
    assert meters(roads, (-50, 0), (0, 50), walking=True) == 100


def test_an_only_turn_bans_every_other(tmp_path):
    roads = restricted(tmp_path, 2, restriction="only_straight_on").roads
    assert [after for _, after in bans(roads)] == ["w1n1n2", "w3n2n4", "w5n2n6"]


@pytest.mark.parametrize(
    "tags",
    [
        {"restriction": "no_left_turn", "except": "bicycle; emergency"},
        {"restriction": "no_left_turn", "type": "restriction:bicycle"},
        {"restriction:bicycle": "no_left_turn"},
        {"restriction:conditional": "no_left_turn @ (07:00-09:00)"},
    ],
)
def test_a_restriction_that_does_not_bind_an_engine_bans_nothing(tmp_path, tags):
    assert bans(restricted(tmp_path, 3, **tags).roads) == []


@pytest.mark.parametrize(
    ("to", "via", "reason"), [(5, ("way", 2), "could make"), (99, ("node", 2), "could make")]
)
def test_a_restriction_that_cannot_be_applied_is_reported(tmp_path, to, via, reason):
    roads, report, *_ = restricted(tmp_path, to, via, restriction="only_left_turn")
    assert bans(roads) == []
    assert [rows for why, rows in report.set_aside.items() if reason in why] == [["relation 1"]]


def test_the_same_map_reads_the_same_in_every_form(tmp_path):
    text = osm(CROSSROADS, ARMS)
    plain = write(tmp_path, "map.osm", text)
    with osmium.SimpleWriter(str(tmp_path / "map.osm.pbf")) as writer:
        for item in osmium.FileProcessor(str(plain)):
            writer.add(item)
    head = text.splitlines()[:2]
    lines = text.splitlines()[2:-1]
    tail = ["</osm>"]
    forms = [
        tmp_path / "map.osm.pbf",
        write(tmp_path, "map.osm.gz", gzip.compress(text.encode())),
        write(tmp_path, "map.osm.bz2", bz2.compress(text.encode())),
        write(tmp_path, "download", text),
        write(tmp_path, "ways-first.osm", "\n".join(head + lines[::-1] + tail)),
        write(tmp_path, "doubled.osm", "\n".join(head + lines + lines + tail)),
    ]
    expected = roads_in(plain).roads
    for path in forms:
        roads = roads_in(path).roads
        assert (roads.link_ids == expected.link_ids).all(), path
        assert np.array_equal(roads.shape, expected.shape), path


def test_nodes_just_drawn_in_an_editor_are_found(tmp_path):
    text = osm({1: (0, 0), -1: (100, 0), -2: (100, 50)}, [([1, -1, -2], STREET)])
    assert roads_in(write(tmp_path, "map.osm", text)).roads.length_meters.round().tolist() == [150]


def test_progress_is_told_how_many_ways_there_are(tmp_path):
    told = []
    read_roads(
        InputFile("roads", write(tmp_path, "map.osm", osm(CROSSROADS, ARMS))), lambda *a: told.append(a)
    )
    assert ("Reading ways", 0, 5) in told


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("map.osm", "", "the file is empty"),
        ("map.osm.pbf", "<html>Not found</html>", "not an OpenStreetMap file"),
        ("map.osm", osm(BLOCK, ARMS)[:-40], "cannot be read as OpenStreetMap"),
        ("map.osm.gz", gzip.compress(osm(BLOCK, ARMS).encode())[:-30], "cannot be read as OpenStreetMap"),
        ("map.osm", osm(BLOCK, []), "has no roads"),
        ("map.osm", osm({}, ARMS), "has no roads"),
        ("map.osm", osm(BLOCK, [([1, 2], {"highway": "footway"})]), "no road that an engine may drive on"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "bytes",
)
def test_a_bad_or_empty_extract_gets_a_clear_error(tmp_path, name, content, message):
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        roads_in(write(tmp_path, name, content))
