"""GIS layers: GeoJSON, GeoPackage and Shapefile."""

import json
import math
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely
import shapely.geometry

from muster.base.errors import InputError
from muster.region.report import InputReport
from muster.region.tables import values
from muster.region.tables.input_file import InputFile
from muster.region.tables.table import Table
from muster.region.tables.values import Cell
from muster.region.text import decode, read_bytes, superset

_EXACT_FLOATS = 10**15
_ROW_COUNTERS = ("fid", "ogc_fid", "objectid", "oid", "gid")


def read_geojson(text: str, input_file: InputFile, report: InputReport) -> Table:
    """A row for each feature in `text`, with its properties as the columns."""
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is not valid JSON: {error}.", report.file) from error
    features = [document] if document.get("type") == "Feature" else document.get("features")
    if not isinstance(features, list) or "spatialReference" in document:
        raise InputError("this JSON is not a GeoJSON FeatureCollection. Export it as GeoJSON.", report.file)
    shapes = np.full(len(features), None)
    records = []
    for index, feature in enumerate(features):
        try:
            records.append(dict(feature.get("properties") or {}))
            if feature.get("geometry"):
                with np.errstate(invalid="ignore"):
                    shapes[index] = shapely.geometry.shape(feature["geometry"])
        except (AttributeError, LookupError, TypeError, ValueError, shapely.errors.ShapelyError) as error:
            where = f"{report.file}, feature {index + 1}"
            raise InputError(f"its geometry is not valid GeoJSON: {error}.", where) from error
    names = sorted({name for record in records for name in record})
    rows: list[Sequence[Cell]] = [[_cell(record.get(name)) for name in names] for record in records]
    table = _table(input_file, report, names=names, rows=rows, shapes=shapes, crs=_declared_crs(document))
    ids = [_cell(feature.get("id")) for feature in features]
    if any(key != "" for key in ids):
        _add_feature_ids(table, ids, are_meant=not _count_features(ids))
    return table


def read_layer(path: Path, input_file: InputFile, report: InputReport) -> Table:
    """A GeoPackage or a Shapefile."""
    import pyogrio  # slow to import, and seldom needed

    encoding = _dbf_encoding(path, input_file, report) if path.suffix.lower() == ".shp" else None
    try:
        with warnings.catch_warnings(action="ignore"):  # about measures and other things that are not read
            names = [name for name, kind in pyogrio.list_layers(path.resolve()) if kind]
            if not names:
                raise ValueError("it holds no geometry.")
            name = input_file.options.get("layer", names[0] if len(names) == 1 else "")
            if name not in names:
                message = (
                    f"choose a layer with --option {input_file.role}.layer=NAME. It has: {', '.join(names)}."
                )
                raise InputError(message, report.file)
            meta, ids, geometry, columns = pyogrio.raw.read(
                path.resolve(), layer=name, encoding=encoding, datetime_as_string=True, return_fids=True
            )
            id_column = pyogrio.read_info(path.resolve(), layer=name, encoding=encoding)["fid_column"]
    except (RuntimeError, ValueError) as error:
        raise InputError(f"the layer cannot be read: {error}", report.file) from error
    report.choices["layer"] = name
    cells = [[_cell(value) for value in column.tolist()] for column in columns]
    rows: list[Sequence[Cell]] = [[column[row] for column in cells] for row in range(len(geometry))]
    shapes = shapely.from_wkb(geometry, on_invalid="ignore")
    table = _table(input_file, report, names=list(meta["fields"]), rows=rows, shapes=shapes, crs=meta["crs"])
    if id_column:
        are_meant = id_column.lower() not in _ROW_COUNTERS
        _add_feature_ids(table, [_cell(key) for key in ids.tolist()], are_meant=are_meant)
    return table


def sidecar(path: Path, suffix: str) -> Path | None:
    """The file beside `path` with the same stem and this suffix, in lower or upper case."""
    for candidate in (path.with_suffix(suffix), path.with_suffix(suffix.upper())):
        if candidate.is_file():
            return candidate
    return None


def _dbf_encoding(path: Path, input_file: InputFile, report: InputReport) -> str | None:
    """None where the Shapefile declares its own, and that can be taken as it stands."""
    dbf = sidecar(path, ".dbf")
    given = input_file.options.get("encoding")
    if dbf is None:
        raise InputError("the Shapefile's .dbf file is missing. Keep its files together.", report.file)
    if not given and (declaration := sidecar(path, ".cpg")):
        given = superset(read_bytes(declaration).decode("ascii", "ignore"))
        if not given:
            return None
    data = read_bytes(dbf)
    # After 32 bytes of preamble, each column has 32 bytes, of which the first 11 hold its name.
    header_size = int.from_bytes(data[8:10], "little")
    names = [data[start : start + 11].partition(b"\0")[0] for start in range(32, header_size - 32, 32)]
    all_text = b" ".join([*names, data[header_size:].replace(b"\0", b" ")])
    encoding = decode(all_text, report.file, given).encoding
    report.choices["encoding"] = encoding
    return encoding


def _add_feature_ids(table: Table, ids: list[Cell], *, are_meant: bool) -> None:
    """A layer keeps these apart from its columns."""
    table.feature_ids = len(table.labels) if are_meant else None
    table.labels.append(("feature id",))
    table.rows = [[*row, key] for row, key in zip(table.rows, ids, strict=True)]


def _count_features(ids: list[Cell]) -> bool:
    """Whether an exporter numbered them, as 0, 1, 2 or "layer.1", "layer.2", perhaps with gaps."""
    matches = [re.fullmatch(r"(?:.+\.)?(\d{1,9})", values.text(key)) for key in ids]
    numbers = [int(match[1]) for match in matches if match]
    return len(numbers) == len(ids) and (min(numbers) <= 1 or max(numbers) <= 2 * len(ids))


def _declared_crs(document: dict[str, Any]) -> str | None:
    try:
        return str(document["crs"]["properties"]["name"])
    except (KeyError, TypeError):
        return None


def _table(
    input_file: InputFile,
    report: InputReport,
    *,
    names: list[str],
    rows: list[Sequence[Cell]],
    shapes: Any,
    crs: str | None,
) -> Table:
    has_geometry = (~shapely.is_missing(shapes)).any()
    return Table(
        input_file=input_file,
        report=report,
        labels=[(name,) for name in names],
        rows=rows,
        row_numbers=list(range(1, len(rows) + 1)),
        row_word="feature",
        shapes=shapes if has_geometry else None,
        crs=crs,
    )


def _cell(value: object) -> Cell:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, float) or (type(value) is int and abs(value) < _EXACT_FLOATS):
        return float(value)
    return str(value)
