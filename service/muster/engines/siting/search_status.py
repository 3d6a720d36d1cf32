"""How long a search may run, how it reports, and what it may claim."""

import enum
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from muster.arrays import Longs

# A value this close to its bound, as a share, counts as proven.
TOLERANCE = 1e-6


class Status(enum.Enum):
    OPTIMAL = enum.auto()
    FEASIBLE = enum.auto()
    INFEASIBLE = enum.auto()
    UNKNOWN = enum.auto()  # nothing that takes everyone was found, and nothing was ruled out


class Progress(NamedTuple):
    """The best choice so far. It has not yet been through the independent check."""

    objective: float
    bound: float
    sites: Longs


class OutOfTimeError(Exception):
    """Unwinds a step that has nothing to show until it is complete. It never leaves the engines."""


def _ignore(_: Progress) -> None:
    return None


@dataclass(frozen=True)
class Budget:
    deadline: float  # on the monotonic clock
    report: Callable[[Progress], None] = _ignore

    @classmethod
    def of(cls, seconds: float, report: Callable[[Progress], None] | None = None) -> "Budget":
        return cls(time.monotonic() + seconds, report or _ignore)

    @property
    def seconds_left(self) -> float:
        return max(self.deadline - time.monotonic(), 0.0)

    @property
    def spent(self) -> bool:
        return time.monotonic() >= self.deadline

    def check(self) -> None:
        if self.spent:
            raise OutOfTimeError

    def share(self, fraction: float) -> "Budget":
        """That much of the time that is left."""
        return replace(self, deadline=self.deadline - (1 - fraction) * self.seconds_left)

    def reporting(self, report: Callable[[Progress], None] = _ignore) -> "Budget":
        """The same deadline with another listener, or none."""
        return replace(self, report=report)


def gap(objective: float, bound: float) -> float:
    greater = max(abs(objective), abs(bound))
    return abs(objective - bound) / greater if greater else 0.0
