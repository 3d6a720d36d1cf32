"""Partitions beside their peers. Run as `python -m tests.benchmarks.partition`, with MUSTER_TEST_DATA set.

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

from google.protobuf import json_format

from muster.api.partition.solver import read_grid
from muster.cli.output import print_table
from muster.errors import ExhaustedError
from muster.live.evacuation.conditions import Conditions, draw_cells
from muster.live.evacuation.library import STANDING, Library, build_stored
from muster.live.evacuation.messages import write_outcome
from muster.live.evacuation.outcome import Outcome
from muster.live.world import World
from muster.network.restrictions import at_spot
from muster.partition.budget import Budget
from muster.partition.city.strong import Baseline, strong_plan
from muster.partition.city.survey import Settings
from muster.partition.direct import solve_directly
from muster.partition.family import Family
from muster.partition.layers import unfold
from muster.partition.optima import by_cost
from muster.partition.problem import Restrictions
from muster.partition.reference import build_as_in_paper
from muster.partition.search import build
from muster.partition.solve import warm_up, warm_up_cities
from muster_client.v1 import partition_pb2 as pb
from muster_client.v1.evacuation_directive_pb2 import AnnouncedPlan
from tests.live.evacuation.towns import REAL_CITIES, real_city

CASE = "partition/ward-1-ratio-15.45"
RISING_RATIOS = (16, 18, 20, 22, 25)
RESTRICTION_COUNT = 40
CLOSURE_COUNT = 30


def ward():
    cases = Path(os.environ["MUSTER_TEST_DATA"]).parent / "acceptance" / "cases" / "partition.jsonl"
    case = next(case for case in map(json.loads, cases.read_text().splitlines()) if case["name"] == CASE)
    return read_grid(json_format.ParseDict(case["request"], pb.SolvePartitionRequest())), case["expect"][
        "count"
    ]


def measure_build(method, ratio):
    """Seconds, peak megabytes, count and nodes, within the default budget. The count is None past it."""
    warm_up()
    problem, budget = replace(ward()[0], max_load_ratio=ratio).problem, Budget()
    started = time.perf_counter()
    try:
        diagram = method(problem, budget)
        count, nodes = Family.under(unfold(diagram, budget), problem).count, diagram.node_count
    except ExhaustedError:
        count = nodes = None
    seconds = time.perf_counter() - started
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, count, nodes


def in_fresh_process(*arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measure_build, *arguments).result()


def restrictions_that_bite(family):
    """Pins, bans, capacities and distances in turn. Each rules out the best plan and leaves another."""
    problem, generator = family.problem, random.Random(0)
    best = next(by_cost(family, problem.person_meters))
    cells, shelters, found = problem.cell_ids, problem.shelter_ids, []
    while len(found) < RESTRICTION_COUNT:
        cell = generator.randrange(len(cells))
        own, other = best.shelter[cell], generator.randrange(len(shelters))
        pair = (cells[cell], shelters[own])
        restrictions = (
            Restrictions(forbids=(pair,)),
            Restrictions(pins=((cells[cell], shelters[other]),)),
            Restrictions(capacities={shelters[own]: int((best.load[own] - 1) / problem.max_ratio[own])}),
            Restrictions(forbids=(pair,), max_distance_meters=generator.uniform(600, 1000)),
        )[len(found) % 4]
        if own != other and not family.restricted(restrictions).is_empty:
            found.append(restrictions)
    return found


def timed(function, *arguments, **options):
    started = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - started


def compare_queries(problem):
    """For each restriction, our seconds and those of CP-SAT with whichever number of workers is fastest."""
    family = Family.under(unfold(build(problem, Budget())), problem)

    def ask(restrictions):
        return next(by_cost(family.restricted(restrictions), problem.person_meters))

    rows = []
    for restrictions in restrictions_that_bite(family):
        ours = [timed(ask, restrictions) for _ in range(3)]
        restricted, theirs = problem.restricted(restrictions), []
        for workers in (1, 2, 8):
            direct, seconds = timed(
                solve_directly, restricted, problem.person_meters, seconds=10, workers=workers
            )
            assert direct.proven
            assert math.isclose(direct.plan.person_meters, ours[0][0].person_meters, rel_tol=1e-9)
            theirs.append(seconds)
        rows.append((min(seconds for _, seconds in ours), min(theirs)))
    return rows


def measure_city(name):
    """The standing plan with default settings, then single streets blocked at random, one at a time."""
    world, settings = World(real_city(Path(os.environ["MUSTER_TEST_DATA"]), name)), Settings()
    library, cells, conditions = (
        Library(world, settings),
        draw_cells(world, settings),
        Conditions.as_imported(world),
    )
    library.families[STANDING], seconds = timed(
        build_stored, world, cells, settings, STANDING, Baseline(), Budget()
    )
    plan = write_outcome(Outcome.begin(library, conditions, cells, AnnouncedPlan()))

    def replan(link):
        closure = at_spot(world.region.roads, link, 0.5)
        outcome = Outcome.begin(library, replace(conditions, closures=(closure,)), cells, AnnouncedPlan())
        if outcome.needs_solving:
            strong_plan(outcome.survey, outcome.baseline)
        return outcome.needs_solving

    replans = [
        timed(replan, link) for link in random.Random(0).sample(cells.spans.link.tolist(), CLOSURE_COUNT)
    ]
    return (
        name.title(),
        f"{len(plan.assignment.shelter_by_cell):,} / {len(plan.shelters)}",
        f"{plan.mean_load_ratio:.2f}",
        f"{plan.max_load_ratio:.2f} / {plan.max_load_ratio_bound:.2f} / {plan.nearest_shelter.max_load_ratio:.2f}",
        " / ".join(
            f"{figures.person_meters / plan.people:.0f}"
            for figures in (plan.assignment, plan.nearest_shelter)
        ),
        f"{int(plan.family.count):.1e}",
        f"{seconds:.1f}",
        f"{sum(not solved for solved, _ in replans)} of {CLOSURE_COUNT}",
        " / ".join(f"{pick(seconds for _, seconds in replans):.2f}" for pick in (statistics.median, max)),
    )


def main():
    grid, expected = ward()
    ours, paper = (in_fresh_process(method, grid.max_load_ratio) for method in (build, build_as_in_paper))
    assert ours[2] == expected
    assert paper[2:] in (ours[2:], (None, None))
    warm_up_cities()
    queries = compare_queries(grid.problem)
    mine, theirs = (statistics.median(column) for column in zip(*queries, strict=True))
    ratios = [peer / own for own, peer in queries]
    bound = "" if paper[2] else "over "
    print_table(
        ["Task", "Muster", "Peer", "Ratio", "Target"],
        [
            (
                f"Build {expected:,} partitions; peer: the paper's method on dd.cudd_zdd",
                f"{ours[0]:.3f} s, {ours[1]:.0f} MB",
                f"{bound}{paper[0]:.1f} s, {paper[1]:.0f} MB",
                f"{bound}{paper[0] / ours[0]:.0f}",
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
    columns = [
        "City",
        "Cells / shelters",
        "Mean load",
        "Worst load / bound / nearest",
        "Mean walk m / nearest",
    ]
    columns += ["Plans", "Build s", "Closures met from the family", "Re-plan s, median / most"]
    print_table(columns, map(measure_city, REAL_CITIES), title="Real cities with default settings")


if __name__ == "__main__":
    main()
