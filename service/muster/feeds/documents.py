"""What the readers of all kinds of feed share."""

import json
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import shapely

from muster.base.errors import InputError
from muster.region.text import decode

MAX_ITEMS = 50_000


@dataclass
class Findings:
    """What came of reading a feed once."""

    item_count: int = 0
    passed_over: Counter[str] = field(default_factory=Counter)  # by reason
    warnings: list[str] = field(default_factory=list)
    error: str = ""  # why some of it is missing, and must be asked for again


def read_collection(body: bytes) -> dict[str, Any]:
    """A GeoJSON FeatureCollection, whose `features` are a list."""
    try:
        # A hook in Python lets other threads run during a long document.
        document = json.loads(decode(body, "the feed").text, object_hook=lambda item: item)
    except (ValueError, RecursionError) as error:
        raise InputError(f"It is not JSON, or is cut short: {error}.") from error
    if not (isinstance(document, dict) and isinstance(document.get("features"), list)):
        raise InputError("It is not a GeoJSON FeatureCollection.")
    check_count(len(document["features"]))
    return document


def check_count(count: int) -> None:
    if count > MAX_ITEMS:
        raise InputError(f"It is over the limit of {MAX_ITEMS:,} items.")


def printable(value: object) -> str:
    """Text that XML and protobuf can both hold. None gives none."""
    text = "" if value is None else str(value)
    return text if text.isprintable() else "".join(char if char.isprintable() else " " for char in text)


@contextmanager
def expecting(what: str) -> Iterator[None]:
    """Refuse JSON that turns out to have another shape than that of `what`."""
    try:
        yield
    except KeyError as error:
        raise InputError(f"it is not {what}: it has no {printable(error)[:40]}.") from error
    except (
        AttributeError,
        IndexError,
        OverflowError,
        RecursionError,
        TypeError,
        ValueError,
        shapely.errors.ShapelyError,
    ) as error:
        raise InputError(f"it is not {what} ({printable(error)[:100]}).") from error
