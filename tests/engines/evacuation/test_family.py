import collections
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from muster.base.errors import InputError
from muster.engines.evacuation.family import PlanFamily
from muster.engines.evacuation.grid import Grid, GridCell, GridShelter
from muster.engines.evacuation.problem import PlanRestrictions
from muster.engines.evacuation.query import PlanQuery, answer
from tests.engines.evacuation.districts import as_set, connected, draw, every_plan, family_of, grids, listing

STREET = draw("1A 1 1 1 1 1B")


@given(grids(), st.data())
def test_a_restricted_family_holds_exactly_the_plans_that_meet_the_restrictions(grid, data):
    family = family_of(connected(grid.problem))
    if family is None:
        return
    pairs = st.tuples(st.sampled_from(grid.problem.cell_ids), st.sampled_from(grid.problem.shelter_ids))
    pins = tuple(data.draw(st.lists(pairs, max_size=1)))
    forbids = tuple(data.draw(st.lists(pairs, max_size=2)))
    first = grid.shelters[0]
    reach = data.draw(st.sampled_from([200.0, 250.0, 1000.0]))
    smaller = replace(first, capacity=first.capacity - data.draw(st.integers(0, 2)))
    tighter = replace(
        grid, shelters=(smaller, *grid.shelters[1:]), max_distance_meters=min(reach, grid.max_distance_meters)
    )
    expected = [
        plan.owner
        for plan in every_plan(tighter, convex=False)
        if set(pins) <= plan.owner.items() and plan.owner.items().isdisjoint(forbids)
    ]
    restricted = family.restricted(PlanRestrictions(pins, forbids, {first.id: smaller.capacity}, reach))
    assert listing(restricted) == as_set(expected)
    assert restricted.is_empty == (not expected)


@given(grids())
def test_under_a_stricter_problem_only_the_plans_that_solve_it_are_left(grid):
    loose = family_of(connected(replace(grid, max_distance_meters=1e4, max_load_ratio=99).problem))
    if loose is not None:
        assert listing(PlanFamily.under(loose.layers, grid.problem)) == as_set(
            plan.owner for plan in every_plan(grid)
        )


@given(grids())
def test_shares_are_the_fraction_of_plans_that_make_each_choice(grid):
    problem = grid.problem
    plans = every_plan(grid)
    if plans:
        pairs = zip(problem.choices.cell, problem.choices.shelter, strict=True)
        made = []
        for cell, shelter in pairs:
            cell_id = problem.cell_ids[cell]
            made.append(sum(plan.owner[cell_id] == problem.shelter_ids[shelter] for plan in plans))
        assert family_of(problem).shares() == pytest.approx(np.array(made) / len(plans))


def test_counts_ranks_and_shares_stay_exact_past_64_bits():
    cells = tuple(GridCell(f"{x},{y}", x, 2 * y, 1) for x in range(4) for y in range(50))
    shelters = tuple(GridShelter(f"{x},{y}", f"{x},{y}", 9) for x in (0, 3) for y in range(50))
    family = family_of(Grid(cells, shelters, 100.0, 200.0, 1.0).problem)
    assert family.count == 3**50
    last = family.plan_at(3**50 - 1)
    before = family.plan_at(3**50 - 2)
    assert np.count_nonzero(last.shelter != before.shelter) == 1
    assert set((3 * family.shares()).round(9)) == {1, 2, 3}


def test_samples_are_uniform_and_repeat_with_their_seed():
    family = family_of(draw("1A 1 1 1B 1 1C", ratio=0.3).problem)
    drawn = [plan.shelter.tobytes() for plan in family.sample(1500, seed=1)]
    tally = collections.Counter(drawn)
    assert len(tally) == family.count == 5
    assert all(240 < times < 360 for times in tally.values())
    assert [plan.shelter.tobytes() for plan in family.sample(20, seed=1)] == drawn[:20]


def test_pages_list_every_plan_once():
    family = family_of(STREET.problem)
    token = ""
    pages = []
    while token or not pages:
        answers = answer(family, PlanQuery(page_size=2, page_token=token))
        token = answers.next_page_token
        pages.append([plan.shelter_by_cell(family.problem) for plan in answers.page])
    assert list(map(len, pages)) == [2, 2, 1]
    assert as_set(owner for page in pages for owner in page) == as_set(
        plan.owner for plan in every_plan(STREET)
    )


def test_a_page_token_is_refused_under_other_restrictions():
    family = family_of(STREET.problem)
    token = answer(family, PlanQuery(page_size=2)).next_page_token
    with pytest.raises(InputError, match="page_token"):
        answer(
            family.restricted(PlanRestrictions(forbids=(("1,0", "B"),))),
            PlanQuery(page_size=2, page_token=token),
        )


@pytest.mark.parametrize(
    ("restrictions", "named"),
    [
        (PlanRestrictions(pins=(("9,9", "A"),)), r"pins\[0\].cell_id.*9,9"),
        (PlanRestrictions(forbids=(("1,0", "Z"),)), r"forbids\[0\].shelter_id.*Z"),
        (PlanRestrictions(capacities={"A": 11}), "capacities.*from 1 to 10"),
        (PlanRestrictions(capacities={"A": 0}), "capacities.*from 1 to 10"),
        (PlanRestrictions(max_distance_meters=float("nan")), "max_distance_meters"),
        (PlanRestrictions(max_load_ratio=0), "max_load_ratio"),
    ],
)
def test_a_bad_restriction_is_refused_by_name(restrictions, named):
    with pytest.raises(InputError, match=named):
        STREET.problem.restricted(restrictions)
