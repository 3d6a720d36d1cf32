"""Walks that keep ahead of a hazard, and the latest time at which each can start."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from muster.base.arrays import Flags, Floats, Indices, Longs
from muster.network.forecast import Forecast
from muster.network.restrictions import Restriction
from muster.network.roads import Roads
from muster.network.route import Route
from muster.network.snapping import Places
from muster.network.walk_search import NONE, Ends, Ways, choose, last_chances, search, trace
from muster.network.walkways import Walkways

# A longer route is taken to gain time on the hazard, until this much is in hand.
MARGIN_SECONDS = 300.0
# The search may lose TIE_SECONDS at each node, so it is asked for this much less than is possible.
_ROUNDING_SECONDS = 0.25


@dataclass(frozen=True, eq=False)
class Walks:
    """One walk for each origin. Arrays are by origin."""

    walkways: Walkways
    shelter: Longs  # NONE where no shelter can be reached
    meters: Floats
    latest_seconds: Floats  # the latest start of this walk; infinite if the hazard never reaches it
    last_chance_seconds: Floats  # that of any walk that the origin might have taken
    arcs: list[Longs]  # of `walkways`, from the origin's leg to the shelter's

    @property
    def keeps_ahead(self) -> Flags:
        return self.latest_seconds >= self.walkways.forecast.leave_seconds

    def route(self, origin: int) -> Route:
        """The part of the walk that is on the roads."""
        return self.walkways.route(origin, self.arcs[origin])


class SafeWalks:
    """The best walk is the shortest with MARGIN_SECONDS in hand, or else the one with most in hand."""

    def __init__(
        self,
        roads: Roads,
        closures: Sequence[Restriction],
        forecast: Forecast,
        *,
        origins: Places,
        shelters: Places,
        origin_points: Floats | None = None,
        shelter_points: Floats | None = None,
    ) -> None:
        """Find when the hazard reaches each part of the open roads.

        Args:
            roads: The region's roads.
            closures: The restrictions that stop walkers.
            forecast: The hazards, and how people walk.
            origins: Where walks join the roads.
            shelters: Where they leave them. A shelter is safe once entered, so leave out any that is not.
            origin_points: By origin, its (latitude, longitude). With these, the straight walk to the road counts.
            shelter_points: Likewise for the walk from the road.
        """
        self.walkways = walkways = Walkways(
            roads,
            closures,
            forecast,
            origins=origins,
            shelters=shelters,
            origin_points=origin_points,
            shelter_points=shelter_points,
        )
        latest = walkways.latest_seconds
        self._speed = float(forecast.meters_per_second)
        self._wanted_seconds = forecast.leave_seconds + MARGIN_SECONDS
        arcs = walkways.graph_arc
        self._ways = Ways(walkways.graph, walkways.meters[arcs // 2], latest[arcs], self._speed)
        self._origins = Ends(walkways.origins.node, walkways.origins.meters, latest[walkways.origin_arc])
        self._shelters = Ends(walkways.shelters.node, walkways.shelters.meters, latest[walkways.shelter_arc])

    def best(self, shelter_of: Longs | Indices | Sequence[int] | None = None) -> Walks:
        """The best walk from each origin: to any shelter, or to its own in `shelter_of` (NONE for none)."""
        origins = np.arange(len(self._origins.node))
        if shelter_of is None:
            return self._walks([(origins, np.arange(len(self._shelters.node)))], self._wanted_seconds)
        own = np.asarray(shelter_of)
        groups = [(origins[own == shelter], np.array([shelter])) for shelter in np.unique(own[own != NONE])]
        return self._walks(groups, self._wanted_seconds)

    def shortest(self) -> Walks:
        """The walk from each origin to the nearest shelter, with no heed of the hazard."""
        return self._walks(
            [(np.arange(len(self._origins.node)), np.arange(len(self._shelters.node)))], -np.inf
        )

    def table(self, limit: float = np.inf) -> tuple[Floats, Floats]:
        """The length and the latest start of the best walk, origins by shelters.

        They are infinity and minus infinity where there is no walk within about `limit` metres: the leg from
        the origin to the road does not count towards it.
        """
        shape = len(self._origins.node), len(self._shelters.node)
        meters = np.empty(shape, order="F")
        latest = np.empty(shape, order="F")
        wanted = np.full(shape[0], self._wanted_seconds)
        never_satisfied = np.full(self.walkways.streets.roads.node_count, np.inf)
        for shelter in range(shape[1]):
            goal = _take(self._shelters, np.array([shelter]))
            labels = search(self._ways, goal, float(limit), -np.inf, never_satisfied)
            _, meters[:, shelter], latest[:, shelter] = choose(labels, self._origins, self._speed, wanted)
        return meters, latest

    def meters_in_time(self, shelters: Longs) -> Floats:
        """By origin, the length of the shortest walk that keeps ahead to one of these shelters, or infinity."""
        leave = float(self.walkways.forecast.leave_seconds)
        never_satisfied = np.full(self.walkways.streets.roads.node_count, np.inf)
        labels = search(self._ways, _take(self._shelters, shelters), np.inf, leave, never_satisfied)
        _, meters, latest = choose(
            labels, self._origins, self._speed, np.full(len(self._origins.node), leave)
        )
        return np.where(latest >= leave, meters, np.inf)

    def shortest_in_time(self, origins: Longs, shelters: Longs) -> Walks:
        """Those walks themselves, from these origins alone."""
        return self._walks([(origins, shelters)], self.walkways.forecast.leave_seconds)

    def last_chance_to_clear_ground(self) -> Floats:
        """By origin, the latest start of any walk to a junction or home that the hazard never reaches."""
        walkways = self.walkways
        nodes = np.flatnonzero(walkways.forecast.at(walkways.streets.node_points) == np.inf)
        clear = Ends(nodes.astype(np.int32), np.zeros(len(nodes)), np.full(len(nodes), np.inf))
        return self._last_chance(self._origins, clear)

    def _last_chance(self, origins: Ends, goals: Ends) -> Floats:
        from_road = np.where(origins.node >= 0, last_chances(self._ways, goals)[origins.node], -np.inf)
        return np.minimum(origins.latest_seconds, from_road - origins.meters / self._speed)

    def _attainable(self, last_chance: Floats) -> Floats:
        """A little less, but never so as to be overtaken for it."""
        leave = self.walkways.forecast.leave_seconds
        return np.maximum(last_chance - _ROUNDING_SECONDS, np.where(last_chance >= leave, leave, -np.inf))

    def _walks(self, groups: list[tuple[Longs, Longs]], wanted_seconds: float) -> Walks:
        """Each group is some origins, and the shelters that they may go to."""
        walkways = self.walkways
        count = len(self._origins.node)
        walks = Walks(
            walkways=walkways,
            shelter=np.full(count, NONE),
            meters=np.full(count, np.inf),
            latest_seconds=np.full(count, -np.inf),
            last_chance_seconds=np.full(count, -np.inf),
            arcs=[np.empty(0, np.int64)] * count,
        )
        for group, shelters in groups:
            goals = _take(self._shelters, shelters)
            last_chance = self._last_chance(_take(self._origins, group), goals)
            walks.last_chance_seconds[group] = last_chance
            rows = group[last_chance > -np.inf]
            origins = _take(self._origins, rows)
            wanted = np.minimum(wanted_seconds, self._attainable(walks.last_chance_seconds[rows]))
            by_node = np.full(walkways.streets.roads.node_count, np.nan)
            np.fmax.at(by_node, origins.node, wanted + origins.meters / self._speed)
            too_early = wanted.min(initial=np.inf) - _ROUNDING_SECONDS
            labels = search(self._ways, goals, np.inf, too_early, by_node)
            chosen, walks.meters[rows], walks.latest_seconds[rows] = choose(
                labels, origins, self._speed, wanted
            )
            walks.shelter[rows] = shelters[labels.goal[chosen]]
            for row, label in zip(rows.tolist(), chosen.tolist(), strict=True):
                first = walkways.origin_arc[row : row + 1]
                last = walkways.shelter_arc[[walks.shelter[row]]]
                walks.arcs[row] = np.concatenate((first, walkways.graph_arc[trace(labels, label)], last))
        return walks


def _take(ends: Ends, rows: Longs) -> Ends:
    return Ends(ends.node[rows], ends.meters[rows], ends.latest_seconds[rows])
