"""What is known of each device: its clock, its last report, and why it moves nothing."""

import math
import time
from collections import deque
from dataclasses import dataclass, field

import structlog

from muster.feeds.positions.reports import Outcome, Report, UnusableError
from muster.server.logs import redacted
from muster.state.checks import CLOCK_SKEW_SECONDS, MAX_ID_CHARACTERS
from muster.state.tracks import STALE_SECONDS, Fix

MAX_STRANGERS = 200
# A receiver that stands still shows a little speed, and a heading that means nothing.
_MOVING_METERS_PER_SECOND = 1.0
_SAME_PLACE_METERS = 15.0
_HELD_OVER_SECONDS = 10.0
_LEADS_KEPT = 30
_LOG_LINES_A_MINUTE = 20
# A device that works sends these too.
_ROUTINE = (Outcome.SUPERSEDED, Outcome.OTHER_SENTENCE)

_logger = structlog.get_logger()


@dataclass
class Device:
    """One device on one protocol, since a router may have TAIP on GPS time and NMEA on UTC.

    Attributes:
        report: The newest that it has sent, with its own time.
        fix: That report, on the server's clock.
        leads: How far ahead of its arrival each of its last reports was dated.
    """

    device_id: str
    protocol: str
    unit_id: str = ""
    sender: str = ""
    heard_at: float = 0.0
    accepted_at: float = 0.0
    accepted_count: int = 0
    dropped_count: int = 0
    problem: str = ""
    logged: set[Outcome] = field(default_factory=set)
    report: Report | None = None
    fix: Fix | None = None
    leads: deque[float] = field(default_factory=lambda: deque([0.0], _LEADS_KEPT))

    @property
    def clock_lead_seconds(self) -> float:
        """No fix arrives before it is made, so the greatest lead is the clock's own."""
        return max(self.leads)

    def follow(self, report: Report, now: float) -> Fix:
        """The report as a fix on the server's clock, or an `UnusableError`.

        Reports are put in order by the device's own times, so one that is replayed never passes for new.
        """
        lead = report.time - now
        if lead > CLOCK_SKEW_SECONDS:
            problem = f"Its time is {lead:.6g} s ahead. Check its clock and its time zone, and the server's."
            raise UnusableError(Outcome.FUTURE, problem)
        self._check_is_news(report)
        self.leads.append(max(lead, 0.0))
        fix_time = min(report.time - self.clock_lead_seconds, now - _HELD_OVER_SECONDS * report.is_held_over)
        # A newer report stays the newer, though the estimate of the clock has changed in between.
        fix_time = max(fix_time, self.fix.time if self.fix else 0.0)
        self.fix = Fix(report.latitude, report.longitude, self._heading(report), fix_time)
        self.report = report
        return self.fix

    def _check_is_news(self, report: Report) -> None:
        last = self.report
        if last is None or self.fix is None:
            return
        if report.time < last.time:
            raise UnusableError(
                Outcome.SUPERSEDED, "Its reports are older than one that it has already sent."
            )
        is_same_place = self.fix.meters_to(report.latitude, report.longitude) < _SAME_PLACE_METERS
        if is_same_place and report.is_held_over and last.is_held_over:
            raise UnusableError(Outcome.NO_FIX, "It has lost its fix, and repeats its last position.")
        adds_speed = last.meters_per_second is None and report.meters_per_second is not None
        if is_same_place and report.time == last.time and not adds_speed:
            raise UnusableError(Outcome.SUPERSEDED, "It repeats a report that it has already sent.")

    def _heading(self, report: Report) -> float:
        """NaN if it stands still. Without a heading, a moving unit's position would be trusted for too long."""
        if report.meters_per_second is not None and report.meters_per_second < _MOVING_METERS_PER_SECOND:
            return math.nan
        if report.heading_degrees is not None:
            return report.heading_degrees
        if self.report is None or self.fix is None:
            return math.nan
        seconds = report.time - self.report.time
        here = Fix(report.latitude, report.longitude, math.nan, report.time)
        east = self.fix.meters_ahead(here, 90)
        north = self.fix.meters_ahead(here, 0)
        least_meters = min(4 * _MOVING_METERS_PER_SECOND * max(seconds, 1), 2 * _SAME_PLACE_METERS)
        if seconds > STALE_SECONDS or math.hypot(east, north) < least_meters:
            return math.nan
        return math.degrees(math.atan2(east, north)) % 360


class Devices:
    """Every device that has a unit, and the latest of the strangers, whose number has no other bound."""

    def __init__(self) -> None:
        self._known: dict[tuple[str, str], Device] = {}
        self._strangers: dict[tuple[str, str, str], Device] = {}  # the longest silent first
        self._logged_at: deque[float] = deque([-math.inf], _LOG_LINES_A_MINUTE)

    def listed(self) -> list[Device]:
        return [*self._known.values(), *self._strangers.values()]

    def heard(self, *, device_id: str, protocol: str, unit_id: str, sender: str, now: float) -> Device:
        """The device's record, made if need be. `unit_id` is empty if it has no unit."""
        key = device_id[:MAX_ID_CHARACTERS], protocol
        stranger = self._strangers.pop((*key, sender), None)
        device = (
            self._known.pop(key, None)
            or stranger
            or Device(redacted(device_id)[:MAX_ID_CHARACTERS], protocol)
        )
        if unit_id:
            self._known[key] = device
        else:
            self._strangers[*key, sender] = device
            if len(self._strangers) > MAX_STRANGERS:
                del self._strangers[next(iter(self._strangers))]
        device.unit_id = unit_id
        device.sender = sender
        device.heard_at = now
        return device

    def note_dropped(self, device: Device, error: UnusableError) -> None:
        """Each kind of problem is logged once for each device, and a flood of them hardly at all."""
        device.dropped_count += 1
        is_working = device.heard_at - device.accepted_at < STALE_SECONDS
        if error.outcome in _ROUTINE and (is_working or device.problem):
            return
        device.problem = redacted(error.problem)
        has_room = len(self._logged_at) < _LOG_LINES_A_MINUTE or time.monotonic() > self._logged_at[0] + 60
        if has_room and error.outcome not in (*_ROUTINE, *device.logged):
            device.logged.add(error.outcome)
            self._logged_at.append(time.monotonic())
            _logger.warning(
                "position_dropped",
                outcome=error.outcome.value,
                device_id=device.device_id,
                sender=device.sender,
                detail=device.problem,
            )
