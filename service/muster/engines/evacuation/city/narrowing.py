"""A family of a size that is known beforehand, around a strong plan."""

import math
from dataclasses import replace

import numpy as np

from muster.arrays import Flags, Indices
from muster.partition.budget import Budget
from muster.partition.city.strong import next_door
from muster.partition.diagram import Diagram
from muster.partition.order import order_shelters
from muster.partition.plan import Plan
from muster.partition.problem import PartitionProblem
from muster.partition.search import build

# The detour that is worth as much as keeping a cell in doubt across one more layer.
_METERS_PER_LAYER = 50.0
_MOST_IN_DOUBT = 10  # cells at one shelter, which then has at most 1,024 regions


def build_around(problem: PartitionProblem, plan: Plan, most_arcs: int, budget: Budget) -> Diagram:
    """The whole family if it is sure to be small enough, else that of `narrowed` choices."""
    if is_small(problem, most_arcs):
        return build(problem, budget)
    border = replace(problem, allowed=next_door(problem, plan))
    shelters, bits = order_shelters(border), math.log2(max(most_arcs / len(problem.capacity), 2))
    return build(replace(problem, allowed=narrowed(border, plan, shelters, bits)), budget, shelters)


def is_small(problem: PartitionProblem, most_arcs: int) -> bool:
    """Whether the whole family would fit even if every combination of choices were a plan."""
    options = np.bincount(problem.choices.cell[problem.allowed])
    return bool(np.log2(options).sum() <= math.log2(most_arcs / len(problem.capacity)))


def narrowed(problem: PartitionProblem, plan: Plan, shelters: Indices, bits: float) -> Flags:
    """The plan's choices, and a second shelter for as many populated cells as fit, least detour first.

    A cell with two shelters at most doubles the arcs of the layers from one to the other. No layer is
    doubled more than `bits` times.
    """
    choices, layer = problem.choices, np.argsort(shelters)
    made = plan.choices(problem)
    allowed = np.zeros(len(choices), np.bool_)
    allowed[made] = True
    people = problem.people[choices.cell]
    others = np.flatnonzero(
        problem.allowed & ~allowed & (people > 0) & (people <= problem.limit[choices.shelter])
    )
    cell = choices.cell[others]
    first, last = np.sort([layer[choices.shelter[others]], layer[plan.shelter[cell]]], axis=0)
    detour = choices.meters[others] - plan.meters[cell] + _METERS_PER_LAYER * (last - first)
    # A move into a full shelter needs another move out, and one that cuts off a neighbour needs it to follow.
    spare = np.asarray(choices.supports[made][:, made].sum(axis=1)) - choices.needed[made]
    relied_on = np.asarray(choices.supports[made[spare == 0]][:, made].sum(axis=0))[cell] > 0
    full = (plan.load - problem.limit)[choices.shelter[others]] + people[others] > 0
    doublings, touching, in_doubt = np.zeros(len(layer)), np.zeros(len(layer)), set()
    for place in np.lexsort((detour, full, relied_on)).tolist():
        layers = slice(first[place], last[place] + 1)
        ends = [first[place], last[place]]
        fits = doublings[layers].max() + 1 <= bits and touching[ends].max() < _MOST_IN_DOUBT
        if fits and cell[place] not in in_doubt:
            doublings[layers] += 1
            touching[ends] += 1
            in_doubt.add(cell[place])
            allowed[others[place]] = True
    return allowed
