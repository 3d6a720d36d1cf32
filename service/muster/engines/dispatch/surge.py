"""The joint assignment of many incidents, from a table of routes that outlives the call.

With few incidents, each searches until it has found enough units for them all. With many, that is every unit
for every incident, so their times are kept in a table, and only what has changed is searched again.
"""

import math
from collections.abc import Collection, Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from muster.base.arrays import Longs, joined_ranges
from muster.base.verification import require
from muster.engines.dispatch.assignment import Selection, assign
from muster.engines.dispatch.candidates import CandidateSearch, NeedCandidates
from muster.engines.dispatch.explain import SupplierUse
from muster.engines.dispatch.fleet import Fleet, Roster, WaitingIncident
from muster.engines.dispatch.offers import (
    LATEST_SECONDS,
    NEED,
    SOURCE,
    TRUTH_GAP,
    Travels,
    latest_min_that_counts,
    offers_for,
)
from muster.network.route_table import RouteTables
from muster.network.router import Router
from muster.network.vehicle_routes import Vehicles

# A table's new row costs about this many searches of the whole network.
_SEARCHES_FOR_A_ROW = 3
_TOLERANCE = 1e-4


def is_surge(roster: Roster, incidents: Sequence[WaitingIncident]) -> bool:
    """Whether searching afresh for every incident would cost more than a new row of a table."""
    if len(incidents) <= _SEARCHES_FOR_A_ROW:
        return False
    needed = dict.fromkeys(roster.holdings, 0)
    for incident in incidents:
        for need in incident.needs:
            if need.resource in needed:
                needed[need.resource] += need.quantity
    share_searched = max((count / roster.holdings[name].sum() for name, count in needed.items()), default=0.0)
    return bool(len(incidents) * share_searched > _SEARCHES_FOR_A_ROW)


class Share(NamedTuple):
    """One incident's part of the assignment, with routes."""

    needs: list[NeedCandidates]
    sent: list[list[Selection]]  # by need
    matches_table: bool  # whether those routes take the times on which the assignment was made


class JointAssignment:
    """The needs of all the incidents, filled closest first."""

    def __init__(
        self, router: Router, fleet: Fleet, incidents: Sequence[WaitingIncident], tables: RouteTables
    ) -> None:
        """Solve it.

        Args:
            router: The roads as they are now.
            fleet: The sources, and where they are.
            incidents: All that compete for the fleet.
            tables: Those of earlier calls on the same road network.
        """
        self._router = router
        self._fleet = fleet
        self._incidents = incidents
        by_timing: dict[int, list[int]] = {}  # runs with lights and without have a table each
        for index, incident in enumerate(incidents):
            by_timing.setdefault(id(incident.times.link_seconds), []).append(index)
        travels: dict[int, Travels] = {}
        for indices in by_timing.values():
            found = _travels(router, fleet, [incidents[index] for index in indices], tables)
            travels.update(zip(indices, found, strict=True))

        self._needs = [(incident, need) for incident in incidents for need in incident.needs]
        self._first_need = [0, *accumulate(len(incident.needs) for incident in incidents)]  # by incident
        in_order = [travels[index] for index in range(len(incidents))]
        self._offers, self._first_offer = offers_for(fleet, incidents, in_order)
        self._sent = assign(fleet.roster, self._needs, self._offers)
        self._taken = np.flatnonzero(self._sent)  # the offers by which something is sent
        suppliers = fleet.roster.supplier_array
        sending = suppliers[self._offers[self._taken, SOURCE].astype(np.int64)]
        self._given = np.bincount(sending, self._sent[self._taken], len(suppliers))[suppliers]  # by source

    def uses(self, *, leaving_out: Collection[int]) -> dict[int, list[SupplierUse]]:
        """By supplier, what it sends to the incidents at other positions than these."""
        left_out = {id(self._incidents[index]) for index in leaving_out}
        uses: dict[int, list[SupplierUse]] = {}
        taken = self._offers[self._taken][:, [NEED, SOURCE]].astype(np.int64).tolist()
        for (need_index, source), quantity in zip(taken, self._sent[self._taken].tolist(), strict=True):
            incident, need = self._needs[need_index]
            if id(incident) not in left_out:
                use = SupplierUse(incident, need.resource, source, quantity)
                uses.setdefault(self._fleet.roster.supplier[source], []).append(use)
        return uses

    def share_of(self, index: int, *, alternates: int, all_in_time: bool) -> Share:
        """Search afresh among the sources that one incident is given, and those that none is.

        Args:
            index: The incident's position.
            alternates: How many free sources to find for each resource.
            all_in_time: As for `CandidateSearch`.
        """
        incident = self._incidents[index]
        roster = self._fleet.roster
        rows = slice(*self._first_offer[index : index + 2])
        offers = self._offers[rows]
        sent = self._sent[rows]
        source_of = offers[:, SOURCE].astype(np.int64)
        need_of = offers[:, NEED].astype(np.int64) - self._first_need[index]
        suppliers = roster.supplier_array
        given_here = np.bincount(suppliers[source_of], sent, len(suppliers))[suppliers]
        is_open = (given_here > 0) | (self._given == 0)
        is_sought = np.zeros(len(suppliers), np.bool_)
        is_sought[source_of] = is_open[source_of]
        for number, need in enumerate(incident.needs):
            if number not in need_of and need.resource in roster.holdings:
                is_sought |= roster.holdings[need.resource] > 0  # to learn what keeps them all away
        fleet = self._fleet._replace(available=self._fleet.available & is_sought)

        shared_stock = float((self._given - given_here)[given_here > 0].sum())
        chosen = np.flatnonzero(sent).tolist()
        for spare in (
            alternates + shared_stock,
            math.inf,
        ):  # the first finds them, unless one is a last resort
            spares = dict.fromkeys(roster.holdings, spare)
            search = CandidateSearch(self._router, fleet, incident, spares, all_in_time=all_in_time)
            if all_found := all(source_of.item(row) in search.search_of for row in chosen):
                break
        require(all_found, "a unit that was chosen has no route")

        needs = []
        is_rival = ~is_open[source_of]
        for number, need_candidates in enumerate(search.needs()):
            rivals = offers[is_rival & (need_of == number)]
            rivals[:, NEED] = 0
            needs.append(need_candidates._replace(rivals=rivals))
        selections: list[list[Selection]] = [[] for _ in needs]
        matches_table = True
        for row in chosen:
            number = need_of.item(row)
            candidate = next(each for each in needs[number].candidates if each.source == source_of[row])
            selections[number].append(Selection(candidate, sent.item(row)))
            error = abs(candidate.truth_gap - offers.item(row, TRUTH_GAP))
            error += abs(candidate.latest_seconds - offers.item(row, LATEST_SECONDS))
            matches_table &= error < _TOLERANCE
        return Share(needs, [sorted(own) for own in selections], matches_table)


def _travels(
    router: Router, fleet: Fleet, incidents: Sequence[WaitingIncident], tables: RouteTables
) -> list[Travels]:
    """For incidents whose links are timed alike, the routes of every source that one of them could use."""
    roster = fleet.roster
    is_wanted = np.zeros(len(roster.sources), np.bool_)
    for resource in {need.resource for incident in incidents for need in incident.needs} & set(
        roster.holdings
    ):
        is_wanted |= roster.holdings[resource] > 0
    sources = np.flatnonzero(is_wanted & fleet.available & (fleet.places.link >= 0))
    vehicles, column_of = _distinct(fleet.vehicles, sources)

    late_by_source = np.array([latest_min_that_counts(incident) for incident in incidents])[:, sources]
    by_column = np.argsort(column_of, kind="stable")
    column_starts = np.searchsorted(column_of[by_column], np.arange(len(vehicles.sizes)))
    late_seconds = np.maximum.reduceat(late_by_source[:, by_column], column_starts, axis=1)
    link_seconds = incidents[0].times.link_seconds
    table = tables.table(
        router if link_seconds is None else router.retimed(link_seconds),
        [incident.ways_in for incident in incidents],
        vehicles,
        late_seconds,
    )

    count = table.route_count[:, column_of]
    seconds = table.seconds.take(joined_ranges(table.first[:, column_of].ravel(), count.ravel()), axis=0)
    source_of = np.tile(sources.astype(np.int32), len(incidents)).repeat(count.ravel())
    ends = count.sum(axis=1).cumsum().tolist()
    return [
        Travels(source_of[begin:end], seconds[begin:end])
        for begin, end in zip([0, *ends], ends, strict=False)
    ]


def _distinct(vehicles: Vehicles, sources: Longs) -> tuple[Vehicles, Longs]:
    """One vehicle for each place and size among these, and for each source the position of the one like it."""
    places = vehicles.places.take(sources)
    sizes = [vehicles.sizes[source] for source in sources.tolist()]
    keys = zip(places.link.tolist(), places.fraction.tolist(), places.facing.tolist(), sizes, strict=True)
    positions: dict[object, int] = {}
    column_of = np.array([positions.setdefault(key, len(positions)) for key in keys], np.int64)
    _, firsts = np.unique(column_of, return_index=True)
    distinct = vehicles._replace(
        places=places.take(firsts), sizes=[sizes[first] for first in firsts.tolist()]
    )
    return distinct, column_of
