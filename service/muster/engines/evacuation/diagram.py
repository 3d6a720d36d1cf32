"""A family of plans as a reduced zero-suppressed decision diagram (ZDD)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from muster.base.arrays import Indices
from muster.engines.evacuation.problem import PartitionProblem

# The two terminal nodes.
EMPTY = 0  # no plan at all
UNIT = 1  # the plan with nothing left to choose
TERMINAL_COUNT = 2

# Columns of `Diagram.nodes`.
VARIABLE, LOW, HIGH = range(3)


@dataclass(frozen=True, eq=False)
class Diagram:
    """Each path from the root to UNIT is a plan: the variables at which it takes the high edge.

    A variable is a pair (cell, shelter), and each shelter's variables lie together. Nodes are numbered
    as a depth-first walk finishes them, high edge first, so equal families have equal arrays.
    """

    shelters: Indices  # in the order of their variables
    cell: Indices  # by variable
    shelter: Indices  # by variable
    nodes: Indices  # rows of (variable, low, high); the terminals have the variable after the last
    root: int

    @classmethod
    def over(
        cls, problem: PartitionProblem, *, shelters: Indices, order: Indices, inner_nodes: Indices, root: int
    ) -> Self:
        """A diagram whose variables are some of a problem's choices.

        Args:
            problem: The problem that has the choices.
            shelters: The shelters, in the order of their variables.
            order: By variable, its choice.
            inner_nodes: Rows of (variable, low, high), without the terminals.
            root: The number of the root, counting the terminals.
        """
        terminals = np.array([(len(order), EMPTY, EMPTY), (len(order), UNIT, UNIT)], np.int32)
        nodes = np.concatenate((terminals, inner_nodes), dtype=np.int32)
        return cls(
            shelters=shelters,
            cell=problem.choices.cell[order],
            shelter=problem.choices.shelter[order],
            nodes=nodes,
            root=root,
        )

    @classmethod
    def empty(cls, problem: PartitionProblem) -> Self:
        """The diagram of a problem that has no plan."""
        shelters = np.arange(len(problem.capacity), dtype=np.int32)
        return cls.over(
            problem,
            shelters=shelters,
            order=np.empty(0, np.int32),
            inner_nodes=np.empty((0, 3), np.int32),
            root=EMPTY,
        )

    @property
    def node_count(self) -> int:
        return len(self.nodes) - TERMINAL_COUNT
