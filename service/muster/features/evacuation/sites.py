"""The shelters that a plan may use, and those of them that share an address."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from muster.base.arrays import Floats, Longs
from muster.engines.evacuation.city.problem import whole_people
from muster.network.geometry import Plane

SAME_ADDRESS_METERS = 10.0


class UsableShelter(NamedTuple):
    id: str
    name: str
    latitude: float
    longitude: float
    capacity: int
    capacity_assumed: bool
    counted: int = 0  # its latest head count


@dataclass(frozen=True, eq=False)
class Sites:
    """A site is the shelters at one address, such as a school and its gym. It has its main shelter's id."""

    shelters: Sequence[UsableShelter]
    of_shelter: Longs  # by shelter, its site
    main: Longs  # by site, its largest shelter, or of equals the one with the shortest name

    @classmethod
    def group(cls, shelters: Sequence[UsableShelter]) -> Self:
        """Sites come in the order of their main shelters."""
        if not shelters:
            return cls(shelters, np.empty(0, np.int64), np.empty(0, np.int64))
        points = np.array([(shelter.latitude, shelter.longitude) for shelter in shelters])
        meters = Plane(*points[0].tolist()).to_meters(points)
        one, other = KDTree(meters).query_pairs(SAME_ADDRESS_METERS, output_type="ndarray").T
        beside = csr_array((np.ones(len(one)), (one, other)), (len(points), len(points)))
        _, group = connected_components(beside, directed=False)
        ranked = np.lexsort(([len(each.name) for each in shelters], [-each.capacity for each in shelters]))
        _, first = np.unique(group[ranked], return_index=True)
        main, of_shelter = np.unique(ranked[first][group], return_inverse=True)
        return cls(shelters, of_shelter, main)

    @property
    def ids(self) -> tuple[str, ...]:
        return tuple(self.shelters[row].id for row in self.main.tolist())

    @property
    def points(self) -> Floats:
        """By site, its (latitude, longitude)."""
        mains = (self.shelters[row] for row in self.main.tolist())
        return np.array([(shelter.latitude, shelter.longitude) for shelter in mains]).reshape(-1, 2)

    @property
    def capacity(self) -> Longs:
        return self.total([shelter.capacity for shelter in self.shelters])

    @property
    def counted(self) -> Longs:
        return self.total([shelter.counted for shelter in self.shelters])

    def total(self, by_shelter: Sequence[float]) -> Longs:
        """By site, the sum over its shelters, to the nearest whole number."""
        return np.bincount(self.of_shelter, by_shelter, len(self.main)).round().astype(np.int64)

    def share_out(self, people: Longs) -> Longs:
        """By shelter, its part of its site's people, in proportion to capacity."""
        capacity = np.array([shelter.capacity for shelter in self.shelters])
        order = np.argsort(self.of_shelter, kind="stable")
        parts = people[self.of_shelter] * capacity / self.capacity[self.of_shelter]
        return whole_people(parts[order])[np.argsort(order)]
