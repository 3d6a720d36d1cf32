import pytest

from muster.base.errors import InputError
from muster.network.link_rules import NO_RULE, LinkRule
from muster.network.roads import ACCESS, ACCESS_FORWARD, DRIVE
from muster.region.stations import read_units
from muster.region.tables.input_file import InputFile
from tests.region.files import geojson, roads_in, write


def sizes(tmp_path, text):
    units, _ = read_units(InputFile("units", write(tmp_path, "units.csv", text)), None)
    return [(unit.height_meters, unit.width_meters, unit.weight_tonnes) for unit in units]


@pytest.mark.parametrize(
    "text",
    [
        "Unit,Station,height_meters,width_meters,weight_tonnes\nL1,1,3.35,2.44,18.14\nE1,1,,,",
        'Unit,Station,Height (ft),Width (ft),GVW (lbs)\nL1,1,11,8,"40,000"\nE1,1,,,',
        "Unit;Station;Height;Width;Weight\nL1;1;3,35;2,44;18,14\nE1;1;;;",
        "Unit,Station,Height,Width,Weight\nL1,1,11 ft 0 in,244 cm,20 tons\nE1,1,n/a,,0",
    ],
)
def test_a_units_size_is_read_in_any_usual_unit(tmp_path, text):
    assert sizes(tmp_path, text) == [(3.35, 2.44, 18.14), (None, None, None)]


@pytest.mark.parametrize(("cell", "fault"), [("11", r"Height \(ft\)"), ("tall", "is not a length")])
def test_a_size_that_cannot_be_right_names_its_row(tmp_path, cell, fault):
    with pytest.raises(InputError, match=f"row 2.*{fault}"):
        sizes(tmp_path, f"Unit,Station,Height\nL1,1,{cell}")


def test_a_layer_of_centrelines_gives_limits_and_private_roads(tmp_path):
    usual = {"CLEARANCE_FT": 0, "WEIGHT_LIMIT": None, "WIDTH": 8, "OWNERSHIP": "City", "ONEWAY": "B"}
    changes = [
        {},
        {"CLEARANCE_FT": 10},
        {"WEIGHT_LIMIT": "5 t"},
        {"WIDTH": 2},
        {"OWNERSHIP": "Private", "ONEWAY": "FT"},
    ]
    lines = [
        ("LineString", [(100 * n, 0), (100 * n + 100, 0)], usual | {"ID": f"s{n}"} | more)
        for n, more in enumerate(changes)
    ]
    roads = roads_in(write(tmp_path, "streets.geojson", geojson(*lines))).roads
    links = [roads.find_link(f"s{n}") for n in range(5)]
    assert [roads.rules[index] for index in roads.rule_index[links]] == [
        NO_RULE,
        LinkRule(max_height_meters=3.05),
        LinkRule(max_weight_tonnes=5),
        LinkRule(max_width_meters=2),
        NO_RULE,
    ]
    assert (roads.flags[links] & (DRIVE | ACCESS)).tolist() == [DRIVE] * 4 + [ACCESS_FORWARD]
