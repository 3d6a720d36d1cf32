"""The self-contained partition problem, from request to response."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from time import monotonic

from muster.api.partition.mapping import read_query, write_obstacle, write_shares
from muster.errors import InputError
from muster.live.evacuation.messages import write_plan
from muster.partition import solve as engine
from muster.partition.budget import DEFAULT_MEGABYTES, DEFAULT_SECONDS, Budget, Progress
from muster.partition.grid import Cell, Grid, Shelter
from muster.partition.plan import Plan
from muster_client.v1 import partition_pb2 as pb

_METHODS = {
    pb.PARTITION_METHOD_UNSPECIFIED: engine.Method.SEARCH,
    pb.PARTITION_METHOD_SEARCH: engine.Method.SEARCH,
    pb.PARTITION_METHOD_PAPER: engine.Method.PAPER,
}


def solve(
    request: pb.SolvePartitionRequest, on_progress: Callable[[Progress], None] | None = None
) -> pb.SolvePartitionResponse:
    if request.method not in _METHODS:
        raise InputError(f"This release knows no method {request.method}.", "method")
    grid, query = read_grid(request), read_query(request.query, {})
    seconds, megabytes = request.time_limit_seconds, request.memory_limit_megabytes
    budget = Budget(seconds or DEFAULT_SECONDS, megabytes or DEFAULT_MEGABYTES, on_progress)
    engine.warm_up()
    solution = engine.solve(grid, query, replace(budget, started=monotonic()), _METHODS[request.method])
    problem, answers = solution.problem, solution.answers

    def write(plans: Iterable[Plan]) -> list[pb.PartitionPlan]:
        return [write_plan(problem, plan, query.announced) for plan in plans]

    statuses = {None: pb.PARTITION_STATUS_OVER_BUDGET, 0: pb.PARTITION_STATUS_NO_PLAN}
    response = pb.SolvePartitionResponse(
        status=statuses.get(solution.count, pb.PARTITION_STATUS_COMPLETE),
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
    return Grid(
        cells=tuple(Cell(cell.id, cell.column, cell.row, cell.population) for cell in request.cells),
        shelters=tuple(
            Shelter(shelter.id, shelter.cell_id, shelter.capacity) for shelter in request.shelters
        ),
        cell_size_meters=request.cell_size_meters,
        max_distance_meters=request.max_distance_meters
        if request.HasField("max_distance_meters")
        else math.inf,
        max_load_ratio=request.max_load_ratio,
    )
