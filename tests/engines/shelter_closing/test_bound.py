import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from muster.base.time_limit import TimeLimit
from muster.engines.shelter_closing.arrays import id_order, to_arrays
from muster.engines.shelter_closing.bound import LagrangianBound
from muster.engines.shelter_closing.solve import solve
from tests.engines.shelter_closing.cases import cost_by_schedule, tiny_problems, town


@settings(max_examples=200)
@given(
    problem=tiny_problems(),
    columns=st.integers(2, 4),
    stays=st.integers(1, 3),
    rounds=st.sampled_from([3, 30, 300]),
)
def test_bound_and_regrets_never_exceed_any_schedules_cost_however_few_neighbours_are_seen(
    problem, columns, stays, rounds
):
    costs = {last_open: cost for last_open, cost in cost_by_schedule(problem).items() if cost < math.inf}
    if not costs:
        return
    arrays = to_arrays(problem)
    lagrangian = LagrangianBound(arrays, columns, stays)
    bound, regret = lagrangian.ascend(
        lagrangian.begin(),
        arrays.earliest,
        arrays.latest,
        cutoff=max(costs.values()) + 5,
        rounds=rounds,
        memory=10,
    )
    rows = np.argsort(id_order(problem))[: len(problem.shelters)]
    for last_open, cost in costs.items():
        assert bound + regret[rows, list(last_open)].sum() <= cost + 1e-9


@pytest.mark.parametrize("columns", [6, 13])
def test_the_bound_comes_near_the_optimum_without_branching(columns):
    problem = town(12, 4, seed=5)
    optimum = solve(problem, time_limit=TimeLimit(200)).total_cost
    arrays = to_arrays(problem)
    lagrangian = LagrangianBound(arrays, columns)
    bound, _ = lagrangian.ascend(
        lagrangian.begin(), arrays.earliest, arrays.latest, cutoff=1.2 * optimum, rounds=600, memory=40
    )
    assert 0.88 * optimum < bound <= optimum
