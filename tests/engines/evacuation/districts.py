"""Small made-up districts, and every plan of one by brute force."""

import itertools
import math
import statistics
from dataclasses import dataclass, replace

import numpy as np
from hypothesis import strategies as st

from muster.partition.budget import Budget
from muster.partition.diagram import EMPTY
from muster.partition.family import Family
from muster.partition.grid import Cell, Grid, Shelter
from muster.partition.layers import unfold
from muster.partition.search import build


def draw(picture, *, ratio=100.0, reach=math.inf, capacity=10):
    """Cells of 100 m with ids like "2,0". A number is a population, a letter after it a shelter, "." a gap."""
    cells, shelters = [], []
    for row, line in enumerate(picture.strip().splitlines()):
        for column, word in enumerate(line.split()):
            if word != ".":
                digits = word.rstrip("ABCDEFGHIJKLMNOP")
                cells.append(Cell(f"{column},{row}", column, row, int(digits)))
                shelters += [Shelter(letter, cells[-1].id, capacity) for letter in word[len(digits) :]]
    return Grid(tuple(cells), tuple(shelters), 100.0, reach, ratio)


def open_field(side, shelters_each_way, **options):
    """One person in every cell, and shelters evenly spread."""
    letters, step = iter("ABCDEFGHIJKLMNOP"), side // shelters_each_way
    rows = (
        " ".join("1" + (next(letters) if x % step == y % step == step // 2 else "") for x in range(side))
        for y in range(side)
    )
    return draw("\n".join(rows), **options)


@st.composite
def grids(draw_value):
    generator = np.random.default_rng(draw_value(st.integers(0, 10**6)))
    places = [(x, y) for x in range(4) for y in range(3)]
    places = [places[place] for place in generator.permutation(12)[: generator.integers(10, 13)]]
    cells = tuple(Cell(f"{x},{y}", x, y, int(generator.integers(0, 9))) for x, y in places)
    shelters = tuple(
        Shelter(name, cell.id, int(generator.integers(3, 12)))
        for name, cell in zip("ABCD"[: generator.integers(2, 5)], cells, strict=False)
    )
    mean = sum(cell.population for cell in cells) / sum(shelter.capacity for shelter in shelters)
    ratio = round(mean * generator.choice([1.1, 1.4, 2, 9]) + 0.01, 2)
    return Grid(cells, shelters, 100.0, float(generator.choice([200, 300, 1000])), ratio)


def connected(problem):
    """The same problem with the looser shape rule: one support is enough."""
    return replace(problem, choices=replace(problem.choices, needed=np.minimum(problem.choices.needed, 1)))


@dataclass(frozen=True)
class Listed:
    owner: dict
    meters: float
    person_meters: float
    worst: float
    deviation: float


def every_plan(grid, *, convex=True):
    """Straight from the rules, with none of the engine's code."""
    at = {(cell.column, cell.row): cell for cell in grid.cells}
    home = {s.id: next(place for place in at if at[place].id == s.cell_id) for s in grid.shelters}

    def meters(place, name):
        return grid.cell_size_meters * math.dist(place, home[name])

    def in_shape(place, name, owner):
        (x, y), (hx, hy) = place, home[name]
        if convex:
            box = itertools.product(range(min(x, hx), max(x, hx) + 1), range(min(y, hy), max(y, hy) + 1))
            return all(owner.get(inner) == name for inner in box)
        steps = {(x + np.sign(hx - x), y), (x, y + np.sign(hy - y))} - {place}
        return not steps or any(owner.get(inner) == name for inner in steps)

    regions = {}
    for name in home:
        found, pending = set(), [frozenset([home[name]])]
        while pending:
            if (region := pending.pop()) not in found:
                found.add(region)
                for place in at.keys() - region - set(home.values()):
                    near = meters(place, name) <= grid.max_distance_meters
                    if near and in_shape(place, name, dict.fromkeys(region | {place}, name)):
                        pending.append(region | {place})
        regions[name] = found
    owners = [{}]
    for name in home:
        owners = [o | dict.fromkeys(r, name) for o in owners for r in regions[name] if r.isdisjoint(o)]
    plans = []
    for owner in (owner for owner in owners if len(owner) == len(at)):
        ratios = [sum(at[p].population for p in at if owner[p] == s.id) / s.capacity for s in grid.shelters]
        if max(ratios) <= grid.max_load_ratio:
            plans.append(
                Listed(
                    {at[place].id: name for place, name in owner.items()},
                    sum(meters(*pair) for pair in owner.items()),
                    sum(at[place].population * meters(place, name) for place, name in owner.items()),
                    max(ratios),
                    statistics.pstdev(ratios),
                )
            )
    return plans


def family_of(problem):
    diagram = build(problem, Budget())
    return None if diagram.root == EMPTY else Family.under(unfold(diagram), problem)


def listing(family):
    plans = (family.plan_at(rank) for rank in range(family.count if family else 0))
    return as_set(plan.shelter_by_cell(family.problem) for plan in plans)


def as_set(owners):
    return sorted(sorted(owner.items()) for owner in owners)
