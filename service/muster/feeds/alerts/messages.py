"""A CAP message from a feed, made ready for the log, and what it has to do with the region."""

from collections.abc import Sequence
from enum import StrEnum
from fnmatch import fnmatchcase
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring

from muster.base.errors import InputError
from muster.feeds.alerts.zones import Zones, cap_rings
from muster.feeds.feeds_file import SEVERITIES, Rule
from muster.network.roads import Roads
from muster.state.areas import miss_warning, near_region
from muster.state.events.alerts.cap import Info, read_new_alert, read_shapes, read_time

_NAMESPACE = "urn:oasis:names:tc:emergency:cap:1.2"


class Reason(StrEnum):
    """Why a message declares nothing here. It may still update or end an alert that is known."""

    NOT_ACTUAL = "not an actual alert"
    OTHER_ZONES = "for other zones"
    OUTSIDE = "outside the region"
    UNPLACED = "with no area that is known"
    IGNORED = "ignored by a rule"
    EXPIRED = "expired"


class Message(NamedTuple):
    id: str
    digest: str
    title: str
    sent: float
    references: tuple[str, ...]
    xml: str
    rule: Rule | None  # None if it has no <info> to choose one by
    reason: Reason | None
    doubt: str  # why it could not be placed


def read_message(element: Element, zones: Zones, rules: Sequence[Rule], roads: Roads, now: float) -> Message:
    """Give a message the outlines of its zones and its hazard's true end, and choose its rule.

    Args:
        element: An <alert> with no namespaces. It is changed in place.
        zones: The outlines for areas that are given only by code.
        rules: The feed's. The first that fits is taken.
        roads: The region's.
        now: Seconds since the epoch.
    """
    blocks = element.findall("info")
    doubts = [doubt for block in blocks for doubt in _draw_zones(block, zones)]
    for block in blocks:
        _take_true_end(block)
    xml = _serialised(element)
    alert = read_new_alert(xml)
    pairs = list(zip(alert.infos, blocks, strict=True))
    drawn = [(info, block) for info, block in pairs if info.polygons or info.circles]
    local = [(info, block) for info, block in drawn if _may_reach(info, roads)]
    rule = _rule_for(local or pairs, rules) if pairs else None
    ends = [read_time(info.expires) for info, _ in local]
    doubt = next(filter(None, doubts), "")

    reason = None
    if alert.status != "Actual" or alert.message_type in ("Ack", "Error"):
        reason = Reason.NOT_ACTUAL
    elif doubts and not (doubt or drawn):
        reason = Reason.OTHER_ZONES
    elif rule and rule.ignore:
        reason = Reason.IGNORED
    elif drawn and not local:
        reason = Reason.OUTSIDE
    elif not drawn and alert.message_type != "Cancel" and (doubt or not alert.references):
        reason = Reason.UNPLACED
        doubt = doubt or "it draws no area."
    elif not alert.references and ends and all(end is not None and end <= now for end in ends):
        reason = Reason.EXPIRED
    return Message(
        id=alert.id,
        digest=alert.digest(),
        title=next((info.title for info, _ in local or pairs if info.title), alert.id)[:200],
        sent=alert.sent or 0.0,
        references=tuple(alert.references),
        xml=xml,
        rule=rule,
        reason=reason,
        doubt=doubt,
    )


def _draw_zones(info: Element, zones: Zones) -> list[str]:
    """For each area of codes that stays undrawn: why, or "" if it lies elsewhere."""
    doubts = []
    for area in info.findall("area"):
        codes = [text for value in area.findall("geocode/value") if (text := (value.text or "").strip())]
        if not codes or any(
            (shape.text or "").strip() for shape in area if shape.tag in ("polygon", "circle")
        ):
            continue
        placing = zones.place(codes)
        if placing.area is None:
            doubts.append(placing.doubt)
            continue
        for ring in cap_rings(placing.area):
            SubElement(area, "polygon").text = ring
    return doubts


def _take_true_end(info: Element) -> None:
    """The weather service's <expires> is only when its next message is due."""
    for parameter in info.findall("parameter"):
        end = parameter.findtext("value", "").strip()
        if parameter.findtext("valueName") == "eventEndingTime" and read_time(end) is not None:
            expires = info.find("expires")
            (SubElement(info, "expires") if expires is None else expires).text = end


def _serialised(alert: Element) -> str:
    for signature in alert.findall("Signature"):
        alert.remove(signature)  # it would no longer fit
    alert.attrib = {"xmlns": _NAMESPACE}
    alert.tail = None
    try:
        return tostring(alert, encoding="unicode")
    except RecursionError as error:
        raise InputError("its elements are nested too deeply.") from error


def _may_reach(info: Info, roads: Roads) -> bool:
    """A faulty shape is left for the log to refuse, as it must not stop a Cancel."""
    try:
        return not miss_warning(near_region(read_shapes([info]), roads, "area"), roads)
    except InputError:
        return True


def _rule_for(blocks: Sequence[tuple[Info, Element]], rules: Sequence[Rule]) -> Rule:
    for rule in rules:
        for info, block in blocks:
            severity = block.findtext("severity", "").strip().lower()
            is_severe = (SEVERITIES.index(severity) if severity in SEVERITIES else 0) >= rule.min_severity
            if is_severe and any(fnmatchcase(info.event.casefold(), pattern) for pattern in rule.events):
                return rule
    return Rule()
