"""The order of a diagram's variables, on which its size depends."""

from typing import NamedTuple

import numpy as np
from scipy.special import entr

from muster.base.arrays import Floats, Indices
from muster.engines.evacuation.problem import PartitionProblem

_BEAM_WORK = 20_000_000
_WIDEST_BEAM = 64


class _Sweep(NamedTuple):
    """The beginning of an order."""

    log_cost: float  # the logarithm of the sum of its estimated widths
    shelters: list[int]
    behind: Floats  # by cell, the chance that its shelter is among these


def order_shelters(problem: PartitionProblem) -> Indices:
    """A sweep that leaves few cells in doubt between the shelters behind it and those ahead.

    Each cell is taken to choose among its shelters at random, favouring the near ones. The entropy of
    "its shelter is behind the sweep", summed over cells, then estimates the logarithm of the diagram's
    width. A beam search minimises the sum of the widths.
    """
    choices = problem.choices
    shelter_count = len(problem.capacity)
    usable = np.flatnonzero(problem.allowed)
    options = np.bincount(choices.cell[usable], minlength=len(problem.people))
    usable = usable[options[choices.cell[usable]] > 1]
    cell = choices.cell[usable]
    shelter = choices.shelter[usable]
    meters = choices.meters[usable]
    chance = 1 / (meters + 0.1 * meters.max(initial=0) + 1e-9) ** 3
    chance /= np.bincount(cell, chance)[cell]
    beam_width = int(
        np.clip(_BEAM_WORK // (shelter_count * (len(usable) + shelter_count) + 1), 1, _WIDEST_BEAM)
    )

    beam = [_Sweep(0.0, [], np.zeros(len(problem.people)))]
    for _ in range(shelter_count):
        costs = np.empty((len(beam), shelter_count))  # of each sweep, with each shelter next
        for row, sweep in enumerate(beam):
            doubt = entr(sweep.behind) + entr(1 - sweep.behind)
            after = np.minimum(sweep.behind[cell] + chance, 1)
            change = np.bincount(shelter, entr(after) + entr(1 - after) - doubt[cell], shelter_count)
            costs[row] = np.logaddexp(sweep.log_cost, doubt.sum() + change)
            costs[row, sweep.shelters] = np.inf
        following = {}
        cheapest_first = np.argsort(costs, axis=None, kind="stable")[: np.isfinite(costs).sum()]
        for flat_index in cheapest_first.tolist():
            row, chosen = divmod(flat_index, shelter_count)
            swept = [*beam[row].shelters, chosen]
            if frozenset(swept) not in following:
                gain = np.bincount(cell, chance * (shelter == chosen), len(problem.people))
                behind = np.minimum(beam[row].behind + gain, 1)
                following[frozenset(swept)] = _Sweep(costs[row, chosen], swept, behind)
            if len(following) == beam_width:
                break
        beam = list(following.values())
    return np.array(beam[0].shelters, np.int32)


def order_choices(problem: PartitionProblem, shelters: Indices) -> Indices:
    """The allowed choices, shelter by shelter: first the cells that have no other, then outwards."""
    choices = problem.choices
    usable = np.flatnonzero(problem.allowed)
    cell = choices.cell[usable]
    contested = np.bincount(cell)[cell] > 1
    layer = np.argsort(shelters)[choices.shelter[usable]]
    return usable[np.lexsort((choices.meters[usable], contested, layer))].astype(np.int32)
