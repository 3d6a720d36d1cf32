"""The answer to a sink location problem."""

from dataclasses import dataclass
from typing import NamedTuple

from muster.arrays import Longs
from muster.siting.budget import Status

EVERY_SOURCE = -1


class Flow(NamedTuple):
    source: int  # a node, or EVERY_SOURCE in a simultaneous cover
    links: Longs
    amounts: Longs  # negative against the link's direction
    sinks: Longs  # candidates
    delivered: Longs


class Shortfall(NamedTuple):
    """Why no cover exists, even with every sink open."""

    left_over: int
    sources: Longs  # the nodes behind the cut that have supply
    links: Longs  # the full links that lead out from them
    sinks: Longs  # the candidates within their reach, which are full or too small


@dataclass(frozen=True, eq=False)
class Cover:
    status: Status
    sinks: Longs  # candidates; none unless the status is OPTIMAL or FEASIBLE
    cost: float = 0.0
    lower_bound: float = 0.0
    flows: tuple[Flow, ...] = ()
    shortfall: Shortfall | None = None
