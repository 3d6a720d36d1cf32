"""The Trimble ASCII Interface Protocol: `>RPV15714+3739438-1220384601512612;ID=1234;*7F<`."""

import re
from typing import NamedTuple

from muster.feeds.positions import reports
from muster.feeds.positions.reports import DAY_SECONDS, MILE_AN_HOUR, Outcome, Report, UnusableError

_GPS_EPOCH = 315_964_800  # 6 January 1980
_NO_SOURCE = "9"
_NO_AGE = "0"
_OLD_AGE = "1"

_MESSAGE = re.compile(r"(?P<body>>[A-Z]{3}[^*<]*)(?:\*(?P<checksum>[0-9A-Fa-f]{2}))?<?")
_DEVICE_ID = re.compile(r";ID=([^;]*)")
_QUALITY = r"(?P<source>\d)(?P<age>[012])"
_POSITION_AND_VELOCITY = (
    r"(?P<time>\d{5})(?P<latitude>[-+]\d{7})(?P<longitude>[-+]\d{8})(?P<speed>\d{3})(?P<heading>\d{3})"
    + _QUALITY
)


class _Layout(NamedTuple):
    """Numbers have no decimal point. Each scale is what they are to be divided by."""

    pattern: re.Pattern[str]
    degree_scale: float
    time_scale: float = 1
    velocity_scale: float = 1


_LAYOUTS = {
    "RPV": _Layout(re.compile(_POSITION_AND_VELOCITY, re.ASCII), degree_scale=1e5),
    "REV": _Layout(
        re.compile(r"\d\d(?P<week>\d{4})(?P<day>[0-6])" + _POSITION_AND_VELOCITY, re.ASCII), degree_scale=1e5
    ),
    "RCP": _Layout(
        re.compile(r"(?P<time>\d{5})(?P<latitude>[-+]\d{6})(?P<longitude>[-+]\d{7})" + _QUALITY, re.ASCII),
        degree_scale=1e4,
    ),
    # The fields that are passed over are the altitude, the rate of climb and a list of satellites.
    "RLN": _Layout(
        re.compile(
            r"(?P<time>\d{8})(?P<latitude>[-+]\d{9})(?P<longitude>[-+]\d{10})[-+]\d{8}(?P<speed>\d{4})"
            r"[-+]\d{4}(?P<heading>\d{4})\w{2,}" + _QUALITY,
            re.ASCII,
        ),
        degree_scale=1e7,
        time_scale=1_000,
        velocity_scale=10,
    ),
}


def parse(sentence: str, now: float) -> Report:
    """The position in a PV, CP, LN or EV report, or an `UnusableError`. `now` settles its date."""
    message = _MESSAGE.fullmatch(sentence, max(sentence.rfind(">"), 0))
    if message is None:
        raise reports.unreadable(sentence, "a TAIP message")
    body = message["body"]
    # Makers differ on whether the "*" counts.
    if message["checksum"] and int(message["checksum"], 16) ^ reports.checksum(body) not in (0, ord("*")):
        raise UnusableError(Outcome.BAD_CHECKSUM, f"{sentence[:100]!a} does not match its checksum.")
    named = _DEVICE_ID.search(body)
    device_id = named[1].strip() if named else ""
    kind = body[1:4]
    layout = _LAYOUTS.get(kind)
    if layout is None:
        problem = f"It sends {kind}, which is not read. Have it send PV, CP, LN or EV."
        raise UnusableError(Outcome.OTHER_SENTENCE, problem, device_id)
    match = layout.pattern.fullmatch(body[4:].partition(";")[0])
    if match is None:
        raise reports.unreadable(sentence, f"a TAIP {kind[1:]} report", device_id)
    fields = match.groupdict()
    if fields["source"] == _NO_SOURCE or fields["age"] == _NO_AGE:
        raise reports.no_fix(device_id)
    seconds_of_day = int(fields["time"]) / layout.time_scale
    if seconds_of_day > DAY_SECONDS:
        raise reports.unreadable(fields["time"], "a time of day", device_id)
    if "week" in fields:
        days = 7 * int(fields["week"]) + int(fields["day"])
        time = reports.without_rollover(_GPS_EPOCH + days * DAY_SECONDS + seconds_of_day, now)
    else:
        time = reports.on_nearest_day(seconds_of_day, now)
    has_velocity = "speed" in fields
    return reports.checked(
        Report(
            device_id=device_id,
            latitude=int(fields["latitude"]) / layout.degree_scale,
            longitude=int(fields["longitude"]) / layout.degree_scale,
            time=time,
            meters_per_second=int(fields["speed"]) / layout.velocity_scale * MILE_AN_HOUR
            if has_velocity
            else None,
            heading_degrees=int(fields["heading"]) / layout.velocity_scale if has_velocity else None,
            is_held_over=fields["age"] == _OLD_AGE,
        )
    )
