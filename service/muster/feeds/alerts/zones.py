"""The outlines of the zones that alerts name by code."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from muster.base.errors import InputError
from muster.network.roads import Roads
from muster.region.tables import values
from muster.region.tables.files import open_table
from muster.region.tables.input_file import InputFile
from muster.region.tables.positions import locate
from muster.state.areas import near_region

_SUFFIXES = (".geojson", ".json", ".zip", ".shp", ".gpkg")
_UGC = re.compile(r"[A-Z]{2}([CZ])\d{3}")  # a state, and one of its counties or forecast zones
_SAME = re.compile(r"\d{6}")  # a part of a county, or 0 for all of it, and the county's FIPS code
_COVERED_SHARE = 0.9
_POINTS_TRIED = 1_000


class Placing(NamedTuple):
    """Where some codes lie. With no `area` and no `doubt`, they lie outside the region."""

    area: shapely.Geometry | None = None
    doubt: str = ""


class Zones:
    """`outlines` are by code, and None for a zone that is far away. `warnings` name the files left out."""

    def __init__(
        self, outlines: Mapping[str, shapely.Geometry | None], roads: Roads, warnings: Sequence[str] = ()
    ) -> None:
        self._outlines = outlines
        self.warnings = warnings
        latitudes, longitudes = roads.shape[:: len(roads.shape) // _POINTS_TRIED + 1].T
        covered: dict[str, np.ndarray] = {}
        self._local = set()
        for code, outline in outlines.items():
            if outline is not None and shapely.intersects(
                outline, shapely.box(*np.array(roads.bounds)[[1, 0, 3, 2]])
            ):
                self._local.add(code)
                inside = shapely.intersects_xy(outline, longitudes, latitudes)
                covered[_series(code)] = covered.get(_series(code), False) | inside
        # Of these, the region's own zones are all known, so any other code lies elsewhere.
        self._whole_series = {series for series, inside in covered.items() if inside.mean() >= _COVERED_SHARE}

    def place(self, codes: Sequence[str]) -> Placing:
        """A weather alert gives its zones, and every county that they touch. The zones are the truer."""
        codes = [code.upper() for code in codes]
        counties = ["0" + code[1:] for code in codes if _SAME.fullmatch(code)]
        zones = [code for code in codes if not _SAME.fullmatch(code)]
        is_settled = any(_series(code) in self._whole_series for code in zones)
        local = [code for code in zones if code in self._local]
        local_counties = [code for code in counties if code in self._local]
        if found := local or ([] if is_settled else local_counties):
            return Placing(area=shapely.union_all([self._outlines[code] for code in dict.fromkeys(found)]))
        unknown = ", ".join([code for code in zones or counties if code not in self._outlines][:5])
        if unknown and local_counties:
            return Placing(
                doubt=f"it is for a part of this county, and `zones` has no outline for {unknown}."
            )
        if unknown and not (is_settled or any(_series(code) in self._whole_series for code in counties)):
            return Placing(doubt=f"it draws no area, and `zones` has no outline for {unknown}.")
        return Placing()


def load_zones(path: Path | None, roads: Roads) -> Zones:
    """From a GIS file, or a folder of them."""
    if path is None:
        return Zones({}, roads)
    files = (
        [file for file in sorted(path.iterdir()) if file.suffix.lower() in _SUFFIXES]
        if path.is_dir()
        else [path]
    )
    parts: dict[str, list[shapely.Polygon]] = {}
    faults = []
    for file in files:
        try:
            for code, shape in _read(file):
                parts.setdefault(code, []).extend(shapely.get_parts(shape))
        except InputError as error:
            faults.append(error)
    if not parts:
        raise faults[0] if faults else InputError("there is no GIS file in this folder.", str(path))
    outlines = {
        code: near_region(polygons, roads, f"{path}, {code}") or None for code, polygons in parts.items()
    }
    if not any(outlines.values()):
        raise InputError("none of its zones lies in the region.", str(path))
    return Zones(outlines, roads, [f"Left out {fault}" for fault in faults])


def cap_rings(area: shapely.Geometry) -> Iterator[str]:
    """As the text of CAP polygons. Those can have no holes, so the area is cut through each."""
    for polygon in shapely.get_parts(area):
        if not isinstance(polygon, shapely.Polygon) or not polygon.area:
            continue
        west, south, east, north = polygon.bounds
        cuts = sorted({round(ring.envelope.centroid.x, 6) for ring in polygon.interiors})
        strips = [shapely.box(left, south, right, north) for left, right in pairwise([west, *cuts, east])]
        for part in shapely.get_parts(shapely.intersection(polygon, strips)) if cuts else [polygon]:
            if part.area:
                yield " ".join(f"{y:.6f},{x:.6f}" for x, y in shapely.get_coordinates(part.exterior).tolist())


def _series(code: str) -> str:
    if ugc := _UGC.fullmatch(code):
        return ugc[1]
    return "SAME" if _SAME.fullmatch(code) else re.sub(r"\d", "", code)


def _read(file: Path) -> list[tuple[str, shapely.Geometry]]:
    table = open_table(InputFile("zones", file), ())
    if table.shapes is None:
        raise table.error("it has no outlines. Give GeoJSON, a Shapefile or a GeoPackage.")
    locate(table)
    headings = [labels[0].lower() for labels in table.labels]
    found = [
        (code, shape)
        for row, shape in zip(table.rows, table.shapes, strict=True)
        for code in _codes(dict(zip(headings, (values.code(cell).upper() for cell in row), strict=True)))
        if shape.area
    ]
    if not found:
        raise table.error("no outline has a code. Give each a `code`, or STATE with ZONE or FIPS.")
    return found


def _codes(row: Mapping[str, str]) -> Iterator[str]:
    if code := row.get("code") or row.get("ugc"):
        yield code
    elif _UGC.fullmatch(row.get("id", "")):
        yield row["id"]
    if row.get("state") and row.get("zone"):
        yield f"{row['state']}Z{row['zone']:0>3}"
    elif row.get("state") and row.get("fips"):
        yield f"{row['state']}C{row['fips'][-3:]}"
        yield f"{row['fips']:0>6}"
