"""The paper's problem: square cells, straight-line distances and convex regions.

Takizawa et al., "Enumeration of Region Partitioning for Evacuation Planning Based on ZDD".
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from muster.base.arrays import Floats, Longs
from muster.base.errors import InputError
from muster.engines.evacuation.plan import Partition
from muster.engines.evacuation.problem import MAX_PEOPLE, NONE, Choices, PartitionProblem

MAX_CELLS = 10_000
MAX_SHELTERS = 500
MAX_CHOICES = 200_000
MAX_CELL_METERS = 1e6


@dataclass(frozen=True)
class GridCell:
    id: str
    column: int
    row: int
    population: int


@dataclass(frozen=True)
class GridShelter:
    id: str
    cell_id: str
    capacity: int


@dataclass(frozen=True)
class Grid:
    """A district. Its problem numbers cells and shelters in the order of their ids."""

    cells: tuple[GridCell, ...]
    shelters: tuple[GridShelter, ...]
    cell_size_meters: float
    max_distance_meters: float
    max_load_ratio: float

    def __post_init__(self) -> None:
        if not 0 < self.cell_size_meters <= MAX_CELL_METERS:
            raise InputError(f"Must be above 0 and at most {MAX_CELL_METERS:,.0f}.", "cell_size_meters")
        if not self.max_distance_meters >= 0:
            raise InputError("Must be 0 or more.", "max_distance_meters")
        if not 0 < self.max_load_ratio < math.inf:
            raise InputError("Must be a number above 0. For 150%, give 1.5.", "max_load_ratio")
        _check_ids([cell.id for cell in self.cells], "cells", MAX_CELLS)
        _check_ids([shelter.id for shelter in self.shelters], "shelters", MAX_SHELTERS)
        seen: dict[tuple[int, int], str] = {}
        for place, cell in enumerate(self.cells):
            if cell.population < 0:
                raise InputError(f"{cell.id!r} has fewer than 0 people.", f"cells[{place}].population")
            other = seen.setdefault((cell.column, cell.row), cell.id)
            if other != cell.id:
                raise InputError(f"{cell.id!r} has the column and row of {other!r}.", f"cells[{place}]")
        if sum(cell.population for cell in self.cells) > MAX_PEOPLE:
            raise InputError(f"The populations add up to more than {MAX_PEOPLE:,}.", "cells")
        cell_ids = set(seen.values())
        for place, shelter in enumerate(self.shelters):
            if shelter.cell_id not in cell_ids:
                message = f"{shelter.id!r} stands in {shelter.cell_id!r}, which is not among the cells."
                raise InputError(message, f"shelters[{place}].cell_id")
            if shelter.capacity <= 0:
                raise InputError(f"{shelter.id!r} needs a capacity above 0.", f"shelters[{place}].capacity")

    @cached_property
    def places(self) -> Longs:
        """Rows of (column, row), by cell number."""
        return np.array([(cell.column, cell.row) for cell in self._sorted_cells], np.int64)

    @cached_property
    def shelter_cells(self) -> Longs:
        """The cell in which each shelter stands."""
        return np.array([self._cell_numbers[shelter.cell_id] for shelter in self._sorted_shelters])

    @cached_property
    def problem(self) -> PartitionProblem:
        meters = np.where(self._meters <= self.max_distance_meters, self._meters, np.inf)
        for owner, home in enumerate(self.shelter_cells):
            meters[home, np.arange(len(self.shelter_cells)) != owner] = np.inf
        count = int(np.isfinite(meters).sum())
        if count > MAX_CHOICES:
            message = f"{count:,} pairs of a cell and a shelter lie within it; the limit is {MAX_CHOICES:,}."
            raise InputError(message, "max_distance_meters")
        # A region holds the whole rectangle to its shelter exactly when each of its cells has, in the
        # region, its neighbour towards the shelter along each axis on which the two differ.
        towards = -np.sign(self._offsets)
        cell, shelter, axis = np.nonzero(towards * np.isfinite(meters)[:, :, None])
        neighbour_places = self.places[cell]
        neighbour_places[np.arange(len(cell)), axis] += towards[cell, shelter, axis]
        cell_at = {tuple(place): number for number, place in enumerate(self.places.tolist())}
        neighbour = np.array(
            [cell_at.get(tuple(place), NONE) for place in neighbour_places.tolist()], np.int64
        )
        steps = np.column_stack((cell, neighbour, shelter))[neighbour != NONE]
        needed = np.count_nonzero(towards, axis=2).astype(np.int32)
        choices = Choices.from_tables(meters, needed, steps)
        return PartitionProblem(
            cell_numbers=self._cell_numbers,
            shelter_numbers={shelter.id: number for number, shelter in enumerate(self._sorted_shelters)},
            people=np.array([cell.population for cell in self._sorted_cells], np.int64),
            capacity=np.array([shelter.capacity for shelter in self._sorted_shelters], np.int64),
            max_ratio=np.full(len(self.shelters), float(self.max_load_ratio)),
            choices=choices,
            allowed=np.ones(len(choices), np.bool_),
        )

    def nearest_plan(self, problem: PartitionProblem) -> Partition:
        """Everyone to the nearest shelter, whatever the rules say. The first id wins a tie."""
        return Partition.of(problem, self._meters.argmin(axis=1).astype(np.int32), self._meters.min(axis=1))

    @cached_property
    def _sorted_cells(self) -> list[GridCell]:
        return sorted(self.cells, key=lambda cell: cell.id)

    @cached_property
    def _sorted_shelters(self) -> list[GridShelter]:
        return sorted(self.shelters, key=lambda shelter: shelter.id)

    @cached_property
    def _cell_numbers(self) -> dict[str, int]:
        return {cell.id: number for number, cell in enumerate(self._sorted_cells)}

    @property
    def _offsets(self) -> Longs:
        return self.places[:, None] - self.places[self.shelter_cells]

    @cached_property
    def _meters(self) -> Floats:
        meters: Floats = self.cell_size_meters * np.sqrt(np.square(self._offsets, dtype=float).sum(axis=2))
        return meters


def _check_ids(ids: Sequence[str], path: str, most: int) -> None:
    if not 1 <= len(ids) <= most:
        raise InputError(f"Give from 1 to {most:,}, not {len(ids):,}.", path)
    seen = set()
    for place, name in enumerate(ids):
        if not name:
            raise InputError("An id is required.", f"{path}[{place}].id")
        if name in seen:
            raise InputError(f"{name!r} is listed twice.", f"{path}[{place}].id")
        seen.add(name)
