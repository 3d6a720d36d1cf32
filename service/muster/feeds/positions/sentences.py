"""From the bytes that a router sends to its sentences."""

import re

from muster.feeds.positions import nmea

MAX_SENTENCE_BYTES = 1_024
_ENDINGS = b"\r\n\0<"
# A sentence ends with its line, at TAIP's "<", or at a checksum that runs straight into the next "$".
_BREAK = re.compile(r"[\r\n\0<]+|(?<=\*[0-9A-Fa-f]{2})(?=\$)")
_CHECKSUM_AT_END = re.compile(rb"\*[0-9A-Fa-f]{2}\Z")


def split(data: bytes) -> list[str]:
    """The sentences, without their endings."""
    pieces = (piece.strip() for piece in _BREAK.split(data.decode(errors="replace")))
    return [piece for piece in pieces if piece]


def split_datagram(data: bytes) -> list[str]:
    """As `split`, but each id comes before the positions that it is for. Some makers send it after them."""
    sentences = split(data)
    if sentences and nmea.names_device(sentences[-1]) and not nmea.names_device(sentences[0]):
        sentences.reverse()
    return sentences


def cut(data: bytes) -> tuple[bytes, bytes]:
    """Part what has come over a connection into its whole sentences, and the start of the next."""
    end = max(data.rfind(ending) for ending in _ENDINGS) + 1
    return data[:end], data[end:]


def is_whole(rest: bytes) -> bool:
    """Whether the last bytes of a connection are a whole sentence. One cut short could name another device."""
    return bool(_CHECKSUM_AT_END.search(rest))
