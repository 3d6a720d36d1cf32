"""The robustness test at length: random faults under concurrent clients, checked against a model.

python -m tests.benchmarks.robustness [--faults 1000] [--seed N] [--bug NAME] [RIG ...]
"""

import argparse
import random
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, closing
from pathlib import Path

from tests import host
from tests.databases import running_pair, running_postgres
from tests.state.robustness.bugs import BUGS
from tests.state.robustness.rigs import OnOnePostgres, OnPostgresPair, OnSqlite, Site
from tests.state.robustness.trial import run_trial

FAULTS_IN_A_TRIAL = 25
SHARES = {"sqlite": 0.5, "pair": 0.475, "postgresql": 0.025}


def make_rig(name, site, bug, stack):
    if name == "sqlite":
        return OnSqlite(site, bug)
    if name == "pair":
        return OnPostgresPair(site, stack.enter_context(running_pair()), bug)
    return OnOnePostgres(site, stack.enter_context(running_postgres()), bug)


def run_rig(name, site, fault_count, options):
    """Whether all its trials were clean."""
    befell = Counter()
    seen = Counter()
    started = time.monotonic()
    while befell.total() < fault_count:
        seed = f"{options.seed}-{name}-{befell.total()}"
        with ExitStack() as stack:
            rig = make_rig(name, site, options.bug, stack)
            faults = random.Random(seed).choices(
                rig.FAULTS, k=min(FAULTS_IN_A_TRIAL, fault_count - befell.total())
            )
            outcome = run_trial(rig, faults, seed)
        if outcome.violations:
            print(
                f"{name}, trial {seed}: {len(outcome.violations)} violations",
                *outcome.violations[:8],
                sep="\n  ",
            )
            return False
        befell.update(faults)
        seen.update(attempt.status for attempt in outcome.history.attempts)
        seen["reads"] += len(outcome.history.reads)
        seen["entries watched"] += sum(len(entries) for _, entries in outcome.history.watches)
        seen["revisions"] += len(outcome.log)
        print(
            f"{name}: {befell.total()} faults, {time.monotonic() - started:.0f} s",
            file=sys.stderr,
            flush=True,
        )
    print(f"{name}: no violation\n  faults {dict(befell)}\n  history {dict(seen)}", flush=True)
    return True


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rigs", nargs="*", help=f"any of {', '.join(SHARES)}; by default all")
    parser.add_argument("--faults", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--bug", choices=BUGS, default="", help="plant it in every server")
    options = parser.parse_args()
    host.standardise()
    shares = {name: SHARES[name] for name in options.rigs or SHARES}
    counts = {name: round(options.faults * share / sum(shares.values())) for name, share in shares.items()}
    with tempfile.TemporaryDirectory() as folder, closing(Site(Path(folder))) as site:
        clean = [run_rig(name, site, count, options) for name, count in counts.items()]
    sys.exit(0 if all(clean) else 1)


if __name__ == "__main__":
    main()
