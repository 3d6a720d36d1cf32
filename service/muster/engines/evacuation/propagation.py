"""What follows from making or dropping a choice, and how to take it back."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from muster.base.arrays import Indices, Longs
from muster.base.kernels import kernel
from muster.engines.evacuation.budget import BuildBudget
from muster.engines.evacuation.problem import PartitionProblem

OPEN = 0
MADE = 1
DROPPED = 2

# Columns of `PartialPlan.choices`.
VALUE = 0  # OPEN, MADE or DROPPED
CELL = 1
SHELTER = 2
PEOPLE = 3
SPARE = 4  # its supports that are not dropped, less those that it needs
# Each of three lists of choices runs in `PartialPlan.lists` from its column to the next.
RIVALS = 5  # all the choices of the same cell
SUPPORTS = 6
DEPENDANTS = 7  # the choices that it supports
END = 8

# Columns of `PartialPlan.cells`.
CHOICES_LEFT = 0  # not dropped
CHOICE_MADE = 1  # or the number of choices, while none is made

# Columns of `PartialPlan.shelters`.
LIMIT = 0
LOAD = 1  # the people of the choices made
POSSIBLE_LOAD = 2  # the people of the choices not dropped
FIRST_CHOICE = 3
LAST_CHOICE = 4
MOST_PEOPLE = 5  # of any one choice

# Places in `PartialPlan.totals`.
DEPTH = 0  # of the trail
SLACK = 1  # the sum over shelters of min(limit, possible load), less all the people


class PartialPlan(NamedTuple):
    """Each choice is open, made or dropped. Choices are renumbered so that each shelter's lie together."""

    choices: Longs
    cells: Longs
    shelters: Longs
    lists: Longs
    trail: Longs  # the choices decided so far, oldest first
    totals: Longs


def start_partial_plan(problem: PartitionProblem, order: Indices) -> PartialPlan | None:
    """A partial plan over the choices in `order`, with all that is forced decided. None if that fails."""
    cell = problem.choices.cell[order]
    count = len(order)
    left = np.bincount(cell, minlength=len(problem.people))
    shelters = _shelter_table(problem, order)
    slack = np.minimum(shelters[:, LIMIT], shelters[:, POSSIBLE_LOAD]).sum() - problem.people.sum()
    if slack < 0 or not left.all():
        return None
    choices, lists = _choice_table(problem, order)
    partial = PartialPlan(
        choices=choices,
        cells=np.column_stack((left, np.full(len(left), count))).astype(np.int64),
        shelters=shelters,
        lists=lists,
        trail=np.zeros(count, np.int64),
        totals=np.array([0, slack], np.int64),
    )
    unsupported = choices[:, SPARE] < 0
    only_choice = left[cell] == 1
    for value, forced in ((DROPPED, unsupported), (MADE, only_choice)):
        for choice in np.flatnonzero(forced).tolist():
            if not decide(partial, choice, value):
                return None
    return partial


def _choice_table(problem: PartitionProblem, order: Indices) -> tuple[Longs, Longs]:
    """`PartialPlan.choices` with every choice open, and the `PartialPlan.lists` that it points into."""
    cell = problem.choices.cell[order]
    supports = problem.choices.supports[order][:, order]
    dependants = supports.T.tocsr()
    in_cell = csr_array((np.ones(len(order), np.int32), (np.arange(len(order)), cell)))
    stacked = vstack((in_cell @ in_cell.T, supports, dependants), format="csr")
    lists = stacked[np.arange(3 * len(order)).reshape(3, -1).T.ravel()]  # each choice's three rows together
    lists.sort_indices()
    starts = lists.indptr

    choices = np.empty((len(order), END + 1), np.int64)
    choices[:, VALUE] = OPEN
    choices[:, CELL] = cell
    choices[:, SHELTER] = problem.choices.shelter[order]
    choices[:, PEOPLE] = problem.people[cell]
    choices[:, SPARE] = np.diff(supports.indptr) - problem.choices.needed[order]
    choices[:, RIVALS:END] = starts[:-1].reshape(len(order), 3)
    choices[:, END] = starts[3::3]
    return choices, lists.indices.astype(np.int64)


def _shelter_table(problem: PartitionProblem, order: Indices) -> Longs:
    shelter = problem.choices.shelter[order]
    people = problem.people[problem.choices.cell[order]]
    count = len(order)
    shelters = np.zeros((len(problem.capacity), MOST_PEOPLE + 1), np.int64)
    shelters[:, LIMIT] = problem.limit
    shelters[:, FIRST_CHOICE] = count
    np.add.at(shelters[:, POSSIBLE_LOAD], shelter, people)
    np.minimum.at(shelters[:, FIRST_CHOICE], shelter, np.arange(count))
    np.maximum.at(shelters[:, LAST_CHOICE], shelter, np.arange(count))
    np.maximum.at(shelters[:, MOST_PEOPLE], shelter, people)
    return shelters


def prune(problem: PartitionProblem, budget: BuildBudget) -> PartitionProblem | None:
    """The same plans with fewer allowed choices. None when that shows that there is no plan."""
    order = np.flatnonzero(problem.allowed).astype(np.int32)
    order = order[np.argsort(problem.choices.shelter[order], kind="stable")]
    partial = start_partial_plan(problem, order)
    if partial is None:
        return None
    before = -1
    while before != partial.totals[DEPTH]:
        before = partial.totals[DEPTH]
        for choice in np.flatnonzero(partial.choices[:, VALUE] == OPEN).tolist():
            budget.check()
            depth = int(partial.totals[DEPTH])
            possible = decide(partial, choice, MADE)
            undo(partial, depth)
            if not possible and not decide(partial, choice, DROPPED):
                return None
    allowed = problem.allowed.copy()
    allowed[order[partial.choices[:, VALUE] == DROPPED]] = False
    return replace(problem, allowed=allowed)


@kernel
def decide(partial: PartialPlan, choice: int, value: int) -> bool:
    """Make or drop a choice, with all that follows. After False, the caller must `undo`."""
    choices, cells, shelters, lists, trail, totals = partial
    if choices[choice, VALUE] != OPEN:
        return bool(choices[choice, VALUE] == value)
    applied = totals[DEPTH]
    choices[choice, VALUE] = value
    trail[applied] = choice
    queued = applied + 1
    consistent = True
    while consistent and applied < queued:
        decided = trail[applied]
        applied += 1
        cell = choices[decided, CELL]
        shelter = choices[decided, SHELTER]
        people = choices[decided, PEOPLE]
        if choices[decided, VALUE] == MADE:
            cells[cell, CHOICE_MADE] = decided
            shelters[shelter, LOAD] += people
            room = shelters[shelter, LIMIT] - shelters[shelter, LOAD]
            consistent = room >= 0
            # The cell can go nowhere else.
            for place in range(choices[decided, RIVALS], choices[decided, SUPPORTS]):
                other = lists[place]
                if choices[other, VALUE] == OPEN:
                    choices[other, VALUE] = DROPPED
                    trail[queued] = other
                    queued += 1
                elif choices[other, VALUE] == MADE and other != decided:
                    consistent = False
            if choices[decided, SPARE] == 0:  # it needs every support that is left
                for place in range(choices[decided, SUPPORTS], choices[decided, DEPENDANTS]):
                    other = lists[place]
                    if choices[other, VALUE] == OPEN:
                        choices[other, VALUE] = MADE
                        trail[queued] = other
                        queued += 1
            if consistent and room < shelters[shelter, MOST_PEOPLE]:  # some cells may no longer fit
                for other in range(shelters[shelter, FIRST_CHOICE], shelters[shelter, LAST_CHOICE] + 1):
                    if choices[other, VALUE] == OPEN and choices[other, PEOPLE] > room:
                        choices[other, VALUE] = DROPPED
                        trail[queued] = other
                        queued += 1
        else:
            cells[cell, CHOICES_LEFT] -= 1
            shelters[shelter, POSSIBLE_LOAD] -= people
            totals[SLACK] -= min(people, max(0, shelters[shelter, LIMIT] - shelters[shelter, POSSIBLE_LOAD]))
            consistent = cells[cell, CHOICES_LEFT] > 0 and totals[SLACK] >= 0
            if cells[cell, CHOICES_LEFT] == 1:  # the cell must take its last choice
                for place in range(choices[decided, RIVALS], choices[decided, SUPPORTS]):
                    other = lists[place]
                    if choices[other, VALUE] == OPEN:
                        choices[other, VALUE] = MADE
                        trail[queued] = other
                        queued += 1
            # What it supported may no longer have supports enough.
            for place in range(choices[decided, DEPENDANTS], choices[decided, END]):
                other = lists[place]
                choices[other, SPARE] -= 1
                if choices[other, SPARE] < 0 and choices[other, VALUE] == OPEN:
                    choices[other, VALUE] = DROPPED
                    trail[queued] = other
                    queued += 1
                elif choices[other, SPARE] < 0 and choices[other, VALUE] == MADE:
                    consistent = False
    for place in range(applied, queued):  # queued but never counted, so `undo` must not see them
        choices[trail[place], VALUE] = OPEN
    totals[DEPTH] = applied
    return consistent


@kernel
def undo(partial: PartialPlan, depth: int) -> None:
    """Reopen every choice decided since the trail had this depth."""
    choices, cells, shelters, lists, trail, totals = partial
    for step in range(depth, totals[DEPTH]):
        decided = trail[step]
        cell = choices[decided, CELL]
        shelter = choices[decided, SHELTER]
        people = choices[decided, PEOPLE]
        if choices[decided, VALUE] == MADE:
            cells[cell, CHOICE_MADE] = len(choices)
            shelters[shelter, LOAD] -= people
        else:
            cells[cell, CHOICES_LEFT] += 1
            totals[SLACK] += min(people, max(0, shelters[shelter, LIMIT] - shelters[shelter, POSSIBLE_LOAD]))
            shelters[shelter, POSSIBLE_LOAD] += people
            for place in range(choices[decided, DEPENDANTS], choices[decided, END]):
                choices[lists[place], SPARE] += 1
        choices[decided, VALUE] = OPEN
    totals[DEPTH] = depth
