"""Finding the CAP messages in a feed: Atom, RSS, or the US National Weather Service's GeoJSON."""

from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, ParseError, SubElement

import shapely
from defusedxml import ElementTree

from muster.base.errors import InputError
from muster.feeds.alerts.zones import cap_rings
from muster.feeds.documents import check_count, expecting, printable
from muster.region.text import decode_xml
from muster.state.areas import read_polygons

_ALERT_FIELDS = {
    "id": "identifier",
    "sender": "sender",
    "sent": "sent",
    "status": "status",
    "messageType": "msgType",
    "scope": "scope",
}
_INFO_FIELDS = {
    "category": "category",
    "event": "event",
    "response": "responseType",
    "urgency": "urgency",
    "severity": "severity",
    "certainty": "certainty",
    "effective": "effective",
    "onset": "onset",
    "expires": "expires",
    "senderName": "senderName",
    "headline": "headline",
    "description": "description",
    "instruction": "instruction",
}


class Entry(NamedTuple):
    """One item of a feed, which holds its message or links to it."""

    title: str
    alert: Element | None
    link: str = ""
    stamp: str = ""  # changes when the message at the link does. Empty if the feed gives nothing of the kind


def read_xml(body: bytes) -> Element:
    """With the namespaces taken off its tags, as feeds are careless with them."""
    try:
        root: Element = ElementTree.fromstring(decode_xml(body, "the feed").lstrip())
    except (ParseError, ValueError) as error:
        raise InputError(f"It is not plain, well-formed XML, or is cut short: {error}.") from error
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def read_index(body: bytes) -> list[Entry]:
    """The entries of an Atom or RSS feed. A lone CAP message is a feed of one."""
    root = read_xml(body)
    if root.tag not in ("feed", "rss", "RDF"):
        return [Entry("The message", alert_in(root))]
    items = [*root.findall("entry"), *root.findall("item"), *root.findall("channel/item")]
    check_count(len(items))
    return [_entry(item, number) for number, item in enumerate(items, 1)]


def alert_in(root: Element) -> Element:
    if (alert := next(root.iter("alert"), None)) is None:
        raise InputError(f"It is neither Atom, RSS nor CAP: it begins with <{root.tag[:40]}>.")
    return alert


def weather_alert(feature: Any) -> Element:
    """A feature of the weather service's GeoJSON, as the CAP message that it was made from."""
    with expecting("a weather alert"):
        given = feature["properties"]
        alert = Element("alert")
        for key, tag in _ALERT_FIELDS.items():
            _add(alert, tag, given.get(key))
        references = given.get("references") or []
        _add(
            alert, "references", " ".join(f"{r['sender']},{r['identifier']},{r['sent']}" for r in references)
        )
        info = SubElement(alert, "info")
        for key, tag in _INFO_FIELDS.items():
            _add(info, tag, given.get(key))
        if given.get("ends"):
            _add_pair(info, "parameter", "eventEndingTime", given["ends"])
        area = SubElement(info, "area")
        _add(area, "areaDesc", given.get("areaDesc"))
        if feature.get("geometry"):
            for polygon in read_polygons(feature["geometry"], "geometry"):
                for ring in cap_rings(polygon if not polygon.interiors else shapely.make_valid(polygon)):
                    _add(area, "polygon", ring)
        geocode = given.get("geocode") or {}
        zones = geocode.get("UGC") or [url.rpartition("/")[2] for url in given.get("affectedZones") or []]
        for name, codes in (("SAME", geocode.get("SAME") or []), ("UGC", zones)):
            for code in codes:
                _add_pair(area, "geocode", name, code)
    return alert


def _add(parent: Element, tag: str, value: object) -> None:
    if text := printable(value):
        SubElement(parent, tag).text = text


def _add_pair(parent: Element, tag: str, name: str, value: object) -> None:
    pair = SubElement(parent, tag)
    _add(pair, "valueName", name)
    _add(pair, "value", value)


def _entry(item: Element, number: int) -> Entry:
    title = " ".join(item.findtext("title", "").split())[:80] or f"Item {number}"
    ranked = []
    for element in (*item.findall("link"), *item.findall("enclosure")):
        link = (element.get("href") or element.get("url") or element.text or "").strip()
        kind = element.get("type", "").lower()
        is_cap = "cap" in kind or "common-alerting" in kind
        is_xml = "xml" in kind or link.partition("?")[0].endswith((".xml", ".cap"))
        if link and (is_cap or is_xml or element.tag == "link"):
            ranked.append(((is_cap, is_xml, element.get("rel", "alternate") == "alternate"), link))
    ranked += [((False,) * 3, content.attrib["src"]) for content in item.findall("content[@src]")]
    times = "".join(item.findtext(tag, "") for tag in ("updated", "pubDate", "date", "sent", "guid"))
    return Entry(
        title=title,
        alert=next(item.iter("alert"), None),
        link=max(ranked, key=lambda pair: pair[0])[1] if ranked else "",
        stamp=times and times + item.findtext("id", ""),
    )
