"""Which homes a vehicle reaches within a time.

That is kept between calls. It stands until a restriction comes or goes on a road that the vehicle could reach in time.
"""

from typing import NamedTuple

import numpy as np

from muster.base.arrays import Flags, Floats, Indices
from muster.network.restrictions import Restriction
from muster.network.router import Router
from muster.network.snapping import Places
from muster.network.ways_in import ON_FOOT_MAX_SECONDS_PER_METER, UNTIMED_WALK_METERS

_TABLE_CELLS = 4_000_000
_KEPT_ROADS = 16
_KEPT_ORIGINS = 5_000
_KEPT_HOMES = 8_000_000  # over all the origins on one set of roads

_Origin = tuple[int, float, int, float]  # link, fraction, facing and limit


class _Roads(NamedTuple):
    """As one kind of vehicle finds them."""

    barred: bytes
    restrictions: frozenset[Restriction]


class HomeReach:
    """For `open_roads`, and the same under any restrictions. It is safe to share between threads."""

    def __init__(self, homes: Places, open_roads: Router) -> None:
        self.homes = homes
        self._open_roads = open_roads
        self._walk_seconds = (
            np.maximum(homes.snap_meters - UNTIMED_WALK_METERS, 0) * ON_FOOT_MAX_SECONDS_PER_METER
        )
        self._kept: dict[_Roads, dict[_Origin, Indices]] = {}  # the least recently used first

    def within(self, router: Router, origins: Places, limits: Floats) -> list[Indices]:
        """By origin, the homes to which the max of the route and the walk is within its limit, in seconds."""
        columns = origins.link, origins.fraction, origins.facing, limits
        keys: list[_Origin] = list(zip(*(column.tolist() for column in columns), strict=True))
        roads = _Roads(router.surface.barred.tobytes(), frozenset(router.restrictions))
        restrictions = roads.restrictions
        kept = self._kept
        alike = [each for each in reversed(kept) if each.barred == roads.barred]
        earlier = min(alike, key=lambda each: len(each.restrictions ^ restrictions), default=roads)
        found = dict(kept.get(earlier, {}))
        if changed := restrictions ^ earlier.restrictions:
            known = list(found)
            near = [known[row] for row in np.flatnonzero(self._could_reach(known, changed)).tolist()]
            before = {key: found.pop(key) for key in near}
            again = [key for key in dict.fromkeys(keys) if key in before]
            if again and restrictions > earlier.restrictions:  # no home has come within reach
                found |= self._search(
                    router, again, np.unique(np.concatenate([before[key] for key in again]))
                )
        if new := [key for key in dict.fromkeys(keys) if key not in found]:
            found |= self._search(router, new, np.arange(len(self.homes.link), dtype=np.int32))
        self._keep(roads, found)
        return [found[key] for key in keys]

    def _could_reach(self, keys: list[_Origin], restrictions: frozenset[Restriction]) -> Flags:
        """By origin, whether it gets to a link of any of these within its limit, were the roads all open."""
        links = np.unique(np.concatenate([restriction.links for restriction in restrictions]))
        if not keys or 2 * len(links) * len(keys) > _TABLE_CELLS:
            return np.ones(len(keys), np.bool_)
        origins, limits = _places_and_limits(keys)
        ends = _places(links.repeat(2), np.tile((0.0, 1.0), len(links)), np.zeros(2 * len(links)))
        seconds = self._open_roads.table(origins, ends, limit=limits.max()).min(axis=1, initial=np.inf)
        could_reach: Flags = (seconds <= limits) | np.isin(origins.link, links)
        return could_reach

    def _search(self, router: Router, keys: list[_Origin], among: Indices) -> dict[_Origin, Indices]:
        homes = self.homes.take(among.astype(np.int64))
        walk_seconds = self._walk_seconds[among]
        found = {}
        batch_size = max(_TABLE_CELLS // max(len(among), 1), 1)
        for begin in range(0, len(keys), batch_size):
            batch = keys[begin : begin + batch_size]
            origins, limits = _places_and_limits(batch)
            table = router.table(origins, homes, limit=limits.max())
            for key, limit, seconds in zip(batch, limits, table, strict=True):
                found[key] = among[seconds + walk_seconds <= limit]
        return found

    def _keep(self, roads: _Roads, found: dict[_Origin, Indices]) -> None:
        """The dictionary is replaced whole, so no lock is needed."""
        others = [pair for pair in self._kept.items() if pair[0] != roads][1 - _KEPT_ROADS :]
        has_room = len(found) <= _KEPT_ORIGINS and sum(map(len, found.values())) <= _KEPT_HOMES
        self._kept = dict([*others, (roads, found if has_room else {})])


def _places_and_limits(keys: list[_Origin]) -> tuple[Places, Floats]:
    link, fraction, facing, limits = np.array(keys).T.copy()
    return _places(link, fraction, facing), limits


def _places(link: Floats | Indices, fraction: Floats, facing: Floats) -> Places:
    on_the_road = np.zeros(len(link))
    return Places(link.astype(np.int32), fraction, facing.astype(np.int32), on_the_road, on_the_road)
