"""Reading Common Alerting Protocol messages (OASIS CAP 1.2, and 1.1)."""

import hashlib
import re
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError

import shapely
from defusedxml import DefusedXmlException, ElementTree

from muster.base.errors import InputError
from muster.state.areas import MAX_RADIUS_METERS, circle
from muster.state.checks import MAX_TEXT_CHARACTERS

MAX_CAP_BYTES = 5 << 19  # with its decision, the log entry fits a gRPC client's default limit of 4 MiB
MAX_CIRCLES = 2_000
MAX_REFERENCES = 500
FIELD = "cap_xml"
_STATUSES = ("Actual", "Exercise", "System", "Test", "Draft")
_TYPES = ("Alert", "Update", "Cancel", "Ack", "Error")
_DAY_SECONDS = 86_400


class Info(NamedTuple):
    """One `<info>` block. Its times and shapes are text, so that a fault in one that is not needed does no harm."""

    language: str
    event: str
    title: str
    is_all_clear: bool
    is_past: bool  # by its urgency, no action is needed any more
    effective: str
    onset: str
    expires: str
    polygons: list[str]
    circles: list[str]
    unmapped_areas: int  # given only by name or geocode


class Alert(NamedTuple):
    id: str  # "sender,identifier", as other messages refer to it
    sent: float | None
    status: str
    message_type: str
    references: dict[str, float | None]  # when each was sent, by id
    infos: list[Info]

    def digest(self) -> str:
        """The same for two copies of a message, however each was wrapped or indented."""
        return hashlib.sha256(" ".join(repr(self).split()).encode()).hexdigest()[:16]


def read_alert(xml: str) -> Alert:
    """The one `<alert>` in `xml`, which may lie inside an envelope."""
    try:
        root = ElementTree.fromstring(xml.lstrip("\ufeff \t\r\n"))
    except (ParseError, DefusedXmlException) as error:
        raise InputError(f"this is not plain, well-formed XML: {error}.", FIELD) from error
    alerts = [element for element in root.iter() if element.tag.rpartition("}")[2] == "alert"]
    if len(alerts) != 1:
        raise InputError(f"it must hold one <alert>, not {len(alerts)}.", FIELD)
    alert = alerts[0]
    references = [item.split(",") for text in _texts(alert, "references") for item in text.split()]
    return Alert(
        id=f"{_required(alert, 'sender')},{_required(alert, 'identifier')}",
        sent=read_time(_text(alert, "sent")),
        status=_one_of(alert, "status", _STATUSES),
        message_type=_one_of(alert, "msgType", _TYPES),
        references={",".join(parts[:2]): read_time(parts[-1]) for parts in references},
        infos=[_info(info) for info in alert.findall("{*}info")],
    )


def read_new_alert(xml: str) -> Alert:
    """As `read_alert`, within the limits on a message that is not yet in the log."""
    if len(xml.encode()) > MAX_CAP_BYTES:
        raise InputError(f"the alert is over the limit of {MAX_CAP_BYTES / 2**20:g} MiB.", FIELD)
    alert = read_alert(xml)
    if sum(len(info.circles) for info in alert.infos) > MAX_CIRCLES:
        raise InputError(f"the alert is over the limit of {MAX_CIRCLES:,} circles.", FIELD)
    if len(alert.references) > MAX_REFERENCES:
        raise InputError(f"the alert is over the limit of {MAX_REFERENCES:,} references.", FIELD)
    return alert


def read_shapes(infos: Sequence[Info]) -> list[shapely.Polygon]:
    """Their polygons and circles, once each though every language repeats them."""
    rings = dict.fromkeys(text for info in infos for text in info.polygons)
    circles = dict.fromkeys(text for info in infos for text in info.circles)
    return [*(polygon for text in rings for polygon in _polygons(text)), *map(_circle, circles)]


def read_time(text: str) -> float | None:
    """Seconds since the epoch, or None if `text` is not a time with its offset from UTC."""
    text, days = re.subn(r"T24:00:00", "T00:00:00", text)  # XML's way to write the end of a day
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        return None
    return moment.timestamp() + days * _DAY_SECONDS if moment.tzinfo else None


def _info(info: Element) -> Info:
    areas = info.findall("{*}area")
    return Info(
        language=_text(info, "language").lower() or "en-us",
        event=_text(info, "event")[:MAX_TEXT_CHARACTERS],
        title=(_text(info, "headline") or _text(info, "event"))[:MAX_TEXT_CHARACTERS],
        is_all_clear="AllClear" in _texts(info, "responseType"),
        is_past=_text(info, "urgency").lower() == "past",
        effective=_text(info, "effective"),
        onset=_text(info, "onset"),
        expires=_text(info, "expires"),
        polygons=[text for area in areas for text in _texts(area, "polygon")],
        circles=[text for area in areas for text in _texts(area, "circle")],
        unmapped_areas=sum(not (_text(area, "polygon") or _text(area, "circle")) for area in areas),
    )


def _text(parent: Element, name: str) -> str:
    return next(iter(_texts(parent, name)), "")


def _texts(parent: Element, name: str) -> list[str]:
    return [text for child in parent.findall(f"{{*}}{name}") if (text := (child.text or "").strip())]


def _required(alert: Element, name: str) -> str:
    texts = _texts(alert, name)
    if not texts or len(texts[0]) > MAX_TEXT_CHARACTERS:
        raise InputError(f"the alert has no usable <{name}>.", FIELD)
    return texts[0]


def _one_of(alert: Element, name: str, choices: tuple[str, ...]) -> str:
    text = _required(alert, name).capitalize()
    if text not in choices:
        raise InputError(f'<{name}> is "{text[:40]}", and must be one of {", ".join(choices)}.', FIELD)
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
        # A point or a line encloses nothing.
        return [shapely.Polygon(ring) for ring in rings if len(set(ring)) > 2]
    except (ValueError, shapely.errors.GEOSException) as error:
        raise InputError(
            f'<polygon> "{text[:60]}" is not a ring of latitude,longitude pairs.', FIELD
        ) from error


def _circle(text: str) -> shapely.Polygon:
    try:
        center, kilometers = _pairs(text)
        if not 0 <= float(kilometers) * 1000 <= MAX_RADIUS_METERS:
            raise ValueError(text)
        return circle(*_point(center), max(float(kilometers) * 1000, 1.0))
    except ValueError as error:
        raise InputError(f'<circle> "{text[:60]}" is not "latitude,longitude kilometres".', FIELD) from error


def _pairs(text: str) -> list[str]:
    return ",".join(part.strip() for part in text.split(",")).split()
