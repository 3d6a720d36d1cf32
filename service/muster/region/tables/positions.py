"""Where each row is: from a layer's geometry, coordinate columns, WKT or a mesh code."""

import re
from collections.abc import Callable

import numpy as np
import pyproj
import shapely

from muster.base.arrays import Flags, Floats
from muster.region.tables import values
from muster.region.tables.mesh import mesh_bounds
from muster.region.tables.table import Column, Field, Shapes, Table

LATITUDE = Field(
    "latitude",
    r"latitude lat 緯度 北緯 緯度(10進|世界測地系).* lat(itude)?(dd|deg|wgs84) "
    r"intptlat\d* (dest|destination|incident|scene|to)lat(itude)?",
)
LONGITUDE = Field(
    "longitude",
    r"longitude lon lng long 経度 東経 経度(10進|世界測地系).* lon(g|gitude)?(dd|deg|wgs84) intptlon\d* "
    r"(dest|destination|incident|scene|to)(lon|lng|long|longitude)",
)
EAST = Field("x", "x xcoord(inate)? pointx easting x座標")
NORTH = Field("y", "y ycoord(inate)? pointy northing y座標")
WKT = Field("geometry", "wkt geometry (the)?geom shape wktgeom(etry)? line")
PAIR = Field("location", "location lat(itude)?(lng|lon|long|longitude) coordinates point position 緯度経度")
MESH = Field("mesh", "mesh(code|id)? (地域)?メッシュ(コード|番号)? keycode")
POSITION_FIELDS = (LATITUDE, LONGITUDE, EAST, NORTH, WKT, PAIR)

_PAIR = re.compile(r"\(?\s*(-?\d+\.\d+)\s*[, ]\s*(-?\d+\.\d+)\s*\)?$")
_SRID = re.compile(r"srid=(\d+);", re.IGNORECASE)


def locate(table: Table, names: Column | None = None, *, lines: bool = False, mesh: bool = False) -> None:
    """Give the table `shapes` in degrees, longitude first, and set aside the rows that have none.

    Args:
        table: Is changed in place.
        names: A column by which the report can name a row.
        lines: The rows are lines, so the only column that will do is one of WKT.
        mesh: A Japanese mesh code may give the position.
    """
    _read_shapes(table, lines=lines, mesh=mesh)
    if table.shapes is None:
        role = table.input_file.role
        flags = f"{role}.geometry=NAME" if lines else f"{role}.latitude=NAME --column {role}.longitude=NAME"
        raise table.error(f"no column gives a position. Name one with --column {flags}. {table.listing}")
    if (~shapely.is_missing(table.shapes)).any() and not _in_degrees(table):
        table.shapes = _to_degrees(table, table.shapes)
    else:
        table.report.choices["crs"] = "WGS 84"

    table.keep(~shapely.is_missing(table.shapes) & ~shapely.is_empty(table.shapes), "no position", names)
    table.keep(np.abs(shapely.bounds(table.shapes)).sum(axis=1) != 0, "its position is (0, 0)", names)
    valid = _valid(table.shapes)
    if len(table) and not valid.any():
        role = table.input_file.role
        west, south = shapely.bounds(table.shapes[0])[:2]
        cause = (
            f"latitude and longitude look swapped. Name each with --column {role}.latitude=NAME and the like"
            if abs(west) <= 90 and abs(south) <= 180
            else f"these are not degrees. Name the coordinate system, as in --option {role}.crs=EPSG:2249"
        )
        raise table.error(f"{table.where(0)} is at latitude {south:.10g}, longitude {west:.10g}: {cause}.")
    table.keep(valid, "its position is not a latitude and longitude", names)
    if not len(table):
        raise table.error("no row has a position.")


def points_of(table: Table) -> Floats:
    """Rows of (latitude, longitude), to the centimetre. An area gives a point inside it."""
    assert table.shapes is not None
    inside = shapely.point_on_surface(shapely.make_valid(table.shapes))
    return np.round(shapely.get_coordinates(inside)[:, ::-1], 7)


def transformer(crs: str) -> pyproj.Transformer:
    """Converts x and y in `crs` to longitude and latitude."""
    return pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)


def _read_shapes(table: Table, *, lines: bool, mesh: bool) -> None:
    """Use the columns that the user named; or else the layer's geometry; or else the likeliest columns."""
    readers: dict[Field, Callable[[Table, Column], Shapes | None]]
    if lines:
        readers = {WKT: _from_text}
    else:
        readers = {MESH: _from_mesh} if mesh else {}
        readers |= {LATITUDE: _from_degrees, WKT: _from_text, EAST: _from_x_and_y, PAIR: _from_text}
    named = [wanted for wanted in readers if table.input_file.columns.get(wanted.name)]
    if table.shapes is not None and not named:
        return
    table.shapes = None
    for wanted in named or readers:
        if column := table.column(wanted):
            table.shapes = readers[wanted](table, column)
            if table.shapes is not None:
                return


def _valid(shapes: Shapes) -> Flags:
    points, owner = shapely.get_coordinates(shapes, return_index=True)
    in_range = (np.abs(points) <= (180, 90)).all(axis=1)
    return np.isin(np.arange(len(shapes)), owner[~in_range], invert=True)


def _in_degrees(table: Table) -> bool:
    """A declared system is that of the geometry, and does not apply to columns of latitude."""
    if "crs" in table.input_file.options:
        return False
    return table.crs is None or bool({LATITUDE.name, MESH.name} & set(table.report.columns))


def _to_degrees(table: Table, shapes: Shapes) -> Shapes:
    crs = table.input_file.options.get("crs") or table.crs or ""
    try:
        table.report.choices["crs"] = pyproj.CRS(crs).name
        convert = transformer(crs)
    except pyproj.exceptions.ProjError as error:
        role = table.input_file.role
        raise table.error(
            f'"{crs[:60]}" is not a known coordinate system. Use --option {role}.crs=EPSG:N.'
        ) from error
    moved: Shapes = shapely.transform(
        shapes,
        lambda points: np.column_stack((*convert.transform(points[:, 0], points[:, 1]), points[:, 2:])),
        include_z=bool(shapely.has_z(shapes).any()),
    )
    return moved


def _from_degrees(table: Table, latitude: Column) -> Shapes:
    small = "crs" not in table.input_file.options
    return _points(table.required(LONGITUDE).numbers(small=small), latitude.numbers(small=small))


def _from_x_and_y(table: Table, east: Column) -> Shapes:
    small = "crs" not in table.input_file.options and table.crs is None
    x = east.numbers(small=small)
    y = table.required(NORTH).numbers(small=small)
    return _points(y, x) if _x_is_north(table, east, x, y) else _points(x, y)


def _x_is_north(table: Table, column: Column, x: Floats, y: Floats) -> bool:
    """Surveyors' systems, such as Japan's, call north X. GIS programs call east X even in those."""
    input_file = table.input_file
    if given := input_file.choice("x_axis", "east", "north"):
        table.report.choices["x_axis"] = given
        return given == "north"
    # An earlier import that chose north has saved the option.
    if not values.heading(column.title).startswith("x") or EAST.name in input_file.remembered:
        return False
    try:
        crs = pyproj.CRS(input_file.options.get("crs") or table.crs or "EPSG:4326")
    except pyproj.exceptions.CRSError:
        return False  # `_to_degrees` says so
    if not any(axis.abbrev.upper() == "X" and axis.direction == "north" for axis in crs.axis_info):
        return False
    is_north = _count_in_zone(crs, east=y, north=x) >= _count_in_zone(crs, east=x, north=y)
    taken, other = ("north", "east") if is_north else ("east", "north")
    basis = f"as {crs.name} defines it" if is_north else f"since more rows then lie in the zone of {crs.name}"
    table.report.choices["x_axis"] = taken
    table.report.assumptions.append(
        f'"{column.title}" is taken to point {taken}, {basis}. '
        f"If it points {other}, pass --option {input_file.role}.x_axis={other}."
    )
    return is_north


def _count_in_zone(crs: pyproj.CRS, *, east: Floats, north: Floats) -> int:
    if crs.area_of_use is None:
        return 0
    longitudes, latitudes = transformer(crs.srs).transform(east, north)
    return int(shapely.intersects_xy(shapely.box(*crs.area_of_use.bounds), longitudes, latitudes).sum())


def _points(east: Floats, north: Floats) -> Shapes:
    known = ~np.isnan(east + north)
    shapes = np.full(len(east), None)
    shapes[known] = shapely.points(east[known], north[known])
    return shapes


def _from_text(table: Table, column: Column) -> Shapes | None:
    """WKT, or "(latitude, longitude)"."""
    texts = column.texts()
    for row, text in enumerate(texts):
        if declared := _SRID.match(text):
            table.crs = f"EPSG:{declared[1]}"
            texts[row] = text[declared.end() :]
            continue
        is_wkt = text[:12].upper().startswith(("POINT", "LINE", "POLY", "MULTI"))
        if not is_wkt and (pair := _PAIR.search(text)):
            texts[row] = f"POINT ({pair[2]} {pair[1]})"
    with np.errstate(invalid="ignore"):
        shapes: Shapes = shapely.from_wkt(np.array(texts, object), on_invalid="ignore")
    return _checked(column, shapes, 'is neither WKT nor "(latitude, longitude)".')


def _from_mesh(table: Table, column: Column) -> Shapes | None:
    if column.guessed and values.heading(column.title) == "keycode" and table.column(LATITUDE):
        column.forget("the rows have coordinates")  # the census gives its districts a KEY_CODE too
        return None
    squares = [mesh_bounds(values.folded(code)) for code in column.codes()]
    shapes = np.array([shapely.box(*bounds) if bounds else None for bounds in squares], object)
    code_lengths = {len(code) for code, bounds in zip(column.codes(), squares, strict=True) if bounds}
    if len(code_lengths) > 1:
        table.report.warnings.append(
            "The mesh codes differ in length. Where squares overlap, people count twice."
        )
    return _checked(column, shapes, "is not a mesh code of 4, 6 or 8 to 11 digits.")


def _checked(column: Column, shapes: Shapes, complaint: str) -> Shapes | None:
    missing = shapely.is_missing(shapes)
    if missing.all() and column.guessed:
        column.forget("it holds no positions")
        return None
    for row in np.flatnonzero(missing).tolist():
        if not values.is_blank(column.cell(row)):
            raise column.error(row, complaint)
    return shapes
