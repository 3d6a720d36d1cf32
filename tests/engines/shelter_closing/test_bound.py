import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from muster.closure.bound import Bounder
from muster.closure.solve import solve
from muster.closure.tables import id_order, tabulate
from tests.closure.cases import cost_by_schedule, tiny_problems, town


@settings(max_examples=200)
@given(problem=tiny_problems(), columns=st.integers(2, 4), rounds=st.sampled_from([3, 30, 300]))
def test_bound_and_regrets_never_exceed_any_schedules_cost_however_few_neighbours_are_seen(
    problem, columns, rounds
):
    costs = {last: cost for last, cost in cost_by_schedule(problem).items() if cost < math.inf}
    if not costs:
        return
    tables = tabulate(problem)
    bounder = Bounder(tables, columns)
    bound, regret = bounder.ascend(
        bounder.begin(), tables.earliest, tables.latest, max(costs.values()) + 5, rounds, memory=10
    )
    rows = np.argsort(id_order(problem))[: len(problem.shelters)]
    for last, cost in costs.items():
        assert bound + regret[rows, list(last)].sum() <= cost + 1e-9


@pytest.mark.parametrize("columns", [6, 13])
def test_the_bound_comes_near_the_optimum_without_branching(columns):
    problem = town(12, 4, seed=5)
    optimum = solve(problem, time_limit_seconds=200).total_cost
    tables = tabulate(problem)
    bounder = Bounder(tables, columns)
    bound, _ = bounder.ascend(bounder.begin(), tables.earliest, tables.latest, 1.2 * optimum, 600, memory=40)
    assert 0.88 * optimum < bound <= optimum
