import json

import pytest

from muster.region.store import load_region
from tests.region.commands import muster
from tests.region.files import lat_lon, osm, write

MAP = osm(
    {1: (0, 0), 2: (2000, 0), 3: (50, 20)},
    [([1, 2], {"highway": "residential"})],
    node_tags={3: {"amenity": "fire_station", "name": "Central"}},
)
SHELTERS = f"name,lat,lon,Cots,capacity\nGym,{lat_lon(900, 10)},80,900\n"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path, "map.osm", MAP)
    write(tmp_path, "shelters.csv", SHELTERS)
    return tmp_path


def test_roads_alone_make_a_region_and_the_report_says_what_was_assumed(folder):
    output = muster("import --roads map.osm --out town --apparatus engine,ladder")
    assert "Each station is assumed to house 1 engine and 1 ladder" in output
    assert "Next: muster serve --region town" in output
    assert [unit.id for unit in load_region(folder / "town").units] == ["central-engine", "central-ladder"]


def test_a_repeat_from_anywhere_keeps_the_flags_the_credits_and_an_edited_profile(folder, monkeypatch):
    muster(
        "import --roads map.osm --shelters shelters.csv --column "
        "shelters.capacity=Cots --credit Us --out town"
    )
    write(folder, "town/profile.toml", "# Ours\nturnout_seconds = [30, 60]")
    write(folder, "shelters.csv", SHELTERS.replace("80,", "85,"))
    monkeypatch.chdir(folder / "town")
    muster("import --repeat .")
    region = load_region(folder / "town")
    assert (region.name, region.shelters[0].capacity, region.credits[-1]) == ("town", 85, "Us")
    assert (folder / "town/profile.toml").read_text("utf-8").startswith("# Ours")


def test_a_repeat_of_the_same_files_gives_the_same_region(folder):
    commands = ("import --roads map.osm --shelters shelters.csv --out town", "import --repeat town")
    first, second = (json.loads(muster(f"{command} --json")) for command in commands)
    assert first["fingerprint"] == second["fingerprint"]
    assert second["report"][-1]["summary"] == "The region is the same as before."


def test_a_repeat_keeps_to_the_column_that_it_guessed_before(folder):
    write(folder, "people.csv", f"lat,lon,POP2010\n{lat_lon(900, 10)},10\n")
    write(folder, "newer.csv", f"lat,lon,POP2000,POP2010\n{lat_lon(900, 10)},5,12\n")
    muster("import --roads map.osm --population people.csv --out town")
    muster("import --repeat town --population newer.csv")
    assert load_region(folder / "town").population.people.tolist() == [12]


def test_a_given_profile_is_stored_with_the_region(folder):
    write(folder, "ours.toml", "start_seconds = [20, 90]")
    muster("import --roads map.osm --profile ours.toml --out town")
    assert load_region(folder / "town").profile.start == (20, 90)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--shelters nowhere.csv", "nowhere.csv: there is no such file"),
        ("--shelters shelters.csv --column shelters.capacity=Beds", '"Beds", which is not a column'),
        ("--shelters shelters.csv --column shelters.size=Cots", 'shelters have no "size"'),
        ("--shelters shelters.csv --column capacity=Cots", "with a KIND among: roads, shelters"),
        ("--shelters shelters.csv --option shelters.colour=red", '"colour" is not an option'),
        ("--shelters shelters.csv --option shelters.header_row=top", '"top" will not do'),
        ("--shelters shelters.csv --option shelters.crs=nowhere", "not a known coordinate system"),
        ("--only roads.highway=primary", "apply to tables"),
    ],
)
def test_a_wrong_flag_is_named_and_the_old_region_stays(folder, flags, message):
    before = json.loads(muster("import --roads map.osm --out town --json"))["fingerprint"]
    assert message in muster(f"import --roads map.osm --out town {flags}", fails=True)
    assert load_region(folder / "town").fingerprint == before
