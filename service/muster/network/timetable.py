"""Which of the map's dated and timed closures are in force."""

import re
from collections.abc import Callable
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from opening_hours import OpeningHours, ParserError, State  # type: ignore[attr-defined]

from muster.network.roads import Roads

# A road that closes within this time may be shut when a unit gets to it.
_LOOK_AHEAD = timedelta(minutes=10)
_ISO_DATE = re.compile(r"(\d{4})-(0[1-9]|1[0-2])-(\d\d)")
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


class Timetable:
    """The conditions of `LinkRule`, read as opening hours.

    Attributes:
        unreadable: Those that are not times, such as "wet". They close nothing, and a route warns of them.
    """

    def __init__(self, roads: Roads, time_zone: Callable[[], ZoneInfo]) -> None:
        """`time_zone` is called only if some road has hours."""
        conditions = {text for rule in roads.rules for text in (*rule.closed_forward, *rule.closed_backward)}
        self._hours = {text: hours for text in conditions if (hours := _read(text))}
        self.unreadable = frozenset(conditions - self._hours.keys())
        self._zone = time_zone() if self._hours else None
        self._latest: tuple[int, frozenset[str]] = (-1, frozenset())

    def in_force(self, now: float) -> frozenset[str]:
        """The conditions that hold at this time, in seconds since the epoch, or within ten minutes of it."""
        if not self._hours:
            return frozenset()
        minute = int(now // 60)
        known_minute, conditions = self._latest
        if minute != known_minute:
            local = datetime.fromtimestamp(minute * 60, self._zone).replace(tzinfo=None)
            conditions = frozenset(
                text
                for text, hours in self._hours.items()
                if any(
                    state != State.CLOSED for _, _, state, _ in hours.intervals(local, local + _LOOK_AHEAD)
                )
            )
            self._latest = minute, conditions
        return conditions


def _read(condition: str) -> OpeningHours | None:
    text = _ISO_DATE.sub(lambda date: f"{date[1]} {_MONTHS[int(date[2]) - 1]} {date[3]}", condition)
    try:
        return OpeningHours(text)
    except ParserError:
        return None
