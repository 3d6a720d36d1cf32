"""Shelter closing's row in the table of features."""

from muster.features.shelter_closing.planner import ClosingPlanner
from muster.features.shelter_closing.problem_kinds import CLOSURE_SOLVER
from muster.features.shelter_closing.service import ClosingService
from muster.server.feature import Feature


def _compile_kernels() -> None:
    from muster.engines.shelter_closing.solve import warm_up

    warm_up()


SHELTER_CLOSING = Feature(
    services=(ClosingService,),
    solvers=(CLOSURE_SOLVER,),
    planner=ClosingPlanner,
    compile_kernels=_compile_kernels,
)
