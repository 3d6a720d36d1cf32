"""NMEA 0183: `$GPRMC,094907.000,A,6000.5332,N,03020.5192,E,1.17,60.26,091111,,*33`.

The standard has no device id. Makers put one before the `$`, or in a sentence of their own.
"""

import re
from datetime import UTC, datetime

from muster.feeds.positions import reports
from muster.feeds.positions.reports import KNOT, Outcome, Report, UnusableError

_SENTENCE = re.compile(
    r"(?P<prefix>[^$]*)\$(?P<body>[A-Z][A-Z0-9]{3,9},[^$*]*)(?:\* *(?P<checksum>[0-9A-Fa-f]{2})(?:,.*)?)?"
)
# The first field of each is the device's id.
_NAMING = ("PGID", "PCPTI", "PSIWMDID", "DEVID", "GPFID", "IMEI")
_NAMING_STARTS = tuple(f"${kind}," for kind in _NAMING)

_TIME = r"(?P<hours>[01]\d|2[0-3])(?P<minutes>[0-5]\d)(?P<seconds>(?:[0-5]\d|60)(?:\.\d*)?)"
_PLACE = (
    r"(?P<latitude>\d{1,2}[0-5]\d(?:\.\d*)?),(?P<north>[NS]),"
    r"(?P<longitude>\d{1,3}[0-5]\d(?:\.\d*)?),(?P<east>[EW])"
)
_VELOCITY = r"(?P<knots>-?\d+(?:\.\d*)?)?,(?P<heading>-?\d+(?:\.\d*)?)?"
_LAYOUTS = {
    "RMC": re.compile(rf"{_TIME},A,{_PLACE},{_VELOCITY},(?P<date>\d{{6}})(?:,.*)?", re.ASCII),
    "GGA": re.compile(rf"{_TIME},{_PLACE},\d,.*", re.ASCII),
    "GLL": re.compile(rf"{_PLACE},{_TIME},A(?:,.*)?", re.ASCII),
}
# By the number of a field, the values which say that the position is void, typed in or simulated.
_WITHOUT_FIX: dict[str, dict[int, tuple[str, ...]]] = {
    "RMC": {2: ("V",), 12: ("N", "M", "S")},
    "GGA": {6: ("", "0", "7", "8")},
    "GLL": {6: ("V",), 7: ("N", "M", "S")},
}


def names_device(sentence: str) -> bool:
    """Whether it is a maker's sentence that gives the id for others."""
    return sentence.startswith(_NAMING_STARTS)


def parse(sentence: str, now: float) -> Report | str:
    """The position in an RMC, GGA or GLL sentence; or the device id in a maker's; or an `UnusableError`.

    `now` settles the date where the sentence has none.
    """
    framed = _SENTENCE.fullmatch(sentence)
    if framed is None:
        raise reports.unreadable(sentence, "a TAIP or NMEA sentence")
    device_id = framed["prefix"].strip(" ,;/")
    body = framed["body"].rstrip()
    sums = reports.checksum(body), reports.checksum(framed["body"])
    if framed["checksum"] and int(framed["checksum"], 16) not in sums:
        problem = f"{sentence[:100]!a} does not match its checksum."
        raise UnusableError(Outcome.BAD_CHECKSUM, problem, device_id)
    fields = body.split(",")
    if fields[0] in _NAMING:
        return fields[1].strip()
    # The first two letters name the satellite system, unless a P marks the sentence as a maker's own.
    kind = "" if body.startswith("P") else fields[0][2:]
    if kind not in _LAYOUTS:
        problem = f"It sends {fields[0]}, which is not read. Have it send RMC, GGA or GLL."
        raise UnusableError(Outcome.OTHER_SENTENCE, problem, device_id)
    if any(number < len(fields) and fields[number] in void for number, void in _WITHOUT_FIX[kind].items()):
        raise reports.no_fix(device_id)
    match = _LAYOUTS[kind].fullmatch(body.partition(",")[2])
    if match is None:
        raise reports.unreadable(sentence, f"an NMEA {kind} sentence", device_id)
    found = match.groupdict()
    return reports.checked(
        Report(
            device_id=device_id,
            latitude=_degrees(found["latitude"]) * (1 if found["north"] == "N" else -1),
            longitude=_degrees(found["longitude"]) * (1 if found["east"] == "E" else -1),
            time=_time(found, now, device_id),
            meters_per_second=float(found["knots"]) * KNOT if found.get("knots") else None,
            heading_degrees=float(found["heading"]) if found.get("heading") else None,
        )
    )


def _degrees(text: str) -> float:
    """From degrees and minutes run together, as in 4650.5156."""
    degrees, minutes = divmod(float(text), 100)
    return degrees + minutes / 60


def _time(found: dict[str, str], now: float, device_id: str) -> float:
    seconds_of_day = 3600 * int(found["hours"]) + 60 * int(found["minutes"]) + float(found["seconds"])
    if "date" not in found:
        return reports.on_nearest_day(seconds_of_day, now)
    date = found["date"]
    year = 1980 + (int(date[4:]) - 80) % 100  # GPS began in 1980
    try:
        midnight = datetime(year, int(date[2:4]), int(date[:2]), tzinfo=UTC)
    except ValueError as error:
        raise reports.unreadable(date, "a date, as DDMMYY", device_id) from error
    return reports.without_rollover(midnight.timestamp() + seconds_of_day, now)
