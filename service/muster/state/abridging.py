"""Keeping an answer within what a client can receive, whatever is in it."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import Message

from muster.base.errors import InputError
from muster.state.events.context import copy_of
from muster_client.v1.events_pb2 import LogEntry
from muster_client.v1.state_pb2 import GetStateResponse, RecordEventsResponse

# gRPC's clients receive 4 MiB unless they are told otherwise.
MAX_RESPONSE_BYTES = 4_000_000
_MARGIN_BYTES = 10_000  # for the header, a page token and the names of the fields that were abridged
_SMALL_BYTES = 64
# A list whose items are larger than this on average is searched for what makes them so, and not left out whole.
_LARGE_ITEM_BYTES = 1_000

_Abridgeable = LogEntry | GetStateResponse | RecordEventsResponse


class _Part(NamedTuple):
    size_bytes: int
    path: str
    holder: Message
    name: str


def response_limit(asked: int) -> int:
    """The limit that a request's `max_response_bytes` stands for."""
    if asked and asked < MAX_RESPONSE_BYTES:
        raise InputError(f"give 0, or at least {MAX_RESPONSE_BYTES:,}.", "max_response_bytes")
    return asked or MAX_RESPONSE_BYTES


def shown(entry: LogEntry, max_bytes: int = MAX_RESPONSE_BYTES) -> LogEntry:
    """The entry as readers get it: within the limit, and with a plan announced but not attached."""
    has_plan = entry.events[0].plan_published.HasField("plan")
    if not has_plan and _fits(entry, max_bytes):
        return entry
    entry = copy_of(entry)
    if has_plan:
        entry.events[0].plan_published.ClearField("plan")
    abridge(entry, max_bytes)
    return entry


def abridge(message: _Abridgeable, max_bytes: int = MAX_RESPONSE_BYTES) -> None:
    """Cut a message down in place, if it is too large, and name in `abridged_fields` what was cut.

    Lists that only illustrate are shortened first. Then the largest fields are left out, such as an outline or
    a raster, each one whole, as a part of one would mislead. Ids stay. The same message is always cut alike.
    """
    if _fits(message, max_bytes):
        return
    cut: set[str] = set()
    for step in (_shorten_illustrations, _leave_out_largest, _drop_last_items):
        if not _fits(message, max_bytes):
            cut |= step(message, max_bytes)
    message.abridged_fields.extend(sorted(cut))


def _fits(message: Message, max_bytes: int) -> bool:
    return message.ByteSize() <= max_bytes - _MARGIN_BYTES


def _shorten_illustrations(message: _Abridgeable, max_bytes: int) -> set[str]:
    """Halve the longest, so that a small closure keeps its list beside a large one."""
    lists: list[tuple[str, Any]]
    if isinstance(message, GetStateResponse):
        lists = [("restrictions.stretches", item.stretches) for item in message.restrictions]
        lists += [("shelters.head_counts", shelter.head_counts) for shelter in message.shelters]
    else:
        lists = [("results.links", result.links) for result in message.results]
    cut = set()
    length = max((len(items) for _, items in lists), default=0)
    while length > 1 and not _fits(message, max_bytes):
        length //= 2
        for path, items in lists:
            if len(items) > length:
                cut.add(path)
                if path == "shelters.head_counts":  # the last is the one that holds
                    del items[:-length]
                else:
                    del items[length:]
    return cut


def _leave_out_largest(message: Message, max_bytes: int) -> set[str]:
    excess_bytes = message.ByteSize() - (max_bytes - _MARGIN_BYTES)
    cut = set()
    for part in sorted(_parts(message, ""), key=lambda part: -part.size_bytes):
        if excess_bytes <= 0:
            break
        part.holder.ClearField(part.name)
        cut.add(part.path)
        excess_bytes -= part.size_bytes
    return cut


def _parts(message: Message, prefix: str) -> Iterator[_Part]:
    """The fields that could be left out. None lies inside another, and none is a list of the outermost message."""
    for field, value in message.ListFields():
        path = prefix + field.name
        if field.name == "id" or field.name.endswith("_id"):
            continue
        if isinstance(value, Message):
            if value.ByteSize() > _SMALL_BYTES:
                yield from _parts(value, f"{path}.")
        elif (size_bytes := _size_bytes(message, field, value)) > _SMALL_BYTES:
            lists_messages = field.message_type and not field.message_type.GetOptions().map_entry
            if lists_messages and (not prefix or size_bytes > _LARGE_ITEM_BYTES * len(value)):
                for item in value:
                    yield from _parts(item, f"{path}.")
            elif prefix:
                yield _Part(size_bytes, path, message, field.name)


def _size_bytes(message: Message, field: FieldDescriptor, value: Any) -> int:
    if isinstance(value, int | float):
        return 0
    return type(message)(**{field.name: value}).ByteSize()


def _drop_last_items(message: Message, max_bytes: int) -> set[str]:
    """The last resort, for more ids than fit."""
    cut = set()
    while not _fits(message, max_bytes):
        lists = [(field, value) for field, value in message.ListFields() if field.is_repeated]
        field, items = max(lists, key=lambda pair: _size_bytes(message, *pair))
        del items[len(items) * 7 // 8 :]
        cut.add(field.name)
    return cut
