"""A refuge siting problem."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from muster.base.arrays import Flags, Floats, Indices, Longs
from muster.base.errors import InputError

# Lengths that differ by less than this are equal, whatever the order in which they were summed.
SAME_METERS = 1e-9


@dataclass(frozen=True, eq=False)
class RefugeProblem:
    """With P the passage rate of the best route from node i to site j, and x the people sent along it:

        maximise    sum of P(i, j) x(i, j)
        subject to  sum over j of x(i, j) <= population(i)
                    sum over i of x(i, j) <= capacity(j) z(j)
                    sum of z(j) = facility_count,  z binary, and 1 at existing sites

    With `minimize_distance`, it minimises the sum of length(i, j) x(i, j), and everyone must be sent.
    """

    population: Floats  # by node
    tail: Indices  # by link, like the next four
    head: Indices
    two_way: Flags
    length_meters: Floats
    blockade: Floats
    site_node: Indices  # by site, like the next two
    existing: Flags
    capacity: Floats  # infinite for no limit
    facility_count: int
    high_ground: Indices  # nodes; none for no rule on direction
    detour_meters: float = 0.0
    max_route_meters: float = np.inf
    minimize_distance: bool = False

    def __post_init__(self) -> None:
        least = max(int(self.existing.sum()), 1)
        most = len(self.site_node)
        if not most:
            raise InputError("list at least one site.", "sites")
        if not least <= self.facility_count <= most:
            raise InputError(
                f"{self.facility_count} is not from {least} to {most}. It counts the existing sites "
                f"({self.existing.sum()}) as well as the new, and cannot pass the number of sites.",
                "facility_count",
            )

    @cached_property
    def inhabited(self) -> Longs:
        return np.flatnonzero(self.population)
