"""Checks a plan against its problem by acting it out. It shares no code with the solvers."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence

from muster.closure.plan import ClosurePlan, Move
from muster.closure.problem import ClosureProblem
from muster.errors import VerificationError


def verify(problem: ClosureProblem, plan: ClosurePlan) -> None:
    _require([s.id for s in plan.shelters] == [s.id for s in problem.shelters], "it lists other shelters")
    operating, changes = _check_schedule(problem, plan)
    relocation = _act_out(problem, plan)
    for name, reported, real in (
        ("operating", plan.operating_cost, operating),
        ("relocation", plan.relocation_cost, relocation),
        ("announcement", plan.changed_announcement_cost, changes * problem.cost_per_changed_announcement),
    ):
        _require(
            math.isclose(reported, real, rel_tol=1e-9, abs_tol=1e-9), f"its {name} cost is really {real}"
        )
    if plan.lower_bound is not None:
        _require(plan.lower_bound <= plan.total_cost * (1 + 1e-6) + 1e-6, "its lower bound exceeds its cost")
    shelter_ids = {shelter.id for shelter in problem.shelters}
    trips = sum(move.people for move in plan.moves if move.from_id in shelter_ids)
    once, again = plan.people_moved, plan.people_moved_more_than_once
    _require(
        again <= once and once + again <= trips <= once + again * (problem.steps - 1),
        "its counts of people moved do not match its moves",
    )


def _check_schedule(problem: ClosureProblem, plan: ClosurePlan) -> tuple[float, int]:
    """The operating cost, and how many announced dates have changed."""
    cost, changes = 0.0, 0
    for shelter, planned in zip(problem.shelters, plan.shelters, strict=True):
        last, limit = planned.last_open_step, shelter.max_last_open_step
        _require(min(shelter.min_last_open_step, problem.steps) <= last, f"{shelter.id} closes too soon")
        _require(last <= problem.steps and (limit is None or last <= limit), f"{shelter.id} closes too late")
        _require(len(planned.occupancy) == problem.steps + 1, f"{shelter.id} lacks a count for some step")
        cost += sum(_during(shelter.cost, step) for step in range(1, last + 1))
        if shelter.announced_last_open_step is not None:
            changes += last != min(shelter.announced_last_open_step, problem.steps)
    return cost, changes


def _act_out(problem: ClosureProblem, plan: ClosurePlan) -> float:
    """Make the moves step by step, and return what they cost."""
    number = {place.id: i for i, place in enumerate(problem.places)}
    shelter_ids = {shelter.id for shelter in problem.shelters}
    staying: dict[str, Counter[int]] = {}
    for place in problem.places:
        remaining = [*place.remaining, 0]
        staying[place.id] = Counter({t: remaining[t] - remaining[t + 1] for t in range(len(place.remaining))})
    moves: dict[int, list[Move]] = defaultdict(list)
    for move in plan.moves:
        _require(1 <= move.step <= move.stay_until_step <= problem.steps, f"{move} is out of time")
        _require(isinstance(move.people, int) and move.people > 0, f"{move} is not of whole people")
        _require(move.from_id in number and move.to_id in shelter_ids, f"{move} names an unknown place")
        moves[move.step].append(move)
    cost = 0.0
    for step in range(problem.steps + 1):
        for move in moves[step]:
            staying[move.from_id][move.stay_until_step] -= move.people
            _require(
                staying[move.from_id][move.stay_until_step] >= 0, f"{move} takes people who are not there"
            )
            meters = float(problem.meters[number[move.from_id], number[move.to_id]])
            _require(math.isfinite(meters) and meters == move.meters, f"{move} has the wrong distance")
            cost += move.people * _during(problem.cost_per_person_km, step) * meters / 1000
        for move in moves[step]:
            staying[move.to_id][move.stay_until_step] += move.people
        present = {
            key: sum(n for stay, n in groups.items() if stay >= step) for key, groups in staying.items()
        }
        for shelter, planned in zip(problem.shelters, plan.shelters, strict=True):
            _require(
                present[shelter.id] == planned.occupancy[step], f"{shelter.id} is miscounted at step {step}"
            )
            if step:
                room = _during(shelter.capacity, step) if step <= planned.last_open_step else 0
                _require(present[shelter.id] <= room, f"{shelter.id} is overfull at step {step}")
        for origin in problem.origins:
            _require(not step or not present[origin.id], f"people are left at {origin.id}")
    return cost


def _during(series: Sequence[float], step: int) -> float:
    return series[step - 1] if step <= len(series) else series[-1]


def _require(holds: bool, fault: str) -> None:
    if not holds:
        raise VerificationError(f"A closing plan was withheld: {fault}.")
