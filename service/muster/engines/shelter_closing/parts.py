"""Split a problem where no move is possible, as between islands or shelters for different groups.

Each part must hold its own people in whole shelters, which a bound on all of them together would miss.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from muster.base.arrays import Longs
from muster.engines.shelter_closing.arrays import (
    ClosingArrays,
    PathFlows,
    ScheduleSolution,
    assemble,
    join,
    with_cost,
)


@dataclass(frozen=True, eq=False)
class Part:
    arrays: ClosingArrays
    members: Longs  # its places' numbers in the whole, in order

    def share_of(self, whole: ScheduleSolution) -> ScheduleSolution:
        """What a plan for the whole does in this part."""
        own = np.isin(whole.flows.paths[:, 0], self.members)
        paths = whole.flows.paths[own]
        renumbered = np.where(paths >= 0, np.searchsorted(self.members, paths), -1)
        flows = PathFlows(renumbered, whole.flows.people[own])
        return with_cost(self.arrays, whole.last_open[self.members], flows)


def split(arrays: ClosingArrays) -> list[Part]:
    """The smallest parts between which nobody can move."""
    takes_people = (arrays.latest > 0) & arrays.capacity.any(axis=0)
    count, labels = connected_components(np.isfinite(arrays.km) & takes_people, directed=False)
    return [_part(arrays, np.flatnonzero(labels == label)) for label in range(count)]


def reunite(arrays: ClosingArrays, parts: list[Part], solutions: list[ScheduleSolution]) -> ScheduleSolution:
    """The plan for the whole that has one of `solutions` in each of its `parts`."""
    last_open = np.zeros(arrays.place_count, np.int64)
    flows = []
    for part, solution in zip(parts, solutions, strict=True):
        last_open[part.members] = solution.last_open
        paths, people = solution.flows
        flows.append(PathFlows(np.where(paths >= 0, part.members[paths], -1), people))
    return with_cost(arrays, last_open, join(*flows))


def _part(arrays: ClosingArrays, members: Longs) -> Part:
    own = assemble(
        km=arrays.km[np.ix_(members, members)],
        rate=arrays.rate,
        capacity=arrays.capacity[:, members],
        closing_cost=arrays.closing_cost[members],
        groups=arrays.groups[members],
        earliest=arrays.earliest[members],
        latest=arrays.latest[members],
    )
    return Part(own, members)
