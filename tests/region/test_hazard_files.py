import json

import numpy as np
import pyogrio.raw
import pyproj
import pytest
import rasterio
import shapely

from muster.base.errors import InputError
from muster.network.hazard_times import HazardAreas, HazardGrid
from muster.region.hazard_files import rasters
from muster.region.hazard_files.reading import read_hazard_times
from muster.region.tables.input_file import InputFile
from muster.state import forecast_packing, hazard_forecasts

NEVER = np.inf
UTM = pyproj.CRS(32653)
WEST, SOUTH = 365_000, 3_713_000
BOUNDS = (33.54, 133.54, 33.56, 133.56)
HEADER = f"ncols 3\nnrows 2\nxllcorner {WEST}\nyllcorner {SOUTH}\ncellsize 100\nNODATA_value -9999\n"
CLEAN = HEADER + "600 900.5 -9999\n1200 1500 1800\n"
SECONDS = [600, 900.5, NEVER, 1_200, 1_500, 1_800]


def from_utm(east, north, crs=4326):
    return pyproj.Transformer.from_crs(UTM, crs, always_xy=True).transform(east, north)


CENTRES = np.array(
    [from_utm(WEST + east, SOUTH + north)[::-1] for north in (150, 50) for east in (50, 150, 250)]
)


def read(path, *, unit=None, zero_time=None, **options):
    file = InputFile("hazard", path, options=options)
    times, report = read_hazard_times(file, BOUNDS, unit=unit, zero_time=zero_time)
    return times.at(CENTRES).tolist(), " ".join(report.assumptions + report.warnings)


def ascii_grid(folder, content=CLEAN, projection=UTM.to_wkt("WKT1_ESRI")):  # noqa: B008
    path = folder / "wave.asc"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    if projection:
        path.with_suffix(".prj").write_text(projection)
    return path


def geotiff(folder, values, *, crs=UTM, transform=None, scale=1, unit=None, **profile):
    bands = np.array(values, profile.pop("dtype", "float32"), ndmin=3)
    count, height, width = bands.shape
    transform = transform or rasterio.Affine(100, 0, WEST, 0, -100, SOUTH + 200)
    path = folder / "wave.tif"
    with rasterio.open(
        path, "w", "GTiff", width, height, count, crs, transform, bands.dtype, **profile
    ) as tiff:
        tiff.write(bands)
        tiff.scales = [scale] * count
        if unit:
            tiff.units = [unit]
    return path


def polygons(folder, column, values):
    """Nested, the earliest innermost: the first holds the western cells, and the second the middle ones too."""
    features = []
    for step, value in enumerate(values, 1):
        box = shapely.box(WEST, SOUTH, WEST + 100 * step, SOUTH + 200)
        shape = shapely.transform(box, from_utm, interleaved=False)
        features.append(
            {"type": "Feature", "properties": {column: value}, "geometry": shape.__geo_interface__}
        )
    path = folder / "wave.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features[::-1]}))
    return path


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.upper().replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace(" ", "\t").encode("utf-16"),
        CLEAN.replace("900.5", "900,5"),
        HEADER + "600,900.5,-9999\n1200,1500,1800",
        HEADER + " 6e2 900.5\n-9999.000 1200\n\n1500 1800 \n\n",
        CLEAN.replace("-9999", "nan"),
        CLEAN.replace("-9999", "-3.4028234663852886e+38"),
        CLEAN.replace("NODATA_value -9999\n", ""),
        CLEAN.replace("-9999", "0"),
        CLEAN.replace(f"xllcorner {WEST}", f"xllcenter {WEST + 50}").replace(
            "cellsize 100", "dx 100\ndy 100"
        ),
    ],
)
def test_an_ascii_grid_reads_the_same_however_it_was_saved(tmp_path, content):
    assert read(ascii_grid(tmp_path, content)) == (SECONDS, "")


def test_a_grids_coordinate_system_may_come_from_an_old_prj_or_an_option(tmp_path):
    with pytest.raises(InputError, match=r"--option hazard\.crs"):
        read(ascii_grid(tmp_path, projection=None))
    assert read(ascii_grid(tmp_path, projection=None), crs="EPSG:32653")[0] == SECONDS
    old = "Projection    UTM\nZone          53\nDatum         WGS84\nUnits         METERS\nParameters\n"
    assert read(ascii_grid(tmp_path, projection=old))[0] == SECONDS
    with pytest.raises(InputError, match="outside the region"):
        read(ascii_grid(tmp_path), crs="EPSG:32654")


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (CLEAN.replace(" 1800", ""), "5 values, and its header promises 2 rows of 3"),
        (CLEAN.replace("1500", "soon"), "line 8: .*'soon'"),
        (CLEAN.replace("cellsize 100", "cellsize 0"), "needs cellsize"),
        (HEADER + "-9999 " * 6, "no cell in the region has a time"),
        (HEADER + "-1 -2 -3 4 5 6", "are not times"),
    ],
)
def test_a_broken_grid_is_refused_with_the_reason(tmp_path, content, complaint):
    with pytest.raises(InputError, match=complaint):
        read(ascii_grid(tmp_path, content))


def test_a_value_for_never_that_the_file_does_not_declare_is_pointed_out(tmp_path):
    assert read(ascii_grid(tmp_path, CLEAN.replace("5 -9999", "5 -1"))) == (
        SECONDS,
        "Its value -1 is taken to mean never.",
    )
    assert "9999 is read as a time" in read(ascii_grid(tmp_path, CLEAN.replace("5 -9999", "5 9999")))[1]


def test_a_geotiff_is_read_with_its_no_data_scale_and_unit(tmp_path):
    halves = [[20, 30, 255], [40, 50, 60]]
    path = geotiff(tmp_path, halves, dtype="uint8", nodata=255, scale=0.5, unit="min", compress="lzw")
    assert read(path)[0] == [600, 900, NEVER, 1_200, 1_500, 1_800]
    assert read(path, unit="hours")[0][0] == 36_000


@pytest.mark.parametrize("crs", [4326, 3857, 6672, 2446])
def test_a_geotiff_in_any_usual_system_lands_in_the_same_place(tmp_path, crs):
    corner, east, south = (
        np.array(from_utm(WEST + x, SOUTH + y, crs)) for x, y in ((0, 200), (100, 200), (0, 100))
    )
    transform = rasterio.Affine(*np.column_stack((east - corner, south - corner, corner)).ravel())
    values = np.reshape(SECONDS, (2, 3))
    assert read(geotiff(tmp_path, values, crs=f"EPSG:{crs}", transform=transform))[0] == SECONDS


def test_a_picture_is_not_taken_for_times(tmp_path):
    with pytest.raises(InputError, match="3 bands"):
        read(geotiff(tmp_path, np.ones((3, 2, 3)), dtype="uint8"))


def test_a_raster_with_too_many_cells_keeps_the_earliest_of_each_block(tmp_path, monkeypatch):
    monkeypatch.setattr(rasters, "MAX_CELLS", 2)
    seconds, notes = read(ascii_grid(tmp_path))
    assert seconds == [600, 600, 1_800] * 2
    assert "2 by 2 cells" in notes


@pytest.mark.parametrize(
    ("column", "values"),
    [
        ("seconds", [600, 1_800]),
        ("arrival_seconds", ["600", "1,800.0"]),
        ("ArrivalMinutes", [10, 30]),
        ("Time (min)", [10, 30]),
        ("到達時間（分）", ["１０", "30分"]),
        ("time", ["10 min", "0.5 h"]),
        ("eta", ["0:10:00", "00:30:00"]),
        ("arrival_time", ["1970-01-01T09:10+09:00", "1970-01-01T00:30:00Z"]),
    ],
)
def test_polygons_give_their_times_in_many_ways_and_the_earliest_stands(tmp_path, column, values):
    assert read(polygons(tmp_path, column, values), zero_time=0)[0] == [600, 1_800, NEVER] * 2


def test_a_projected_shapefile_of_polygons_is_read(tmp_path):
    box = shapely.to_wkb([shapely.box(WEST, SOUTH, WEST + 100, SOUTH + 100)])
    path = tmp_path / "wave.shp"
    pyogrio.raw.write(path, box, [np.array([7.0])], ["arr_min"], geometry_type="Polygon", crs=UTM.to_wkt())
    assert read(path)[0] == [NEVER] * 3 + [420, NEVER, NEVER]


@pytest.mark.parametrize(
    ("column", "values", "complaint"),
    [
        ("depth", [1, 2], "no column gives the time"),
        ("seconds", [600, -5], "feature 1"),
        ("time", ["2026-03-11T14:46+09:00"], "--zero-time"),
    ],
)
def test_polygons_without_usable_times_are_refused(tmp_path, column, values, complaint):
    with pytest.raises(InputError, match=complaint):
        read(polygons(tmp_path, column, values))


@pytest.mark.parametrize("kind", ["noise", "circles"])
def test_times_too_large_for_a_log_entry_are_made_to_fit_and_never_later(kind, monkeypatch):
    monkeypatch.setattr(forecast_packing, "MAX_CELLS", 250_000)
    random = np.random.default_rng(0)
    if kind == "noise":
        seconds = random.uniform(0, 1e6, (700, 700)).astype(np.float32)
        times = HazardGrid(seconds, "EPSG:4326", (133.54, 3e-5, 0, 33.56, 0, -3e-5))
    else:
        circles = tuple(shapely.Point(133.55, 33.55).buffer(radius, 8_000) for radius in (0.004, 0.008))
        times = HazardAreas(circles, np.array([300.0, 900.0]))
    forecast, losses = forecast_packing.pack(times)
    points = random.uniform(BOUNDS[:2], BOUNDS[2:], (2_000, 2))
    assert losses
    assert (hazard_forecasts.check(forecast).at(points) <= times.at(points)).all()
