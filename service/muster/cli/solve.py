"""`muster solve`."""

from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer
from google.protobuf.message_factory import GetMessageClass

from muster.base.native_output import stdout_discarded
from muster.cli.dispatch import commands as dispatch
from muster.cli.evacuation import partition_tables
from muster.cli.event_files import read_input
from muster.cli.output import JsonFlag, busy, print_json
from muster.cli.shelter_closing import plan_tables
from muster.cli.siting import refuge_tables, sink_tables
from muster.features.dispatch.problem_kinds import DISPATCH_SOLVER
from muster.features.evacuation.problem_kinds import PARTITION_SOLVER
from muster.features.shelter_closing.problem_kinds import CLOSURE_SOLVER
from muster.features.siting.problem_kinds import REFUGES_SOLVER, SINKS_SOLVER
from muster.server.json_messages import from_json
from muster.server.solver import Solver
from muster_client.v1 import solver_pb2

# Each kind of problem, and how its answer is shown. A solver imports its engine only when it is called.
_TABLES: dict[Solver, Callable[[Any], None]] = {
    DISPATCH_SOLVER: dispatch.show_solution,
    PARTITION_SOLVER: partition_tables.show_solution,
    CLOSURE_SOLVER: plan_tables.show_solution,
    SINKS_SOLVER: sink_tables.show_solution,
    REFUGES_SOLVER: refuge_tables.show_solution,
}
_SOLVERS = {solver.kind: solver for solver in _TABLES}
ProblemKind = StrEnum("ProblemKind", list(_SOLVERS))  # type: ignore[misc]


def solve(
    kind: ProblemKind,
    file: Annotated[Path, typer.Argument(help="The SolverService request, as JSON. - reads standard input.")],
    *,
    json: JsonFlag = False,
) -> None:
    """Solve a self-contained problem. Needs no server."""
    solver = _SOLVERS[kind]
    method = solver_pb2.DESCRIPTOR.services_by_name["SolverService"].methods_by_name[solver.method]
    request = from_json(read_input(file), GetMessageClass(method.input_type))
    with busy("Solving") as show, stdout_discarded():
        response = solver.solve(request, None, show)
    if json:
        print_json(response)
    else:
        _TABLES[solver](response)
