"""Improve a large plan by re-planning one district at a time.

One shelter's closing is a small share of a large plan's cost, and is lost in the error of an
estimate for the whole. A district is a problem of its own, and its plan fits back exactly.
"""

from dataclasses import dataclass

import numpy as np

from muster.arrays import Floats, Longs
from muster.closure.tables import Parcels, Solution, Tables, assemble, group_of, join, loads, priced

CORE_SIZE = 24


@dataclass(frozen=True, eq=False)
class District:
    tables: Tables
    solution: Solution  # the district's share of the whole plan
    members: Longs  # its places' numbers in the whole
    others: Parcels  # the people whom it leaves alone

    def merge(self, whole: Tables, last: Longs, part: Solution) -> Solution:
        last = last.copy()
        last[self.members] = part.last
        paths = np.where(part.parcels.paths >= 0, self.members[part.parcels.paths], -1)
        return priced(whole, last, join(self.others, Parcels(paths, part.parcels.people)))

    def share_of(self, price: Floats) -> Floats:
        return np.ascontiguousarray(price[:, self.members])


def district_around(tables: Tables, solution: Solution, centre: int) -> District:
    """The places nearest `centre`, free to close at any time, and everyone who passes through them.

    The other places on those people's paths, and a ring of open shelters, keep their closing times
    and offer whatever room everyone else leaves.
    """
    core, ring = np.split(tables.nearest[centre, : 2 * CORE_SIZE], [CORE_SIZE])
    paths, people = solution.parcels
    freed = np.isin(paths, core).any(axis=1)
    members = np.unique(np.concatenate([core, ring[solution.last[ring] > 0], paths[freed].ravel()]))
    members = members[members >= 0]
    others = Parcels(paths[~freed], people[~freed])
    own = Parcels(np.where(paths[freed] >= 0, np.searchsorted(members, paths[freed]), -1), people[freed])
    groups = np.zeros((len(members), tables.steps + 1), np.int64)
    np.add.at(groups, group_of(own.paths), own.people)
    last, in_core = solution.last[members], np.isin(members, core)
    part = assemble(
        tables.km[np.ix_(members, members)],
        tables.rate,
        (tables.capacity - loads(tables, others))[:, members],
        tables.closing_cost[members],
        groups,
        np.where(in_core, tables.earliest[members], last),
        np.where(in_core, tables.latest[members], last),
    )
    return District(part, priced(part, last, own), members, others)
