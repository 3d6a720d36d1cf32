"""Where a unit is, and how far its reports can be believed."""

import math
import struct
from typing import NamedTuple

import numpy as np

from muster.base.errors import InputError
from muster.network.geometry import METERS_PER_DEGREE
from muster.network.network import RoadNetwork, check_coordinates
from muster.region.model import Station
from muster.state.checks import CLOCK_SKEW_SECONDS, to_seconds, to_timestamp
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
# A receiver indoors drifts this far from its station, and now and then as far as the next figure.
_DRIFT_METERS = 250.0
_WILD_FIX_METERS = 1_000.0
_OFF_ROAD_METERS = 30.0
_CONFIRM_SECONDS = 120.0
# A unit that gives no heading keeps its last one while each fix is this near the one before.
_CREEP_METERS = 300.0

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

    def meters_ahead(self, later: "Fix", heading_degrees: float) -> float:
        """How far a later fix lies from this one in the direction of a heading. Below 0 if it is behind."""
        east = (later.longitude - self.longitude) * math.cos(math.radians(self.latitude))
        heading = math.radians(heading_degrees)
        north = later.latitude - self.latitude
        return (east * math.sin(heading) + north * math.cos(heading)) * METERS_PER_DEGREE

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
    doubted: Fix | None = None  # a jump or a stray fix, which is believed if the next report follows from it
    on_network: bool = False
    packed: bytes = b""  # so that a whole fleet's array is one join
    last_heading_degrees: float = math.nan  # of a unit that has since stopped
    divided_road: str = ""  # the road on either side of which it may be

    def warning(self, now: float, *, in_quarters: bool) -> str:
        if self.fix is None or in_quarters:
            return f"{self.fault}; it is taken to be in quarters" if self.fault else ""
        age = now - self.fix.time
        if not self.on_network:
            return "its position is outside the region, so it is left out"
        if self.fault:
            outcome = "it is left out" if age > STALE_SECONDS else "its position before that is used"
            return f"{self.fault}; {outcome}"
        if age > STALE_SECONDS:
            outcome = "it is left out" if age > LOST_SECONDS else "that much is added to its latest arrival"
            return f"its position is {age:,.0f} s old, so {outcome}"
        if self.divided_road:
            return (
                f"it gives no heading and may be on either side of {self.divided_road}, so it may take longer"
            )
        return ""


def place(
    network: RoadNetwork,
    fix: Fix | None,
    *,
    last_heading_degrees: float = math.nan,
    fault: str = "",
    doubted: Fix | None = None,
) -> Track:
    """Put a fix on the roads.

    Args:
        network: The roads.
        fix: The last position that was believed, if there is one.
        last_heading_degrees: If that fix has no heading, the one that the unit had before it stopped.
        fault: Why the latest report was not believed, if it was not.
        doubted: That report, if the next one could yet confirm it.
    """
    if fix is None:
        return Track(None, fault, doubted)
    point = np.array([fix.latitude, fix.longitude])
    snapped = network.snap_units(point, np.array([fix.heading_degrees]))
    divided_road = ""
    if math.isnan(fix.heading_degrees) and snapped.link[0] >= 0:
        link = int(snapped.link[0])
        if not math.isnan(last_heading_degrees):
            # Its heading chooses between two carriageways, but it may have turned into any other road.
            if network.runs_against(link, float(snapped.fraction[0]), last_heading_degrees):
                snapped = network.snap_units(point, np.array([last_heading_degrees]))
        elif network.other_carriageway(fix.latitude, fix.longitude, link) is not None:
            divided_road = network.roads.name(link) or "a divided road"
    moving = not math.isnan(fix.heading_degrees)
    packed = _PACKED.pack(
        snapped.link[0],
        snapped.fraction[0],
        snapped.facing[0],
        snapped.snap_meters[0],
        fix.time,
        moving,
        bool(fault),
    )
    return Track(
        fix=fix,
        fault=fault,
        doubted=doubted,
        on_network=bool(snapped.link[0] >= 0),
        packed=packed,
        last_heading_degrees=last_heading_degrees,
        divided_road=divided_road,
    )


def follow(
    network: RoadNetwork,
    track: Track,
    report: UnitMoved,
    *,
    sent: float,
    received: float,
    parked_at: Station | None,
) -> Track:
    """The track after a report; the same track if the report is older than what it has.

    Args:
        network: The roads.
        track: The unit's track so far.
        report: Its new position.
        sent: When the report says that it was sent, in seconds since the epoch.
        received: When it was recorded.
        parked_at: Its station, if it was there and has been sent nowhere.
    """

    def set_aside(cause: str, doubted: Fix | None = None) -> Track:
        fault = f"its last report was set aside ({cause})"
        return place(
            network, track.fix, last_heading_degrees=track.last_heading_degrees, fault=fault, doubted=doubted
        )

    latitude, longitude = report.location.latitude, report.location.longitude
    try:
        check_coordinates(latitude, longitude, "")
    except InputError as error:
        return set_aside(error.message.rstrip("."))
    if not 0 <= report.age_seconds <= sent or sent > received + CLOCK_SKEW_SECONDS:
        return set_aside("its time or age is impossible")
    has_heading = report.HasField("heading_degrees") and 0 <= report.heading_degrees <= 360
    fix_time = to_seconds(to_timestamp(min(sent, received) - report.age_seconds))
    fix = Fix(latitude, longitude, report.heading_degrees if has_heading else math.nan, fix_time)
    if track.fix is not None and fix.time < track.fix.time:
        return track
    confirmed = track.doubted is not None and track.doubted.could_lead_to(fix)
    if track.fix is not None and track.on_network and not (confirmed or track.fix.could_lead_to(fix)):
        jump = track.fix.meters_to(latitude, longitude)
        return set_aside(f"a jump of {jump:,.0f} m in {fix.time - track.fix.time:,.0f} s", fix)
    if parked_at and _may_be_drift(network, fix, parked_at, track.doubted):
        meters = fix.meters_to(parked_at.latitude, parked_at.longitude)
        return set_aside(f"{meters:,.0f} m from its station, which may be drift", fix)
    return place(network, fix, last_heading_degrees=_kept_heading(track, fix))


def _may_be_drift(network: RoadNetwork, fix: Fix, station: Station, doubted: Fix | None) -> bool:
    """Whether a parked unit could give this fix. A second one settles it, unless both are close by and on no road."""
    meters = fix.meters_to(station.latitude, station.longitude)
    if not IN_QUARTERS_METERS < meters <= _WILD_FIX_METERS:
        return False
    confirmed = (
        doubted is not None and 0 < fix.time - doubted.time <= _CONFIRM_SECONDS and doubted.could_lead_to(fix)
    )
    road_meters = network.snap_units(np.array([fix.latitude, fix.longitude])).nearest_meters[0]
    off_road = math.isnan(fix.heading_degrees) and road_meters > _OFF_ROAD_METERS
    if meters <= _DRIFT_METERS:
        return off_road or not confirmed
    return off_road and not confirmed


def _kept_heading(track: Track, fix: Fix) -> float:
    before = track.fix
    if before is None or not math.isnan(fix.heading_degrees):
        return math.nan
    heading = track.last_heading_degrees if math.isnan(before.heading_degrees) else before.heading_degrees
    # However far on, a fix that lies straight ahead is still on that carriageway.
    meters = before.meters_to(fix.latitude, fix.longitude)
    ahead = before.meters_ahead(fix, heading)
    keeps = ahead > -_OFF_ROAD_METERS if meters <= _CREEP_METERS else ahead > 0.9 * meters
    return heading if keeps else math.nan
