"""Siting's row in the table of features."""

from muster.features.siting.problem_kinds import REFUGES_SOLVER, SINKS_SOLVER
from muster.features.siting.service import SitingService
from muster.server.feature import Feature


def _compile_kernels() -> None:
    from muster.engines.siting.refuges import solve as refuges
    from muster.engines.siting.sinks import solve as sinks

    sinks.warm_up()
    refuges.warm_up()


SITING = Feature(
    services=(SitingService,),
    solvers=(SINKS_SOLVER, REFUGES_SOLVER),
    compile_kernels=_compile_kernels,
)
