"""The units and stock, and the fleet that they make for the dispatch engine."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from muster.arrays import Flags, Longs
from muster.dispatch.fleet import Fleet, Roster, Source
from muster.live import tracks
from muster.live.tracks import Track
from muster.live.world import World
from muster.network.snapping import Places
from muster_client.v1.events_pb2 import (
    UNIT_STATUS_AVAILABLE,
    UNIT_STATUS_EN_ROUTE,
    UNIT_STATUS_ON_SCENE,
    UnitStatus,
    UnitUpdated,
)

BUSY = (UNIT_STATUS_EN_ROUTE, UNIT_STATUS_ON_SCENE)


class Unit(NamedTuple):
    id: str
    station_id: str
    capabilities: tuple[str, ...]
    partner_id: str
    status: UnitStatus.ValueType
    assumed: bool


class Located(NamedTuple):
    fleet: Fleet
    doubtful: list[str]  # units whose position calls for a warning


@dataclass(frozen=True, eq=False)
class Apparatus:
    """The region's own units and stock, under what events have changed. Positions are kept apart, as
    they change far more often."""

    world: World
    updates: Mapping[str, UnitUpdated] = field(default_factory=dict)
    counted: Mapping[str, Mapping[str, int]] = field(default_factory=dict)
    away: frozenset[str] = frozenset()  # units whose position is not at their station
    flagged: frozenset[str] = frozenset()  # units whose latest report was set aside

    def unit(self, unit_id: str) -> Unit | None:
        """None if there is no such unit, or if this import of the region lacks its station."""
        base, update = self.world.units.get(unit_id), self.updates.get(unit_id, _NO_UPDATE)
        station_id = update.station_id or (base.station_id if base else "")
        capabilities = tuple(update.capabilities) or (base.capabilities if base else ())
        if station_id not in self.world.stations or not capabilities:
            return None
        repaired = update.HasField("cross_staffed_with")
        partner = base.cross_staffed_with if base and not repaired else update.cross_staffed_with
        assumed = bool(base and base.assumed and not update.capabilities)
        return Unit(
            unit_id, station_id, capabilities, partner, update.status or UNIT_STATUS_AVAILABLE, assumed
        )

    @cached_property
    def units(self) -> dict[str, Unit]:
        return {
            name: unit for name in sorted({*self.world.units, *self.updates}) if (unit := self.unit(name))
        }

    def stock(self, station_id: str) -> dict[str, int]:
        station = self.world.stations.get(station_id)
        return {**(station.stock if station else {}), **self.counted.get(station_id, {})}

    def updated(self, change: UnitUpdated) -> "Apparatus":
        total = UnitUpdated()
        total.CopyFrom(self.updates.get(change.unit_id, _NO_UPDATE))
        if change.capabilities:
            total.ClearField("capabilities")
        total.MergeFrom(change)
        total.in_quarters = False
        return replace(self, updates={**self.updates, change.unit_id: total})

    def restocked(self, station_id: str, stock: Mapping[str, int]) -> "Apparatus":
        return replace(
            self, counted={**self.counted, station_id: {**self.counted.get(station_id, {}), **stock}}
        )

    def following(self, unit_id: str, track: Track) -> "Apparatus":
        """With `away` and `flagged` brought up to date for one unit; itself if they already are."""
        unit, away = self.unit(unit_id), False
        if unit and track.fix:
            station = self.world.stations[unit.station_id]
            away = track.fix.meters_to(station.latitude, station.longitude) > tracks.IN_QUARTERS_METERS
        flagged = bool(unit and track.fault)
        if away == (unit_id in self.away) and flagged == (unit_id in self.flagged):
            return self
        return replace(
            self, away=_with(self.away, unit_id, away), flagged=_with(self.flagged, unit_id, flagged)
        )

    def is_free(self, unit_id: str) -> bool:
        """Whether it could be sent, wherever it is."""
        return bool(self._free[self.row_of[unit_id]])

    def crew_is_elsewhere(self, unit: Unit) -> bool:
        partner = self.unit(unit.partner_id) if unit.partner_id else None
        return bool(
            partner and (partner.status in BUSY or (partner.id in self.away and unit.id not in self.away))
        )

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
            if name not in self.world.stations
        ]

    @cached_property
    def row_of(self) -> dict[str, int]:
        """Units come first in the roster, in order of id."""
        return {unit_id: row for row, unit_id in enumerate(self.units)}

    @cached_property
    def station_of(self) -> list[str]:
        """By roster row."""
        return [station_id for station_id, _ in self._sources]

    def locate(self, positions: Mapping[str, Track], now: float) -> Located:
        fleet = self._in_quarters
        if not self.away:
            return Located(fleet, sorted(self.flagged))
        names, rows, free = self._away
        table = np.frombuffer(b"".join([positions[name].packed for name in names])).reshape(len(names), -1).T
        meters = table[tracks.SNAP_METERS]
        places = fleet.places.with_rows(
            rows, Places(table[tracks.LINK], table[tracks.FRACTION], table[tracks.FACING], meters, meters)
        )
        age, found = now - table[tracks.FIX_TIME], table[tracks.LINK] >= 0
        stale = age > tracks.STALE_SECONDS
        available, turnout, doubt = fleet.available.copy(), fleet.turnout.copy(), fleet.doubt_seconds.copy()
        available[rows] = free & found & (age <= tracks.LOST_SECONDS) & ~(stale & (table[tracks.FAULTY] > 0))
        turnout[rows] = 0.0
        # Whichever way it has driven since, it needs about as long again to come back.
        doubt[rows] = age * (stale | ((age > tracks.EXACT_SECONDS) & (table[tracks.MOVING] > 0)))
        doubtful = sorted(self.flagged.union(names[row] for row in np.flatnonzero(stale | ~found).tolist()))
        return Located(
            fleet._replace(places=places, available=available, turnout=turnout, doubt_seconds=doubt), doubtful
        )

    @cached_property
    def _sources(self) -> list[tuple[str, Source]]:
        return list(self._list_sources())

    def _list_sources(self) -> Iterator[tuple[str, Source]]:
        for unit in self.units.values():
            depot = f"\0{unit.id}" if unit.id in self.away else unit.station_id
            yield (
                unit.station_id,
                Source(unit.id, depot, min(unit.id, unit.partner_id or unit.id), unit.capabilities),
            )
        for station_id in sorted(self.world.stations):
            for supply, quantity in sorted(self.stock(station_id).items()):
                if quantity:
                    yield station_id, Source(station_id, station_id, "", (supply,), quantity)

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
        rows = np.array([self.row_of[name] for name in names], np.int64)
        return names, rows, self._free[rows]

    @cached_property
    def _in_quarters(self) -> Fleet:
        world, count = self.world, len(self._sources)
        places = world.network.stations.take(
            np.array([world.station_row[name] for name in self.station_of], np.int64)
        )
        profile, roster = world.region.profile, Roster([source for _, source in self._sources])
        turnout = np.tile(np.array(profile.turnout, np.float64), (count, 1))
        return Fleet(roster, places, self._free, turnout, np.zeros(count), profile.turnout, profile.start)


_NO_UPDATE = UnitUpdated()


def _with(names: frozenset[str], name: str, member: bool) -> frozenset[str]:
    return names | {name} if member else names - {name}
