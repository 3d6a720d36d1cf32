"""Areas from GeoJSON or circles, as Shapely geometry in (longitude, latitude)."""

import json
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely

from muster.base.errors import InputError
from muster.network.geometry import Plane
from muster.network.network import check_coordinates
from muster.network.roads import Roads
from muster.state.checks import check_range
from muster_client.v1.common_pb2 import Area

MAX_VERTICES = 50_000
MAX_GEOJSON_CHARACTERS = 3_000_000
MAX_RADIUS_METERS = 1_000_000
_CIRCLE_SIDES = 64
_NEAR_DEGREES = 0.1  # about 10 km, for shelters beyond the last road and for a wider import later
_KEPT_WHOLE_VERTICES = 1_000
_MAX_CROSSINGS = 2_000
_SIDES_AT_ONCE = 16


def read_area(area: Area, field: str) -> shapely.Geometry:
    """The area, made valid."""
    if area.HasField("circle"):
        center = area.circle.center
        check_coordinates(center.latitude, center.longitude, f"{field}.circle.center")
        check_range(area.circle.radius_meters, 0.01, MAX_RADIUS_METERS, f"{field}.circle.radius_meters")
        return merged([circle(center.latitude, center.longitude, area.circle.radius_meters)], field)
    if not area.geojson:
        raise InputError("give geojson or a circle.", field)
    field += ".geojson"
    if len(area.geojson) > MAX_GEOJSON_CHARACTERS:
        raise InputError(
            f"it is over the limit of {MAX_GEOJSON_CHARACTERS:,} characters. Simplify it.", field
        )
    try:
        polygons = list(read_polygons(json.loads(area.geojson.lstrip("\ufeff")), field))
    except (ValueError, TypeError, KeyError, IndexError, OverflowError, RecursionError) as error:
        raise InputError(f"this is not GeoJSON ({type(error).__name__}: {error}).", field) from error
    return merged(polygons, field)


def circle(latitude: float, longitude: float, radius_meters: float) -> shapely.Polygon:
    """A polygon that just contains the circle."""
    angles = np.linspace(0, 2 * math.pi, _CIRCLE_SIDES, endpoint=False)
    corners = (
        np.column_stack((np.cos(angles), np.sin(angles))) * radius_meters / math.cos(math.pi / _CIRCLE_SIDES)
    )
    return shapely.Polygon(
        Plane(latitude, longitude).to_degrees(corners)[:, ::-1].clip((-180, -90), (180, 90))
    )


def merged(polygons: list[shapely.Polygon], field: str) -> shapely.Geometry:
    """Their union. A ring that crosses itself keeps all that it encloses."""
    corners = shapely.get_coordinates(polygons)
    if len(corners) > MAX_VERTICES:
        raise InputError(
            f"{len(corners):,} vertices are over the limit of {MAX_VERTICES:,}. Simplify it.", field
        )
    if not (np.abs(corners) <= (360, 90)).all():
        raise InputError("its coordinates are not WGS 84 degrees, or are in the wrong order.", field)
    try:
        area = shapely.union_all(shapely.make_valid(polygons, method="structure", keep_collapsed=False))
    except shapely.errors.GEOSException as error:
        raise InputError(f"its polygons cannot be joined: {error}.", field) from error
    if not area.area:
        raise InputError("it encloses nothing.", field)
    return area


def near_region(polygons: list[shapely.Polygon], roads: Roads, field: str) -> shapely.Geometry:
    """The union of what lies in or near the region, which may be empty.

    The limit on vertices applies to what is left. A simple outline that reaches the region is kept whole.
    """
    south, west, north, east = roads.bounds
    margin = _NEAR_DEGREES
    frame = shapely.box(west - margin, south - margin, east + margin, north + margin)
    near = [polygon for polygon in polygons if frame.intersects(polygon.envelope)]
    for polygon in near:
        _check_crossings(polygon, field)
    parts = shapely.make_valid(np.array(near, object), method="structure", keep_collapsed=False)
    if shapely.get_num_coordinates(parts).sum() > _KEPT_WHOLE_VERTICES:
        parts = shapely.intersection(parts, frame)
    kept = [part for part in shapely.get_parts(parts) if part.area]
    return merged(kept, field) if kept else shapely.Polygon()


def to_area(geometry: shapely.Geometry) -> Area:
    """As GeoJSON, rounded to about 10 cm."""
    return Area(geojson=shapely.to_geojson(shapely.transform(geometry, lambda points: points.round(6))))


def miss_warning(area: shapely.Geometry, roads: Roads) -> str | None:
    """Why an area has nothing to do with the region, if it has not."""
    south, west, north, east = roads.bounds
    if shapely.intersects(area, shapely.box(west, south, east, north)):
        return None
    if shapely.intersects(area, shapely.box(south, west, north, east)):
        return "The area lies outside the region, and its latitudes and longitudes look swapped."
    return "The area lies outside the region."


def _check_crossings(polygon: shapely.Polygon, field: str) -> None:
    """Mending a scribble would hold up every write for minutes."""
    if polygon.is_valid:
        return
    corners = shapely.get_coordinates(polygon)
    sides = np.asarray(shapely.linestrings(np.stack((corners[:-1], corners[1:]), axis=1)))
    tree = shapely.STRtree(sides)
    crossings = 0
    for start in range(0, len(sides), _SIDES_AT_ONCE):
        crossings += tree.query(sides[start : start + _SIDES_AT_ONCE], predicate="crosses").shape[1]
        if crossings > 2 * _MAX_CROSSINGS:  # each is met from both of its sides
            raise InputError(f"a polygon crosses itself over {_MAX_CROSSINGS:,} times.", field)


def read_polygons(item: Any, field: str) -> Iterator[shapely.Polygon]:
    """Those in any part of a parsed GeoJSON document. An error names `field`."""
    match item["type"]:
        case "FeatureCollection" | "GeometryCollection" as kind:
            for part in item["features" if kind == "FeatureCollection" else "geometries"]:
                yield from read_polygons(part, field)
        case "Feature":
            if item["geometry"] is not None:
                yield from read_polygons(item["geometry"], field)
        case "Polygon" | "MultiPolygon" as kind:
            for rings in [item["coordinates"]] if kind == "Polygon" else item["coordinates"]:
                shell, *holes = (np.array([point[:2] for point in ring], np.float64) for ring in rings)
                if not all(np.isfinite(ring).all() for ring in (shell, *holes)):
                    raise InputError("a coordinate is not a number.", field)
                yield shapely.Polygon(shell, holes)
        case kind:
            raise InputError(f"a {str(kind)[:40]} encloses nothing. Give polygons, or use a circle.", field)
