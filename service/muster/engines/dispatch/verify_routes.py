"""Checks a recommendation against the roads and the fleet, with none of the search's working."""

from collections.abc import Mapping

import numpy as np

from muster.base.arrays import Bytes, Flags, Floats, Indices, Longs
from muster.base.kernels import leaf_kernel
from muster.base.verification import require
from muster.engines.dispatch.fleet import DeadlineClock, Fleet, WaitingIncident
from muster.engines.dispatch.recommendation import Pick, Recommendation
from muster.engines.dispatch.verify import truth_fits
from muster.engines.dispatch.verify_street_rules import street_rule_fault
from muster.network.part_links import BACK_UP_METERS, TURN_ROUND_MAX_SECONDS, TURN_ROUND_MIN_SECONDS
from muster.network.roads import BACKWARD, FORWARD
from muster.network.router import Routes
from muster.network.ways_in import ON_FOOT_MAX_SECONDS_PER_METER, ON_FOOT_MIN_SECONDS_PER_METER

# What following a route can find. A kernel returns a number, not a message.
_SOUND, _BROKEN, _WRONG_WAY, _BANNED_TURN, _CLOSED_ROAD, _WRONG_TIME = range(6)
_FAULT_WORDING = {
    _BROKEN: "is broken",
    _WRONG_WAY: "goes the wrong way",
    _BANNED_TURN: "makes a banned turn",
    _CLOSED_ROAD: "uses a closed road",
    _WRONG_TIME: "is timed wrongly",
}
_TOLERANCE_SECONDS = 1e-3


def verify_recommendation(fleet: Fleet, answer: Recommendation, search_of: Mapping[int, Routes]) -> None:
    """Raise `VerificationError` unless the answer adds up, and every route in it is lawful and rightly timed.

    Args:
        fleet: The one that the answer was made for.
        answer: What to check.
        search_of: By source, the search that found its route, which gives the roads as they were.
    """
    _verify_quantities(fleet, answer)
    for pick in answer.picks + answer.alternates:
        _verify_pick(fleet, answer.incident, pick, search_of[pick.roster_index])


def _verify_quantities(fleet: Fleet, answer: Recommendation) -> None:
    unaccounted = dict[str, float]()
    for need in answer.incident.needs:
        unaccounted[need.resource] = unaccounted.get(need.resource, 0) + need.quantity
    for shortfall in answer.shortfalls:
        unaccounted[shortfall.resource] -= shortfall.quantity
    for pick in answer.picks:
        unaccounted[pick.need.resource] -= pick.quantity
    require(not any(unaccounted.values()), "what is sent and short does not add up to the need")

    remaining = dict[str | int, int]()
    sent = [(pick.roster_index, pick.quantity) for pick in answer.picks]
    for index, quantity in sent + answer.held_elsewhere:
        source = fleet.roster.sources[index]
        crew_or_store = source.crew_id or index
        remaining[crew_or_store] = remaining.get(crew_or_store, source.quantity) - quantity
    require(min(remaining.values(), default=0) >= 0, "a crew or a store is used twice")


def _verify_pick(fleet: Fleet, incident: WaitingIncident, pick: Pick, routes: Routes) -> None:
    """Messages are built only on failure, and the kernel's arguments go by position, as this runs often."""
    index = pick.roster_index
    name = pick.source.id
    deadline = pick.need.deadline_seconds
    if not (fleet.available[index] and pick.need.resource in pick.source.resources):
        require(False, f"{name} cannot go as {pick.need.resource}")
    start_min, _, start_max = incident.times.start[index].tolist()
    lead_min, _, lead_max = incident.times.lead[index].tolist()
    earliest, latest = pick.arrival
    mistimed_seconds = abs(earliest - lead_min - pick.travel.min_seconds) + abs(
        latest - lead_max - pick.travel.max_seconds
    )
    typical_fits = (
        earliest - _TOLERANCE_SECONDS <= pick.typical_arrival_seconds <= latest + _TOLERANCE_SECONDS
    )
    if mistimed_seconds > _TOLERANCE_SECONDS or not typical_fits:
        require(False, f"the arrival of {name} is timed wrongly")
    timed = pick.travel if incident.clock is DeadlineClock.TRAVEL else pick.arrival
    if deadline is not None and not truth_fits(pick.truth_value or 0.0, timed, deadline):
        require(False, f"{name} has the wrong truth value")

    router = routes.router
    places = fleet.places
    surface = router.surface
    links = router.layer.links
    roads = links.from_node, links.to_node, router.shapes.flags, router.roads.banned_turn_keys
    lanes = surface.cost, surface.length_meters, router.roads.is_expressway
    closures = (
        surface.closed_link,
        surface.closed_from,
        surface.closed_to,
        surface.closed_sides,
        surface.passable,
    )
    way = pick.route.way_in
    on_foot_seconds = (pick.route.closed_meters or 0.0) * surface.on_foot
    stale_position_seconds = fleet.stale_position_seconds.item(index)
    driving_min = pick.travel.min_seconds - start_min - way.walk.min_seconds
    driving_max = pick.travel.max_seconds - start_max - way.walk.max_seconds
    driving_max -= stale_position_seconds + on_foot_seconds
    route = pick.route.links, pick.route.spans
    origin = places.link.item(index), places.fraction.item(index), places.facing.item(index)
    goal = way.link, way.fraction
    arguments = (*roads, *lanes, *closures, *route, *origin, *goal, driving_min, driving_max)
    fault = _route_fault(*arguments)
    wording = _FAULT_WORDING.get(fault) or street_rule_fault(router, fleet, incident, pick)
    if wording:
        require(False, f"the route of {name} {wording}")


@leaf_kernel
def _route_fault(
    from_node: Indices,
    to_node: Indices,
    flags: Bytes,
    banned_turn_keys: Longs,
    cost: Floats,
    length_meters: Floats,
    is_expressway: Flags,
    closed_link: Indices,
    closed_from: Floats,
    closed_to: Floats,
    closed_sides: Bytes,
    passable: Flags,
    links: Indices,
    spans: Floats,
    link: int,
    fraction: float,
    facing: int,
    goal_link: int,
    goal_fraction: float,
    min_seconds_left: float,
    max_seconds_left: float,
) -> int:
    """Follow the route from (link, fraction) to the goal, spending the claimed times. Both must come to 0."""
    closures_overlap = False
    backed_up = False
    for step in range(len(links) + 1):
        arrived = step == len(links)
        next_link, begin = (goal_link, goal_fraction) if arrived else (links[step], spans[step, 0])
        junction = to_node[link] if fraction else from_node[link]
        if next_link != link or begin != fraction:
            at_junctions = fraction in (0.0, 1.0) and begin in (0.0, 1.0)
            next_junction = to_node[next_link] if begin else from_node[next_link]
            if not at_junctions or junction != next_junction:
                return _BROKEN
        if arrived:
            break
        end = spans[step, 1]
        meters = abs(end - begin) * length_meters[next_link]
        backs_up = not flags[next_link] & (FORWARD if end > begin else BACKWARD)
        if backs_up:
            is_part_link = 0 < begin < 1 or 0 < end < 1
            is_road = flags[next_link] & (FORWARD | BACKWARD) and not is_expressway[next_link]
            if not (is_part_link and is_road and meters <= BACK_UP_METERS):
                return _WRONG_WAY
        if step > 0 and not (backs_up or backed_up):
            key = (link * len(flags) + next_link) * 2 + (
                to_node[link] == junction
            )  # as in `banned_turn_keys`
            slot = np.searchsorted(banned_turn_keys, key)
            if slot < len(banned_turn_keys) and banned_turn_keys[slot] == key:
                return _BANNED_TURN
        starts_mid_link = step == 0 and 0 < begin < 1
        turns_round = starts_mid_link and (end - begin) * facing < 0
        closures_met = 0
        for closure in range(np.searchsorted(closed_link, next_link), len(closed_link)):
            if closed_link[closure] != next_link:
                break
            if not closed_sides[closure] & (2 if end > begin else 1):
                continue
            closed_begin, closed_end = closed_from[closure], closed_to[closure]
            overlap = min(max(begin, end), closed_end) - max(min(begin, end), closed_begin)
            crosses = overlap > 0 or (overlap == 0 and closed_begin == closed_end)
            closures_met += crosses
            starts_inside = starts_mid_link and closed_begin <= begin <= closed_end
            if crosses and not (passable[closure] or starts_inside or turns_round):
                return _CLOSED_ROAD
        closures_overlap |= closures_met > 1
        if backs_up:
            min_seconds_left -= meters * ON_FOOT_MIN_SECONDS_PER_METER
            max_seconds_left -= meters * ON_FOOT_MAX_SECONDS_PER_METER
        else:
            min_seconds_left -= abs(end - begin) * cost[next_link, 0] + turns_round * TURN_ROUND_MIN_SECONDS
            max_seconds_left -= abs(end - begin) * cost[next_link, 1] + turns_round * TURN_ROUND_MAX_SECONDS
        backed_up = backs_up
        link = next_link
        fraction = end
    min_fits = abs(min_seconds_left) < _TOLERANCE_SECONDS
    max_long_enough = max_seconds_left > -_TOLERANCE_SECONDS
    # Where two closures lie on one link, the walk is counted for each, so the max may be the longer.
    max_short_enough = max_seconds_left < _TOLERANCE_SECONDS or closures_overlap
    return _SOUND if min_fits and max_long_enough and max_short_enough else _WRONG_TIME
