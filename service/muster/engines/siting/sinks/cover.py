"""The answer to a sink location problem."""

from dataclasses import dataclass
from typing import NamedTuple

from muster.base.arrays import Longs
from muster.engines.siting.search_status import ProofStatus

EVERY_SOURCE = -1


class SinkFlow(NamedTuple):
    source: int  # a node, or EVERY_SOURCE in a simultaneous cover
    links: Longs
    amounts: Longs  # negative against the link's direction
    sinks: Longs  # candidates
    delivered: Longs


class CoverShortfall(NamedTuple):
    """Why no cover exists, even with every sink open."""

    left_over: int
    sources: Longs  # the nodes behind the cut that have supply
    links: Longs  # the full links that lead out from them
    sinks: Longs  # the candidates within their reach, which are full or too small


@dataclass(frozen=True, eq=False)
class Cover:
    status: ProofStatus
    sinks: Longs  # candidates; none unless the status is OPTIMAL or FEASIBLE
    cost: float = 0.0
    lower_bound: float = 0.0
    flows: tuple[SinkFlow, ...] = ()
    shortfall: CoverShortfall | None = None
