"""Checks a route against the map's limits, private roads and longer turn restrictions, and checks its way in."""

from muster.engines.dispatch.fleet import Fleet, WaitingIncident
from muster.engines.dispatch.recommendation import Pick
from muster.network.roads import ACCESS, BRIDGE, DRIVE, TUNNEL, Roads
from muster.network.route import Route
from muster.network.router import Router
from muster.network.ways_in import ON_FOOT_MAX_SECONDS_PER_METER, UNTIMED_WALK_METERS


def street_rule_fault(router: Router, fleet: Fleet, pick: Pick) -> str:
    """What is wrong with the pick's route, to follow "the route of E1"; empty if nothing is."""
    roads = router.roads
    route = pick.route
    if _is_private_short_cut(router, route):
        return "takes a private road as a short cut"
    if _takes_banned_path(roads, route):
        return "makes a banned turn"
    return _limit_fault(roads, fleet, pick)


def way_in_fault(roads: Roads, incident: WaitingIncident, pick: Pick) -> str:
    """As `street_rule_fault`, for where the route ends."""
    way = pick.route.way_in
    ways = incident.ways_in.ways
    if way.walk.max_seconds < (way.meters - UNTIMED_WALK_METERS) * ON_FOOT_MAX_SECONDS_PER_METER:
        return "leaves out the walk"
    if way.barred_link is not None:
        return "" if pick.last_resort else "stops short for no reason"
    if way not in ways:
        return "ends at no way in"
    passes_by = roads.is_expressway[way.link] or roads.flags.item(way.link) & (BRIDGE | TUNNEL)
    if passes_by and way != ways[0]:
        return "ends on a motorway, bridge or tunnel that only passes near"
    return ""


def _is_private_short_cut(router: Router, route: Route) -> bool:
    """Whether it leaves the public network by a private road, and comes out on that network again."""
    roads = router.roads
    reach = router.layer.public_reach
    if reach is None:
        return False
    flags = roads.flags[route.links]
    is_private = (flags & ACCESS > 0) & (flags & DRIVE == 0)
    if not is_private.any():
        return False
    has_joined = False
    has_left = False
    for link, (begin, end), private in zip(
        route.links.tolist(), route.spans.tolist(), is_private.tolist(), strict=True
    ):
        nodes = roads.from_node, roads.to_node
        if begin in (0, 1) and not has_joined:
            has_joined = reach.leads_to_main.item(nodes[int(begin)].item(link))
        has_left |= has_joined and private
        if has_left and end in (0, 1) and reach.reached_from_main.item(nodes[int(end)].item(link)):
            return True
    return False


def _takes_banned_path(roads: Roads, route: Route) -> bool:
    links = route.links.tolist()
    paths = roads.banned_paths_by_first_link
    if paths.keys().isdisjoint(links):
        return False
    steps = list(zip(links, (route.spans[:, 1] > route.spans[:, 0]).tolist(), strict=True))
    return any(
        steps[first : first + len(path)] == path
        for first, link in enumerate(links)
        for path in paths.get(link, ())
    )


def _limit_fault(roads: Roads, fleet: Fleet, pick: Pick) -> str:
    own_link = fleet.places.link[pick.roster_index]
    for step in roads.rule_index[pick.route.links].nonzero()[0].tolist():
        link = pick.route.links.item(step)
        begin, end = pick.route.spans[step].tolist()
        if 0 < begin < 1:  # it may leave the link that it is on
            continue
        is_own_street = (
            roads.rule_index[link] == roads.rule_index[own_link]
            and roads.name_index[link] == roads.name_index[own_link]
            and not roads.flags[link] & (BRIDGE | TUNNEL)
        )
        if is_own_street:
            continue
        size = pick.source.size
        if pick.last_resort and not roads.flags[link] & BRIDGE:
            size = size._replace(weight_tonnes=0.0)
        rule = roads.rules[roads.rule_index[link]]
        if exceeded := rule.limits_exceeded_by(size):
            return f"passes {exceeded[0]}"
        if fleet.closing_conditions.intersection(rule.closed_when(forward=end > begin)):
            return "uses a road that is closed at this time"
    return ""
