"""One name for each kind of hazard, however a list or a caller spells it."""

import re
from itertools import pairwise

from muster.region.tables.values import folded, heading

# Patterns over `values.heading`.
SPELLINGS = {
    "flood": "(river)?flood(s|ing)?|洪水(浸水)?|(河川|外水)氾濫|水害|風水害",
    "inland flood": "(inland|pluvial|surfacewater)flood(s|ing)?|inundation|内水(氾濫|はん濫)?",
    "storm surge": "(storm)?surges?|高潮",
    "tsunami": "ts?unamis?|津波",
    "landslide": "(land|mud)slides?|debrisflows?|sedimentdisaster|土砂(災害|崩れ)?|土石流|地(滑|すべ)り"
    "|(崖|がけ)崩れ(土石流(及び)?地(滑|すべ)り)?",
    "earthquake": "(earth)?quakes?|地震",
    "fire": "(large|wild|bush)?fires?|(大規模な?)?(火事|火災)",
    "volcano": "volcano(es)?|(volcanic)?eruptions?|火山(現象|噴火)?|噴火",
    "hurricane": "(hurricane|typhoon|cyclone)s?|台風",
    "tornado": "tornado(es)?|竜巻",
}


def hazard_kind(text: str) -> str:
    """The words "Flooding" and "洪水" give "flood". A kind that is not in `SPELLINGS` stays, in lower case."""
    word = heading(text)
    return next((kind for kind, pattern in SPELLINGS.items() if re.fullmatch(pattern, word)), folded(text))


def kind_of_event(event: str) -> str:
    """The kind that an alert's event names, as "Flash Flood Warning" or "大津波警報" does; or ""."""
    text = folded(event)
    words = re.findall("[a-z]+", text)
    phrases = [*map("".join, pairwise(words)), *words]
    japanese = re.sub("[a-z]", "", text)
    # Lists mean a fire that sweeps the city, for which most sites are unfit. An alert seldom does.
    kinds = {kind: pattern for kind, pattern in SPELLINGS.items() if kind != "fire"}
    found = [kind for phrase in phrases for kind, pattern in kinds.items() if re.fullmatch(pattern, phrase)]
    found += [kind for kind, pattern in kinds.items() if re.search(pattern, japanese)]
    return found[0] if found else ""


def hazard_kinds(text: str) -> set[str]:
    """Those of a list such as "flood; tsunami" or "洪水・高潮"."""
    kinds = set()
    for part in re.split(r"[,;/|+&、・]|\band\b|\bor\b|及び", folded(text).rstrip(".。")):
        words = [hazard_kind(word) for word in part.split()]
        kinds |= set(words) if SPELLINGS.keys() >= set(words) else {hazard_kind(part)}
    return kinds
