"""What a feature tells the server about itself. `app/features.py` lists them."""

from collections.abc import Awaitable, Callable, Iterable, Mapping
from dataclasses import dataclass, field

from prometheus_client.core import Metric

from muster.server.runtime import Runtime
from muster.server.service import Service
from muster.server.solver import Solver
from muster.state.jurisdiction import Jurisdiction
from muster.state.planning import Planner
from muster.state.reducer import Adviser
from muster.workers.pool import Workers


@dataclass(frozen=True)
class Feature:
    """All that the server and the commands need to know of a feature.

    Attributes:
        services: Its gRPC services, which are served over HTTP too.
        solvers: Its self-contained problems.
        planner: Makes the planner that keeps its plan up to date, given the workers to plan in.
        events: By kind of event, what it adds to the result of a write.
        gauges: Its metrics that are read at each scrape.
        start: Run once before the server is ready, to begin its background tasks.
        prepare: Run on each newly loaded region before it is served, so that no caller waits.
        compile_kernels: Run by `muster warm-up`.
    """

    services: tuple[type[Service], ...]
    solvers: tuple[Solver, ...] = ()
    planner: Callable[[Workers], Planner] | None = None
    events: Mapping[str, Adviser] = field(default_factory=dict)
    gauges: Callable[[Runtime], Iterable[Metric]] | None = None
    start: Callable[[Runtime], Awaitable[None]] | None = None
    prepare: Callable[[Jurisdiction], None] | None = None
    compile_kernels: Callable[[], None] | None = None
