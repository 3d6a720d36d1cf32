import itertools
import os
from dataclasses import replace

import numpy as np
import pytest

from muster.base.errors import InputError
from muster.base.time_limit import TimeLimit
from muster.engines.siting.search_status import ProofStatus
from muster.engines.siting.sinks.anytime import BestCover, CutSearch
from muster.engines.siting.sinks.problem import CoverType
from muster.engines.siting.sinks.separate import SeparateFlows
from muster.engines.siting.sinks.simultaneous import SimultaneousFlow
from muster.engines.siting.sinks.solve import PAPER_METHODS, SinkMethod, solve
from tests.engines.siting.sinks import brute
from tests.engines.siting.sinks.networks import drawn, letters, paper_network, small_network

SEEDS = range(int(os.environ.get("MUSTER_TEST_SEEDS", "24")))
PLENTY = 600
PAPERS_OWN = {kind: method for method, kind in PAPER_METHODS.items()}


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("kind", CoverType)
def test_every_method_agrees_with_exhaustion(kind, directed):
    outcomes = set()
    for seed in SEEDS:
        problem = small_network(kind, seed, directed=directed, capacitated=seed % 3 > 0)
        cover = solve(problem, time_limit=TimeLimit(PLENTY))
        outcomes.add(cover.status)
        if left_over := brute.left_over(problem, range(len(problem.sink_node))):
            assert (cover.status, cover.shortfall.left_over) == (ProofStatus.INFEASIBLE, left_over), seed
            continue
        least = brute.least_cost(problem)
        exact = [cover, solve(problem, time_limit=TimeLimit(PLENTY), method=SinkMethod.INTEGER_PROGRAMME)]
        if kind is CoverType.SIMULTANEOUS or not kind.additive:
            exact.append(solve(problem, time_limit=TimeLimit(PLENTY), node_doubling=True))
        assert {(answer.status, answer.cost) for answer in exact} == {(ProofStatus.OPTIMAL, least)}, seed
        if problem.undirected or kind is not CoverType.SINGLE_INDEPENDENT:
            papers = solve(problem, time_limit=TimeLimit(PLENTY), method=PAPERS_OWN[kind])
            if (kind, papers.status) != (CoverType.SINGLE_ADDITIVE, ProofStatus.UNKNOWN):
                assert papers.lower_bound <= least + 1e-9 <= papers.cost + 2e-9, seed
                assert not brute.left_over(problem, papers.sinks), seed
    assert outcomes == {ProofStatus.OPTIMAL, ProofStatus.INFEASIBLE}


@pytest.mark.parametrize(
    "kind", [CoverType.SIMULTANEOUS, CoverType.PLURAL_ADDITIVE, CoverType.PLURAL_INDEPENDENT]
)
def test_kept_flows_stay_right_and_their_cuts_exclude_no_cover(kind):
    cuts_met = 0
    for seed in [*SEEDS[::2], 32]:  # in 32, one source must make way at two of its sinks
        problem = small_network(kind, seed, directed=seed % 4 > 0)
        endless = TimeLimit(np.inf)
        max_flow = SimultaneousFlow(problem) if kind is CoverType.SIMULTANEOUS else SeparateFlows(problem)
        search = CutSearch(BestCover(problem), max_flow, seed=0)
        covers = []
        subsets = np.array(list(itertools.product([False, True], repeat=len(problem.sink_node))))
        for chosen in np.random.default_rng(seed).permutation(subsets):
            left_over = brute.left_over(problem, np.flatnonzero(chosen))
            cuts = max_flow.violated_cuts(chosen, endless)
            assert (max_flow.left_over(chosen, endless), bool(cuts)) == (left_over, left_over > 0), seed
            assert all(cut.worth[chosen].sum() < cut.need for cut in cuts), seed
            search.pool.add(cuts)
            if not left_over:
                covers.append(chosen)
        cuts_met += search.pool.count * len(covers)
        assert all((search.pool.by_cut @ chosen >= search.pool.need).all() for chosen in covers), seed
    assert cuts_met


@pytest.mark.parametrize("kind", CoverType)
def test_the_papers_random_networks_reach_the_integer_programmes_optimum(kind):
    for seed in SEEDS[::12]:
        problem = paper_network(kind, 14, 3, 0.3, seed)
        ours, plain = (
            solve(problem, time_limit=TimeLimit(PLENTY), method=method)
            for method in (SinkMethod.ANYTIME, SinkMethod.INTEGER_PROGRAMME)
        )
        assert (ours.status, ours.cost) == (plain.status, plain.cost) == (ProofStatus.OPTIMAL, plain.cost)


def test_a_node_without_supply_does_not_hide_a_deficient_set():
    sinks = {"B": (9, 5), "C": (9, 1)}
    problem = drawn(CoverType.SINGLE_INDEPENDENT, {"A": 5}, {"A-B": 9, "B-C": 1}, sinks)
    cover = solve(problem, time_limit=TimeLimit(PLENTY), method=SinkMethod.DEFICIENT_SETS)
    assert (letters(problem, cover.sinks), cover.status) == ("B", ProofStatus.OPTIMAL)


def test_best_fit_passes_over_the_tightest_sink_if_the_roads_cannot_reach_it():
    links = {"A-D": 9, "B-E": 9, "C-E": 9, "C-D": 1}
    problem = drawn(CoverType.SINGLE_ADDITIVE, {"A": 6, "B": 5, "C": 2}, links, {"D": (8, 1), "E": (9, 1)})
    flows = solve(problem, time_limit=TimeLimit(PLENTY), method=SinkMethod.BEST_FIT).flows
    assert [letters(problem, flow.sinks) for flow in flows] == ["D", "E", "E"]


def test_dropping_is_called_optimal_under_its_ordering_and_is_so():
    for seed in SEEDS[::2]:
        problem = small_network(CoverType.PLURAL_INDEPENDENT, seed, directed=False)
        count = len(problem.supply)
        problem = replace(
            problem,
            sink_node=np.arange(count, dtype=np.int32),
            sink_capacity=np.full(count, 99),
            sink_cost=20.0 - problem.supply,
        )
        cover = solve(problem, time_limit=TimeLimit(PLENTY), method=SinkMethod.DROP)
        assert (cover.status, cover.cost) == (ProofStatus.OPTIMAL, brute.least_cost(problem))


def test_dropping_is_not_called_optimal_when_it_is_not():
    sinks = {"A": (9, 2), "B": (9, 3), "C": (9, 2)}
    problem = drawn(CoverType.PLURAL_INDEPENDENT, {"A": 5, "C": 5}, {"A>B": 5, "C>B": 5}, sinks)
    cover = solve(problem, time_limit=TimeLimit(PLENTY), method=SinkMethod.DROP)
    assert (cover.status, cover.cost, solve(problem, time_limit=TimeLimit(PLENTY)).cost) == (
        ProofStatus.FEASIBLE,
        4,
        3,
    )


def test_a_shortfall_names_the_full_road_and_the_full_sink():
    links = {"A-B": 9, "B>C": 3, "D-C": 9}
    problem = drawn(CoverType.SIMULTANEOUS, {"A": 10, "D": 1}, links, {"B": (4, 1), "C": (50, 1)})
    for node_doubling in (False, True):
        left_over, sources, links, sinks = solve(
            problem, time_limit=TimeLimit(PLENTY), node_doubling=node_doubling
        ).shortfall
        assert (left_over, sources.tolist(), links.tolist(), letters(problem, sinks)) == (3, [0], [1], "B")


def test_supplies_that_fit_only_if_split_have_no_single_cover():
    links = {"A-B": 9, "B-C": 9}
    problem = drawn(CoverType.SINGLE_ADDITIVE, {"A": 4, "B": 4, "C": 4}, links, {"A": (6, 1), "C": (6, 1)})
    shortfall = solve(problem, time_limit=TimeLimit(PLENTY)).shortfall
    assert (shortfall.left_over, letters(problem, shortfall.sinks)) == (4, "AC")


@pytest.mark.parametrize("near", "BCD")
def test_the_nearest_of_equally_cheap_sinks_wins_but_never_a_dearer_one(near):
    links = {f"A-{sink}": (9, 100 if sink == near else 500) for sink in "BCD"} | {"A-E": (9, 1)}
    problem = drawn(CoverType.SIMULTANEOUS, {"A": 5}, links, dict.fromkeys("BCD", (9, 2)) | {"E": (9, 3)})
    assert letters(problem, solve(problem, time_limit=TimeLimit(PLENTY)).sinks) == near


def test_progress_only_improves_and_ends_at_the_answer():
    seen = []
    cover = solve(
        paper_network(CoverType.SIMULTANEOUS, 40, 5, 0.2, 1),
        time_limit=TimeLimit(PLENTY),
        on_progress=seen.append,
    )
    costs = [step.objective for step in seen]
    bounds = [step.bound for step in seen]
    assert (costs, bounds) == (sorted(costs, reverse=True), sorted(bounds))
    assert costs[-1] == pytest.approx(bounds[-1]) == cover.cost


@pytest.mark.parametrize("kind", CoverType)
def test_with_no_time_nothing_is_claimed(kind):
    assert solve(paper_network(kind, 20, 2, 0.2, 1), time_limit=TimeLimit(0)).status is ProofStatus.UNKNOWN


@pytest.mark.parametrize("kind", [CoverType.SIMULTANEOUS, CoverType.SINGLE_ADDITIVE])
def test_a_deadline_in_mid_search_returns_the_best_so_far_with_a_bound(kind, monkeypatch):
    seen = []
    monkeypatch.setattr(TimeLimit, "expired", property(lambda _: bool(seen)))
    cover = solve(paper_network(kind, 60, 5, 0.2, 1), time_limit=TimeLimit(PLENTY), on_progress=seen.append)
    assert cover.status is ProofStatus.FEASIBLE
    assert 0 < cover.lower_bound < cover.cost <= seen[0].objective


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        (CoverType.SIMULTANEOUS, {"method": SinkMethod.DROP}, "Use GREEDY or"),
        (CoverType.SINGLE_INDEPENDENT, {"method": SinkMethod.DEFICIENT_SETS}, "two_way"),
        (CoverType.PLURAL_ADDITIVE, {"node_doubling": True}, "node_doubling"),
    ],
)
def test_a_method_that_does_not_apply_is_refused(kind, options, message):
    with pytest.raises(InputError, match=message):
        solve(drawn(kind, {"A": 1}, {"A>B": 1}, {"B": (1, 1)}), time_limit=TimeLimit(PLENTY), **options)


def test_an_integer_programme_too_large_to_load_is_refused():
    with pytest.raises(InputError, match="variables"):
        solve(
            paper_network(CoverType.PLURAL_ADDITIVE, 200, 2, 0.3, 1),
            time_limit=TimeLimit(1),
            method=SinkMethod.INTEGER_PROGRAMME,
        )
