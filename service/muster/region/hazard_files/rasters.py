"""ESRI ASCII grids and GeoTIFF, cropped to a region."""

import math
import re
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyproj
from numpy.typing import NDArray

from muster.base.errors import InputError
from muster.network.hazard_times import MAX_CELLS, MAX_SECONDS, HazardGrid
from muster.region.hazard_files.units import seconds_per_unit, unit_in
from muster.region.report import InputReport, counted
from muster.region.tables.input_file import InputFile
from muster.region.tables.layers import sidecar
from muster.region.text import read_text

Bounds = tuple[float, float, float, float]  # south, west, north and east

_Cells = NDArray[np.float32]
_CELLS_AT_ONCE = 4_000_000
_MAX_CELLS_READ = 2_000_000_000
# Values that programs write for "never" without saying so.
_USUAL_NO_DATA = (9_999, 32_767, 65_535, 99_999, 999_999)
_HEADER_LINE = re.compile(
    r"\s*(ncols|nrows|[xy]llcorner|[xy]llcenter|cellsize|dx|dy|nodata_value|nodata)[\s=:,;]+(\S+?)[\s,;]*",
    re.IGNORECASE,
)


class _Raster(NamedTuple):
    shape: tuple[int, int]
    transform: tuple[float, ...]
    crs: str | None
    unit: str | None
    read: Callable[[slice, slice], _Cells]  # some rows and columns, with NaN for no data


def is_ascii_grid(text: str) -> bool:
    """Whether a file that begins so is an ESRI ASCII grid."""
    return bool(re.search(r"^\s*ncols[\s=:,;]+\d", text, re.IGNORECASE | re.MULTILINE))


def read_ascii_grid(file: InputFile, bounds: Bounds, unit: str | None, report: InputReport) -> HazardGrid:
    """Its coordinate system is in the .prj file beside it. `read_hazard_times` describes the arguments."""
    header = dict[str, float]()
    rows = list[_Cells]()
    for number, line in enumerate(read_text(file.path).text.rstrip("\x1a").splitlines(), 1):
        try:
            if not rows and (match := _HEADER_LINE.fullmatch(line)):
                header[match[1].lower()] = float(match[2].replace(",", "."))
            elif line.strip() and not line.lstrip().startswith("#"):
                rows.append(_numbers(line))
        except ValueError as error:
            raise InputError(f"{error}. Correct it.", f"{report.file}, line {number}") from error
    shape, transform = _layout(header, report)
    cells = np.concatenate([np.empty(0, np.float32), *rows])
    if len(cells) != shape[0] * shape[1]:
        message = f"it has {len(cells):,} values, and its header promises {shape[0]:,} rows of {shape[1]:,}."
        raise InputError(message, report.file)
    with np.errstate(over="ignore"):
        cells[cells == np.float32(header.get("nodata_value", header.get("nodata", -9999)))] = np.nan
    grid = cells.reshape(shape)
    raster = _Raster(shape, transform, None, None, lambda rows, columns: grid[rows, columns])
    return _cropped(raster, file, bounds, unit, report)


def read_geotiff(file: InputFile, bounds: Bounds, unit: str | None, report: InputReport) -> HazardGrid:
    """`read_hazard_times` describes the arguments."""
    import rasterio  # slow to import, and seldom needed

    try:
        with (
            warnings.catch_warnings(action="ignore"),
            rasterio.open(file.path.resolve(), driver="GTiff") as tiff,
        ):
            if tiff.transform.is_identity:
                raise InputError("this TIFF does not say where it lies. Export it as GeoTIFF.", report.file)
            band = file.number("layer") or 1
            bands = sum(kind.name != "alpha" for kind in tiff.colorinterp)
            if band > bands or (bands > 1 and "layer" not in file.options):
                raise InputError(
                    f"it has {counted(bands, 'band')}. If one holds times, and not colours, "
                    f"choose it with --option {file.role}.layer=NUMBER.",
                    report.file,
                )

            def read(rows: slice, columns: slice) -> _Cells:
                window = ((rows.start, rows.stop), (columns.start, columns.stop))
                stored = tiff.read(band, window=window, masked=True).astype(np.float32).filled(np.nan)
                return np.asarray(stored * tiff.scales[band - 1] + tiff.offsets[band - 1], np.float32)

            raster = _Raster(
                shape=tiff.shape,
                transform=tiff.transform.to_gdal(),
                crs=tiff.crs.to_wkt() if tiff.crs else None,
                unit=unit_in(tiff.units[band - 1] or tiff.tags(band).get("units", "")),
                read=read,
            )
            return _cropped(raster, file, bounds, unit, report)
    except rasterio.errors.RasterioError as error:
        raise InputError(f"the GeoTIFF cannot be read: {error.__cause__ or error}", report.file) from error


def _numbers(line: str) -> _Cells:
    """A comma is a decimal mark only where something else parts the values, and it has a digit on both sides."""
    words = re.split(r",?[\s;]+", line.strip(" \t,;")) if "," in line or ";" in line else line.split()
    if len(words) == 1:
        words = words[0].split(",")
    with np.errstate(over="ignore"):
        return np.array([word.replace(",", ".") for word in words] if "," in line else words, np.float32)


def _layout(header: dict[str, float], report: InputReport) -> tuple[tuple[int, int], tuple[float, ...]]:
    def given(*names: str, positive: bool = True) -> float:
        value = next((header[name] for name in names if name in header), math.nan)
        if not (0 if positive else -math.inf) < value < math.inf:
            raise InputError(f"its header needs {names[0]}{', above 0' if positive else ''}.", report.file)
        return value

    rows = math.ceil(given("nrows"))
    columns = math.ceil(given("ncols"))
    width = given("cellsize", "dx")
    height = given("cellsize", "dy")
    west = given("xllcorner", "xllcenter", positive=False) - ("xllcorner" not in header) * width / 2
    south = given("yllcorner", "yllcenter", positive=False) - ("yllcorner" not in header) * height / 2
    return (rows, columns), (west, width, 0.0, south + rows * height, 0.0, -height)


def _crs(raster: _Raster, file: InputFile, report: InputReport) -> pyproj.CRS:
    advice = f"Name it, as in --option {file.role}.crs=EPSG:32610."
    text = file.options.get("crs") or raster.crs
    if not text and (projection := sidecar(file.path, ".prj")):
        text = read_text(projection).text.strip()
        if text.lower().startswith("projection"):
            text = _arc_info_crs(file) or text
    if not text:
        x, width, _, y, _, _ = raster.transform
        if not (abs(x) <= 360 and abs(y) <= 90 and abs(width) < 1):
            raise InputError(
                f"neither it nor a .prj file beside it gives its coordinate system. {advice}", report.file
            )
        report.assumptions.append("It names no coordinate system, so it is taken to be in WGS 84 degrees.")
    try:
        crs = pyproj.CRS(text or "EPSG:4326")
        pyproj.Transformer.from_crs("EPSG:4326", crs)
    except pyproj.exceptions.ProjError as error:
        raise InputError(
            f'"{str(text)[:60]}" is not a known coordinate system. {advice}', report.file
        ) from error
    return crs


def _arc_info_crs(file: InputFile) -> str | None:
    """ArcGIS writes an older kind of .prj beside a grid, which only GDAL reads."""
    import rasterio

    try:
        with rasterio.open(file.path.resolve(), driver="AAIGrid") as grid:
            return str(grid.crs.to_wkt()) if grid.crs else None
    except rasterio.errors.RasterioError:
        return None


def _cropped(
    raster: _Raster, file: InputFile, bounds: Bounds, unit: str | None, report: InputReport
) -> HazardGrid:
    crs = _crs(raster, file, report)
    matrix = np.reshape(raster.transform, (2, 3)).astype(np.float64)
    south, west, north, east = bounds
    if crs.is_geographic and east < 0 <= matrix[0, 0]:  # its longitudes run from 0 to 360
        matrix[0, 0] -= 360
    whole = HazardGrid(np.empty((0, 0), np.float32), crs.to_wkt(), tuple(matrix.ravel().tolist()))
    lattice = np.stack(np.meshgrid(np.linspace(south, north, 20), np.linspace(west, east, 20)), axis=-1)
    cells = np.nan_to_num(whole.to_cells(lattice.reshape(-1, 2)), nan=-1)
    size = raster.shape[::-1]
    left, top = np.floor(cells.min(axis=0)).clip(0, size).astype(int).tolist()
    right, bottom = np.ceil(cells.max(axis=0)).clip(0, size).astype(int).tolist()
    count = (right - left) * (bottom - top)
    if not count:
        latitude, longitude = whole.to_degrees(np.array([size]) / 2)[0]
        raise InputError(
            f"it lies outside the region, around {latitude:.3f}, {longitude:.3f} if it is in {crs.name}. "
            f"If it is not, pass --option {file.role}.crs=EPSG:N.",
            report.file,
        )
    if count > _MAX_CELLS_READ:
        raise InputError(
            f"{count:,} cells in the region are over the limit of {_MAX_CELLS_READ:,}.", report.file
        )

    factor = 1
    while math.ceil((right - left) / factor) * math.ceil((bottom - top) / factor) > MAX_CELLS:
        factor += 1
    if factor > 1:
        report.assumptions.append(coarsening_note(factor))
    scale = seconds_per_unit(unit, raster.unit, report)
    matrix[:, 0] += matrix[:, 1:] @ (left, top)
    transform = tuple(matrix.ravel().tolist())
    step = factor * max(1, _CELLS_AT_ONCE // (factor * (right - left)))
    strips = []
    odd_values = set[float]()
    for row in range(top, bottom, step):
        values = raster.read(slice(row, min(row + step, bottom)), slice(left, right))
        odd = (values < 0) | (values > MAX_SECONDS / scale)
        odd_values.update(np.unique(values[odd & np.isfinite(values)])[:3].tolist())
        seconds = np.where(odd | np.isnan(values), np.float32(np.inf), values) * np.float32(scale)
        strips.append(HazardGrid(seconds, whole.crs, transform).coarsened(factor))
    grid = HazardGrid(np.concatenate([strip.seconds for strip in strips]), whole.crs, strips[0].transform)
    _check_values(grid.seconds / scale, sorted(odd_values), report)
    return grid


def coarsening_note(factor: int) -> str:
    return f"It is too large to keep whole, so each {factor} by {factor} cells take the earliest time among them."


def _check_values(values: _Cells, odd_values: list[float], report: InputReport) -> None:
    if len(odd_values) > 2:
        listed = ", ".join(f"{value:g}" for value in odd_values[:3])
        message = (
            f"values such as {listed} are not times from 0 to 30 days. Give the time since the hazard began."
        )
        raise InputError(message, report.file)
    report.assumptions += [f"Its value {value:g} is taken to mean never." for value in odd_values]
    reached = values[values < np.inf]
    if not len(reached):
        raise InputError("no cell in the region has a time, so the hazard never comes there.", report.file)
    if reached.max() in _USUAL_NO_DATA:
        report.warnings.append(
            f"Its value {reached.max():g} is read as a time. If it means never, mark it as no data."
        )
