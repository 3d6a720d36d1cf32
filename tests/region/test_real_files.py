"""Public files, as their publishers saved them."""

import csv
import io
import re

import openpyxl
import pytest

from muster.region.calibration.judge import calibrate
from muster.region.calibration.routes import RunRouter
from muster.region.calibration.run_file import read_runs
from muster.region.importer import import_region
from muster.region.profile import default_profile
from muster.region.recipe import Recipe
from muster.region.shelters import read_bulletin
from muster.region.stations import read_stations
from muster.region.tables.input_file import InputFile
from tests.benchmarks.first_due import REVERSED, Cambridge


def imported(folder, **files):
    sources = {role: InputFile(role, folder / name) for role, name in files.items()}
    region, reports = import_region(Recipe(sources, folder.name), default_profile())
    return region, {report.role: report for report in reports}


def plain_rows(path):
    if path.suffix == ".xlsx":
        header, *rows = openpyxl.load_workbook(path).active.values
        return [dict(zip(header, row, strict=True)) for row in rows if any(row)]
    return list(csv.DictReader(io.StringIO(path.read_text("utf-8-sig"))))


def test_all_of_cambridges_people_are_in_the_region_and_within_reach(real_data):
    region, reports = imported(
        real_data / "cambridge",
        roads="TRANS_Centerlines.geojson",
        stations="PUBLICSAFETY_FireStations.geojson",
        shelters="PUBLICSAFETY_EmergencyShelters.geojson",
        population="DEMOGRAPHICS_Blocks2000.geojson",
    )
    assert region.population.people.sum() == pytest.approx(101_355, abs=1e-6)
    assert (len(region.stations), len(region.shelters)) == (8, 15)
    assert [s.name for s in region.shelters if s.capacity_assumed] == ["Gately Youth Center"]
    assert "0 cannot be reached from any station and 0 can walk" in reports["reach"].summary
    assert f"likeliest first: {REVERSED}," in reports["roads"].warnings[0]


def test_cambridges_first_due_engines_follow_its_districts_better_than_straight_lines_do(real_data):
    city = Cambridge(real_data)
    assert city.agreement(city.seconds(city.region)) > max(0.86, city.agreement(city.straight_lines()))


def test_baltimores_people_are_either_in_the_region_or_reported(real_data):
    folder = real_data / "baltimore"
    region, reports = imported(folder, roads="baltimore.osm.pbf", population="baltimore_blocks_2020.csv")
    outside = int(reports["population"].warnings[0].split()[0].replace(",", ""))
    listed = sum(int(row["population"]) for row in plain_rows(folder / "baltimore_blocks_2020.csv"))
    assert region.population.people.sum() + outside == listed
    assert len(region.stations) == len(region.units) == 10
    assert all(shelter.assumed for shelter in region.shelters)


def test_kochi_imports_from_its_zipped_mesh_and_national_lists(real_data):
    region, reports = imported(
        real_data / "kochi",
        roads="kochi-2021.osm.pbf",
        shelters="kochi_evacuation_392014.geojson",
        population="tblT001141H5033.zip",
    )
    outside = int(reports["population"].warnings[0].split()[0].replace(",", ""))
    assert region.population.people.sum() + outside == pytest.approx(862_877, abs=1)
    assert len(region.shelters) + sum(map(len, reports["shelters"].set_aside.values())) == 332
    assert {shelter.id: shelter.name for shelter in region.shelters}["E3920100002112"] == "はりまや橋小学校"


def test_calibration_on_a_week_of_san_francisco_holds_a_year_later_in_another_layout(real_data):
    folder = real_data / "san-francisco"
    region, _ = imported(
        folder, roads="streets_osm_oneway.zip", stations="city_facilities.csv", units="unit_to_station.csv"
    )
    router = RunRouter(region)
    engines = {"Unit Type": "ENGINE"}
    week, report = read_runs(InputFile("runs", folder / "calls_2016.csv", only=engines), router)
    later, report = read_runs(
        InputFile("judge", folder / "calls_2018-01.zip", only=engines), router, like=report
    )
    assert report.choices["clock"] == "local"
    result = calibrate(week, router, later)
    arrival = result.scores("arrival")
    assert arrival["fitted"].median_absolute_error_seconds < arrival["before"].median_absolute_error_seconds
    assert 0.77 <= arrival["fitted"].inside_share <= 0.83
    travel = result.travel_scores()
    assert travel["typical"].median_absolute_error_seconds < travel["iso"].median_absolute_error_seconds


def test_every_nanao_bulletin_gives_its_shelters_head_counts_and_indoor_capacities(real_data):
    paths = sorted((real_data / "nanao" / "history").glob("*.csv"))
    assert len(paths) == 117
    for path in paths:
        for (shelter, count), row in zip(read_bulletin(path), plain_rows(path), strict=True):
            people = next(value for name, value in row.items() if name.startswith("人数"))
            indoors = row["想定収容人数"].removeprefix("屋内").partition("人")[0].replace(",", "")
            assert (shelter.id, shelter.name, count) == (
                row["ID"],
                " ".join(row["名称"].split()),
                int(people),
            )
            assert ("" if shelter.capacity_assumed else str(shelter.capacity)) == indoors
            assert (shelter.latitude, shelter.longitude) == pytest.approx(
                (float(row["緯度"]), float(row["経度"]))
            )


@pytest.mark.parametrize(
    ("name", "capacity", "latitude"),
    [
        ("funabashi_hinanbasyo.csv", "想定収容人数", "緯度"),
        ("evacuation_space.csv", "capacity", "latitude"),
        ("evacuation_space.xlsx", "capacity", "latitude"),
    ],
)
def test_each_citys_shelter_list_gives_every_row(real_data, name, capacity, latitude):
    path = real_data / "shelter-lists" / name
    for (shelter, _), row in zip(read_bulletin(path), plain_rows(path), strict=True):
        assert ("" if shelter.capacity_assumed else str(shelter.capacity)) == re.sub(
            r"\D", "", row[capacity] or ""
        )
        assert shelter.latitude == pytest.approx(float(row[latitude]), abs=1e-7)


def test_takamatsus_fire_stations_are_all_read(real_data):
    path = real_data / "shelter-lists" / "fire_station.csv"
    (stations, _), _ = read_stations(InputFile("stations", path))
    assert [station.name for station in stations] == [row["name"] for row in plain_rows(path)]


@pytest.mark.parametrize(("encoding", "separator"), [("utf-8", "|"), ("utf-16", "\t"), ("cp932", ";")])
def test_saving_funabashis_list_another_way_changes_nothing(real_data, tmp_path, encoding, separator):
    path = real_data / "shelter-lists" / "funabashi_hinanbasyo.csv"
    rows = plain_rows(path)
    with (tmp_path / "again.csv").open("w", encoding=encoding, newline="") as file:
        cells = ([re.sub(r"^(\d+)\.(\d+)$", r"\1,\2", cell) for cell in row.values()] for row in rows)
        csv.writer(file, delimiter=separator).writerows([["避難場所一覧"], [], list(rows[0]), *cells])
    assert read_bulletin(tmp_path / "again.csv") == read_bulletin(path)
