"""Text files, in whichever encoding they were saved."""

import codecs
import re
from pathlib import Path
from typing import NamedTuple

from muster.base.errors import InputError

MAX_TEXT_BYTES = 1 << 30

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it begins with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Windows writes these supersets under the standard's name.
_SUPERSETS = {"shift_jis": "cp932", "gb2312": "gbk", "euc_kr": "cp949"}
_JAPANESE_RUN = re.compile(r"[\u3000-\u30ff\u4e00-\u9fff\uff01-\uff5e]{2,}")
_KANA = re.compile(r"[\u3041-\u30ff]{2}")
_KANJI = re.compile(r"[\u4e00-\u9fff]")
_FOREIGN_RUN = re.compile(r"[^\x00-\x7f]{4,}")  # no Western word has one
_NOT_ASCII = re.compile(r"[^\x00-\x7f]")


class Decoded(NamedTuple):
    text: str
    encoding: str
    guessed: bool = False  # a code page, which no file declares


def read_bytes(path: Path) -> bytes:
    """The whole file. One that is unreadable or too large is an `InputError`."""
    try:
        if path.stat().st_size > MAX_TEXT_BYTES:
            raise InputError("the file is over the limit of 1 GiB. Cut it down to the region.", str(path))
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"the file cannot be read: {error.strerror}.", str(path)) from error


def read_head(path: Path) -> bytes:
    """Enough of a file to tell its format."""
    try:
        with path.open("rb") as file:
            head = file.read(4096)
    except OSError as error:
        raise InputError(f"the file cannot be read: {error.strerror}.", str(path)) from error
    if not head:
        raise InputError("the file is empty.", str(path))
    return head


def read_text(path: Path) -> Decoded:
    """The file's text, in the encoding that `decode` finds."""
    return decode(read_bytes(path), str(path))


def decode(data: bytes, source: str, encoding: str | None = None) -> Decoded:
    """Decode as told, or by the byte-order mark, or as UTF-16, UTF-8, CP932 or Windows-1252.

    Args:
        data: The file's content.
        source: The file's name, for errors.
        encoding: The encoding that the user gave, if any.
    """
    encoding = (superset(encoding) or encoding) if encoding else _unicode_encoding(data)
    if encoding:
        try:
            return Decoded(data.decode(encoding).lstrip("\ufeff"), encoding)
        except LookupError as error:
            raise InputError(f'"{encoding}" is not an encoding. Try utf-8 or cp932.', source) from error
        except UnicodeError as error:
            raise InputError(f"the file is not {encoding} text: {error}.", source) from error
    if (text := _try_decoding(data, "utf-8")) is not None:
        return Decoded(text, "utf-8")
    mended = data.decode("utf-8", "replace")
    if len(_NOT_ASCII.findall(mended)) > 3 * mended.count("\ufffd"):
        line = mended.count("\n", 0, mended.index("\ufffd")) + 1
        raise InputError(f"the file is UTF-8, but line {line} is in another encoding. Type it again.", source)
    japanese = _try_decoding(data, "cp932")
    western = _try_decoding(data, "cp1252")
    # An accented letter and its neighbour often make one valid kanji, but seldom two in a row.
    if japanese and (_KANA.search(japanese) or _mostly(_JAPANESE_RUN, japanese)):
        return Decoded(japanese, "cp932", guessed=True)
    if western and not _mostly(_FOREIGN_RUN, western):
        return Decoded(western, "cp1252", guessed=True)
    if japanese and _mostly(_KANJI, japanese):
        return Decoded(japanese, "cp932", guessed=True)
    raise InputError(
        "this is not UTF-8, UTF-16, CP932 or Windows-1252 text. "
        "Save it as UTF-8, or name its encoding with --option.",
        source,
    )


def decode_xml(data: bytes, source: str) -> str:
    """In the code page that it declares, if any. A file that says UTF-8 may since have been saved otherwise."""
    declared = re.match(rb"<\?xml[^>]*encoding=[\"']((?!utf)[\w-]+)", data, re.IGNORECASE)
    return decode(data, source, declared[1].decode() if declared else None).text


def superset(encoding: str) -> str | None:
    """The Windows code page that a file in this encoding really uses, if that is a wider one."""
    try:
        return _SUPERSETS.get(codecs.lookup(encoding.strip().lower().removeprefix("x-")).name)
    except (LookupError, ValueError):
        return None


def _mostly(pattern: re.Pattern[str], text: str) -> bool:
    """Whether the pattern accounts for most of what is not ASCII."""
    return 2 * sum(map(len, pattern.findall(text))) > len(_NOT_ASCII.findall(text))


def _unicode_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # Unmarked UTF-16 has a zero byte beside each digit and separator.
    even = data[0:4096:2].count(0)
    odd = data[1:4096:2].count(0)
    if 20 * max(even, odd) > len(data[:4096]):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _try_decoding(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return None
