"""A city cut into the cells of a plan: the partition problem that diagrams and queries work on."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from muster.base.arrays import Flags, Floats, Indices
from muster.engines.evacuation.city.pieces import Pieces, border_stops, named_stops
from muster.engines.evacuation.city.problem import CityProblem
from muster.engines.evacuation.city.solve import TIER_RATIO
from muster.engines.evacuation.plan import Partition
from muster.engines.evacuation.problem import NONE, Choices, PartitionProblem


@dataclass(frozen=True, eq=False)
class Division:
    """The problem's shelters are the city's sites. It has no load limits, and no rule of shape.

    A cell may use a site only if each of its stops may. Its distance is the mean walk of its people, or of
    its stops if it has none.
    """

    city: CityProblem
    pieces: Pieces
    problem: PartitionProblem

    @classmethod
    def along(cls, city: CityProblem, plans: Iterable[Indices], cell_ids: Iterable[str] = ()) -> Self:
        """Cut where any of some plans, each a site by stop, has a border; and to keep some cells' ids."""
        first_stops = named_stops(city.cells, cell_ids)
        for site in plans:
            first_stops |= border_stops(city.cells, site)
        pieces = Pieces.cut(city.cells, first_stops, city.placed)
        count = len(pieces.ids)
        stops = np.flatnonzero(city.placed)
        piece = pieces.stop_piece[stops]
        people = np.bincount(piece, city.people[stops], count).astype(np.int64)
        weight = np.where(people[piece] > 0, city.people[stops], 1.0)
        weight /= np.bincount(piece, weight)[piece]
        # A stop of weight 0 still passes on a NaN.
        averaging = csr_array((weight, (piece, stops)), (count, len(city.people)))
        meters = np.asarray(averaging @ np.where(city.usable, city.meters, np.nan))
        choices = Choices.from_tables(meters, np.zeros(meters.shape, np.int32), np.empty((0, 3), np.int64))
        problem = PartitionProblem(
            cell_numbers={cell_id: number for number, cell_id in enumerate(pieces.ids)},
            shelter_numbers={site_id: number for number, site_id in enumerate(city.site_ids)},
            people=people,
            capacity=city.capacity,
            max_ratio=np.full(len(city.capacity), np.inf),
            choices=choices,
            allowed=np.ones(len(choices), np.bool_),
            counted=city.counted,
        )
        return cls(city, pieces, problem)

    def partition(self, site: Indices) -> Partition:
        """A plan that was among those cut along, from its site by stop."""
        cells = np.arange(len(self.pieces.ids))
        return Partition.from_choices(self.problem, self.problem.choices.index[cells, site[self.pieces.stop]])

    @cached_property
    def neighbours(self) -> "csr_array[np.float64]":
        return self.city.neighbours(self.pieces.stop_piece)

    def shaped(self, plan: Partition) -> Choices:
        """The problem's choices, under a rule that leaves no cell more cut off than it is in a plan.

        A cell needs a neighbour in its zone that is nearer the site, unless it has none in the plan itself.
        """
        choices = self.problem.choices
        made = np.zeros(len(choices), np.bool_)
        made[plan.choices(self.problem)] = True
        ruled = self._with_supports
        return replace(ruled, needed=np.where(made & ~ruled.supported(made), 0, ruled.needed))

    @cached_property
    def _with_supports(self) -> Choices:
        choices = self.problem.choices
        stop_piece = self.pieces.stop_piece
        order = np.argsort(stop_piece, kind="stable")[(stop_piece == NONE).sum() :]
        starts = np.searchsorted(stop_piece[order], np.arange(len(self.pieces.ids)))
        least = np.minimum.reduceat(self.city.meters[order], starts)  # at [cell, site], from its nearest stop
        possible: Flags = choices.index != NONE
        outer, inner = self.neighbours.nonzero()
        nearer = least[inner] < least[outer]
        edge, site = np.nonzero(nearer & possible[outer])
        needed = np.zeros(possible.shape, np.int32)
        needed[outer[edge], site] = 1
        meters = np.full(possible.shape, np.inf)
        meters[choices.cell, choices.shelter] = choices.meters
        return Choices.from_tables(meters, needed, np.column_stack((outer[edge], inner[edge], site)))


def load_limits(plan: Partition) -> Floats:
    """By site, the highest load ratio among the plans that are as good a fit as this one.

    That is its capacity, or else its load. One that is well over capacity may gain a little more, though
    never past the worst.
    """
    ratio = plan.load_ratio
    loosened = np.minimum(ratio * TIER_RATIO, plan.max_load_ratio)
    return np.where(ratio > TIER_RATIO, loosened, np.maximum(ratio, 1.0))
