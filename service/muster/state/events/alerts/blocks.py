"""The hazards that a message's `<info>` blocks describe, whatever came before it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import shapely
from google.protobuf.timestamp_pb2 import Timestamp

from muster.base.errors import InputError
from muster.network.roads import Roads
from muster.region.hazard_kinds import kind_of_event
from muster.state.areas import MAX_VERTICES, miss_warning, near_region, to_area
from muster.state.checks import CLOCK_SKEW_SECONDS, MAX_TEXT_CHARACTERS, to_timestamp
from muster.state.events.alerts.cap import FIELD, Info, read_shapes, read_time
from muster_client.v1.events_pb2 import HazardDeclared, HazardEffects

MAX_PERIODS = 100
_NEVER = 253_370_678_400  # the eve of the year 9999, which feeds give for "until further notice"

Warn = Callable[[str], None]


class _Period(NamedTuple):
    start: float | None  # None once it has passed
    onset: float | None
    expiry: float | None


def describe_hazards(infos: Sequence[Info], roads: Roads, now: float, warn: Warn) -> list[HazardDeclared]:
    """A hazard for each set of times, with no id, and no effect but its kind.

    They have no area if no block draws one.

    Args:
        infos: The blocks that call for action.
        roads: The region's.
        now: When the message is recorded.
        warn: Told of each part that is left out.
    """
    periods: dict[_Period, list[Info]] = {}
    for info in infos:
        periods.setdefault(_period(info, now, warn), []).append(info)
    if len(periods) > MAX_PERIODS:
        raise InputError(f"its <info> blocks have over {MAX_PERIODS} different sets of times.", FIELD)
    current = {
        period: blocks
        for period, blocks in periods.items()
        if period.expiry is None or period.expiry > (period.start or now)
    }
    if len(current) < len(periods):
        warn("A part of the alert has expired." if current else "The alert has expired.")
    shapes = {period: read_shapes(blocks) for period, blocks in current.items()}
    if not any(shapes.values()):
        return [_hazard(period, blocks) for period, blocks in current.items()]
    if any(info.unmapped_areas for blocks in current.values() for info in blocks):
        warn("Some of its areas have no polygon or circle, and are not part of the hazard.")

    areas = {period: near_region(polygons, roads, FIELD) for period, polygons in shapes.items()}
    areas = {period: area for period, area in areas.items() if not miss_warning(area, roads)}
    if not areas:
        outlines = [polygon.envelope for polygons in shapes.values() for polygon in polygons]
        warn(miss_warning(shapely.GeometryCollection(outlines), roads) or "The area lies outside the region.")
    if shapely.get_num_coordinates(list(areas.values())).sum() > MAX_VERTICES:
        raise InputError(f"it has over {MAX_VERTICES:,} vertices in the region. Simplify it.", FIELD)
    hazards = []
    for period, area in areas.items():
        hazard = _hazard(period, _touching(current[period], area))
        hazard.area.CopyFrom(to_area(area))
        hazards.append(hazard)
    return hazards


def end_time(infos: Sequence[Info], now: float) -> float | None:
    """When an all-clear takes effect, if that lies ahead."""
    times = [_ahead(read_time(info.effective), now) for info in infos]
    return max((time for time in times if time is not None), default=None)


def to_stamp(seconds: float | None) -> Timestamp | None:
    """None for none, and within the years that a Timestamp can hold."""
    return None if seconds is None else to_timestamp(min(max(seconds, 0), _NEVER))


def _period(info: Info, now: float, warn: Warn) -> _Period:
    expiry = read_time(info.expires)
    if info.expires and expiry is None:
        raise InputError(f'<expires> "{info.expires[:40]}" is not a time with its offset from UTC.', FIELD)
    for element, text in (("effective", info.effective), ("onset", info.onset)):
        if text and read_time(text) is None:
            warn(f'<{element}> "{text[:40]}" is not a time with its offset from UTC, and is taken as now.')
    start = _ahead(read_time(info.effective), now)
    return _Period(
        start=start,
        onset=_ahead(read_time(info.onset), start or now),
        expiry=None if expiry is None or expiry >= _NEVER else expiry,
    )


def _ahead(time: float | None, now: float) -> float | None:
    """The sender's clock may run a little fast."""
    return time if time is not None and time > now + CLOCK_SKEW_SECONDS else None


def _touching(infos: list[Info], area: shapely.Geometry) -> list[Info]:
    """A block about another county must not lend the hazard its headline."""
    if len(infos) == 1:
        return infos
    outline = shapely.envelope(area)
    return [
        info for info in infos if any(outline.intersects(shape.envelope) for shape in read_shapes([info]))
    ]


def _hazard(period: _Period, infos: Sequence[Info]) -> HazardDeclared:
    titles = dict.fromkeys(info.title for info in infos if info.title and info.language == infos[0].language)
    kinds = (kind_of_event(info.event) for info in infos)
    return HazardDeclared(
        effects=HazardEffects(kind=next(filter(None, kinds), "")),
        description="; ".join(titles)[:MAX_TEXT_CHARACTERS],
        start_time=to_stamp(period.start),
        onset_time=to_stamp(period.onset),
        expire_time=to_stamp(period.expiry),
    )
