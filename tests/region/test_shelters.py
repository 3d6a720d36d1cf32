import json

import pytest

from muster.base.errors import InputError
from muster.region.shelters import read_shelters
from muster.region.tables.input_file import InputFile
from tests.region.files import geojson, lat_lon, write


def read(tmp_path, heading, cells, default=None, earlier=(), **flags):
    rows = [f'Site {row},{lat_lon(1000 * row, 0)},"{cell}"' for row, cell in enumerate(cells)]
    path = write(tmp_path, "shelters.csv", "\n".join([f"name,lat,lon,{heading}", *rows]))
    listed, report = read_shelters(InputFile("shelters", path, **flags), default, earlier)
    return [row.shelter for row in listed], report


@pytest.mark.parametrize(
    ("cell", "people"),
    [
        ("屋内1,700人／屋外2,250人(面積の1/2)", 1700),
        ("700人を目安とする", 700),
        ("approx. 80", 80),
        ("0", 0),
        ("99.9", 99),
    ],
)
def test_a_capacity_is_taken_from_the_words_around_it(tmp_path, cell, people):
    (shelter,), _ = read(tmp_path, "capacity", [cell])
    assert (shelter.capacity, shelter.capacity_assumed) == (people, False)


@pytest.mark.parametrize("cell", ["about half the gym", "100-200", "450 m2", "50世帯", "屋内450㎡", "#REF!"])
def test_a_remark_is_never_taken_for_a_number_of_people(tmp_path, cell):
    shelters, report = read(tmp_path, "Capacity", ["120", cell], default=50)
    assert (shelters[1].capacity, shelters[1].capacity_assumed) == (50, True)
    assert f'shelters.csv, row 3, "Capacity": "{cell}" is not a number of people' in report.warnings[0]


def test_a_missing_capacity_is_assumed_low_and_reported(tmp_path):
    shelters, report = read(tmp_path, "capacity", [100, 200, "", 300, 400, 5000])
    assert (shelters[2].capacity, shelters[2].capacity_assumed) == (200, True)
    assert "row 4 (Site 2)" in report.assumptions[-1]


def test_an_elevation_in_feet_is_kept_in_metres(tmp_path):
    shelters, _ = read(tmp_path, "Elevation (ft)", [100, "7 m", ""])
    assert [shelter.elevation_meters for shelter in shelters] == [30.48, 7, None]


def test_a_cost_may_carry_its_currency(tmp_path):
    shelters, _ = read(tmp_path, "cost", ["$12,000", "950.50"])
    assert [shelter.cost for shelter in shelters] == [12_000, 950.5]


def test_an_id_column_with_repeats_is_refused_if_named_and_passed_over_if_guessed(tmp_path):
    assert [shelter.id for shelter in read(tmp_path, "id", ["A", "A"])[0]] == ["site-0", "site-1"]
    with pytest.raises(InputError, match='row 2, "id": "A" is the id of more than one row'):
        read(tmp_path, "id", ["A", "A"], columns={"id": "id"})


@pytest.mark.parametrize(
    "heading",
    [
        "収容可能人数（屋内）",
        "想定収容人数(面積/2)",
        "USER_Capacity",
        "Capacity (20 sq ft each)",
        "EVAC_CAP_24",
    ],
)
def test_a_capacity_is_found_under_a_heading_with_more_words(tmp_path, heading):
    shelters, _ = read(tmp_path, heading, ["16人", "1,200"])
    assert [(shelter.capacity, shelter.capacity_assumed) for shelter in shelters] == [
        (16, False),
        (1200, False),
    ]


@pytest.mark.parametrize(
    "heading", ["Parking capacity", "Capacity (sq ft)", "収容可能面積", "収容世帯数", "Sleeps"]
)
def test_any_other_column_of_numbers_is_not_taken_but_named_beside_the_assumption(tmp_path, heading):
    (shelter,), report = read(tmp_path, heading, [80])
    assert shelter.capacity_assumed
    assert (
        f'may hold it: "{heading}". Take one with --column shelters.capacity=NAME' in report.assumptions[-1]
    )


def test_of_several_capacities_the_cautious_one_is_taken_and_the_others_are_named(tmp_path):
    text = "USER_Site Name,lat,lon,Capacity (outdoors),Capacity (short stay),Capacity (long stay)\n"
    path = write(tmp_path, "shelters.csv", text + "Mill Hall,40,-30,50,400,200\n")
    ((shelter, _),), report = read_shelters(InputFile("shelters", path))
    assert (shelter.name, shelter.capacity) == ("Mill Hall", 200)
    assert '"Capacity (short stay)", "Capacity (outdoors)"' in report.warnings[0]


def test_a_features_own_id_is_taken_unless_it_counts_rows_or_would_replace_an_earlier_one(tmp_path):
    def ids(keys, earlier=()):
        document = json.loads(
            geojson(("Point", (0, 0), {"name": "Hall"}), ("Point", (900, 0), {"name": "Gym"}))
        )
        for feature, key in zip(document["features"], keys, strict=True):
            feature["id"] = key
        path = write(tmp_path, "shelters.geojson", json.dumps(document))
        return [row.shelter for row in read_shelters(InputFile("shelters", path), None, earlier)[0]]

    by_name = ids([0, 1])
    assert [shelter.id for shelter in by_name] == ["hall", "gym"]
    assert ids([409, 1]) == by_name
    assert [shelter.id for shelter in ids(["H4", 812])] == ["H4", "812"]
    assert ids(["H4", 812], earlier=by_name) == by_name
