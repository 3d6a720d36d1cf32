"""The units and stock, and the fleet that they make for the dispatch engine."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from muster.base.arrays import Flags, Longs
from muster.engines.dispatch.fleet import Fleet, Roster, Source
from muster.network.link_rules import VehicleSize
from muster.network.snapping import Places
from muster.region.arrival.terms import CLEARED_KNOT_SECONDS, Crew
from muster.region.model import Station
from muster.region.timing import CrewTable
from muster.state import tracks
from muster.state.checks import to_seconds, to_timestamp
from muster.state.jurisdiction import Jurisdiction
from muster.state.tracks import Track
from muster_client.v1.checkpoint_pb2 import LastCall
from muster_client.v1.common_pb2 import LatLng
from muster_client.v1.events_pb2 import (
    UNIT_STATUS_AVAILABLE,
    UNIT_STATUS_EN_ROUTE,
    UNIT_STATUS_ON_SCENE,
    UNIT_STATUS_OUT_OF_SERVICE,
    UnitStatus,
    UnitUpdated,
)

BUSY = (UNIT_STATUS_EN_ROUTE, UNIT_STATUS_ON_SCENE)
# The cached properties of `Apparatus` that a change leaves as they were. In a large fleet, the next dispatch would
# take several times as long to work them out again.
_SAME_UNITS = ("roster_index_of", "station_of", "crew_table", "_station_places")
_SAME_UNITS_AWAY = (*_SAME_UNITS, "on_road", "_sources", "_roster")
_SAME_STATUSES = (*_SAME_UNITS_AWAY, "units", "without_crew", "_free", "_away", "_in_quarters")


class LiveUnit(NamedTuple):
    id: str
    station_id: str
    capabilities: tuple[str, ...]
    partner_id: str
    status: UnitStatus.ValueType
    assumed: bool
    size: VehicleSize


class LocatedFleet(NamedTuple):
    fleet: Fleet
    doubtful: list[str]  # units whose position calls for a warning


@dataclass(frozen=True, eq=False)
class Apparatus:
    """The region's own units and stock, under what events have changed. Positions are kept apart, as
    they change far more often."""

    jurisdiction: Jurisdiction
    updates: Mapping[str, UnitUpdated] = field(default_factory=dict)
    counted: Mapping[str, Mapping[str, int]] = field(default_factory=dict)
    away: frozenset[str] = frozenset()  # units whose position is not at their station
    flagged: frozenset[str] = (
        frozenset()
    )  # units whose latest report was set aside, or left their side of a road in doubt
    last_calls: Mapping[str, LastCall] = field(default_factory=dict)  # of crews that may be on their way back

    def unit(self, unit_id: str) -> LiveUnit | None:
        """None if there is no such unit, or if this import of the region lacks its station."""
        if "units" in vars(self):
            return self.units.get(unit_id)
        base = self.jurisdiction.units.get(unit_id)
        update = self.updates.get(unit_id, _NO_UPDATE)
        station_id = update.station_id or (base.station_id if base else "")
        capabilities = tuple(update.capabilities) or (base.capabilities if base else ())
        if station_id not in self.jurisdiction.stations or not capabilities:
            return None
        partner_changed = update.HasField("cross_staffed_with")
        partner = base.cross_staffed_with if base and not partner_changed else update.cross_staffed_with
        assumed = bool(base and base.assumed and not update.capabilities)
        usual = self.jurisdiction.region.profile.vehicle_size(capabilities)
        size = {
            name: getattr(update, name) or getattr(base, name, None) or figure
            for name, figure in usual._asdict().items()
        }
        return LiveUnit(
            id=unit_id,
            station_id=station_id,
            capabilities=capabilities,
            partner_id=partner,
            status=update.status or UNIT_STATUS_AVAILABLE,
            assumed=assumed,
            size=VehicleSize(**size),
        )

    @cached_property
    def units(self) -> dict[str, LiveUnit]:
        return {
            name: unit
            for name in sorted({*self.jurisdiction.units, *self.updates})
            if (unit := self.unit(name))
        }

    def stock(self, station_id: str) -> dict[str, int]:
        station = self.jurisdiction.stations.get(station_id)
        return {**(station.stock if station else {}), **self.counted.get(station_id, {})}

    def updated(self, change: UnitUpdated) -> "Apparatus":
        """With the fields that `change` sets laid over the unit's own."""
        total = UnitUpdated()
        total.CopyFrom(self.updates.get(change.unit_id, _NO_UPDATE))
        if change.capabilities:
            total.ClearField("capabilities")
        total.MergeFrom(change)
        total.in_quarters = False
        last_calls = self.last_calls
        if change.unit_id in last_calls and (
            change.in_quarters or change.status in (*BUSY, UNIT_STATUS_OUT_OF_SERVICE)
        ):
            last_calls = {name: call for name, call in last_calls.items() if name != change.unit_id}
        changed = replace(self, updates={**self.updates, change.unit_id: total}, last_calls=last_calls)
        before = self.unit(change.unit_id)
        after = changed.unit(change.unit_id)
        if not (before and after and before._replace(status=after.status) == after):
            return changed
        if "units" in vars(self):
            vars(changed)["units"] = {**self.units, after.id: after}
        return self._handing_on(_SAME_UNITS_AWAY, changed)

    def cleared(self, unit_ids: Iterable[str], location: LatLng, time: float) -> "Apparatus":
        """With these crews freed from a call at this place and time. Those freed long before are forgotten."""
        last_calls = {
            name: call
            for name, call in self.last_calls.items()
            if time - to_seconds(call.clear_time) < CLEARED_KNOT_SECONDS[-1]
        }
        for name in unit_ids:
            last_calls[name] = LastCall(unit_id=name, clear_time=to_timestamp(time), location=location)
        return self._handing_on(_SAME_STATUSES, replace(self, last_calls=last_calls))

    def restocked(self, station_id: str, stock: Mapping[str, int]) -> "Apparatus":
        """With these counts in place of the station's. Its other supplies stay."""
        return replace(
            self, counted={**self.counted, station_id: {**self.counted.get(station_id, {}), **stock}}
        )

    def following(self, unit_id: str, track: Track) -> "Apparatus":
        """With `away` and `flagged` brought up to date for one unit; itself if they already are."""
        unit = self.unit(unit_id)
        away = False
        if unit and track.fix:
            station = self.jurisdiction.stations[unit.station_id]
            away = track.fix.meters_to(station.latitude, station.longitude) > tracks.IN_QUARTERS_METERS
        flagged = bool(unit and (track.fault or (away and track.divided_road)))
        if away == (unit_id in self.away) and flagged == (unit_id in self.flagged):
            return self
        changed = replace(
            self, away=_with(self.away, unit_id, away), flagged=_with(self.flagged, unit_id, flagged)
        )
        return self._handing_on(
            _SAME_STATUSES if changed.away == self.away else (*_SAME_UNITS, "units"), changed
        )

    def _handing_on(self, properties: Iterable[str], changed: "Apparatus") -> "Apparatus":
        vars(changed).update({name: vars(self)[name] for name in properties if name in vars(self)})
        return changed

    def is_free(self, unit_id: str) -> bool:
        """Whether it could be sent, wherever it is."""
        return bool(self._free[self.roster_index_of[unit_id]])

    def crew_is_elsewhere(self, unit: LiveUnit) -> bool:
        """Whether the crew that it shares is out on its partner."""
        partner = self.unit(unit.partner_id) if unit.partner_id else None
        if partner is None:
            return False
        return partner.status in BUSY or (partner.id in self.away and unit.id not in self.away)

    @cached_property
    def without_crew(self) -> list[LiveUnit]:
        """The units that are available but for their crews."""
        available = (unit for unit in self.units.values() if unit.status == UNIT_STATUS_AVAILABLE)
        return [unit for unit in available if self.crew_is_elsewhere(unit)]

    def parked_at(self, unit: LiveUnit) -> Station | None:
        """Its station, if it is there and has been sent nowhere."""
        is_parked = unit.id not in self.away and unit.status not in BUSY
        return self.jurisdiction.stations[unit.station_id] if is_parked else None

    @cached_property
    def unmatched(self) -> list[str]:
        units = [
            f"Unit {name}, or its station, is not in the region."
            for name in self.updates
            if name not in self.units
        ]
        return units + [
            f"Station {name} has stock but is not in the region."
            for name in self.counted
            if name not in self.jurisdiction.stations
        ]

    @cached_property
    def roster_index_of(self) -> dict[str, int]:
        """Units come first in the roster, in order of id."""
        return {unit_id: row for row, unit_id in enumerate(self.units)}

    @cached_property
    def station_of(self) -> list[str]:
        """By roster row."""
        return [station_id for station_id, _ in self._sources]

    @cached_property
    def on_road(self) -> Flags:
        """By roster row."""
        on_road = np.zeros(len(self._sources), np.bool_)
        on_road[[self.roster_index_of[name] for name in self.away]] = True
        return on_road

    @cached_property
    def crew_table(self) -> CrewTable:
        """By roster row."""
        crews = []
        for station_id, source in self._sources:
            station = self.jurisdiction.stations[station_id]
            crews.append(
                Crew(source.id if source.crew_id else "", station_id, (station.latitude, station.longitude))
            )
        return self.jurisdiction.timing.crew_table(crews)

    def locate(self, positions: Mapping[str, Track], now: float) -> LocatedFleet:
        """The fleet as it stands at the time `now`, given the track of each unit that has reported a position."""
        fleet = self._in_quarters
        if conditions := self.jurisdiction.timetable.in_force(now):
            fleet = fleet._replace(closing_conditions=conditions)
        if not self.away:
            return LocatedFleet(fleet, sorted(self.flagged))
        names, rows, free = self._away
        table = np.frombuffer(b"".join([positions[name].packed for name in names])).reshape(len(names), -1).T
        meters = table[tracks.SNAP_METERS]
        places = fleet.places.with_rows(
            rows, Places(table[tracks.LINK], table[tracks.FRACTION], table[tracks.FACING], meters, meters)
        )
        age = now - table[tracks.FIX_TIME]
        found = table[tracks.LINK] >= 0
        stale = age > tracks.STALE_SECONDS
        available = fleet.available.copy()
        doubt = fleet.stale_position_seconds.copy()
        lost = (age > tracks.LOST_SECONDS) | (stale & (table[tracks.FAULTY] > 0))
        available[rows] = free & found & ~lost
        moved_on = (age > tracks.EXACT_SECONDS) & (table[tracks.MOVING] > 0)
        # Whichever way it has driven since, it needs about as long again to come back.
        doubt[rows] = age * (stale | moved_on)
        doubtful = sorted(self.flagged.union(names[row] for row in np.flatnonzero(stale | ~found).tolist()))
        return LocatedFleet(
            fleet._replace(places=places, available=available, stale_position_seconds=doubt),
            doubtful,
        )

    @cached_property
    def _sources(self) -> list[tuple[str, Source]]:
        return list(self._list_sources())

    def _list_sources(self) -> Iterator[tuple[str, Source]]:
        for unit in self.units.values():
            depot = f"\0{unit.id}" if unit.id in self.away else unit.station_id
            crew = min(unit.id, unit.partner_id or unit.id)
            yield unit.station_id, Source(unit.id, depot, crew, unit.capabilities, unit.size)
        for station_id in sorted(self.jurisdiction.stations):
            for supply, quantity in sorted(self.stock(station_id).items()):
                if quantity:
                    size = self.jurisdiction.region.profile.vehicle_size([supply])
                    yield station_id, Source(station_id, station_id, "", (supply,), size, quantity)

    @cached_property
    def _free(self) -> Flags:
        units = [
            unit.status == UNIT_STATUS_AVAILABLE and not self.crew_is_elsewhere(unit)
            for unit in self.units.values()
        ]
        return np.array(units + [True] * (len(self._sources) - len(units)), np.bool_)

    @cached_property
    def _away(self) -> tuple[list[str], Longs, Flags]:
        names = sorted(self.away)
        rows = np.array([self.roster_index_of[name] for name in names], np.int64)
        return names, rows, self._free[rows]

    @cached_property
    def _roster(self) -> Roster:
        return Roster([source for _, source in self._sources])

    @cached_property
    def _station_places(self) -> Places:
        rows = [self.jurisdiction.station_row[name] for name in self.station_of]
        return self.jurisdiction.network.stations.take(np.array(rows, np.int64))

    @cached_property
    def _in_quarters(self) -> Fleet:
        return Fleet(
            roster=self._roster,
            places=self._station_places,
            available=self._free,
            stale_position_seconds=np.zeros(len(self._sources)),
        )


_NO_UPDATE = UnitUpdated()


def _with(names: frozenset[str], name: str, member: bool) -> frozenset[str]:
    return names | {name} if member else names - {name}
