"""The paper's problem from end to end: build the family, then answer a query and find the front."""

import enum
from dataclasses import dataclass, field

import numpy as np

from muster.errors import ExhaustedError, InputError
from muster.partition.budget import Budget
from muster.partition.city.anneal import anneal
from muster.partition.diagram import EMPTY
from muster.partition.direct import solve_directly
from muster.partition.family import Family
from muster.partition.front import Front, pareto_front
from muster.partition.grid import Cell, Grid, Shelter
from muster.partition.layers import unfold
from muster.partition.obstacles import LowestRatio, Obstacle, find_obstacle, lowest_ratio
from muster.partition.optima import by_worst_load
from muster.partition.problem import PartitionProblem
from muster.partition.query import Answers, Query, answer
from muster.partition.reference import build_as_in_paper
from muster.partition.search import build
from muster.partition.verify import verify_on_grid

DIRECT_SECONDS = 10.0


class Method(enum.Enum):
    SEARCH = "search"
    PAPER = "paper"


@dataclass(frozen=True, eq=False)
class Solution:
    problem: PartitionProblem  # with the query's restrictions
    summary: str
    count: int | None  # None when the build was over budget
    answers: Answers = field(default_factory=Answers)
    front: Front = field(default_factory=lambda: Front([], exact=True))
    lowest: LowestRatio | None = None
    obstacle: Obstacle | None = None
    node_count: int = 0


def solve(grid: Grid, query: Query, budget: Budget, method: Method = Method.SEARCH) -> Solution:
    problem = grid.problem.restricted(query.restrictions)
    if unknown := sorted(query.announced.keys() - problem.cell_numbers.keys()):
        raise InputError(f"There is no cell {unknown[0]!r}.", "query.announced_shelter_by_cell")
    try:
        diagram = (build if method is Method.SEARCH else build_as_in_paper)(problem, budget)
        layers = None if diagram.root == EMPTY else unfold(diagram, budget)
    except ExhaustedError as error:
        solution = _over_budget(problem, query, str(error))
    else:
        solution = (
            _complete(Family.under(layers, problem), query, budget)
            if layers
            else _none(grid, problem, budget)
        )
    answers, lowest = solution.answers, solution.lowest.plan if solution.lowest else None
    for plan in filter(None, (*answers.best, *answers.samples, *answers.page, *solution.front.plans, lowest)):
        verify_on_grid(grid, plan)
    return solution


def warm_up() -> None:
    """Compile or load the kernels, so that no budget pays for it."""
    cells = tuple(Cell(str(column), column, 0, 1) for column in range(3))
    grid = Grid(cells, (Shelter("west", "0", 2), Shelter("east", "2", 2)), 1.0, 2.0, 1.0)
    solve(grid, Query(), Budget(seconds=600))


def warm_up_cities() -> None:
    """The same for what plans a city, and OR-Tools with it."""
    warm_up()
    problem = Grid((Cell("only", 0, 0, 1),), (Shelter("hall", "only", 1),), 1.0, 1.0, 1.0).problem
    anneal(problem, problem.person_meters, np.zeros(1, np.int32), 1)
    solve_directly(problem, problem.person_meters, seconds=1)


def _complete(family: Family, query: Query, budget: Budget) -> Solution:
    answers, front = answer(family, query), pareto_front(family, budget)
    flattest = next(by_worst_load(family))
    rest = "and so is the front" if front.exact else "but the front is approximate between its two ends"
    summary = f"The family holds every plan that meets the rules. The count and the optima are exact, {rest}."
    lowest = LowestRatio(flattest.max_load_ratio, flattest)
    return Solution(
        family.problem, summary, family.count, answers, front, lowest, None, family.layers.diagram.node_count
    )


def _none(grid: Grid, problem: PartitionProblem, budget: Budget) -> Solution:
    shared = np.flatnonzero(np.bincount(grid.homes) > 1)
    if len(shared):
        cell = problem.cell_ids[shared[0]]
        shelters = tuple(problem.shelter_ids[shelter] for shelter in np.flatnonzero(grid.homes == shared[0]))
        why = f"Cell {cell} holds shelters {', '.join(shelters)}, and can lie in only one region. Merge them."
        lowest, obstacle = None, Obstacle(why, (cell,), shelters)
    else:
        lowest = lowest_ratio(problem, budget)
        obstacle = find_obstacle(problem, lowest)
    return Solution(
        problem, "It is proven that no plan meets the rules.", 0, lowest=lowest, obstacle=obstacle
    )


def _over_budget(problem: PartitionProblem, query: Query, cause: str) -> Solution:
    direct = solve_directly(problem, query.cost(problem), seconds=DIRECT_SECONDS)
    if direct.plan is None and direct.proven:
        summary = f"{cause} A direct solve proved that no plan meets the rules."
        return Solution(problem, summary, 0, obstacle=find_obstacle(problem))
    if direct.plan is None:
        found = "A direct solve found no plan in time, though there may be one."
    elif direct.proven:
        measure = query.objective.value if query.is_additive else "person-distance, not by load"
        found = f"The plan is from a direct solve, and is proven best by {measure}."
    else:
        found = "The plan is from a direct solve. It meets the rules, and is not proven best."
    summary = f"{cause} There is no count or front: raise the budget, or lower a limit. {found}"
    return Solution(problem, summary, None, Answers([*filter(None, [direct.plan])]), Front([], exact=False))
