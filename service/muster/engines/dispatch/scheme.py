"""The answer to a self-contained dispatch problem."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum

from muster.network.interval import Interval


class Cause(Enum):
    NOT_ENOUGH = "not enough exists"
    UNREACHABLE = "some cannot get there"
    UNAVAILABLE = "some is busy, out of service or of unknown position"
    NEEDED_ELSEWHERE = "some fills another need"
    NOT_SENT = "the given scheme leaves it out"


@dataclass(frozen=True)
class Shortfall:
    resource: str
    quantity: float
    cause: Cause
    explanation: str


@dataclass(frozen=True)
class Allocation:
    depot_id: str
    quantities: Mapping[str, float]
    travel: Interval
    route_node_ids: tuple[str, ...]
    truth_value: float | None
    reason: str


@dataclass(frozen=True)
class Scheme:
    """The truth value and start are those of what is sent, whatever is short."""

    allocations: tuple[Allocation, ...]
    alternates: tuple[Allocation, ...]
    shortfalls: tuple[Shortfall, ...]
    truth_value: float | None
    start: Interval | None
    proven_optimal: bool
    fewest_depots_bound: int | None
    explanation: str
