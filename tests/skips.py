"""With MUSTER_TEST_NO_SKIPS set, as in `.ci/run`, a test that is skipped fails."""

import os

import pytest

# These have no wheel for some platforms, so nothing could be installed to make their tests run.
_NOT_ON_EVERY_PLATFORM = ("dd.cudd_zdd", "grpcurl")


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    return _refuse_skip((yield))


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report():
    return _refuse_skip((yield))


def _refuse_skip(report):
    if os.environ.get("MUSTER_TEST_NO_SKIPS") and report.skipped and not hasattr(report, "wasxfail"):
        _, _, reason = report.longrepr
        if not any(name in reason for name in _NOT_ON_EVERY_PLATFORM):
            report.outcome = "failed"
            report.longrepr = f"{reason}. MUSTER_TEST_NO_SKIPS makes that a failure."
    return report
