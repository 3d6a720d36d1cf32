"""Evacuation's self-contained problem, as `SolverService` and `muster solve` take it."""

from collections.abc import Callable

from muster.engines.evacuation.budget import BuildProgress
from muster.server.solver import Solver
from muster_client.v1.partition_pb2 import SolvePartitionRequest, SolvePartitionResponse


def _solve(
    request: SolvePartitionRequest, deadline: float | None, on_progress: Callable[[str], None] | None = None
) -> SolvePartitionResponse:
    from muster.features.evacuation import solver

    def report(now: BuildProgress) -> None:
        if on_progress:
            on_progress(f"Building: {now.nodes:,} nodes, {now.megabytes:,.0f} MB, {now.seconds:,.0f} s")

    return solver.solve(request, report, deadline)


PARTITION_SOLVER = Solver("partition", "SolvePartition", _solve)
