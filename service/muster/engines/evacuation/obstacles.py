"""Why a problem has no plan, and the lowest load ratio that would give it one."""

import contextlib
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from muster.errors import ExhaustedError
from muster.partition.budget import Budget
from muster.partition.crowding import crowded, levels
from muster.partition.direct import conflict
from muster.partition.plan import Plan
from muster.partition.problem import PartitionProblem
from muster.partition.search import find_plan
from muster.partition.verify import verify_plan

_NAMES_SHOWN = 8
_CONFLICT_SECONDS = 5.0


@dataclass(frozen=True)
class Obstacle:
    explanation: str
    cell_ids: tuple[str, ...] = ()
    shelter_ids: tuple[str, ...] = ()


@dataclass(frozen=True)
class LowestRatio:
    """No plan has a worst load ratio below `lower_bound`. It is exact when `plan` has just that."""

    lower_bound: float
    plan: Plan | None


def lowest_ratio(problem: PartitionProblem, budget: Budget) -> LowestRatio | None:
    """Bisect on the load ratio for as long as the budget lasts. None if no ratio admits a plan."""
    lower, best = float(levels(problem).max()), None
    with contextlib.suppress(ExhaustedError):
        best = find_plan(problem.with_ratio(math.inf), budget)
        if best is None:
            return None
        while lower < best.max_load_ratio * (1 - 1e-12):
            budget.check()
            # Loose limits are the slow ones to refute, so climb from below rather than halve the gap.
            trial = problem.with_ratio(min((lower + best.max_load_ratio) / 2, lower * 1.05))
            if (plan := find_plan(trial, budget)) is None:
                binding = trial.limit < problem.people.sum()
                lower = float(((trial.limit + 1) / problem.capacity)[binding].min())  # the next that differs
            else:
                best = plan
        lower = best.max_load_ratio
    if best is not None:
        verify_plan(problem.with_ratio(math.inf), best)
    return LowestRatio(lower, best)


def plain_obstacle(problem: PartitionProblem) -> Obstacle | None:
    """An obstacle that takes no search to see. Each is a proof that there is no plan."""
    choices, standing = problem.choices, problem.allowed

    def without_a_choice() -> tuple[str, ...]:
        left = np.bincount(choices.cell[standing], minlength=len(problem.people))
        return _pick(problem.cell_ids, np.flatnonzero(left == 0))

    if cells := without_a_choice():
        return Obstacle(f"No shelter is both near enough and permitted for {_list('cell', cells)}.", cells)
    standing = choices.standing(standing)
    if cells := without_a_choice():
        why = "each way to a shelter lacks a cell that the region would need"
        return Obstacle(f"No region of the required shape can hold {_list('cell', cells)}: {why}.", cells)
    crowd, full = crowded(problem, problem.limit, standing)
    if crowd.any():
        cells = _pick(problem.cell_ids, np.flatnonzero(crowd))
        shelters = _pick(problem.shelter_ids, np.flatnonzero(full))
        return Obstacle(
            f"The {problem.people[crowd].sum():,} people of {_list('cell', cells)} can use only "
            f"{_list('shelter', shelters)}, where the load limit allows {problem.limit[full].sum():,}.",
            cells,
            shelters,
        )
    return None


def find_obstacle(problem: PartitionProblem, lowest: LowestRatio | None = None) -> Obstacle:
    """The cells and shelters responsible, for a problem that is known to have no plan."""
    if obstacle := plain_obstacle(problem):
        return obstacle
    if lowest and lowest.plan:
        over = _pick(problem.shelter_ids, np.flatnonzero(lowest.plan.load > problem.limit))
        return Obstacle(
            "There is room in total, but not for whole cells in regions of the required shape. A plan "
            f"exists if {_list('shelter', over)} may go over the limit.",
            shelter_ids=over,
        )
    cell_numbers, shelter_numbers = conflict(problem, seconds=_CONFLICT_SECONDS)
    cells, shelters = _pick(problem.cell_ids, cell_numbers), _pick(problem.shelter_ids, shelter_numbers)
    if not cells:
        return Obstacle("The rules admit no plan, and no small part of the problem is to blame on its own.")
    within = f" within the load limits of {_list('shelter', shelters)}" if shelters else ", at any load ratio"
    return Obstacle(
        f"Regions of the required shape cannot cover {_list('cell', cells)}{within}.", cells, shelters
    )


def _pick(names: Sequence[str], numbers: Iterable[int]) -> tuple[str, ...]:
    return tuple(names[number] for number in numbers)


def _list(noun: str, names: Sequence[str]) -> str:
    more = f" and {len(names) - _NAMES_SHOWN:,} more" if len(names) > _NAMES_SHOWN else ""
    return f"{noun}{'s' * (len(names) > 1)} {', '.join(names[:_NAMES_SHOWN])}{more}"
