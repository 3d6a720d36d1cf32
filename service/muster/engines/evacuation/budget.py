"""The time and memory that a build may use."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field

from muster.errors import ExhaustedError, InputError

DEFAULT_SECONDS = 60.0
DEFAULT_MEGABYTES = 1024
MAX_SECONDS = 3600
MAX_MEGABYTES = 65_536


@dataclass(frozen=True)
class Progress:
    seconds: float
    megabytes: float
    nodes: int


@dataclass(frozen=True)
class Budget:
    """Runs from the moment at which it is made.

    Memory means the build's own tables, not the interpreter and its libraries. `on_progress` is called
    many times a second, and cancels the build by raising.
    """

    seconds: float = DEFAULT_SECONDS
    megabytes: int = DEFAULT_MEGABYTES
    on_progress: Callable[[Progress], None] | None = None
    started: float = field(default_factory=time.monotonic)

    def __post_init__(self) -> None:
        if not 0 < self.seconds <= MAX_SECONDS:
            raise InputError(f"Must be above 0 and at most {MAX_SECONDS:,}.", "time_limit_seconds")
        if not 0 < self.megabytes <= MAX_MEGABYTES:
            raise InputError(f"Must be above 0 and at most {MAX_MEGABYTES:,}.", "memory_limit_megabytes")

    @property
    def seconds_left(self) -> float:
        return max(0.0, self.started + self.seconds - time.monotonic())

    def check(self, size_bytes: float = 0, nodes: int = 0) -> None:
        """Report progress, and stop a build that is out of time or about to hold too much."""
        progress = Progress(time.monotonic() - self.started, size_bytes / 2**20, nodes)
        if progress.megabytes > self.megabytes:
            raise ExhaustedError(f"The build needs more than its {self.megabytes:,} MB of memory.")
        if progress.seconds > self.seconds:
            raise ExhaustedError(f"The build needs more than its {self.seconds:g} s.")
        if self.on_progress:
            self.on_progress(progress)
