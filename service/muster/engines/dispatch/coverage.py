"""Whom the free units can reach in time, and the move-ups that restore the most."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from muster.base.arrays import Flags, Floats, Indices, Longs
from muster.base.kernels import kernel
from muster.engines.dispatch.fleet import Fleet
from muster.network.link_rules import VehicleSize
from muster.network.reach import HomeReach
from muster.network.router import Router
from muster.network.snapping import Places
from muster.network.vehicle_routes import Vehicles, alike

_WORTH_MOVING_PEOPLE = 0.5
# Most moves are short, so each is first sought within these.
_DRIVE_LIMITS_SECONDS = (400.0, 1_200.0, np.inf)
_NO_HOMES = np.empty(0, np.int32)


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
    reach: HomeReach
    counts: Floats  # by home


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
    free = np.flatnonzero(
        roster.is_unit & fleet.available & (roster.holdings.get(resource, 0.0) > 0)
    ).tolist()
    limit = travel_seconds - start_seconds
    groups = alike(router, fleet.vehicles, free)
    reach_of = _reaches(people.reach, groups, fleet.places, limit - fleet.stale_position_seconds)
    leaving_crews = {roster.supplier[unit] for unit in leaving}
    staying = [unit for unit in free if roster.supplier[unit] not in leaving_crews]

    def covered_by(units: list[int]) -> float:
        is_covered = np.zeros(len(people.counts), np.bool_)
        is_covered[np.concatenate([_NO_HOMES, *(reach_of[unit] for unit in units)])] = True
        return float(people.counts.sum(where=is_covered))

    before = covered_by(free)
    after = covered_by(staying)
    if not (move_ups and staying):
        return Coverage(before, after, [])

    # Whichever unit moves up, it fits wherever the largest of them would.
    largest = VehicleSize(*map(max, zip(*{roster.sizes[unit] for unit in staying}, strict=True)))
    station_count = len(stations.link)
    at_stations = Vehicles(stations, [largest] * station_count, largest, fleet.closing_conditions)
    station_groups = alike(router, at_stations, range(station_count))
    station_reach = _reaches(people.reach, station_groups, stations, np.full(station_count, limit))

    def drive_seconds(station: int, most_seconds: float) -> Floats:
        seconds = np.full(len(roster.sources), np.inf)
        for own_router, units in groups.items():
            table = own_router.table(fleet.places.take(units), stations.take([station]), limit=most_seconds)
            seconds[units] = table[:, 0] + start_seconds + fleet.stale_position_seconds[units]
        return np.where(seconds <= most_seconds, seconds, np.inf)[staying]

    moves = _best_moves(
        unit_reach=[reach_of[unit] for unit in staying],
        crews=roster.supplier_array[staying],
        station_reach=[station_reach[station] for station in range(station_count)],
        drive_seconds=drive_seconds,
        people=people.counts,
        max_moves=move_ups,
    )
    return Coverage(before, after, [move._replace(roster_index=staying[move.roster_index]) for move in moves])


def _reaches(
    reach: HomeReach, groups: dict[Router, list[int]], places: Places, limits: Floats
) -> dict[int, Indices]:
    """By each origin in the `groups`, its homes."""
    return {
        origin: homes
        for router, origins in groups.items()
        for origin, homes in zip(
            origins, reach.within(router, places.take(origins), limits[origins]), strict=True
        )
    }


def _best_moves(
    *,
    unit_reach: Sequence[Indices],
    crews: Longs,
    station_reach: Sequence[Indices],
    drive_seconds: Callable[[int, float], Floats],
    people: Floats,
    max_moves: int,
) -> list[MoveUp]:
    """Greedily: each is the best single move, the shorter drive breaking ties. A crew moves at most once.

    The moves number their units as `unit_reach` does. So does `drive_seconds`, which is given a station and a
    limit, and is infinite for a unit that cannot get there within that.
    """
    # A unit that moves takes its crew, and so the cover of the unit that shares it.
    _, crew_of = np.unique(crews, return_inverse=True)
    crew_reach = [_NO_HOMES] * (crew_of.max() + 1)
    for crew, homes in zip(crew_of.tolist(), unit_reach, strict=True):
        crew_reach[crew] = np.union1d(crew_reach[crew], homes) if len(crew_reach[crew]) else homes
    at_stations = _end_to_end(station_reach)
    movable = np.ones((len(unit_reach), len(station_reach)), np.bool_)
    moves = list[MoveUp]()
    while len(moves) < max_moves:
        gain = _gains(*_end_to_end(crew_reach), *at_stations, people)[crew_of].round(6) * movable
        if gain.max(initial=0.0) < _WORTH_MOVING_PEOPLE:
            break
        if shortest := _shortest_drive(gain == gain.max(), drive_seconds, movable):
            seconds, unit, station = shortest
            moves.append(MoveUp(unit, station, float(gain[unit, station]), seconds))
            crew_reach[crew_of[unit]] = station_reach[station]
            movable[crew_of == crew_of[unit]] = False
    return moves


def _shortest_drive(
    is_best: Flags, drive_seconds: Callable[[int, float], Floats], movable: Flags
) -> tuple[float, int, int] | None:
    """The seconds, unit and station of the shortest of the flagged moves.

    If none of them has a route, it clears `movable` for every unit with no route to those stations.
    """
    stations = np.flatnonzero(is_best.any(axis=0))
    for limit in _DRIVE_LIMITS_SECONDS:
        seconds = np.column_stack([drive_seconds(station, limit) for station in stations.tolist()])
        best_seconds = np.where(is_best[:, stations], seconds, np.inf)
        if best_seconds.min() < np.inf:
            unit, column = divmod(int(best_seconds.argmin()), len(stations))
            return float(best_seconds.min()), unit, int(stations[column])
    movable[:, stations] &= seconds < np.inf
    return None


def _end_to_end(lists: Sequence[Indices]) -> tuple[Longs, Indices]:
    """Where each list begins, with the end of the last; and their items."""
    return np.cumsum([0, *map(len, lists)]), np.concatenate([_NO_HOMES, *lists])


@kernel
def _gains(
    crew_start: Longs, crew_homes: Indices, station_start: Longs, station_homes: Indices, people: Floats
) -> Floats:
    """By crew and station, the people that the move would newly cover, less those that it would leave uncovered."""
    crews_covering = np.zeros(len(people), np.int32)
    last_crew = np.zeros(len(people), np.int32)
    for crew in range(len(crew_start) - 1):
        for home in crew_homes[crew_start[crew] : crew_start[crew + 1]]:
            crews_covering[home] += 1
            last_crew[home] = crew
    left_behind = np.zeros(len(crew_start) - 1)
    for home in range(len(people)):
        if crews_covering[home] == 1:
            left_behind[last_crew[home]] += people[home]
    gains = np.zeros((len(left_behind), len(station_start) - 1))
    for station in range(len(station_start) - 1):
        newly_covered = 0.0
        for home in station_homes[station_start[station] : station_start[station + 1]]:
            if crews_covering[home] == 0:
                newly_covered += people[home]
            elif crews_covering[home] == 1:  # still covered, if it is that crew that moves here
                gains[last_crew[home], station] += people[home]
        for crew in range(len(left_behind)):
            gains[crew, station] += newly_covered - left_behind[crew]
    return gains
