"""The dispatch engine's answers as messages. The log keeps some, so the mapping lives here."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from muster.arrays import Floats
from muster.dispatch.curve import CurvePoint
from muster.dispatch.problem import Policy
from muster.dispatch.scheme import Shortfall
from muster.errors import InputError
from muster.network.interval import Interval
from muster_client.v1 import common_pb2, scheme_pb2

if TYPE_CHECKING:  # `muster solve` has no need of Numba
    from muster.network.route import Route

# A LatLng as field 1 of its parent, on the wire. Writing these bytes is far quicker than adding messages.
_POINT = np.dtype([("lead", "S3"), ("latitude", "<f8"), ("tag", "S1"), ("longitude", "<f8")])
_BLANK_POINT = np.array([(b"\x0a\x12\x09", 0.0, b"\x11", 0.0)], _POINT)
_POLICIES = {
    scheme_pb2.DISPATCH_POLICY_CLOSEST_FIRST: Policy.CLOSEST_FIRST,
    scheme_pb2.DISPATCH_POLICY_FEWEST_DEPOTS: Policy.FEWEST_DEPOTS,
}


def encode_points(points: Floats) -> bytes:
    """For `MergeFromString` on a message whose field 1 is `repeated LatLng`."""
    rows = _BLANK_POINT.repeat(len(points))
    rows["latitude"], rows["longitude"] = points[:, 0], points[:, 1]
    return rows.tobytes()


def fill_route(message: common_pb2.Route, route: "Route") -> None:
    message.MergeFromString(encode_points(route.points))
    message.street_names.extend(route.street_names)
    message.length_meters = route.length_meters
    if route.closed_meters is not None:
        message.closed_meters = route.closed_meters


def fill_interval(message: common_pb2.Interval, interval: Interval) -> None:
    message.min_seconds, message.max_seconds = interval


def shortfalls(items: Iterable[Shortfall]) -> list[scheme_pb2.Shortfall]:
    return [
        scheme_pb2.Shortfall(
            resource=item.resource,
            quantity=item.quantity,
            cause=scheme_pb2.ShortfallCause.Value(f"SHORTFALL_CAUSE_{item.cause.name}"),
            explanation=item.explanation,
        )
        for item in items
    ]


def curve(points: Iterable[CurvePoint]) -> list[scheme_pb2.CurvePoint]:
    return [scheme_pb2.CurvePoint(deadline_seconds=deadline, truth_value=truth) for deadline, truth in points]


def read_policy(value: scheme_pb2.DispatchPolicy.ValueType, default: Policy) -> Policy:
    if value and value not in _POLICIES:
        raise InputError(f"{value} is not one of this enum's values.", "policy")
    return _POLICIES.get(value, default)
