"""The plan for one set of conditions: from a stored family if one holds, else from a direct solve."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from muster.base.arrays import Indices, Longs
from muster.engines.evacuation.city.bounds import Shortage, find_shortages, least_walk, least_worst_ratio
from muster.engines.evacuation.city.cells import CityCells
from muster.engines.evacuation.city.division import Division, load_limits
from muster.engines.evacuation.city.pieces import read_zones
from muster.engines.evacuation.city.problem import CityProblem
from muster.engines.evacuation.diagram import Diagram
from muster.engines.evacuation.family import PlanFamily
from muster.engines.evacuation.layers import unfold
from muster.engines.evacuation.plan import Partition
from muster.engines.evacuation.problem import NONE, PartitionProblem
from muster.features.evacuation.conditions import EvacuationConditions
from muster.features.evacuation.framing import Framing, shelters_by_stop
from muster_client.v1 import evacuation_pb2 as pb


class Bounds(NamedTuple):
    """What a plan is measured against."""

    shortages: list[Shortage]
    max_load_ratio: float
    person_meters: float  # with no more people over capacity at any site than the plan has

    @classmethod
    def of(cls, city: CityProblem, site: Indices) -> Self:
        """For a plan that gives each stop a site."""
        if not city.site_ids:
            return cls([], 0.0, 0.0)
        walk = least_walk(city, np.maximum(city.room(), city.loads(site)))
        return cls(find_shortages(city, site), least_worst_ratio(city, site), walk.person_meters)

    @property
    def people_over_capacity(self) -> int:
        return sum(shortage.missing_places for shortage in self.shortages)


@dataclass(frozen=True, eq=False)
class PlannedEvacuation:
    """A plan, with all that it was made from and the family that it lies in."""

    framing: Framing
    division: Division
    problem: PartitionProblem  # the division's, with the load limits
    plan: Partition
    bounds: Bounds
    family: PlanFamily | None = None
    source: pb.PlanFamilySource.ValueType = pb.PLAN_FAMILY_SOURCE_UNSPECIFIED

    @classmethod
    def of(cls, framing: Framing, site: Indices, cell_ids: Iterable[str] | None = None) -> Self:
        """With no family yet.

        Args:
            framing: The problem.
            site: The plan, by stop.
            cell_ids: Cells to keep, besides those that its borders call for. By default, the baseline's.
        """
        kept_ids = framing.told.shelter_by_cell if cell_ids is None else cell_ids
        division = Division.along(framing.city, [site], kept_ids)
        plan = division.partition(site)
        problem = division.problem.with_ratio(load_limits(plan))
        return cls(framing, division, problem, plan, Bounds.of(framing.city, site))

    @property
    def conditions(self) -> EvacuationConditions:
        return self.framing.conditions

    @property
    def city(self) -> CityProblem:
        return self.framing.city

    @property
    def cells(self) -> CityCells:
        return self.city.cells

    @property
    def stop_people(self) -> Longs:
        """By stop, the people who have yet to set out, and have a shelter."""
        return self.city.people

    @property
    def stop_site(self) -> Indices:
        """By stop, its site, or NONE."""
        return self.division.pieces.by_stop(self.plan.shelter)

    @property
    def stop_shelter(self) -> Indices:
        """By stop, its row in `conditions.shelters`, or NONE. A zone's streets join its stops in `cells.spans`."""
        return self.division.pieces.by_stop(self.shelter_rows(self.plan))

    @property
    def lacks_family(self) -> bool:
        return self.family is None and bool(self.problem.cell_ids)

    def shelter_rows(self, plan: Partition) -> Indices:
        """By cell, the shelter to name at a plan's site: the one that it was told before, or else the main one."""
        sites = self.conditions.sites
        told = self.framing.told_shelter[self.division.pieces.stop]
        same_site = np.append(sites.of_shelter, NONE)[told] == plan.shelter
        return np.where(same_site, told, sites.main[plan.shelter]).astype(np.int32)

    def sites_told(self, shelter_by_cell: Mapping[str, str]) -> dict[str, str]:
        """Another plan, in the ids of these cells and sites. A shelter that is not in use keeps its own id."""
        sites = self.conditions.sites
        site_ids = sites.ids
        site_id_of = {
            each.id: site_ids[site] for each, site in zip(sites.shelters, sites.of_shelter, strict=True)
        }
        names = [site_id_of.get(name, name) for name in shelter_by_cell.values()]
        pieces = self.division.pieces
        entry = read_zones(self.cells, {cell_id: place for place, cell_id in enumerate(shelter_by_cell)})
        row = shelters_by_stop(self.conditions, self.city, shelter_by_cell)
        told = {}
        for cell_id, place, shelter in zip(
            pieces.ids, entry[pieces.stop].tolist(), row[pieces.stop].tolist(), strict=True
        ):
            if shelter != NONE:
                told[cell_id] = site_id_of[sites.shelters[shelter].id]
            elif place != NONE:
                told[cell_id] = names[place]
        return told

    def adopting(self, published: pb.EvacuationPlan) -> Self:
        """With the plan that the log holds for the same conditions, if that differs and is valid.

        It can differ when its planner had no family yet for the loss of a shelter.
        """
        shelter_by_cell = published.assignment.shelter_by_cell
        site_of = np.append(self.conditions.sites.of_shelter, NONE).astype(np.int32)
        site = site_of[shelters_by_stop(self.conditions, self.city, shelter_by_cell)]
        site[~self.city.placed] = NONE
        if np.array_equal(site, self.stop_site) and set(shelter_by_cell) == set(self.problem.cell_ids):
            return self
        if not np.array_equal(self.city.may_use(site), self.city.placed):
            return self
        return self.of(self.framing, site, shelter_by_cell)

    def with_rebuilt(self, diagram: Diagram) -> Self:
        """With a family that was built around its plan."""
        family = PlanFamily.under(unfold(diagram), self.problem)
        return replace(self, family=family, source=pb.PLAN_FAMILY_SOURCE_REBUILT)

    def with_spanning(self, cell_ids: list[str], diagram: Diagram) -> Self:
        """The same plan in the smaller cells of a spanning family, which has no load limits."""
        finer = self._in(Division.along(self.city, [], cell_ids))
        family = PlanFamily.under(unfold(diagram), finer.division.problem)
        return replace(finer, family=family, source=pb.PLAN_FAMILY_SOURCE_REBUILT)

    def cut_along(self, site: Indices) -> Self:
        """The same plan, with no family, in cells that can also give another plan: this site for each stop."""
        return self._in(Division.along(self.city, [site], self.problem.cell_ids))

    def _in(self, division: Division) -> Self:
        return replace(
            self,
            division=division,
            problem=division.problem.with_ratio(self.problem.max_ratio),
            plan=division.partition(self.stop_site),
            family=None,
        )
