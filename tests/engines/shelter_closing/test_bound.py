import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from muster.base.time_limit import TimeLimit
from muster.engines.shelter_closing.arrays import id_order, to_arrays
from muster.engines.shelter_closing.bound import LagrangianBound, count_cuts
from muster.engines.shelter_closing.solve import solve
from tests.engines.shelter_closing.cases import along_a_road, cost_by_schedule, shelter, tiny_problems, town


def with_costs_times(problem, scale):
    return replace(
        problem,
        shelters=tuple(replace(s, cost=tuple(scale * cost for cost in s.cost)) for s in problem.shelters),
        cost_per_person_km=tuple(scale * rate for rate in problem.cost_per_person_km),
        cost_per_changed_announcement=scale * problem.cost_per_changed_announcement,
    )


def value_in_double_precision(arrays, lagrangian, prices):
    """The Lagrangian at these prices, one origin at a time and over all shelters."""
    blocks = lagrangian._blocks
    cuts = count_cuts(arrays, arrays.earliest, arrays.latest)
    earned = prices.capacity * arrays.capacity + prices.open_count[:, None] * cuts.weight
    value = prices.open_count @ cuts.needed
    for block, lane in np.argwhere(blocks.present[:, 1]):
        columns = blocks.shelter[block, :-1].argsort()
        origin = blocks.first_km[block, columns, lane].argmin()
        cost = np.where(np.arange(arrays.place_count) == origin, 0, np.inf)
        for step in range(1, arrays.steps + 1):
            link = prices.link[block, step, columns, lane].astype(float)
            cost = (cost[:, None] + arrays.rate[step] * arrays.km).min(axis=0) + prices.capacity[step] + link
            offer = cost.min() + float(prices.arrival[block, step, lane])
            value += arrays.groups[origin, step] * offer
            earned[step] += arrays.groups[origin, step] * np.maximum(offer - cost, 0)
            earned[step] += arrays.groups[origin, step:].sum() * link
    return value + (arrays.closing_cost.T - earned.cumsum(axis=0)).min(axis=0).sum()


@settings(max_examples=300)
@given(
    problem=tiny_problems(),
    shelters_seen=st.integers(1, 3),
    rounds=st.sampled_from([3, 30, 300]),
    scale=st.sampled_from([1.0, 1e-7, 9e10]),
    data=st.data(),
)
def test_bound_and_regrets_never_exceed_any_schedules_cost_however_few_shelters_are_seen(
    problem, shelters_seen, rounds, scale, data
):
    problem = with_costs_times(problem, scale)
    costs = {last_open: cost for last_open, cost in cost_by_schedule(problem).items() if cost < math.inf}
    if not costs:
        return
    arrays = to_arrays(problem)
    rows = np.argsort(id_order(problem))[: len(problem.shelters)]
    lagrangian = LagrangianBound(arrays, shelters_seen)
    state = lagrangian.begin()
    narrowed = [
        sorted(data.draw(st.integers(low, high)) for _ in "ab")
        for low, high in zip(arrays.earliest, arrays.latest, strict=True)
    ]
    for earliest, latest in ((arrays.earliest, arrays.latest), np.array(narrowed).T.copy()):
        bound, regret = lagrangian.ascend(
            state, earliest, latest, cutoff=max(costs.values()) + 5 * scale, rounds=rounds, memory=10
        )
        for last_open, cost in costs.items():
            if (earliest[rows] <= last_open).all() and (last_open <= latest[rows]).all():
                assert bound + regret[rows, list(last_open)].sum() <= cost + 1e-12 * max(cost, scale)


@pytest.mark.parametrize(("size", "steps"), [(5, 3), (9, 40), (40, 6), (70, 4)])
@pytest.mark.parametrize("seed", range(3))
def test_single_precision_gives_a_little_less_than_double_and_never_more(size, steps, seed):
    problem = town(size, steps, seed)
    detours = np.random.default_rng(seed).choice([1, 1, 3, np.inf], problem.meters.shape)
    np.fill_diagonal(detours, 1)
    arrays = to_arrays(replace(problem, meters=problem.meters * detours))
    lagrangian = LagrangianBound(arrays)
    state = lagrangian.begin()
    all_open_cost = float(arrays.closing_cost[:, -1].sum())
    bound, _ = lagrangian.ascend(
        state, arrays.earliest, arrays.latest, cutoff=all_open_cost, rounds=100, memory=10
    )
    exact = value_in_double_precision(arrays, lagrangian, state.ascent.prices)
    assert 0 < exact * (1 - 1e-4) <= bound <= exact


def test_the_bound_comes_near_the_optimum_without_branching():
    problem = town(12, 4, seed=5)
    optimum = solve(problem, time_limit=TimeLimit(200)).total_cost
    arrays = to_arrays(problem)
    lagrangian = LagrangianBound(arrays)
    bound, _ = lagrangian.ascend(
        lagrangian.begin(), arrays.earliest, arrays.latest, cutoff=1.2 * optimum, rounds=600, memory=40
    )
    assert 0.88 * optimum < bound <= optimum


def test_little_is_lost_when_each_block_sees_only_the_shelters_near_it():
    arrays = to_arrays(town(120, 4, seed=0))
    all_open_cost = float(arrays.closing_cost[:, -1].sum())
    near, everywhere = (
        lagrangian.ascend(
            lagrangian.begin(), arrays.earliest, arrays.latest, cutoff=all_open_cost, rounds=300, memory=15
        )[0]
        for lagrangian in (LagrangianBound(arrays, 70), LagrangianBound(arrays, 120))
    )
    assert near == pytest.approx(everywhere, rel=0.01)


@given(capacities=st.lists(st.integers(0, 12), min_size=1, max_size=6), people=st.integers(1, 30))
def test_every_set_of_shelters_that_holds_everyone_meets_the_count(capacities, people):
    shelters = [shelter(f"S{i}", capacity, 1, [0]) for i, capacity in enumerate(capacities)]
    shelters[0] = replace(shelters[0], remaining=(people, people))
    arrays = to_arrays(along_a_road(*shelters))
    cuts = count_cuts(arrays, arrays.earliest, arrays.latest)
    assert (cuts is None) == (sum(capacities) < people)
    for is_open in itertools.product([0, 1], repeat=len(capacities)):
        if np.dot(is_open, capacities) >= people:
            assert cuts.weight[1] @ is_open >= cuts.needed[1] - 1e-12


def test_a_shelter_too_small_for_the_remainder_counts_as_its_share_of_it():
    arrays = to_arrays(
        along_a_road(shelter("A", 100, 1, [140, 140]), shelter("B", 90, 1, [0]), shelter("C", 10, 1, [0]))
    )
    cuts = count_cuts(arrays, arrays.earliest, arrays.latest)
    assert (cuts.needed[1], cuts.weight[1].tolist()) == (2, [1, 1, 0.25])
