"""Arrival times as a message that fits in a log entry. No time is ever made later."""

import math
import zlib
from dataclasses import replace

import numpy as np
import shapely

from muster.network.hazard_times import MAX_CELLS, HazardAreas, HazardGrid, HazardTimes
from muster.region.hazard_files.areas import as_grid
from muster.region.hazard_files.rasters import coarsening_note
from muster.state.hazard_forecasts import MAX_BYTES, MAX_VERTICES
from muster_client.v1 import hazard_forecast_pb2 as pb

_ROOM_BYTES = MAX_BYTES - 100  # the rest is for the forecast's other fields
_ROUGH_SECONDS = 10


def pack(times: HazardTimes) -> tuple[pb.HazardForecast, list[str]]:
    """A forecast that has only its grid or its areas, and what was given up to make it fit."""
    losses = list[str]()
    if isinstance(times, HazardAreas):
        if shapely.get_num_coordinates(times.areas).sum() <= MAX_VERTICES:
            forecast = _write_areas(times)
            if forecast.ByteSize() <= _ROOM_BYTES:
                return forecast, losses
        times = as_grid(times, MAX_CELLS)
        losses.append(
            "It has too many vertices to keep, so it is drawn on a grid. A cell takes its earliest time."
        )
    forecast = _write_grid(times)
    if forecast.ByteSize() > _ROOM_BYTES:
        times = replace(times, seconds=np.floor(times.seconds / _ROUGH_SECONDS) * np.float32(_ROUGH_SECONDS))
        forecast = _write_grid(times)
        losses.append(
            f"It is too large to keep exactly, so its times are rounded down to {_ROUGH_SECONDS} s."
        )
    factor = 1
    while forecast.ByteSize() > _ROOM_BYTES:
        factor = math.ceil(factor * math.sqrt(forecast.ByteSize() / _ROOM_BYTES))
        forecast = _write_grid(times.coarsened(factor))
    if factor > 1:
        losses.append(coarsening_note(factor))
    return forecast, losses


def _write_grid(times: HazardGrid) -> pb.HazardForecast:
    rows, columns = times.seconds.shape
    grid = pb.HazardGrid(
        crs=times.crs,
        transform=times.transform,
        rows=rows,
        columns=columns,
        zlib_seconds=zlib.compress(times.seconds.astype("<f4").tobytes()),
    )
    return pb.HazardForecast(grid=grid)


def _write_areas(times: HazardAreas) -> pb.HazardForecast:
    forecast = pb.HazardForecast()
    for area, seconds in zip(times.areas, times.seconds.tolist(), strict=True):
        forecast.areas.add(seconds=seconds).area.geojson = shapely.to_geojson(area)
    return forecast
