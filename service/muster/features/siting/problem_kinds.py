"""Siting's self-contained problems, as `SolverService` and `muster solve` take them."""

from collections.abc import Callable
from functools import partial

from muster.server.solver import Solver
from muster_client.v1.refuges_pb2 import SolveRefugesRequest, SolveRefugesResponse
from muster_client.v1.sinks_pb2 import SolveSinksRequest, SolveSinksResponse
from muster_client.v1.siting_pb2 import SitingProgress


def _solve_sinks(
    request: SolveSinksRequest, deadline: float | None, on_progress: Callable[[str], None] | None = None
) -> SolveSinksResponse:
    from muster.features.siting import sink_solver

    return sink_solver.solve(request, deadline, partial(_report_as_text, on_progress))


def _solve_refuges(
    request: SolveRefugesRequest, deadline: float | None, on_progress: Callable[[str], None] | None = None
) -> SolveRefugesResponse:
    from muster.features.siting import refuge_solver

    return refuge_solver.solve(request, deadline, partial(_report_as_text, on_progress))


def _report_as_text(on_progress: Callable[[str], None] | None, progress: SitingProgress) -> None:
    if on_progress:
        on_progress(f"Solving: {progress.objective:,.6g} so far, with a bound of {progress.bound:,.6g}")


SINKS_SOLVER = Solver("sinks", "SolveSinks", _solve_sinks)
REFUGES_SOLVER = Solver("refuges", "SolveRefuges", _solve_refuges)
