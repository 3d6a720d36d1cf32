"""A region and its live conditions, as the evacuation engine needs them."""

import hashlib
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from muster.base.arrays import Flags, Floats
from muster.engines.evacuation.city.cells import CityCells
from muster.engines.evacuation.city.problem import CityProblem, CitySettings, check_size
from muster.features.evacuation.sites import Sites, UsableShelter
from muster.network.forecast import Forecast
from muster.network.restrictions import Restriction, within_area
from muster.network.router import Router
from muster.network.safe_walks import MARGIN_SECONDS, SafeWalks
from muster.network.snapping import Places
from muster.state.jurisdiction import Jurisdiction
from muster.state.shelter_state import unfit_hazard
from muster.state.snapshot import Snapshot
from muster_client.v1.evacuation_pb2 import UnusedShelter
from muster_client.v1.events_pb2 import SHELTER_STATUS_OPEN

HAZARD_FACTOR = 5.0  # what a metre walked inside a hazard area counts as
_SAME_CHANCE_SECONDS = 1.0


@dataclass(frozen=True, eq=False)
class EvacuationConditions:
    """What the evacuation depends on, apart from people's decisions."""

    jurisdiction: Jurisdiction
    shelters: tuple[UsableShelter, ...]  # in order of id
    unused: tuple[UnusedShelter, ...] = ()  # open, but not for this evacuation
    closures: tuple[Restriction, ...] = ()
    # In (longitude, latitude): the areas of the hazards that have no forecast.
    hazards: BaseGeometry = field(default_factory=shapely.Polygon)
    forecast: Forecast | None = None

    @classmethod
    def as_imported(cls, jurisdiction: Jurisdiction) -> Self:
        """With every shelter of the import open, and no closure or hazard."""
        return cls.of(Snapshot.empty(jurisdiction, jurisdiction.region.fingerprint))

    @classmethod
    def of(cls, snapshot: Snapshot) -> Self:
        """As they are in a snapshot. Only the shelters that are safe, and open to all, are used."""
        roads = snapshot.roads
        shelters = tuple(
            UsableShelter(
                id=shelter.shelter_id,
                name=shelter.display_name,
                latitude=shelter.location.latitude,
                longitude=shelter.location.longitude,
                capacity=shelter.capacity,
                capacity_assumed=shelter.capacity_assumed,
                counted=shelter.head_counts[-1].people if shelter.head_counts else 0,
            )
            for shelter in snapshot.shelters.open_to_all(roads)
        )
        closures = tuple(
            restriction
            for restriction in roads.restrictions
            if restriction.closes and restriction.stops_walkers and len(restriction.links)
        )
        areas = [
            hazard.area
            for _, hazard in sorted(roads.hazards.items())
            if not hazard.report.effects.spares_shelters and hazard.times is None
        ]
        return cls(
            jurisdiction=snapshot.jurisdiction,
            shelters=shelters,
            unused=_unused(snapshot, {shelter.id for shelter in shelters}),
            closures=closures,
            hazards=shapely.union_all(areas),
            forecast=roads.forecast,
        )

    def without(self, shelter_id: str) -> Self:
        return replace(self, shelters=tuple(shelter for shelter in self.shelters if shelter.id != shelter_id))

    @property
    def streets_as_imported(self) -> bool:
        return not self.closures and self.hazards.is_empty and self.forecast is None

    @cached_property
    def digest(self) -> bytes:
        """Equal for equal conditions in one jurisdiction."""
        digest = hashlib.blake2b(repr((self.shelters, self.unused)).encode() + self.hazards.wkb)
        for closure in self.closures:
            digest.update(closure.links.tobytes() + closure.start.tobytes() + closure.end.tobytes())
        if self.forecast:
            digest.update(self.forecast.digest)
        return digest.digest()

    @cached_property
    def router(self) -> Router:
        roads = self.jurisdiction.region.roads
        cost = roads.length_meters.copy()
        if not self.hazards.is_empty:
            inside = within_area(roads, self.hazards)
            cost[inside.links] *= 1 + (HAZARD_FACTOR - 1) * (inside.end - inside.start)
        return self.jurisdiction.network.walking(self.closures, cost)

    @cached_property
    def sites(self) -> Sites:
        return Sites.group(self.shelters)

    @cached_property
    def site_places(self) -> Places:
        return self.jurisdiction.network.snap_walkers(self.sites.points)

    @cached_property
    def shelter_rows(self) -> dict[str, int]:
        return {shelter.id: row for row, shelter in enumerate(self.shelters)}

    def safe_walks(self, forecast: Forecast, origins: Places, points: Floats) -> SafeWalks:
        """The walks from some places to the sites. They begin at `points`, off the road."""
        return SafeWalks(
            self.jurisdiction.region.roads,
            self.closures,
            forecast,
            origins=origins,
            shelters=self.site_places,
            origin_points=points,
            shelter_points=self.sites.points,
        )

    def stop_walks(self, forecast: Forecast, cells: CityCells) -> SafeWalks:
        """The walks from each stop to the sites, for those of its people who live farthest from the road."""
        origins = cells.stops._replace(snap_meters=cells.farthest_meters)
        return self.safe_walks(forecast, origins, cells.farthest_points)

    def city_problem(self, cells: CityCells, settings: CitySettings) -> CityProblem:
        """The problem of these cells under these conditions, apart from head counts."""
        sites = self.sites
        check_size(cells, len(sites.main))
        late = np.zeros(len(cells.stop_cell), np.bool_)
        if self.forecast and self.shelters:
            meters, late = self._walks_ahead(self.forecast, cells)
        else:
            meters = self.router.table(cells.stops, self.site_places) + self.site_places.snap_meters
        return CityProblem.from_streets(
            cells,
            router=self.router,
            site_ids=sites.ids,
            site_points=sites.points,
            capacity=sites.capacity,
            meters=np.ascontiguousarray(meters),
            late=late,
            settings=settings,
        )

    def _walks_ahead(self, forecast: Forecast, cells: CityCells) -> tuple[Floats, Flags]:
        """At [stop, site], the walks that keep ahead of the hazard; and by stop, whether none does.

        No walk is cut finer than the margin to fill a shelter: a stop without that much in hand keeps only its
        best chance. If that is too late as well, it keeps it only where the hazard would come anyway.
        """
        meters, latest_seconds = self.stop_walks(forecast, cells).table()
        best_seconds = latest_seconds.max(axis=1)
        in_time = best_seconds >= forecast.leave_seconds
        late = ~in_time & (forecast.at(cells.farthest_points) < np.inf)
        wanted = np.minimum(forecast.leave_seconds + MARGIN_SECONDS, best_seconds - _SAME_CHANCE_SECONDS)
        wanted = np.where(late, wanted, np.maximum(wanted, forecast.leave_seconds))
        on_roads = meters - cells.farthest_meters[:, None]
        return np.where(latest_seconds >= wanted[:, None], on_roads.clip(0), np.inf), late


def draw_cells(jurisdiction: Jurisdiction, settings: CitySettings) -> CityCells:
    """The region's cells, at the size in the settings."""
    population = jurisdiction.region.population
    return CityCells.draw(
        jurisdiction.network,
        points=population.points,
        residents=population.people,
        size_meters=settings.cell_size_meters,
    )


def _unused(snapshot: Snapshot, in_use: set[str]) -> tuple[UnusedShelter, ...]:
    unused = []
    for shelter_id, shelter in snapshot.shelters.by_id.items():
        if shelter_id in in_use or shelter.status != SHELTER_STATUS_OPEN or shelter.capacity <= 0:
            continue
        entry = UnusedShelter(
            shelter_id=shelter_id, display_name=shelter.display_name, capacity=shelter.capacity
        )
        if shelter.reserved_for:
            entry.reserved_for = shelter.reserved_for
        elif kind := unfit_hazard(shelter, snapshot.roads):
            entry.unfit_for = kind
        else:
            entry.in_hazard_area = True
        unused.append(entry)
    return tuple(unused)
