"""Improve a large plan by re-planning one district at a time.

One shelter's closing is a small share of a large plan's cost, and is lost in the error of an
estimate for the whole. A district is a problem of its own, and its plan fits back exactly.
"""

from dataclasses import dataclass

import numpy as np

from muster.base.arrays import Floats, Longs
from muster.engines.shelter_closing.arrays import (
    ClosingArrays,
    PathFlows,
    ScheduleSolution,
    assemble,
    group_of,
    join,
    loads,
    with_cost,
)

CORE_SIZE = 24


@dataclass(frozen=True, eq=False)
class District:
    arrays: ClosingArrays
    solution: ScheduleSolution  # the district's share of the whole plan
    members: Longs  # its places' numbers in the whole
    others: PathFlows  # the people whom it leaves alone

    def merge(self, whole: ClosingArrays, last_open: Longs, part: ScheduleSolution) -> ScheduleSolution:
        """The plan for the `whole` whose schedule was `last_open`, with `part` as this district's share."""
        last_open = last_open.copy()
        last_open[self.members] = part.last_open
        paths = np.where(part.flows.paths >= 0, self.members[part.flows.paths], -1)
        return with_cost(whole, last_open, join(self.others, PathFlows(paths, part.flows.people)))

    def share_of(self, price: Floats) -> Floats:
        """The members' columns of a price by [step, shelter]."""
        return np.ascontiguousarray(price[:, self.members])


def district_around(arrays: ClosingArrays, solution: ScheduleSolution, centre: int) -> District:
    """The places nearest `centre`, free to close at any time, and everyone who passes through them.

    The other places on those people's paths, and a ring of open shelters, keep their closing times
    and offer whatever room everyone else leaves.
    """
    core, ring = np.split(arrays.nearest[centre, : 2 * CORE_SIZE], [CORE_SIZE])
    paths, people = solution.flows
    freed = np.isin(paths, core).any(axis=1)
    open_ring = ring[solution.last_open[ring] > 0]
    members = np.unique(np.concatenate([core, open_ring, paths[freed].ravel()]))
    members = members[members >= 0]
    others = PathFlows(paths[~freed], people[~freed])
    renumbered = np.where(paths[freed] >= 0, np.searchsorted(members, paths[freed]), -1)
    own = PathFlows(renumbered, people[freed])
    groups = np.zeros((len(members), arrays.steps + 1), np.int64)
    np.add.at(groups, group_of(own.paths), own.people)
    last_open = solution.last_open[members]
    in_core = np.isin(members, core)
    room_left = arrays.capacity - loads(arrays, others)
    part = assemble(
        km=arrays.km[np.ix_(members, members)],
        rate=arrays.rate,
        capacity=room_left[:, members],
        closing_cost=arrays.closing_cost[members],
        groups=groups,
        earliest=np.where(in_core, arrays.earliest[members], last_open),
        latest=np.where(in_core, arrays.latest[members], last_open),
    )
    return District(arrays=part, solution=with_cost(part, last_open, own), members=members, others=others)
