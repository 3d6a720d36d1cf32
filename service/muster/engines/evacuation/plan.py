"""One assignment of cells to shelters."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from muster.base.arrays import Floats, Indices, Longs
from muster.engines.evacuation.problem import PartitionProblem


@dataclass(frozen=True, eq=False)
class Partition:
    """A plan: the shelter of each cell, with the distances and loads that follow."""

    shelter: Indices  # by cell
    meters: Floats  # by cell
    load: Longs  # the people of its cells, by shelter
    load_ratio: Floats  # by shelter
    person_meters: float

    @classmethod
    def of(cls, problem: PartitionProblem, shelter: Indices, meters: Floats) -> Self:
        """From each cell's shelter and its distance to it."""
        load = np.bincount(shelter, problem.people, len(problem.capacity)).astype(np.int64)
        return cls(
            shelter=shelter,
            meters=meters,
            load=load,
            load_ratio=(load + problem.counted) / problem.capacity,
            person_meters=float(meters @ problem.people),
        )

    @classmethod
    def from_choices(cls, problem: PartitionProblem, made: Indices | Longs) -> Self:
        """From one choice for each cell, in any order."""
        made = made[np.argsort(problem.choices.cell[made])]
        return cls.of(problem, problem.choices.shelter[made], problem.choices.meters[made])

    def choices(self, problem: PartitionProblem) -> Indices:
        """By cell, the choice that the plan makes."""
        return problem.choices.index[np.arange(len(self.shelter)), self.shelter]

    def shelter_by_cell(self, problem: PartitionProblem) -> dict[str, str]:
        shelter_ids = problem.shelter_ids
        return {
            cell_id: shelter_ids[shelter]
            for cell_id, shelter in zip(problem.cell_ids, self.shelter.tolist(), strict=True)
        }

    def reassigned_people(self, problem: PartitionProblem, announced: Mapping[str, str]) -> int:
        """The people sent elsewhere than in `announced`, which gives shelter ids by cell id."""
        pairs = self.shelter_by_cell(problem).items()
        moved = [announced.get(cell_id, shelter_id) != shelter_id for cell_id, shelter_id in pairs]
        return int(problem.people[np.array(moved, np.bool_)].sum())

    def people_over_capacity(self, problem: PartitionProblem) -> int:
        return int((self.load + problem.counted - problem.capacity).clip(0).sum())

    @property
    def mean_meters(self) -> float:
        return self.person_meters / max(int(self.load.sum()), 1)

    @property
    def total_meters(self) -> float:
        return float(self.meters.sum())

    @property
    def max_load_ratio(self) -> float:
        return float(self.load_ratio.max(initial=0.0))

    @property
    def load_ratio_stddev(self) -> float:
        return float(self.load_ratio.std()) if len(self.load_ratio) else 0.0
