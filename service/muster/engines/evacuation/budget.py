"""The time and memory that a build may use."""

from collections.abc import Callable
from dataclasses import dataclass

from muster.base.errors import ExhaustedError, InputError
from muster.base.time_limit import TimeLimit

DEFAULT_SECONDS = 60.0
DEFAULT_MEGABYTES = 1024
MAX_SECONDS = 3600
MAX_MEGABYTES = 65_536


@dataclass(frozen=True)
class BuildProgress:
    seconds: float
    megabytes: float
    nodes: int


def check_limits(seconds: float, megabytes: int) -> None:
    """Refuse a time limit or a memory limit that is out of range."""
    if not 0 < seconds <= MAX_SECONDS:
        raise InputError(f"Must be above 0 and at most {MAX_SECONDS:,}.", "time_limit_seconds")
    if not 0 < megabytes <= MAX_MEGABYTES:
        raise InputError(f"Must be above 0 and at most {MAX_MEGABYTES:,}.", "memory_limit_megabytes")


@dataclass(frozen=True)
class BuildBudget:
    """A time limit and a memory limit.

    Memory means the build's own tables, not the interpreter and its libraries. `on_progress` is called
    many times a second, and cancels the build by raising.
    """

    time_limit: TimeLimit
    megabytes: int = DEFAULT_MEGABYTES
    on_progress: Callable[[BuildProgress], None] | None = None

    def __post_init__(self) -> None:
        check_limits(self.time_limit.seconds, self.megabytes)

    def check(self, size_bytes: float = 0, nodes: int = 0) -> None:
        """Report progress, and stop a build that is out of time or about to hold too much."""
        megabytes = size_bytes / 2**20
        if megabytes > self.megabytes:
            raise ExhaustedError(f"The build needs more than its {self.megabytes:,} MB of memory.")
        if self.time_limit.expired:
            raise ExhaustedError(f"The build needs more than its {self.time_limit.seconds:g} s.")
        if self.on_progress:
            self.on_progress(BuildProgress(self.time_limit.elapsed_seconds, megabytes, nodes))
