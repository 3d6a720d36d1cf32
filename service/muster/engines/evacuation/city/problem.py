"""A city as it is just now: who needs a shelter, and how far each street is from each site."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from muster.base.arrays import Flags, Floats, Indices, Longs
from muster.base.errors import InputError, StateError
from muster.engines.evacuation.city.cells import CityCells, undirected
from muster.engines.evacuation.problem import NONE
from muster.network.router import Router

MAX_PAIRS = 50_000_000  # of a stop and a site


@dataclass(frozen=True)
class CitySettings:
    cell_size_meters: float = 200.0
    max_walk_meters: float = 4000.0
    evacuating_share: float = 1.0

    def __post_init__(self) -> None:
        if not 50 <= self.cell_size_meters <= 5000:
            raise InputError("Must be from 50 to 5,000.", "cell_size_meters")
        if not 0 < self.max_walk_meters < math.inf:
            raise InputError("Must be a number above 0.", "max_walk_meters")
        if not 0 < self.evacuating_share <= 1:
            raise InputError("Must be above 0 and at most 1. For 30%, give 0.3.", "evacuating_share")


@dataclass(frozen=True)
class StrandedGroup:
    """People who can reach no shelter."""

    cell_id: str  # empty for people with no walkable road in reach
    people: int
    latitude: float
    longitude: float


@dataclass(frozen=True, eq=False)
class CityProblem:
    """A plan gives each stop one site that it may use. A site is the shelters at one address.

    A home is a stop from which people have yet to set out.
    """

    cells: CityCells
    site_ids: tuple[str, ...]
    site_points: Floats  # rows of (latitude, longitude)
    capacity: Longs  # by site
    counted: Longs  # by site, the people who are there already
    people: Longs  # by stop, those who have yet to set out, and can reach a site
    meters: Floats  # at [stop, site]; infinite where there is no way
    usable: Flags  # at [stop, site]
    late: Flags  # by stop, whether a hazard overtakes every walk from it
    streets: "csr_array[np.float64]"  # metres between the stops that an open span joins
    stranded: tuple[StrandedGroup, ...]

    @classmethod
    def from_streets(
        cls,
        cells: CityCells,
        *,
        router: Router,
        site_ids: Sequence[str],
        site_points: Floats,
        capacity: Longs,
        meters: Floats,
        late: Flags,
        settings: CitySettings,
    ) -> Self:
        """The problem of a city under its present closures and hazards, with nobody counted yet.

        Args:
            cells: The city's cells.
            router: For walkers, with the closures.
            site_ids: The sites in use.
            site_points: By site, its (latitude, longitude).
            capacity: By site.
            meters: The walk at [stop, site], infinite where there is none.
            late: By stop, whether a hazard overtakes every walk from it.
            settings: The longest walk, and the share of residents who evacuate.
        """
        residents = np.concatenate((cells.stop_residents, cells.far_residents))
        whole = whole_people(residents * settings.evacuating_share)
        people = whole[: len(meters)]
        nearest = meters.min(axis=1, initial=np.inf)
        placed = np.isfinite(nearest)
        longest = np.where(placed, np.maximum(nearest, settings.max_walk_meters), 0.0)
        spans = cells.spans
        is_open = spans.open_by(router)
        return cls(
            cells=cells,
            site_ids=tuple(site_ids),
            site_points=site_points,
            capacity=capacity,
            counted=np.zeros(len(capacity), np.int64),
            people=people * placed,
            meters=meters,
            usable=meters <= longest[:, None],
            late=late,
            streets=undirected(
                spans.start_stop[is_open], spans.end_stop[is_open], spans.meters[is_open], len(meters)
            ),
            stranded=_stranded(cells, people * ~placed, whole[len(meters) :]),
        )

    @cached_property
    def placed(self) -> Flags:
        """By stop, whether a site can be reached."""
        return np.asarray(self.usable.any(axis=1))

    @cached_property
    def homes(self) -> Longs:
        return np.flatnonzero(self.people)

    @cached_property
    def home_meters(self) -> Floats:
        """At [home, site]; infinite for a site that the home may not use."""
        return np.where(self.usable[self.homes], self.meters[self.homes], np.inf)

    @cached_property
    def nearest(self) -> Indices:
        """By stop, the nearest site, whether or not it has room; or NONE."""
        if not self.site_ids:
            return np.full(len(self.people), NONE, np.int32)
        return np.where(self.placed, self.meters.argmin(axis=1), NONE).astype(np.int32)

    @cached_property
    def nearest_usable(self) -> Indices:
        """By stop, the nearest site that it may use, or NONE."""
        site = self.nearest.copy()
        barred = np.flatnonzero(self.placed & ~self.may_use(site))
        if len(barred):
            site[barred] = np.where(self.usable[barred], self.meters[barred], np.inf).argmin(axis=1)
        return site

    @cached_property
    def leader(self) -> Longs:
        """By stop, the nearest that is a home or a site's door; or itself, if it can reach none.

        The people of a home live in the streets around it, so those streets go where it goes.
        """
        leaders = np.union1d(self.homes, self.meters.argmin(axis=0))
        _, _, leader = dijkstra(self.streets, indices=leaders, min_only=True, return_predecessors=True)
        return np.where(leader < 0, np.arange(len(leader)), leader).astype(np.int64)

    def neighbours(self, group: Longs) -> "csr_array[np.float64]":
        """The groups of stops that an open street joins. `group` is by stop, and may be NONE."""
        one, other = (group[stops] for stops in self.streets.nonzero())
        kept = (one != NONE) & (one < other)
        return undirected(one[kept], other[kept], np.ones(int(kept.sum())), int(group.max(initial=0)) + 1)

    def may_use(self, site: Indices) -> Flags:
        """By stop, whether it may use its entry in `site`, which may be NONE."""
        if not self.site_ids:
            return np.zeros(len(site), np.bool_)
        allowed: Flags = (site != NONE) & self.usable[np.arange(len(site)), site]
        return allowed

    def walks(self, site: Indices) -> Floats:
        """By stop, the metres to its entry in `site`; infinite for NONE."""
        if not self.site_ids:
            return np.full(len(site), np.inf)
        return np.where(site != NONE, self.meters[np.arange(len(site)), site], np.inf)

    def loads(self, site: Indices) -> Longs:
        """By site, the people who have yet to set out for it. `site` is by stop, and may be NONE."""
        sent = site != NONE
        return np.bincount(site[sent], self.people[sent], len(self.capacity)).astype(np.int64)

    def room(self, ratio: float | Floats = 1.0) -> Longs:
        """By site, how many more it takes up to a load ratio."""
        places = (ratio * self.capacity * (1 + 1e-13)).astype(np.int64)  # 1.15 * 100 falls just short of 115
        room: Longs = np.maximum(places - self.counted, 0)
        return room


def check_size(cells: CityCells, site_count: int) -> None:
    """Refuse a city whose table of walks would be too large."""
    pairs = len(cells.stop_cell) * site_count
    if pairs > MAX_PAIRS:
        raise StateError(
            f"Junctions and population points, times open shelters, come to {pairs:,}. An evacuation plan "
            f"takes at most {MAX_PAIRS:,}: import a smaller area."
        )


def whole_people(people: Floats) -> Longs:
    """Rounded so that the total, and every running total, is right to within one."""
    return np.diff(np.cumsum(people).round(), prepend=0).astype(np.int64)


def _stranded(cells: CityCells, stop_people: Longs, far_people: Longs) -> tuple[StrandedGroup, ...]:
    """The largest group first. A cell's people are shown at the point where most of them are."""
    groups = [
        StrandedGroup("", int(far_people[row]), *cells.far_points[row].tolist())
        for row in np.flatnonzero(far_people)
    ]
    stops = np.flatnonzero(stop_people)
    for cell in np.unique(cells.stop_cell[stops]):
        own = stops[cells.stop_cell[stops] == cell]
        point = cells.stop_points[own[stop_people[own].argmax()]].tolist()
        groups.append(StrandedGroup(cells.ids[cell], int(stop_people[own].sum()), *point))
    return tuple(sorted(groups, key=lambda group: -group.people))
