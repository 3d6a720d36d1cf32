"""How surely an arrival known only as an interval meets a deadline.

After Liu and Shi, "Emergency supply for multi-depot problem in certain and uncertain circumstances".
The truth value is a degree of possibility, not a probability.
"""

import math

from muster.base.errors import InputError
from muster.base.kernels import leaf_kernel
from muster.network.interval import Interval

MAX_SECONDS = 1e9
# Sums of the same link times in another order differ by less than this.
TIE = 1e-9


def truth_value(travel: Interval, deadline_seconds: float) -> float:
    """Degree, from 0 to 1, to which an arrival within `travel` meets the deadline."""
    return truth_between(float(travel.min_seconds), float(travel.max_seconds), float(deadline_seconds))


@leaf_kernel
def truth_between(earliest: float, latest: float, deadline_seconds: float) -> float:
    """`truth_value`, for kernels."""
    if deadline_seconds >= latest - TIE:  # first, so that a crisp time never divides by zero
        return 1.0
    if deadline_seconds <= earliest + TIE:
        return 0.0
    return (deadline_seconds - earliest) / (latest - earliest)


def check_seconds(seconds: float, field: str) -> None:
    """Refuse a duration that is out of range, naming the request's `field`."""
    if not (math.isfinite(seconds) and 0 <= seconds <= MAX_SECONDS):
        raise InputError(f"{seconds} is not a number of seconds from 0 to {MAX_SECONDS:,.0f}.", field)


def check_truth_value(value: float, field: str) -> None:
    """Refuse a truth value that cannot be aimed for, naming the request's `field`."""
    if not 0 < value <= 1:
        raise InputError(f"{value} is not a truth value above 0 and at most 1.", field)
