"""The seconds of a run that are not on its route, for every unit at once. `arrival/model.py` has the formulas."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from muster.base.arrays import Flags, Floats, Longs
from muster.base.kernels import brief_kernel, leaf_kernel
from muster.region.arrival import terms
from muster.region.arrival.call_types import same_type, type_key
from muster.region.arrival.model import HIGH, LEAD, LOW, START, TYPICAL, Effect
from muster.region.arrival.terms import Call, Cleared, Crew, Kind, Point, Term
from muster.region.profile import Profile

# Times have a long upper tail, so the typical one lies below the middle of its interval.
UNCALIBRATED_TYPICAL_SHARE = 0.4

_SATURDAY = 5
_EVERY_CREW = -1
_NO_POINT = (0.0, 0.0)
_REMEMBERED_KINDS_OF_CALL = 256


class CrewTable(NamedTuple):
    """Crews in their quarters, looked up once for all calls."""

    crews: Sequence[Crew]
    effects: Floats  # by crew, part and quantile
    station: Longs  # by crew, its station's number in the model; -1 if the model does not know it


class ClearedTable(NamedTuple):
    """Crews that may still be coming back from a call, looked up once for all calls at one moment."""

    rows: Longs  # in the `CrewTable`
    effects: Floats  # by crew, nine numbers
    still_out_share: Floats
    points: Floats  # by crew, its station and where it cleared


class Timing:
    """A profile, arranged for quick look-ups."""

    def __init__(self, profile: Profile) -> None:
        self.profile = profile
        self.model = profile.calibration
        effects = self.model.effects if self.model else {}
        self._rows: dict[tuple[Kind, str], int] = {}
        values: list[Effect] = []
        for kind, table in effects.items():
            for key, effect in table.items():
                self._rows[kind, key] = len(values)
                values.append(effect)
        self._values = np.array(values, np.float64).reshape(-1, 9)
        self._call_types = effects.get(Kind.CALL_TYPE, {})
        self._on_road = self._sum([(Kind.ON_ROAD, "all", 1.0)])
        self._detours = np.array([self._sum([(*effect, 1.0)]).ravel() for effect in terms.DETOUR_EFFECTS])
        self._day = _usual_parts(profile.turnout, profile.start)
        self._night = _usual_parts(profile.night_turnout or profile.turnout, profile.start)

        self._stations: dict[str, int] = {}
        by_corner: dict[str, list[tuple[int, int]]] = {}
        for key in effects.get(Kind.APPROACH, ()):
            corner, _, station_id = key.partition(" ")
            station = self._stations.setdefault(station_id, len(self._stations))
            by_corner.setdefault(corner, []).append((station, self._rows[Kind.APPROACH, key]))
        # Rows of (station, row of values), and the range of them that each corner of either grid has.
        pairs: list[tuple[int, int]] = []
        self._approach_spans: dict[str, tuple[int, int]] = {}
        for corner, corner_pairs in by_corner.items():
            self._approach_spans[corner] = (len(pairs), len(pairs) + len(corner_pairs))
            pairs += corner_pairs
        self._place_spans: dict[str, tuple[int, int]] = {}
        for corner in effects.get(Kind.PLACE, ()):
            self._place_spans[corner] = (len(pairs), len(pairs) + 1)
            pairs.append((_EVERY_CREW, self._rows[Kind.PLACE, corner]))
        self._at_corners = np.array(pairs, np.int64).reshape(-1, 2)
        self.call_type = lru_cache(_REMEMBERED_KINDS_OF_CALL)(self._call_type)
        self._placeless_parts = lru_cache(_REMEMBERED_KINDS_OF_CALL)(self._sum_placeless)

    def _call_type(self, name: str) -> str:
        """The model's own key for a type of call; empty if it has none."""
        if not name or not self._call_types:
            return ""
        key = type_key(name)
        return key if key in self._call_types else same_type(name, self._call_types) or ""

    def knows_unit(self, unit_id: str) -> bool:
        """Whether the model was fitted on any of this unit's runs from its quarters."""
        return (Kind.UNIT, unit_id) in self._rows

    def typical_share(self, *, lights: bool) -> float:
        """How far a route's typical seconds lie from its least towards its greatest."""
        if self.model is None:
            return UNCALIBRATED_TYPICAL_SHARE
        return self.model.typical_share if lights else self.model.no_lights_typical_share

    def usual_parts(self, hour: float | None) -> Floats:
        """By part and quantile, the profile's own seconds at an hour, before any effect."""
        night = self.profile.night_share(hour)
        if night in (0, 1):
            return self._night if night else self._day
        return self._day + night * (self._night - self._day)

    def crew_table(self, crews: Sequence[Crew]) -> CrewTable:
        """The part of `parts` that does not depend on the call."""
        effects = np.zeros((len(crews), 3, 3))
        if self.model:
            for row, crew in enumerate(crews):
                for kind, key, weight in terms.quarters_terms(crew):
                    if (index := self._rows.get((kind, key))) is not None:
                        effects[row] += weight * self._values[index].reshape(3, 3)
        stations = np.array([self._stations.get(crew.station_id, -1) for crew in crews], np.int64)
        return CrewTable(crews, effects, stations)

    def cleared_table(
        self, table: CrewTable, cleared: Mapping[int, Cleared], hour: float | None
    ) -> ClearedTable | None:
        """From the last calls of some crews, by row of `table`. None if they make no difference."""
        if not (self.model and cleared):
            return None
        ages = [last_call.seconds_ago for last_call in cleared.values()]
        return ClearedTable(
            rows=np.array(list(cleared), np.int64),
            effects=np.array([self._sum(terms.cleared_time_terms(hour, age)).ravel() for age in ages]),
            still_out_share=np.array([terms.still_out_share(age) for age in ages]),
            points=np.array(
                [(table.crews[row].station_point, last_call.point) for row, last_call in cleared.items()]
            ),
        )

    def parts(self, call: Call, table: CrewTable, on_road: Flags, cleared: ClearedTable | None) -> Floats:
        """Seconds by part (`TURNOUT`, `START`, `LEAD`), crew and quantile (`LOW`, `TYPICAL`, `HIGH`).

        One more row follows those of the crews: that of a usual crew in quarters.

        Args:
            call: Its type must be one that `call_type` gave.
            table: The crews.
            on_road: By crew, whether it is known to be away from its station.
            cleared: For the call's hour.
        """
        corners: list[float] = []
        if self.model:
            grids = (terms.PLACE_METERS, self._place_spans), (terms.APPROACH_METERS, self._approach_spans)
            for meters, spans in grids:
                for corner, weight in terms.grid_corners(call.point, meters, self.model.grid_latitude):
                    if span := spans.get(corner):
                        corners += (*span, weight)
        own = table.effects
        if cleared:
            weights = terms.detour_weights(call.point, cleared.points) * cleared.still_out_share[:, None]
            own = own.copy()
            own[cleared.rows] += (cleared.effects + weights @ self._detours).reshape(-1, 3, 3)
        shared = self._placeless_parts(Call(_NO_POINT, call.hour, call.weekend, call.lights, call.call_type))
        at_place = np.array(corners), self._at_corners, self._values
        return _parts(shared, own, table.station, on_road, self._on_road, *at_place)

    def run_parts(self, call: Call, crew: Crew) -> Floats:
        """`parts`, for one crew on one call of any type."""
        call = call._replace(call_type=self.call_type(call.call_type))
        table = self.crew_table([crew])
        cleared = self.cleared_table(table, {0: crew.cleared} if crew.cleared else {}, call.hour)
        parts: Floats = self.parts(call, table, np.array([crew.on_road]), cleared)[:, 0]
        return parts

    def _sum_placeless(self, call: Call) -> Floats:
        return self.usual_parts(call.hour) + self._sum(terms.placeless_terms(call))

    def _sum(self, wanted: Iterable[Term]) -> Floats:
        rows = []
        weights = []
        for kind, key, weight in wanted:
            row = self._rows.get((kind, key))
            if row is not None:
                rows.append(row)
                weights.append(weight)
        total: Floats = np.dot(weights, self._values.take(rows, axis=0)).reshape(3, 3)
        return total


def call_at(point: Point, local_time: datetime, *, lights: bool, call_type: str) -> Call:
    """A call made at a time on the region's clock."""
    return Call(point, hour_of(local_time), local_time.weekday() >= _SATURDAY, lights, call_type)


def hour_of(local_time: datetime) -> float:
    """To the minute."""
    return local_time.hour + local_time.minute / 60


def _usual_parts(turnout: tuple[float, float], start: tuple[float, float]) -> Floats:
    intervals = (turnout, start, turnout)
    return np.array([(low, low + UNCALIBRATED_TYPICAL_SHARE * (high - low), high) for low, high in intervals])


@brief_kernel
def _parts(
    shared: Floats,
    own: Floats,
    station: Longs,
    on_road: Flags,
    on_road_effect: Floats,
    corners: Floats,
    at_corners: Longs,
    values: Floats,
) -> Floats:
    """Add up each crew's parts.

    Args:
        shared: By part and quantile, the seconds that every crew has, wherever the call is.
        own: By crew, part and quantile, the effects that a crew has in quarters.
        station: By crew, its station's number.
        on_road: By crew.
        on_road_effect: By part and quantile.
        corners: Three numbers for each corner of the call's squares: its range of `at_corners`, and its weight.
        at_corners: Rows of (a station's number or _EVERY_CREW, row of `values`).
        values: Nine numbers for each effect.
    """
    usual = shared.copy().reshape(9)
    approach = np.zeros((station.max() + 2 if len(station) else 0, 9))  # the last is for an unknown station
    for first in range(0, len(corners), 3):
        for pair in range(int(corners[first]), int(corners[first + 1])):
            number = at_corners[pair, 0]
            for index in range(9):
                seconds = corners[first + 2] * values[at_corners[pair, 1], index]
                if number == _EVERY_CREW:
                    usual[index] += seconds
                elif number < len(approach) - 1:
                    approach[number, index] += seconds

    parts = np.empty((3, len(own) + 1, 3))
    for crew in range(len(own) + 1):
        for part in range(3):
            for quantile in range(3):
                seconds = usual[3 * part + quantile]
                if crew < len(own) and on_road[crew]:
                    seconds = on_road_effect[part, quantile] + (seconds if part == START else 0.0)
                elif crew < len(own):
                    seconds += own[crew, part, quantile] + approach[station[crew], 3 * part + quantile]
                parts[part, crew, quantile] = seconds
    _put_in_order(parts)
    return parts


@leaf_kernel
def _put_in_order(parts: Floats) -> None:
    """Keep every time at or above zero, with its three values in order."""
    for crew in range(parts.shape[1]):
        for quantile in range(3):  # until the end, LEAD holds the lead and the start together
            parts[LEAD, crew, quantile] += parts[START, crew, quantile]
        for part in range(3):
            if part == LEAD:  # an arrival is never sooner than its own travel
                for quantile in range(3):
                    parts[LEAD, crew, quantile] = max(
                        parts[LEAD, crew, quantile], parts[START, crew, quantile]
                    )
            typical = max(parts[part, crew, TYPICAL], 0.0)
            parts[part, crew, LOW] = min(max(parts[part, crew, LOW], 0.0), typical)
            parts[part, crew, TYPICAL] = typical
            parts[part, crew, HIGH] = max(parts[part, crew, HIGH], typical)
        for quantile in range(3):
            parts[LEAD, crew, quantile] -= parts[START, crew, quantile]
