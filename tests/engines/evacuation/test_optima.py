import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from muster.base.time_limit import TimeLimit
from muster.engines.evacuation.budget import BuildBudget
from muster.engines.evacuation.direct import solve_directly
from muster.engines.evacuation.front import pareto_front
from muster.engines.evacuation.optima import most_even
from muster.engines.evacuation.query import Objective, PlanQuery, ranked
from tests.engines.evacuation.districts import ample_budget, connected, draw, every_plan, family_of, grids

TOWN = draw(
    """
    4  7  1  9  3  5
    2  6A 8  2  7B 1
    9  3  5  4  8  6
    1  8C 2  7  3D 9
    """
)


def unbeaten(points):
    points = sorted({(round(meters, 6), round(deviation, 9)) for meters, deviation in points})
    front = []
    least_deviation = np.inf
    for meters, deviation in points:
        if deviation < least_deviation:
            front.append((meters, deviation))
            least_deviation = deviation
    return front


@given(grids(), st.booleans())
def test_each_objective_ranks_the_plans_as_brute_force_does(grid, convex):
    problem = grid.problem if convex else connected(grid.problem)
    plans = every_plan(grid, convex=convex)
    if not plans:
        return
    family = family_of(problem)
    announced = dict.fromkeys(problem.cell_ids[1:], "A")
    people = {cell.id: cell.population for cell in grid.cells}

    def figures(objective):
        found = ranked(family, PlanQuery(objective=objective, announced=announced))
        by_owner = {tuple(sorted(plan.owner.items())): plan for plan in plans}
        return [by_owner.pop(tuple(sorted(plan.shelter_by_cell(problem).items()))) for plan in found]

    def moved(plan):
        return sum(people[cell] for cell in announced if plan.owner[cell] != "A")

    for objective, key in {
        Objective.DISTANCE: lambda plan: (plan.meters,),
        Objective.PERSON_DISTANCE: lambda plan: (plan.person_meters,),
        Objective.WORST_LOAD: lambda plan: (plan.worst, plan.person_meters),
        Objective.FEWEST_REASSIGNED: lambda plan: (moved(plan), plan.person_meters),
    }.items():
        assert np.allclose(list(map(key, figures(objective))), sorted(map(key, plans)))
    assert figures(Objective.EVEN_LOAD)[0].deviation == pytest.approx(min(plan.deviation for plan in plans))


@given(grids(), st.booleans())
def test_the_front_is_that_of_brute_force(grid, convex):
    if plans := every_plan(grid, convex=convex):
        front = pareto_front(family_of(grid.problem if convex else connected(grid.problem)), ample_budget())
        found = [(plan.total_meters, plan.load_ratio_stddev) for plan in front.plans]
        assert front.exact
        assert np.allclose(found, unbeaten((plan.meters, plan.deviation) for plan in plans))


@given(grids(), st.booleans())
def test_a_direct_solve_agrees_with_brute_force(grid, convex):
    problem = grid.problem if convex else connected(grid.problem)
    plans = every_plan(grid, convex=convex)
    direct = solve_directly(problem, problem.person_meters, seconds=120)
    assert direct.proven
    if plans:
        assert direct.plan.person_meters == pytest.approx(min(plan.person_meters for plan in plans))
    else:
        assert direct.plan is None


def test_past_its_budget_the_front_says_that_it_is_approximate_and_keeps_both_ends():
    family = family_of(connected(TOWN.problem))
    exact = pareto_front(family, ample_budget())
    rough = pareto_front(family, BuildBudget(TimeLimit(1e-9)))
    assert (exact.exact, rough.exact) == (True, False)
    assert rough.plans[0].total_meters == pytest.approx(exact.plans[0].total_meters)
    assert rough.plans[-1].load_ratio_stddev == pytest.approx(exact.plans[-1].load_ratio_stddev)
    assert most_even(family).load_ratio_stddev == pytest.approx(exact.plans[-1].load_ratio_stddev)


def test_a_front_that_is_cut_short_is_not_called_exact():
    front = pareto_front(family_of(connected(TOWN.problem)), ample_budget(), most_points=2)
    assert (len(front.plans), front.exact) == (2, False)
