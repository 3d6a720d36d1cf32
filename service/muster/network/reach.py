"""Which homes a vehicle reaches within a time. That changes only with the roads, so it is kept between calls."""

from weakref import WeakKeyDictionary

import numpy as np

from muster.base.arrays import Floats, Indices
from muster.network.router import Router
from muster.network.snapping import Places
from muster.network.ways_in import ON_FOOT_MAX_SECONDS_PER_METER, UNTIMED_WALK_METERS

_TABLE_CELLS = 4_000_000
_KEPT_ORIGINS = 5_000
_KEPT_HOMES = 8_000_000  # over all of one router's origins

_Origin = tuple[int, float, int, float]  # link, fraction, facing and limit


class HomeReach:
    """It is safe to share between threads."""

    def __init__(self, homes: Places) -> None:
        self.homes = homes
        self._walk_seconds = (
            np.maximum(homes.snap_meters - UNTIMED_WALK_METERS, 0) * ON_FOOT_MAX_SECONDS_PER_METER
        )
        self._kept: WeakKeyDictionary[Router, dict[_Origin, Indices]] = WeakKeyDictionary()

    def within(self, router: Router, origins: Places, limits: Floats) -> list[Indices]:
        """By origin, the homes to which the max of the route and the walk is within its limit, in seconds."""
        keys = list(
            zip(
                origins.link.tolist(),
                origins.fraction.tolist(),
                origins.facing.tolist(),
                limits.tolist(),
                strict=True,
            )
        )
        kept = self._kept.get(router, {})
        new = np.array(list({key: row for row, key in enumerate(keys) if key not in kept}.values()), np.int64)
        if not len(new):
            return [kept[key] for key in keys]
        found = dict(kept)
        batch_size = max(_TABLE_CELLS // max(len(self.homes.link), 1), 1)
        for begin in range(0, len(new), batch_size):
            batch = new[begin : begin + batch_size]
            table = router.table(origins.take(batch), self.homes, limit=limits[batch].max())
            for row, seconds in zip(batch.tolist(), table, strict=True):
                found[keys[row]] = np.flatnonzero(seconds + self._walk_seconds <= limits[row]).astype(
                    np.int32
                )
        has_room = len(found) <= _KEPT_ORIGINS and sum(map(len, found.values())) <= _KEPT_HOMES
        self._kept[router] = found if has_room else {}
        return [found[key] for key in keys]
