"""A name's words, however they are spelt or shortened."""

import re
import unicodedata
from collections import defaultdict
from typing import NamedTuple

# In each group the first spelling stands for the others.
_TYPES = (
    "st,street,str,saint ave,avenue,av,avenida rd,road blvd,boulevard,bl,blv dr,drive,doutor ln,lane ct,court "
    "pl,place ter,terrace,terr,tce way,wy aly,alley,al cir,circle hwy,highway,hy pkwy,parkway,pky,pw "
    "sq,square plz,plaza,pz trl,trail cres,crescent expy,expressway,ex fwy,freeway tpke,turnpike,tpk "
    "tunl,tunnel,tu br,bridge,brg stwy,stairway close loop row walk path tr cr 交差点"
)
_LEADING_TYPES = "rua travessa,tv,trav praca largo estrada calle rue via"
_DIRECTIONS = "n,north,nor s,south,sou e,east w,west ne,northeast nw,northwest se,southeast sw,southwest"
_OTHERS = "mt,mount ft,fort ctr,center,centre jr,junior rte,route,rt i,interstate stn,station,sta"
_ORDINALS = (
    "first second third fourth fifth sixth seventh eighth ninth tenth eleventh twelfth thirteenth fourteenth "
    "fifteenth sixteenth seventeenth eighteenth nineteenth"
)
_TENS = "twent thirt fort fift sixt sevent eight ninet"


def _usual(groups: str) -> dict[str, str]:
    return {word: group.split(",")[0] for group in groups.split() for word in group.split(",")}


def _spelt_numbers() -> dict[str, str]:
    numbers = {word: number for number, word in enumerate(_ORDINALS.split(), 1)}
    for tens, stem in enumerate(_TENS.split(), 2):
        numbers[f"{stem}ieth"] = 10 * tens
        numbers |= {f"{stem}y{word}": 10 * tens + n for n, word in enumerate(_ORDINALS.split()[:9], 1)}
    return {word: str(number) for word, number in numbers.items()}


_USUAL = _usual(f"{_TYPES} {_LEADING_TYPES} {_DIRECTIONS} {_OTHERS}") | _spelt_numbers()
_SPELLINGS = defaultdict(list)
for _word, _usual_word in _USUAL.items():
    _SPELLINGS[_usual_word].append(_word)
_ENDS_NAME = frozenset(_usual(_TYPES).values())
_BEGINS_NAME = frozenset(_usual(_LEADING_TYPES).values()) | {"ave"}
_COMPASS = frozenset(_usual(_DIRECTIONS).values())
QUALIFIERS = _ENDS_NAME | _BEGINS_NAME | _COMPASS
JUNCTION = "交差点"
# Dispatch systems differ on what these stand for.
_EITHER_TYPE = {"tr": ("ter", "trl"), "cr": ("cir", "cres")}
_FILLERS = frozenset(["the", "of", "and", "de", "da", "do", "das", "dos"])

_UNSPACED = "\u3005\u3041-\u30ff\u3400-\u9fff"
_WORD = re.compile(rf"{JUNCTION}|(?:(?!{JUNCTION})[{_UNSPACED}])+|[^\W_{_UNSPACED}]+")
_UNSPACED_WORD = re.compile(f"[{_UNSPACED}]")
_IGNORED = re.compile("['’`\u0300-\u036f\u200b\ufeff]")  # apostrophes, accents and invisible marks
_TWO_WORD_ORDINAL = re.compile(
    rf"\b((?:{'|'.join(_TENS.split())})y)[ -](?={'|'.join(_ORDINALS.split()[:9])})"
)
_NUMBER = re.compile(r"0*([0-9]+)(?:st|nd|rd|th)?")
_TO_HIRAGANA = {code: code - 0x60 for code in range(0x30A1, 0x30F5)} | {ord("ヶ"): ord("け"), ord("・"): 32}
_KANJI_DIGITS = "一二三四五六七八九"
_KANJI_NUMBER = re.compile(f"[{_KANJI_DIGITS}十]{{1,3}}(?=丁目|番地|号)")
_COUNTER = re.compile(r"(?<=[0-9])(?:丁目|番地?|号線?|[のー](?=[0-9]))")


class Name(NamedTuple):
    """The parts of a street's name. "N Van Ness Avenue" has the core "vanness", the type "ave", and "n"."""

    core: str
    type: str
    direction: str

    def may_mean(self, other: "Name") -> bool:
        """Whether this is `other` with its type or direction left out, or with a type where it has none."""
        types_agree = not other.type or self.type in ("", other.type)
        return (
            self.core == other.core
            and (types_agree or other.type in _EITHER_TYPE.get(self.type, ()))
            and self.direction in ("", other.direction)
        )


def fold(text: str) -> str:
    """Without case, accents, apostrophes or wide letters."""
    return unicodedata.normalize("NFC", _IGNORED.sub("", unicodedata.normalize("NFKD", text).casefold()))


def split(text: str) -> list[str]:
    """The words as they are spelt. "本町五丁目1番45号" and "本町5-1-45" give the same."""
    text = fold(text)
    if not text.isascii():
        text = _KANJI_NUMBER.sub(_in_digits, text.translate(_TO_HIRAGANA).replace("通り", "通"))
        text = _COUNTER.sub(" ", text)
    return _WORD.findall(_TWO_WORD_ORDINAL.sub(r"\1", text))


def usual(word: str) -> str:
    """The one spelling by which a word is compared: "05th" and "fifth" are both "5"."""
    if word[0].isdigit() and (number := _NUMBER.fullmatch(word)):
        return number[1]
    return _USUAL.get(word, word)


def spellings(word: str) -> set[str]:
    """All that someone may be typing who means this word. Where words have no spaces, that may start anywhere."""
    if _UNSPACED_WORD.match(word):
        return {word[start:] for start in range(len(word))}
    plain = usual(word)
    found = {word, plain, *_SPELLINGS.get(plain, ())}
    if plain.isdigit():
        is_teen = plain[-2:-1] == "1"
        found.add(plain + ("th" if is_teen else {"1": "st", "2": "nd", "3": "rd"}.get(plain[-1], "th")))
    return found


def without_fillers(words: list[str]) -> list[str]:
    return [word for word in words if word not in _FILLERS] or words


def parse(text: str) -> Name:
    rest = [usual(word) for word in without_fillers(split(text))]
    street_type = ""
    direction = ""
    if len(rest) > 2 and rest[-1] in _COMPASS and rest[-2] in _ENDS_NAME:
        direction = rest.pop()
    if len(rest) > 1 and rest[0] in _BEGINS_NAME:
        street_type = rest.pop(0)
    elif len(rest) > 1 and rest[-1] in _ENDS_NAME:
        street_type = rest.pop()
    if len(rest) > 1 and not direction:
        direction = rest.pop(0) if rest[0] in _COMPASS else rest.pop() if rest[-1] in _COMPASS else ""
    # Spaces count only after a number, so "Mc Allister" is "McAllister".
    return Name("".join(word + " " * word.isdigit() for word in rest).strip(), street_type, direction)


def _in_digits(number: re.Match[str]) -> str:
    tens, ten, units = number[0].rpartition("十")
    leading = _KANJI_DIGITS.find(tens) + 1 if ten else ""
    return f"{leading}{''.join(str(_KANJI_DIGITS.index(digit) + 1) for digit in units) or 0}"
