"""What each source near an incident could do for each of its needs."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from muster.base.arrays import Floats
from muster.engines.dispatch.fleet import DeadlineClock, Fleet, Need, WaitingIncident
from muster.engines.dispatch.truth import truth_value
from muster.network.efficient_routes import Wanted
from muster.network.interval import ZERO, Interval
from muster.network.route_notes import describe_limit
from muster.network.router import MAX, Router, Routes
from muster.network.vehicle_routes import VehicleRoutes, find_routes


class Candidate(NamedTuple):
    """One source for one need, by its best route. The first three fields sort candidates from best to worst."""

    truth_gap: float  # 1 - the truth value by which it is ranked; 1 with no deadline
    latest_seconds: float  # the max of its arrival
    source: int  # its position in the roster
    late_seconds: float  # how far its max is past the deadline; with no deadline, the max itself
    route: int  # its position in the frontier of the search that found the source
    travel: Interval
    truth_value: float | None  # the one shown, which has no credit for saved turnout


class CandidateSearch:
    """One incident's routes, from enough of the nearest sources that no other could be chosen."""

    def __init__(
        self,
        router: Router,
        fleet: Fleet,
        incident: WaitingIncident,
        spare: Mapping[str, int],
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
        self._on_travel_clock = incident.clock is DeadlineClock.TRAVEL
        # By source, its (route, travel) pairs from the quickest to the surest.
        self.routes_by_source: dict[int, list[tuple[int, Interval]]] = {}
        self.search_of: dict[int, Routes] = {}  # by source
        times = incident.times
        self.router = router if times.link_seconds is None else router.retimed(times.link_seconds)
        self._usual_lead = _ends(times.lead, -1)
        self.found = VehicleRoutes([], {}, set())

        roster = fleet.roster
        quantities = dict[str, int]()
        for need in incident.needs:
            if need.resource in roster.holdings:
                quantities.setdefault(need.resource, spare[need.resource])
                quantities[need.resource] += need.quantity
        if not quantities:
            return
        stock = np.empty((len(roster.sources), len(quantities)))
        for column, resource in enumerate(quantities):
            np.multiply(roster.holdings[resource], fleet.available, out=stock[:, column])
        quota = [quantity + roster.flexible_count[resource] for resource, quantity in quantities.items()]
        # By source, the (min, max) of what its travel has besides its route.
        self._start = times.start[:-1, ::2].copy()
        self._start[:, MAX] += fleet.stale_position_seconds
        wanted = Wanted(
            lead=self._start + times.lead[:-1, ::2],
            stock=stock,
            quota=np.array(quota, np.float64),
            horizon_seconds=self._horizon_seconds() if all_in_time else 0.0,
            in_time_seconds=-math.inf if any_deadline else self._in_time_seconds(),
        )
        self.found = find_routes(self.router, incident.ways_in, fleet.vehicles, wanted)

        for routes in self.found.searches:
            frontier = routes.frontier
            sources = frontier.origin.tolist()
            travels = frontier.cost + self._start.take(frontier.origin, axis=0)
            for route, travel in enumerate(travels.tolist()):
                self.routes_by_source.setdefault(sources[route], []).append((route, Interval(*travel)))
                self.search_of[sources[route]] = routes

    def limit_in_the_way(self, source: int) -> str:
        """What keeps a source off the route that it would otherwise take; empty if nothing is known to."""
        barred = self.found.barred.get(source)
        if barred is None:
            return ""
        size = self._fleet.roster.sizes[source]
        return describe_limit(self.router.roads, barred.link, size, self._fleet.closing_conditions)

    def latest_but_for_limits(self, source: int) -> float:
        """The max of the arrival of a source in `found.barred`, had it been able to take that route."""
        off_route_seconds = self.lead(source).max_seconds + self._start.item(source, MAX)
        return float(off_route_seconds + self.found.barred[source].max_cost)

    def lead(self, source: int) -> Interval:
        """What a source's arrival has besides its travel."""
        return _ends(self.incident.times.lead, source)

    def candidates(self, need: Need, *, by_time: bool = False) -> list[Candidate]:
        """From best to worst. `by_time` ranks sources and routes as if there were no deadline."""
        sources = self._fleet.roster.sources
        return sorted(
            self._candidate(source, need.deadline_seconds, by_time)
            for source in self.routes_by_source
            if need.resource in sources[source].resources
        )

    def arrivals(self) -> tuple[list[int], Floats]:
        """The source of each route, and the (min, max) of its arrival."""
        sources = []
        travels = []
        for source, routes in self.routes_by_source.items():
            for _, travel in routes:
                sources.append(source)
                travels.append(travel)
        return sources, np.array(travels).reshape(-1, 2) + self.incident.times.lead[sources, ::2]

    def _candidate(self, source: int, deadline: float | None, by_time: bool) -> Candidate:
        routes = self.routes_by_source[source]
        lead = self.lead(source)
        route, travel = routes[-1]  # the surest
        if deadline is None:
            truth = None
            ranking_truth = 0.0
            late_seconds = travel.max_seconds + lead.max_seconds
        else:
            timed_lead = ZERO if self._on_travel_clock else lead
            truth = truth_value(travel.plus(timed_lead), deadline)
            if truth < 1 and not by_time:
                for quicker_route, quicker_travel in reversed(routes[:-1]):
                    quicker_truth = truth_value(quicker_travel.plus(timed_lead), deadline)
                    if quicker_truth > truth:
                        route = quicker_route
                        travel = quicker_travel
                        truth = quicker_truth
            ranking_truth = truth
            late_seconds = travel.max_seconds + timed_lead.max_seconds - deadline
            usual = self._usual_lead
            if self._on_travel_clock and lead != usual:
                # A unit that is on the road, or quick to turn out, is ranked with the seconds that it saves on a
                # usual crew subtracted. Otherwise it could be passed over for one that would arrive later.
                extra = Interval(lead.min_seconds - usual.min_seconds, lead.max_seconds - usual.max_seconds)
                ranking_truth = max(truth_value(each.plus(extra), deadline) for _, each in routes)
                late_seconds += extra.max_seconds
        truth_gap = 1.0 if by_time else 1 - ranking_truth
        latest_seconds = travel.max_seconds + lead.max_seconds
        # By position, as keywords cost time here.
        return Candidate(truth_gap, latest_seconds, source, late_seconds, route, travel, truth)

    def _horizon_seconds(self) -> float:
        """The latest arrival that could meet the loosest deadline."""
        deadline = max(need.deadline_seconds or 0.0 for need in self.incident.needs)
        untimed = self._usual_lead.max_seconds if self._on_travel_clock else 0.0
        return deadline + untimed

    def _in_time_seconds(self) -> float:
        """An arrival that meets every deadline whatever the source's turnout."""
        needs = self.incident.needs
        deadlines = [need.deadline_seconds for need in needs if need.deadline_seconds is not None]
        untimed = float(self.incident.times.lead[:, -1].min()) if self._on_travel_clock else 0.0
        return min(deadlines, default=math.inf) + untimed


def _ends(rows: Floats, source: int) -> Interval:
    return Interval(rows.item(source, 0), rows.item(source, -1))


class NeedCandidates(NamedTuple):
    """One need of one incident, with its candidates from best to worst."""

    search: CandidateSearch
    need: Need
    candidates: list[Candidate]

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
