"""OpenStreetMap's limits on height, width and weight, and its dated and timed closures."""

import math
import re
from collections.abc import Iterable, Iterator
from functools import lru_cache

from muster.network.link_rules import NO_RULE, LinkRule
from muster.region.osm.tags import (
    ACCESS_KEYS,
    NOT_PUBLIC,
    Tags,
    is_bridge,
    listed,
    open_to_buses,
    signed_for_emergencies,
)
from muster.region.profile import SIZE_RANGES

_DIRECTIONS = ("", ":forward", ":backward")
_HEIGHT_KEYS = tuple(f"maxheight{kind}{way}" for kind in ("", ":physical", ":hgv") for way in _DIRECTIONS)
_WIDTH_KEYS = ("maxwidth", "maxwidth:physical", "maxwidth:hgv", "width", "width:carriageway", "est_width")
_WEIGHT_KEYS = tuple(f"{key}{way}" for key in ("maxweight", "maxweightrating") for way in _DIRECTIONS)
# On a bridge these say what it will bear. Elsewhere they only keep lorries out.
_LORRY_WEIGHT_KEYS = ("maxweight:hgv", "maxweightrating:hgv", "maxgcweight")
_LIMIT_PREFIXES = ("maxheight", "maxwidth", "maxweight", "maxaxleload", "maxgcweight")
NODE_KEYS = ("maxheight", "maxheight:physical", "maxwidth", "maxwidth:physical", "maxweight")
_NO_LIMIT = frozenset(["none", "no", "default", "unsigned", "no_sign", "no_indications", "unlimited"])
# An engine's rear axle carries about this share of its weight.
_REAR_AXLE_SHARE = 0.65

_NUMBER = r"(\d+(?:[.,]\d+)?)"
_LENGTH = re.compile(rf"{_NUMBER} *(m|meters?|metres?|cm)?")
_FEET = re.compile(
    rf"{_NUMBER} *(?:'|′|’|ft\.?|feet|foot) *-? *(?:{_NUMBER} *(?:\"|″|”|''|in\.?|inch(?:es)?)?)?"
)
_WEIGHT = re.compile(r"(\d{1,3}(?:[, ]\d{3})+(?= *(?:kg|lb))|\d+(?:[.,]\d+)?) *([a-z]*)")
_SHORT_TON = 0.90718
_TONNES_PER_UNIT = {
    **dict.fromkeys(("", "t", "tonne", "tonnes"), 1.0),
    **dict.fromkeys(("st", "ton", "tons"), _SHORT_TON),
    **dict.fromkeys(("lb", "lbs"), _SHORT_TON / 2_000),
    "lt": 1.01605,
    "kg": 0.001,
}
_CONDITIONAL = re.compile(r"([^@;]+)@\s*(?:\(([^)]*)\)|([^;]*))")
_SIZE_CONDITION = re.compile(r"(height|width|weight|weightrating) *>=? *(.+)")


def link_rule(tags: Tags) -> LinkRule:
    """What may keep an engine off a way, or stop it at a node. No permission lifts a height or a width."""
    if not any(
        key.startswith(_LIMIT_PREFIXES) or key.endswith(("width", "conditional", "seasonal")) for key in tags
    ):
        return NO_RULE
    heights = [meters(text) for text in _values(tags, _HEIGHT_KEYS)]
    widths = [meters(text) for text in _values(tags, _WIDTH_KEYS)]
    weights = list(_weights(tags))
    closed: dict[str, list[str]] = {"forward": [], "backward": []}
    for direction, condition in _closing_conditions(tags):
        match = _SIZE_CONDITION.fullmatch(condition)
        if not match:
            closed[direction].append(condition)
        elif match[1].startswith("weight"):
            weights.append(tonnes(match[2]))
        else:
            (heights if match[1] == "height" else widths).append(meters(match[2]))
    # A limit that cannot be read is a condition that cannot be, so a route through it warns of it.
    unread = [f"{key}={text}" for key, text in unreadable_limits(tags)]
    return LinkRule(
        max_height_meters=tightest(heights, "height_meters"),
        max_width_meters=tightest(widths, "width_meters"),
        max_weight_tonnes=tightest(weights, "weight_tonnes"),
        closed_forward=tuple(dict.fromkeys(closed["forward"] + unread)),
        closed_backward=tuple(dict.fromkeys(closed["backward"] + unread)),
    )


def unreadable_limits(tags: Tags) -> Iterator[tuple[str, str]]:
    """The signed limits that are not a number in a known unit, such as maxheight=below_default."""
    for key in NODE_KEYS:
        read = tonnes if key == "maxweight" else meters
        if (
            key in tags
            and tags[key] not in _NO_LIMIT
            and all(math.isnan(read(part)) for part in listed(tags[key]))
        ):
            yield key, tags[key]


@lru_cache(maxsize=4096)
def meters(text: str) -> float:
    """A positive width or height, or NaN."""
    text = text.strip().lower()
    length = 0.0
    if match := _LENGTH.fullmatch(text):
        length = _number(match[1]) / (100 if match[2] == "cm" else 1)
    elif match := _FEET.fullmatch(text):
        length = _number(match[1]) * 0.3048 + _number(match[2] or "0") * 0.0254
    return length if 0 < length <= 100 else math.nan


@lru_cache(maxsize=4096)
def tonnes(text: str) -> float:
    """A positive weight, or NaN."""
    match = _WEIGHT.fullmatch(text.strip().lower())
    if not match or match[2] not in _TONNES_PER_UNIT:
        return math.nan
    has_thousands = _TONNES_PER_UNIT[match[2]] < 0.01
    number = _number(re.sub(r"[, ]", "", match[1]) if has_thousands else match[1])
    weight = number * _TONNES_PER_UNIT[match[2]]
    return weight if 0 < weight <= 1_000 else math.nan


def _weights(tags: Tags) -> Iterator[float]:
    keys = (*_WEIGHT_KEYS, *_LORRY_WEIGHT_KEYS) if is_bridge(tags) else _WEIGHT_KEYS
    # A sign that makes an exception is a traffic rule, and says nothing of what the road will bear.
    has_exception = any(
        tags.get(f"{key}:emergency") == "none" or tags.get(f"{key}:conditional", "").startswith("none")
        for key in ("maxweight", "maxweightrating")
    )
    if has_exception and not is_bridge(tags):
        return
    yield from map(tonnes, _values(tags, keys))
    yield from (tonnes(text) / _REAR_AXLE_SHARE for text in _values(tags, ("maxaxleload",)))


def _closing_conditions(tags: Tags) -> Iterator[tuple[str, str]]:
    """Each direction that is sometimes closed to an engine, with a condition under which it is."""
    exempt = signed_for_emergencies(tags) or open_to_buses(tags)
    for direction in ("forward", "backward"):
        for mode in ("emergency",) if exempt else ("emergency", *ACCESS_KEYS):
            for key in (f"{mode}:conditional", f"{mode}:{direction}:conditional"):
                yield from (
                    (direction, when) for value, when in _conditional(tags, key) if value in NOT_PUBLIC
                )
        if tags.get("seasonal", "no") != "no":
            yield direction, f"seasonal={tags['seasonal']}"
    if tags.get("oneway:emergency") != "no":
        for key in ("oneway:conditional", "oneway:motor_vehicle:conditional"):
            for value, when in _conditional(tags, key):
                if value in ("yes", "-1"):
                    yield "backward" if value == "yes" else "forward", when


def _conditional(tags: Tags, key: str) -> list[tuple[str, str]]:
    """The (value, condition) pairs of a tag such as "no @ (Mo-Fr 07:00-09:00); yes @ Su"."""
    parts = _CONDITIONAL.findall(tags.get(key, ""))
    return [(value.strip(), (bracketed or bare).strip()) for value, bracketed, bare in parts]


def _values(tags: Tags, keys: Iterable[str]) -> list[str]:
    return [text for key in keys if key in tags for text in listed(tags[key])]


def tightest(limits: Iterable[float], size: str) -> float | None:
    """The least of the limits on one `size`. None if there is none, or if even the largest vehicle would fit."""
    _, largest = SIZE_RANGES[size]
    return min((round(limit, 2) for limit in limits if limit < largest), default=None)


def _number(text: str) -> float:
    return float(text.replace(",", "."))
