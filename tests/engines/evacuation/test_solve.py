import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given

from muster.errors import InputError, VerificationError
from muster.partition import solve as engine
from muster.partition.budget import Budget
from muster.partition.crowding import levels
from muster.partition.grid import Cell, Shelter
from muster.partition.plan import Plan
from muster.partition.problem import Restrictions
from muster.partition.query import Query
from muster.partition.verify import verify_on_grid, verify_plan
from tests.partition.districts import draw, every_plan, grids, open_field


def solve(grid, **restrictions):
    return engine.solve(grid, Query(Restrictions(**restrictions)), Budget())


@given(grids())
def test_the_lowest_load_ratio_is_that_of_brute_force(grid):
    plans, solution = every_plan(replace(grid, max_load_ratio=1e6)), solve(grid)
    if plans:
        lowest = min(plan.worst for plan in plans)
        assert solution.lowest.lower_bound == solution.lowest.plan.max_load_ratio == lowest
        assert levels(grid.problem).max() <= lowest + 1e-12
    else:
        assert solution.lowest is None
    if solution.count == 0:
        assert solution.obstacle.cell_ids or solution.obstacle.shelter_ids


@pytest.mark.parametrize(
    ("grid", "cells", "shelters", "words"),
    [
        (draw("1A 1 1", reach=150), ("2,0",), (), "near enough"),
        (draw("1A . 1"), ("2,0",), (), "required shape"),
        (draw("1AB 1"), ("0,0",), ("A", "B"), "only one region"),
        (draw("6A 6 . 1B", ratio=1), ("0,0", "1,0"), ("A",), "12 people"),
        (draw("5A 8 4B", ratio=1), (), ("B",), "may go over"),
    ],
)
def test_with_no_plan_the_cells_and_shelters_responsible_are_named(grid, cells, shelters, words):
    solution = solve(grid)
    assert solution.count == 0
    assert (solution.obstacle.cell_ids, solution.obstacle.shelter_ids) == (cells, shelters)
    assert words in solution.obstacle.explanation


def test_cells_that_need_the_same_neighbour_for_different_shelters_are_named():
    crossing = draw(". 1B .\n1A 1 1\n. 1 .")
    assert set(solve(crossing).obstacle.cell_ids) >= {"2,1", "1,2"}


def test_levels_spread_people_as_evenly_as_their_choices_allow():
    assert levels(draw("30A 10 0B 2 0C . 5D", reach=100).problem) == pytest.approx([3, 1, 0.2, 0.5])


def test_past_its_budget_a_solve_gives_a_plan_and_no_count():
    grid = open_field(12, 3, ratio=1.7)
    solution = engine.solve(grid, Query(), Budget(seconds=1e-9))
    assert solution.count is None
    assert not solution.front.exact
    assert "needs more than" in solution.summary
    assert solution.answers.best[0].max_load_ratio <= 1.7


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"cell_size_meters": 0}, "cell_size_meters"),
        ({"max_distance_meters": math.nan}, "max_distance_meters"),
        ({"max_load_ratio": math.inf}, "max_load_ratio"),
        ({"shelters": ()}, "shelters"),
        ({"shelters": (Shelter("A", "nowhere", 5),)}, r"shelters\[0\].cell_id.*nowhere"),
        ({"shelters": (Shelter("A", "0,0", 0),)}, r"shelters\[0\].capacity"),
        ({"cells": (Cell("0,0", 0, 0, -1),)}, r"cells\[0\].population"),
        ({"cells": (Cell("0,0", 0, 0, 1), Cell("0,0", 1, 0, 1))}, r"cells\[1\].id.*twice"),
        ({"cells": (Cell("0,0", 0, 0, 1), Cell("twin", 0, 0, 1))}, r"cells\[1\].*twin"),
        ({"cells": (Cell("0,0", 0, 0, 2**31 - 1), Cell("more", 1, 0, 1))}, "add up"),
        ({"cells": tuple(Cell(str(x), x, 0, 1) for x in range(10_001))}, "10,000"),
    ],
)
def test_a_bad_district_is_refused_by_field(change, named):
    with pytest.raises(InputError, match=named):
        replace(draw("1A 1"), **change)


def plan_of(grid, owners):
    shelter = np.array(["AB".index(owner) for owner in owners], np.int32)
    meters = 100.0 * np.abs(np.arange(len(owners)) - grid.homes[shelter])
    return Plan.of(grid.problem, shelter, meters)


@pytest.mark.parametrize(
    ("grid", "owners", "fault", "fault_on_grid"),
    [
        (draw("1A 1 1 1B"), "ABAB", "shape", "rectangle"),
        (draw("1A 1 1 1B"), "BBBB", "may not use", "outside its region"),
        (draw("1A 1 1 1B", reach=100), "AAAB", "may not use", "too far"),
    ],
)
def test_both_checks_withhold_a_plan_that_breaks_a_rule(grid, owners, fault, fault_on_grid):
    with pytest.raises(VerificationError, match=fault):
        verify_plan(grid.problem, plan_of(grid, owners))
    with pytest.raises(VerificationError, match=fault_on_grid):
        verify_on_grid(grid, plan_of(grid, owners))


def test_the_check_withholds_an_overloaded_or_misreported_plan():
    grid = draw("5A 5 5 5B", ratio=1)
    good = plan_of(grid, "AABB")
    verify_plan(grid.problem, good)
    for plan, fault in (
        (plan_of(grid, "AAAB"), "overloaded"),
        (replace(good, load=good.load - 1), "wrong load"),
        (replace(good, meters=good.meters + 1), "wrong distance"),
        (replace(good, person_meters=1.0), "person-distance"),
    ):
        with pytest.raises(VerificationError, match=fault):
            verify_plan(grid.problem, plan)
