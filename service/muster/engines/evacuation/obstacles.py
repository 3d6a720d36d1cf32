"""Why a problem has no plan, and the lowest load ratio that would give it one."""

import contextlib
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from muster.base.errors import ExhaustedError
from muster.engines.evacuation.budget import BuildBudget
from muster.engines.evacuation.crowding import even_load_ratios, find_crowding
from muster.engines.evacuation.direct import find_conflict
from muster.engines.evacuation.plan import Partition
from muster.engines.evacuation.problem import PartitionProblem
from muster.engines.evacuation.search import find_plan
from muster.engines.evacuation.verify import verify_plan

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
    plan: Partition | None


def lowest_ratio(problem: PartitionProblem, budget: BuildBudget) -> LowestRatio | None:
    """Bisect on the load ratio for as long as the budget lasts. None if no ratio admits a plan."""
    lower = float(even_load_ratios(problem).max())
    best = None
    with contextlib.suppress(ExhaustedError):
        best = find_plan(problem.with_ratio(math.inf), budget)
        if best is None:
            return None
        while lower < best.max_load_ratio * (1 - 1e-12):
            budget.check()
            # Loose limits are the slow ones to refute, so climb from below rather than halve the gap.
            trial = problem.with_ratio(min((lower + best.max_load_ratio) / 2, lower * 1.05))
            plan = find_plan(trial, budget)
            if plan is None:
                binding = trial.limit < problem.people.sum()
                lower = float(((trial.limit + 1) / problem.capacity)[binding].min())  # the next that differs
            else:
                best = plan
        lower = best.max_load_ratio
    if best is not None:
        verify_plan(problem.with_ratio(math.inf), best)
    return LowestRatio(lower, best)


def obvious_obstacle(problem: PartitionProblem) -> Obstacle | None:
    """An obstacle that takes no search to see. Each is a proof that there is no plan."""
    choices = problem.choices
    usable = problem.allowed

    def without_a_choice() -> tuple[str, ...]:
        left = np.bincount(choices.cell[usable], minlength=len(problem.people))
        return _ids_of(problem.cell_ids, np.flatnonzero(left == 0))

    if cells := without_a_choice():
        return Obstacle(f"No shelter is both near enough and permitted for {_phrase('cell', cells)}.", cells)
    usable = choices.without_unsupported(usable)
    if cells := without_a_choice():
        why = "each way to a shelter lacks a cell that the region would need"
        return Obstacle(f"No region of the required shape can hold {_phrase('cell', cells)}: {why}.", cells)
    crowd, full = find_crowding(problem, problem.limit, usable)
    if crowd.any():
        cells = _ids_of(problem.cell_ids, np.flatnonzero(crowd))
        shelters = _ids_of(problem.shelter_ids, np.flatnonzero(full))
        return Obstacle(
            f"The {problem.people[crowd].sum():,} people of {_phrase('cell', cells)} can use only "
            f"{_phrase('shelter', shelters)}, where the load limit allows {problem.limit[full].sum():,}.",
            cells,
            shelters,
        )
    return None


def find_obstacle(problem: PartitionProblem, lowest: LowestRatio | None = None) -> Obstacle:
    """The cells and shelters responsible, for a problem that is known to have no plan."""
    if obstacle := obvious_obstacle(problem):
        return obstacle
    if lowest and lowest.plan:
        over = _ids_of(problem.shelter_ids, np.flatnonzero(lowest.plan.load > problem.limit))
        return Obstacle(
            "There is room in total, but not for whole cells in regions of the required shape. A plan "
            f"exists if {_phrase('shelter', over)} may go over the limit.",
            shelter_ids=over,
        )
    cell_numbers, shelter_numbers = find_conflict(problem, seconds=_CONFLICT_SECONDS)
    cells = _ids_of(problem.cell_ids, cell_numbers)
    shelters = _ids_of(problem.shelter_ids, shelter_numbers)
    if not cells:
        return Obstacle("The rules admit no plan, and no small part of the problem is to blame on its own.")
    within = (
        f" within the load limits of {_phrase('shelter', shelters)}" if shelters else ", at any load ratio"
    )
    return Obstacle(
        f"Regions of the required shape cannot cover {_phrase('cell', cells)}{within}.", cells, shelters
    )


def _ids_of(names: Sequence[str], numbers: Iterable[int]) -> tuple[str, ...]:
    return tuple(names[number] for number in numbers)


def _phrase(noun: str, names: Sequence[str]) -> str:
    """Such as "cell a", or "cells a, b and 3 more"."""
    plural = "s" if len(names) > 1 else ""
    shown = ", ".join(names[:_NAMES_SHOWN])
    more = f" and {len(names) - _NAMES_SHOWN:,} more" if len(names) > _NAMES_SHOWN else ""
    return f"{noun}{plural} {shown}{more}"
