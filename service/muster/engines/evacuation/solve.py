"""The paper's problem from end to end: build the family, then answer a query and find the front."""

import enum
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from muster.base.errors import ExhaustedError, InputError
from muster.base.time_limit import TimeLimit
from muster.engines.evacuation.budget import DEFAULT_MEGABYTES, BuildBudget, BuildProgress
from muster.engines.evacuation.diagram import EMPTY
from muster.engines.evacuation.direct import solve_directly
from muster.engines.evacuation.family import PlanFamily
from muster.engines.evacuation.front import ParetoFront, pareto_front
from muster.engines.evacuation.grid import Grid, GridCell, GridShelter
from muster.engines.evacuation.layers import unfold
from muster.engines.evacuation.obstacles import LowestRatio, Obstacle, find_obstacle, lowest_ratio
from muster.engines.evacuation.optima import by_worst_load
from muster.engines.evacuation.plan import Partition
from muster.engines.evacuation.problem import PartitionProblem
from muster.engines.evacuation.query import PlanQuery, QueryAnswers, answer
from muster.engines.evacuation.reference import build_as_in_paper
from muster.engines.evacuation.search import build
from muster.engines.evacuation.verify import verify_on_grid

DIRECT_SECONDS = 10.0


class BuildMethod(enum.Enum):
    SEARCH = "search"
    PAPER = "paper"


@dataclass(frozen=True, eq=False)
class PartitionSolution:
    problem: PartitionProblem  # with the query's restrictions
    summary: str
    count: int | None  # None when the build was over budget
    answers: QueryAnswers = field(default_factory=QueryAnswers)
    front: ParetoFront = field(default_factory=lambda: ParetoFront([], exact=True))
    lowest: LowestRatio | None = None
    obstacle: Obstacle | None = None
    node_count: int = 0


def solve(
    problem: Grid,
    *,
    time_limit: TimeLimit,
    seed: int = 0,
    method: BuildMethod = BuildMethod.SEARCH,
    query: PlanQuery | None = None,
    memory_limit_megabytes: int = DEFAULT_MEGABYTES,
    on_progress: Callable[[BuildProgress], None] | None = None,
) -> PartitionSolution:
    """Count a district's plans, and find the best of them and their Pareto front.

    Args:
        problem: The district and its rules.
        time_limit: For the build and the front. A build that passes either limit is followed by a direct
            solve of up to `DIRECT_SECONDS`. Call `warm_up` before starting it, or it pays for compilation.
        seed: For the query's samples. Nothing else is random.
        method: How the diagram is built.
        query: Restrictions, and the plans that are wanted. By default, the one of least person-distance.
        memory_limit_megabytes: For the build's own tables.
        on_progress: Called many times a second. It cancels the solve by raising.
    """
    budget = BuildBudget(time_limit, memory_limit_megabytes, on_progress)
    query = query or PlanQuery()
    restricted = problem.problem.restricted(query.restrictions)
    if unknown := sorted(query.announced.keys() - restricted.cell_numbers.keys()):
        raise InputError(f"There is no cell {unknown[0]!r}.", "query.announced_shelter_by_cell")
    build_diagram = build if method is BuildMethod.SEARCH else build_as_in_paper
    try:
        diagram = build_diagram(restricted, budget)
        layers = None if diagram.root == EMPTY else unfold(diagram, budget)
    except ExhaustedError as error:
        solution = _over_budget(restricted, query, str(error))
    else:
        if layers is None:
            solution = _without_plans(problem, restricted, budget)
        else:
            solution = _complete(PlanFamily.under(layers, restricted), query, budget, seed)
    for plan in _plans_in(solution):
        verify_on_grid(problem, plan)
    return solution


def warm_up() -> None:
    """Compile or load the kernels, so that no budget pays for it."""
    grid = Grid(
        cells=tuple(GridCell(str(column), column=column, row=0, population=1) for column in range(3)),
        shelters=(GridShelter("west", cell_id="0", capacity=2), GridShelter("east", cell_id="2", capacity=2)),
        cell_size_meters=1.0,
        max_distance_meters=2.0,
        max_load_ratio=1.0,
    )
    solve(grid, time_limit=TimeLimit(600))


def _plans_in(solution: PartitionSolution) -> list[Partition]:
    answers = solution.answers
    plans = [*answers.best, *answers.samples, *answers.page, *solution.front.plans]
    if solution.lowest and solution.lowest.plan:
        plans.append(solution.lowest.plan)
    return plans


def _complete(family: PlanFamily, query: PlanQuery, budget: BuildBudget, seed: int) -> PartitionSolution:
    answers = answer(family, query, seed=seed)
    front = pareto_front(family, budget)
    flattest = next(by_worst_load(family))
    rest = "and so is the front" if front.exact else "but the front is approximate between its two ends"
    summary = f"Every plan that meets the rules is held. The count and the optima are exact, {rest}."
    lowest = LowestRatio(flattest.max_load_ratio, flattest)
    return PartitionSolution(
        family.problem,
        summary,
        count=family.count,
        answers=answers,
        front=front,
        lowest=lowest,
        node_count=family.layers.diagram.node_count,
    )


def _without_plans(grid: Grid, problem: PartitionProblem, budget: BuildBudget) -> PartitionSolution:
    shared = np.flatnonzero(np.bincount(grid.shelter_cells) > 1)
    if len(shared):
        cell = problem.cell_ids[shared[0]]
        shelters = tuple(
            problem.shelter_ids[shelter] for shelter in np.flatnonzero(grid.shelter_cells == shared[0])
        )
        why = f"Cell {cell} holds shelters {', '.join(shelters)}, and can lie in only one region. Merge them."
        lowest = None
        obstacle = Obstacle(why, (cell,), shelters)
    else:
        lowest = lowest_ratio(problem, budget)
        obstacle = find_obstacle(problem, lowest)
    return PartitionSolution(
        problem, "It is proven that no plan meets the rules.", count=0, lowest=lowest, obstacle=obstacle
    )


def _over_budget(problem: PartitionProblem, query: PlanQuery, cause: str) -> PartitionSolution:
    direct = solve_directly(problem, query.cost(problem), seconds=DIRECT_SECONDS)
    if direct.plan is None and direct.proven:
        summary = f"{cause} A direct solve proved that no plan meets the rules."
        return PartitionSolution(problem, summary, count=0, obstacle=find_obstacle(problem))
    if direct.plan is None:
        found = "A direct solve found no plan in time, though there may be one."
    elif direct.proven:
        measure = query.objective.value if query.is_additive else "person-distance, not by load"
        found = f"The plan is from a direct solve, and is proven best by {measure}."
    else:
        found = "The plan is from a direct solve. It meets the rules, and is not proven best."
    summary = f"{cause} There is no count or front: raise the budget, or lower a limit. {found}"
    return PartitionSolution(
        problem,
        summary,
        count=None,
        answers=QueryAnswers(best=[direct.plan] if direct.plan else []),
        front=ParetoFront([], exact=False),
    )
