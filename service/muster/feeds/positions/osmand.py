"""Positions over HTTP: the OsmAnd protocol, as a query or as JSON, and the JSON that Traccar forwards."""

import json
import math
import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any
from urllib.parse import parse_qsl

from muster.feeds.positions import reports
from muster.feeds.positions.reports import KNOT, Outcome, Report, UnusableError

# A phone with no view of the sky reports a guess from the mobile network.
MAX_ERROR_METERS = 200.0
_FIRST_TIME_IN_MILLISECONDS = 1e11  # as seconds, this is the year 5138
_PLUS_LOST_IN_URL = re.compile(r"(?<=:\d\d)([.\d]*) (?=\d\d(:?\d\d)?$)")


def parse(query: Mapping[str, str], body: bytes, now: float) -> Report:
    """The position, or an `UnusableError`.

    Args:
        query: The URL's parameters.
        body: Empty, a form or JSON. Apps do not label it reliably, so its first character decides.
        now: The time of a report that gives none.
    """
    text = body.decode("utf-8-sig", errors="replace").strip()
    if not text.startswith(("{", "[")):
        return _from_query({**query, **dict(parse_qsl(text))}, now)
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise reports.unreadable(text, "JSON") from error
    if position := _part(document, "position"):
        return _from_traccar(position, _part(document, "device"), now)
    if location := _part(document, "location"):
        return _from_app(location, document.get("device_id", query.get("id")), now)
    raise UnusableError(Outcome.UNREADABLE, 'The JSON has neither a "location" nor a "position".')


def _from_query(fields: Mapping[str, str], now: float) -> Report:
    latitude, _, longitude = fields.get("location", "").partition(",")
    return _report(
        device=fields.get("id") or fields.get("deviceid"),
        is_valid=fields.get("valid", "").lower() not in ("false", "0"),
        latitude=fields.get("lat", latitude),
        longitude=fields.get("lon", longitude),
        time=fields.get("timestamp") or now,
        speed=fields.get("speed"),
        speed_unit=KNOT,
        heading=fields.get("bearing", fields.get("heading")),
        accuracy=fields.get("accuracy", fields.get("hacc")),
    )


def _from_app(location: dict[str, Any], device: object, now: float) -> Report:
    coordinates = _part(location, "coords")
    return _report(
        device=device,
        is_valid=True,
        latitude=coordinates.get("latitude"),
        longitude=coordinates.get("longitude"),
        time=location.get("timestamp") or now,
        speed=coordinates.get("speed"),
        speed_unit=1.0,
        heading=coordinates.get("heading"),
        accuracy=coordinates.get("accuracy"),
    )


def _from_traccar(position: dict[str, Any], device: dict[str, Any], now: float) -> Report:
    return _report(
        device=device.get("uniqueId"),
        # Traccar fills in an outdated position from the last one that it had.
        is_valid=position.get("valid") is not False and position.get("outdated") is not True,
        latitude=position.get("latitude"),
        longitude=position.get("longitude"),
        time=position.get("fixTime") or now,
        speed=position.get("speed"),
        speed_unit=KNOT,
        heading=position.get("course"),
        accuracy=position.get("accuracy"),
    )


def _report(
    *,
    device: object,
    is_valid: bool,
    latitude: object,
    longitude: object,
    time: object,
    speed: object,
    speed_unit: float,
    heading: object,
    accuracy: object,
) -> Report:
    """From values as they were sent. `speed_unit` is in metres a second."""
    device_id = str(device).strip() if isinstance(device, str | int) else ""
    device_id = device_id.encode(errors="replace").decode()  # JSON can hold half of a surrogate pair
    if not device_id:
        raise UnusableError(Outcome.UNREADABLE, "The report has no device id.")
    if not is_valid or (latitude in (None, "") and longitude in (None, "")):
        raise reports.no_fix(device_id)
    north = _number(latitude)
    east = _number(longitude)
    if north is None or east is None:
        raise reports.unreadable(f"{latitude},{longitude}", "a latitude and longitude", device_id)
    if (error_meters := _number(accuracy) or 0) > MAX_ERROR_METERS:
        problem = (
            f"Its position is good only to {error_meters:.6g} m, and the limit is {MAX_ERROR_METERS:g} m."
        )
        raise UnusableError(Outcome.NO_FIX, problem, device_id)
    known_speed = _number(speed)
    return reports.checked(
        Report(
            device_id=device_id,
            latitude=north,
            longitude=east,
            time=_time(time, device_id),
            meters_per_second=None if known_speed is None else known_speed * speed_unit,
            heading_degrees=_number(heading),
        )
    )


def _part(document: object, name: str) -> dict[str, Any]:
    part = document.get(name) if isinstance(document, dict) else None
    return part if isinstance(part, dict) else {}


def _number(value: object) -> float | None:
    if isinstance(value, str | int | float) and not isinstance(value, bool):
        with suppress(ValueError, OverflowError):
            return number if math.isfinite(number := float(value)) else None
    return None


def _time(value: object, device_id: str) -> float:
    """From seconds or milliseconds since the epoch, or ISO 8601. A time with no offset is in UTC."""
    if (number := _number(value)) is not None:
        return number / 1_000 if number >= _FIRST_TIME_IN_MILLISECONDS else number
    try:
        moment = datetime.fromisoformat(_PLUS_LOST_IN_URL.sub(r"\1+", str(value)[:100]))
    except ValueError as error:
        raise reports.unreadable(str(value), "a time", device_id) from error
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
