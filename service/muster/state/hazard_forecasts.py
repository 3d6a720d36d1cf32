"""A hazard's arrival times: read from their message, checked, and put on one clock with the others."""

import hashlib
import math
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyproj
import shapely

from muster.base.errors import InputError
from muster.network.forecast import Forecast
from muster.network.hazard_times import (
    MAX_CELLS,
    MAX_SECONDS,
    HazardAreas,
    HazardGrid,
    HazardTimes,
    converter,
)
from muster.region.model import Region
from muster.state import checks
from muster.state.areas import read_area
from muster_client.v1 import hazard_forecast_pb2 as pb
from muster_client.v1.clearance_pb2 import SimulateClearanceRequest
from muster_client.v1.siting_pb2 import SiteRefugesRequest

MAX_BYTES = 1 << 20
MAX_VERTICES = 50_000
MAX_FORECASTS = 8
DELAY_SECONDS = 300.0
_OUTLINE_VERTICES = 8_000
_OUTLINE_CELLS = 250_000
# A forecast that ends sooner than this was probably written in minutes or hours.
_LEAST_LIKELY_SECONDS = 180.0

_Walking = pb.HazardForecast | SimulateClearanceRequest | SiteRefugesRequest


def walking_as(forecast: Forecast, request: _Walking) -> Forecast:
    """With the request's speed and delay, where it gives them."""
    _check_walking(request, "")
    return replace(
        forecast,
        meters_per_second=request.walking_speed_meters_per_second or forecast.meters_per_second,
        leave_seconds=request.delay_seconds if request.HasField("delay_seconds") else forecast.leave_seconds,
    )


def check(forecast: pb.HazardForecast) -> HazardTimes:
    """The times of a newly offered forecast, once it has passed every check."""
    if forecast.ByteSize() > MAX_BYTES:
        message = f"{forecast.ByteSize():,} bytes are over the limit of {MAX_BYTES:,}. Crop or coarsen it."
        raise InputError(message, "forecast")
    if forecast.HasField("grid") == bool(forecast.areas):
        raise InputError("give either grid or areas.", "forecast")
    checks.check_time(forecast.zero_time, "forecast.zero_time")
    _check_walking(forecast, "forecast.")
    for row, timed in enumerate(forecast.areas):
        checks.check_range(timed.seconds, 0, MAX_SECONDS, f"forecast.areas[{row}].seconds")
    times = read_times(forecast)
    if isinstance(times, HazardAreas):
        if (vertices := int(shapely.get_num_coordinates(times.areas).sum())) > MAX_VERTICES:
            message = f"{vertices:,} vertices are over the limit of {MAX_VERTICES:,}. Give a grid."
            raise InputError(message, "forecast.areas")
        return times
    reached = times.seconds[times.seconds < np.inf]
    if not len(reached):
        raise InputError("no cell has a time.", "forecast.grid.zlib_seconds")
    for extreme in (reached.min(), reached.max()):
        checks.check_range(float(extreme), 0, MAX_SECONDS, "forecast.grid.zlib_seconds")
    return times


def read_times(forecast: pb.HazardForecast) -> HazardTimes:
    """The grid or the areas."""
    if forecast.HasField("grid"):
        return _read_grid(forecast.grid)
    areas = [read_area(timed.area, f"forecast.areas[{row}].area") for row, timed in enumerate(forecast.areas)]
    return HazardAreas(tuple(areas), np.array([timed.seconds for timed in forecast.areas]))


def outline(times: HazardTimes) -> shapely.Geometry:
    """All that the hazard ever reaches, in (longitude, latitude), in few enough vertices to draw."""
    if isinstance(times, HazardAreas):
        area = shapely.union_all(times.areas)
        tolerance_degrees = 1e-5
        while shapely.get_num_coordinates(area) > _OUTLINE_VERTICES:
            area = shapely.simplify(shapely.buffer(area, tolerance_degrees, 1), tolerance_degrees)
            tolerance_degrees *= 2
        return area
    factor = math.ceil(math.sqrt(times.seconds.size / _OUTLINE_CELLS))
    while True:
        grid = times.coarsened(factor)
        reached = np.pad(grid.seconds < np.inf, ((0, 0), (1, 1)))
        # Each run of reached cells along a row has two edges, and adds at most four vertices.
        row, edge = np.nonzero(np.diff(reached, axis=1))
        if 2 * len(edge) <= _OUTLINE_VERTICES:
            break
        factor = math.ceil(1.4 * factor)
    runs = shapely.box(edge[::2], row[::2], edge[1::2], row[::2] + 1)
    cells = shapely.simplify(shapely.union_all(runs), 0)
    area = shapely.transform(cells, lambda corners: grid.to_degrees(corners)[:, ::-1].round(7))
    if not np.isfinite(shapely.get_coordinates(area)).all():
        raise InputError(
            "it puts the grid nowhere on Earth. Check it against crs.", "forecast.grid.transform"
        )
    return area


def combine(hazards: Sequence[tuple[pb.HazardForecast, HazardTimes]], region: Region) -> Forecast:
    """One forecast for them all. The one with the latest time zero sets the clock, and how people walk."""
    zero_times = [checks.to_seconds(message.zero_time) for message, _ in hazards]
    zero_time = max(zero_times)
    latest, _ = hazards[zero_times.index(zero_time)]
    speed = latest.walking_speed_meters_per_second or region.profile.walking_speed_meters_per_second
    digest = hashlib.blake2b(repr(speed).encode())
    for message, _ in hazards:
        digest.update(message.SerializeToString(deterministic=True))
    return Forecast(
        hazards=tuple((times, own - zero_time) for (_, times), own in zip(hazards, zero_times, strict=True)),
        meters_per_second=speed,
        leave_seconds=latest.delay_seconds if latest.HasField("delay_seconds") else DELAY_SECONDS,
        zero_time=zero_time,
        digest=digest.digest(),
    )


def cautions(times: HazardTimes, region: Region) -> Iterator[str]:
    """What suggests that these times do not mean what their sender thinks."""
    last = float(times.seconds[times.seconds < np.inf].max())
    if 0 < last < _LEAST_LIKELY_SECONDS:
        yield f"The hazard's latest arrival is after {last:g} seconds. Are its times in minutes or hours?"
    points = region.population.points
    people = region.population.people
    if not people.any():
        return
    seconds = times.at(points)
    if not people[seconds < np.inf].any():
        yield "The hazard reaches nobody's home. Check its coordinate system."
    if beyond := round(people[~times.covers(points)].sum()):
        yield f"{beyond:,} people live beyond the edge of the hazard's grid, where it is taken never to come."
    if at_once := round(people[seconds == 0].sum()):
        yield f"{at_once:,} people live where the hazard's time is 0. If 0 means never, mark it as no data."


def _check_walking(message: _Walking, prefix: str) -> None:
    if message.HasField("walking_speed_meters_per_second"):
        speed = message.walking_speed_meters_per_second
        checks.check_range(speed, 0.1, 5, f"{prefix}walking_speed_meters_per_second")
    checks.check_range(message.delay_seconds, 0, MAX_SECONDS, f"{prefix}delay_seconds")


def _read_grid(grid: pb.HazardGrid) -> HazardGrid:
    cells = grid.rows * grid.columns
    if grid.rows < 1 or not 1 <= cells <= MAX_CELLS:
        message = f"{grid.rows:,} by {grid.columns:,} is not from 1 to {MAX_CELLS:,} cells."
        raise InputError(message, "forecast.grid.rows")
    transform = np.array(grid.transform)
    if (
        len(transform) != 6
        or not (np.abs(transform) < 1e12).all()
        or not np.linalg.det(transform.reshape(2, 3)[:, 1:])
    ):
        raise InputError("give six numbers, for cells that have an area.", "forecast.grid.transform")
    try:
        converter("EPSG:4326", grid.crs)
    except pyproj.exceptions.ProjError as error:
        raise InputError(
            f'"{grid.crs[:60]}" is not a known coordinate system.', "forecast.grid.crs"
        ) from error
    try:
        data = zlib.decompressobj().decompress(grid.zlib_seconds, 4 * cells + 1)
    except zlib.error as error:
        raise InputError(f"this is not zlib data: {error}.", "forecast.grid.zlib_seconds") from error
    if len(data) != 4 * cells:
        raise InputError(
            f"it must unpack to 4 bytes for each of {cells:,} cells.", "forecast.grid.zlib_seconds"
        )
    seconds = np.frombuffer(data, "<f4").reshape(grid.rows, grid.columns)
    return HazardGrid(
        np.where(np.isnan(seconds), np.float32(np.inf), seconds), grid.crs, tuple(grid.transform)
    )
