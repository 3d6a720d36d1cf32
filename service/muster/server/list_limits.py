"""Counts a request's values before any is built. Two bytes in a request can take a hundred in memory."""

import json
import re
from collections import Counter
from contextlib import suppress
from typing import NamedTuple

from google.protobuf.descriptor import Descriptor, FieldDescriptor

from muster.base.errors import InputError

MAX_EVENTS = 1_000  # in a write or a what-if
_EVENT = "muster.v1.Event"
# A string, which may lack its end, or a mark of structure.
_JSON_TOKEN = re.compile(rb'"[^"\\]*+(?:\\.[^"\\]*+)*+"?|[\[\]{},]', re.DOTALL)
_MAX_JSON_DEPTH = 100
_VARINT, _FIXED_64, _DELIMITED, _FIXED_32 = 0, 1, 2, 5  # protobuf's wire types
_MAX_VARINT_BYTES = 10


class ListLimits(NamedTuple):
    items: int  # in one list
    values: int  # in the whole request


LIVE_LIMITS = ListLimits(items=200_000, values=500_000)
SOLVER_LIMITS = ListLimits(items=1_000_000, values=5_000_000)


def check_json(text: bytes, descriptor: Descriptor, limits: ListLimits) -> None:
    """Refuse UTF-8 JSON with too many values. Any other fault is left to the parser."""
    commas: list[int] = []  # in each list or object that is open
    values = 0
    strings = 0
    key = b""
    field = ""  # of the request itself, in which the scan now is
    most_items = limits.items
    for token in _JSON_TOKEN.finditer(text):
        mark = text[token.start()]
        if mark == ord('"'):
            if len(commas) == 1:
                key = text[token.start() : min(token.end(), token.start() + 200)]
            strings += 1
        elif mark == ord(",") and commas:
            values += 1
            commas[-1] += 1
            most = most_items if len(commas) == 2 else limits.items
            if commas[-1] >= most:
                raise _too_long(field, most)
        elif mark in b"[{":
            if len(commas) == 1:
                known = _field_named(descriptor, key)
                field = known.name if known else ""
                most_items = _most_items(known, limits)
            values += 1
            commas.append(0)
            if len(commas) > _MAX_JSON_DEPTH:
                raise InputError(f"The JSON is nested more than {_MAX_JSON_DEPTH} deep.", field)
        elif len(commas) > 1:
            commas.pop()
        else:
            return  # the parser too stops here
        if max(values, strings // 2) > limits.values:  # a value has a name, and may be a string
            raise _too_many(field, limits)


def check_encoded(data: bytes, descriptor: Descriptor, limits: ListLimits) -> None:
    """Refuse an encoded message with too many values, or that is not one."""
    try:
        _count(data, range(len(data)), descriptor, limits, values=0, outer_field="")
    except (IndexError, RecursionError) as error:
        raise InputError(f"The request is not a {descriptor.name}.") from error


def _count(
    data: bytes, span: range, message: Descriptor, limits: ListLimits, *, values: int, outer_field: str
) -> int:
    """`values`, and those of the `message` that lies in `span`, within the request's `outer_field`."""
    items: Counter[int] = Counter()
    position = span.start
    while position < span.stop:
        tag, position = _varint(data, position)
        number, wire_type = divmod(tag, 8)
        field = message.fields_by_number.get(number)
        name = outer_field or (field.name if field else "")
        values += 1
        items[number] += 1
        if items[number] > MAX_EVENTS and items[number] > (most := _most_items(field, limits)):
            raise _too_long(name, most)
        if wire_type == _VARINT:
            _, position = _varint(data, position)
        elif wire_type == _DELIMITED:
            length, position = _varint(data, position)
            if field and field.message_type:
                inner = range(position, min(position + length, span.stop))
                values = _count(data, inner, field.message_type, limits, values=values, outer_field=name)
            elif field and field.type not in (field.TYPE_STRING, field.TYPE_BYTES):
                values += length // 8  # packed numbers
            position += length
        else:
            position += {_FIXED_64: 8, _FIXED_32: 4}.get(wire_type, 0)
        if values > limits.values:
            raise _too_many(name, limits)
    return values


def _varint(data: bytes, position: int) -> tuple[int, int]:
    """The number, and the position after it."""
    if data[position] < 128:
        return data[position], position + 1
    number = 0
    for index in range(_MAX_VARINT_BYTES):
        number |= (data[position + index] & 127) << 7 * index
        if data[position + index] < 128:
            return number, position + index + 1
    raise IndexError(position)


def _field_named(descriptor: Descriptor, key: bytes) -> FieldDescriptor | None:
    with suppress(ValueError):
        name = json.loads(key)
        return next((field for field in descriptor.fields if name in (field.name, field.json_name)), None)
    return None


def _most_items(field: FieldDescriptor | None, limits: ListLimits) -> int:
    holds_events = field and field.message_type and field.message_type.full_name == _EVENT
    return MAX_EVENTS if holds_events else limits.items


def _too_long(field: str, most: int) -> InputError:
    return InputError(f"a list here is over the limit of {most:,} items.", field)


def _too_many(field: str, limits: ListLimits) -> InputError:
    return InputError(f"the request is over the limit of {limits.values:,} values in all.", field)
