"""One diagram for the plans of several."""

from collections.abc import Sequence

import numpy as np

from muster.base.arrays import Indices
from muster.base.kernels import kernel
from muster.engines.evacuation.diagram import EMPTY, HIGH, LOW, TERMINAL_COUNT, UNIT, VARIABLE, Diagram
from muster.engines.evacuation.problem import PartitionProblem


def unite(problem: PartitionProblem, diagrams: Sequence[Diagram], variables: Indices) -> Diagram:
    """The reduced diagram of every plan that any of them holds.

    Args:
        problem: It has all their choices.
        diagrams: At least one. They have the same order of shelters, and none is empty.
        variables: All their choices, in the order that each of them keeps to.
    """
    place = np.zeros(len(problem.choices), np.int32)
    place[variables] = np.arange(len(variables))
    tables = []
    for diagram in diagrams:
        nodes = diagram.nodes.copy()
        renumbered = np.append(place[problem.choices.index[diagram.cell, diagram.shelter]], len(variables))
        nodes[:, VARIABLE] = renumbered[nodes[:, VARIABLE]]
        tables.append((nodes, diagram.root))
    while len(tables) > 1:  # in pairs, so that no node is copied more than a few times
        tables.append(_union(*tables.pop(0), *tables.pop(0)))
    nodes, root = tables[0]
    return Diagram.over(
        problem, shelters=diagrams[0].shelters, order=variables, inner_nodes=nodes[TERMINAL_COUNT:], root=root
    )


@kernel
def _union(one: Indices, one_root: int, other: Indices, other_root: int) -> tuple[Indices, int]:
    """The nodes and the root of the union of two tables of nodes, by the usual recursion over pairs."""
    last = np.int64(one[EMPTY, VARIABLE])
    rows = [(last, EMPTY, EMPTY), (last, UNIT, UNIT)]
    number_of_row = {rows[EMPTY]: EMPTY}
    united = {(EMPTY, EMPTY): EMPTY, (UNIT, EMPTY): UNIT, (EMPTY, UNIT): UNIT, (UNIT, UNIT): UNIT}
    pending = [(one_root, other_root)]
    while len(pending):
        left, right = pending[-1]
        variable = np.int64(min(one[left, VARIABLE], other[right, VARIABLE]))
        if variable == last:
            break  # both roots are terminals
        left_tests = one[left, VARIABLE] == variable
        right_tests = other[right, VARIABLE] == variable
        highs = (one[left, HIGH] if left_tests else EMPTY, other[right, HIGH] if right_tests else EMPTY)
        lows = (one[left, LOW] if left_tests else left, other[right, LOW] if right_tests else right)
        if highs not in united:
            pending.append(highs)
        elif lows not in united:
            pending.append(lows)
        else:
            row = (variable, united[lows], united[highs])
            if row not in number_of_row:
                number_of_row[row] = len(rows)
                rows.append(row)
            united[pending.pop()] = number_of_row[row]
    return np.array(rows, np.int32), united[one_root, other_root]
