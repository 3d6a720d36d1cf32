"""What all the self-contained solvers share."""

import json
import subprocess
import sys
import time

import pytest

from muster.app.features import SOLVERS
from muster.cli.solve import ProblemKind
from muster.engines.dispatch import solve as dispatch_engine
from muster.engines.shelter_closing import solve as closing_engine
from tests.app.samples import SAMPLES, parsed
from tests.benchmarks.requests import hard_dispatch_problem


@pytest.mark.parametrize(("kind", "engine"), [("dispatch", dispatch_engine), ("closure", closing_engine)])
def test_a_search_ends_before_its_callers_deadline(monkeypatch, kind, engine):
    def solve(*_, time_limit, **__):
        raise TimeoutError(time_limit.seconds)

    monkeypatch.setattr(engine, "solve", solve)
    name = f"SolverService/{SOLVERS[kind].method}"
    limits = []
    for deadline in (time.time() + 3, None):
        with pytest.raises(TimeoutError) as caught:
            SOLVERS[kind].solve(parsed(name, SAMPLES[name][0]), deadline)
        limits += caught.value.args
    assert limits[0] < 3 < limits[1]


def test_a_dispatch_scheme_that_the_deadline_cut_short_meets_the_demand_and_is_not_called_optimal():
    request = parsed("SolverService/SolveDispatch", hard_dispatch_problem())
    answer = SOLVERS["dispatch"].solve(request, time.time())
    assert (answer.proven_optimal, answer.truth_value, dict(answer.shortfall)) == (False, 1, {})
    assert answer.depot_count_lower_bound < len(answer.allocations)


def test_the_command_offers_every_solver_and_imports_only_the_one_that_it_runs():
    assert set(ProblemKind) == set(SOLVERS)
    script = (
        "import atexit, sys, muster.cli.main as cli;"
        "atexit.register(lambda: print(*sys.modules, file=sys.stderr)); cli.main()"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, "solve", "dispatch", "-"],
        input=json.dumps(SAMPLES["SolverService/SolveDispatch"][0]),
        capture_output=True,
        text=True,
        check=True,
    )
    solvers = [name for name in done.stderr.split() if name.startswith("muster.") and name.endswith(".solve")]
    assert sorted(solvers) == ["muster.cli.solve", "muster.engines.dispatch.solve"]
    assert "muster.server.runtime" not in done.stderr.split()
