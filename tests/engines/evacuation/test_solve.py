import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given

from muster.base.errors import InputError, VerificationError
from muster.base.time_limit import TimeLimit
from muster.engines.evacuation import solve as engine
from muster.engines.evacuation.budget import MAX_SECONDS
from muster.engines.evacuation.crowding import even_load_ratios
from muster.engines.evacuation.grid import GridCell, GridShelter
from muster.engines.evacuation.plan import Partition
from muster.engines.evacuation.problem import PlanRestrictions
from muster.engines.evacuation.query import PlanQuery
from muster.engines.evacuation.verify import verify_on_grid, verify_plan
from tests.engines.evacuation.districts import draw, every_plan, grids, open_field


def solve(grid, **restrictions):
    return engine.solve(
        grid, time_limit=TimeLimit(MAX_SECONDS), query=PlanQuery(PlanRestrictions(**restrictions))
    )


@given(grids())
def test_the_lowest_load_ratio_is_that_of_brute_force(grid):
    plans = every_plan(replace(grid, max_load_ratio=1e6))
    solution = solve(grid)
    if plans:
        lowest = min(plan.worst for plan in plans)
        assert solution.lowest.lower_bound == solution.lowest.plan.max_load_ratio == lowest
        assert even_load_ratios(grid.problem).max() <= lowest + 1e-12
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
    assert even_load_ratios(draw("30A 10 0B 2 0C . 5D", reach=100).problem) == pytest.approx([3, 1, 0.2, 0.5])


def test_past_its_budget_a_solve_gives_a_plan_and_no_count(monkeypatch):
    monkeypatch.setattr(engine, "DIRECT_SECONDS", MAX_SECONDS)  # so that a slow machine finds the plan too
    grid = open_field(12, 3, ratio=1.7)
    solution = engine.solve(grid, time_limit=TimeLimit(1e-9))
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
        ({"shelters": (GridShelter("A", "nowhere", 5),)}, r"shelters\[0\].cell_id.*nowhere"),
        ({"shelters": (GridShelter("A", "0,0", 0),)}, r"shelters\[0\].capacity"),
        ({"cells": (GridCell("0,0", 0, 0, -1),)}, r"cells\[0\].population"),
        ({"cells": (GridCell("0,0", 0, 0, 1), GridCell("0,0", 1, 0, 1))}, r"cells\[1\].id.*twice"),
        ({"cells": (GridCell("0,0", 0, 0, 1), GridCell("twin", 0, 0, 1))}, r"cells\[1\].*twin"),
        ({"cells": (GridCell("0,0", 0, 0, 2**31 - 1), GridCell("more", 1, 0, 1))}, "add up"),
        ({"cells": tuple(GridCell(str(x), x, 0, 1) for x in range(10_001))}, "10,000"),
    ],
)
def test_a_bad_district_is_refused_by_field(change, named):
    with pytest.raises(InputError, match=named):
        replace(draw("1A 1"), **change)


@pytest.mark.parametrize(
    ("seconds", "megabytes", "named"),
    [
        (0, 1, "time_limit_seconds"),
        (math.nan, 1, "time_limit_seconds"),
        (3601, 1, "time_limit_seconds"),
        (1, 0, "memory_limit_megabytes"),
        (1, 65_537, "memory_limit_megabytes"),
    ],
)
def test_a_limit_out_of_range_is_refused_by_field(seconds, megabytes, named):
    with pytest.raises(InputError, match=named):
        engine.solve(draw("1A 1"), time_limit=TimeLimit(seconds), memory_limit_megabytes=megabytes)


def test_the_seed_decides_the_samples():
    def samples(seed):
        street = draw("1A 1 1 1 1 1B")
        solution = engine.solve(
            street, time_limit=TimeLimit(MAX_SECONDS), seed=seed, query=PlanQuery(sample_count=20)
        )
        return [plan.shelter.tolist() for plan in solution.answers.samples]

    assert samples(1) == samples(1) != samples(2)


def plan_of(grid, owners):
    shelter = np.array(["AB".index(owner) for owner in owners], np.int32)
    meters = 100.0 * np.abs(np.arange(len(owners)) - grid.shelter_cells[shelter])
    return Partition.of(grid.problem, shelter, meters)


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
