"""Which answers come from a solver, and how far each may be from the best."""

from typing import Any

from google.protobuf.message import Message

from muster_client.v1.evacuation_pb2 import EvacuationPlan

SOLVER_OF_METHOD = {
    "SolverService/SolveDispatch": "dispatch",
    "SolverService/SolvePartition": "partition",
    "SolverService/SolveClosure": "closure",
    "SolverService/SolveSinks": "sinks",
    "SolverService/SolveRefuges": "refuges",
    "SitingService/SiteShelters": "sinks",
    "SitingService/StreamSinks": "sinks",
    "SitingService/SiteRefuges": "refuges",
    "SitingService/StreamRefuges": "refuges",
}


def gap_of(answer: Any) -> float | None:
    """The relative gap of an answer, or of the plan in it. None if it has no bound."""
    if isinstance(answer, EvacuationPlan):
        return 1 - answer.max_load_ratio_bound / answer.max_load_ratio if answer.max_load_ratio else None
    if field := answer.DESCRIPTOR.fields_by_name.get("gap"):
        return None if field.has_presence and not answer.HasField("gap") else float(answer.gap)
    parts = (value for _, value in answer.ListFields() if isinstance(value, Message))
    return next((gap for part in parts if (gap := gap_of(part)) is not None), None)
