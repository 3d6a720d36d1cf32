"""Queries from their messages, and plans and answers into theirs."""

from collections.abc import Mapping

import numpy as np

from muster.base.arrays import Floats
from muster.base.errors import InputError
from muster.engines.evacuation.obstacles import Obstacle
from muster.engines.evacuation.problem import PartitionProblem, PlanRestrictions
from muster.engines.evacuation.query import Objective, PlanQuery
from muster_client.v1 import partition_pb2 as pb

_OBJECTIVES = {
    pb.PARTITION_OBJECTIVE_UNSPECIFIED: Objective.PERSON_DISTANCE,
    pb.PARTITION_OBJECTIVE_PERSON_DISTANCE: Objective.PERSON_DISTANCE,
    pb.PARTITION_OBJECTIVE_DISTANCE: Objective.DISTANCE,
    pb.PARTITION_OBJECTIVE_EVEN_LOAD: Objective.EVEN_LOAD,
    pb.PARTITION_OBJECTIVE_WORST_LOAD: Objective.WORST_LOAD,
    pb.PARTITION_OBJECTIVE_FEWEST_REASSIGNED: Objective.FEWEST_REASSIGNED,
}


def read_query(query: pb.PartitionQuery, current: Mapping[str, str]) -> PlanQuery:
    """`current` stands in for an announced plan that the query leaves out."""
    if query.objective not in _OBJECTIVES:
        raise InputError(f"This release knows no objective {query.objective}.", "query.objective")
    given = query.restrictions
    return PlanQuery(
        restrictions=PlanRestrictions(
            pins=tuple((pin.cell_id, pin.shelter_id) for pin in given.pins),
            forbids=tuple((forbid.cell_id, forbid.shelter_id) for forbid in given.forbids),
            capacities=dict(sorted(given.capacities.items())),
            max_distance_meters=given.max_distance_meters if given.HasField("max_distance_meters") else None,
            max_load_ratio=given.max_load_ratio if given.HasField("max_load_ratio") else None,
        ),
        objective=_OBJECTIVES[query.objective],
        best_count=query.best_count or 1,
        announced=dict(query.announced_shelter_by_cell or current),
        sample_count=query.sample_count,
        page_size=query.page_size,
        page_token=query.page_token,
        include_shares=query.include_shares,
    )


def write_shares(problem: PartitionProblem, shares: Floats | None) -> list[pb.CellShares]:
    """For each cell, the share of plans that send it to each shelter. `shares` is by choice."""
    if shares is None:
        return []
    cells = [pb.CellShares(cell_id=cell_id) for cell_id in problem.cell_ids]
    for choice in np.flatnonzero(shares).tolist():
        shelter_id = problem.shelter_ids[problem.choices.shelter[choice]]
        cells[problem.choices.cell[choice]].share_by_shelter[shelter_id] = shares[choice]
    return cells


def write_obstacle(obstacle: Obstacle | None) -> pb.PartitionObstacle | None:
    """The obstacle's message, if there is an obstacle."""
    if obstacle is None:
        return None
    return pb.PartitionObstacle(
        explanation=obstacle.explanation, cell_ids=obstacle.cell_ids, shelter_ids=obstacle.shelter_ids
    )
