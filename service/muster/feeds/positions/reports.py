"""What a device says, whatever its protocol, and what can become of that."""

import math
import operator
from enum import StrEnum
from functools import reduce
from typing import NamedTuple

KNOT = 1852 / 3600  # in metres a second
MILE_AN_HOUR = 0.44704
DAY_SECONDS = 86_400
# The satellites count weeks in ten bits, so an old receiver's date may be behind by a multiple of this.
_ROLLOVER_SECONDS = 1024 * 7 * DAY_SECONDS


class Outcome(StrEnum):
    """Each is a label in the metrics."""

    ACCEPTED = "accepted"
    SUPERSEDED = "superseded"  # a repeat, or older than what is known
    NO_FIX = "no_fix"
    FUTURE = "future"
    UNKNOWN_DEVICE = "unknown_device"
    OTHER_SENTENCE = "other_sentence"  # well formed, but of a kind that is not read
    BAD_CHECKSUM = "bad_checksum"
    UNREADABLE = "unreadable"
    NOT_ALLOWED = "not_allowed"
    FLOOD = "flood"


class Report(NamedTuple):
    device_id: str  # empty if the message names none
    latitude: float
    longitude: float
    time: float  # in seconds since the epoch, on the device's clock
    meters_per_second: float | None = None
    heading_degrees: float | None = None
    is_held_over: bool = False  # the receiver says that the fix is over 10 s old, whatever its time


class UnusableError(Exception):
    """A message that gives no position. `problem` is for the operator."""

    def __init__(self, outcome: Outcome, problem: str, device_id: str = "") -> None:
        super().__init__(problem)
        self.outcome = outcome
        self.problem = problem
        self.device_id = device_id


def no_fix(device_id: str) -> UnusableError:
    return UnusableError(Outcome.NO_FIX, "It has no fix.", device_id)


def unreadable(text: str, what: str, device_id: str = "") -> UnusableError:
    """`what` is what `text` should have been, such as "a time"."""
    return UnusableError(Outcome.UNREADABLE, f"{text[:100]!a} is not {what}.", device_id)


def checked(report: Report) -> Report:
    """The report, if it is of a place on Earth. A speed or heading that cannot be, such as -1, is unknown."""
    if not (abs(report.latitude) <= 90 and abs(report.longitude) <= 180):
        raise unreadable(
            f"{report.latitude},{report.longitude}", "a latitude and longitude", report.device_id
        )
    if report.latitude == report.longitude == 0 or report.time <= 0:
        raise no_fix(report.device_id)
    if report.meters_per_second is not None and not 0 <= report.meters_per_second < 1_000:
        report = report._replace(meters_per_second=None)
    if report.heading_degrees is not None and not 0 <= report.heading_degrees <= 360:
        report = report._replace(heading_degrees=None)
    return report


def checksum(text: str) -> int:
    """As both TAIP and NMEA have it: the exclusive or of the bytes."""
    return reduce(operator.xor, text.encode(), 0)


def on_nearest_day(seconds_of_day: float, now: float) -> float:
    """The moment nearest to `now` that has this time of day, in UTC."""
    return seconds_of_day + DAY_SECONDS * math.ceil((now - seconds_of_day) / DAY_SECONDS - 0.5)


def without_rollover(time: float, now: float) -> float:
    """A receiver's time, moved on by whole rollovers of the GPS week if that brings it within a day of `now`."""
    moved = time + _ROLLOVER_SECONDS * max(round((now - time) / _ROLLOVER_SECONDS), 0)
    return moved if abs(moved - now) < DAY_SECONDS else time
