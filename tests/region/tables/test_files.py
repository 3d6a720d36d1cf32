"""One list of shelters, saved in every way that people save one."""

import csv
import io
import json
import zipfile

import numpy as np
import openpyxl
import pyogrio.raw
import pyproj
import pytest
import shapely

from muster.base.errors import InputError
from muster.region.shelters import read_shelters
from muster.region.tables.input_file import InputFile
from tests.region.files import write

HEADER = ["Name", "Latitude", "Longitude", "Capacity", "Elevation"]
WESTERN = [["École Müller, Annexe", 42.37, -71.105, 2054, 12.5], ["Town Hall", 42.3655, -71.1, 300, 4.25]]
JAPANESE = [["船橋小学校", 35.700025, 139.987886, 2054, 12.5], ["湊町ホール", 35.69, 139.987, 300, 4.25]]


def read(path, **flags):
    listed, _ = read_shelters(InputFile("shelters", path, **flags))
    return [[s.name, s.latitude, s.longitude, s.capacity, s.elevation_meters] for s, _ in listed]


def delimited(rows, separator=",", ending="\n"):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=ending).writerows(rows)
    return text.getvalue()


def zipped(members):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def write_layer(path, rows, crs, **options):
    names, latitudes, longitudes, capacities, elevations = zip(*rows, strict=True)
    points = shapely.points(
        *pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(longitudes, latitudes)
    )
    columns = [np.array(names, object), np.array(capacities), np.array(elevations)]
    fields = ["NAME", "CAPACITY", "ELEVATION"]
    pyogrio.raw.write(
        path, shapely.to_wkb(points), columns, fields, geometry_type="Point", crs=crs, **options
    )
    return path


@pytest.mark.parametrize("separator", [",", ";", "\t", "|"])
@pytest.mark.parametrize(
    ("rows", "encoding", "ending"),
    [
        (WESTERN, "utf-8", "\n"),
        (WESTERN, "utf-8-sig", "\r\n"),
        (WESTERN, "cp1252", "\r"),
        (JAPANESE, "utf-16", "\r\n"),
        (JAPANESE, "utf-16-be", "\n"),
        (JAPANESE, "cp932", "\r\n"),
    ],
)
def test_any_usual_encoding_and_separator_reads_the_same(tmp_path, rows, encoding, ending, separator):
    assert read(write(tmp_path, "list.csv", delimited([HEADER, *rows], separator, ending), encoding)) == rows


@pytest.mark.parametrize(
    "grid",
    [
        [
            ["Shelters, 2024"],
            [],
            HEADER,
            [],
            WESTERN[0],
            ["", "", "", "", ""],
            WESTERN[1],
            ["Total", "", "", 2354],
        ],
        [HEADER, ["", "deg", "deg", "people", "m"], *WESTERN],
        [["Site", "Position", "", "Size", ""], HEADER, *WESTERN],
        [["Name", "Position", "", "Capacity", "Elevation"], ["", "Latitude", "Longitude", "", ""], *WESTERN],
        [["SHELTER_NAME ", "LAT", "Lng", "Capacity (people)", "elev_m"], *WESTERN],
        [["名称", "緯度", "経度", "想定収容人数（人）", "標高"], *WESTERN],
        [HEADER, WESTERN[0], HEADER, WESTERN[1], WESTERN[1]],
        [row[::-1] for row in [HEADER, *WESTERN]],
        [["sep=,"], HEADER, *WESTERN],
    ],
    ids=["titles", "units", "groups", "merged", "spellings", "japanese", "repeats", "reversed", "hint"],
)
@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_the_table_is_found_among_the_rows_around_it(tmp_path, grid, form):
    book = openpyxl.Workbook()
    for row in grid:
        book.active.append(row)
    book.save(tmp_path / "list.xlsx")
    write(tmp_path, "list.csv", delimited(grid).replace('"sep=,"', "sep=,"))
    assert read(tmp_path / f"list.{form}") == WESTERN


@pytest.mark.parametrize(
    "numbers",
    [
        ["42,37", "-71,105", "2.054", "12,5", "42,3655", "-71,1", "300", "4,25"],
        ["42,37", "-71,105", "2\u00a0054", "12,5 m", "42,3655", "−71,1", "300,0", "4,25"],
        ["42.37", "-71.105", "2,054", "12.5", "4.23655E+01", "-71.1", "300 people", "4.25"],
        ["４２．３７", "-71.105", "2,054人", "12.5", "42.3655", "-71.1", "約300名", "4.25"],
    ],
)
def test_numbers_read_the_same_however_they_are_spelled(tmp_path, numbers):
    grid = [HEADER, [WESTERN[0][0], *numbers[:4]], [WESTERN[1][0], *numbers[4:]]]
    assert read(write(tmp_path, "list.csv", delimited(grid, ";"))) == WESTERN


def test_a_number_that_could_be_read_two_ways_is_named_and_a_flag_settles_it(tmp_path):
    path = write(tmp_path, "list.csv", "name,lat,lon,capacity\nGym,42.37,-71.1,2.000\n")
    with pytest.raises(InputError, match=r'list.csv, row 2, "capacity": "2.000" could be 2 or 2000'):
        read(path)
    assert read(path, options={"decimal": ","})[0][1:4] == [42.37, -71.1, 2000]


@pytest.mark.parametrize("name", ["list.gpkg", "list.shp", "list.geojson"])
def test_a_layer_in_state_plane_feet_reads_the_same(tmp_path, name):
    assert read(write_layer(tmp_path / name, WESTERN, "EPSG:2249")) == WESTERN


def test_a_zipped_shapefile_in_undeclared_cp932_reads_the_same(tmp_path):
    write_layer(tmp_path / "list.shp", JAPANESE, "EPSG:6677", encoding="cp932")
    members = {
        f"data/list{end}": (tmp_path / f"list{end}").read_bytes() for end in (".shp", ".shx", ".dbf", ".prj")
    }
    assert read(write(tmp_path, "list.zip", zipped(members | {"README.txt": "hello"}))) == JAPANESE


def test_a_zip_of_several_tables_asks_which(tmp_path):
    tables = {"../a.csv": delimited([HEADER, *WESTERN]), "b.csv": delimited([HEADER, *JAPANESE])}
    path = write(tmp_path, "lists.zip", zipped(tables))
    with pytest.raises(InputError, match=r"shelters.member=NAME.*a.csv, b.csv"):
        read(path)
    assert read(path, options={"member": "a.csv"}) == WESTERN


def test_geojson_in_utf_16_reads_the_same(tmp_path):
    document = json.loads(write_layer(tmp_path / "list.geojson", JAPANESE, "EPSG:4326").read_bytes())
    assert read(write(tmp_path, "list.json", json.dumps(document, ensure_ascii=False), "utf-16")) == JAPANESE


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("WKT", "POINT (-71.1 42.37)"),
        ("geom", "SRID=4326;POINT(-71.1 42.37)"),
        ("Location", "1 Main St\n(42.37, -71.1)"),
        ("geometry", "POLYGON ((-71.11 42.36, -71.09 42.36, -71.09 42.38, -71.11 42.38, -71.11 42.36))"),
    ],
)
def test_a_position_may_be_in_one_cell(tmp_path, heading, cell):
    assert read(write(tmp_path, "list.csv", delimited([["name", heading], ["Gym", cell]])))[0][1:3] == [
        42.37,
        -71.1,
    ]


def test_projected_columns_need_their_system_named(tmp_path):
    path = write(tmp_path, "list.csv", "name,x,y\nGym,500000,0.001\n")
    with pytest.raises(InputError, match=r"not degrees.*shelters.crs="):
        read(path)
    path = write(tmp_path, "list.csv", "name,x,y\nGym,500000,4649776.22\n")
    assert read(path, options={"crs": "EPSG:32619"})[0][1:3] == pytest.approx([42, -69], abs=1e-6)


def test_flags_override_every_guess(tmp_path):
    text = "name:lat:lon:capacity\nSite:N:E:Cots:capacity:Open\nЗал:42.5:-71.5:80:900:Y\nShed:42:-71:5:6:N\n"
    flags = {
        "options": {"encoding": "cp1251", "separator": ":", "header_row": "2"},
        "columns": {"latitude": "N", "longitude": "e", "capacity": "#4"},
        "only": {"open": "y|yes"},
        "meanings": {"capacity.80": "85"},
    }
    assert read(write(tmp_path, "list.txt", text, "cp1251"), **flags) == [["Зал", 42.5, -71.5, 85, None]]


def test_rows_that_are_set_aside_are_listed_by_their_place_in_the_file(tmp_path):
    text = "Shelters\n\nname,lat,lon\nGym,42.37,-71.1\nHall,,\nShed,0,0\nBarn,142,-71\nTotal,,\n"
    _, report = read_shelters(InputFile("shelters", write(tmp_path, "list.csv", text)))
    assert report.set_aside == {
        "above the header": ["row 1"],
        "no position": ["row 5 (Hall)"],
        "its position is (0, 0)": ["row 6 (Shed)"],
        "its position is not a latitude and longitude": ["row 7 (Barn)"],
        "a row of totals": ["row 8"],
    }


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "the file is empty"),
        (b"name,lat,lon\n", "no rows"),
        (b"name,address\nGym,1 Main St\n", "no column gives a position.*The columns are: name, address"),
        (b"name,lat,lon\nGym,139.9,35.7\n", "look swapped"),
        (b"name,lat,lon\nA,42,-71\nGym,north,-71\n", 'row 3, "lat": "north" is not a number'),
        (b"name,lat,lon\nGym, East,42,-71\n", "row 2: it has more cells than the header"),
        (b'name,lat,lon\n"Gym,42,-71\nHall,43,-71\n', "row 2: a quotation mark is not paired"),
        (b"name,lat,lon,capacity\nGym,42,-71,-5\n", 'row 2, "capacity": "-5" is not from 0'),
        (b"name,lat,lon,capacity,Capacity\nGym,42,-71,5,6\n", 'could be in "capacity".*or "Capacity"'),
        ("name,lat,lon\n船橋小学校,35,139\n".encode() + b"Caf\xe9,35,139\n", "line 3 is in another encoding"),
        ("name,lat,lon\nбольшая школа,55,37\n".encode("cp1251"), "name its encoding"),
        (b"\xd0\xcf\x11\xe0 and so on", "old .xls"),
        (b"PK\x03\x04 and no more", "cannot be unpacked"),
        (zipped({"xl/workbook.xml": "<"}), "workbook cannot be read"),
        (b"SQLite format 3\0 and no more", "layer cannot be read"),
        (b'{"features": [{"geometry": {"type": "Point"}}]}', "feature 1: its geometry is not valid"),
        (b'{"features": [', "not valid JSON"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_gets_a_message_that_names_it(tmp_path, content, message):
    with pytest.raises(InputError, match=f"list.csv.*{message}"):
        read(write(tmp_path, "list.csv", content))


def test_a_file_past_the_size_limit_is_refused_unread(tmp_path):
    with (tmp_path / "list.csv").open("wb") as file:
        file.truncate(2**30 + 1)
    with pytest.raises(InputError, match="limit of 1 GiB"):
        read(tmp_path / "list.csv")


@pytest.mark.parametrize(
    "below",
    [
        ["#object_type_xsd,string,float,float,int", "#property_context,Assertion,Assertion,,"],
        ["#loc+name,#geo+lat,#geo+lon,#capacity,#geo+elevation"],
        [",north,east,people,metres", ",decimal,decimal,whole,decimal"],
    ],
)
def test_rows_under_the_header_that_describe_the_columns_are_passed_over(tmp_path, below):
    header, *rows = delimited([HEADER, *WESTERN]).splitlines()
    assert read(write(tmp_path, "list.csv", "\n".join([header, *below, *rows]))) == WESTERN


@pytest.mark.parametrize("declared", ["SJIS", "Shift_JIS\r\n", "932", "CP932"])
def test_a_shapefile_in_shift_jis_keeps_the_characters_that_windows_adds(tmp_path, declared):
    rows = [["髙橋②号館", *JAPANESE[0][1:]]]
    path = write_layer(tmp_path / "list.shp", rows, "EPSG:4326", encoding="cp932")
    write(tmp_path, "list.cpg", declared)
    assert read(path) == rows


@pytest.mark.parametrize(("id_column", "ids"), [("site_id", ["4", "2"]), ("fid", ["hall", "gym"])])
def test_a_geopackages_key_is_the_id_unless_it_is_the_usual_row_number(tmp_path, id_column, ids):
    path = tmp_path / "list.gpkg"
    columns = [np.array([4, 2]), np.array(["Hall", "Gym"], object)]
    points = shapely.to_wkb(shapely.points([[10, 50], [11, 51]]))
    options = {"geometry_type": "Point", "crs": "EPSG:4326", "layer_options": {"FID": id_column}}
    pyogrio.raw.write(path, points, columns, [id_column, "name"], **options)
    listed, _ = read_shelters(InputFile("shelters", path))
    assert {row.shelter.name: row.shelter.id for row in listed} == dict(
        zip(["Hall", "Gym"], ids, strict=True)
    )


@pytest.mark.parametrize(
    ("crs", "north_and_east", "flags"),
    [
        ("EPSG:6677", "X座標,Y座標", {}),
        ("EPSG:6677", "Northing,Easting", {}),
        ("EPSG:6677", "Y,X", {"options": {"x_axis": "east"}}),
        ("EPSG:6677", "X,Y", {"columns": {"x": "Y", "y": "X"}}),
        ("EPSG:6677", "Y,X", {"remembered": {"x": "X", "y": "Y"}}),
        ("EPSG:32654", "Y,X", {}),
    ],
)
def test_x_points_north_in_the_systems_that_say_so(tmp_path, crs, north_and_east, flags):
    east, north = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(139.98, 35.7)
    path = write(tmp_path, "list.csv", f"name,{north_and_east}\nHall,{north:.3f},{east:.3f}\n")
    (row,) = read(path, **flags | {"options": {"crs": crs, **flags.get("options", {})}})
    assert row[1:3] == pytest.approx([35.7, 139.98], abs=1e-6)


def test_x_points_east_where_only_that_lies_in_the_systems_zone(tmp_path):
    east, north = pyproj.Transformer.from_crs(4326, 31467, always_xy=True).transform(9.2, 48.8)
    path = write(tmp_path, "list.csv", f"name,X,Y\nHall,{east:.3f},{north:.3f}\n")
    assert read(path, options={"crs": "EPSG:31467"})[0][1:3] == pytest.approx([48.8, 9.2], abs=1e-6)
