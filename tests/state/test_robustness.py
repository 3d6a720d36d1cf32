"""A few faults of each kind. `tests/benchmarks/robustness.py` runs a thousand."""

import sys
from contextlib import closing

import pytest

from tests.databases import running_postgres
from tests.state.robustness.model import Attempt, Change, History, Logged, Picture, Read, violations
from tests.state.robustness.rigs import OnOnePostgres, OnPostgresPair, OnSqlite, Site
from tests.state.robustness.trial import run_trial

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="its faults are Linux's")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with closing(Site(tmp_path_factory.mktemp("site"))) as site:
        yield site


def kinds(found):
    return {violation.partition(":")[0] for violation in found}


def test_sqlite_keeps_its_guarantees_through_kills_a_full_disk_and_power_cuts(site):
    assert run_trial(OnSqlite(site), OnSqlite.FAULTS * 2, seed=0).violations == []


def test_replicas_keep_the_guarantees_through_kills_a_freeze_a_full_disk_and_a_promotion(site, pair):
    assert run_trial(OnPostgresPair(site, pair), OnPostgresPair.FAULTS, seed=0).violations == []


def test_postgresql_loses_no_acknowledged_write_in_a_power_cut(site):
    with running_postgres() as postgres:
        assert run_trial(OnOnePostgres(site, postgres), ["cut_power"], seed=0).violations == []


def test_a_power_cut_loses_writes_once_flushing_is_off(site):
    found = run_trial(OnSqlite(site, "sqlite_does_not_flush"), ["cut_power"], seed=0).violations
    assert kinds(found) & {"lost", "damaged"}


def test_a_planted_bug_that_only_a_restart_shows_is_caught(site):
    """It shows only if a unit is out at the last checkpoint before a kill."""
    trials = (run_trial(OnSqlite(site, "checkpoints_forget_units"), ["kill"] * 4, seed) for seed in range(30))
    assert any(kinds(outcome.violations) & {"committed twice", "wrong picture"} for outcome in trials)


REPORT = Change("report", "fire")
SEND = Change("commit", "fire", "E1")
REPORTED = Attempt("a", REPORT, began=0, ended=1, status="OK", revision=1)
SENT = Attempt("b", SEND, began=2, ended=3, status="OK", revision=2)
LOG = [Logged(1, "a", REPORT), Logged(2, "b", SEND)]


@pytest.mark.parametrize(
    ("kind", "history", "log"),
    [
        (None, History([REPORTED, SENT, Attempt("c", SEND, 2.5, 4, "ABORTED")]), LOG),
        ("lost", History([REPORTED, SENT]), LOG[:1]),
        ("invented", History([REPORTED]), LOG),
        ("repeated", History([REPORTED, SENT]), [*LOG, Logged(3, "b", SEND)]),
        (
            "committed twice",
            History([REPORTED, SENT, Attempt("c", SEND, 4, 5, "OK", 3)]),
            [*LOG, Logged(3, "c", SEND)],
        ),
        ("another answer", History([REPORTED, SENT, SENT._replace(results=(b"other",))]), LOG),
        ("wrongly refused", History([REPORTED, SENT, Attempt("c", SEND, 1.2, 1.5, "ABORTED")]), LOG),
        ("out of order", History([REPORTED._replace(began=4, ended=5), SENT]), LOG),
        ("stale", History([REPORTED, SENT], [Read(4, 5, 0, Picture(), least_revision=2)]), LOG),
        ("wrong picture", History([REPORTED, SENT], [Read(4, 5, 2, Picture(), least_revision=2)]), LOG),
        ("wrong watch", History([REPORTED, SENT], watches=[(0, LOG[1:])]), LOG),
    ],
)
def test_the_model_catches_each_kind_of_violation(kind, history, log):
    found = kinds(violations(history, log))
    assert kind in found if kind else not found
