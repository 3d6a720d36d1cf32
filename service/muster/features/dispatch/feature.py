"""Dispatch's row in the table of features."""

from muster.features.dispatch.arrival_check import start_arrival_check
from muster.features.dispatch.consequences import find_delays, score_commit
from muster.features.dispatch.coverage_gauge import start_coverage_gauge
from muster.features.dispatch.problem_kinds import DISPATCH_SOLVER
from muster.features.dispatch.service import DispatchService
from muster.features.dispatch.warm_up import warm_up
from muster.server.feature import Feature
from muster.server.runtime import Runtime


async def _start(runtime: Runtime) -> None:
    await start_coverage_gauge(runtime)
    start_arrival_check(runtime)


DISPATCH = Feature(
    services=(DispatchService,),
    solvers=(DISPATCH_SOLVER,),
    events={
        "dispatch_committed": score_commit,
        "road_restricted": find_delays,
        "hazard_declared": find_delays,
        "alert_received": find_delays,
    },
    start=_start,
    prepare=warm_up,
)
