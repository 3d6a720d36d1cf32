"""Checks a city's plan against its streets, and not only against the problem made of them."""

import math

import numpy as np

from muster.base.verification import require
from muster.engines.evacuation.city.division import Division
from muster.engines.evacuation.plan import Partition
from muster.engines.evacuation.problem import NONE, PartitionProblem
from muster.engines.evacuation.verify import require_of_each, verify_plan


def verify_in_city(division: Division, problem: PartitionProblem, plan: Partition) -> None:
    """Besides the problem's rules: every street may use its cell's site, and the figures add up from them."""
    verify_plan(problem, plan)
    city = division.city
    cell = division.pieces.stop_piece
    require(((cell != NONE) == city.placed).all(), "the plan leaves out a street that can reach a shelter")
    stops = np.flatnonzero(cell != NONE)
    site = plan.shelter[cell[stops]]
    barred = np.bincount(cell[stops], ~city.usable[stops, site], len(plan.shelter)) > 0
    require_of_each(~barred, problem.cell_ids, "has a street that is cut off from its shelter, or too far")
    load = np.bincount(site, city.people[stops], len(plan.load))
    require_of_each(load == plan.load, problem.shelter_ids, "has not the load of its streets")
    person_meters = float(city.people[stops] @ city.meters[stops, site])
    require(
        math.isclose(person_meters, plan.person_meters, abs_tol=1e-6), "the plan's walks are not its streets'"
    )
