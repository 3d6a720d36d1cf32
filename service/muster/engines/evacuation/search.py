"""Builds the diagram by a depth-first search, one shelter after another.

Once some shelters have their regions, what remains depends only on which cells they cover. The search
remembers each such remainder's node, and makes a node only on its way back from a plan, so it never
holds a node that the finished diagram lacks.
"""

from typing import NamedTuple, Self

import numpy as np

from muster.base.arrays import Indices, Longs
from muster.base.kernels import kernel, wide
from muster.engines.evacuation.budget import BuildBudget
from muster.engines.evacuation.diagram import EMPTY, HIGH, LOW, TERMINAL_COUNT, UNIT, VARIABLE, Diagram
from muster.engines.evacuation.order import order_choices, order_shelters
from muster.engines.evacuation.plan import Partition
from muster.engines.evacuation.problem import PartitionProblem
from muster.engines.evacuation.propagation import (
    CHOICE_MADE,
    DEPTH,
    DROPPED,
    MADE,
    OPEN,
    VALUE,
    PartialPlan,
    decide,
    prune,
    start_partial_plan,
    undo,
)

_STEPS_BETWEEN_CHECKS = 1_000_000
_DESCENDING = -1  # in place of a result: the search is descending
_FREE = -1

_BITS_PER_WORD = 31  # of a state's key, which is kept in signed 32-bit columns

# Columns of the stack, which has a frame for each variable.
_PHASE = 0
_TRAIL_DEPTH = 1  # before the variable was decided
_HIGH_RESULT = 2  # the node that its high edge leads to
_STATE = 3  # its row in the table of states
# At a shelter's first variable, the cells in doubt run in `frontier` between these. Elsewhere both are -1.
_FRONTIER_START = 4
_FRONTIER_END = 5

# The phases of a frame.
_FORCED, _TRYING_HIGH, _TRYING_LOW = range(3)


class _RowTable(NamedTuple):
    """Numbers distinct rows in order of arrival. The last column is a value, not part of the key."""

    rows: Indices
    slots: Indices
    size: Longs

    @classmethod
    def of(cls, room: int, width: int) -> Self:
        return cls(
            np.empty((room, width), np.int32), np.full(2 * room, _FREE, np.int32), np.zeros(1, np.int64)
        )

    @property
    def nbytes(self) -> int:
        return self.rows.nbytes + self.slots.nbytes


def build(
    problem: PartitionProblem,
    budget: BuildBudget,
    shelters: Indices | None = None,
    variables: Indices | None = None,
) -> Diagram:
    """The diagram of every plan.

    Args:
        problem: The rules that the plans must meet.
        budget: Past it, the build raises `ExhaustedError`.
        shelters: The order of the sweep. By default, one is chosen to keep the diagram small.
        variables: Choices in the order to give them, shelter by shelter, with all the allowed ones among
            them. By default, each shelter's go outwards.
    """
    pruned = prune(problem, budget)
    if pruned is None:
        return Diagram.empty(problem)
    shelters = order_shelters(pruned) if shelters is None else shelters
    order = order_choices(pruned, shelters) if variables is None else variables[pruned.allowed[variables]]
    partial = start_partial_plan(pruned, order)
    if partial is None:
        return Diagram.empty(problem)
    root, nodes = _search(pruned, order, partial, budget, first_only=False)
    return Diagram.over(problem, shelters=shelters, order=order, inner_nodes=nodes, root=root)


def find_plan(problem: PartitionProblem, budget: BuildBudget) -> Partition | None:
    """Any one plan. None proves that there is none."""
    pruned = prune(problem, budget)
    if pruned is None:
        return None
    order = order_choices(pruned, order_shelters(pruned))
    partial = start_partial_plan(pruned, order)
    if partial is None:
        return None
    root, _ = _search(pruned, order, partial, budget, first_only=True)
    if root == EMPTY:
        return None
    return Partition.from_choices(problem, order[partial.choices[:, VALUE] == MADE])


def _search(
    problem: PartitionProblem, order: Indices, partial: PartialPlan, budget: BuildBudget, *, first_only: bool
) -> tuple[int, Indices]:
    """The root, and the nodes without the terminals. `first_only` stops with one plan decided."""
    stack, frontier = _frames(problem, order)
    widest_frontier = int((stack[:, _FRONTIER_END] - stack[:, _FRONTIER_START]).max())
    words = (widest_frontier + _BITS_PER_WORD - 1) // _BITS_PER_WORD
    headroom = len(order) + 1  # what the kernel may add between two looks at the tables
    room = 1 << (4 * headroom).bit_length()
    states = _RowTable.of(room, words + 2)  # a variable, a bit for each cell in doubt, and the state's node
    nodes = _RowTable.of(room, 4)  # variable, low and high; the value is not used

    def with_headroom(table: _RowTable) -> _RowTable:
        if table.size[0] + headroom < len(table.rows):
            return table
        budget.check(states.nbytes + nodes.nbytes + 2 * table.nbytes, int(nodes.size[0]))
        larger = _RowTable.of(2 * len(table.rows), table.rows.shape[1])
        _copy(table, larger)
        return larger

    variable = 0
    result = _DESCENDING
    while True:
        variable, result = _advance(
            partial,
            stack=stack,
            frontier=frontier,
            states=states,
            nodes=nodes,
            variable=variable,
            result=result,
            first_only=first_only,
        )
        if variable < 0:
            return result, nodes.rows[: nodes.size[0], :-1]
        budget.check(states.nbytes + nodes.nbytes, int(nodes.size[0]))
        states = with_headroom(states)
        nodes = with_headroom(nodes)


def _frames(problem: PartitionProblem, order: Indices) -> tuple[Longs, Longs]:
    """The stack, and the cells in doubt at each shelter's first variable, one run after another."""
    cell = problem.choices.cell[order]
    shelter = problem.choices.shelter[order]
    first = np.full(len(problem.people), len(order))
    last = np.zeros(len(problem.people), np.int64)
    np.minimum.at(first, cell, np.arange(len(order)))
    np.maximum.at(last, cell, np.arange(len(order)))
    stack = np.full((len(order), _FRONTIER_END + 1), -1, np.int64)
    frontier: list[int] = []
    for variable in np.flatnonzero(np.diff(shelter, prepend=-1)):
        stack[variable, _FRONTIER_START] = len(frontier)
        frontier += np.flatnonzero((first < variable) & (variable <= last)).tolist()
        stack[variable, _FRONTIER_END] = len(frontier)
    return stack, np.array(frontier, np.int64)


@kernel
def _intern(table: _RowTable) -> int:
    """The number of the key that the caller wrote after the last row. A new key is kept there."""
    rows, slots, size = table
    new = size[0]
    width = rows.shape[1] - 1
    mixed = 0
    for column in range(width):
        mixed = (mixed ^ rows[new, column]) * 0x2545F4914F6CDD1D
        mixed ^= mixed >> 29
    slot = mixed & (len(slots) - 1)
    while slots[slot] != _FREE:
        column = 0
        while column < width and rows[slots[slot], column] == rows[new, column]:
            column += 1
        if column == width:
            return int(slots[slot])
        slot = (slot + 1) & (len(slots) - 1)
    slots[slot] = new
    size[0] += 1
    return int(new)


@kernel
def _copy(old: _RowTable, new: _RowTable) -> None:
    for row in range(old.size[0]):
        for column in range(old.rows.shape[1]):
            new.rows[row, column] = old.rows[row, column]
        _intern(new)


@kernel
def _advance(
    partial: PartialPlan,
    stack: Longs,
    frontier: Longs,
    states: _RowTable,
    nodes: _RowTable,
    variable: int,
    result: int,
    first_only: bool,
) -> tuple[int, int]:
    """Search on from (variable, result), and return where to go on. At variable -1, result is the root."""
    count = len(stack)
    for _ in range(_STEPS_BETWEEN_CHECKS):
        if variable < 0:
            break
        if states.size[0] + 1 >= len(states.rows) or nodes.size[0] + 1 >= len(nodes.rows):
            break  # for the caller to make room
        if result == _DESCENDING and variable == count:  # a whole plan
            variable = -1 if first_only else count - 1
            result = UNIT
            continue
        if result == _DESCENDING:
            if stack[variable, _FRONTIER_START] >= 0:
                new = states.size[0]
                for column in range(states.rows.shape[1]):
                    states.rows[new, column] = variable if column == 0 else 0
                for bit in range(stack[variable, _FRONTIER_END] - stack[variable, _FRONTIER_START]):
                    cell = frontier[stack[variable, _FRONTIER_START] + bit]
                    covered = partial.cells[cell, CHOICE_MADE] < variable
                    states.rows[new, 1 + bit // _BITS_PER_WORD] |= covered << (bit % _BITS_PER_WORD)
                state = _intern(states)
                stack[variable, _STATE] = state
                if state != new:  # the same remainder has been searched before
                    variable -= 1
                    result = states.rows[state, -1]
                    continue
            stack[variable, _PHASE] = _FORCED
            if partial.choices[variable, VALUE] == OPEN:
                stack[variable, _PHASE] = _TRYING_HIGH
                stack[variable, _TRAIL_DEPTH] = partial.totals[DEPTH]
                if not decide(partial, variable, wide(MADE)):
                    result = EMPTY
                    continue
            variable += 1
            continue

        # On the way back: `result` is the node of all that lies below this variable.
        if stack[variable, _PHASE] == _FORCED:
            was_made = partial.choices[variable, VALUE] == MADE
            low = EMPTY if was_made else result
            high = result if was_made else EMPTY
        else:
            undo(partial, stack[variable, _TRAIL_DEPTH])
            if stack[variable, _PHASE] == _TRYING_HIGH:
                stack[variable, _PHASE] = _TRYING_LOW
                stack[variable, _HIGH_RESULT] = result
                result = EMPTY
                if decide(partial, variable, wide(DROPPED)):
                    variable += 1
                    result = _DESCENDING
                continue
            low = result
            high = stack[variable, _HIGH_RESULT]
        result = low
        if high != EMPTY:
            new = nodes.size[0]
            nodes.rows[new, VARIABLE] = variable
            nodes.rows[new, LOW] = low
            nodes.rows[new, HIGH] = high
            result = _intern(nodes) + TERMINAL_COUNT
        if stack[variable, _FRONTIER_START] >= 0:
            states.rows[stack[variable, _STATE], -1] = result
        variable -= 1
    return variable, result
