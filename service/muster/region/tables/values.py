"""Cells as people type them."""

import math
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

Cell = str | float  # a float only where the file itself stores a number

_BLANKS = frozenset(
    [
        "",
        "-",
        "--",
        "–",
        "—",
        "―",
        "‐",
        "ー",
        "−",
        "*",
        "x",
        "?",
        "n/a",
        "#n/a",
        "na",
        "nan",
        "null",
        "<null>",
    ]
) | {"none", "unknown", "tbd", "不明", "未定", "なし"}
_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f-\x84\x86-\x9f\u200b\ufeff\ud800-\udfff]")
_UNIT = (
    r"人|名|people|persons?|m|met(?:er|re)s|ft|feet|mph|km/?h|kph|"
    r"°|deg(?:rees)?|wgs ?84|円|[$€£¥]|usd|eur|jpy"
)
_UNIT_IN_BRACKETS = re.compile(rf"[(\[] *(?:{_UNIT}) *[)\]]")
_NUMBER = re.compile(
    r"[$€£¥]? ?([-+]?[\d.,](?:[\d.,]|[ '’](?=\d{3}))*)(e[-+]?\d{1,3})? ?(?:人|名|°|円|[$€£])?"
)
_SPELLINGS = {
    ".": re.compile(r"[-+]?(?:(?:[1-9]\d{0,2}(?:,\d{3})+|\d+)(?:\.\d*)?|\.\d+)"),
    ",": re.compile(r"[-+]?(?:(?:[1-9]\d{0,2}(?:\.\d{3})+|\d+)(?:,\d*)?|,\d+)"),
}


def text(cell: Cell) -> str:
    """One line, without invisible characters. A stored 12.0 is "12"."""
    if not isinstance(cell, str):
        return f"{cell:.15g}"
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", cell)).split())


def folded(cell: Cell) -> str:
    """Text for comparing: case and character width make no difference."""
    return unicodedata.normalize("NFKC", text(cell)).casefold()


def code(cell: Cell) -> str:
    """An id or category, undoing what a spreadsheet does to one that is all digits."""
    value = text(cell)
    narrow = unicodedata.normalize("NFKC", value)
    if re.fullmatch(r"\d(\.\d+)?[eE]\+\d\d?", narrow):
        return text(float(narrow))
    if re.fullmatch(r"-?\d+([.,]0)?|[1-9]\d{0,2}(([, ]\d{3})+|(\.\d{3}){2,})", narrow):
        return re.sub(r"[.,]0$|[., ]", "", narrow)
    return value


def heading(cell: Cell) -> str:
    """A column's name without case, spacing, punctuation or a unit in brackets."""
    return re.sub(r"[\W_]", "", _UNIT_IN_BRACKETS.sub("", folded(cell)))


def is_blank(cell: Cell) -> bool:
    """Whether the cell is empty, or holds a stand-in such as "n/a"."""
    return isinstance(cell, str) and folded(cell) in _BLANKS


@lru_cache(maxsize=65536)
def possible_numbers(cell: Cell) -> dict[str, float]:
    """The cell's value under each decimal mark that makes a number of it. "1,234" has two."""
    if not isinstance(cell, str):
        return dict.fromkeys(_SPELLINGS, cell) if math.isfinite(cell) else {}
    value = folded(cell).replace("−", "-")
    match = _NUMBER.fullmatch(value) if len(value) < 64 else None
    if not match:
        return {}
    digits = re.sub(r"[ '’]", "", match[1])
    exponent = match[2] or ""
    found = {}
    for mark, spelling in _SPELLINGS.items():
        if spelling.fullmatch(digits):
            thousands_mark = "," if mark == "." else "."
            found[mark] = float(digits.replace(thousands_mark, "").replace(",", ".") + exponent)
    if "." in found and value.endswith(("人", "名", "円")):  # Japan writes no decimal comma
        found = {".": found["."]}
    return {mark: number for mark, number in found.items() if math.isfinite(number)}


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """The decimal marks that some cell proves to be in use."""
    return {mark for cell in cells if len(found := possible_numbers(cell)) == 1 for mark in found}
