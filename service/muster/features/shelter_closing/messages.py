"""Closing plans as messages. The log keeps them, so the mapping lives here."""

from muster.engines.shelter_closing.plan import ClosingPlan
from muster_client.v1 import closure_pb2 as pb


def write_plan(plan: ClosingPlan, method: "pb.ClosureMethod.ValueType") -> pb.SolveClosureResponse:
    """The plan as a response that says which `method` made it."""
    return pb.SolveClosureResponse(
        total_cost=plan.total_cost,
        lower_bound=plan.lower_bound,
        gap=plan.gap,
        proven_optimal=plan.proven_optimal,
        shelters=[
            pb.ShelterClosure(
                id=shelter.id,
                last_open_step=shelter.last_open_step,
                occupancy=shelter.occupancy,
                operating_cost=shelter.operating_cost,
            )
            for shelter in plan.shelters
        ],
        moves=[
            pb.ClosureMove(
                step=move.step,
                from_shelter_id=move.from_id,
                to_shelter_id=move.to_id,
                stay_until_step=move.stay_until_step,
                people=move.people,
                distance_meters=move.meters,
            )
            for move in plan.moves
        ],
        operating_cost=plan.operating_cost,
        relocation_cost=plan.relocation_cost,
        changed_announcement_cost=plan.changed_announcement_cost,
        people_moved=plan.people_moved,
        people_moved_more_than_once=plan.people_moved_more_than_once,
        all_open_cost=plan.all_open_cost,
        saving=plan.saving,
        method=method,
        solve_seconds=plan.solve_seconds,
    )
