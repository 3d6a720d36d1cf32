"""Where a unit is, and how far its reports can be believed."""

import math
import struct
from typing import NamedTuple

import numpy as np

from muster.errors import InputError
from muster.live.checks import CLOCK_SKEW_SECONDS, to_seconds, to_timestamp
from muster.network.geometry import METERS_PER_DEGREE
from muster.network.network import RoadNetwork, check_coordinates
from muster_client.v1.common_pb2 import LatLng
from muster_client.v1.events_pb2 import UnitMoved
from muster_client.v1.picture_pb2 import UnitPosition

IN_QUARTERS_METERS = 75.0
# A moving unit's fix is exact for this long, and a standing unit's until it is stale.
EXACT_SECONDS = 5.0
STALE_SECONDS = 60.0
LOST_SECONDS = 600.0
_TOP_METERS_PER_SECOND = 55.0
_FIX_ERROR_METERS = 200.0

# The columns of `Track.packed`.
LINK, FRACTION, FACING, SNAP_METERS, FIX_TIME, MOVING, FAULTY = range(7)
_PACKED = struct.Struct("7d")


class Fix(NamedTuple):
    latitude: float
    longitude: float
    heading_degrees: float  # NaN if it gave none
    time: float

    def meters_to(self, latitude: float, longitude: float) -> float:
        east = (longitude - self.longitude) * math.cos(math.radians(self.latitude))
        return math.hypot(latitude - self.latitude, east) * METERS_PER_DEGREE

    def could_lead_to(self, later: "Fix") -> bool:
        reach = abs(later.time - self.time) * _TOP_METERS_PER_SECOND + _FIX_ERROR_METERS
        return self.meters_to(later.latitude, later.longitude) <= reach

    def to_proto(self) -> UnitPosition:
        return UnitPosition(
            location=LatLng(latitude=self.latitude, longitude=self.longitude),
            heading_degrees=None if math.isnan(self.heading_degrees) else self.heading_degrees,
            fix_time=to_timestamp(self.time),
        )

    @classmethod
    def from_proto(cls, position: UnitPosition) -> "Fix":
        heading = position.heading_degrees if position.HasField("heading_degrees") else math.nan
        return cls(
            position.location.latitude, position.location.longitude, heading, to_seconds(position.fix_time)
        )


class Track(NamedTuple):
    fix: Fix | None = None  # the last that was believed
    fault: str = ""  # why the latest report was not
    doubted: Fix | None = None  # a jump, which is believed if the next report follows from it
    on_network: bool = False
    packed: bytes = b""  # so that a whole fleet's array is one join

    def warning(self, now: float, *, in_quarters: bool) -> str:
        if self.fix is None or in_quarters:
            return f"{self.fault}; it is taken to be in quarters" if self.fault else ""
        age = now - self.fix.time
        if not self.on_network:
            return "its position is outside the region, so it is left out"
        if self.fault:
            return f"{self.fault}; {'it is left out' if age > STALE_SECONDS else 'its position before that is used'}"
        if age > STALE_SECONDS:
            outcome = "it is left out" if age > LOST_SECONDS else "that much is added to its latest arrival"
            return f"its position is {age:,.0f} s old, so {outcome}"
        return ""


def place(network: RoadNetwork, fix: Fix | None, fault: str = "", doubted: Fix | None = None) -> Track:
    if fix is None:
        return Track(None, fault, doubted)
    link, fraction, facing, meters, _ = network.snap_origins(
        np.array(fix[:2]), np.array([fix.heading_degrees])
    )
    moving = not math.isnan(fix.heading_degrees)
    packed = _PACKED.pack(link[0], fraction[0], facing[0], meters[0], fix.time, moving, bool(fault))
    return Track(fix, fault, doubted, bool(link[0] >= 0), packed)


def follow(network: RoadNetwork, track: Track, report: UnitMoved, sent: float, received: float) -> Track:
    """The track after a report; the same track if the report is older than what it has."""
    latitude, longitude = report.location.latitude, report.location.longitude
    try:
        check_coordinates(latitude, longitude, "")
    except InputError as error:
        return place(network, track.fix, f"its last report was set aside ({error.message.rstrip('.')})")
    if not 0 <= report.age_seconds <= sent or sent > received + CLOCK_SKEW_SECONDS:
        return place(network, track.fix, "its last report was set aside (its time or age is impossible)")
    has_heading = report.HasField("heading_degrees") and 0 <= report.heading_degrees <= 360
    fix_time = to_seconds(to_timestamp(min(sent, received) - report.age_seconds))
    fix = Fix(latitude, longitude, report.heading_degrees if has_heading else math.nan, fix_time)
    if track.fix is not None and fix.time < track.fix.time:
        return track
    confirmed = track.doubted is not None and track.doubted.could_lead_to(fix)
    if track.fix is not None and track.on_network and not (confirmed or track.fix.could_lead_to(fix)):
        jump = track.fix.meters_to(latitude, longitude)
        fault = (
            f"its last report was set aside (a jump of {jump:,.0f} m in {fix.time - track.fix.time:,.0f} s)"
        )
        return place(network, track.fix, fault, fix)
    return place(network, fix)
