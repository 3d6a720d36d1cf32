"""What every event handler is given."""

from collections.abc import Mapping
from typing import NamedTuple, TypeVar

from google.protobuf.message import Message

from muster_client.v1.events_pb2 import EventResult

_Message = TypeVar("_Message", bound=Message)
_Value = TypeVar("_Value")


class EventContext(NamedTuple):
    occur_time: float
    record_time: float
    serial: str  # unique within the log, for making ids
    is_alone: bool  # its write has no other event
    result: EventResult


def copy_of(message: _Message) -> _Message:
    """A message of its own: a part of a larger one would keep all of that in memory."""
    copy = type(message)()
    copy.CopyFrom(message)
    return copy


def without(items: Mapping[str, _Value], *keys: str) -> dict[str, _Value]:
    """A copy that lacks these keys."""
    return {key: value for key, value in items.items() if key not in keys}
