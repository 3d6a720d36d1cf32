"""Dispatch's self-contained problem, as `SolverService` and `muster solve` take it."""

from collections.abc import Callable

from muster.server.solver import Solver
from muster_client.v1.scheme_pb2 import SolveDispatchRequest, SolveDispatchResponse

# Up to these sizes a problem takes under a tenth of a second. With several resources, the fewest depots are
# found by an integer programme, whose cost grows steeply with depots times resources.
_QUICK_LINKS = 2_000
_QUICK_DEPOTS = 1_000
_QUICK_STOCKS = 200


def _solve(
    request: SolveDispatchRequest, deadline: float | None, on_progress: Callable[[str], None] | None = None
) -> SolveDispatchResponse:
    from muster.features.dispatch.solver import solve

    return solve(request, deadline)


def _is_quick(request: SolveDispatchRequest) -> bool:
    depots = len(request.depots)
    resources = len(request.demand)
    is_small = depots <= _QUICK_DEPOTS if resources <= 1 else depots * resources <= _QUICK_STOCKS
    return is_small and len(request.links) <= _QUICK_LINKS


DISPATCH_SOLVER = Solver("dispatch", "SolveDispatch", _solve, is_quick=_is_quick)
