"""What a search reports while it runs, and what it may claim when it ends."""

import enum
from collections.abc import Callable
from typing import NamedTuple

from muster.base.arrays import Longs

# A value this close to its bound, as a share, counts as proven.
TOLERANCE = 1e-6


class ProofStatus(enum.Enum):
    OPTIMAL = enum.auto()
    FEASIBLE = enum.auto()
    INFEASIBLE = enum.auto()
    UNKNOWN = enum.auto()  # nothing that takes everyone was found, and nothing was ruled out


class SearchProgress(NamedTuple):
    """The best choice so far. It has not yet been through the independent check."""

    objective: float
    bound: float
    sites: Longs


OnProgress = Callable[[SearchProgress], None]


def gap(objective: float, bound: float) -> float:
    """How far apart an objective and its bound are, as a share of the greater."""
    greater = max(abs(objective), abs(bound))
    return abs(objective - bound) / greater if greater else 0.0
