"""The shelter closing problem, validated on construction."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from muster.base.arrays import Floats
from muster.base.errors import InputError

MAX_PLACES = 1000
MAX_STEPS = 60
MAX_SIZE = 400_000  # places times steps squared, to which the memory for finding moves is proportional
MAX_PEOPLE = 100_000_000
MAX_COST = 1e12
MAX_METERS = 1e8


class NoPlanError(InputError):
    """No plan has places for everyone."""

    def __init__(self, message: str, field: str, step: int = 0, missing_places: int = 0) -> None:
        super().__init__(message, field)
        self.step = step
        self.missing_places = missing_places


@dataclass(frozen=True)
class ClosingShelter:
    """`capacity` and `cost` are for steps 1, 2 and so on; the last entry holds for later steps."""

    id: str
    capacity: tuple[int, ...]
    cost: tuple[float, ...]
    remaining: tuple[int, ...]  # at steps 0, 1 and so on, of those who began here
    min_last_open_step: int = 0
    max_last_open_step: int | None = None
    announced_last_open_step: int | None = None


@dataclass(frozen=True)
class Origin:
    """A place other than a shelter, which its people leave before step 1."""

    id: str
    remaining: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class ClosingProblem:
    shelters: tuple[ClosingShelter, ...]
    meters: Floats  # from each of `places` to each shelter; infinite where there is no way
    cost_per_person_km: tuple[float, ...]  # for the moves before steps 1, 2 and so on
    origins: tuple[Origin, ...] = ()
    cost_per_changed_announcement: float = 0.0

    def __post_init__(self) -> None:
        if not self.shelters:
            raise InputError("Give at least one shelter.", "shelters")
        check_size(len(self.places), self.steps)
        fields = [f"shelters[{i}]" for i in range(len(self.shelters))]
        fields += [f"origins[{i}]" for i in range(len(self.origins))]
        seen: set[str] = set()
        for place, field in zip(self.places, fields, strict=True):
            if not place.id or place.id in seen:
                fault = f'"{place.id}" is used twice.' if place.id else "An id is required."
                raise InputError(fault, f"{field}.id")
            seen.add(place.id)
            _check_remaining(place, f"{field}.remaining")
            if isinstance(place, ClosingShelter):
                _check_shelter(place, field)
        if sum(place.remaining[0] for place in self.places if place.remaining) > MAX_PEOPLE:
            raise InputError(f"The limit is {MAX_PEOPLE:,} people in all.", "shelters.remaining")
        _check_series(self.cost_per_person_km, MAX_COST, "relocation_cost_per_person_km")
        _check_series([self.cost_per_changed_announcement], MAX_COST, "cost_per_changed_announcement")
        self._check_distances()

    @cached_property
    def places(self) -> tuple[ClosingShelter | Origin, ...]:
        return self.shelters + self.origins

    @cached_property
    def steps(self) -> int:
        """The last step that is planned."""
        return max(1, *(len(place.remaining) - 1 for place in self.places))

    def _check_distances(self) -> None:
        if self.meters.shape != (len(self.places), len(self.shelters)):
            raise InputError(f"Give {len(self.places)} rows of {len(self.shelters)} distances.", "distances")
        in_range = (self.meters >= 0) & (self.meters <= MAX_METERS)
        for row, column in np.argwhere(~(in_range | np.isposinf(self.meters))):
            raise InputError(
                f'The distance from "{self.places[row].id}" to "{self.shelters[column].id}" is '
                f"{self.meters[row, column]:g} m. It must be from 0 to {MAX_METERS:,.0f}, or Infinity.",
                f"distances[{row}].meters[{column}]",
            )
        for row in np.flatnonzero(self.meters.diagonal()):
            raise InputError(
                f'The distance from "{self.shelters[row].id}" to itself must be 0.',
                f"distances[{row}].meters[{row}]",
            )


def at_step(series: Sequence[float], step: int) -> float:
    """A value from a series for steps 1, 2 and so on, whose last entry holds for later steps."""
    return series[min(step, len(series)) - 1]


def check_size(places: int, steps: int) -> None:
    """Refuse a problem with too many shelters and origins, or too many steps for that number."""
    if places > MAX_PLACES:
        raise InputError(f"There are {places:,} places, and the limit is {MAX_PLACES:,}.", "shelters")
    if steps > most_steps(places):
        raise InputError(
            f"There are {steps:,} steps, and the limit for {places:,} places is {most_steps(places)}. "
            "Use longer steps.",
            "shelters.remaining",
        )


def most_steps(places: int) -> int:
    """The most steps that a problem with this many shelters and origins may have."""
    return min(MAX_STEPS, int((MAX_SIZE / max(places, 1)) ** 0.5))


def _check_remaining(place: ClosingShelter | Origin, field: str) -> None:
    if place.remaining:
        _check_series(place.remaining, MAX_PEOPLE, field, place.id)
    for step, (before, after) in enumerate(pairwise(place.remaining), start=1):
        if after > before:
            raise InputError(
                f'The people of "{place.id}" grow from {before:,} to {after:,} at step {step}. '
                "Count only those who began there, so that the numbers never rise.",
                field,
            )


def _check_shelter(shelter: ClosingShelter, field: str) -> None:
    capacity = "capacity_by_step" if len(shelter.capacity) > 1 else "capacity"
    cost = "cost_by_step" if len(shelter.cost) > 1 else "cost_per_step"
    _check_series(shelter.capacity, MAX_PEOPLE, f"{field}.{capacity}", shelter.id)
    _check_series(shelter.cost, MAX_COST, f"{field}.{cost}", shelter.id)
    for name in ("min_last_open_step", "max_last_open_step", "announced_last_open_step"):
        if (getattr(shelter, name) or 0) < 0:
            raise InputError(f'It is negative for "{shelter.id}".', f"{field}.{name}")
    if shelter.max_last_open_step is not None and shelter.max_last_open_step < shelter.min_last_open_step:
        raise InputError(
            f'"{shelter.id}" is held open through step {shelter.min_last_open_step}, but must close after '
            f"step {shelter.max_last_open_step}.",
            f"{field}.max_last_open_step",
        )


def _check_series(values: Sequence[float], limit: float, field: str, owner: str = "") -> None:
    if not values:
        raise InputError("Give at least one value.", field)
    for value in values:
        if not 0 <= value <= limit:
            whose = f' for "{owner}"' if owner else ""
            raise InputError(f"{value:g}{whose} is not between 0 and {limit:,.0f}.", field)
