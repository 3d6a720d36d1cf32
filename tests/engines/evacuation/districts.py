"""Small made-up districts, and every plan of one by brute force."""

import itertools
import math
import statistics
from dataclasses import dataclass, replace

import numpy as np
from hypothesis import strategies as st

from muster.base.time_limit import TimeLimit
from muster.engines.evacuation.budget import MAX_SECONDS, BuildBudget
from muster.engines.evacuation.diagram import EMPTY
from muster.engines.evacuation.family import PlanFamily
from muster.engines.evacuation.grid import Grid, GridCell, GridShelter
from muster.engines.evacuation.layers import unfold
from muster.engines.evacuation.search import build


def ample_budget(**options):
    """More time than any machine needs, compilation included."""
    return BuildBudget(TimeLimit(MAX_SECONDS), **options)


def draw(picture, *, ratio=100.0, reach=math.inf, capacity=10):
    """Cells of 100 m with ids like "2,0". A number is a population, a letter after it a shelter, "." a gap."""
    cells = []
    shelters = []
    for row, line in enumerate(picture.strip().splitlines()):
        for column, word in enumerate(line.split()):
            if word != ".":
                digits = word.rstrip("ABCDEFGHIJKLMNOP")
                cells.append(GridCell(f"{column},{row}", column, row, int(digits)))
                shelters += [GridShelter(letter, cells[-1].id, capacity) for letter in word[len(digits) :]]
    return Grid(tuple(cells), tuple(shelters), 100.0, reach, ratio)


def open_field(side, shelters_each_way, **options):
    """One person in every cell, and shelters evenly spread."""
    letters = iter("ABCDEFGHIJKLMNOP")
    step = side // shelters_each_way
    rows = []
    for row in range(side):
        words = []
        for column in range(side):
            has_shelter = column % step == row % step == step // 2
            words.append("1" + next(letters) if has_shelter else "1")
        rows.append(" ".join(words))
    return draw("\n".join(rows), **options)


@st.composite
def grids(draw_value):
    generator = np.random.default_rng(draw_value(st.integers(0, 10**6)))
    places = [(x, y) for x in range(4) for y in range(3)]
    places = [places[place] for place in generator.permutation(12)[: generator.integers(10, 13)]]
    cells = tuple(GridCell(f"{x},{y}", x, y, int(generator.integers(0, 9))) for x, y in places)
    shelters = tuple(
        GridShelter(name, cell.id, int(generator.integers(3, 12)))
        for name, cell in zip("ABCD"[: generator.integers(2, 5)], cells, strict=False)
    )
    mean = sum(cell.population for cell in cells) / sum(shelter.capacity for shelter in shelters)
    ratio = round(mean * generator.choice([1.1, 1.4, 2, 9]) + 0.01, 2)
    return Grid(cells, shelters, 100.0, float(generator.choice([200, 300, 1000])), ratio)


def connected(problem):
    """The same problem with the looser shape rule: one support is enough."""
    return replace(problem, choices=replace(problem.choices, needed=np.minimum(problem.choices.needed, 1)))


@dataclass(frozen=True)
class BruteForcePlan:
    owner: dict
    meters: float
    person_meters: float
    worst: float
    deviation: float


def every_plan(grid, *, convex=True):
    """Straight from the rules, with none of the engine's code."""
    cell_at = {(cell.column, cell.row): cell for cell in grid.cells}
    place_of = {cell.id: place for place, cell in cell_at.items()}
    shelter_place = {shelter.id: place_of[shelter.cell_id] for shelter in grid.shelters}

    def meters(place, name):
        return grid.cell_size_meters * math.dist(place, shelter_place[name])

    def in_shape(place, name, owner):
        x, y = place
        shelter_x, shelter_y = shelter_place[name]
        if convex:
            box = itertools.product(
                range(min(x, shelter_x), max(x, shelter_x) + 1),
                range(min(y, shelter_y), max(y, shelter_y) + 1),
            )
            return all(owner.get(inner) == name for inner in box)
        steps = {(x + np.sign(shelter_x - x), y), (x, y + np.sign(shelter_y - y))} - {place}
        return not steps or any(owner.get(inner) == name for inner in steps)

    regions = {}
    for name in shelter_place:
        found = set()
        pending = [frozenset([shelter_place[name]])]
        while pending:
            if (region := pending.pop()) not in found:
                found.add(region)
                for place in cell_at.keys() - region - set(shelter_place.values()):
                    near = meters(place, name) <= grid.max_distance_meters
                    if near and in_shape(place, name, dict.fromkeys(region | {place}, name)):
                        pending.append(region | {place})
        regions[name] = found
    owners = [{}]
    for name in shelter_place:
        owners = [
            owner | dict.fromkeys(region, name)
            for owner in owners
            for region in regions[name]
            if region.isdisjoint(owner)
        ]
    plans = []
    for owner in (owner for owner in owners if len(owner) == len(cell_at)):
        load = dict.fromkeys(shelter_place, 0)
        for place, name in owner.items():
            load[name] += cell_at[place].population
        ratios = [load[shelter.id] / shelter.capacity for shelter in grid.shelters]
        if max(ratios) <= grid.max_load_ratio:
            plans.append(
                BruteForcePlan(
                    owner={cell_at[place].id: name for place, name in owner.items()},
                    meters=sum(meters(place, name) for place, name in owner.items()),
                    person_meters=sum(
                        cell_at[place].population * meters(place, name) for place, name in owner.items()
                    ),
                    worst=max(ratios),
                    deviation=statistics.pstdev(ratios),
                )
            )
    return plans


def family_of(problem):
    diagram = build(problem, ample_budget())
    return None if diagram.root == EMPTY else PlanFamily.under(unfold(diagram), problem)


def listing(family):
    plans = (family.plan_at(rank) for rank in range(family.count if family else 0))
    return as_set(plan.shelter_by_cell(family.problem) for plan in plans)


def as_set(owners):
    return sorted(sorted(owner.items()) for owner in owners)
