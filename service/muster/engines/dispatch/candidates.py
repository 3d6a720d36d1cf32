"""One incident's search for the sources that could serve it."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from muster.base.arrays import Flags, Floats
from muster.base.kernels import brief_kernel
from muster.engines.dispatch.fleet import DeadlineClock, Fleet, Need, WaitingIncident
from muster.engines.dispatch.offers import Candidate, Travels, as_candidates, offers_for
from muster.network.efficient_routes import Wanted
from muster.network.route import Route
from muster.network.route_notes import describe_limit
from muster.network.router import MAX, MIN, Router, Routes
from muster.network.vehicle_routes import VehicleRoutes, find_routes

_NO_TRAVELS = Travels(np.empty(0, np.int32), np.empty((0, 2)))


class CandidateSearch:
    """One incident's routes, from enough of the nearest sources that no other could be chosen.

    Attributes:
        travels: All the routes, which a candidate's `route` numbers.
        search_of: By source, the search that found it. One that is left out has no route, or was not needed.
        barred_sources: Those in `found.barred`, by their `latest_but_for_limits`.
    """

    def __init__(
        self,
        router: Router,
        fleet: Fleet,
        incident: WaitingIncident,
        spare: Mapping[str, float],
        *,
        all_in_time: bool = False,
        any_deadline: bool = False,
    ) -> None:
        """Run the search.

        Args:
            router: The roads as they are now.
            fleet: The sources, and where they are.
            incident: Where to go, and what is needed there.
            spare: By resource, how much to find beyond the incident's own need.
            all_in_time: Also find every source that is sure to meet the deadline.
            any_deadline: Keep the routes that would matter only to other deadlines than the incident's.
        """
        self.incident = incident
        self._fleet = fleet
        times = incident.times
        self.router = router if times.link_seconds is None else router.retimed(times.link_seconds)
        self.found = VehicleRoutes([], {}, set())
        self.travels = _NO_TRAVELS
        self.search_of: dict[int, Routes] = {}
        self.barred_sources: list[int] = []

        roster = fleet.roster
        quotas: dict[str, float] = {}
        for need in incident.needs:
            if need.resource in roster.holdings:
                quotas.setdefault(need.resource, spare[need.resource] + roster.flexible_count[need.resource])
                quotas[need.resource] += need.quantity
        if not quotas:
            return
        holdings = roster.holdings_table(tuple(quotas))
        stock, self._off_route = _stock_and_off_route(
            holdings, fleet.available, times.start, times.lead, fleet.stale_position_seconds
        )
        horizon_seconds, in_time_seconds, late_seconds = _arrivals_that_matter(incident)
        wanted = Wanted(
            lead=self._off_route,
            stock=stock,
            quota=np.array(list(quotas.values()), np.float64),
            horizon_seconds=horizon_seconds if all_in_time else 0.0,
            in_time_seconds=-math.inf if any_deadline else in_time_seconds,
            late_seconds=math.inf if any_deadline else late_seconds,
        )
        self.found = find_routes(self.router, incident.ways_in, fleet.vehicles, wanted)

        frontiers = [routes.frontier for routes in self.found.searches]
        self.travels = Travels(frontiers[0].origin, frontiers[0].cost)
        if len(frontiers) > 1:
            self.travels = Travels(
                source=np.concatenate([frontier.origin for frontier in frontiers]),
                route_seconds=np.concatenate([frontier.cost for frontier in frontiers]),
            )
        for routes in self.found.searches:
            self.search_of.update(dict.fromkeys(routes.frontier.origin.tolist(), routes))
        if self.found.barred:
            self.barred_sources = sorted(self.found.barred, key=self.latest_but_for_limits)

    def trace_each(self, candidates: Sequence[Candidate]) -> list[Route]:
        """Lay out their routes."""
        if len(self.found.searches) == 1:
            return self.found.searches[0].trace_each([each.route for each in candidates])
        traced: dict[int, Route] = {}
        first = 0
        for routes in self.found.searches:
            end = first + len(routes.ends)
            if own := [each.route for each in candidates if first <= each.route < end]:
                traced.update(zip(own, routes.trace_each([route - first for route in own]), strict=True))
            first = end
        return [traced[each.route] for each in candidates]

    def limit_in_the_way(self, source: int) -> str:
        """What keeps a source off the route that it would otherwise take; empty if nothing is known to."""
        barred = self.found.barred.get(source)
        if barred is None:
            return ""
        size = self._fleet.roster.sizes[source]
        return describe_limit(self.router.roads, barred.link, size, self._fleet.closing_conditions)

    def latest_but_for_limits(self, source: int) -> float:
        """The max of the arrival of a source in `found.barred`, had it been able to take that route."""
        return float(self._off_route.item(source, MAX) + self.found.barred[source].max_cost)

    def candidates(self, *, by_time: bool = False) -> list[list[Candidate]]:
        """For each need, from best to worst. `by_time` ranks sources and routes as if there were no deadline."""
        offers, _ = offers_for(self._fleet, [self.incident], [self.travels], by_time=by_time)
        return as_candidates(offers, len(self.incident.needs))

    def needs(self) -> list["NeedCandidates"]:
        """Each of the incident's needs, with its candidates."""
        return [
            NeedCandidates(self, *pair) for pair in zip(self.incident.needs, self.candidates(), strict=True)
        ]

    def arrivals(self) -> Floats:
        """The (min, max) of the arrival by each of the `travels`."""
        if self.travels is _NO_TRAVELS:
            return self.travels.route_seconds
        return self.travels.route_seconds + self._off_route[self.travels.source]


@brief_kernel
def _stock_and_off_route(
    holdings: Floats, available: Flags, start: Floats, lead: Floats, stale_position_seconds: Floats
) -> tuple[Floats, Floats]:
    """By source: the holdings that are available; and the (min, max) of what its arrival has besides its route."""
    stock = np.empty(holdings.shape)
    off_route = np.empty((len(holdings), 2))
    for source in range(len(holdings)):
        for resource in range(holdings.shape[1]):
            stock[source, resource] = holdings[source, resource] * available[source]
        off_route[source, MIN] = start[source, 0] + lead[source, 0]
        off_route[source, MAX] = start[source, -1] + lead[source, -1] + stale_position_seconds[source]
    return stock, off_route


def _arrivals_that_matter(incident: WaitingIncident) -> tuple[float, float, float]:
    """The latest max that could meet the loosest deadline; a max that meets every deadline, whatever the
    turnout; and a min that meets none."""
    deadlines = [need.deadline_seconds for need in incident.needs if need.deadline_seconds is not None]
    loosest = max(deadlines, default=0.0)
    tightest = min(deadlines, default=math.inf)
    if incident.clock is DeadlineClock.ARRIVAL:
        return loosest, tightest, loosest
    lead = incident.times.lead
    return loosest + lead.item(-1, -1), tightest + float(lead[:, -1].min()), loosest + float(lead[:, 0].max())


class NeedCandidates(NamedTuple):
    """One need of one incident, with its candidates from best to worst."""

    search: CandidateSearch
    need: Need
    candidates: list[Candidate]
    # In a surge, the offers of the sources that can get there and that other incidents were given. They are not
    # among the candidates, as they were not searched for again.
    rivals: Floats | None = None

    @property
    def incident(self) -> WaitingIncident:
        return self.search.incident

    @property
    def resource(self) -> str:
        return self.need.resource

    @property
    def quantity(self) -> int:
        return self.need.quantity

    def keeping(self, is_kept: Callable[[Candidate], bool]) -> "NeedCandidates":
        """The same need, with only the candidates that pass a test."""
        return self._replace(candidates=list(filter(is_kept, self.candidates)))
