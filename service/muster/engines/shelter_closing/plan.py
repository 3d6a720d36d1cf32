"""A closing plan, in the problem's own ids."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from muster.closure.problem import ClosureProblem, at_step
from muster.closure.tables import OPTIMALITY_GAP, Solution, id_order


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
class ClosurePlan:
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


def describe(problem: ClosureProblem, solution: Solution) -> ClosurePlan:
    """A solver's solution as a plan, as yet with no bound or baseline."""
    order, places, count = np.array(id_order(problem)), problem.places, len(problem.shelters)
    last = solution.last[order.argsort()].tolist()
    paths = np.where(solution.parcels.paths >= 0, order[solution.parcels.paths], -1)
    people = solution.parcels.people
    occupancy = np.zeros((len(places), problem.steps + 1), np.int64)
    parcel, step = np.nonzero(paths >= 0)
    np.add.at(occupancy, (paths[parcel, step], step), people[parcel])
    occupancy[:, 0] = [place.remaining[0] if place.remaining else 0 for place in places]

    moving = (paths[:, 1:] >= 0) & (paths[:, 1:] != paths[:, :-1])
    stays = (paths[:, 1:] >= 0).sum(axis=1)
    together: Counter[tuple[int, int, int, int]] = Counter()
    for i, before in np.argwhere(moving).tolist():
        together[before + 1, paths[i, before], paths[i, before + 1], int(stays[i])] += int(people[i])
    moves = sorted(
        Move(when, places[a].id, places[b].id, stay, number, float(problem.meters[a, b]))
        for (when, a, b, stay), number in together.items()
    )
    times_moved = (moving & (paths[:, :-1] < count)).sum(axis=1)
    changed = sum(
        min(shelter.announced_last_open_step, problem.steps) != last[m]
        for m, shelter in enumerate(problem.shelters)
        if shelter.announced_last_open_step is not None
    )
    return ClosurePlan(
        shelters=tuple(
            ShelterPlan(
                shelter.id,
                last[m],
                tuple(occupancy[m].tolist()),
                sum(at_step(shelter.cost, when) for when in range(1, last[m] + 1)),
            )
            for m, shelter in enumerate(problem.shelters)
        ),
        moves=tuple(moves),
        relocation_cost=sum(
            m.people * m.meters / 1000 * at_step(problem.cost_per_person_km, m.step) for m in moves
        ),
        changed_announcement_cost=changed * problem.cost_per_changed_announcement,
        people_moved=int(people[times_moved > 0].sum()),
        people_moved_more_than_once=int(people[times_moved > 1].sum()),
    )
