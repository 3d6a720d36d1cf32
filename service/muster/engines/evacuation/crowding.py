"""What capacity alone proves, were cells free to split their people and regions free of shape."""

import numpy as np

from muster.base.arrays import Flags, Floats, Indices, Longs
from muster.engines.evacuation.problem import PartitionProblem

_PARTS_OF_A_PERSON = 2**20  # flows are whole numbers


def find_crowding(
    problem: PartitionProblem, room: Floats | Longs, usable: Flags | None = None
) -> tuple[Flags, Flags]:
    """Cells with more people than there is room in all the shelters that they may use, and those shelters.

    Both are empty when everyone fits. They are the source side of a minimum cut.

    Args:
        problem: Gives the people and their choices.
        room: By shelter, the people whom it may take.
        usable: By choice, whether it may be made. By default, those that the problem allows.
    """
    from ortools.graph.python import max_flow  # here, so that a server with nothing to plan never loads it

    usable = problem.allowed if usable is None else usable
    cell = problem.choices.cell[usable]
    shelter = problem.choices.shelter[usable]
    cells = np.unique(cell)
    shelters = np.unique(shelter)
    cell_count = len(problem.people)
    source = cell_count + len(room)
    sink = cell_count + len(room) + 1
    unlimited = problem.people.sum() + 1
    flow = max_flow.SimpleMaxFlow()

    def add_arcs(tails: Indices | Longs, heads: Indices | Longs, people: Floats | Longs) -> None:
        parts = np.ceil(people * _PARTS_OF_A_PERSON).astype(np.int64)
        flow.add_arcs_with_capacity(tails.astype(np.int32), heads.astype(np.int32), parts)

    add_arcs(np.full(len(cells), source), cells, problem.people[cells])
    add_arcs(cell, cell_count + shelter, problem.people[cell] + 1)
    add_arcs(cell_count + shelters, np.full(len(shelters), sink), np.minimum(room[shelters], unlimited))
    source_side = np.zeros(sink + 1, np.bool_)
    if len(cell):
        flow.solve(source, sink)
        source_side[flow.get_source_side_min_cut()] = True
    return source_side[:cell_count], source_side[cell_count:source]


def even_load_ratios(problem: PartitionProblem) -> Floats:
    """By shelter, its load ratio when people are spread as evenly as their choices allow.

    The highest is a lower bound on every plan's worst ratio. A group of shelters is filled to its mean
    ratio; those that overflow form a group of their own, and so do the rest.
    """
    choices = problem.choices
    ratio = np.zeros(len(problem.capacity))
    groups = [problem.allowed]
    while groups:
        usable = groups.pop()
        if not usable.any():
            continue
        members = np.unique(choices.shelter[usable])
        people = problem.people[np.unique(choices.cell[usable])].sum()
        ratio[members] = people / problem.capacity[members].sum()
        crowded_cells, full_shelters = find_crowding(problem, ratio * problem.capacity, usable)
        if crowded_cells.any():
            is_crowded = crowded_cells[choices.cell]
            groups.append(usable & is_crowded)
            groups.append(usable & ~is_crowded & ~full_shelters[choices.shelter])
            ratio[members] = 0.0
    return ratio
