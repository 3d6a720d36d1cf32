"""Siting against its peers. Every run has a process of its own, and one thread.

    python -m tests.benchmarks.siting pmed --spopt-python PYTHON [--only 1 2 3] [--jobs 2]
    python -m tests.benchmarks.siting sinks [--only 200] [--jobs 2]
    python -m tests.benchmarks.siting regions --baltimore DIR --kochi DIR

PYTHON has spopt and highspy. The regions are folders made by `muster import`.
"""

import argparse
import datetime
import math
import multiprocessing
import os
import resource
import signal
import subprocess
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

import numpy as np
from ortools.math_opt.python import mathopt
from scipy import sparse
from scipy.sparse import csgraph

from muster.base.time_limit import TimeLimit
from muster.engines.siting.refuges import solve as refuges
from muster.engines.siting.search_status import ProofStatus
from muster.engines.siting.sinks import solve as sinks
from muster.engines.siting.sinks.formulation import flow_programme, variable_count
from muster.engines.siting.sinks.problem import CoverType
from muster.features.siting.refuges import site_refuges
from muster.features.siting.shelters import site_shelters
from muster.features.siting.situation import SitingSituation
from muster.state.jurisdiction import Jurisdiction
from muster.state.snapshot import Snapshot
from muster_client.v1 import siting_pb2 as pb
from muster_client.v1.common_pb2 import Area, Circle, LatLng
from muster_client.v1.siting_status_pb2 import SitingStatus
from tests.engines.siting.refuges.orlib import read_instance, read_optima
from tests.engines.siting.sinks.networks import paper_network

SPOPT_SECONDS = 120
# spopt is handed the distance matrix, which Muster must work out for itself. The alarm ends the process.
SPOPT = """
import signal, sys, time, numpy, pulp
from spopt.locate import PMedian
distances, solver = numpy.load(sys.argv[1]), pulp.HiGHS(msg=False, threads=1)
signal.alarm(int(sys.argv[3]))
started = time.perf_counter()
model = PMedian.from_cost_matrix(distances, numpy.ones(len(distances)), p_facilities=int(sys.argv[2]))
model = model.solve(solver, results=False)
print(time.perf_counter() - started, model.problem.objective.value())
"""


class NetworkShape(NamedTuple):
    nodes: int
    components: int
    density: float


# From the paper's Table 2.
SHAPES = [
    NetworkShape(20, 4, 0.3),
    NetworkShape(50, 5, 0.1),
    NetworkShape(200, 2, 0.1),
    NetworkShape(200, 50, 0.1),
    NetworkShape(500, 25, 0.3),
    NetworkShape(1000, 250, 0.5),
]
SIMULTANEOUS_SHAPES = [
    NetworkShape(200, 5, 0.5),
    NetworkShape(200, 10, 0.3),
    NetworkShape(200, 25, 0.2),
    NetworkShape(500, 10, 0.1),
    NetworkShape(1000, 50, 0.1),
]
PROGRAMME_SECONDS = 25
PROGRAMME_VARIABLES = 1_500_000


def in_own_process(function, *arguments):
    """The result from a fresh process, or None if its alarm ended it."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        try:
            return pool.submit(function, *arguments).result()
        except BrokenProcessPool:
            return None


def our_pmed(folder, number):
    problem = read_instance(folder, number)
    refuges.warm_up()
    started = time.perf_counter()
    choice = refuges.solve(problem, time_limit=TimeLimit(SPOPT_SECONDS)).choice
    return time.perf_counter() - started, choice.objective, choice.status is ProofStatus.OPTIMAL


def spopt_pmed(python, problem):
    count = len(problem.population)
    graph = sparse.csr_array((problem.length_meters, (problem.tail, problem.head)), shape=(count, count))
    with tempfile.NamedTemporaryFile(suffix=".npy") as file:
        np.save(file.name, csgraph.dijkstra(graph, directed=False))
        command = [python, "-c", SPOPT, file.name, str(problem.facility_count), str(SPOPT_SECONDS)]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode == -signal.SIGALRM:
        return None
    if done.returncode:
        raise RuntimeError(done.stderr)
    return tuple(map(float, done.stdout.splitlines()[-1].split()))


def pmed(options):
    folder = Path(os.environ["MUSTER_TEST_DATA"]) / "pmed"
    optima = read_optima(folder)

    def run(number):
        problem = read_instance(folder, number)
        seconds, objective, proven = in_own_process(our_pmed, folder, number)
        peer = spopt_pmed(options.spopt_python, problem) if options.spopt_python else None
        theirs = f"over {SPOPT_SECONDS} s" if options.spopt_python else "not run"
        ratio = None
        if peer:
            peer_seconds, peer_objective = peer
            ratio = peer_seconds / seconds
            theirs = f"{peer_seconds:6.2f} s, {peer_objective:.0f}, {ratio:.0f}x"
        print(
            f"pmed{number:<2} n={len(problem.population)} p={problem.facility_count:<3} published {optima[number]:<5} "
            f"| Muster {seconds:6.3f} s, {objective:.0f}, {'proven' if proven else 'UNPROVEN'} | spopt {theirs}",
            flush=True,
        )
        return objective == optima[number], proven, seconds, ratio

    with ThreadPoolExecutor(options.jobs) as pool:
        reached, proven, seconds, ratios = zip(*pool.map(run, options.only or sorted(optima)), strict=True)
    print(
        f"Published optimum: {sum(reached)} of {len(reached)}; proven: {sum(proven)}; slowest {max(seconds):.2f} s"
    )
    if ratios := [ratio for ratio in ratios if ratio]:
        print(
            f"On the {len(ratios)} that spopt finished: {geometric_mean(ratios):.0f}x in the geometric mean, "
            f"{min(ratios):.0f}x at least"
        )


def our_sinks(kind, shape):
    problem = paper_network(kind, *shape, seed=7)
    steps = []
    sinks.warm_up()
    started = time.perf_counter()
    cover = sinks.solve(
        problem,
        time_limit=TimeLimit(10 if shape.nodes < 1000 else 40),
        on_progress=lambda step: steps.append((time.perf_counter() - started, step.objective)),
    )
    steps.append((time.perf_counter() - started, cover.cost))
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return cover.status, cover.cost, cover.lower_bound, steps, megabytes, variable_count(problem)


def plain_sinks(kind, shape, target):
    """Seconds in HiGHS (building the model is free), the best cost, and whether it is proven."""
    model = flow_programme(paper_network(kind, *shape, seed=7))[0].model()
    parameters = mathopt.SolveParameters(
        time_limit=TimeLimit(datetime).timedelta(seconds=PROGRAMME_SECONDS), relative_gap_tolerance=1e-7
    )
    parameters.highs.int_options["threads"] = 1
    parameters.highs.double_options["objective_target"] = target
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    signal.alarm(PROGRAMME_SECONDS + 10)  # its presolve does not watch the clock
    started = time.perf_counter()
    result = mathopt.solve(model, mathopt.SolverType.HIGHS, params=parameters)
    seconds = time.perf_counter() - started
    bounds = result.termination.objective_bounds
    signal.alarm(0)
    return seconds, bounds.primal_bound, bounds.dual_bound >= bounds.primal_bound * (1 - 1e-6)


def sink_row(case):
    """Below 200 nodes the programme runs to its optimum. From 200 up it stops within 1% of Muster's cost."""
    kind, shape = case
    status, cost, bound, steps, megabytes, variables = in_own_process(our_sinks, kind, shape)
    row = f"{kind.value} n={shape.nodes:<4} k={shape.components:<3} p={shape.density} | Muster {megabytes:4.0f} MB, "
    if status not in (ProofStatus.OPTIMAL, ProofStatus.FEASIBLE):
        print(f"{row}NO COVER: {status.name}", flush=True)
        return megabytes, None, None, False
    racing = shape.nodes >= 200
    plain = None
    ratio = None
    if variables <= PROGRAMME_VARIABLES:
        plain = in_own_process(plain_sinks, kind, shape, 1.01 * cost if racing else -math.inf)
    seconds, their_cost, their_proof = plain or (PROGRAMME_SECONDS, math.inf, False)
    best = min(cost, their_cost)
    excess = cost / best - 1 if status is ProofStatus.OPTIMAL or their_proof else None
    near = next((when for when, value in steps if value <= 1.01 * best), math.inf)
    row += f"cost {cost:.0f}, gap {1 - bound / cost:.2%}, within 1% at {near:.3f} s, "
    row += f"ended at {steps[-1][0]:.1f} s | programme "
    if variables > PROGRAMME_VARIABLES:
        row += f"not built ({variables / 1e6:.0f} million variables)"
    elif not racing:
        row += f"{their_cost:.0f}, {'proven' if their_proof else 'unproven'}, {seconds:.1f} s"
    elif their_cost <= 1.01 * cost:
        ratio = seconds / near
        row += f"within 1% at {seconds:.2f} s: {ratio:.0f}x"
    else:
        ratio = PROGRAMME_SECONDS / near
        row += f"not within 1% after {PROGRAMME_SECONDS} s: over {ratio:.0f}x"
    print(row, flush=True)
    return megabytes, excess, ratio, True


def sink_location(options):
    cases = [(kind, shape) for shape in SHAPES for kind in CoverType]
    cases += [(CoverType.SIMULTANEOUS, shape) for shape in SIMULTANEOUS_SHAPES]
    cases = [(kind, shape) for kind, shape in cases if not options.only or shape.nodes in options.only]
    with ThreadPoolExecutor(options.jobs) as pool:
        megabytes, excesses, ratios, covered = zip(*pool.map(sink_row, cases), strict=True)
    print(f"Covers: {sum(covered)} of {len(cases)}; most memory {max(megabytes):.0f} MB")
    if known := [excess for excess in excesses if excess is not None]:
        print(f"Optimum known for {len(known)}; Muster is at most {max(known):.3%} above it")
    if ratios := [ratio for ratio in ratios if ratio is not None]:
        print(
            f"Within 1% of the best known, on {len(ratios)} of 200 nodes or more: at least {min(ratios):.0f}x sooner, "
            f"and at least {geometric_mean(ratios):.0f}x in the geometric mean"
        )


def on_region(title, folder, request):
    situation = SitingSituation.of(Snapshot.empty(Jurisdiction.load(folder, None), ""))
    solve = site_shelters if isinstance(request, pb.SiteSheltersRequest) else site_refuges
    plan = solve(situation, request, lambda _: None)
    status = SitingStatus.Name(plan.status).removeprefix("SITING_STATUS_")
    print(
        f"{title:<46} {plan.solve_seconds:5.2f} s, {status}, gap {plan.gap:.3%}, {plan.people:,.0f} people",
        flush=True,
    )


def regions(options):
    area = Area(circle=Circle(center=LatLng(latitude=39.288, longitude=-76.575), radius_meters=1000))
    cases = [
        ("Baltimore, 1,000 m in an hour", options.baltimore, pb.SiteSheltersRequest(area=area)),
        (
            "Baltimore, 1,000 m in 15 minutes",
            options.baltimore,
            pb.SiteSheltersRequest(area=area, window_seconds=900),
        ),
    ]
    for title, settings in {
        "": {},
        ", 15 minutes' walk": {"max_walk_seconds": 900},
        ", assumed capacities": {"use_assumed_capacities": True},
    }.items():
        cases.append(
            (
                f"Kochi, ten new refuges{title}",
                options.kochi,
                pb.SiteRefugesRequest(new_refuge_count=10, **settings),
            )
        )
    cases = [(title, folder, request) for title, folder, request in cases if folder]
    with ThreadPoolExecutor(options.jobs) as pool:
        list(pool.map(lambda case: in_own_process(on_region, *case), cases))


def main():
    parts = {"pmed": pmed, "sinks": sink_location, "regions": regions}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--jobs", type=int, default=1, help="cases at a time")
    parser.add_argument("--only", type=int, nargs="+", help="pmed: instance numbers; sinks: node counts")
    parser.add_argument("--spopt-python")
    parser.add_argument("--baltimore", type=Path)
    parser.add_argument("--kochi", type=Path)
    options = parser.parse_args()
    if options.part == "regions" and not (options.baltimore or options.kochi):
        parser.error("regions needs --baltimore or --kochi")
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    sinks.warm_up()
    refuges.warm_up()
    parts[options.part](options)


if __name__ == "__main__":
    main()
