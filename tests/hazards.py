"""Made-up hazards over the towns of `tests.maps`. Positions are metres east and north of the first character."""

import numpy as np
import shapely

from muster.network.forecast import Forecast
from muster.network.hazard_times import HazardAreas, HazardGrid
from muster.state.forecast_packing import pack
from muster_client.v1.events_pb2 import Event, HazardDeclared, HazardEffects
from tests.maps import PLANE


def in_degrees(shape):
    return shapely.transform(shape, lambda meters: PLANE.to_degrees(meters)[:, ::-1])


def boxes(*timed):
    """Each is (west, south, east, north, seconds)."""
    areas = tuple(in_degrees(shapely.box(*box[:4])) for box in timed)
    return HazardAreas(areas, np.array([box[4] for box in timed], float))


def grid(seconds, *, west, north, meters):
    corner, inner = PLANE.to_degrees(np.array([[west, north], [west + meters, north - meters]], float))
    transform = (corner[1], inner[1] - corner[1], 0.0, corner[0], 0.0, inner[0] - corner[0])
    return HazardGrid(np.array(seconds, np.float32), "EPSG:4326", transform)


def forecast(times, *, speed=1.0, delay=0.0):
    return Forecast(((times, 0.0),), speed, delay)


def declared(times, *, hazard_id="water", spares_shelters=False, **fields):
    message, _ = pack(times)
    message.MergeFrom(type(message)(**fields))
    effects = HazardEffects(spares_shelters=spares_shelters)
    return Event(hazard_declared=HazardDeclared(hazard_id=hazard_id, forecast=message, effects=effects))
