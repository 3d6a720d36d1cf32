"""Routes for vehicles that do not fit everywhere, on roads that are not always open.

Most searches meet no limit, so the first one ignores them all. Only if a route that it finds is barred to
its vehicle is there a search for each kind of vehicle.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from muster.base.arrays import Bytes, Flags, Floats, Indices
from muster.base.kernels import brief_kernel, wide
from muster.network.efficient_routes import Frontier, Wanted
from muster.network.link_rules import VehicleSize
from muster.network.roads import BRIDGE, TUNNEL
from muster.network.route import Route
from muster.network.router import MAX, Destinations, Router, Routes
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
    unlawful: Frontier | None = None  # the surest routes of those, but for the limits


def find_routes(router: Router, destination: WaysIn, vehicles: Vehicles, wanted: Wanted) -> VehicleRoutes:
    """As `Router.routes_to`, with each vehicle kept off the links that it may not take.

    As a last resort, a vehicle passes a weight limit that is not on a bridge, as that is mostly a rule for
    through traffic. At any other limit it stops, and its crew goes on by foot.
    """
    free = router.routes_to(destination, vehicles.places, wanted)
    barred = barred_routes(router, free, vehicles)
    if not barred:
        return VehicleRoutes([free], {}, set())

    found = VehicleRoutes([], barred, set())
    if (wanted.quota >= wanted.stock.sum(axis=0)).all():  # every origin has been sought, so the rest stand
        again = sorted(barred)
        is_lawful = ~np.isin(free.frontier.origin, again)
        found.searches.append(free.keeping(is_lawful))
    else:
        again = np.flatnonzero(wanted.stock.any(axis=1)).tolist()
    beaten: set[int] = set()  # those that a search left out because it had found enough
    for own_router, origins in alike(router, vehicles, again).items():
        own = _only(wanted, origins)
        lawful = own_router.routes_to(destination, vehicles.places, own)
        found.searches.append(lawful)
        arriving = np.unique(lawful.frontier.origin)
        has_enough = (own.stock[arriving].sum(axis=0) >= np.minimum(own.quota, own.stock.sum(axis=0))).all()
        (beaten if has_enough else found.without_lawful_route).update(
            set(origins).difference(arriving.tolist())
        )
    if beaten:
        # One of them may have no lawful route at all, and be soon enough by its last resort.
        frontiers = [routes.frontier for routes in found.searches]
        latest = max((each.cost + wanted.lead[each.origin])[:, MAX].max(initial=0.0) for each in frontiers)
        as_far = wanted._replace(horizon_seconds=max(float(latest), wanted.horizon_seconds))
        free = router.routes_to(destination, vehicles.places, as_far)
        barred.update(barred_routes(router, free, vehicles))
        found.without_lawful_route.update(
            _cut_off(router, destination, vehicles, beaten.intersection(barred))
        )
    if not found.without_lawful_route:
        return found

    is_cut_off = np.isin(np.arange(len(vehicles.sizes)), list(found.without_lawful_route))
    if not found.without_lawful_route.issubset(barred):
        free = router.routes_to(destination, vehicles.places, every_origin(is_cut_off))
    origins_in_order = free.frontier.origin
    is_surest = np.append(origins_in_order[1:] != origins_in_order[:-1], True)
    unlawful = free.keeping(is_surest & is_cut_off[origins_in_order])
    found.searches.extend(_last_resorts(router, destination, vehicles, wanted, unlawful))
    return found._replace(unlawful=unlawful.frontier)


class RoutesFrom(NamedTuple):
    """One vehicle's routes to many destinations, which `Frontier.origin` numbers."""

    frontiers: list[Frontier]  # each destination is in at most one
    can_tell: Flags  # by destination. For the others, ask `find_routes`
    unlawful: Frontier | None = None  # as in `VehicleRoutes`


def find_routes_from(
    router: Router, destinations: Destinations, vehicles: Vehicles, origin: int, wanted: Wanted
) -> RoutesFrom:
    """What `find_routes` would give one vehicle at each destination. `wanted` is from `every_origin`."""
    place = vehicles.places.take([origin])
    own_router = router_for(router, vehicles, origin)
    lawful, can_tell = own_router.routes_from(place, destinations, wanted)
    is_left = can_tell & wanted.stock.any(axis=1)
    is_left[lawful.origin] = False
    if own_router is router or not is_left.any():
        return RoutesFrom([lawful], can_tell)

    unlawful, _ = router.routes_from(place, destinations, every_origin(is_left))
    lenient = router_for(router, vehicles, origin, last_resort=True)
    is_barred = lenient.surface.barred > 0
    ends_on_limit = np.bincount(destinations.owner, is_barred[destinations.goals.link], len(can_tell)) > 0
    going_on = []
    for index, destination in enumerate(unlawful.origin.tolist()):
        links = router.layer.arc_link[
            unlawful.arcs[unlawful.arc_start[index] : unlawful.arc_start[index + 1]]
        ]
        meters = router.roads.length_meters[links]  # from the destination back
        is_near = meters.cumsum() - meters <= MAX_WALK_PAST_LIMIT_METERS
        if ends_on_limit[destination] or is_barred[links[is_near]].any():  # it may stop short
            can_tell[destination] = False
        else:
            going_on.append(destination)
    last_resort, _ = lenient.routes_from(place, destinations, _only(wanted, going_on))
    return RoutesFrom([lawful, last_resort], can_tell, unlawful)


def every_origin(wanted_origins: Flags, late_seconds: Floats | None = None) -> Wanted:
    """Each flagged origin's surest route; and all that are worth knowing, if one has a min below its
    `late_seconds`."""
    late_seconds = np.zeros(len(wanted_origins)) if late_seconds is None else late_seconds
    latest = late_seconds.max(initial=0.0)
    return Wanted(
        lead=np.column_stack((latest - late_seconds, np.zeros(len(late_seconds)))),
        stock=wanted_origins[:, None].astype(np.float64),
        quota=np.array([np.inf]),
        horizon_seconds=0.0,
        in_time_seconds=-np.inf if latest > 0 else np.inf,
        late_seconds=float(latest),
    )


def alike(
    router: Router, vehicles: Vehicles, origins: Sequence[int], *, last_resort: bool = False
) -> dict[Router, list[int]]:
    """These origins, in groups that are barred from the same links, each with the roads as it sees them."""
    is_on_rule = (router.roads.rule_index[vehicles.places.link] > 0).tolist()
    by_size: dict[VehicleSize, Router] = {}
    groups: dict[Router, list[int]] = {}
    for origin in origins:
        size = vehicles.sizes[origin]
        if is_on_rule[origin] or (own := by_size.get(size)) is None:
            own = router_for(router, vehicles, origin, last_resort=last_resort)
            if not is_on_rule[origin]:
                by_size[size] = own
        groups.setdefault(own, []).append(origin)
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
        ruled = roads.ruled_links
        rules = roads.rule_index[ruled]
        sides = np.where(roads.flags[ruled] & BRIDGE > 0, on_bridges[rules], elsewhere[rules])
        if own_street:
            # A vehicle evidently fits the street that it is on, but not its every bridge and tunnel.
            rule, name = own_street
            at_ground = roads.flags[ruled] & (BRIDGE | TUNNEL) == 0
            sides[(rules == rule) & (roads.name_index[ruled] == name) & at_ground] = 0
        barred = np.zeros(roads.link_count, np.uint8)
        barred[ruled] = sides
        return barred

    return router.barring((on_bridges.tobytes(), elsewhere.tobytes(), own_street), barred_links)


def _cut_off(router: Router, destination: WaysIn, vehicles: Vehicles, origins: set[int]) -> set[int]:
    """Those of the origins that have no lawful route."""
    cut_off = set(origins)
    for own_router, group in alike(router, vehicles, sorted(origins)).items():
        is_sought = np.zeros(len(vehicles.sizes), np.bool_)
        is_sought[group] = True
        lawful = own_router.routes_to(destination, vehicles.places, every_origin(is_sought))
        cut_off.difference_update(lawful.frontier.origin.tolist())
    return cut_off


def _only(wanted: Wanted, origins: list[int]) -> Wanted:
    stock = np.zeros_like(wanted.stock)
    stock[origins] = wanted.stock[origins]
    return wanted._replace(stock=stock)


def barred_routes(router: Router, free: Routes, vehicles: Vehicles) -> dict[int, BarredRoute]:
    """For each origin that may not take one of its routes, the surest such route."""
    roads = router.roads
    if not free.may_meet_rule:
        return {}
    way_links = np.array([way.link for way in free.ways], np.int32)
    arcs = router.layer.arc_link, router.layer.arc_forward

    def first_barred(size: VehicleSize) -> dict[int, int]:
        sides = router.barred_sides(size, vehicles.conditions)
        return dict(_first_barred_links(free.frontier, *arcs, roads.rule_index, sides))

    by_size = {vehicles.largest: first_barred(vehicles.largest)}
    sides = router.barred_sides(vehicles.largest, vehicles.conditions)
    ends_on_rule = bool(sides[roads.rule_index[way_links]].any())
    barred = {}
    for index in range(len(free.frontier.origin)) if ends_on_rule else by_size[vehicles.largest]:
        origin = free.frontier.origin.item(index)
        size = vehicles.sizes[origin]
        if ends_on_rule or roads.rule_index[vehicles.places.link[origin]]:
            route = free.trace(index)
            steps = _barred_steps(router_for(router, vehicles, origin), route)
            link = route.links.item(steps[0]) if steps else None
        else:
            if size not in by_size:
                by_size[size] = first_barred(size)
            link = by_size[size].get(index)
        if link is not None:
            barred[origin] = BarredRoute(link, free.frontier.cost.item(index, MAX))
    return barred


@brief_kernel
def _first_barred_links(
    frontier: Frontier, arc_link: Indices, arc_forward: Flags, rule_index: Indices, barred_sides: Bytes
) -> list[tuple[int, int]]:
    """Each route that has a whole link which is barred, with the first such link."""
    found = [(0, 0)][:0]  # empty, but of a type that Numba can tell
    for route in range(len(frontier.origin)):
        for step in range(frontier.arc_start[route], frontier.arc_start[route + 1]):
            arc = frontier.arcs[step]
            if barred_sides[rule_index[arc_link[arc]]] >> arc_forward[arc] & 1:
                found.append((route, wide(arc_link[arc])))
                break
    return found


def _last_resorts(
    router: Router, destination: WaysIn, vehicles: Vehicles, wanted: Wanted, free: Routes
) -> Iterator[Routes]:
    """Each vehicle may stop at the limits on its own route in `free`, so its time depends on no other's."""
    route_of = {origin: index for index, origin in enumerate(free.frontier.origin.tolist())}
    for own_router, group in alike(router, vehicles, sorted(route_of), last_resort=True).items():
        by_stops: dict[tuple[WayIn, ...], list[int]] = {}
        for origin in group:
            by_stops.setdefault(_stops_at_limits(own_router, free.trace(route_of[origin])), []).append(origin)
        for stops, stopping in by_stops.items():
            yield own_router.routes_to(destination, vehicles.places, _only(wanted, stopping), stops)


def _barred_steps(router: Router, route: Route) -> list[int]:
    """The positions in `route.links` of those that the vehicle may not enter."""
    begin, end = route.spans.T
    enters = (begin == 0) | (begin == 1)
    barred = router.surface.barred[route.links] >> (end > begin) & 1 > 0
    return [int(step) for step in np.flatnonzero(barred & enters)]


def _stops_at_limits(router: Router, route: Route) -> tuple[WayIn, ...]:
    """A way in before each barred link of the route, from which the crew follows it on foot."""
    stops = []
    step_meters = np.abs(route.spans[:, 1] - route.spans[:, 0]) * router.roads.length_meters[route.links]
    for step in _barred_steps(router, route):
        meters = float(step_meters[step:].sum()) + route.way_in.meters
        if meters <= MAX_WALK_PAST_LIMIT_METERS and not router.has_closure[route.links[step:]].any():
            link = route.links.item(step)
            fraction = route.spans.item(step, 0)
            stops.append(
                WayIn(link, fraction, meters, walk_time(meters), route.way_in.obstacle, barred_link=link)
            )
    return tuple(stops)
