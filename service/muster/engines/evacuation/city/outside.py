"""A plan under restrictions that leave nothing of the family."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from muster.base.arrays import Floats, Indices
from muster.engines.evacuation.city.division import Division
from muster.engines.evacuation.city.solve import Baseline, solve
from muster.engines.evacuation.direct import solve_directly
from muster.engines.evacuation.plan import Partition
from muster.engines.evacuation.problem import PartitionProblem

_CHANGE_METERS = 500.0  # so that zones far from the restrictions stay as they are
_LIMIT_PENALTY_METERS = 1e6
_MOST_CHOICES_TO_PROVE = 2_000
_ATTEMPTS = 4


class OutsidePlan(NamedTuple):
    site: Indices | None  # by stop
    proven: bool  # that it is the best plan of the division's cells, or that those have none


def solve_outside(
    division: Division,
    problem: PartitionProblem,
    *,
    max_distance_meters: float,
    cost: Floats,
    current: Partition,
    seconds: float,
) -> OutsidePlan:
    """A plan that meets the restrictions, whether or not the family holds it.

    A city's plan is amended as it is after an event, which may cut its cells further: full shelters leave no
    room to move whole ones. CP-SAT takes a small town, or a city for which that fails. It alone proves anything.

    Args:
        division: The cells.
        problem: The division's, with the restrictions. Every cell must have an allowed choice.
        max_distance_meters: The restriction on a cell's mean walk, which smaller cells must meet too.
        cost: By choice, for CP-SAT.
        current: The plan in force, which may break the restrictions.
        seconds: For CP-SAT.
    """
    if problem.allowed.sum() > _MOST_CHOICES_TO_PROVE:
        site = _amended(division, problem, current, max_distance_meters)
        if site is not None:
            return OutsidePlan(site, proven=False)
    direct = solve_directly(problem, cost, seconds=seconds)
    return OutsidePlan(division.pieces.by_stop(direct.plan.shelter) if direct.plan else None, direct.proven)


def _amended(
    division: Division, problem: PartitionProblem, current: Partition, max_distance_meters: float
) -> Indices | None:
    city = division.city
    allowed = np.zeros(problem.choices.index.shape, np.bool_)
    allowed[problem.choices.cell, problem.choices.shelter] = problem.allowed
    usable = city.usable & allowed[division.pieces.stop_piece]
    near = usable & (city.meters <= max_distance_meters)
    restricted = replace(
        city,
        capacity=np.maximum(problem.limit + city.counted, 1),
        usable=np.where(near.any(axis=1, keepdims=True), near, usable),
    )
    baseline = Baseline(
        site=division.pieces.by_stop(current.shelter),
        accepted=np.zeros(len(city.capacity), np.int64),
        is_new=np.zeros(len(city.capacity), np.bool_),
        detoured=np.zeros(len(city.people), np.bool_),
        change_meters=_CHANGE_METERS,
    )
    for seed in range(_ATTEMPTS):
        site = solve(restricted, baseline, penalty_meters=_LIMIT_PENALTY_METERS, seed=seed)
        plan = Division.along(city, [site], division.pieces.ids).partition(site)
        if (plan.load <= problem.limit).all() and plan.meters.max() <= max_distance_meters:
            return site
    return None
