"""A family of plans as a reduced zero-suppressed decision diagram (ZDD)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from muster.arrays import Indices
from muster.partition.problem import PartitionProblem

EMPTY, UNIT = 0, 1  # the terminals: no plan at all, and the plan with nothing left to choose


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
        cls, problem: PartitionProblem, shelters: Indices, order: Indices, inner: Indices, root: int
    ) -> Self:
        """From the choices that are its variables, and its nodes without the terminals."""
        terminals = np.array([(len(order), EMPTY, EMPTY), (len(order), UNIT, UNIT)], np.int32)
        nodes = np.concatenate((terminals, inner), dtype=np.int32)
        return cls(shelters, problem.choices.cell[order], problem.choices.shelter[order], nodes, root)

    @classmethod
    def empty(cls, problem: PartitionProblem) -> Self:
        shelters = np.arange(len(problem.capacity), dtype=np.int32)
        return cls.over(problem, shelters, np.empty(0, np.int32), np.empty((0, 3), np.int32), EMPTY)

    @property
    def node_count(self) -> int:
        return len(self.nodes) - 2
