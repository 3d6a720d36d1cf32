"""Common Alerting Protocol messages (OASIS CAP 1.2, and 1.1)."""

from datetime import datetime
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError

import shapely
from defusedxml import DefusedXmlException, ElementTree

from muster.errors import InputError
from muster.live.areas import MAX_RADIUS_METERS, circle, merged
from muster.live.checks import MAX_TEXT_CHARACTERS

MAX_CAP_CHARACTERS = 1 << 20
_FIELD = "cap_xml"
_STATUSES = ("Actual", "Exercise", "System", "Test", "Draft")
_TYPES = ("Alert", "Update", "Cancel", "Ack", "Error")


class Alert(NamedTuple):
    id: str  # "sender,identifier", as other messages refer to it
    status: str
    message_type: str
    references: list[str]
    all_clear: bool
    description: str
    area: shapely.Geometry | None
    partly_unmapped: bool  # some of its areas are given only by name or geocode
    expiry: float | None


def read_alert(xml: str) -> Alert:
    if len(xml) > MAX_CAP_CHARACTERS:
        raise InputError("the alert is over the limit of 1 MiB.", _FIELD)
    try:
        root = ElementTree.fromstring(xml.lstrip("\ufeff \t\r\n"))
    except (ParseError, DefusedXmlException) as error:
        raise InputError(f"this is not plain, well-formed XML: {error}.", _FIELD) from error
    alerts = [element for element in root.iter() if element.tag.rpartition("}")[2] == "alert"]
    if len(alerts) != 1:
        raise InputError(f"it must hold one <alert>, not {len(alerts)}.", _FIELD)
    alert = alerts[0]
    infos = alert.findall("{*}info")
    clear = [info for info in infos if "AllClear" in _texts(info, "responseType")]
    standing = [info for info in infos if info not in clear]
    areas = [area for info in standing for area in info.findall("{*}area")]
    # Each language repeats the same shapes.
    rings = dict.fromkeys(text for area in areas for text in _texts(area, "polygon"))
    circles = dict.fromkeys(text for area in areas for text in _texts(area, "circle"))
    shapes = [*(polygon for text in rings for polygon in _polygons(text)), *map(_circle, circles)]
    expiries = [_time(text) for info in standing for text in _texts(info, "expires")[:1]]
    titles = [text for info in infos for text in _texts(info, "headline") + _texts(info, "event")]
    return Alert(
        f"{_required(alert, 'sender')},{_required(alert, 'identifier')}",
        _one_of(alert, "status", _STATUSES),
        _one_of(alert, "msgType", _TYPES),
        [",".join(item.split(",")[:2]) for text in _texts(alert, "references") for item in text.split()],
        bool(clear) and not standing,
        titles[0][:MAX_TEXT_CHARACTERS] if titles else "",
        merged(shapes, _FIELD) if shapes else None,
        any(not _texts(area, "polygon") + _texts(area, "circle") for area in areas),
        max(expiries) if expiries and len(expiries) == len(standing) else None,
    )


def _texts(parent: Element, name: str) -> list[str]:
    return [text for child in parent.findall(f"{{*}}{name}") if (text := (child.text or "").strip())]


def _required(alert: Element, name: str) -> str:
    texts = _texts(alert, name)
    if not texts or len(texts[0]) > MAX_TEXT_CHARACTERS:
        raise InputError(f"the alert has no usable <{name}>.", _FIELD)
    return texts[0]


def _one_of(alert: Element, name: str, choices: tuple[str, ...]) -> str:
    text = _required(alert, name).capitalize()
    if text not in choices:
        raise InputError(f'<{name}> is "{text[:40]}", and must be one of {", ".join(choices)}.', _FIELD)
    return text


def _point(text: str) -> tuple[float, float]:
    latitude, longitude = map(float, text.split(",")[:2])
    if not (abs(latitude) <= 90 and abs(longitude) <= 360):
        raise ValueError(text)
    return latitude, longitude


def _polygons(text: str) -> list[shapely.Polygon]:
    """CAP allows one ring, but GDACS runs several together, with brackets left over from WKT."""
    rings: list[list[tuple[float, float]]] = [[]]
    try:
        for pair in _pairs(text.replace("(", "").replace(")", "")):
            rings[-1].append(_point(pair)[::-1])
            if len(rings[-1]) > 3 and rings[-1][0] == rings[-1][-1]:
                rings.append([])
        return [shapely.Polygon(ring) for ring in rings if len(set(ring)) > 1 or ring is rings[0]]
    except (ValueError, shapely.errors.GEOSException) as error:
        raise InputError(
            f'<polygon> "{text[:60]}" is not a ring of latitude,longitude pairs.', _FIELD
        ) from error


def _circle(text: str) -> shapely.Polygon:
    try:
        center, kilometers = _pairs(text)
        if not 0 <= float(kilometers) * 1000 <= MAX_RADIUS_METERS:
            raise ValueError(text)
        return circle(*_point(center), max(float(kilometers) * 1000, 1.0))
    except ValueError as error:
        raise InputError(f'<circle> "{text[:60]}" is not "latitude,longitude kilometres".', _FIELD) from error


def _pairs(text: str) -> list[str]:
    return ",".join(part.strip() for part in text.split(",")).split()


def _time(text: str) -> float:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        moment = None
    if moment is None or moment.tzinfo is None or not 1970 < moment.year < 9999:
        raise InputError(f'<expires> "{text[:40]}" is not a time with its offset from UTC.', _FIELD)
    return moment.timestamp()
