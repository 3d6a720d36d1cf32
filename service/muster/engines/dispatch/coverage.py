"""Whom the free units can reach in time, and the move-ups that restore the most."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from muster.base.arrays import Floats, Indices
from muster.engines.dispatch.fleet import Fleet
from muster.network.link_rules import VehicleSize
from muster.network.router import Router
from muster.network.snapping import Places
from muster.network.vehicle_routes import Vehicles, alike
from muster.network.ways_in import ON_FOOT_MAX_SECONDS_PER_METER, UNTIMED_WALK_METERS

_TABLE_CELLS = 4_000_000
_WORTH_MOVING_PEOPLE = 0.5


class MoveUp(NamedTuple):
    roster_index: int
    station: int
    people_gained: float
    max_travel_seconds: float


class Coverage(NamedTuple):
    covered: float
    covered_after: float  # once the leaving units have gone
    move_ups: list[MoveUp]


class People(NamedTuple):
    homes: Places
    counts: Floats


def coverage(
    router: Router,
    fleet: Fleet,
    people: People,
    resource: str,
    travel_seconds: float,
    *,
    start_seconds: float,
    leaving: Sequence[int] = (),
    stations: Places,
    move_ups: int = 0,
) -> Coverage:
    """Count the people whom some free unit reaches in time, by the max of its travel.

    Args:
        router: The roads as they are now.
        fleet: The units, and where they are.
        people: Where they live, and how many at each place.
        resource: The capability that a unit must have to count.
        travel_seconds: The most travel, at worst, within which people are covered.
        start_seconds: The most that a usual run's travel has besides its route.
        leaving: The roster indices of units that are about to go, with their crews.
        stations: Where a unit could move up to.
        move_ups: The most moves to suggest.
    """
    roster = fleet.roster
    free = [
        unit
        for unit, source in enumerate(roster.sources)
        if source.crew_id and resource in source.resources and fleet.available[unit]
    ]
    limit = travel_seconds - start_seconds
    # Units that are barred from the same roads share a router, and are listed together.
    groups = alike(router, fleet.vehicles, free)
    free = [unit for units in groups.values() for unit in units]
    reach = _stacked(
        [
            _reach(
                own_router,
                fleet.places.take(units),
                limit - fleet.stale_position_seconds[units],
                people.homes,
            )
            for own_router, units in groups.items()
        ],
        people.homes,
    )
    leaving_crews = {roster.supplier[unit] for unit in leaving}
    stays = [position for position, unit in enumerate(free) if roster.supplier[unit] not in leaving_crews]
    staying_reach = reach[stays]
    before = float(people.counts @ (reach.sum(axis=0) > 0))
    after = float(people.counts @ (staying_reach.sum(axis=0) > 0))
    if not (move_ups and stays):
        return Coverage(before, after, [])

    staying = [free[position] for position in stays]
    road_seconds = np.concatenate(
        [own.table(fleet.places.take(units), stations) for own, units in groups.items()]
    )[stays]
    # Whichever unit moves up, it fits wherever the largest of them would.
    largest = VehicleSize(*np.max([roster.sizes[unit] for unit in staying], axis=0).tolist())
    at_stations = Vehicles(stations, [largest] * len(stations.link), largest, fleet.closing_conditions)
    station_groups = alike(router, at_stations, range(len(stations.link)))
    station_reach = _stacked(
        [
            _reach(own_router, stations.take(rows), np.full(len(rows), limit), people.homes)
            for own_router, rows in station_groups.items()
        ],
        people.homes,
    )[np.argsort([row for rows in station_groups.values() for row in rows])]
    moves = _best_moves(
        unit_reach=staying_reach,
        crews=np.array([roster.supplier[unit] for unit in staying]),
        station_reach=station_reach,
        drive_seconds=road_seconds + start_seconds + fleet.stale_position_seconds[staying, None],
        people=people.counts,
        max_moves=move_ups,
    )
    return Coverage(before, after, [move._replace(roster_index=staying[move.roster_index]) for move in moves])


def _reach(router: Router, origins: Places, limits: Floats, homes: Places) -> "sparse.csr_array[np.float64]":
    """Origins by homes: 1 where the home is within that origin's limit. Units at one spot share a search."""
    spots = np.column_stack((origins.link, origins.fraction, origins.facing, limits))
    _, distinct, spot_of_origin = np.unique(spots, axis=0, return_index=True, return_inverse=True)
    batch_size = max(_TABLE_CELLS // max(len(homes.link), 1), 1)
    walk_seconds = np.maximum(homes.snap_meters - UNTIMED_WALK_METERS, 0) * ON_FOOT_MAX_SECONDS_PER_METER
    parts = []
    for begin in range(0, len(distinct), batch_size):
        batch = distinct[begin : begin + batch_size]
        table = router.table(origins.take(batch), homes, limit=limits[batch].max())
        parts.append(sparse.csr_array(table + walk_seconds <= limits[batch, None]).astype(np.float64))
    return _stacked(parts, homes)[spot_of_origin]


def _stacked(parts: list["sparse.csr_array[np.float64]"], homes: Places) -> "sparse.csr_array[np.float64]":
    no_rows = sparse.csr_array((0, len(homes.link)))
    return sparse.csr_array(sparse.vstack([no_rows, *parts], format="csr"))


def _best_moves(
    *,
    unit_reach: "sparse.csr_array[np.float64]",
    crews: Indices,
    station_reach: "sparse.csr_array[np.float64]",
    drive_seconds: Floats,
    people: Floats,
    max_moves: int,
) -> list[MoveUp]:
    """Greedily: each is the best single move, the shorter drive breaking ties. A crew moves at most once.

    The moves number their units as `unit_reach` does.
    """
    # A unit that moves takes its crew, and so the cover of the unit that shares it.
    _, crew_of = np.unique(crews, return_inverse=True)
    membership = sparse.csr_array((np.ones(len(crew_of)), (crew_of, np.arange(len(crew_of)))))
    crew_reach = (membership @ unit_reach > 0).astype(np.float64)
    crews_covering: Floats = crew_reach.sum(axis=0)  # by home
    movable = np.isfinite(drive_seconds)
    moves = list[MoveUp]()
    while len(moves) < max_moves:
        sole_cover = crew_reach @ sparse.diags_array(people * (crews_covering == 1))  # crews by homes
        newly_covered = station_reach @ (people * (crews_covering == 0))  # by station
        left_behind = sole_cover.sum(axis=1)[:, None]  # by crew
        still_covered = (sole_cover @ station_reach.T).toarray()  # crews by stations
        crew_gain = newly_covered - left_behind + still_covered
        gain = np.where(movable, crew_gain[crew_of].round(6), 0.0)  # units by stations
        if gain.max(initial=0.0) < _WORTH_MOVING_PEOPLE:
            break
        best_drives = np.where(gain == gain.max(), drive_seconds, np.inf)
        unit, station = divmod(int(best_drives.argmin()), drive_seconds.shape[1])
        moves.append(MoveUp(unit, station, float(gain[unit, station]), float(drive_seconds[unit, station])))
        change = station_reach[[station]] - crew_reach[[crew_of[unit]]]
        crews_covering = crews_covering + change.toarray()[0]
        movable[crew_of == crew_of[unit]] = False
    return moves
