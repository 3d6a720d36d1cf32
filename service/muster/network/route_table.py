"""The times from many vehicles to many destinations, kept from one call to the next.

A vehicle's routes to a destination stand until a new closure or slowdown lies on one of them, since every other
route can only have become slower; or until one is lifted from a road by which a better route could go. So a table
is made from an earlier one, with searches only for what is new or touched: backwards from a destination for a row,
or forwards from a vehicle for a column.
"""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from muster.base.arrays import Flags, Floats, Indices, Longs, joined_ranges
from muster.base.kernels import leaf_kernel
from muster.network.efficient_routes import Frontier
from muster.network.restrictions import Restriction
from muster.network.router import MAX, MIN, Router
from muster.network.vehicle_routes import Vehicles, every_origin, find_routes, find_routes_from
from muster.network.ways_in import WaysIn

_KEPT_TABLES = 4
# Routes are sought for this much longer a deadline than is asked, so that they still serve as turnout drifts.
_SPARE_SECONDS = 30.0
_UNKNOWN = -np.inf
_NO_LINKS = np.empty(0, np.int32)


class RouteTable(NamedTuple):
    """Immutable. Each array but `seconds` has a row for each destination, and a column for each origin."""

    destinations: Sequence[WaysIn]
    origins: Sequence[Hashable]  # each a place and a size of vehicle
    first: Longs  # the pair's routes, from the quickest to the surest, begin at this row of `seconds`
    route_count: Longs  # 0 if there is no route
    late_seconds: Floats  # routes with a min of this or more may be left out, but for the surest
    is_last_resort: Flags  # there is no lawful route
    links: NDArray[Any]  # an array of those on which the pair's times rest
    seconds: Floats  # rows of (min, max)


class _Roads(NamedTuple):
    """What all the routes of one table rest on."""

    link_cost_id: int
    conditions: frozenset[str]
    restrictions: frozenset[Restriction]


class RouteTables:
    """The latest tables for one road network. It is safe to share between threads."""

    def __init__(self) -> None:
        # The least recently used first. Each is kept with its link costs, so that their id is not used again.
        self._kept: dict[_Roads, tuple[RouteTable, Floats]] = {}

    def table(
        self, router: Router, destinations: Sequence[WaysIn], vehicles: Vehicles, late_seconds: Floats
    ) -> RouteTable:
        """What `find_routes` gives for `every_origin`, at each destination.

        Args:
            router: The roads as they are now.
            destinations: A row is used again only for the very same object.
            vehicles: The origins. No two should be alike in place and size.
            late_seconds: By destination and origin, as for `every_origin`.
        """
        roads = _Roads(id(router.link_cost), vehicles.conditions, frozenset(router.restrictions))
        table = _empty(destinations, vehicles)
        if earlier := self._most_useful(roads):
            earlier_roads, earlier_table = earlier
            table = _carried_over(earlier_table, table)
            if changed := roads.restrictions ^ earlier_roads.restrictions:
                _forget_touched(table, router, vehicles, changed)
            if lifted := earlier_roads.restrictions - roads.restrictions:
                _forget_beatable(table, router, vehicles, lifted)
        table = _completed(table, router, vehicles, late_seconds)
        self._keep(roads, table, router.link_cost)
        return table

    def _most_useful(self, roads: _Roads) -> tuple[_Roads, RouteTable] | None:
        usable = [(kept, *value) for kept, value in self._kept.items() if kept[:2] == roads[:2]]
        if not usable:
            return None
        kept, table, link_cost = min(
            reversed(usable), key=lambda each: len(each[0].restrictions ^ roads.restrictions)
        )
        self._keep(kept, table, link_cost)  # or what-ifs would push out the table of the real roads
        return kept, table

    def _keep(self, roads: _Roads, table: RouteTable, link_cost: Floats) -> None:
        """The dictionary is replaced whole, so no lock is needed. At worst a table is lost, and made again."""
        others = [(kept, value) for kept, value in self._kept.items() if kept != roads]
        self._kept = dict([*others[1 - _KEPT_TABLES :], (roads, (table, link_cost))])


def _empty(destinations: Sequence[WaysIn], vehicles: Vehicles) -> RouteTable:
    places = vehicles.places
    origins = list(
        zip(
            places.link.tolist(),
            places.fraction.tolist(),
            places.facing.tolist(),
            vehicles.sizes,
            strict=True,
        )
    )
    shape = len(destinations), len(origins)
    links = np.empty(shape, object)
    links.fill(_NO_LINKS)
    return RouteTable(
        destinations=destinations,
        origins=origins,
        first=np.zeros(shape, np.int64),
        route_count=np.zeros(shape, np.int64),
        late_seconds=np.full(shape, _UNKNOWN),
        is_last_resort=np.zeros(shape, np.bool_),
        links=links,
        seconds=np.empty((0, 2)),
    )


def _carried_over(earlier: RouteTable, empty: RouteTable) -> RouteTable:
    """The `empty` table, with the pairs that the earlier one has too."""
    rows, earlier_rows = _in_common(map(id, empty.destinations), map(id, earlier.destinations))
    columns, earlier_columns = _in_common(empty.origins, earlier.origins)
    cells = rows[:, None] * len(empty.origins) + columns
    earlier_cells = earlier_rows[:, None] * len(earlier.origins) + earlier_columns
    for name in ("first", "route_count", "late_seconds", "is_last_resort", "links"):
        getattr(empty, name).put(cells, getattr(earlier, name).take(earlier_cells))
    return empty._replace(seconds=earlier.seconds)


def _in_common(keys: Iterable[Hashable], earlier_keys: Iterable[Hashable]) -> tuple[Longs, Longs]:
    """The positions, in each, of the keys that both have."""
    position = {key: index for index, key in enumerate(earlier_keys)}
    earlier = np.array([position.get(key, -1) for key in keys], np.int64)
    return np.flatnonzero(earlier >= 0), earlier[earlier >= 0]


def _forget_touched(
    table: RouteTable, router: Router, vehicles: Vehicles, changed: Iterable[Restriction]
) -> None:
    is_changed = np.zeros(router.roads.link_count, np.bool_)
    for restriction in changed:
        is_changed[restriction.links] = True
    table.late_seconds[:, is_changed[vehicles.places.link]] = _UNKNOWN
    for row, destination in enumerate(table.destinations):
        ways = destination.ways
        # Whether a junction lies inside a closure depends on every one of its arms.
        at_closed_junction = ways and ways[0].fraction in (0, 1) and router.has_closure[ways[0].link]
        own_links = [way.link for way in ways] + [road.link for road in destination.nearby]
        if at_closed_junction or is_changed[own_links].any():
            table.late_seconds[row] = _UNKNOWN
        elif len(own := table.links[row]):
            sizes = np.fromiter(map(len, own), np.int64, len(own))
            _forget_changed(table.late_seconds[row], np.concatenate(own.tolist()), sizes, is_changed)


def _forget_beatable(
    table: RouteTable, router: Router, vehicles: Vehicles, lifted: Iterable[Restriction]
) -> None:
    """Forget each pair for which a route by way of these restrictions' links might be worth knowing."""
    links = np.concatenate([restriction.links for restriction in lifted])
    least_min, least_max = router.least_by_way_of(links, vehicles.places, table.destinations)
    surest = np.full((*table.first.shape, 2), np.inf)
    is_lawful = (table.route_count > 0) & ~table.is_last_resort
    surest[is_lawful] = table.seconds[(table.first + table.route_count - 1)[is_lawful]]
    may_be_surer = least_max < surest[..., MAX]
    may_be_quicker = least_min < np.minimum(surest[..., MIN], table.late_seconds)
    table.late_seconds[may_be_surer | may_be_quicker] = _UNKNOWN


@leaf_kernel
def _forget_changed(late_seconds: Floats, links: Indices, sizes: Longs, is_changed: Flags) -> None:
    """For one row, whose pairs' `links` are end to end."""
    end = 0
    for column, size in enumerate(sizes):
        end += size
        for link in links[end - size : end]:
            if is_changed[link]:
                late_seconds[column] = _UNKNOWN


def _completed(table: RouteTable, router: Router, vehicles: Vehicles, late_seconds: Floats) -> RouteTable:
    """Search for what the table lacks, taking first whichever row or column lacks the most."""
    late_seconds = np.maximum(late_seconds, 0.0)
    is_missing = table.late_seconds < late_seconds
    if not is_missing.any():
        return table
    late_seconds = late_seconds + _SPARE_SECONDS * (late_seconds > 0)
    table.late_seconds[is_missing] = late_seconds[is_missing]
    table.route_count[is_missing] = 0
    table.is_last_resort[is_missing] = False
    table.links[is_missing] = _boxed([_NO_LINKS])
    filler = _Filler(table, router)
    destinations = None
    in_row = is_missing.sum(axis=1)
    in_column = is_missing.sum(axis=0)
    while in_row.any():
        row = int(in_row.argmax())
        column = int(in_column.argmax())
        if in_row[row] >= in_column[column]:
            wanted = every_origin(is_missing[row], late_seconds[row])
            found = find_routes(router, table.destinations[row], vehicles, wanted)
            filler.add(np.s_[row], [search.frontier for search in found.searches], found.unlawful)
            in_column -= is_missing[row]
            in_row[row] = 0
            is_missing[row] = False
        else:
            destinations = destinations or router.destinations(table.destinations)
            wanted = every_origin(is_missing[:, column], late_seconds[:, column])
            frontiers, can_tell, unlawful = find_routes_from(router, destinations, vehicles, column, wanted)
            filler.add(np.s_[:, column], frontiers, unlawful)
            in_row -= is_missing[:, column] & can_tell
            in_column[column] = 0  # what is left of it is for rows
            is_missing[can_tell, column] = False
    return filler.finished()


class _Filler:
    """Writes routes into a table that is not yet shared."""

    def __init__(self, table: RouteTable, router: Router) -> None:
        self._table = table
        self._arc_link = router.layer.arc_link
        self._seconds = [table.seconds]
        self._next_route = len(table.seconds)

    def add(self, line: Any, frontiers: Sequence[Frontier], unlawful: Frontier | None) -> None:
        """`line` is the index of a row or column, along which each frontier's `origin` counts."""
        table = self._table
        links = table.links[line]
        for frontier in frontiers:
            cells, first, count = np.unique(frontier.origin, return_index=True, return_counts=True)
            table.first[line][cells] = self._next_route + first
            table.route_count[line][cells] = count
            links[cells] = _boxed(self._links(frontier, first, first + count))
            self._seconds.append(frontier.cost)
            self._next_route += len(frontier.cost)
        if unlawful:  # were it closed, the vehicle might stop at another limit
            table.is_last_resort[line][unlawful.origin] = True
            routes = np.arange(len(unlawful.origin))
            for cell, own in zip(
                unlawful.origin.tolist(), self._links(unlawful, routes, routes + 1), strict=True
            ):
                links[cell] = np.concatenate((links[cell], own))

    def finished(self) -> RouteTable:
        """The table, without the routes that no pair uses any more."""
        count = self._table.route_count.ravel()
        seconds = np.concatenate(self._seconds)[joined_ranges(self._table.first.ravel(), count)]
        first = (count.cumsum() - count).reshape(self._table.route_count.shape)
        return self._table._replace(first=first, seconds=seconds)

    def _links(self, frontier: Frontier, first: Longs, end: Longs) -> list[Indices]:
        """Those of each range of routes. Each is a copy, so that it keeps no other pair's in memory."""
        links = self._arc_link[frontier.arcs]
        spans = zip(frontier.arc_start[first].tolist(), frontier.arc_start[end].tolist(), strict=True)
        return [links[begin:end].copy() for begin, end in spans]


def _boxed(arrays: list[Indices]) -> NDArray[Any]:
    """An array of these arrays, even if they are all of one length."""
    return np.fromiter(arrays, object, len(arrays))
