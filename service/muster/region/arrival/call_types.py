"""Matching the names that a dispatch system and the run cards give to one type of call."""

import re
from collections.abc import Iterable

_FILLERS = frozenset(["incident", "call", "emergency"])


def type_key(name: str) -> str:
    """Such as "medical" for "Medical Incident": its words in lower case and the singular, less fillers."""
    words = [
        word.removesuffix("s") if len(word) > 3 else word for word in re.findall(r"[^\W_]+", name.casefold())
    ]
    return " ".join(word for word in words if word not in _FILLERS) or " ".join(words)


def same_type(name: str, known: Iterable[str]) -> str | None:
    """The one of `known` that names the same type; None if none does, or if several might.

    Failing an equal name, one name must hold all the words of the other, as with "Alarms" and "fire_alarm".
    """
    words = set(type_key(name).split())
    if not words:
        return None
    alike = []
    for other in known:
        other_words = set(type_key(other).split())
        if other_words == words:
            return other
        if other_words and (other_words < words or words < other_words):
            alike.append(other)
    return alike[0] if len(alike) == 1 else None
