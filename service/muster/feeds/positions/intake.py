"""Where every report comes, whatever its protocol: it is matched to a unit, and then recorded or counted."""

import asyncio
import math
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import structlog
from prometheus_client import Counter, Gauge

from muster.base.errors import InputError
from muster.feeds.positions.device_table import read_device_table
from muster.feeds.positions.devices import Device, Devices
from muster.feeds.positions.recorder import AUTHOR, Recorder
from muster.feeds.positions.reports import Outcome, Report, UnusableError
from muster.server.precedence import Precedence
from muster.server.runtime import Runtime
from muster.state.checks import to_seconds
from muster.state.snapshot import Snapshot
from muster.state.tracks import STALE_SECONDS, Fix, Track
from muster_client.v1.events_pb2 import LogEntry

TABLE_CHECK_SECONDS = 2.0
_ROUNDING_SECONDS = 2.0  # most devices give whole seconds
_SAME_TIME_SECONDS = 0.001  # the log keeps microseconds

_logger = structlog.get_logger()


class Origin(NamedTuple):
    """Where a message came from."""

    sender: str  # an IP address
    protocol: str = ""
    principal: str = ""


class Intake:
    """It belongs to the event loop. `table_fault` says why the device table on disk is not the one in use."""

    def __init__(self, runtime: Runtime, precedence: Precedence) -> None:
        self.devices = Devices()
        self.recorder = Recorder(runtime.store, precedence)
        self.table_fault = ""
        self._store = runtime.store
        self._table: dict[str, str] = {}
        self._table_version: tuple[int, ...] = ()
        self._in_quarters_at: dict[str, float] = {}
        registry = runtime.metrics.registry
        reports = Counter(
            "muster_position_reports", "Messages from devices, by their fate.", ["outcome"], registry=registry
        )
        self._counts = {outcome: reports.labels(outcome.value) for outcome in Outcome}
        working = Gauge(
            "muster_position_devices", "Devices with a report accepted in the last minute.", registry=registry
        )
        working.set_function(self._working_devices)

    @classmethod
    async def start(cls, runtime: Runtime, precedence: Precedence) -> "Intake":
        """It runs until the server stops."""
        intake = cls(runtime, precedence)
        if path := runtime.settings.position_devices:
            await asyncio.to_thread(intake._read_table, path)
            runtime.start_task(lambda: intake._follow_table(path), "device table")
        runtime.parts.append(intake)
        runtime.store.listeners.append(intake._note_returns)
        runtime.start_task(intake.recorder.run, "position recorder")
        return intake

    def take(self, report: Report, origin: Origin, now: float) -> tuple[Device, UnusableError | None]:
        """The report's device, and why the report was dropped if it was. `now` is when it arrived."""
        device = self._heard(report.device_id, origin, now)
        try:
            if not device.unit_id:
                raise self._unknown(report.device_id)
            fix = device.follow(report, now)
            self._check_is_newest(device.unit_id, fix)
        except UnusableError as error:
            if error.outcome is Outcome.FUTURE:
                self._flag(device.unit_id, report, origin.principal, now)
            self._dropped(device, error)
            return device, error
        self.recorder.add(device.unit_id, fix, origin.principal)
        self._counts[Outcome.ACCEPTED].inc()
        device.accepted_count += 1
        device.accepted_at = now
        device.problem = ""
        return device, None

    def drop(self, error: UnusableError, origin: Origin, now: float) -> None:
        """Account for a message that gave no report."""
        self._dropped(self._heard(error.device_id, origin, now), error)

    def doubt_about(self, unit_id: str) -> str:
        """What the picture finds wrong with the unit's position, if anything."""
        snapshot = self._store.current
        track = snapshot.tracks.get(unit_id, Track())
        warning = track.warning(time.time(), in_quarters=unit_id not in snapshot.apparatus.away)
        return warning and f"{unit_id}: {warning}."

    def _heard(self, device_id: str, origin: Origin, now: float) -> Device:
        return self.devices.heard(
            device_id=device_id,
            protocol=origin.protocol if device_id else "",
            unit_id=unit_id if self._is_unit(unit_id := self._named_unit(device_id)) else "",
            sender=origin.sender,
            now=now,
        )

    def _dropped(self, device: Device, error: UnusableError) -> None:
        self._counts[error.outcome].inc()
        self.devices.note_dropped(device, error)

    def _is_unit(self, unit_id: str) -> bool:
        apparatus = self._store.current.apparatus
        return unit_id in apparatus.jurisdiction.units or (
            unit_id in apparatus.updates and apparatus.unit(unit_id) is not None
        )

    def _named_unit(self, device_id: str) -> str:
        if device_id in self._table:
            return self._table[device_id]
        # A spreadsheet saves TAIP's 0017 as 17.
        if device_id.startswith("0") and device_id.isdigit() and not self._is_unit(device_id):
            return self._table.get(device_id.lstrip("0"), device_id)
        return device_id

    def _unknown(self, device_id: str) -> UnusableError:
        unit_id = self._named_unit(device_id)
        if unit_id == device_id:
            problem = (
                "No unit has this id. Set the device's id to its unit's, or list it in --position-devices."
            )
        elif unit_id:
            problem = f'The device table gives it the unit "{unit_id}", and there is no such unit.'
        else:
            problem = "The device table gives it no unit."
        return UnusableError(Outcome.UNKNOWN_DEVICE, problem)

    def _check_is_newest(self, unit_id: str, fix: Fix) -> None:
        if fix.time < self.recorder.newest_time(unit_id) - _SAME_TIME_SECONDS:
            raise UnusableError(Outcome.SUPERSEDED, "A later position of its unit is known.")
        if fix.time < self._in_quarters_at.get(unit_id, 0.0) - _ROUNDING_SECONDS:
            raise UnusableError(Outcome.SUPERSEDED, "Its unit has since been reported in quarters.")

    def _flag(self, unit_id: str, report: Report, principal: str, now: float) -> None:
        """Record a report from the future if the unit has no other. The picture sets it aside, and warns in each
        answer, where it would otherwise take a unit on the road to be in quarters."""
        is_flagged = bool(self._store.current.tracks.get(unit_id, Track()).fault)
        if not is_flagged and now - self.recorder.newest_time(unit_id) > STALE_SECONDS:
            ahead = min(report.time, now + 86_400)
            self.recorder.add(unit_id, Fix(report.latitude, report.longitude, math.nan, ahead), principal)

    def _note_returns(self, _: Snapshot, entries: Sequence[LogEntry]) -> None:
        """The picture forgets the track of a unit that is back in quarters, and with it what would be older."""
        for entry in (entry for entry in entries if entry.author != AUTHOR):
            for event in (event for event in entry.events if event.unit_updated.in_quarters):
                stamp = event.occur_time if event.HasField("occur_time") else entry.record_time
                self._in_quarters_at[event.unit_updated.unit_id] = to_seconds(stamp)

    def _working_devices(self) -> int:
        since = time.time() - STALE_SECONDS
        return len({device.device_id for device in self.devices.listed() if device.accepted_at > since})

    def _read_table(self, path: Path) -> None:
        """Unless it is as it was at the last attempt."""
        try:
            status = path.stat()
        except OSError as error:
            self._table_version = ()
            raise InputError(f"it cannot be read: {error.strerror}.", str(path)) from error
        if (version := (status.st_ino, status.st_mtime_ns, status.st_size)) != self._table_version:
            self._table_version = version
            self._table = read_device_table(path)
            self.table_fault = ""
            _logger.info("device_table_read", devices=len(self._table))

    async def _follow_table(self, path: Path) -> None:
        while True:
            await asyncio.sleep(TABLE_CHECK_SECONDS)
            try:
                await asyncio.to_thread(self._read_table, path)
            except InputError as error:
                fault = f"The last good device table is still in use. {error}"
                if fault != self.table_fault:
                    _logger.error("device_table_refused", error=str(error))
                self.table_fault = fault
