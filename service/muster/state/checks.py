"""Checks on the plain fields of events and requests. Each error names the `field` that it is given."""

import math
import time
from collections.abc import Collection, Sequence
from difflib import get_close_matches

from google.protobuf.timestamp_pb2 import Timestamp

from muster.base.errors import InputError, NotFoundError
from muster.engines.dispatch.fleet import LOWEST_PRIORITY
from muster.engines.dispatch.truth import check_seconds
from muster_client.v1.recommendation_pb2 import DeadlineClock, Need

MAX_ID_CHARACTERS = 128
MAX_TEXT_CHARACTERS = 2_000
MAX_NEEDS = 50
MAX_QUANTITY = 1_000_000
CLOCK_SKEW_SECONDS = 60.0
_YEAR_9999 = 253_402_300_799
_CLOCKS = frozenset(DeadlineClock.values())


def check_id(value: str, field: str) -> None:
    if not value.strip() or len(value) > MAX_ID_CHARACTERS or not value.replace("\u3000", " ").isprintable():
        raise InputError(f"give from 1 to {MAX_ID_CHARACTERS} printable characters.", field)


def check_writer(request_id: str, author: str) -> None:
    """Either may be empty."""
    for field, value in (("request_id", request_id), ("author", author)):
        if value:
            check_id(value, field)


def check_text(value: str, field: str) -> None:
    if len(value) > MAX_TEXT_CHARACTERS:
        raise InputError(f"{len(value):,} characters are over the limit of {MAX_TEXT_CHARACTERS:,}.", field)


def check_range(value: float, least: float, greatest: float, field: str) -> None:
    """`least` and `greatest` are both allowed."""
    if not least <= value <= greatest:
        raise InputError(f"{value:,} is not from {least:,} to {greatest:,}.", field)


def check_choice(value: int, choices: Collection[int], field: str) -> None:
    if value not in choices:
        raise InputError(f"{value} is not one of this enum's values.", field)


def check_known(value: str, known: Collection[str], what: str, field: str) -> None:
    """Refuse an id that is not in `known`, and suggest the nearest. `what` is its kind, such as "unit"."""
    if value not in known:
        shown = value[:MAX_ID_CHARACTERS]
        close = get_close_matches(shown, sorted(known)[:2_000], n=1)
        raise NotFoundError(
            f'there is no {what} "{shown}".' + (f' Did you mean "{close[0]}"?' if close else ""), field
        )


def check_room(count: int, limit: int, what: str) -> None:
    """Refuse one more where there are already `limit`. `what` is a plural, such as "hazards"."""
    if count >= limit:
        raise InputError(f"there are already {limit:,} {what}, which is the limit.")


def check_time(stamp: Timestamp, field: str) -> None:
    if not (0 <= stamp.seconds <= _YEAR_9999 and 0 <= stamp.nanos < 10**9):
        raise InputError("this is not a time from 1970 to 9999.", field)


def check_expiry(stamp: Timestamp, now: float) -> None:
    """Refuse an `expire_time` that is not after `now`."""
    check_time(stamp, "expire_time")
    if to_seconds(stamp) <= now:
        raise InputError(
            f"{stamp.ToJsonString()} has already passed. Check its offset from UTC.", "expire_time"
        )


def check_urgency(priority: int, clock: int) -> None:
    check_range(priority, 0, LOWEST_PRIORITY, "priority")
    check_choice(clock, _CLOCKS, "clock")


def tidy_needs(needs: Sequence[Need]) -> None:
    """Check them, and put their resources in lower case."""
    if len(needs) > MAX_NEEDS:
        raise InputError(f"{len(needs):,} needs are over the limit of {MAX_NEEDS}.", "needs")
    for row, need in enumerate(needs):
        need.resource = resource_name(need.resource, f"needs[{row}].resource")
        check_range(need.quantity, 1, MAX_QUANTITY, f"needs[{row}].quantity")
        check_seconds(need.deadline_seconds, f"needs[{row}].deadline_seconds")


def resource_name(value: str, field: str) -> str:
    """The name as it is compared: trimmed, and in lower case."""
    check_id(value, field)
    return value.strip().lower()


def to_seconds(stamp: Timestamp) -> float:
    """Seconds since the epoch."""
    return stamp.seconds + stamp.nanos / 1e9


def to_timestamp(seconds: float) -> Timestamp:
    """From seconds since the epoch, to the microsecond."""
    whole = math.floor(seconds)
    return Timestamp(seconds=whole, nanos=min(round((seconds - whole) * 1e6), 999_999) * 1000)


def now() -> float:
    """To the microsecond, which survives a round trip through a Timestamp."""
    return to_seconds(to_timestamp(time.time()))
