"""Routes and lines as messages."""

import numpy as np

from muster.base.arrays import Bytes, Floats
from muster.base.kernels import brief_kernel
from muster.network.route import Route
from muster_client.v1 import common_pb2

# A LatLng as field 1 of its parent, on the wire. Writing these bytes is far quicker than adding messages.
_BEFORE_LATITUDE = (0x0A, 18, 0x09)  # the parent's tag, the length, and the latitude's tag
_BEFORE_LONGITUDE = 0x11
_POINT_BYTES = 20


def encode_points(points: Floats) -> bytes:
    """For `MergeFromString` on a message whose field 1 is `repeated LatLng`."""
    return _encoded(np.asarray(points, "<f8").tobytes()).tobytes()


@brief_kernel
def _encoded(degrees: bytes) -> Bytes:
    wire = np.empty((len(degrees) // 16, _POINT_BYTES), np.uint8)
    for point in range(len(wire)):
        wire[point, 0], wire[point, 1], wire[point, 2] = _BEFORE_LATITUDE
        wire[point, 11] = _BEFORE_LONGITUDE
        for byte in range(8):
            wire[point, 3 + byte] = degrees[16 * point + byte]
            wire[point, 12 + byte] = degrees[16 * point + 8 + byte]
    return wire


def fill_route(message: common_pb2.Route, route: Route) -> None:
    """Write `route` into an empty `message`."""
    message.MergeFromString(encode_points(route.points))
    message.street_names.extend(route.street_names)
    message.length_meters = route.length_meters
    if route.closed_meters is not None:
        message.closed_meters = route.closed_meters
