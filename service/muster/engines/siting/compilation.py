"""Keeps the compilation of kernels out of a solve's time limit."""

from collections.abc import Callable
from dataclasses import replace

from muster.base.time_limit import TimeLimit


def paused_during(time_limit: TimeLimit, warm_up: Callable[[], None]) -> TimeLimit:
    """Run `warm_up`, and return a limit that has as much time left as `time_limit` had before it."""
    elapsed_before = time_limit.elapsed_seconds
    warm_up()
    warm_up_seconds = time_limit.elapsed_seconds - elapsed_before
    return replace(time_limit, started=time_limit.started + warm_up_seconds)
