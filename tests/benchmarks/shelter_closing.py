"""Shelter closing against the methods of Shimizu et al., and at scale. Takes about six minutes.

    MUSTER_TEST_DATA=... python -m tests.benchmarks.shelter_closing

Ikoma is the acceptance case `closure/ikoma`. The two larger problems are made up from it. Every time
is that of a whole `solve` call, with its check, on one thread and with the kernels already loaded.
"""

import json
import multiprocessing
import os
import resource
import statistics
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
from google.protobuf.json_format import ParseDict

from muster.base.programme import Programme
from muster.base.time_limit import TimeLimit
from muster.cli.output import print_table
from muster.engines.shelter_closing import formulation
from muster.engines.shelter_closing.arrays import to_arrays
from muster.engines.shelter_closing.problem import ClosingProblem
from muster.engines.shelter_closing.solve import ClosingMethod, solve, warm_up
from muster.features.shelter_closing.replan import LAST_STAGE, replan
from muster.features.shelter_closing.situation import observe
from muster.features.shelter_closing.solver import read_problem
from muster.state import reducer
from muster.state.jurisdiction import Jurisdiction
from muster.state.snapshot import Snapshot
from muster_client.v1.closure_pb2 import SolveClosureRequest
from tests.app.town import event
from tests.features.evacuation.towns import real_city

SEEDS = range(5)
TABLE_3 = {1: 2, 3: 7, 6: 1, 10: 1, 11: 4, 13: 3, 14: 1, 16: 7, 19: 4, 21: 2, 22: 2, 24: 1, 25: 7}


def ikoma():
    cases = Path(os.environ["MUSTER_TEST_DATA"]).parent / "acceptance" / "cases" / "closure.jsonl"
    case = next(c for c in map(json.loads, cases.read_text().splitlines()) if c["name"] == "closure/ikoma")
    return ParseDict(case["request"], SolveClosureRequest()), case["expect"]["best_known_cost"]


def stretched(request, copies, steps):
    """Ikoma's seven months in `steps` steps. Copies of its shelters are scattered at the same density."""
    base = read_problem(request)
    points = np.array(
        [(shelter.position.x_meters, shelter.position.y_meters) for shelter in request.shelters]
    )
    if copies > 1:
        points = (
            np.random.default_rng(0).random((copies * len(points), 2)) * np.ptp(points, axis=0) * copies**0.5
        )
    months = np.linspace(0, base.steps, steps + 1)
    shelters = tuple(
        replace(
            shelter,
            id=f"{shelter.id}-{copy}",
            cost=(shelter.cost[0] * base.steps / steps,),
            remaining=tuple(np.interp(months, range(base.steps + 1), shelter.remaining).astype(int).tolist()),
        )
        for copy in range(copies)
        for shelter in base.shelters
    )
    return ClosingProblem(shelters, np.linalg.norm(points[:, None] - points, axis=2), base.cost_per_person_km)


def timed(problem, limit, **options):
    started = time.perf_counter()
    plan = solve(problem, time_limit=TimeLimit(limit), **options)
    return plan, time.perf_counter() - started


def seconds_to_beat(problem, cost):
    """The median over seeds of the shortest solve, on a ladder of limits, that costs less than `cost`."""

    def shortest(seed):
        for limit in 0.01 * 1.4 ** np.arange(18):
            plan, seconds = timed(problem, limit, seed=seed)
            if plan.total_cost < cost:
                return seconds
        return np.inf

    return statistics.median(map(shortest, SEEDS))


def quality(problem, best_known):
    schedule = {f"S{m}": TABLE_3.get(m, 0) for m in range(1, 28)}
    published, _ = timed(problem, 5, method=ClosingMethod.GIVEN_SCHEDULE, schedule=schedule)
    plans = [timed(problem, 5, seed=seed)[0] for seed in SEEDS[:3]]
    cost = max(plan.total_cost for plan in plans)
    gap = max(plan.gap for plan in plans)
    figure = f"{cost:,.0f}, {cost / best_known - 1:+.2%}; Table 3 costs {published.total_cost:,.0f}"
    yield (
        "Ikoma, 5 s, worst of 3 seeds: cost",
        figure,
        "within 0.5% of the best known",
        cost <= best_known * 1.005,
    )
    yield "Ikoma, 5 s, worst of 3 seeds: proven gap", f"{gap:.2%}", "5%", gap <= 0.05
    plan, seconds = timed(problem, 60)
    yield (
        "Ikoma, 60 s: proven gap",
        f"{plan.gap:.2%} after {seconds:.1f} s",
        "proven optimal",
        plan.proven_optimal,
    )


def on_highs(problem, seconds):
    """The cost and bound of the paper's programme. Moves may be fractional, which lets HiGHS get much further."""
    arrays = to_arrays(problem)
    model = Programme()
    schedule = formulation._ScheduleVariables(model, arrays)
    first_move = len(model.cost)
    formulation._add_groups(model, arrays, schedule.capacity_rows)
    model.integer[first_move:] = False
    outcome = model.solve_integer(TimeLimit(seconds), relative_gap=1e-9)
    return outcome.values @ model.cost, outcome.bound


def peers(problem):
    cost, bound = on_highs(problem, 90)
    ours = seconds_to_beat(problem, cost)
    figure = f"{cost:,.0f} (gap {1 - bound / cost:.0%}); beaten in {ours:.3f} s, {90 / ours:.0f}x"
    yield "ESCP on HiGHS, 90 s", figure, "100x sooner", 90 / ours >= 100
    for name, method, seeds in (
        ("Greedy", ClosingMethod.GREEDY, [0]),
        ("FastGreedy, best of 5", ClosingMethod.FAST_GREEDY, SEEDS),
    ):
        runs = [timed(problem, 90, method=method, seed=seed) for seed in seeds]
        cost = min(plan.total_cost for plan, _ in runs)
        seconds = min(seconds for _, seconds in runs)
        ours = seconds_to_beat(problem, cost)
        figure = f"{cost:,.0f} in {seconds:.2f} s; beaten in {ours:.3f} s, {seconds / ours:.1f}x"
        yield name, figure, "cheaper and sooner", ours < seconds


def warm_start(problem):
    """Each of the three fullest shelters gains a tenth, and loses a tenth."""
    start, _ = timed(problem, 5)
    excesses = []
    shares = []
    for changed in sorted(problem.shelters, key=lambda shelter: -shelter.remaining[0])[:3]:
        for factor in (1.1, 0.9):
            recounted = replace(changed, remaining=tuple(round(n * factor) for n in changed.remaining))
            after = replace(
                problem,
                shelters=tuple(recounted if shelter is changed else shelter for shelter in problem.shelters),
            )
            cold, cold_seconds = timed(after, 5)
            warm, warm_seconds = timed(after, 0.4, schedule=start.schedule)
            excesses.append(warm.total_cost / cold.total_cost - 1)
            shares.append(warm_seconds / cold_seconds)
    figure = f"{max(excesses):+.2%} in {max(shares):.1%} of the time"
    met = max(excesses) <= 0.005 and max(shares) <= 0.1
    yield "Warm start against cold 5 s, worst of 6", figure, "within 0.5%, in 10%", met


def with_peak_memory(problem):
    plan = solve(problem, time_limit=TimeLimit(60))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return plan, peak * (1 if sys.platform == "darwin" else 1024)


def scale(request):
    for copies, steps in ((10, 12), (1, 30)):
        problem = stretched(request, copies, steps)
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            plan, peak = process.submit(with_peak_memory, problem).result()
        figure = f"gap {plan.gap:.2%} in {plan.solve_seconds:.1f} s and {peak / 1e6:,.0f} MB"
        name = f"{len(problem.shelters)} shelters, {steps} steps, 60 s"
        yield name, figure, "10%, in 2 GB", plan.gap <= 0.1 and peak <= 2e9


def live_kochi():
    """Each shelter's head count is made up, as a share of its capacity."""
    region = real_city(Path(os.environ["MUSTER_TEST_DATA"]), "kochi")
    for shares in ((0.05, 0.4), (0.2, 0.8), (0.6, 0.9)):
        random = np.random.default_rng(1)
        counts = [
            event(
                shelter_updated={
                    "shelter_id": each.id,
                    "head_count": int(each.capacity * random.uniform(*shares)),
                }
            )
            for each in region.shelters
        ]
        situation = observe(reducer.suppose(Snapshot.empty(Jurisdiction(region), ""), counts))
        schedule = None
        for stage in range(LAST_STAGE + 1):
            schedule, _ = replan(situation, schedule, stage)
        plan = schedule.plan
        name = "Kochi's live schedule, {:.0%} to {:.0%} full".format(*shares)
        yield name, f"{plan.total_cost:,.0f}, gap {plan.gap:.1%}", "5%", plan.gap <= 0.05


def main():
    request, best_known = ikoma()
    problem = read_problem(request)
    warm_up()
    # The large problems go first, since a child process's peak memory starts from its parent's.
    large = list(scale(request))
    rows = [*quality(problem, best_known), *peers(problem), *warm_start(problem), *large, *live_kochi()]
    print_table(["Case", "Measured", "Target", "Met"], [(*row, "yes" if met else "NO") for *row, met in rows])
    return 0 if all(met for *_, met in rows) else 1


if __name__ == "__main__":
    sys.exit(main())
