"""Messages as proto JSON, for HTTP and for `muster solve`."""

import json
from typing import Any, TypeVar

from google.protobuf import json_format
from google.protobuf.message import Message

from muster.base.errors import InputError

_ITEMS_IN_A_PART = 100

_Message = TypeVar("_Message", bound=Message)


def from_json(text: str | bytes, kind: type[_Message]) -> _Message:
    """Field names may be in snake case or camel case. An unknown or repeated one is refused."""
    return from_document(parse_json(text), kind)


def parse_json(text: str | bytes) -> object:
    """Plain JSON values. A key that is repeated in one object is refused."""
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise InputError(f"This is not JSON: {error}.") from error


def from_document(document: object, kind: type[_Message]) -> _Message:
    """A message of this `kind`, from what `parse_json` gave."""
    if not isinstance(document, dict):
        raise InputError(f"A {kind.DESCRIPTOR.name} must be a JSON object, in {{braces}}.")
    try:
        return json_format.ParseDict(document, kind())
    except SystemError as error:  # how protobuf fails on a name with half of a surrogate pair
        raise InputError("A name in the JSON is not valid Unicode.") from error
    except (json_format.Error, ValueError, TypeError, OverflowError, AttributeError, KeyError) as error:
        raise InputError(" ".join(str(error).split()).rstrip(".") + ".") from error


def to_document(message: Message) -> dict[str, Any]:
    """With the proto's own field names, and zeros written out."""
    return json_format.MessageToDict(
        message, preserving_proto_field_name=True, always_print_fields_with_no_presence=True
    )


def to_json(message: Message) -> str:
    """`to_document` as text. Long lists are written in parts, between which other threads can run."""
    return _in_parts(to_document(message))


def _in_parts(value: object) -> str:
    if isinstance(value, dict) and len(value) <= _ITEMS_IN_A_PART:
        return "{" + ", ".join(f"{json.dumps(key)}: {_in_parts(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        starts = range(0, len(value), _ITEMS_IN_A_PART)
        return "[" + ", ".join(json.dumps(value[at : at + _ITEMS_IN_A_PART])[1:-1] for at in starts) + "]"
    return json.dumps(value)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    document: dict[str, Any] = {}
    for key, value in pairs:
        if key in document:
            raise InputError("it is given twice in one object.", key[:128])
        document[key] = value
    return document
