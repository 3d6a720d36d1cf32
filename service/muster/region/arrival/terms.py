"""What a dispatcher knows of a run before it starts, and the terms of the model that each fact calls up.

A time is a weighted sum of effects, each looked up by its kind and key. The fit and the service both list
their terms here, so they cannot differ.
"""

import math
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from muster.base.arrays import Floats

HOURS_BETWEEN_KNOTS = 3
PLACE_METERS = 250.0
APPROACH_METERS = 500.0
# A crew's time since it cleared its last call is placed between these. At the last, it makes no difference.
CLEARED_KNOT_SECONDS = (0.0, 120.0, 300.0, 600.0, 1200.0)
BACK_HOME_SECONDS = 600.0  # by when the place of that call makes none

_METERS_PER_DEGREE = 111_195.0
_STILL_OUT_SECONDS = 120.0
_SHORT_DETOUR_KILOMETERS = 1.0


class Kind(StrEnum):
    """The values name the tables of a profile file."""

    BASE = "base"
    NO_LIGHTS = "no_lights"
    HOUR = "hour"
    WEEKEND_HOUR = "weekend_hour"
    NO_LIGHTS_HOUR = "no_lights_hour"
    CALL_TYPE = "call_type"
    PLACE = "place"
    STATION = "station"
    UNIT = "unit"
    APPROACH = "approach"  # of one station to one place
    CLEARED = "cleared"
    CLEARED_HOUR = "cleared_hour"
    CLEARED_DETOUR = "cleared_detour"
    CLEARED_FAR = "cleared_far"  # for each kilometre beyond a short detour
    ON_ROAD = "on_road"


DETOUR_EFFECTS = (
    (Kind.CLEARED_DETOUR, "nearer"),
    (Kind.CLEARED_DETOUR, "farther"),
    (Kind.CLEARED_FAR, "all"),
)

Point = tuple[float, float]  # latitude and longitude
Term = tuple[Kind, str, float]  # which effect, by kind and key, and its weight


class Call(NamedTuple):
    """The facts that are the same for every unit."""

    point: Point
    hour: float | None  # on the region's clock, from 0 to 24
    weekend: bool = False
    lights: bool = True
    call_type: str = ""


class Cleared(NamedTuple):
    """When and where a crew was last freed."""

    seconds_ago: float
    point: Point


class Crew(NamedTuple):
    unit_id: str
    station_id: str
    station_point: Point
    on_road: bool = False  # known to be away from its station
    cleared: Cleared | None = None


def call_terms(call: Call, grid_latitude: float) -> list[Term]:
    """The terms that count for every unit. The grid of places is square at `grid_latitude`."""
    corners = grid_corners(call.point, PLACE_METERS, grid_latitude)
    return placeless_terms(call) + [(Kind.PLACE, corner, weight) for corner, weight in corners]


def placeless_terms(call: Call) -> list[Term]:
    """Those of `call_terms` that are the same wherever the call is."""
    terms = [(Kind.BASE, "all", 1.0)]
    terms += _hour_terms(Kind.HOUR, call.hour, 1.0)
    if call.weekend:
        terms += _hour_terms(Kind.WEEKEND_HOUR, call.hour, 1.0)
    if not call.lights:
        terms.append((Kind.NO_LIGHTS, "all", 1.0))
        terms += _hour_terms(Kind.NO_LIGHTS_HOUR, call.hour, 1.0)
    if call.call_type:
        terms.append((Kind.CALL_TYPE, call.call_type, 1.0))
    return terms


def quarters_terms(crew: Crew) -> list[Term]:
    """The terms of a crew in quarters that are the same for every call."""
    terms = [(Kind.STATION, crew.station_id, 1.0), (Kind.UNIT, crew.unit_id, 1.0)]
    return [(kind, key, weight) for kind, key, weight in terms if key]


def cleared_terms(call: Call, station_point: Point, cleared: Cleared) -> list[Term]:
    """The terms of a crew that has just cleared, and may be anywhere between that call and its station."""
    terms = cleared_time_terms(call.hour, cleared.seconds_ago)
    if share := still_out_share(cleared.seconds_ago):
        (weights,) = detour_weights(call.point, np.array([[station_point, cleared.point]])).tolist()
        pairs = zip(DETOUR_EFFECTS, weights, strict=True)
        terms += [(kind, key, share * weight) for (kind, key), weight in pairs if weight]
    return terms


def cleared_time_terms(hour: float | None, seconds_ago: float) -> list[Term]:
    """Those of `cleared_terms` that are the same wherever the call is."""
    terms = []
    knots = CLEARED_KNOT_SECONDS
    for index in range(len(knots) - 1):
        if knots[index] <= seconds_ago < knots[index + 1]:
            share = (seconds_ago - knots[index]) / (knots[index + 1] - knots[index])
            terms.append((Kind.CLEARED, f"{knots[index]:.0f}", 1 - share))
            if index + 2 < len(knots):
                terms.append((Kind.CLEARED, f"{knots[index + 1]:.0f}", share))
    if still_out := still_out_share(seconds_ago):
        terms += _hour_terms(Kind.CLEARED_HOUR, hour, still_out)
    return terms


def still_out_share(seconds_ago: float) -> float:
    """From 1 for a crew that has only just cleared, to 0 for one that is surely home."""
    if not 0 <= seconds_ago < BACK_HOME_SECONDS:
        return 0.0
    return min((BACK_HOME_SECONDS - seconds_ago) / (BACK_HOME_SECONDS - _STILL_OUT_SECONDS), 1.0)


def detour_weights(call_point: Point, crew_points: Floats) -> Floats:
    """By crew, the weight of each of `DETOUR_EFFECTS` while it is still out.

    `crew_points` has two for each crew: its station, and where it cleared.
    """
    north = crew_points[..., 0] - call_point[0]
    east = (crew_points[..., 1] - call_point[1]) * np.cos(np.radians(crew_points[..., 0]))
    from_station, from_last_call = np.hypot(north, east).T * (_METERS_PER_DEGREE / 1000)
    detour = from_last_call - from_station
    kilometers = np.column_stack((-detour, detour, detour - _SHORT_DETOUR_KILOMETERS))
    return kilometers.clip(0.0, (_SHORT_DETOUR_KILOMETERS, _SHORT_DETOUR_KILOMETERS, np.inf))


def run_terms(call: Call, crew: Crew, grid_latitude: float) -> list[Term]:
    """All the terms of one unit on one call."""
    terms = call_terms(call, grid_latitude)
    if crew.on_road:
        return [*terms, (Kind.ON_ROAD, "all", 1.0)]
    terms += quarters_terms(crew)
    for corner, weight in grid_corners(call.point, APPROACH_METERS, grid_latitude):
        terms.append((Kind.APPROACH, f"{corner} {crew.station_id}", weight))
    if crew.cleared:
        terms += cleared_terms(call, crew.station_point, crew.cleared)
    return terms


def grid_corners(point: Point, meters: float, grid_latitude: float) -> list[tuple[str, float]]:
    """The four corners of a point's square, weighted so that an effect has no step at the square's edge."""
    latitude, longitude = point
    row, up = divmod(latitude * _METERS_PER_DEGREE / meters, 1)
    column, across = divmod(
        longitude * _METERS_PER_DEGREE * math.cos(math.radians(grid_latitude)) / meters, 1
    )
    south = int(row)
    west = int(column)
    return [
        (f"{south},{west}", (1 - up) * (1 - across)),
        (f"{south},{west + 1}", (1 - up) * across),
        (f"{south + 1},{west}", up * (1 - across)),
        (f"{south + 1},{west + 1}", up * across),
    ]


def _hour_terms(kind: Kind, hour: float | None, weight: float) -> list[Term]:
    if hour is None:
        return []
    knot, share = divmod(hour / HOURS_BETWEEN_KNOTS, 1)
    before = int(knot) * HOURS_BETWEEN_KNOTS
    return [
        (kind, str(before % 24), weight * (1 - share)),
        (kind, str((before + HOURS_BETWEEN_KNOTS) % 24), weight * share),
    ]
