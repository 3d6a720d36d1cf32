import pytest

from muster.base.errors import InputError
from muster.region.importer import import_region
from muster.region.profile import default_profile
from muster.region.recipe import Recipe, provenance
from muster.region.shelters import read_shelters
from muster.region.tables.input_file import InputFile
from tests.region.files import degrees, geojson, lat_lon, osm, write

#  4-----------3
#  |           |
#  1-----------2     5-----6
NODES = {
    1: (0, 0),
    2: (2000, 0),
    3: (2000, 2000),
    4: (0, 2000),
    5: (4000, 0),
    6: (5000, 0),
    7: (50, 20),
    8: (900, 20),
}
WAYS = [(refs, {"highway": "residential"}) for refs in ([1, 2, 3, 4, 1], [5, 6])]
AMENITIES = {
    7: {"amenity": "fire_station", "name": "Central"},
    8: {"amenity": "school", "name": "Hill School"},
}


def imported(folder, earlier=None, **files):
    sources = {"roads": InputFile("roads", write(folder, "map.osm", osm(NODES, WAYS, node_tags=AMENITIES)))}
    sources |= {role: InputFile(role, write(folder, role, text)) for role, text in files.items()}
    region, reports = import_region(
        Recipe(sources, "Town", credits=("Made up.",)), default_profile(), earlier
    )
    return region, {report.role: report for report in reports}


def test_with_no_lists_the_maps_stations_and_schools_are_taken_and_marked_as_assumed(tmp_path):
    region, reports = imported(tmp_path)
    assert [(unit.id, unit.station_id, unit.assumed) for unit in region.units] == [
        ("central-engine", "central", True)
    ]
    assert [(s.id, s.assumed, s.capacity_assumed) for s in region.shelters] == [("hill-school", True, True)]
    assert "assumed to house 1 engine" in reports["units"].assumptions[0]
    assert "OpenStreetMap contributors" in region.credits[0]
    assert region.credits[1] == "Made up."


def test_listed_stations_take_their_units_and_stock_and_a_distant_one_is_set_aside(tmp_path):
    region, reports = imported(
        tmp_path,
        stations=f"name,lat,lon\nNorth,{lat_lon(0, 1900)}\nFar,{lat_lon(0, 9000)}\n",
        units="unit,station\nE1,North\nE2,Far\n",
        stock="station,item,quantity\nNorth,foam,20\n",
    )
    assert [(station.id, station.stock) for station in region.stations] == [("north", {"foam": 20})]
    assert [unit.id for unit in region.units] == ["E1"]
    assert list(reports["stations"].set_aside.values()) == [["Far"]]
    assert list(reports["units"].set_aside.values()) == [["E2"]]


def test_people_outside_the_roads_or_cut_off_are_counted(tmp_path):
    rows = [
        f"{lat_lon(east, north)},{people}"
        for east, north, people in ((9, 9, 100), (4500, 9, 20), (0, 9000, 3))
    ]
    region, reports = imported(tmp_path, population="\n".join(["lat,lon,people", *rows]))
    assert region.population.people.sum() == 120
    assert reports["population"].warnings[0].startswith("3 people")
    assert reports["reach"].summary == (
        "Of 120 people, 20 cannot be reached from any station and 20 can walk to no shelter."
    )


@pytest.mark.parametrize(("north", "kept"), [(1000, 1000), (-1000, 250)])
def test_an_area_keeps_its_people_amid_the_roads_but_not_beyond_them(tmp_path, north, kept):
    ring = [(500, 0), (1500, 0), (1500, north), (500, north), (500, 0)]
    region, _ = imported(tmp_path, population=geojson(("Polygon", [ring], {"population": 1000})))
    assert region.population.people.sum() == pytest.approx(kept, rel=1e-3)


def test_a_list_with_latitude_and_longitude_swapped_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"nothing in it is near the roads.*look swapped"):
        imported(tmp_path, shelters="name,lon,lat\nGym,{},{}\n".format(*degrees(10, 10)))


def test_importing_newer_files_keeps_ids_and_reports_the_changes(tmp_path):
    first, _ = imported(tmp_path, shelters=f"name,lat,lon\nGym,{lat_lon(10, 10)}\nHall,{lat_lon(900, 10)}\n")
    newer = f"name,lat,lon\nLibrary,{lat_lon(1500, 10)}\nSports Centre,{lat_lon(12, 10)}\n"
    second, reports = imported(tmp_path, first, shelters=newer)
    assert {shelter.id: shelter.name for shelter in second.shelters} == {
        "gym": "Sports Centre",
        "library": "Library",
    }
    assert reports["changes"].warnings == ["Gone shelters: hall.", "New shelters: library."]


def test_an_id_that_has_come_to_mean_another_place_is_reported(tmp_path):
    first, _ = imported(tmp_path, shelters=f"id,name,lat,lon\n1,Gym,{lat_lon(10, 10)}\n")
    _, reports = imported(tmp_path, first, shelters=f"id,name,lat,lon\n1,Hall,{lat_lon(1500, 10)}\n")
    assert "kept their id but moved" in reports["changes"].warnings[0]


def test_a_repeat_keeps_the_way_that_x_was_taken_to_point(tmp_path):
    path = write(tmp_path, "list.csv", "name,X,Y\nHall,-30000,12000\n")
    first = InputFile("shelters", path, options={"crs": "EPSG:6677"})
    listed, report = read_shelters(first)
    stored = provenance(Recipe({"shelters": first}, "town"), [report])["recipe"]["sources"]["shelters"]
    assert read_shelters(InputFile(**stored | {"path": path}))[0] == listed
