"""One assignment of cells to shelters."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from muster.arrays import Floats, Indices, Longs
from muster.partition.problem import PartitionProblem


@dataclass(frozen=True, eq=False)
class Plan:
    shelter: Indices  # by cell
    meters: Floats  # by cell
    load: Longs  # people, by shelter
    load_ratio: Floats  # by shelter
    person_meters: float

    @classmethod
    def of(cls, problem: PartitionProblem, shelter: Indices, meters: Floats) -> Self:
        load = np.bincount(shelter, problem.people, len(problem.capacity)).astype(np.int64)
        return cls(shelter, meters, load, load / problem.capacity, float(meters @ problem.people))

    @classmethod
    def from_choices(cls, problem: PartitionProblem, made: Indices | Longs) -> Self:
        made = made[np.argsort(problem.choices.cell[made])]
        return cls.of(problem, problem.choices.shelter[made], problem.choices.meters[made])

    def choices(self, problem: PartitionProblem) -> Indices:
        """By cell."""
        return problem.choices.index[np.arange(len(self.shelter)), self.shelter]

    def shelter_by_cell(self, problem: PartitionProblem) -> dict[str, str]:
        shelter_ids = problem.shelter_ids
        return {
            cell_id: shelter_ids[shelter]
            for cell_id, shelter in zip(problem.cell_ids, self.shelter.tolist(), strict=True)
        }

    def reassigned_people(self, problem: PartitionProblem, announced: Mapping[str, str]) -> int:
        pairs = self.shelter_by_cell(problem).items()
        moved = [announced.get(cell_id, shelter_id) != shelter_id for cell_id, shelter_id in pairs]
        return int(problem.people[np.array(moved, np.bool_)].sum())

    @property
    def total_meters(self) -> float:
        return float(self.meters.sum())

    @property
    def max_load_ratio(self) -> float:
        return float(self.load_ratio.max(initial=0.0))

    @property
    def load_ratio_stddev(self) -> float:
        return float(self.load_ratio.std()) if len(self.load_ratio) else 0.0
