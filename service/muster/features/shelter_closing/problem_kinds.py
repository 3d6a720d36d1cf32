"""Shelter closing's self-contained problem, as `SolverService` and `muster solve` take it."""

from collections.abc import Callable

from muster.server.solver import Solver
from muster_client.v1.closure_pb2 import SolveClosureRequest, SolveClosureResponse


def _solve(
    request: SolveClosureRequest, deadline: float | None, on_progress: Callable[[str], None] | None = None
) -> SolveClosureResponse:
    from muster.features.shelter_closing.solver import solve

    return solve(request, deadline)


CLOSURE_SOLVER = Solver("closure", "SolveClosure", _solve)
