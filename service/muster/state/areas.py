"""Areas from GeoJSON or circles, as Shapely geometry in (longitude, latitude)."""

import json
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely

from muster.errors import InputError
from muster.live.checks import check_range
from muster.network.geometry import Plane
from muster.network.network import check_coordinates
from muster.network.roads import Roads
from muster_client.v1.common_pb2 import Area

MAX_VERTICES = 50_000
MAX_GEOJSON_CHARACTERS = 3_000_000
MAX_RADIUS_METERS = 1_000_000
_CIRCLE_SIDES = 64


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
        polygons = list(_polygons(json.loads(area.geojson.lstrip("\ufeff")), field))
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


def miss_warning(area: shapely.Geometry, roads: Roads) -> str | None:
    """Why an area has nothing to do with the region, if it has not."""
    south, west, north, east = roads.bounds
    if shapely.intersects(area, shapely.box(west, south, east, north)):
        return None
    if shapely.intersects(area, shapely.box(south, west, north, east)):
        return "The area lies outside the region, and its latitudes and longitudes look swapped."
    return "The area lies outside the region."


def _polygons(item: Any, field: str) -> Iterator[shapely.Polygon]:
    match item["type"]:
        case "FeatureCollection" | "GeometryCollection" as kind:
            for part in item["features" if kind == "FeatureCollection" else "geometries"]:
                yield from _polygons(part, field)
        case "Feature":
            if item["geometry"] is not None:
                yield from _polygons(item["geometry"], field)
        case "Polygon" | "MultiPolygon" as kind:
            for rings in [item["coordinates"]] if kind == "Polygon" else item["coordinates"]:
                shell, *holes = (np.array([point[:2] for point in ring], np.float64) for ring in rings)
                if not all(np.isfinite(ring).all() for ring in (shell, *holes)):
                    raise InputError("a coordinate is not a number.", field)
                yield shapely.Polygon(shell, holes)
        case kind:
            raise InputError(f"a {str(kind)[:40]} encloses nothing. Give polygons, or use a circle.", field)
