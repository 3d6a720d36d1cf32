"""The time that a solve has used, and has left."""

import time
from dataclasses import dataclass, field, replace


class OutOfTimeError(Exception):
    """Unwinds a step that has nothing to show until it is complete. It never leaves the engines."""


@dataclass(frozen=True)
class TimeLimit:
    """Runs from the moment at which it is made, on the monotonic clock of this process."""

    seconds: float
    started: float = field(default_factory=time.monotonic)

    @property
    def elapsed_seconds(self) -> float:
        return time.monotonic() - self.started

    @property
    def seconds_left(self) -> float:
        return max(self.seconds - self.elapsed_seconds, 0.0)

    @property
    def expired(self) -> bool:
        return self.elapsed_seconds >= self.seconds

    def check(self) -> None:
        """Raise `OutOfTimeError` if the limit has passed."""
        if self.expired:
            raise OutOfTimeError

    def share(self, fraction: float) -> "TimeLimit":
        """A limit that ends once this fraction of the time now left has gone."""
        return replace(self, seconds=self.seconds - (1 - fraction) * self.seconds_left)
