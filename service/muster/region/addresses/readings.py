"""The ways in which a line of text may be meant."""

import re
from enum import Enum
from typing import NamedTuple

from muster.region.addresses import words

_MOST_SEPARATORS = 4
_CROSSING = re.compile(r" ?(?:[/\\&@+×]+|\b(?:and|at|x|com)\b|と) ?")
_CORNER = re.compile(r"^(?:the )?(?:corner|intersection|junction) of |の?交差点$")
_BLOCK = re.compile(
    r"(?:the )?(?:([0-9]{1,6})(?:-[0-9]+)?|unit)[ -]?(?:block|blk)\b\.?(?: of\b)?(?: blk\b)? ?(.*)"
)
# What may follow a number's digits: 12B, 12-B, 12 1/2, 12-HALF or 12-16.
_NUMBER = r"([0-9]{1,6})(?:-?[a-z]|[ -]?1[/⁄]2|-half|-[0-9]+[a-z]?)?"
_NUMBER_FIRST = re.compile(rf"{_NUMBER},? (.+)")
_NUMBER_AND_LETTER_FIRST = re.compile(r"([0-9]{1,6}) [a-df-mo-rt-vx-z] (.+ .+)")  # not N, S, E or W
_NUMBER_LAST = re.compile(rf"([^0-9].*?),? (?:no?\.? ?)?{_NUMBER}")
_FLAT = re.compile(r",? ?(?:#|\b(?:apt|apartment|unit|suite|ste|fl|floor|rm|room|flat)\b[. #]*) ?[\w-]+$")
_STATE = r"(?![ns][ew]\b)[a-z]{2}"
_POSTCODE = r"[0-9]{5}(?:-[0-9]{4})?|[0-9]{4}-[0-9]{3}"


class Form(Enum):
    NAME = "name"
    ADDRESS = "address"
    BLOCK = "block"
    CROSSING = "crossing"


class Reading(NamedTuple):
    form: Form
    name: str
    number: int = 0  # of the house, or the first of the block
    cross_street: str = ""


class TextReader:
    """`town` is the region's name, which may follow an address."""

    def __init__(self, town: str) -> None:
        town_pattern = r"\W*".join(map(re.escape, words.split(town)))
        self._town = re.compile(
            rf"(?:,? {town_pattern}(?:,? {_STATE})?|, ?{town_pattern}|, ?{_STATE})?(?:,? (?:{_POSTCODE}))?$"
        )

    def wordings(self, text: str) -> list[str]:
        """The text, and then the same without what does not change the place: town, postcode and flat."""
        whole = " ".join(words.fold(text).split()).strip(",")
        local = self._town.sub("", whole, count=1)
        house = _FLAT.sub("", local) if local[:1].isdigit() else local
        return list(dict.fromkeys((whole, local, house)))


def readings(text: str) -> list[Reading]:
    """Every way to take one of `TextReader.wordings`."""
    found = [Reading(Form.NAME, text)]
    if block := _BLOCK.fullmatch(text):
        return [*found, Reading(Form.BLOCK, block[2], int(block[1] or 0))]
    addresses = filter(None, (_NUMBER_FIRST.fullmatch(text), _NUMBER_AND_LETTER_FIRST.fullmatch(text)))
    found += [Reading(Form.ADDRESS, address[2], int(address[1])) for address in addresses]
    if address := _NUMBER_LAST.fullmatch(text):
        found.append(Reading(Form.ADDRESS, address[1], int(address[2])))
    streets = _CORNER.sub("", text)
    marks = list(_CROSSING.finditer(streets))[:_MOST_SEPARATORS]
    return found + [
        Reading(Form.CROSSING, streets[: m.start()], cross_street=streets[m.end() :]) for m in marks
    ]


def house_number(text: str) -> int | None:
    """12 for "12", "12B", "12 1/2" or "12-16"; None if it does not begin with a number."""
    digits = re.match(r"[0-9]{1,6}(?![0-9])", words.fold(text).strip())
    return int(digits[0]) if digits else None


def number_and_street(text: str) -> tuple[int, str] | None:
    """The two parts of "12 Main St" or "Rua Nova 12", with the street as it is spelt; None for other text."""
    text = text.partition(",")[0] if text[:1].isdigit() and not text.partition(",")[0].isdigit() else text
    if address := re.fullmatch(_NUMBER_FIRST.pattern, text, re.IGNORECASE):
        return int(address[1]), re.sub(_FLAT.pattern, "", address[2], flags=re.IGNORECASE)
    if address := re.fullmatch(_NUMBER_LAST.pattern, text, re.IGNORECASE):
        return int(address[2]), address[1]
    return None
