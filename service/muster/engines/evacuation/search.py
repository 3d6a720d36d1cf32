"""Builds the diagram by a depth-first search, one shelter after another.

Once some shelters have their regions, what remains depends only on which cells they cover. The search
remembers each such remainder's node, and makes a node only on its way back from a plan, so it never
holds a node that the finished diagram lacks.
"""

from typing import NamedTuple, Self

import numpy as np

from muster.arrays import Indices, Longs
from muster.compiled import kernel, wide
from muster.partition.budget import Budget
from muster.partition.diagram import EMPTY, UNIT, Diagram
from muster.partition.order import order_choices, order_shelters
from muster.partition.plan import Plan
from muster.partition.problem import PartitionProblem
from muster.partition.propagation import (
    DEPTH,
    DROPPED,
    MADE,
    OPEN,
    OWNER,
    VALUE,
    Board,
    decide,
    make_board,
    prune,
    undo,
)

_STEPS_BETWEEN_CHECKS = 1_000_000
_DOWN = -1  # in place of a result: the search is descending
_FREE = -1

# Columns of the stack, which has a frame for each variable. At a shelter's first variable, the cells in
# doubt run in `frontier` from _FROM to _TO; elsewhere _FROM is -1.
_PHASE, _MARK, _HIGH, _STATE, _FROM, _TO = range(6)
_FORCED, _TRYING_HIGH, _TRYING_LOW = range(3)


class _Table(NamedTuple):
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


def build(problem: PartitionProblem, budget: Budget, shelters: Indices | None = None) -> Diagram:
    """The diagram of every plan. `shelters` fixes the order of the sweep."""
    pruned = prune(problem, budget)
    if pruned is None:
        return Diagram.empty(problem)
    shelters = order_shelters(pruned) if shelters is None else shelters
    order = order_choices(pruned, shelters)
    board = make_board(pruned, order)
    if board is None:
        return Diagram.empty(problem)
    root, nodes = _run(pruned, order, board, budget, first_only=False)
    return Diagram.over(problem, shelters, order, nodes, root)


def find_plan(problem: PartitionProblem, budget: Budget) -> Plan | None:
    """Any one plan. None proves that there is none."""
    pruned = prune(problem, budget)
    if pruned is None:
        return None
    order = order_choices(pruned, order_shelters(pruned))
    board = make_board(pruned, order)
    if board is None or _run(pruned, order, board, budget, first_only=True)[0] == EMPTY:
        return None
    return Plan.from_choices(problem, order[board.choices[:, VALUE] == MADE])


def _run(
    problem: PartitionProblem, order: Indices, board: Board, budget: Budget, *, first_only: bool
) -> tuple[int, Indices]:
    stack, frontier = _frames(problem, order)
    words = (int((stack[:, _TO] - stack[:, _FROM]).max()) + 30) // 31
    headroom = len(order) + 1  # what the kernel may add between two looks at the tables
    room = 1 << (4 * headroom).bit_length()
    tables = [_Table.of(room, words + 2), _Table.of(room, 4)]
    variable, result = 0, _DOWN
    while True:
        states, nodes = tables
        variable, result = _advance(board, stack, frontier, states, nodes, variable, result, first_only)
        if variable < 0:
            return result, nodes.rows[: nodes.size[0], :3]
        budget.check(states.nbytes + nodes.nbytes, int(nodes.size[0]))
        for place, table in enumerate(tables):
            if table.size[0] + headroom >= len(table.rows):
                budget.check(tables[0].nbytes + tables[1].nbytes + 2 * table.nbytes, int(nodes.size[0]))
                tables[place] = _Table.of(2 * len(table.rows), table.rows.shape[1])
                _copy(table, tables[place])


def _frames(problem: PartitionProblem, order: Indices) -> tuple[Longs, Longs]:
    cell, shelter = problem.choices.cell[order], problem.choices.shelter[order]
    first, last = np.full(len(problem.people), len(order)), np.zeros(len(problem.people), np.int64)
    np.minimum.at(first, cell, np.arange(len(order)))
    np.maximum.at(last, cell, np.arange(len(order)))
    stack = np.full((len(order), 6), -1, np.int64)
    frontier: list[int] = []
    for variable in np.flatnonzero(np.diff(shelter, prepend=-1)):
        stack[variable, _FROM] = len(frontier)
        frontier += np.flatnonzero((first < variable) & (variable <= last)).tolist()
        stack[variable, _TO] = len(frontier)
    return stack, np.array(frontier, np.int64)


@kernel
def _intern(table: _Table) -> int:
    """The number of the key that the caller wrote after the last row. A new key is kept there."""
    rows, slots, size = table
    new, width = size[0], rows.shape[1] - 1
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
def _copy(old: _Table, new: _Table) -> None:
    for row in range(old.size[0]):
        for column in range(old.rows.shape[1]):
            new.rows[row, column] = old.rows[row, column]
        _intern(new)


@kernel
def _advance(
    board: Board,
    stack: Longs,
    frontier: Longs,
    states: _Table,
    nodes: _Table,
    variable: int,
    result: int,
    first_only: bool,
) -> tuple[int, int]:
    """Search on from (variable, result), and return where to go on. At variable -1, result is the root."""
    count = len(stack)
    for _ in range(_STEPS_BETWEEN_CHECKS):
        if variable < 0 or states.size[0] + 1 >= len(states.rows) or nodes.size[0] + 1 >= len(nodes.rows):
            break
        if result == _DOWN and variable == count:
            variable, result = (-1 if first_only else count - 1), UNIT
            continue
        if result == _DOWN:
            if stack[variable, _FROM] >= 0:
                new = states.size[0]
                for column in range(states.rows.shape[1]):
                    states.rows[new, column] = variable if column == 0 else 0
                for bit in range(stack[variable, _TO] - stack[variable, _FROM]):
                    covered = board.cells[frontier[stack[variable, _FROM] + bit], OWNER] < variable
                    states.rows[new, 1 + bit // 31] |= covered << (bit % 31)
                stack[variable, _STATE] = state = _intern(states)
                if state != new:
                    variable, result = variable - 1, states.rows[state, -1]
                    continue
            stack[variable, _PHASE] = _FORCED
            if board.choices[variable, VALUE] == OPEN:
                stack[variable, _PHASE], stack[variable, _MARK] = _TRYING_HIGH, board.totals[DEPTH]
                if not decide(board, variable, wide(MADE)):
                    result = EMPTY
                    continue
            variable += 1
            continue

        if stack[variable, _PHASE] == _FORCED:
            low, high = (EMPTY, result) if board.choices[variable, VALUE] == MADE else (result, EMPTY)
        else:
            undo(board, stack[variable, _MARK])
            if stack[variable, _PHASE] == _TRYING_HIGH:
                stack[variable, _PHASE], stack[variable, _HIGH], result = _TRYING_LOW, result, EMPTY
                if decide(board, variable, wide(DROPPED)):
                    variable, result = variable + 1, _DOWN
                continue
            low, high = result, stack[variable, _HIGH]
        result = low
        if high != EMPTY:
            new = nodes.size[0]
            nodes.rows[new, 0], nodes.rows[new, 1], nodes.rows[new, 2] = variable, low, high
            result = _intern(nodes) + 2
        if stack[variable, _FROM] >= 0:
            states.rows[stack[variable, _STATE], -1] = result
        variable -= 1
    return variable, result
