"""Routes for vehicles that do not fit everywhere, on roads that are not always open.

Most searches meet no limit, so the first one ignores them all. Only if a route that it finds is barred to
its vehicle is there a search for each kind of vehicle.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from muster.base.arrays import Bytes
from muster.network.efficient_routes import Wanted
from muster.network.link_rules import VehicleSize
from muster.network.roads import BRIDGE, TUNNEL
from muster.network.route import Route
from muster.network.router import MAX, Router, Routes
from muster.network.snapping import Places
from muster.network.ways_in import WayIn, WaysIn, walk_time

# Where a vehicle has no way past a limit, its crew goes on by foot for at most this far.
MAX_WALK_PAST_LIMIT_METERS = 1_000.0


class Vehicles(NamedTuple):
    """By origin, where each is and how large, and the closing conditions that hold just now."""

    places: Places
    sizes: Sequence[VehicleSize]
    largest: VehicleSize  # in each dimension
    conditions: frozenset[str]


class BarredRoute(NamedTuple):
    """The route that a vehicle would take if it could."""

    link: int  # the first on it that the vehicle may not enter
    max_cost: float


class VehicleRoutes(NamedTuple):
    searches: list[Routes]  # each origin is in at most one
    barred: dict[int, BarredRoute]  # by origin
    without_lawful_route: set[int]  # the origins whose routes, if they have any, are a last resort


def find_routes(router: Router, destination: WaysIn, vehicles: Vehicles, wanted: Wanted) -> VehicleRoutes:
    """As `Router.routes_to`, with each vehicle kept off the links that it may not take.

    As a last resort, a vehicle passes a weight limit that is not on a bridge, as that is mostly a rule for
    through traffic. At any other limit it stops, and its crew goes on by foot.
    """
    free = router.routes_to(destination, vehicles.places, wanted)
    if not _meets_a_rule(free, vehicles):
        return VehicleRoutes([free], {}, set())
    barred: dict[int, BarredRoute] = {}
    free_routes = [free.trace(index) for index in range(len(free.frontier.origin))]
    for index, origin in enumerate(free.frontier.origin.tolist()):
        route = free_routes[index]
        if steps := _barred_steps(router_for(router, vehicles, origin), route):
            barred[origin] = BarredRoute(route.links.item(steps[0]), free.frontier.cost.item(index, MAX))
    if not barred:
        return VehicleRoutes([free], {}, set())

    found = VehicleRoutes([], barred, set())
    with_stock = np.flatnonzero(wanted.stock.any(axis=1)).tolist()
    for own_router, origins in alike(router, vehicles, with_stock).items():
        own = _only(wanted, origins)
        lawful = own_router.routes_to(destination, vehicles.places, own)
        found.searches.append(lawful)
        arriving = np.unique(lawful.frontier.origin)
        if (own.stock[arriving].sum(axis=0) < np.minimum(own.quota, own.stock.sum(axis=0))).any():
            found.without_lawful_route.update(set(origins).difference(arriving.tolist()))
    cut_off = sorted(found.without_lawful_route)
    for own_router, origins in alike(router, vehicles, cut_off, last_resort=True).items():
        stops = _stops_at_limits(own_router, free_routes)
        found.searches.append(
            own_router.routes_to(destination, vehicles.places, _only(wanted, origins), stops)
        )
    return found


def alike(
    router: Router, vehicles: Vehicles, origins: Sequence[int], *, last_resort: bool = False
) -> dict[Router, list[int]]:
    """These origins, in groups that are barred from the same links, each with the roads as it sees them."""
    groups: dict[Router, list[int]] = {}
    for origin in origins:
        groups.setdefault(router_for(router, vehicles, origin, last_resort=last_resort), []).append(origin)
    return groups


def router_for(router: Router, vehicles: Vehicles, origin: int, *, last_resort: bool = False) -> Router:
    """The roads for one vehicle. `last_resort` lifts the weight limits that are not on bridges."""
    roads = router.roads
    size = vehicles.sizes[origin]
    on_bridges = router.barred_sides(size, vehicles.conditions)
    if not on_bridges.any():
        return router
    elsewhere = (
        router.barred_sides(size._replace(weight_tonnes=0.0), vehicles.conditions)
        if last_resort
        else on_bridges
    )
    own_link = vehicles.places.link.item(origin)
    own_street = None
    if own_link >= 0 and on_bridges[roads.rule_index[own_link]]:
        own_street = roads.rule_index.item(own_link), roads.name_index.item(own_link)

    def barred_links() -> Bytes:
        barred = np.where(roads.flags & BRIDGE > 0, on_bridges[roads.rule_index], elsewhere[roads.rule_index])
        if own_street:
            # A vehicle evidently fits the street that it is on, but not its every bridge and tunnel.
            rule, name = own_street
            at_ground = roads.flags & (BRIDGE | TUNNEL) == 0
            barred[(roads.rule_index == rule) & (roads.name_index == name) & at_ground] = 0
        return barred

    return router.barring((on_bridges.tobytes(), elsewhere.tobytes(), own_street), barred_links)


def _only(wanted: Wanted, origins: list[int]) -> Wanted:
    stock = np.zeros_like(wanted.stock)
    stock[origins] = wanted.stock[origins]
    return wanted._replace(stock=stock)


def _meets_a_rule(routes: Routes, vehicles: Vehicles) -> bool:
    """A quick test, which may also say yes where every vehicle fits its own route."""
    router = routes.router
    if len(router.roads.rules) == 1:
        return False
    links = np.append(router.layer.arc_link[routes.frontier.arcs], [way.link for way in routes.ways])
    rules = router.roads.rule_index[links.astype(np.int64)]
    return bool(router.barred_sides(vehicles.largest, vehicles.conditions)[rules].any())


def _barred_steps(router: Router, route: Route) -> list[int]:
    """The positions in `route.links` of those that the vehicle may not enter."""
    begin, end = route.spans.T
    enters = (begin == 0) | (begin == 1)
    barred = router.surface.barred[route.links] >> (end > begin) & 1 > 0
    return [int(step) for step in np.flatnonzero(barred & enters)]


def _stops_at_limits(router: Router, routes: Sequence[Route]) -> list[WayIn]:
    """A way in before each barred link of these routes, from which the crew follows the route on foot."""
    stops: dict[tuple[int, float], WayIn] = {}
    for route in routes:
        step_meters = np.abs(route.spans[:, 1] - route.spans[:, 0]) * router.roads.length_meters[route.links]
        for step in _barred_steps(router, route):
            meters = float(step_meters[step:].sum()) + route.way_in.meters
            link = route.links.item(step)
            stop = link, route.spans.item(step, 0)
            passes_a_closure = router.has_closure[route.links[step:]].any()
            if meters > MAX_WALK_PAST_LIMIT_METERS or passes_a_closure:
                continue
            if stop not in stops or meters < stops[stop].meters:
                stops[stop] = WayIn(*stop, meters, walk_time(meters), route.way_in.obstacle, barred_link=link)
    return list(stops.values())
