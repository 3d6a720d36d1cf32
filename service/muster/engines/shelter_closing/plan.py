"""A closing plan, in the problem's own ids."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from muster.base.arrays import Flags
from muster.engines.shelter_closing.arrays import (
    OPTIMALITY_GAP,
    PathFlows,
    ScheduleSolution,
    group_of,
    id_order,
)
from muster.engines.shelter_closing.problem import ClosingProblem, at_step


@dataclass(frozen=True)
class ShelterPlan:
    id: str
    last_open_step: int
    occupancy: tuple[int, ...]  # at steps 0, 1 and so on
    operating_cost: float


@dataclass(frozen=True, order=True)
class Move:
    """People who move together just before `step`."""

    step: int
    from_id: str
    to_id: str
    stay_until_step: int
    people: int
    meters: float


@dataclass(frozen=True)
class ClosingPlan:
    shelters: tuple[ShelterPlan, ...]  # in the problem's order
    moves: tuple[Move, ...]
    relocation_cost: float
    changed_announcement_cost: float
    people_moved: int
    people_moved_more_than_once: int
    lower_bound: float | None = None
    all_open_cost: float = 0.0
    solve_seconds: float = 0.0

    @property
    def operating_cost(self) -> float:
        return sum(shelter.operating_cost for shelter in self.shelters)

    @property
    def total_cost(self) -> float:
        return self.operating_cost + self.relocation_cost + self.changed_announcement_cost

    @property
    def saving(self) -> float:
        return self.all_open_cost - (self.operating_cost + self.relocation_cost)

    @property
    def gap(self) -> float | None:
        if self.lower_bound is None:
            return None
        return max(0.0, 1 - self.lower_bound / self.total_cost) if self.total_cost else 0.0

    @property
    def proven_optimal(self) -> bool:
        return self.gap is not None and self.gap <= OPTIMALITY_GAP

    @property
    def schedule(self) -> dict[str, int]:
        return {shelter.id: shelter.last_open_step for shelter in self.shelters}


def describe(problem: ClosingProblem, solution: ScheduleSolution) -> ClosingPlan:
    """A solver's solution as a plan, as yet with no bound or baseline."""
    order = np.array(id_order(problem))
    places = problem.places
    last_open = solution.last_open[order.argsort()].tolist()
    paths = np.where(solution.flows.paths >= 0, order[solution.flows.paths], -1)  # in the problem's order
    people = solution.flows.people
    occupancy = np.zeros((len(places), problem.steps + 1), np.int64)
    path, step = np.nonzero(paths >= 0)
    np.add.at(occupancy, (paths[path, step], step), people[path])
    occupancy[:, 0] = [place.remaining[0] if place.remaining else 0 for place in places]

    shelters = []
    changed_announcements = 0
    for position, shelter in enumerate(problem.shelters):
        open_steps = range(1, last_open[position] + 1)
        shelters.append(
            ShelterPlan(
                id=shelter.id,
                last_open_step=last_open[position],
                occupancy=tuple(occupancy[position].tolist()),
                operating_cost=sum(at_step(shelter.cost, open_step) for open_step in open_steps),
            )
        )
        announced = shelter.announced_last_open_step
        if announced is not None and min(announced, problem.steps) != last_open[position]:
            changed_announcements += 1

    moving = (paths[:, 1:] >= 0) & (paths[:, 1:] != paths[:, :-1])
    moves = _list_moves(problem, PathFlows(paths, people), moving)
    from_shelter = paths[:, :-1] < len(problem.shelters)  # leaving an origin is not counted as moving
    times_moved = (moving & from_shelter).sum(axis=1)
    return ClosingPlan(
        shelters=tuple(shelters),
        moves=tuple(moves),
        relocation_cost=sum(
            move.people * move.meters / 1000 * at_step(problem.cost_per_person_km, move.step)
            for move in moves
        ),
        changed_announcement_cost=changed_announcements * problem.cost_per_changed_announcement,
        people_moved=int(people[times_moved > 0].sum()),
        people_moved_more_than_once=int(people[times_moved > 1].sum()),
    )


def _list_moves(problem: ClosingProblem, flows: PathFlows, moving: Flags) -> list[Move]:
    """`moving[path, step]` says that a path changes place just after that step."""
    _, stays = group_of(flows.paths)
    together: Counter[tuple[int, int, int, int]] = Counter()
    for path, step_before in np.argwhere(moving).tolist():
        step = step_before + 1
        source = flows.paths[path, step_before]
        target = flows.paths[path, step]
        together[step, source, target, int(stays[path])] += int(flows.people[path])
    return sorted(
        Move(
            step=step,
            from_id=problem.places[source].id,
            to_id=problem.places[target].id,
            stay_until_step=stay,
            people=people,
            meters=float(problem.meters[source, target]),
        )
        for (step, source, target, stay), people in together.items()
    )
