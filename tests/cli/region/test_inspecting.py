import json

import pytest

from tests.region.commands import muster
from tests.region.files import lat_lon, osm, write

ROADS = osm({1: (0, 0), 2: (2000, 0)}, [([1, 2], {"highway": "primary"})])


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("kind", "content", "row"),
    [
        ("roads", ROADS, {"class": "primary", "drive_km": 2.0}),
        ("stations", "name,lat,lon,engines\nNorth,40.5,-30.5,1", {"id": "north", "units": ["north-engine"]}),
        ("units", "unit,station\nQ1,North", {"station_id": "North", "capabilities": ["engine", "ladder"]}),
        ("stock", "station,item,qty\nNorth,Foam,4", {"stock": {"foam": 4}}),
        (
            "shelters",
            "名称,緯度,経度,人数,定員\n体育館,35.5,139.5,12,80人",
            {"capacity": 80, "head_count": 12},
        ),
        ("candidates", "name,lat,lon,cost\nLot,40.5,-30.5,$900", {"cost": 900, "capacity_assumed": True}),
        ("population", "lat,lon,people\n40.5,-30.5,7", {"people": 7}),
    ],
    ids=lambda value: value if isinstance(value, str) and value.isalpha() else "",
)
def test_each_kind_of_file_is_shown_as_a_table_or_as_json(tmp_path, kind, content, row):
    write(tmp_path, "file", content)
    document = json.loads(muster(f"inspect {kind} file --json"))
    assert row.items() <= document["rows"][0].items()
    assert document["report"][0]["summary"] in muster(f"inspect {kind} file")


def test_a_flag_needs_no_kind_and_names_stay_text(tmp_path):
    write(tmp_path, "list.csv", "name,lat,lon,Cots\n[red]Gym[/red],40.5,-30.5,80\n")
    output = muster("inspect shelters list.csv --column capacity=Cots")
    assert 'capacity = "Cots"' in output
    assert "[red]Gym[/red]" in output


def test_a_saved_region_shows_its_report_and_credits_and_on_request_every_row(tmp_path):
    write(tmp_path, "map.osm", ROADS)
    write(tmp_path, "list.csv", f"name,lat,lon\nGym,{lat_lon(9, 9)}\n" + "Hall,,\n" * 7)
    muster("import --roads map.osm --shelters list.csv --out town")
    assert "row 7 (Hall) and 2 more" in muster("inspect region town")
    output = muster("inspect region town --all")
    assert "row 9 (Hall)" in output
    assert "OpenStreetMap contributors" in output
