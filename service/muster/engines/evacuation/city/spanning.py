"""A family that spans the whole trade-off, from everyone at the nearest shelter to even loads.

No one set of open cells could: those two plans differ in half the city. So plans are made at a ladder of
load limits, each with its own prices. Each gets a narrowed family, and the diagram is the union of them all.
"""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from muster.base.arrays import Floats, Indices
from muster.engines.evacuation.budget import BuildBudget
from muster.engines.evacuation.city.bounds import least_walk, least_worst_ratio
from muster.engines.evacuation.city.division import Division, load_limits
from muster.engines.evacuation.city.narrowing import border_choices, narrowed_choices
from muster.engines.evacuation.city.problem import CityProblem
from muster.engines.evacuation.city.solve import solve_at_level
from muster.engines.evacuation.diagram import Diagram
from muster.engines.evacuation.order import order_choices, order_shelters
from muster.engines.evacuation.search import build
from muster.engines.evacuation.union import unite

_WALK_STEP = 1.02  # plans at neighbouring limits differ in mean walk by at most this factor
_LEAST_RATIO_STEP = 1.002
_MOST_LEVELS = 40
_EVENING_LEVELS = 4  # below the least worst load, where only the other sites can still be evened out
_MOST_DOUBLINGS = 5  # so each part has at most 32 arcs in a layer
_LIMIT_PENALTY_METERS = 100_000.0  # one person too many spoils a plan's worst load


@dataclass(frozen=True, eq=False)
class _Anchor:
    """A plan that a part of the family lies around."""

    site: Indices  # by stop
    prices: Floats
    ratio: float  # the limit that it was made for
    person_meters: float


def build_spanning(current: Division, site: Indices, budget: BuildBudget) -> tuple[list[str], Diagram]:
    """The ids of the family's cells, and its diagram.

    Args:
        current: The cells of the plan in force. The family's are these, cut further.
        site: That plan, by stop. The family holds it.
        budget: Past it, the build raises `ExhaustedError`.
    """
    city = current.city
    anchors = _anchors(city, site, budget)
    division = Division.along(city, [anchor.site for anchor in anchors], current.pieces.ids)
    in_force = division.partition(site)
    shaped = replace(division.problem, choices=division.shaped(in_force))
    shelters = order_shelters(replace(shaped, allowed=border_choices(shaped, in_force)))
    prices = least_walk(city, np.maximum(city.room(), in_force.load)).prices
    around = [(in_force, prices, load_limits(in_force))]
    for anchor in anchors:
        plan = division.partition(anchor.site)
        limits = np.maximum(plan.load_ratio, min(anchor.ratio, plan.max_load_ratio))
        around.append((plan, anchor.prices, limits))
    parts = []
    for plan, prices, limits in around:
        problem = replace(division.problem.with_ratio(limits), choices=division.shaped(plan))
        allowed = narrowed_choices(
            replace(problem, allowed=border_choices(problem, plan)),
            plan,
            prices=prices,
            shelters=shelters,
            most_doublings=_MOST_DOUBLINGS,
        )
        parts.append(replace(problem, allowed=allowed))
    in_any = np.any([part.allowed for part in parts], axis=0)
    variables = order_choices(replace(division.problem, allowed=in_any), shelters)
    diagrams = [build(part, budget, shelters, variables) for part in parts]
    return list(division.pieces.ids), unite(division.problem, diagrams, variables)


def _anchors(city: CityProblem, site: Indices, budget: BuildBudget) -> list[_Anchor]:
    """Plans from the least worst load up to the nearest shelters', closest where the walk changes fastest."""

    def at_level(ratio: float, prices: Floats | None = None) -> _Anchor:
        budget.check()
        plan, prices = solve_at_level(city, ratio, prices=prices, penalty_meters=_LIMIT_PENALTY_METERS)
        return _Anchor(plan, prices, ratio, float(city.walks(plan)[city.homes] @ city.people[city.homes]))

    nearest = city.nearest_usable
    ladder = [
        _Anchor(
            site=nearest,
            prices=np.zeros(len(city.capacity)),
            ratio=float(((city.loads(nearest) + city.counted) / city.capacity).max()),
            person_meters=float(city.walks(nearest)[city.homes] @ city.people[city.homes]),
        )
    ]
    if not len(city.homes):
        return ladder
    least = least_worst_ratio(city, site)
    ladder.insert(0, at_level(least))
    while len(ladder) < _MOST_LEVELS:
        steps = [
            tight.person_meters
            / max(loose.person_meters, 1)
            * (loose.ratio > tight.ratio * _LEAST_RATIO_STEP)
            for tight, loose in itertools.pairwise(ladder)
        ]
        widest = int(np.argmax(steps))
        if steps[widest] <= _WALK_STEP:
            break
        tight, loose = ladder[widest : widest + 2]
        ladder.insert(widest + 1, at_level(math.sqrt(tight.ratio * loose.ratio), loose.prices))
    mean = float((city.people.sum() + city.counted.sum()) / city.capacity.sum())
    if mean * _WALK_STEP < least:
        ladder += map(at_level, np.geomspace(0.7 * mean, least, _EVENING_LEVELS, endpoint=False).tolist())
    return ladder
