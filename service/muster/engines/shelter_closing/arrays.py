"""The problem and its solutions as arrays, which is how the solvers see them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from muster.base.arrays import Floats, Longs
from muster.engines.shelter_closing.problem import ClosingProblem, ClosingShelter, at_step

# Stands in for a rate of zero, so that an infinite distance still has an infinite cost.
_LEAST_RATE = 1e-100
OPTIMALITY_GAP = 1e-6


class ClosingArrays(NamedTuple):
    """Places are in order of id. An origin is a shelter that cannot open. Step 0 is padding.

    A schedule, called `last_open` throughout, is an array of each place's last open step.
    """

    km: Floats  # [from, to]
    nearest: Longs  # [place, rank]: all places by distance from it, itself first
    rate: Floats  # [step]: the cost of a person-km
    capacity: Longs  # [step, place]
    closing_cost: Floats  # [place, last open step]: all that the place costs if it closes then
    groups: Longs  # [place, stay]: people who begin there and whose last step in a shelter is `stay`
    demand: Longs  # [step]
    earliest: Longs  # [place]: the least that its last open step may be
    latest: Longs  # [place]: the most

    @property
    def steps(self) -> int:
        return len(self.rate) - 1

    @property
    def place_count(self) -> int:
        return len(self.km)


class PathFlows(NamedTuple):
    """Paths through the shelters over time, and how many people follow each from start to end."""

    paths: Longs  # [path, step]: where they are, or -1 once they have gone home
    people: Longs  # [path]


@dataclass(frozen=True, eq=False)
class ScheduleSolution:
    last_open: Longs
    flows: PathFlows
    cost: float


def id_order(problem: ClosingProblem) -> list[int]:
    """Positions in `problem.places`, by id, so that the order of a request cannot affect its answer."""
    return sorted(range(len(problem.places)), key=lambda position: problem.places[position].id)


def to_arrays(problem: ClosingProblem) -> ClosingArrays:
    """The problem's places, in order of id, and their figures for every step."""
    order = id_order(problem)
    steps = problem.steps
    place_count = len(order)
    km = np.full((place_count, place_count), np.inf)
    km[:, : len(problem.shelters)] = problem.meters / 1000
    np.fill_diagonal(km, 0)
    capacity = np.zeros((steps + 1, place_count), np.int64)
    closing_cost = np.zeros((place_count, steps + 1))
    remaining = np.zeros((place_count, steps + 2), np.int64)
    earliest = np.zeros(place_count, np.int64)
    latest = np.zeros(place_count, np.int64)
    for row, position in enumerate(order):
        place = problem.places[position]
        remaining[row, : len(place.remaining)] = place.remaining
        if not isinstance(place, ClosingShelter):
            continue
        capacity[:, row] = _by_step(place.capacity, steps)
        closing_cost[row] = _by_step(place.cost, steps).cumsum()
        if place.announced_last_open_step is not None:
            changed = np.arange(steps + 1) != min(place.announced_last_open_step, steps)
            closing_cost[row, changed] += problem.cost_per_changed_announcement
        earliest[row] = min(place.min_last_open_step, steps)
        latest[row] = steps if place.max_last_open_step is None else min(place.max_last_open_step, steps)
    groups = remaining[:, :-1] - remaining[:, 1:]
    groups[:, 0] = 0
    rate = np.maximum(_by_step(problem.cost_per_person_km, steps), _LEAST_RATE)
    return assemble(
        km=km[np.ix_(order, order)],
        rate=rate,
        capacity=capacity,
        closing_cost=closing_cost,
        groups=groups,
        earliest=earliest,
        latest=latest,
    )


def assemble(
    *,
    km: Floats,
    rate: Floats,
    capacity: Longs,
    closing_cost: Floats,
    groups: Longs,
    earliest: Longs,
    latest: Longs,
) -> ClosingArrays:
    """Complete the arrays, laid out in memory as the kernels were compiled for.

    Each argument is the field of `ClosingArrays` that has its name. The other fields are derived.
    """
    people_by_stay = groups.sum(axis=0)
    demand = people_by_stay[::-1].cumsum()[::-1].copy()  # everyone who stays that long or longer
    demand[0] = 0
    nearest = np.argsort(km - np.eye(len(km)), axis=1, kind="stable")
    # No shelter can use more places than there are people, and saying so tightens the bound.
    usable = np.minimum(capacity, demand[:, None])
    parts = (km, nearest, rate, usable, closing_cost, groups, demand, earliest, latest)
    return ClosingArrays._make(np.ascontiguousarray(part) for part in parts)


def open_capacity(arrays: ClosingArrays, last_open: Longs) -> Longs:
    """Places by [step, shelter] under a schedule."""
    return np.where(np.arange(arrays.steps + 1)[:, None] <= last_open, arrays.capacity, 0)


def schedule_cost(arrays: ClosingArrays, last_open: Longs) -> float:
    """What the shelters cost under a schedule, apart from any moves."""
    return float(arrays.closing_cost[np.arange(arrays.place_count), last_open].sum())


def path_costs(arrays: ClosingArrays, paths: Longs) -> Floats:
    """What each path costs for one person."""
    sources = paths[:, :-1]
    targets = paths[:, 1:]
    km_by_step = np.where(targets >= 0, arrays.km[sources, targets], 0)
    costs: Floats = km_by_step @ arrays.rate[1:]
    return costs


def group_of(paths: Longs) -> tuple[Longs, Longs]:
    """Each path's origin and stay."""
    return paths[:, 0], (paths[:, 1:] >= 0).sum(axis=1)


def loads(arrays: ClosingArrays, flows: PathFlows) -> Longs:
    """People by [step, shelter]."""
    path, step = np.nonzero(flows.paths >= 0)
    load = np.zeros_like(arrays.capacity)
    np.add.at(load, (step, flows.paths[path, step]), flows.people[path])
    load[0] = 0
    return load


def with_cost(arrays: ClosingArrays, last_open: Longs, flows: PathFlows) -> ScheduleSolution:
    """The solution that has this schedule and these flows."""
    moving = float(path_costs(arrays, flows.paths) @ flows.people)
    return ScheduleSolution(last_open.copy(), flows, schedule_cost(arrays, last_open) + moving)


def join(*parts: PathFlows) -> PathFlows:
    """All these flows as one."""
    return PathFlows(
        paths=np.concatenate([part.paths for part in parts]),
        people=np.concatenate([part.people for part in parts]),
    )


def cutoff_below(cost: float) -> float:
    """A plan is worth finding only if it costs less than this. It is well within `OPTIMALITY_GAP`."""
    return cost * (1 - OPTIMALITY_GAP / 100) - 1e-12


def _by_step(values: Sequence[float], steps: int) -> Floats:
    return np.array([0, *(at_step(values, step) for step in range(1, steps + 1))], np.float64)
