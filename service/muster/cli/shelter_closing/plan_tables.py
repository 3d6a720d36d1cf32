"""How a solved closing problem is shown."""

import math
from collections import Counter

from muster.cli.output import print_table, say
from muster_client.v1 import closure_pb2 as pb


def show_solution(response: pb.SolveClosureResponse) -> None:
    """Print each shelter's last open step, the moves and the totals."""
    print_table(
        ["Shelter", "Last open step", "Operating cost", "People at steps 0, 1, ..."],
        (
            (
                shelter.id,
                shelter.last_open_step,
                f"{shelter.operating_cost:,.0f}",
                " ".join(map(str, shelter.occupancy[: shelter.last_open_step + 1])),
            )
            for shelter in response.shelters
        ),
    )
    together: Counter[tuple[int, str, str, float]] = Counter()
    for move in response.moves:
        together[move.step, move.from_shelter_id, move.to_shelter_id, move.distance_meters] += move.people
    if together:
        print_table(
            ["Before step", "From", "To", "People", "km"],
            (
                (step, source, target, f"{people:,}", f"{meters / 1000:.1f}")
                for (step, source, target, meters), people in together.items()
            ),
        )
    show_totals(response, given=response.method == pb.CLOSURE_METHOD_GIVEN_SCHEDULE)


def show_totals(plan: pb.SolveClosureResponse, *, given: bool) -> None:
    """Print the costs and what is proven. `given` says that the schedule was not chosen by Muster."""
    parts = f"{plan.operating_cost:,.0f} to operate, {plan.relocation_cost:,.0f} to relocate"
    if plan.changed_announcement_cost:
        parts += f", {plan.changed_announcement_cost:,.0f} charged for changing announced dates"
    say(f"Cost {plan.total_cost:,.0f}: {parts}.", style="bold")
    outcome = "saves" if plan.saving >= 0 else "costs an extra"
    say(f"Keeping all open would cost {plan.all_open_cost:,.0f}, so this {outcome} {abs(plan.saving):,.0f}.")
    say(f"People who move: {plan.people_moved:,}; more than once: {plan.people_moved_more_than_once:,}.")
    rivals = "plan with this schedule" if given else "plan"
    if plan.proven_optimal:
        say(f"Proven: no {rivals} costs less.")
    elif plan.HasField("lower_bound"):
        bound = math.floor(plan.lower_bound)
        gap = math.ceil(plan.gap * 1e4) / 1e4
        say(f"Proven: no {rivals} costs less than {bound:,}, a gap of {gap:.2%}.")
    else:
        say("No lower bound was proven.")
