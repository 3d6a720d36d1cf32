"""Which cell may go to which shelter, and on what conditions."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from muster.base.arrays import Flags, Floats, Indices, Longs
from muster.base.errors import InputError

NONE = -1
MAX_PEOPLE = 2**31 - 1


@dataclass(frozen=True, eq=False)
class Choices:
    """The pairs (cell, shelter) that a plan may use, and the rule that gives regions their shape.

    A plan that makes choice i must also make `needed[i]` of the choices in row i of `supports`. These
    are choices of the same shelter for neighbouring cells nearer to it. Needing all of them makes a
    region convex, and needing one keeps it connected.
    """

    cell: Indices
    shelter: Indices
    meters: Floats
    supports: "csr_array[np.int32]"
    needed: Indices
    index: Indices  # the choice at [cell, shelter], or NONE

    @classmethod
    def from_tables(cls, meters: Floats, needed: Indices, steps: Longs) -> Self:
        """From tables by [cell, shelter].

        Args:
            meters: The distance. An infinite one means no choice.
            needed: How many supports the choice needs.
            steps: Distinct rows of (cell, supporting cell, shelter).
        """
        cell, shelter = (axis.astype(np.int32) for axis in np.nonzero(np.isfinite(meters)))
        index = np.full(meters.shape, NONE, np.int32)
        index[cell, shelter] = np.arange(len(cell))
        step_cell, step_support, step_shelter = steps.T
        outer = index[step_cell, step_shelter]
        inner = index[step_support, step_shelter]
        both = (outer != NONE) & (inner != NONE)
        ones = np.ones(int(both.sum()), np.int32)
        supports = csr_array((ones, (outer[both], inner[both])), shape=(len(cell), len(cell)))
        return cls(
            cell=cell,
            shelter=shelter,
            meters=meters[cell, shelter],
            supports=supports,
            needed=needed[cell, shelter],
            index=index,
        )

    def supported(self, present: Flags) -> Flags:
        """By choice, whether enough of its supports are among these choices."""
        counts: Indices = self.supports.dot(present.astype(np.int32))
        return counts >= self.needed

    def without_unsupported(self, present: Flags) -> Flags:
        """The most of these choices that can be kept with every one supported."""
        while (unsupported := present & ~self.supported(present)).any():
            present = present & ~unsupported
        return present

    def __len__(self) -> int:
        return len(self.cell)


@dataclass(frozen=True)
class PlanRestrictions:
    """Conditions that narrow a problem. Pairs are (cell id, shelter id)."""

    pins: tuple[tuple[str, str], ...] = ()
    forbids: tuple[tuple[str, str], ...] = ()
    capacities: Mapping[str, int] = field(default_factory=dict)
    max_distance_meters: float | None = None
    max_load_ratio: float | None = None


@dataclass(frozen=True, eq=False)
class PartitionProblem:
    """A plan makes one allowed choice for each cell, with its supports, and keeps every load limit."""

    cell_numbers: Mapping[str, int]  # by id, counting from 0 in the mapping's own order
    shelter_numbers: Mapping[str, int]
    people: Longs  # by cell
    capacity: Longs  # by shelter, above 0
    max_ratio: Floats  # by shelter; may be infinite
    choices: Choices
    allowed: Flags  # by choice
    counted: Longs | int = 0  # by shelter, people who are there already. They count in its load ratio

    @cached_property
    def cell_ids(self) -> tuple[str, ...]:
        return tuple(self.cell_numbers)

    @cached_property
    def shelter_ids(self) -> tuple[str, ...]:
        return tuple(self.shelter_numbers)

    @cached_property
    def limit(self) -> Longs:
        """The most people that each shelter may be sent."""
        ratio = np.minimum(self.max_ratio, MAX_PEOPLE) * (1 + 1e-13)  # 1.15 * 100 falls just short of 115
        limit: Longs = (ratio * self.capacity - self.counted).clip(0, self.people.sum()).astype(np.int64)
        return limit

    @property
    def person_meters(self) -> Floats:
        """By choice."""
        return self.people[self.choices.cell] * self.choices.meters

    def with_ratio(self, ratio: float | Floats) -> Self:
        """With another limit on the load ratio: one for all shelters, or one for each."""
        return replace(self, max_ratio=np.full(len(self.capacity), ratio, np.float64))

    def restricted(self, restrictions: PlanRestrictions) -> Self:
        """The narrower problem. A restriction that is out of range, or names an unknown id, is refused."""
        allowed = self.allowed.copy()
        capacity = self.capacity.copy()
        ratio = self.max_ratio
        for place, pair in enumerate(restrictions.pins):
            cell, shelter = self._pair(pair, f"query.restrictions.pins[{place}]")
            allowed &= (self.choices.cell != cell) | (self.choices.shelter == shelter)
        for place, pair in enumerate(restrictions.forbids):
            choice = self.choices.index[self._pair(pair, f"query.restrictions.forbids[{place}]")]
            if choice != NONE:
                allowed[choice] = False
        for shelter_id, people in restrictions.capacities.items():
            shelter = _number(self.shelter_numbers, shelter_id, "shelter", "query.restrictions.capacities")
            if not 1 <= people <= capacity[shelter]:
                message = f"{shelter_id!r} needs a capacity from 1 to {capacity[shelter]}, not {people}."
                raise InputError(message, "query.restrictions.capacities")
            capacity[shelter] = people
        if restrictions.max_distance_meters is not None:
            if not restrictions.max_distance_meters >= 0:
                raise InputError("Must be 0 or more.", "query.restrictions.max_distance_meters")
            allowed &= self.choices.meters <= restrictions.max_distance_meters
        if restrictions.max_load_ratio is not None:
            if not restrictions.max_load_ratio > 0:
                raise InputError("Must be above 0.", "query.restrictions.max_load_ratio")
            ratio = np.minimum(ratio, restrictions.max_load_ratio)
        return replace(self, allowed=allowed, capacity=capacity, max_ratio=ratio)

    def reassigned(self, announced: Mapping[str, str]) -> Longs:
        """By choice, the people whom it sends elsewhere than announced.

        The announced plan may name shelters that have since been lost, and cells since cut off.
        """
        told = [announced.get(cell_id) for cell_id in self.cell_numbers]
        was_told = np.array([shelter_id is not None for shelter_id in told], np.bool_)
        shelter = np.array([self.shelter_numbers.get(shelter_id or "", NONE) for shelter_id in told])
        cell = self.choices.cell
        moved: Longs = self.people[cell] * (was_told[cell] & (shelter[cell] != self.choices.shelter))
        return moved

    def _pair(self, pair: tuple[str, str], path: str) -> tuple[int, int]:
        cell_id, shelter_id = pair
        return (
            _number(self.cell_numbers, cell_id, "cell", f"{path}.cell_id"),
            _number(self.shelter_numbers, shelter_id, "shelter", f"{path}.shelter_id"),
        )


def _number(numbers: Mapping[str, int], name: str, kind: str, path: str) -> int:
    if name not in numbers:
        raise InputError(f"The plan has no {kind} {name!r}.", path)
    return numbers[name]
