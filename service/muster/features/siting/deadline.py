"""Fits a solve's time limit inside its call's deadline, so that the best answer so far arrives in time."""

from typing import Protocol

from muster.features.siting.messages import time_limit_seconds
from muster.server.deadlines import seconds_to_search


class _TimeLimitedRequest(Protocol):
    time_limit_seconds: float


def fit_to_deadline(request: _TimeLimitedRequest, default_seconds: float, deadline: float | None) -> None:
    """Set the request's time limit, in place.

    Args:
        request: A request whose limit may be unset, or too long for the deadline.
        default_seconds: The limit for one that has none.
        deadline: When the caller stops waiting, on the wall clock that the server and its workers share.
    """
    wanted_seconds = time_limit_seconds(request.time_limit_seconds, default_seconds)
    request.time_limit_seconds = seconds_to_search(wanted_seconds, deadline)
