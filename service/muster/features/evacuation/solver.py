"""The self-contained partition problem, from request to response."""

import math
from collections.abc import Callable, Iterable

from muster.base.errors import InputError
from muster.base.time_limit import TimeLimit
from muster.engines.evacuation import solve as engine
from muster.engines.evacuation.budget import DEFAULT_MEGABYTES, DEFAULT_SECONDS, BuildProgress, check_limits
from muster.engines.evacuation.grid import Grid, GridCell, GridShelter
from muster.engines.evacuation.plan import Partition
from muster.features.evacuation.messages import write_plan
from muster.features.evacuation.query_messages import read_query, write_obstacle, write_shares
from muster.server.deadlines import seconds_to_search
from muster_client.v1 import partition_pb2 as pb

_METHODS = {
    pb.PARTITION_METHOD_UNSPECIFIED: engine.BuildMethod.SEARCH,
    pb.PARTITION_METHOD_SEARCH: engine.BuildMethod.SEARCH,
    pb.PARTITION_METHOD_PAPER: engine.BuildMethod.PAPER,
}


def solve(
    request: pb.SolvePartitionRequest,
    on_progress: Callable[[BuildProgress], None] | None = None,
    deadline: float | None = None,
) -> pb.SolvePartitionResponse:
    """Answer a request.

    Args:
        request: The district and the query.
        on_progress: Called many times a second. It cancels the solve by raising.
        deadline: When the caller stops waiting, in seconds since the epoch.
    """
    if request.method not in _METHODS:
        raise InputError(f"This release knows no method {request.method}.", "method")
    grid = read_grid(request)
    query = read_query(request.query, {})
    seconds = request.time_limit_seconds or DEFAULT_SECONDS
    megabytes = request.memory_limit_megabytes or DEFAULT_MEGABYTES
    check_limits(seconds, megabytes)  # so that a refusal does not wait for compilation
    engine.warm_up()  # before the time limit starts
    solution = engine.solve(
        grid,
        time_limit=TimeLimit(seconds_to_search(seconds, deadline)),
        seed=request.query.seed,
        method=_METHODS[request.method],
        query=query,
        memory_limit_megabytes=megabytes,
        on_progress=on_progress,
    )
    problem = solution.problem
    answers = solution.answers

    def write(plans: Iterable[Partition]) -> list[pb.PartitionPlan]:
        return [write_plan(problem, plan, query.announced) for plan in plans]

    response = pb.SolvePartitionResponse(
        status=_status(solution.count),
        explanation=solution.summary,
        count="" if solution.count is None else str(solution.count),
        pareto_front=write(solution.front.plans),
        pareto_front_exact=solution.front.exact,
        best_plans=write(answers.best),
        samples=write(answers.samples),
        plans=write(answers.page),
        next_page_token=answers.next_page_token,
        shares=write_shares(problem, answers.shares),
        nearest_shelter_plan=write_plan(problem, grid.nearest_plan(problem), query.announced),
        obstacle=write_obstacle(solution.obstacle),
        node_count=solution.node_count,
    )
    if solution.lowest:
        response.lowest_load_ratio.lower_bound = solution.lowest.lower_bound
        if solution.lowest.plan:
            response.lowest_load_ratio.upper_bound = solution.lowest.plan.max_load_ratio
    return response


def read_grid(request: pb.SolvePartitionRequest) -> Grid:
    """The request's district. With no `max_distance_meters`, any distance is allowed."""
    has_max_distance = request.HasField("max_distance_meters")
    return Grid(
        cells=tuple(GridCell(cell.id, cell.column, cell.row, cell.population) for cell in request.cells),
        shelters=tuple(
            GridShelter(shelter.id, shelter.cell_id, shelter.capacity) for shelter in request.shelters
        ),
        cell_size_meters=request.cell_size_meters,
        max_distance_meters=request.max_distance_meters if has_max_distance else math.inf,
        max_load_ratio=request.max_load_ratio,
    )


def _status(count: int | None) -> pb.PartitionStatus.ValueType:
    if count is None:
        return pb.PARTITION_STATUS_OVER_BUDGET
    if count == 0:
        return pb.PARTITION_STATUS_NO_PLAN
    return pb.PARTITION_STATUS_COMPLETE
