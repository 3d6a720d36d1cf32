"""The problem and its solutions as arrays, which is how the solvers see them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from muster.arrays import Floats, Longs
from muster.closure.problem import ClosureProblem, Shelter, at_step

# Stands in for a rate of zero, so that an infinite distance still has an infinite cost.
_LEAST_RATE = 1e-100
OPTIMALITY_GAP = 1e-6


class Tables(NamedTuple):
    """Places are in order of id. An origin is a shelter that cannot open. Step 0 is padding.

    A schedule, called `last` throughout, is an array of each place's last open step.
    """

    km: Floats  # [from, to]
    nearest: Longs  # [place, rank]: all places by distance from it, itself first
    rate: Floats  # [step]: the cost of a person-km
    capacity: Longs  # [step, place]
    closing_cost: Floats  # [place, last open step]: all that the place costs if it closes then
    groups: Longs  # [place, stay]: people who begin there and whose last step in a shelter is `stay`
    demand: Longs  # [step]
    earliest: Longs  # [place]: the limits on its last open step
    latest: Longs

    @property
    def steps(self) -> int:
        return len(self.rate) - 1

    @property
    def size(self) -> int:
        return len(self.km)


class Parcels(NamedTuple):
    """Sets of people who make the same journey from start to end."""

    paths: Longs  # [parcel, step]: where they are, or -1 once they have gone home
    people: Longs


@dataclass(frozen=True, eq=False)
class Solution:
    last: Longs
    parcels: Parcels
    cost: float


def id_order(problem: ClosureProblem) -> list[int]:
    """Positions in `problem.places`, by id, so that the order of a request cannot affect its answer."""
    return sorted(range(len(problem.places)), key=lambda i: problem.places[i].id)


def tabulate(problem: ClosureProblem) -> Tables:
    order, steps = id_order(problem), problem.steps
    size = len(order)
    km = np.full((size, size), np.inf)
    km[:, : len(problem.shelters)] = problem.meters / 1000
    np.fill_diagonal(km, 0)
    capacity = np.zeros((steps + 1, size), np.int64)
    closing_cost = np.zeros((size, steps + 1))
    remaining = np.zeros((size, steps + 2), np.int64)
    earliest, latest = np.zeros(size, np.int64), np.zeros(size, np.int64)
    for m, place in enumerate(problem.places[i] for i in order):
        remaining[m, : len(place.remaining)] = place.remaining
        if not isinstance(place, Shelter):
            continue
        capacity[:, m] = _by_step(place.capacity, steps)
        closing_cost[m] = _by_step(place.cost, steps).cumsum()
        if place.announced_last_open_step is not None:
            changed = np.arange(steps + 1) != min(place.announced_last_open_step, steps)
            closing_cost[m, changed] += problem.cost_per_changed_announcement
        earliest[m] = min(place.min_last_open_step, steps)
        latest[m] = steps if place.max_last_open_step is None else min(place.max_last_open_step, steps)
    groups = remaining[:, :-1] - remaining[:, 1:]
    groups[:, 0] = 0
    rate = np.maximum(_by_step(problem.cost_per_person_km, steps), _LEAST_RATE)
    return assemble(km[np.ix_(order, order)], rate, capacity, closing_cost, groups, earliest, latest)


def assemble(
    km: Floats,
    rate: Floats,
    capacity: Longs,
    closing_cost: Floats,
    groups: Longs,
    earliest: Longs,
    latest: Longs,
) -> Tables:
    """Tables from their independent parts, laid out as the kernels were compiled for."""
    demand = groups.sum(axis=0)[::-1].cumsum()[::-1].copy()
    demand[0] = 0
    nearest = np.argsort(km - np.eye(len(km)), axis=1, kind="stable")
    # No shelter can use more places than there are people, and saying so tightens the bound.
    usable = np.minimum(capacity, demand[:, None])
    parts = (km, nearest, rate, usable, closing_cost, groups, demand, earliest, latest)
    return Tables._make(np.ascontiguousarray(part) for part in parts)


def open_capacity(tables: Tables, last: Longs) -> Longs:
    """Places by [step, shelter] under a schedule."""
    return np.where(np.arange(tables.steps + 1)[:, None] <= last, tables.capacity, 0)


def schedule_cost(tables: Tables, last: Longs) -> float:
    return float(tables.closing_cost[np.arange(tables.size), last].sum())


def path_costs(tables: Tables, paths: Longs) -> Floats:
    """What each path costs for one person."""
    costs: Floats = np.where(paths[:, 1:] >= 0, tables.km[paths[:, :-1], paths[:, 1:]], 0) @ tables.rate[1:]
    return costs


def group_of(paths: Longs) -> tuple[Longs, Longs]:
    """Each path's origin and stay."""
    return paths[:, 0], (paths[:, 1:] >= 0).sum(axis=1)


def loads(tables: Tables, parcels: Parcels) -> Longs:
    """People by [step, shelter]."""
    parcel, step = np.nonzero(parcels.paths >= 0)
    load = np.zeros_like(tables.capacity)
    np.add.at(load, (step, parcels.paths[parcel, step]), parcels.people[parcel])
    load[0] = 0
    return load


def priced(tables: Tables, last: Longs, parcels: Parcels) -> Solution:
    moving = float(path_costs(tables, parcels.paths) @ parcels.people)
    return Solution(last.copy(), parcels, schedule_cost(tables, last) + moving)


def join(*parts: Parcels) -> Parcels:
    return Parcels(np.concatenate([p.paths for p in parts]), np.concatenate([p.people for p in parts]))


def cutoff_below(cost: float) -> float:
    """A plan is worth finding only if it costs less than this. It is well within `OPTIMALITY_GAP`."""
    return cost * (1 - OPTIMALITY_GAP / 100) - 1e-12


def _by_step(values: Sequence[float], steps: int) -> Floats:
    return np.array([0, *(at_step(values, step) for step in range(1, steps + 1))], np.float64)
