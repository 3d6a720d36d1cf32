"""The dispatch engine's answers as messages."""

from collections.abc import Iterable

from muster.base.errors import InputError
from muster.engines.dispatch.curve import CurvePoint
from muster.engines.dispatch.problem import Policy
from muster.engines.dispatch.scheme import Shortfall
from muster.network.interval import Interval
from muster_client.v1 import common_pb2, scheme_pb2

_POLICIES = {
    scheme_pb2.DISPATCH_POLICY_CLOSEST_FIRST: Policy.CLOSEST_FIRST,
    scheme_pb2.DISPATCH_POLICY_FEWEST_DEPOTS: Policy.FEWEST_DEPOTS,
}


def fill_interval(message: common_pb2.Interval, interval: Interval) -> None:
    """Copy an interval into a message's field."""
    message.min_seconds, message.max_seconds = interval


def shortfalls(items: Iterable[Shortfall]) -> list[scheme_pb2.Shortfall]:
    """Each shortfall as a message. A cause has the same name in the engine and in the API."""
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
    """Each corner of the curve as a message."""
    return [scheme_pb2.CurvePoint(deadline_seconds=deadline, truth_value=truth) for deadline, truth in points]


def read_policy(value: scheme_pb2.DispatchPolicy.ValueType, default: Policy) -> Policy:
    """The policy that a request names, or `default` if it names none."""
    if value and value not in _POLICIES:
        raise InputError(f"{value} is not one of this enum's values.", "policy")
    return _POLICIES.get(value, default)
