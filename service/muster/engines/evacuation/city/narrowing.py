"""A family of a size that is known beforehand, around one good plan."""

import math
from dataclasses import replace

import numpy as np

from muster.base.arrays import Flags, Floats, Indices
from muster.engines.evacuation.budget import BuildBudget
from muster.engines.evacuation.city.bounds import least_walk
from muster.engines.evacuation.city.division import Division, load_limits
from muster.engines.evacuation.diagram import Diagram
from muster.engines.evacuation.order import order_shelters
from muster.engines.evacuation.plan import Partition
from muster.engines.evacuation.problem import PartitionProblem
from muster.engines.evacuation.search import build

# The reduced cost that is worth as much as keeping a cell in doubt across one more layer.
_METERS_PER_LAYER = 50.0
_MOST_IN_DOUBT = 10  # cells at one shelter, which then has at most 1,024 regions


def build_around(division: Division, plan: Partition, most_arcs: int, budget: BuildBudget) -> Diagram:
    """Plans within a plan's `load_limits`: all if they are sure to be few, else those of `narrowed_choices`.

    Args:
        division: The cells.
        plan: The family always holds it.
        most_arcs: The most arcs that the unfolded diagram may have.
        budget: Past it, the build raises `ExhaustedError`.
    """
    problem = replace(division.problem.with_ratio(load_limits(plan)), choices=division.shaped(plan))
    # To move people into an overfull site from one that has room is never a good fit.
    overfull = plan.load_ratio > 1
    choices = problem.choices
    problem = replace(problem, allowed=overfull[plan.shelter[choices.cell]] | ~overfull[choices.shelter])
    options = np.bincount(choices.cell[problem.allowed])
    most_doublings = math.log2(max(most_arcs / len(problem.capacity), 2))
    if np.log2(options).sum() <= most_doublings:
        return build(problem, budget)
    prices = least_walk(division.city, np.maximum(division.city.room(), plan.load)).prices
    border = replace(problem, allowed=border_choices(problem, plan))
    shelters = order_shelters(border)
    allowed = narrowed_choices(border, plan, prices=prices, shelters=shelters, most_doublings=most_doublings)
    return build(replace(problem, allowed=allowed), budget, shelters)


def border_choices(problem: PartitionProblem, plan: Partition) -> Flags:
    """The plan's choices, and those that would move a cell into a neighbouring zone."""
    made = np.zeros(len(problem.choices), np.bool_)
    made[plan.choices(problem)] = True
    return problem.allowed & problem.choices.supported(made)


def narrowed_choices(
    problem: PartitionProblem, plan: Partition, *, prices: Floats, shelters: Indices, most_doublings: float
) -> Flags:
    """The plan's choices, and a second shelter for as many populated cells as fit, least reduced cost first.

    A choice's reduced cost is its walk plus its shelter's price, less the same for the plan's choice. A cell
    with two shelters at most doubles the arcs of the layers from one to the other. No layer is doubled more
    than `most_doublings` times.

    Args:
        problem: Its allowed choices are those on offer.
        plan: The plan to keep.
        prices: By shelter, in metres.
        shelters: The order of the diagram's layers.
        most_doublings: The logarithm, to base 2, of the most arcs in a layer.
    """
    choices = problem.choices
    layer = np.argsort(shelters)
    made = plan.choices(problem)
    allowed = np.zeros(len(choices), np.bool_)
    allowed[made] = True
    people = problem.people[choices.cell]
    movable = (people > 0) & (people <= problem.limit[choices.shelter])
    others = np.flatnonzero(problem.allowed & ~allowed & movable)
    cell = choices.cell[others]
    first, last = np.sort([layer[choices.shelter[others]], layer[plan.shelter[cell]]], axis=0)
    priced = choices.meters + prices[choices.shelter]
    rank = priced[others] - priced[made[cell]] + _METERS_PER_LAYER * (last - first)
    # A move into a full shelter needs another move out, and one that cuts off a neighbour needs it to follow.
    spare = np.asarray(choices.supports[made][:, made].sum(axis=1)) - choices.needed[made]
    relied_on = np.asarray(choices.supports[made[spare == 0]][:, made].sum(axis=0))[cell] > 0
    full = (plan.load - problem.limit)[choices.shelter[others]] + people[others] > 0
    doublings = np.zeros(len(layer))
    touching = np.zeros(len(layer))
    in_doubt = set()
    for place in np.lexsort((rank, full, relied_on)).tolist():
        layers = slice(first[place], last[place] + 1)
        ends = [first[place], last[place]]
        fits = doublings[layers].max() + 1 <= most_doublings and touching[ends].max() < _MOST_IN_DOUBT
        if fits and cell[place] not in in_doubt:
            doublings[layers] += 1
            touching[ends] += 1
            in_doubt.add(cell[place])
            allowed[others[place]] = True
    return allowed
