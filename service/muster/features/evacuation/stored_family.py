"""A family that is built beforehand, and the plan that it gives under present conditions."""

import hashlib
import json
from dataclasses import dataclass, replace

import numpy as np

from muster.base.arrays import Floats, Longs
from muster.engines.evacuation.budget import BuildBudget
from muster.engines.evacuation.city.cells import CityCells
from muster.engines.evacuation.city.division import Division
from muster.engines.evacuation.city.narrowing import build_around
from muster.engines.evacuation.city.problem import CitySettings
from muster.engines.evacuation.city.solve import solve
from muster.engines.evacuation.diagram import Diagram
from muster.engines.evacuation.family import PlanFamily
from muster.engines.evacuation.layers import unfold
from muster.engines.evacuation.optima import by_cost
from muster.engines.evacuation.problem import PartitionProblem
from muster.engines.evacuation.query import Objective, PlanQuery
from muster.features.evacuation.conditions import EvacuationConditions
from muster.features.evacuation.framing import BaselinePlan, Framing
from muster.features.evacuation.planned import Bounds, PlannedEvacuation
from muster.state.jurisdiction import Jurisdiction

STANDING = ""  # in place of the id of a lost shelter
MOST_ARCS = 2**17
# A family of format 1 serves only if its plan comes this near to the bounds.
_SPARE_OVER_CAPACITY = 0.005  # as a share of the evacuees
_SPARE_WALK = 0.05


@dataclass(frozen=True, eq=False)
class StoredFamily:
    """A family's diagram, with what it was built for and what it holds."""

    diagram: Diagram
    ids_hash: str  # of the problem that it was built for
    cell_ids: list[str] | None  # None in format 1, whose cells are all whole
    site_ids: tuple[str, ...]
    capacity: Longs
    max_ratio: Floats
    count: int
    max_load_ratio: float  # of its plan
    baseline: BaselinePlan  # its plan and limits; kept for the standing family only

    def plan_for(self, framing: Framing, *, must_keep_baseline: bool) -> PlannedEvacuation | None:
        """Of its plans that hold now, the one that reassigns fewest. None if a direct solve is needed.

        Args:
            framing: With a baseline.
            must_keep_baseline: Whether to give a plan only if it is the baseline itself, cell for cell.
        """
        city = framing.city
        if city.site_ids != self.site_ids:
            return None
        division = Division.along(city, [], self.cell_ids or ())
        if hash_ids(division.problem) != self.ids_hash or (city.capacity > self.capacity).any():
            return None
        problem = division.problem.with_ratio(self.max_ratio)
        family = PlanFamily.under(unfold(self.diagram), problem)
        told = framing.told_shelter[division.pieces.stop]
        site = np.append(framing.conditions.sites.of_shelter, -1)[told]
        site_ids = (*city.site_ids, "")
        announced = dict(zip(problem.cell_ids, (site_ids[number] for number in site.tolist()), strict=True))
        cost = PlanQuery(objective=Objective.FEWEST_REASSIGNED, announced=announced).cost(problem)
        plan = next(by_cost(family, cost), None)
        if plan is None:
            return None
        is_baseline = (
            set(problem.cell_ids) == set(framing.told.shelter_by_cell) and (plan.shelter == site).all()
        )
        if must_keep_baseline and not is_baseline:
            return None
        bounds = Bounds.of(city, division.pieces.by_stop(plan.shelter))
        evacuation = PlannedEvacuation(framing, division, problem, plan, bounds, family)
        return evacuation if self.cell_ids is not None or _fits(evacuation) else None


def hash_ids(problem: PartitionProblem) -> str:
    """Equal for problems with the same cells and sites, which a diagram's numbers refer to."""
    return hashlib.sha256(json.dumps([problem.cell_ids, problem.shelter_ids]).encode()).hexdigest()


def build_stored_family(
    jurisdiction: Jurisdiction,
    *,
    cells: CityCells,
    settings: CitySettings,
    lost_shelter_id: str,
    baseline: BaselinePlan,
    budget: BuildBudget,
) -> StoredFamily | None:
    """The family without one shelter. None if no cell can then reach any.

    Args:
        jurisdiction: The region, which is taken as it was imported.
        cells: Its cells under these settings.
        settings: Those of the library.
        lost_shelter_id: The shelter to leave out, or `STANDING` for none.
        baseline: The plan to keep close to.
        budget: Past it, the build raises `ExhaustedError`.
    """
    conditions = EvacuationConditions.as_imported(jurisdiction).without(lost_shelter_id)
    framing = Framing.of(conditions, cells, settings, baseline)
    if not framing.city.placed.any():
        return None
    evacuation = PlannedEvacuation.of(framing, solve(framing.city, framing.baseline))
    problem = evacuation.problem
    diagram = build_around(evacuation.division, evacuation.plan, MOST_ARCS, budget)
    stored = StoredFamily(
        diagram=diagram,
        ids_hash=hash_ids(problem),
        cell_ids=list(problem.cell_ids),
        site_ids=problem.shelter_ids,
        capacity=problem.capacity,
        max_ratio=problem.max_ratio,
        count=PlanFamily.under(unfold(diagram, budget), problem).count,
        max_load_ratio=evacuation.plan.max_load_ratio,
        baseline=BaselinePlan(),
    )
    if lost_shelter_id != STANDING:
        return stored
    limits = problem.max_ratio[conditions.sites.of_shelter].tolist()
    ratios = dict(zip(conditions.shelter_rows, limits, strict=True))
    return replace(stored, baseline=BaselinePlan(evacuation.plan.shelter_by_cell(problem), ratios))


def _fits(evacuation: PlannedEvacuation) -> bool:
    plan = evacuation.plan
    bounds = evacuation.bounds
    needless = plan.people_over_capacity(evacuation.problem) - bounds.people_over_capacity
    is_short = plan.person_meters <= bounds.person_meters * (1 + _SPARE_WALK)
    return bool(needless <= _SPARE_OVER_CAPACITY * plan.load.sum()) and is_short
