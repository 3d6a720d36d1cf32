"""Evacuation's row in the table of features."""

from collections.abc import Iterator

from prometheus_client.core import GaugeMetricFamily, Metric

from muster.engines.evacuation.city.warm_up import warm_up_cities
from muster.features.evacuation.clearance.service import ClearanceService
from muster.features.evacuation.clearance.simulate import warm_up_clearance
from muster.features.evacuation.planner import EvacuationPlanner
from muster.features.evacuation.problem_kinds import PARTITION_SOLVER
from muster.features.evacuation.service import EvacuationService
from muster.server.feature import Feature
from muster.server.runtime import Runtime


def _gauges(runtime: Runtime) -> Iterator[Metric]:
    nodes = runtime.planner(EvacuationPlanner).diagram_nodes
    yield GaugeMetricFamily("muster_diagram_nodes", "Nodes in the evacuation diagrams in memory.", nodes)


def _compile_kernels() -> None:
    warm_up_cities()
    warm_up_clearance()


EVACUATION = Feature(
    services=(EvacuationService, ClearanceService),
    solvers=(PARTITION_SOLVER,),
    planner=EvacuationPlanner,
    gauges=_gauges,
    compile_kernels=_compile_kernels,
)
