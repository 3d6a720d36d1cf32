import os
from dataclasses import replace

import numpy as np
import pytest

from muster.base.errors import InputError, VerificationError
from muster.base.time_limit import TimeLimit
from muster.engines.siting.refuges import table
from muster.engines.siting.refuges.solve import RefugeMethod, solve
from muster.engines.siting.refuges.verify import verify
from muster.engines.siting.search_status import ProofStatus
from tests.engines.siting.refuges.orlib import read_instance, read_optima
from tests.engines.siting.refuges.towns import best_objective, best_routes, grid_town, small_town

SEEDS = int(os.environ.get("MUSTER_TEST_SEEDS", "24"))
PLENTY = 600


@pytest.mark.parametrize("batch", range(5))
def test_both_methods_and_their_routes_agree_with_exhaustion(batch):
    for seed in range(batch * SEEDS, (batch + 1) * SEEDS):
        problem = small_town(seed)
        routes = best_routes(problem)
        best = best_objective(problem, routes, problem.facility_count)
        for method in RefugeMethod:
            plan = solve(problem, time_limit=TimeLimit(PLENTY), method=method)
            assert plan.choice.status is (ProofStatus.INFEASIBLE if best is None else ProofStatus.OPTIMAL), (
                seed
            )
            assert best is None or plan.choice.objective == pytest.approx(best), seed
            trips = plan.trips
            for node, site, rate, meters in zip(
                trips.node, trips.site, trips.passage_rate, trips.length_meters, strict=True
            ):
                assert meters == routes[node, site].meters, seed
                assert problem.minimize_distance or rate == pytest.approx(routes[node, site].rate), seed


def test_each_point_of_the_curve_is_the_optimum_for_its_count():
    for seed in range(SEEDS):
        problem = replace(small_town(seed), minimize_distance=False)
        routes = best_routes(problem)
        curve = solve(problem, time_limit=TimeLimit(PLENTY), gain_curve=True).curve
        counts = range(problem.existing.sum(), problem.facility_count + 1)
        assert [point.objective for point in curve] == pytest.approx(
            [best_objective(problem, routes, count) for count in counts]
        )


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"rates": (0.4,)},
        {"capacity": 80},
        {"capacity": 130},
        {"capacity": 125, "minimize_distance": True},
    ],
)
def test_branch_and_bound_agrees_with_the_integer_programme(options):
    for seed in range(SEEDS // 12):
        ours, plain = (
            solve(grid_town(7, 5, seed, **options), time_limit=TimeLimit(PLENTY), method=method).choice
            for method in RefugeMethod
        )
        assert ours.status is plain.status is ProofStatus.OPTIMAL
        assert ours.objective == pytest.approx(plain.objective, rel=2e-6)


@pytest.mark.parametrize("number", [1, 2, 6, 10, 16, 24])
def test_or_library_instances_reach_their_published_optimum(real_data, number):
    choice = solve(read_instance(real_data / "pmed", number), time_limit=TimeLimit(PLENTY)).choice
    assert (choice.status, choice.objective) == (ProofStatus.OPTIMAL, read_optima(real_data / "pmed")[number])


def test_where_every_road_is_safe_people_take_the_nearest_site():
    problem = grid_town(5, 13, 0, rates=(0.0,))
    trips = solve(problem, time_limit=TimeLimit(PLENTY)).trips
    shortest = solve(replace(problem, minimize_distance=True), time_limit=TimeLimit(PLENTY)).choice.objective
    assert trips.people @ trips.length_meters == shortest


def test_with_no_time_there_is_still_an_answer_and_a_true_bound():
    problem = grid_town(8, 6, 0)
    hasty, best = (solve(problem, time_limit=TimeLimit(seconds)).choice for seconds in (0, PLENTY))
    assert hasty.status is ProofStatus.FEASIBLE
    assert 0 < hasty.objective < best.objective <= hasty.bound


def test_a_deadline_in_mid_search_returns_the_best_so_far_with_a_true_bound(monkeypatch):
    problem = grid_town(8, 6, 0, capacity=150)
    seen = []
    best = solve(problem, time_limit=TimeLimit(PLENTY)).choice
    monkeypatch.setattr(TimeLimit, "expired", property(lambda _: bool(seen)))
    choice = solve(problem, time_limit=TimeLimit(PLENTY), on_progress=seen.append).choice
    assert choice.status is ProofStatus.FEASIBLE
    assert seen[0].objective - 1e-6 <= choice.objective <= best.objective + 1e-6 <= choice.bound


def test_too_many_pairs_are_refused(monkeypatch):
    problem = grid_town(8, 6, 0)
    solve(problem, time_limit=TimeLimit(PLENTY))
    monkeypatch.setattr(table, "MAX_PAIRS", 100)
    with pytest.raises(InputError, match="fewer sites"):
        solve(problem, time_limit=TimeLimit(PLENTY))


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda problem: {"facility_count": 4}, "number of sites"),
        (lambda problem: {"existing": problem.site_node == 2}, "dropped"),
        (lambda problem: {"population": problem.population + 1}, "lost"),
        (lambda problem: {"capacity": np.ones(len(problem.site_node))}, "overfull"),
        (lambda problem: {"two_way": ~problem.two_way}, "broken"),
        (lambda problem: {"blockade": problem.blockade / 2}, "passage rate"),
        (lambda problem: {"length_meters": problem.length_meters + 1}, "length"),
        (lambda problem: {"max_route_meters": 100.0}, "too long"),
        (lambda problem: {"high_ground": problem.site_node[:1]}, "downhill"),
    ],
)
def test_a_plan_for_another_problem_is_withheld(change, fault):
    problem = grid_town(5, 3, 0)
    with pytest.raises(VerificationError, match=fault):
        verify(replace(problem, **change(problem)), solve(problem, time_limit=TimeLimit(PLENTY)))
