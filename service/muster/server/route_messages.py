"""Routes and lines as messages."""

import numpy as np

from muster.base.arrays import Floats
from muster.network.route import Route
from muster_client.v1 import common_pb2

# A LatLng as field 1 of its parent, on the wire. Writing these bytes is far quicker than adding messages.
_POINT = np.dtype([("lead", "S3"), ("latitude", "<f8"), ("tag", "S1"), ("longitude", "<f8")])
_BLANK_POINT = np.array([(b"\x0a\x12\x09", 0.0, b"\x11", 0.0)], _POINT)


def encode_points(points: Floats) -> bytes:
    """For `MergeFromString` on a message whose field 1 is `repeated LatLng`."""
    rows = _BLANK_POINT.repeat(len(points))
    rows["latitude"], rows["longitude"] = points[:, 0], points[:, 1]
    return rows.tobytes()


def fill_route(message: common_pb2.Route, route: Route) -> None:
    """Write `route` into an empty `message`."""
    message.MergeFromString(encode_points(route.points))
    message.street_names.extend(route.street_names)
    message.length_meters = route.length_meters
    if route.closed_meters is not None:
        message.closed_meters = route.closed_meters
