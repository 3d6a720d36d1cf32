"""Partitions beside their peers. Run as `python -m tests.benchmarks.evacuation`, with MUSTER_TEST_DATA set.

The case is `ward-1-ratio-15.45`, a made-up ward of 138 cells and 17 shelters. Each build runs in a fresh
process, after its kernels are loaded, and its memory is that whole process's peak.
"""

import json
import math
import multiprocessing
import os
import random
import resource
import statistics
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from google.protobuf import json_format

from muster.base.errors import ExhaustedError
from muster.base.time_limit import TimeLimit
from muster.cli.output import print_table
from muster.engines.evacuation.budget import DEFAULT_SECONDS, BuildBudget
from muster.engines.evacuation.direct import solve_directly
from muster.engines.evacuation.family import PlanFamily
from muster.engines.evacuation.layers import unfold
from muster.engines.evacuation.optima import by_cost
from muster.engines.evacuation.problem import PlanRestrictions
from muster.engines.evacuation.reference import build_as_in_paper
from muster.engines.evacuation.search import build
from muster.engines.evacuation.solve import warm_up
from muster.features.evacuation.solver import read_grid
from muster_client.v1 import partition_pb2 as pb

CASE = "partition/ward-1-ratio-15.45"
RISING_RATIOS = (16, 18, 20, 22, 25)
RESTRICTION_COUNT = 40


class BuildFigures(NamedTuple):
    seconds: float
    peak_megabytes: float
    count: int | None  # None past the budget, and so is `nodes`
    nodes: int | None


def default_budget():
    return BuildBudget(TimeLimit(DEFAULT_SECONDS))


def ward():
    """The district, and its known count."""
    path = Path(os.environ["MUSTER_TEST_DATA"]).parent / "acceptance" / "cases" / "partition.jsonl"
    cases = map(json.loads, path.read_text(encoding="utf-8").splitlines())
    case = next(case for case in cases if case["name"] == CASE)
    request = json_format.ParseDict(case["request"], pb.SolvePartitionRequest())
    return read_grid(request), case["expect"]["count"]


def measure_build(method, ratio):
    """One build within the default budget."""
    warm_up()
    grid, _ = ward()
    problem = replace(grid, max_load_ratio=ratio).problem
    budget = default_budget()
    started = time.perf_counter()
    try:
        diagram = method(problem, budget)
        count = PlanFamily.under(unfold(diagram, budget), problem).count
        nodes = diagram.node_count
    except ExhaustedError:
        count = nodes = None
    seconds = time.perf_counter() - started
    peak_megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return BuildFigures(seconds, peak_megabytes, count, nodes)


def in_fresh_process(*arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measure_build, *arguments).result()


def restrictions_that_bite(family):
    """Pins, bans, capacities and distances in turn. Each rules out the best plan and leaves another."""
    problem = family.problem
    generator = random.Random(0)
    best = next(by_cost(family, problem.person_meters))
    cells = problem.cell_ids
    shelters = problem.shelter_ids
    found = []
    while len(found) < RESTRICTION_COUNT:
        cell = generator.randrange(len(cells))
        own = best.shelter[cell]
        other = generator.randrange(len(shelters))
        pair = (cells[cell], shelters[own])
        restrictions = (
            PlanRestrictions(forbids=(pair,)),
            PlanRestrictions(pins=((cells[cell], shelters[other]),)),
            PlanRestrictions(capacities={shelters[own]: int((best.load[own] - 1) / problem.max_ratio[own])}),
            PlanRestrictions(forbids=(pair,), max_distance_meters=generator.uniform(600, 1000)),
        )[len(found) % 4]
        if own != other and not family.restricted(restrictions).is_empty:
            found.append(restrictions)
    return found


def timed(function, *arguments, **options):
    started = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - started


def compare_queries(problem):
    """For each restriction, our seconds and those of CP-SAT with whichever number of workers is fastest."""
    family = PlanFamily.under(unfold(build(problem, default_budget())), problem)

    def ask(restrictions):
        return next(by_cost(family.restricted(restrictions), problem.person_meters))

    rows = []
    for restrictions in restrictions_that_bite(family):
        ours = [timed(ask, restrictions) for _ in range(3)]
        best, _ = ours[0]
        restricted = problem.restricted(restrictions)
        theirs = []
        for workers in (1, 2, 8):
            direct, seconds = timed(
                solve_directly, restricted, problem.person_meters, seconds=10, workers=workers
            )
            assert direct.proven
            assert math.isclose(direct.plan.person_meters, best.person_meters, rel_tol=1e-9)
            theirs.append(seconds)
        rows.append((min(seconds for _, seconds in ours), min(theirs)))
    return rows


def main():
    grid, expected = ward()
    ours = in_fresh_process(build, grid.max_load_ratio)
    paper = in_fresh_process(build_as_in_paper, grid.max_load_ratio)
    assert ours.count == expected
    assert paper.count is None or (paper.count, paper.nodes) == (ours.count, ours.nodes)
    warm_up()
    solve_directly(grid.problem, grid.problem.person_meters, seconds=1)  # loads OR-Tools
    queries = compare_queries(grid.problem)
    mine, theirs = (statistics.median(column) for column in zip(*queries, strict=True))
    ratios = [peer / own for own, peer in queries]
    bound = "" if paper.count else "over "
    print_table(
        ["Task", "Muster", "Peer", "Ratio", "Target"],
        [
            (
                f"Build {expected:,} partitions; peer: the paper's method on dd.cudd_zdd",
                f"{ours.seconds:.3f} s, {ours.peak_megabytes:.0f} MB",
                f"{bound}{paper.seconds:.1f} s, {paper.peak_megabytes:.0f} MB",
                f"{bound}{paper.seconds / ours.seconds:.0f}",
                "20, under 1 GB",
            ),
            (
                f"Best verified plan, median of {len(queries)} restrictions; peer: CP-SAT, equal optima",
                f"{mine * 1e3:.3f} ms",
                f"{theirs * 1e3:.1f} ms",
                f"{statistics.median(ratios):.0f} (least {min(ratios):.0f})",
                "100",
            ),
        ],
    )
    rows = []
    for ratio in RISING_RATIOS:
        seconds, megabytes, count, nodes = in_fresh_process(build, ratio)
        size = (f"{count:,}", f"{nodes:,}") if count else ("over budget", "")
        rows.append((ratio, *size, f"{seconds:.1f}", f"{megabytes:.0f}"))
        if not count:
            break
    title = "The same ward at higher load limits, within the default budget"
    print_table(["Load ratio", "Partitions", "Nodes", "Seconds", "Peak MB"], rows, title=title)


if __name__ == "__main__":
    main()
