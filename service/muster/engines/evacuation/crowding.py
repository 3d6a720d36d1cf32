"""What capacity alone proves, were cells free to split their people and regions free of shape."""

import numpy as np

from muster.arrays import Flags, Floats, Longs
from muster.partition.problem import PartitionProblem

_PARTS_OF_A_PERSON = 2**20  # flows are whole numbers


def crowded(
    problem: PartitionProblem, room: Floats | Longs, usable: Flags | None = None
) -> tuple[Flags, Flags]:
    """Cells with more people than there is room in all the shelters that they may use, and those shelters.

    Both are empty when everyone fits. They are the source side of a minimum cut.
    """
    from ortools.graph.python import max_flow  # here, so that a server with nothing to plan never loads it

    usable = problem.allowed if usable is None else usable
    cell, shelter = problem.choices.cell[usable], problem.choices.shelter[usable]
    cells, shelters, cell_count = np.unique(cell), np.unique(shelter), len(problem.people)
    source, sink = cell_count + len(room), cell_count + len(room) + 1
    everyone = problem.people.sum() + 1
    flow = max_flow.SimpleMaxFlow()
    for tails, heads, people in (
        (np.full(len(cells), source), cells, problem.people[cells]),
        (cell, cell_count + shelter, problem.people[cell] + 1),
        (cell_count + shelters, np.full(len(shelters), sink), np.minimum(room[shelters], everyone)),
    ):
        parts = np.ceil(people * _PARTS_OF_A_PERSON).astype(np.int64)
        flow.add_arcs_with_capacity(tails.astype(np.int32), heads.astype(np.int32), parts)
    side = np.zeros(sink + 1, np.bool_)
    if len(cell):
        flow.solve(source, sink)
        side[flow.get_source_side_min_cut()] = True
    return side[:cell_count], side[cell_count:source]


def levels(problem: PartitionProblem) -> Floats:
    """By shelter, its load ratio when people are spread as evenly as their choices allow.

    The highest is a lower bound on every plan's worst ratio. A group of shelters is filled to its mean
    ratio; those that overflow form a group of their own, and so do the rest.
    """
    choices, level = problem.choices, np.zeros(len(problem.capacity))
    groups = [problem.allowed]
    while groups:
        usable = groups.pop()
        if not usable.any():
            continue
        members = np.unique(choices.shelter[usable])
        level[members] = (
            problem.people[np.unique(choices.cell[usable])].sum() / problem.capacity[members].sum()
        )
        cells, shelters = crowded(problem, level * problem.capacity, usable)
        if cells.any():
            groups += [
                usable & cells[choices.cell],
                usable & ~cells[choices.cell] & ~shelters[choices.shelter],
            ]
            level[members] = 0.0
    return level
