"""A sink location problem."""

import enum
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from muster.base.arrays import Flags, Floats, Indices, Longs
from muster.base.errors import InputError

# Sums of this many units are still exact in the doubles that linear solvers and answers use.
MAX_UNITS = 10**15
# Covers that are not simultaneous keep a table of sources by candidates.
MAX_PAIRS = 25_000_000


class CoverType(enum.Enum):
    """The value is the paper's classification: assignment | link capacity | sink capacity."""

    SINGLE_INDEPENDENT = "1|max|max"
    SINGLE_ADDITIVE = "1|max|sum"
    PLURAL_INDEPENDENT = "n|max|max"
    PLURAL_ADDITIVE = "n|max|sum"
    SIMULTANEOUS = "n|sum|sum"

    @property
    def single(self) -> bool:
        """Whether each source must send its whole supply to one sink."""
        return self.value.startswith("1")

    @property
    def additive(self) -> bool:
        """Whether the sources share each sink's capacity."""
        return self.value.endswith("sum")


@dataclass(frozen=True, eq=False)
class SinkProblem:
    """Quantities are whole units, so that flows are exact. A capacity of the total supply is no limit."""

    cover_type: CoverType
    supply: Longs  # by node
    tail: Indices  # by link, like the next four
    head: Indices
    two_way: Flags
    link_capacity: Longs
    length: Floats  # in any unit; all zero if trips do not matter
    sink_node: Indices  # by candidate, like the next two; a node has one candidate at most
    sink_capacity: Longs
    sink_cost: Floats

    def __post_init__(self) -> None:
        if self.supply.sum(dtype=np.float64) > MAX_UNITS:
            raise InputError(f"the supplies add up to more than {MAX_UNITS:.0e}.", "nodes")
        pairs = len(self.sources) * len(self.sink_node)
        if self.cover_type is not CoverType.SIMULTANEOUS and pairs > MAX_PAIRS:
            raise InputError(
                f"there are {pairs:,} pairs of source and candidate, and a cover that is not simultaneous "
                f"allows {MAX_PAIRS:,}.",
                "nodes",
            )

    @cached_property
    def sources(self) -> Longs:
        """The nodes with supply, greatest first."""
        return np.argsort(-self.supply, kind="stable")[: np.count_nonzero(self.supply)]

    @cached_property
    def total_supply(self) -> int:
        return int(self.supply.sum())

    @cached_property
    def room(self) -> Longs:
        """Each candidate's capacity, cut down to the total supply."""
        return np.minimum(self.sink_capacity, self.total_supply)

    @property
    def undirected(self) -> bool:
        return bool(self.two_way.all())

    def cost(self, chosen: Flags) -> float:
        """What the chosen sinks cost together."""
        return float(self.sink_cost[chosen].sum())

    def room_by_node(self, chosen: Flags) -> Longs:
        """What the chosen sinks can take, at each node."""
        room = np.zeros(len(self.supply), np.int64)
        room[self.sink_node] = self.room * chosen
        return room

    def every_sink(self) -> Flags:
        """The choice of all candidates."""
        return np.ones(len(self.sink_node), np.bool_)

    def no_sink(self) -> Flags:
        """The choice of no candidate."""
        return np.zeros(len(self.sink_node), np.bool_)
