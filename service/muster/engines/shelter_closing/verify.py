"""Checks a plan against its problem by acting it out. It shares no code with the solvers."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise

from muster.base.verification import require
from muster.engines.shelter_closing.plan import ClosingPlan, Move
from muster.engines.shelter_closing.problem import ClosingProblem


def verify(problem: ClosingProblem, plan: ClosingPlan) -> None:
    """Raise `VerificationError` unless the plan is feasible for the problem, and its figures are right."""
    listed = [shelter.id for shelter in plan.shelters]
    require(listed == [shelter.id for shelter in problem.shelters], "it lists other shelters")
    operating, changes = _check_schedule(problem, plan)
    relocation = _act_out(problem, plan)
    for name, reported, real in (
        ("operating", plan.operating_cost, operating),
        ("relocation", plan.relocation_cost, relocation),
        ("announcement", plan.changed_announcement_cost, changes * problem.cost_per_changed_announcement),
    ):
        require(math.isclose(reported, real, rel_tol=1e-9, abs_tol=1e-9), f"its {name} cost is really {real}")
    if plan.lower_bound is not None:
        require(plan.lower_bound <= plan.total_cost * (1 + 1e-6) + 1e-6, "its lower bound exceeds its cost")
    shelter_ids = {shelter.id for shelter in problem.shelters}
    trips = sum(move.people for move in plan.moves if move.from_id in shelter_ids)
    moved = plan.people_moved
    moved_again = plan.people_moved_more_than_once
    fewest_trips = moved + moved_again
    most_trips = moved + moved_again * (problem.steps - 1)
    require(
        moved_again <= moved and fewest_trips <= trips <= most_trips,
        "its counts of people moved do not match its moves",
    )


def _check_schedule(problem: ClosingProblem, plan: ClosingPlan) -> tuple[float, int]:
    """The operating cost, and how many announced dates have changed."""
    cost = 0.0
    changes = 0
    for shelter, planned in zip(problem.shelters, plan.shelters, strict=True):
        last_open = planned.last_open_step
        limit = shelter.max_last_open_step
        require(min(shelter.min_last_open_step, problem.steps) <= last_open, f"{shelter.id} closes too soon")
        require(
            last_open <= problem.steps and (limit is None or last_open <= limit),
            f"{shelter.id} closes too late",
        )
        require(len(planned.occupancy) == problem.steps + 1, f"{shelter.id} lacks a count for some step")
        cost += sum(_during(shelter.cost, step) for step in range(1, last_open + 1))
        if shelter.announced_last_open_step is not None:
            changes += last_open != min(shelter.announced_last_open_step, problem.steps)
    return cost, changes


def _act_out(problem: ClosingProblem, plan: ClosingPlan) -> float:
    """Make the moves step by step, and return what they cost."""
    position = {place.id: index for index, place in enumerate(problem.places)}
    shelter_ids = {shelter.id for shelter in problem.shelters}
    staying: dict[str, Counter[int]] = {}  # people by place, and by their last step in any shelter
    for place in problem.places:
        staying[place.id] = Counter()
        for stay, (people, people_after) in enumerate(pairwise([*place.remaining, 0])):
            staying[place.id][stay] = people - people_after
    moves: dict[int, list[Move]] = defaultdict(list)
    for move in plan.moves:
        require(1 <= move.step <= move.stay_until_step <= problem.steps, f"{move} is out of time")
        require(isinstance(move.people, int) and move.people > 0, f"{move} is not of whole people")
        require(move.from_id in position and move.to_id in shelter_ids, f"{move} names an unknown place")
        moves[move.step].append(move)
    cost = 0.0
    for step in range(problem.steps + 1):
        for move in moves[step]:
            staying[move.from_id][move.stay_until_step] -= move.people
            require(
                staying[move.from_id][move.stay_until_step] >= 0, f"{move} takes people who are not there"
            )
            meters = float(problem.meters[position[move.from_id], position[move.to_id]])
            require(math.isfinite(meters) and meters == move.meters, f"{move} has the wrong distance")
            cost += move.people * _during(problem.cost_per_person_km, step) * meters / 1000
        for move in moves[step]:
            staying[move.to_id][move.stay_until_step] += move.people
        present = {}
        for place_id, people_by_stay in staying.items():
            present[place_id] = sum(people for stay, people in people_by_stay.items() if stay >= step)
        for shelter, planned in zip(problem.shelters, plan.shelters, strict=True):
            require(
                present[shelter.id] == planned.occupancy[step], f"{shelter.id} is miscounted at step {step}"
            )
            if step:
                room = _during(shelter.capacity, step) if step <= planned.last_open_step else 0
                require(present[shelter.id] <= room, f"{shelter.id} is overfull at step {step}")
        for origin in problem.origins:
            require(not step or not present[origin.id], f"people are left at {origin.id}")
    return cost


def _during(series: Sequence[float], step: int) -> float:
    return series[step - 1] if step <= len(series) else series[-1]
