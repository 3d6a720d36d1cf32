import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from muster.base.errors import InputError
from muster.region.population import read_population
from muster.region.tables.input_file import InputFile
from tests.region.files import PLANE, geojson, write


def read(folder, name, content, encoding="utf-8"):
    population, _, report = read_population(InputFile("population", write(folder, name, content, encoding)))
    return population, report


def square(west, south, side):
    return [
        (west, south),
        (west + side, south),
        (west + side, south + side),
        (west, south + side),
        (west, south),
    ]


def test_an_areas_people_are_shared_out_by_area_and_none_fall_in_its_hole(tmp_path):
    shape = [[square(0, 0, 1000), square(250, 250, 500)], [square(2000, 0, 500)]]
    population, _ = read(tmp_path, "people.geojson", geojson(("MultiPolygon", shape, {"POP2020": 400})))
    east, north = PLANE.to_meters(population.points).T
    assert population.people[east > 1500].sum() == pytest.approx(100, rel=1e-3)
    assert population.people[(abs(east - 500) < 249) & (abs(north - 500) < 249)].sum() == pytest.approx(
        0, abs=1e-3
    )


@settings(max_examples=40)
@given(
    st.lists(
        st.lists(st.tuples(st.integers(1, 900), st.integers(1, 900)), min_size=3, max_size=6),
        min_size=1,
        max_size=4,
    )
)
def test_nobody_is_lost_however_badly_the_areas_are_drawn(tmp_path_factory, rings):
    features = [("Polygon", [[*ring, ring[0]]], {"population": 70}) for ring in rings]
    population, _ = read(tmp_path_factory.mktemp("areas"), "people.geojson", geojson(*features))
    assert population.people.sum() == pytest.approx(70 * len(rings))


def test_a_census_mesh_table_is_read_as_published(tmp_path):
    text = "KEY_CODE,HTKSYORI,T001141001,T001141002\n,,　人口（総数）,　人口（総数）　男\n533946113,0,160,*\n"
    population, report = read(tmp_path, "mesh.txt", text, "cp932")
    assert report.columns["people"] == "T001141001 / 人口（総数）"
    assert population.people.sum() == pytest.approx(160)
    assert population.points.mean(axis=0) == pytest.approx([35.68125, 139.765625])


def test_people_without_a_position_are_counted_in_the_report(tmp_path):
    population, report = read(tmp_path, "people.csv", "lat,lon,pop\n40.5,-30.5,10\n,,25\n40.6,-30.5,\n")
    assert population.people.tolist() == [10]
    assert report.set_aside == {"no count of people": ["row 4"], "no position": ["row 3"]}
    assert "25 people" in report.warnings[0]


def test_counts_for_two_years_need_one_chosen(tmp_path):
    with pytest.raises(InputError, match=r"POP2010.*POP2020.*--column population.people"):
        read(tmp_path, "people.csv", "lat,lon,POP2010,POP2020\n40.5,-30.5,10,12\n")


def test_people_each_stands_in_for_a_missing_count(tmp_path):
    homes = [("Point", (0, 0), {"id": 1}), ("Point", (50, 0), {"id": 2})]
    bare = InputFile("population", write(tmp_path, "bare.geojson", geojson(*homes)))
    with pytest.raises(InputError, match="--people-each"):
        read_population(bare)
    with pytest.raises(InputError, match="above 0"):
        read_population(bare, float("nan"))
    assert read_population(bare, 2.5)[0].people.tolist() == [2.5, 2.5]
    partly = write(tmp_path, "partly.geojson", geojson(*homes, ("Point", (90, 0), {"people": 7})))
    assert read_population(InputFile("population", partly), 1)[0].people.sum() == 9
