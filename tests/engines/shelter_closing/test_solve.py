import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from muster.base.errors import InputError
from muster.base.time_limit import TimeLimit
from muster.engines.shelter_closing import (
    balancing,
    bound_ascent,
    bound_paths,
    bound_steps,
    relocation_paths,
    rough_search,
    search,
)
from muster.engines.shelter_closing.problem import ClosingProblem, NoPlanError, Origin
from muster.engines.shelter_closing.solve import ClosingMethod, solve, warm_up
from tests.engines.shelter_closing.cases import along_a_road, cost_by_schedule, shelter, tiny_problems, town

EXACT = [ClosingMethod.ANYTIME, ClosingMethod.ESCP, ClosingMethod.ESSP]


def solved(problem, seconds=200, **options):
    return solve(problem, time_limit=TimeLimit(seconds), **options)


@pytest.mark.parametrize("method", EXACT)
@settings(max_examples=120)
@given(problem=tiny_problems())
def test_exact_methods_prove_the_optimum_that_exhaustive_search_finds(method, problem):
    optimum = min(cost_by_schedule(problem).values())
    if optimum == math.inf:
        with pytest.raises(NoPlanError):
            solved(problem, method=method)
        return
    plan = solved(problem, method=method)
    assert plan.total_cost == pytest.approx(optimum)
    assert plan.proven_optimal


@settings(max_examples=150)
@given(problem=tiny_problems(), data=st.data())
def test_a_given_schedule_is_priced_as_exhaustive_search_prices_it(problem, data):
    last, cost = data.draw(st.sampled_from(sorted(cost_by_schedule(problem).items(), reverse=True)))
    schedule = {s.id: step for s, step in zip(problem.shelters, last, strict=True)}
    if cost == math.inf:
        with pytest.raises(NoPlanError):
            solved(problem, method=ClosingMethod.GIVEN_SCHEDULE, schedule=schedule)
        return
    plan = solved(problem, method=ClosingMethod.GIVEN_SCHEDULE, schedule=schedule)
    assert (plan.schedule, plan.total_cost) == (schedule, pytest.approx(cost))


@settings(max_examples=100)
@given(problem=tiny_problems())
def test_greedy_ends_where_no_single_earlier_closing_pays(problem):
    costs = cost_by_schedule(problem)
    if min(costs.values()) == math.inf:
        return
    plan = solved(problem, method=ClosingMethod.GREEDY)
    last = tuple(plan.schedule.values())
    sooner = [(*last[:m], last[m] - 1, *last[m + 1 :]) for m in range(len(last))]
    assert plan.total_cost == pytest.approx(costs[last])
    assert all(costs.get(other, math.inf) >= plan.total_cost - 1e-6 for other in sooner)


@pytest.mark.parametrize("seed", range(4))
def test_the_default_agrees_with_the_integer_programme_on_a_small_town(seed):
    problem = town(6, 4, seed)
    plan = solved(problem)
    assert plan.proven_optimal
    assert plan.total_cost == pytest.approx(solved(problem, method=ClosingMethod.ESCP).total_cost)


@pytest.mark.parametrize("method", [ClosingMethod.GREEDY, ClosingMethod.FAST_GREEDY])
def test_the_heuristics_save_something_and_claim_no_bound(method):
    problem = town(8, 4, seed=1)
    plan = solved(problem, method=method)
    assert solved(problem).total_cost - 1e-6 <= plan.total_cost < plan.all_open_cost
    assert (plan.lower_bound, plan.gap, plan.proven_optimal) == (None, None, False)


@pytest.mark.parametrize("method", EXACT)
def test_the_papers_first_figure_evacuates_to_both_shelters_and_then_keeps_the_cheaper(method):
    problem = ClosingProblem(
        shelters=(shelter("A", 3, 600, [0]), shelter("B", 2, 400, [0])),
        origins=(Origin("1", (1, 1)), Origin("2", (1, 1, 1)), Origin("3", (1, 1, 1))),
        meters=np.array([[0, 500], [500, 0], [100, np.inf], [100, np.inf], [np.inf, 100]]),
        cost_per_person_km=(1000,),
    )
    plan = solved(problem, method=method)
    assert plan.schedule == {"A": 1, "B": 2}
    assert (plan.operating_cost, plan.relocation_cost) == (1400, pytest.approx(800))
    assert (plan.people_moved, plan.people_moved_more_than_once) == (1, 0)


def test_the_plan_reports_occupancy_moves_repeat_movers_and_the_saving():
    problem = along_a_road(
        shelter("A", 9, 100, [6, 4, 2]),
        shelter("B", 9, 10, [5, 5, 0], max_last_open_step=1),
        shelter("C", (0, 9), 1, [0, 0, 0]),
    )
    plan = solved(problem)
    assert [s.occupancy for s in plan.shelters] == [(6, 0, 0), (5, 9, 0), (0, 0, 2)]
    assert [(m.step, m.from_id, m.to_id, m.stay_until_step, m.people) for m in plan.moves] == [
        (1, "A", "B", 1, 2),
        (1, "A", "B", 2, 2),
        (2, "B", "C", 2, 2),
    ]
    assert (plan.people_moved, plan.people_moved_more_than_once) == (4, 2)
    assert (plan.total_cost, plan.all_open_cost, plan.saving) == (18, 212, 194)


def test_steps_after_the_last_person_has_left_do_not_swell_the_saving():
    assert solved(along_a_road(shelter("A", 9, 100, [6, 4, 0, 0, 0]))).saving == 0


@pytest.mark.parametrize("method", [m for m in ClosingMethod if m is not ClosingMethod.GIVEN_SCHEDULE])
def test_with_nobody_to_shelter_everything_closes(method):
    plan = solved(along_a_road(shelter("A", 9, 100, [6]), shelter("B", 9, 100, [])), method=method)
    assert (plan.schedule, plan.total_cost, plan.proven_optimal) == ({"A": 0, "B": 0}, 0, True)


@pytest.mark.parametrize(("charge", "last"), [(10, 0), (200, 2)])
def test_an_announced_date_changes_only_to_save_more_than_the_charge(charge, last):
    problem = along_a_road(
        shelter("A", 9, 50, [2, 2, 2], announced_last_open_step=2),
        shelter("B", 9, 50, [5, 5, 5], min_last_open_step=2),
        cost_per_changed_announcement=charge,
    )
    assert solved(problem).schedule["A"] == last


def test_an_impossible_request_names_the_step_and_the_missing_places():
    problem = along_a_road(shelter("A", 9, 1, [9, 9, 8], max_last_open_step=1), shelter("B", 5, 1, [0]))
    with pytest.raises(NoPlanError, match=r"8 people need shelter in step 2, .* hold 5\. Places missing: 3"):
        solved(problem)


def test_people_cut_off_from_spare_places_are_named():
    problem = along_a_road(shelter("Island", 3, 1, [9, 5]), shelter("Main", 99, 1, [9, 9]))
    cut = replace(problem, meters=np.where(problem.meters > 0, np.inf, 0))
    with pytest.raises(NoPlanError, match=r'5 people from "Island" need shelter in step 1, .* reach hold 3'):
        solved(cut)


def test_a_shortage_that_shows_only_across_steps_is_still_named():
    # Step 1 has room only if one of the two goes to the dead end, which has no room in step 2.
    shelters = shelter("A", (1, 2), 1, [2, 2, 2]), shelter("Dead end", (1, 0), 1, [0])
    with pytest.raises(NoPlanError) as raised:
        solved(ClosingProblem(shelters, np.array([[0, 100], [np.inf, 0]]), (1.0,)))
    assert (raised.value.step, raised.value.missing_places) == (2, 1)


def test_a_time_limit_too_short_to_search_still_gives_a_checked_plan():
    plan = solved(town(20, 6, seed=0), seconds=1e-9)
    assert plan.total_cost <= plan.all_open_cost
    assert not plan.proven_optimal


def test_the_order_of_the_shelters_does_not_change_the_plan():
    problem = replace(town(9, 3, seed=2), cost_per_person_km=(0.0,))  # free moves make many ties
    backwards = replace(problem, shelters=problem.shelters[::-1], meters=problem.meters[::-1, ::-1])
    one = solved(problem, target_gap=0.1)
    other = solved(backwards, target_gap=0.1)
    assert (one.schedule, one.moves) == (other.schedule, other.moves)


def test_a_start_is_repaired_when_it_has_too_few_places():
    problem = town(7, 4, seed=3)
    plan = solved(problem, schedule={s.id: 0 for s in problem.shelters})
    assert plan.total_cost == pytest.approx(solved(problem).total_cost)


def test_a_start_is_kept_when_another_schedule_only_ties_with_it():
    problem = along_a_road(shelter("A", 9, 50, [2, 2]), shelter("B", 9, 50, [2, 2]))
    for start in ({"A": 1, "B": 0}, {"A": 0, "B": 1}):
        assert solved(problem, schedule=start).schedule == start


def test_like_shelters_with_free_moves_are_proven_without_trying_every_order():
    shelters = [shelter(f"S{i}", 100, 1000, [70, 49, 34, 24, 16, 11]) for i in range(20)]
    plan = solved(along_a_road(*shelters, rate=0.0))
    assert plan.total_cost == pytest.approx(1000 * (10 + 7 + 5 + 4 + 3))
    assert plan.proven_optimal


def test_a_city_too_large_to_search_whole_reaches_its_target_gap():
    plan = solved(town(60, 4, seed=0), target_gap=0.06)
    assert plan.gap <= 0.06


@pytest.mark.parametrize(
    ("method", "schedule", "message"),
    [
        (ClosingMethod.GIVEN_SCHEDULE, {"A": 1}, 'last open step of "B"'),
        (ClosingMethod.GIVEN_SCHEDULE, {"A": 1, "B": 0}, '"B" is 0. It must be from 1 to 1'),
        (ClosingMethod.ANYTIME, {"Z": 1}, 'no shelter "Z"'),
        (ClosingMethod.ANYTIME, {"A": -1}, '"A" is -1'),
        (ClosingMethod.GREEDY, {"A": 1}, "cannot start from a schedule"),
    ],
)
def test_a_wrong_schedule_is_refused(method, schedule, message):
    problem = along_a_road(shelter("A", 9, 1, [2, 2]), shelter("B", 9, 1, [2, 2], min_last_open_step=1))
    with pytest.raises(InputError, match=message):
        solved(problem, method=method, schedule=schedule)


def test_the_per_person_programme_refuses_a_large_problem():
    with pytest.raises(InputError, match="ESSP would need"):
        solved(town(20, 5, seed=0), method=ClosingMethod.ESSP)


def test_warming_up_leaves_nothing_to_compile_within_a_time_limit():
    warm_up()
    modules = (balancing, bound_ascent, bound_paths, bound_steps, relocation_paths, rough_search, search)
    members = [member for module in modules for member in vars(module).values()]
    kernels = [member for member in members if hasattr(member, "signatures")]
    compiled = [len(kernel.signatures) for kernel in kernels]
    solved(town(55, 3, seed=1), target_gap=0.1)
    solved(town(5, 2, seed=1), schedule={"S0": 1})
    assert [len(kernel.signatures) for kernel in kernels] == compiled
    # Only the copying of prices serves two precisions.
    assert [kernel for kernel in kernels if len(kernel.signatures) > 1] in ([], [bound_ascent._copy])


def test_compiling_the_kernels_is_not_charged_to_the_time_limit(monkeypatch):
    warm_up()
    now = SimpleNamespace(seconds=0.0)

    def compile_for_an_hour():
        now.seconds += 3600

    monkeypatch.setattr("muster.base.time_limit.time", SimpleNamespace(monotonic=lambda: now.seconds))
    monkeypatch.setattr("muster.engines.shelter_closing.solve.warm_up", compile_for_an_hour)
    plan = solve(town(6, 4, seed=0), time_limit=TimeLimit(200, started=0.0))
    assert plan.proven_optimal
    assert plan.solve_seconds == 0
