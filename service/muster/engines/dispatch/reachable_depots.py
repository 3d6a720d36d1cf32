"""The depots of a self-contained problem that have a route to the site, and what they can send."""

import math
from collections.abc import Iterable, Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from muster.base.arrays import Floats
from muster.engines.dispatch.curve import Outlook
from muster.engines.dispatch.depot_routes import DepotRoute, DepotRoutes
from muster.engines.dispatch.problem import Depot, DispatchProblem
from muster.engines.dispatch.scheme import Allocation, Cause, Shortfall
from muster.engines.dispatch.truth import TIE, truth_value

_MAX_COUNTED_STOCK = 1e18  # keeps a sum of stocks finite


class RoutedDepot(NamedTuple):
    """A depot by its best route."""

    truth_gap: float  # 1 - its truth value, or 0 where only time counts
    latest_seconds: float
    id: str
    depot: Depot
    route: DepotRoute


class DepotLoad(NamedTuple):
    """What one depot sends."""

    sender: RoutedDepot
    quantities: dict[str, float]


class ReachableDepots:
    """Ranks the depots, and fills the demand from them."""

    def __init__(self, problem: DispatchProblem, routes: DepotRoutes) -> None:
        self.problem = problem
        self._routes = routes
        self._depots = sorted((depot for depot in problem.depots if depot.id in routes), key=attrgetter("id"))
        self.sendable: dict[str, float] = {}  # the demand, cut to what these depots hold
        for resource, demand in sorted(problem.demand.items()):
            held = _total_stock(self._depots, resource)
            if demand and held:
                self.sendable[resource] = min(demand, held)

    def ranked(self, deadline_seconds: float | None) -> list[RoutedDepot]:
        """The surest to meet the deadline first, and of those the soonest at worst."""

        def by_route(depot: Depot, route: DepotRoute) -> RoutedDepot:
            truth_gap = 0.0 if deadline_seconds is None else 1 - truth_value(route.travel, deadline_seconds)
            return RoutedDepot(truth_gap, route.travel.max_seconds, depot.id, depot, route)

        rank = attrgetter("truth_gap", "latest_seconds", "id")
        best = []
        for depot in self._depots:
            options = [by_route(depot, route) for route in self._routes[depot.id]]
            best.append(min(options, key=rank))
        return sorted(best, key=rank)

    def fill(self, senders: Iterable[RoutedDepot]) -> list[DepotLoad]:
        """Take from each depot in turn all that it has of what is still missing."""
        missing = dict(self.sendable)
        loads = []
        for sender in senders:
            stock = sender.depot.stock
            load = {
                resource: min(left, stock[resource])
                for resource, left in missing.items()
                if stock.get(resource)
            }
            for resource, quantity in load.items():
                missing[resource] -= quantity
                if missing[resource] <= self.sendable[resource] * TIE:
                    del missing[resource]
            if load:
                loads.append(DepotLoad(sender, load))
        return loads

    def outlook(self) -> Outlook | None:
        """What can be promised for all that can be sent; None if that is nothing."""
        if not self.sendable:
            return None
        routes_by_depot = [self._routes[depot.id] for depot in self._depots]
        first_route_of_depot = np.cumsum([0, *map(len, routes_by_depot[:-1])])
        stock = np.array(
            [[depot.stock.get(resource, 0.0) for resource in self.sendable] for depot in self._depots]
        )
        enough = np.array(list(self.sendable.values())) * (1 - TIE)

        def last_needed(route_seconds: Floats) -> float:
            depot_seconds = np.minimum.reduceat(route_seconds, first_route_of_depot)
            soonest_first = np.argsort(depot_seconds)
            complete = (np.cumsum(stock[soonest_first], axis=0) >= enough).all(axis=1)
            return float(depot_seconds[soonest_first[complete.argmax()]])

        travels = [route.travel for routes in routes_by_depot for route in routes]
        return Outlook(np.array(travels, np.float64), last_needed)

    def shortfalls(self, sent: Sequence[Allocation]) -> Iterable[Shortfall]:
        """What of the demand is not among `sent`, and why."""
        for resource, demand in sorted(self.problem.demand.items()):
            missing = demand - sum(part.quantities.get(resource, 0) for part in sent)
            rounding = demand * 2 * TIE
            if missing <= rounding:
                continue
            held = _total_stock(self.problem.depots, resource)
            reachable = _total_stock(self._depots, resource)
            if missing > max(demand - reachable, 0) + rounding:
                cause = Cause.NOT_SENT
                detail = f"the scheme sends {demand - missing:,g}"
            elif reachable < held:
                cause = Cause.UNREACHABLE
                detail = f"the depots hold {held:,g}, but only {reachable:,g} has a route"
            else:
                cause = Cause.NOT_ENOUGH
                detail = f"the depots hold {held:,g}"
            yield Shortfall(resource, missing, cause, f"{demand:,g} {resource} needed, and {detail}.")


def _total_stock(depots: Iterable[Depot], resource: str) -> float:
    return math.fsum(min(depot.stock.get(resource, 0.0), _MAX_COUNTED_STOCK) for depot in depots)
