"""The order of a diagram's variables, on which its size depends."""

import numpy as np
from scipy.special import entr

from muster.arrays import Indices
from muster.partition.problem import PartitionProblem

_BEAM_WORK = 20_000_000
_WIDEST_BEAM = 64


def order_shelters(problem: PartitionProblem) -> Indices:
    """A sweep that leaves few cells in doubt between the shelters behind it and those ahead.

    Each cell is taken to choose among its shelters at random, favouring the near ones. The entropy of
    "its shelter is behind the sweep", summed over cells, then estimates the logarithm of the diagram's
    width. A beam search minimises the sum of the widths.
    """
    choices, count = problem.choices, len(problem.capacity)
    usable = np.flatnonzero(problem.allowed)
    usable = usable[
        np.bincount(choices.cell[usable], minlength=len(problem.people))[choices.cell[usable]] > 1
    ]
    cell, shelter, meters = choices.cell[usable], choices.shelter[usable], choices.meters[usable]
    chance = 1 / (meters + 0.1 * meters.max(initial=0) + 1e-9) ** 3
    chance /= np.bincount(cell, chance)[cell]
    width = int(np.clip(_BEAM_WORK // (count * (len(usable) + count) + 1), 1, _WIDEST_BEAM))

    beam = [(0.0, list[int](), np.zeros(len(problem.people)))]
    for _ in range(count):
        costs = np.empty((len(beam), count))
        for row, (cost, swept, behind) in enumerate(beam):
            doubt, after = entr(behind) + entr(1 - behind), np.minimum(behind[cell] + chance, 1)
            change = np.bincount(shelter, entr(after) + entr(1 - after) - doubt[cell], count)
            costs[row] = np.logaddexp(cost, doubt.sum() + change)
            costs[row, swept] = np.inf
        following = {}
        for flat in np.argsort(costs, axis=None, kind="stable")[: np.isfinite(costs).sum()].tolist():
            row, chosen = divmod(flat, count)
            swept = [*beam[row][1], chosen]
            if frozenset(swept) not in following:
                gain = np.bincount(cell, chance * (shelter == chosen), len(problem.people))
                following[frozenset(swept)] = (costs[row, chosen], swept, np.minimum(beam[row][2] + gain, 1))
            if len(following) == width:
                break
        beam = list(following.values())
    return np.array(beam[0][1], np.int32)


def order_choices(problem: PartitionProblem, shelters: Indices) -> Indices:
    """The allowed choices, shelter by shelter: first the cells that have no other, then outwards."""
    choices, usable = problem.choices, np.flatnonzero(problem.allowed)
    cell = choices.cell[usable]
    contested = np.bincount(cell)[cell] > 1
    layer = np.argsort(shelters)[choices.shelter[usable]]
    return usable[np.lexsort((choices.meters[usable], contested, layer))].astype(np.int32)
