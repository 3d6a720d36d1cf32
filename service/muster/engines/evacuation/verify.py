"""Checks a plan against its problem, sharing nothing with the code that found it."""

import itertools
import math

import numpy as np

from muster.base.arrays import Flags
from muster.base.verification import require
from muster.engines.evacuation.grid import Grid
from muster.engines.evacuation.plan import Partition
from muster.engines.evacuation.problem import NONE, PartitionProblem


def verify_plan(problem: PartitionProblem, plan: Partition) -> None:
    """Every cell has one allowed, supported choice, every limit is kept, and the figures are the plan's."""
    cells = problem.cell_ids
    choices = problem.choices
    require(len(plan.shelter) == len(cells), f"the plan assigns {len(plan.shelter)} cells of {len(cells)}")
    made = choices.index[np.arange(len(cells)), plan.shelter]
    require_of_each((made != NONE) & problem.allowed[made], cells, "goes to a shelter that it may not use")
    is_made = np.zeros(len(choices), np.int32)
    is_made[made] = 1
    supports_made = np.asarray(choices.supports @ is_made)
    require_of_each((supports_made >= choices.needed)[made], cells, "breaks the shape of its region")
    require_of_each(plan.meters == choices.meters[made], cells, "is reported at the wrong distance")
    load = np.zeros(len(problem.capacity), np.int64)
    np.add.at(load, plan.shelter, problem.people)
    ratio = (load + problem.counted) / problem.capacity
    within_limit = (ratio <= problem.max_ratio * (1 + 1e-12)) | (load == 0)
    require_of_each(within_limit, problem.shelter_ids, "is overloaded")
    require_of_each(
        (load == plan.load) & (ratio == plan.load_ratio), problem.shelter_ids, "has the wrong load"
    )
    person_meters = (problem.people * plan.meters).sum()
    require(math.isclose(plan.person_meters, person_meters), "the plan's person-distance is wrong")


def verify_on_grid(grid: Grid, plan: Partition) -> None:
    """The paper's rules as it states them, from the grid itself and not from the problem made of it."""
    shelter_at = dict(zip(map(tuple, grid.places.tolist()), plan.shelter.tolist(), strict=True))
    shelter_places = grid.places[grid.shelter_cells].tolist()
    in_own_region = [shelter_at[tuple(place)] == shelter for shelter, place in enumerate(shelter_places)]
    require_of_each(np.array(in_own_region), grid.problem.shelter_ids, "lies outside its region")
    convex = []
    meters = []
    for (column, row), shelter in shelter_at.items():
        shelter_column, shelter_row = shelter_places[shelter]
        left, right = sorted((column, shelter_column))
        bottom, top = sorted((row, shelter_row))
        box = itertools.product(range(left, right + 1), range(bottom, top + 1))
        convex.append(all(shelter_at.get(place) == shelter for place in box))
        meters.append(grid.cell_size_meters * math.hypot(right - left, top - bottom))
    cells = grid.problem.cell_ids
    require_of_each(np.array(convex), cells, "lacks part of the rectangle between it and its shelter")
    require_of_each(
        np.array(meters) <= grid.max_distance_meters * (1 + 1e-12), cells, "is too far from its shelter"
    )
    require_of_each(np.isclose(meters, plan.meters), cells, "is reported at the wrong distance")


def require_of_each(holds: Flags, ids: tuple[str, ...], fault: str) -> None:
    """Withhold the plan unless something holds of every cell, or every shelter. Names the first at fault."""
    if len(holds):
        suspect = int(holds.argmin())
        require(holds[suspect], f"in the plan, {ids[suspect]!r} {fault}")
