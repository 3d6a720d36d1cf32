from dataclasses import replace

import numpy as np
import pytest

from muster.base.time_limit import TimeLimit
from muster.engines.shelter_closing.arrays import to_arrays
from muster.engines.shelter_closing.parts import split
from muster.engines.shelter_closing.problem import ClosingProblem
from muster.engines.shelter_closing.solve import solve
from tests.engines.shelter_closing.cases import along_a_road, shelter, town

PATIENT = TimeLimit(np.inf)


def as_islands(towns):
    """One problem, in which the ids of the towns' shelters alternate."""
    shelters = [replace(s, id=f"{s.id}-{number}") for number, each in enumerate(towns) for s in each.shelters]
    meters = np.full((len(shelters), len(shelters)), np.inf)
    first = 0
    for each in towns:
        own = slice(first, first + len(each.shelters))
        meters[own, own] = each.meters
        first = own.stop
    return ClosingProblem(tuple(shelters), meters, towns[0].cost_per_person_km)


def members(problem):
    return [part.members.tolist() for part in split(to_arrays(problem))]


def test_a_one_way_road_keeps_two_shelters_in_one_part():
    problem = along_a_road(*(shelter(name, 9, 1, [2, 2]) for name in "ABC"))
    meters = np.array([[0, np.inf, 100], [np.inf, 0, np.inf], [np.inf, np.inf, 0]])
    assert members(replace(problem, meters=meters)) == [[0, 2], [1]]


def test_a_shelter_that_takes_nobody_does_not_join_those_that_can_reach_it():
    problem = along_a_road(shelter("A", 9, 1, [2, 2]), shelter("B", 0, 1, [0]), shelter("C", 9, 1, [2, 2]))
    meters = np.array([[0, 100, np.inf], [np.inf, 0, np.inf], [np.inf, 100, 0]])
    assert members(replace(problem, meters=meters)) == [[0], [1], [2]]


def test_islands_are_proven_to_cost_what_they_cost_apart():
    towns = [town(size, 4, seed) for seed, size in enumerate([7, 6, 7, 5, 6])]
    plan = solve(as_islands(towns), time_limit=PATIENT)
    assert plan.proven_optimal
    assert plan.total_cost == pytest.approx(sum(solve(each, time_limit=PATIENT).total_cost for each in towns))


def test_every_island_takes_up_its_start_and_no_bound_is_claimed_when_there_is_no_time_to_search():
    problem = as_islands([along_a_road(shelter("A", 9, 50, [2, 2]), shelter("B", 9, 50, [2, 2]))] * 3)
    start = {s.id: int(s.id.startswith("A")) for s in problem.shelters}
    plan = solve(problem, time_limit=TimeLimit(0), schedule=start)
    assert (plan.schedule, plan.lower_bound) == (start, None)
