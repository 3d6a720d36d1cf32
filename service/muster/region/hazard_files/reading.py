"""Opening a file of arrival times, going by what it holds more than by its name."""

import math
import zipfile

from muster.base.errors import InputError
from muster.network.geometry import METERS_PER_DEGREE
from muster.network.hazard_times import HazardTimes
from muster.network.snapping import MAX_SNAP_METERS
from muster.region.hazard_files.areas import read_areas
from muster.region.hazard_files.rasters import Bounds, is_ascii_grid, read_ascii_grid, read_geotiff
from muster.region.report import InputReport
from muster.region.tables.input_file import InputFile
from muster.region.text import read_head

_TIFF_STARTS = (b"II*\x00", b"MM\x00*", b"II+\x00", b"MM\x00+")
_OTHER_RASTER_STARTS = (b"CDF", b"\x89HDF", b"\x89PNG", b"\xff\xd8\xff", b"EHFA_", b"GRIB")
_RASTER_SUFFIXES = (".asc", ".tif", ".tiff")


def read_hazard_times(
    file: InputFile, bounds: Bounds, *, unit: str | None = None, zero_time: float | None = None
) -> tuple[HazardTimes, InputReport]:
    """The times in and around a region, in seconds, and what was assumed in reading them.

    Args:
        file: An ESRI ASCII grid, a GeoTIFF, or a layer or table of polygons.
        bounds: Those of the region's roads: south, west, north and east.
        unit: "seconds", "minutes" or "hours". By default the one that the file declares, or seconds.
        zero_time: The moment, in seconds since the epoch, from which any dates in the file are counted.
    """
    report = InputReport(file.role, str(file.path))
    bounds = _with_homes(bounds)
    head = read_head(file.path)
    if head.startswith(_TIFF_STARTS):
        return read_geotiff(file, bounds, unit, report), report
    # Dropping the bytes that are not ASCII lets this see through any encoding.
    text = head.replace(b"\0", b"").decode("ascii", "ignore")
    if is_ascii_grid(text) or file.path.suffix.lower() == ".asc":
        return read_ascii_grid(file, bounds, unit, report), report
    if head.startswith(_OTHER_RASTER_STARTS):
        raise InputError("this kind of raster is not read. Export its times as GeoTIFF.", report.file)
    if zipfile.is_zipfile(file.path):
        with zipfile.ZipFile(file.path) as archive:
            if any(name.lower().endswith(_RASTER_SUFFIXES) for name in archive.namelist()):
                raise InputError("this zip holds a raster. Unpack it, with any .prj file.", report.file)
    return read_areas(file, bounds, unit, zero_time, report), report


def _with_homes(bounds: Bounds) -> Bounds:
    """Wide enough for every home from which a road is in reach."""
    south, west, north, east = bounds
    height = 1.1 * MAX_SNAP_METERS / METERS_PER_DEGREE
    width = height / max(math.cos(math.radians(south)), 0.01)
    return max(south - height, -90), west - width, min(north + height, 90), east + width
