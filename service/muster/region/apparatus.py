"""What departments call their apparatus."""

import re

from muster.region.ids import slug
from muster.region.tables.values import folded

_WORDS = {
    ("engine",): "e eng pumper pump fire-engine ポンプ車 消防ポンプ自動車 タンク車 消防車",
    ("ladder",): "l t lad trk truck aerial tower ladder-truck はしご車 梯子車",
    ("engine", "ladder"): "q quint",
    ("rescue",): "r rs rescue-squad heavy-rescue 救助工作車 救助車",
    ("tanker",): "tender water-tender 水槽車",
    ("ambulance",): "a m amb medic 救急車",
    ("chief",): "b bc battalion battalion-chief 指揮車",
}
_KINDS = {word: kinds for kinds, words in _WORDS.items() for word in words.split()}


def capabilities_of(text: str, given: dict[str, str], meanings: dict[str, str]) -> tuple[str, ...]:
    """Read a type such as "Quint" or "engine; rescue".

    Args:
        text: The type.
        given: What the user has said that a word means, by folded word.
        meanings: Gains each word that is translated.
    """
    found: set[str] = set()
    for part in re.split(r"[,;/|+&、]", text):
        if folded(part) in given:
            found.update(capabilities_of(given[folded(part)], {}, {}))
        elif word := slug(part):
            found.update(_KINDS.get(word, (word,)))
            if word in _KINDS:
                meanings[part.strip()] = " and ".join(_KINDS[word])
    return tuple(sorted(found))


def kind_in_call_sign(call_sign: str) -> str:
    """The "Engine" of "Engine 4", or the "E" of "E04"."""
    return re.split(r"\d", call_sign)[0].strip(" -_#")
