"""Fits a solve's time limit inside its call's deadline, so that the best answer so far arrives in time."""

import time

_SEARCH_SHARE = 0.7
_RESERVE_SECONDS = 0.5
_LEAST_SECONDS = 0.05


def seconds_to_search(wanted_seconds: float, deadline: float | None) -> float:
    """The time limit, shortened if need be.

    Args:
        wanted_seconds: The request's own limit.
        deadline: When the caller stops waiting, on the wall clock that the server and its workers share.
    """
    if deadline is None:
        return wanted_seconds
    available = max(_SEARCH_SHARE * (deadline - time.time()) - _RESERVE_SECONDS, _LEAST_SECONDS)
    return min(wanted_seconds, available)
