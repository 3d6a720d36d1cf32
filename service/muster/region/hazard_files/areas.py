"""A layer of polygons, each with the time at which a hazard has reached it."""

import math
import re
from contextlib import suppress
from datetime import datetime

import numpy as np
import shapely

from muster.base.arrays import Floats
from muster.network.hazard_times import MAX_SECONDS, HazardAreas, HazardGrid
from muster.region.hazard_files.rasters import Bounds
from muster.region.hazard_files.units import UNIT_PATTERN, UNIT_SECONDS, seconds_per_unit, unit_in
from muster.region.report import InputReport, first_few
from muster.region.tables import values
from muster.region.tables.files import open_table
from muster.region.tables.input_file import InputFile
from muster.region.tables.positions import WKT, locate
from muster.region.tables.table import Column, Field, split_unit

_UNIT = f"({UNIT_PATTERN})"
TIME = Field(
    "time",
    rf"(arrival|arrives?|arr|eta|toa)(time)?(in|after)?{_UNIT}? .*(到達|到着)(予想)?(時間|時刻|分|秒).* "
    rf"(time|t)(toarrival|ofarrival)?(in)?{_UNIT}? secs?|seconds|mins?|minutes|hours .*arriv.* 分|秒|時間",
)
_SPAN = re.compile(r"(\d{1,3}):([0-5]\d):([0-5]\d)")
_DATE = re.compile(r"\d{4}[-/]\d\d[-/]\d\d[t ]")


def read_areas(
    file: InputFile, bounds: Bounds, unit: str | None, zero_time: float | None, report: InputReport
) -> HazardAreas:
    """One area for each time, within the bounds. `read_hazard_times` describes the arguments."""
    table = open_table(file, (TIME, WKT))
    locate(table, lines=True)
    assert table.shapes is not None
    flat = np.flatnonzero(shapely.get_dimensions(table.shapes) < 2)
    if len(flat):
        kind = table.shapes[flat[0]].geom_type
        raise table.error(
            f"{table.where(flat[0])} is a {kind}, which encloses nothing. Give polygons or a raster."
        )
    column = table.required(TIME)
    seconds = _seconds(column, unit, zero_time, report)
    shapes = shapely.make_valid(shapely.force_2d(table.shapes), method="structure", keep_collapsed=False)
    table.keep(~np.isnan(seconds), "no time")
    report.warnings += [
        f"Set aside ({why}): {first_few(rows)}." for why, rows in table.report.set_aside.items()
    ]

    south, west, north, east = bounds
    shapes = shapely.intersection(shapes, shapely.box(west, south, east, north))
    inside = (shapely.area(shapes) > 0) & ~np.isnan(seconds)
    if not inside.any():
        raise table.error("no polygon with a time lies in the region. Check its coordinate system.")
    times = np.unique(seconds[inside])
    merged = [shapely.union_all(shapes[inside & (seconds == time)]) for time in times]
    return HazardAreas(tuple(map(_polygons, merged)), times)


def as_grid(times: HazardAreas, cells: int) -> HazardGrid:
    """On about so many cells, each with the earliest time of any area that touches it."""
    from rasterio import Affine, features  # slow to import, and seldom needed

    west, south, east, north = shapely.total_bounds(np.array(times.areas, object)).tolist()
    aspect = (east - west) * math.cos(math.radians(south)) / (north - south)
    rows = max(1, min(cells, int(math.sqrt(cells / aspect))))
    columns = cells // rows
    transform = (west, (east - west) / columns, 0.0, north, 0.0, (south - north) / rows)
    seconds = np.full((rows, columns), np.inf, np.float32)
    latest_first = [(times.areas[area], times.seconds[area]) for area in np.argsort(-times.seconds)]
    features.rasterize(latest_first, out=seconds, transform=Affine.from_gdal(*transform), all_touched=True)
    return HazardGrid(seconds, "EPSG:4326", transform)


def _polygons(shape: shapely.Geometry) -> shapely.Geometry:
    """Without the lines and points that cutting leaves, and to the centimetre."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    polygons = shapely.MultiPolygon(list(parts[shapely.get_dimensions(parts) == 2]))
    return shapely.transform(polygons, lambda corners: corners.round(7))


def _seconds(column: Column, unit: str | None, zero_time: float | None, report: InputReport) -> Floats:
    """By row, from a number with or without its unit, "H:MM:SS", or a date and time. NaN where blank."""
    usual = seconds_per_unit(unit, unit_in(column.title), report)
    numbers = []
    scales = []
    for row, cell in enumerate(column.cells()):
        text = values.folded(cell)
        number, own_unit = split_unit(cell, UNIT_PATTERN)
        scale = UNIT_SECONDS[unit_in(own_unit) or "seconds"] if own_unit else usual
        if span := _SPAN.fullmatch(text):
            number = 3600.0 * int(span[1]) + 60 * int(span[2]) + int(span[3])
            scale = 1.0
        elif _DATE.match(text):
            number = _since(column, row, zero_time)
            scale = 1.0
        numbers.append(number)
        scales.append(scale)
    seconds: Floats = column.amounts(numbers, most=MAX_SECONDS) * scales
    if (seconds > MAX_SECONDS).any():
        raise column.error(int(np.nanargmax(seconds)), "is more than 30 days. Check --time-unit.")
    return seconds


def _since(column: Column, row: int, zero_time: float | None) -> float:
    if zero_time is None:
        raise column.error(row, "is a date. Say with --zero-time from when the delay counts.")
    with suppress(ValueError):
        moment = datetime.fromisoformat(values.text(column.cell(row)).replace("/", "-"))
        if moment.tzinfo is not None:
            return max(moment.timestamp() - zero_time, 0.0)
    raise column.error(row, "is not a time with its offset, such as 2026-03-11T14:46+09:00.")
