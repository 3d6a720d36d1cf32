"""A closure given as a line and a direction, placed on the roads."""

from dataclasses import replace

import numpy as np

from muster.base.arrays import Floats
from muster.base.errors import InputError
from muster.network.geometry import Plane, segment_meters
from muster.network.line_matching import match_line
from muster.network.network import check_coordinates
from muster.network.restrictions import Restriction
from muster.network.roads import Roads
from muster.state import checks
from muster_client.v1 import events_pb2 as events
from muster_client.v1.events_pb2 import RoadLine

MAX_POINTS = 5_000
MAX_LINE_METERS = 500_000
MAX_STREET_NAMES = 20
# A line within about 25° of square to its compass direction says nothing of which end comes first.
CROSSWISE_COSINE = 0.42
_LEAST_METERS = 20.0
_NO_HEADING_METERS = 1.0
_UNMATCHED_METERS = 50.0
_COMPASS = {  # (east, north)
    events.LINE_DIRECTION_NORTHBOUND: (0.0, 1.0),
    events.LINE_DIRECTION_EASTBOUND: (1.0, 0.0),
    events.LINE_DIRECTION_SOUTHBOUND: (0.0, -1.0),
    events.LINE_DIRECTION_WESTBOUND: (-1.0, 0.0),
}


def check_line(line: RoadLine) -> None:
    """Refuse one that could not be placed on any roads."""
    checks.check_range(len(line.points), 1, MAX_POINTS, "line.points")
    checks.check_choice(line.direction, events.LineDirection.values(), "line.direction")
    checks.check_range(len(line.street_names), 0, MAX_STREET_NAMES, "line.street_names")
    for row, name in enumerate(line.street_names):
        checks.check_text(name, f"line.street_names[{row}]")
    for row, point in enumerate(line.points):
        check_coordinates(point.latitude, point.longitude, f"line.points[{row}]")
    meters = segment_meters(points_of(line)).sum()
    if meters > MAX_LINE_METERS:
        raise InputError(f"it is over the limit of {MAX_LINE_METERS // 1000} km.", "line.points")
    if meters < _NO_HEADING_METERS and line.direction not in _COMPASS:
        raise InputError("give two points that differ, or a compass direction.", "line.points")


def points_of(line: RoadLine) -> Floats:
    """Rows of (latitude, longitude)."""
    return np.array([(point.latitude, point.longitude) for point in line.points])


def compass_cosine(line: RoadLine) -> float | None:
    """1 if the line runs in its compass direction, and -1 if against it. None if it lacks either."""
    points = points_of(line)
    span = Plane(*points[0]).to_meters(points[-1])
    meters = float(np.hypot(*span))
    if line.direction not in _COMPASS or meters < _NO_HEADING_METERS:
        return None
    return float(span @ _COMPASS[line.direction]) / meters


def place_line(roads: Roads, line: RoadLine) -> tuple[Restriction, list[str]]:
    """The stretches that it runs along, and what is doubtful about them."""
    points = _long_enough(line)
    cosine = compass_cosine(line)
    if cosine is not None and cosine < -CROSSWISE_COSINE:
        points = points[::-1]
    one_direction = line.direction != events.LINE_DIRECTION_UNSPECIFIED
    stretches, matched_meters = match_line(
        roads, points, one_direction=one_direction, names=line.street_names
    )
    if line.direction == events.LINE_DIRECTION_BOTH_WAYS:
        back, back_meters = match_line(roads, points[::-1], one_direction=True, names=line.street_names)
        back = back.keeping(~np.isin(back.links, stretches.links))
        matched_meters = max(matched_meters, back_meters)
        stretches = replace(
            stretches,
            links=np.append(stretches.links, back.links),
            start=np.append(stretches.start, back.start),
            end=np.append(stretches.end, back.end),
            only_sides=None,
        )
    if not len(stretches.links):
        return stretches, [f"No road runs along the line{' in that direction' * one_direction}."]
    warnings = []
    meters = segment_meters(points).sum()
    if meters - matched_meters > _UNMATCHED_METERS:
        warnings.append(f"A road was found along only {matched_meters:,.0f} m of the line's {meters:,.0f} m.")
    if cosine is not None and abs(cosine) <= CROSSWISE_COSINE:
        warnings.append(
            "The line runs across its compass direction, so it is taken to go from its first point to its last."
        )
    return stretches, warnings


def _long_enough(line: RoadLine) -> Floats:
    """Its points; or for a spot, a short line through it."""
    points = points_of(line)
    if segment_meters(points).sum() >= _LEAST_METERS:
        return points
    plane = Plane(*points[0])
    spans = plane.to_meters(points)
    span = spans[np.hypot(*spans.T).argmax()]
    is_spot = np.hypot(*span) < _NO_HEADING_METERS and line.direction in _COMPASS
    heading = np.array(_COMPASS[line.direction]) if is_spot else span / np.hypot(*span)
    return plane.to_degrees(span / 2 + np.outer([-0.5, 0.5], heading) * _LEAST_METERS)
