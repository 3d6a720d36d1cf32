"""A kind of self-contained problem. A feature lists its own in `problem_kinds.py`, which is quick to import."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

from google.protobuf.message import Message


class SolveRequest(Protocol):
    def __call__(
        self, request: Any, deadline: float | None, on_progress: Callable[[str], None] | None = None
    ) -> Message:
        """Answer a self-contained problem. It imports its engine when called, so only workers load that.

        Args:
            request: The request of the solver's RPC.
            deadline: When the caller stops waiting, in seconds since the epoch.
            on_progress: Is given a line of text from time to time.
        """


@dataclass(frozen=True)
class Solver:
    """One kind of self-contained problem.

    Attributes:
        kind: Its name in `muster solve` and in the metrics.
        method: The RPC of `SolverService` that takes it.
        solve: Turns a request into its response.
        is_quick: Whether a request takes so little time that it need not wait behind long solves.
    """

    kind: str
    method: str
    solve: SolveRequest
    is_quick: Callable[[Any], bool] | None = None
