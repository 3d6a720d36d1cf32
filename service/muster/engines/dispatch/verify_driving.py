"""Follows routes link by link, to check that each is lawful and takes the time that is claimed."""

from collections.abc import Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from muster.base.arrays import Bytes, Flags, Floats, Indices, Longs
from muster.base.bundles import Bundle, bundled
from muster.base.kernels import brief_kernel, leaf_kernel, wide
from muster.network.part_links import BACK_UP_METERS, TURN_ROUND_MAX_SECONDS, TURN_ROUND_MIN_SECONDS, Surface
from muster.network.roads import BACKWARD, FORWARD
from muster.network.route import Route
from muster.network.router import Router
from muster.network.snapping import Places
from muster.network.ways_in import ON_FOOT_MAX_SECONDS_PER_METER, ON_FOOT_MIN_SECONDS_PER_METER

TOLERANCE_SECONDS = 1e-3
# What following a route can find. A kernel returns a number, not a message.
SOUND, MEETS_STREET_RULE, _BROKEN, _WRONG_WAY, _BANNED_TURN, _CLOSED_ROAD, _WRONG_TIME = range(7)
FAULT_WORDING = {
    _BROKEN: "is broken",
    _WRONG_WAY: "goes the wrong way",
    _BANNED_TURN: "makes a banned turn",
    _CLOSED_ROAD: "uses a closed road",
    _WRONG_TIME: "is timed wrongly",
}


class Drive(NamedTuple):
    """A route, and the time that it is claimed to take on the roads, with any walk along closed ones."""

    origin: int
    route: Route
    min_seconds: float
    max_seconds: float


class _CheckedRoads(NamedTuple):
    from_node: Indices
    to_node: Indices
    flags: Bytes
    banned_turn_keys: Longs
    has_banned_turn: Flags  # by link, out of it
    is_expressway: Flags
    has_street_rule: Flags
    surface: Surface


_bundles: WeakKeyDictionary[Router, Bundle[_CheckedRoads]] = WeakKeyDictionary()


def follow_each(router: Router, origins: Places, drives: Sequence[Drive]) -> list[int]:
    """By drive, a key of FAULT_WORDING; or SOUND; or MEETS_STREET_RULE, if it is sound as far as is checked here."""
    claims: list[float] = []
    for origin, route, min_seconds, max_seconds in drives:
        way = route.way_in
        driving_max = max_seconds - (route.closed_meters or 0.0) * router.surface.on_foot
        claims += origin, len(route.links), len(route.spans), way.link, way.fraction, min_seconds, driving_max
    links = np.concatenate([drive.route.links for drive in drives])
    spans = np.concatenate([drive.route.spans for drive in drives])
    table = np.array(claims).reshape(len(drives), -1)
    return _follow_each(
        _bundle_of(router), origins.link, origins.fraction, origins.facing, links, spans, table
    )


def _bundle_of(router: Router) -> Bundle[_CheckedRoads]:
    if (known := _bundles.get(router)) is None:
        roads = router.roads
        new = _CheckedRoads(
            from_node=router.layer.links.from_node,
            to_node=router.layer.links.to_node,
            flags=router.shapes.flags,
            banned_turn_keys=roads.banned_turn_keys,
            has_banned_turn=roads.has_banned_turn,
            is_expressway=roads.is_expressway,
            has_street_rule=roads.has_street_rule,
            surface=router.surface,
        )
        known = _bundles[router] = bundled(new)
    return known


@brief_kernel
def _follow_each(
    bundle: Bundle[_CheckedRoads],
    link_of: Indices,
    fraction_of: Floats,
    facing_of: Indices,
    links: Indices,
    spans: Floats,
    claims: Floats,
) -> list[int]:
    """The routes' `links` and `spans` are end to end, and `claims` has a row for each route."""
    roads = bundle.value
    findings = [0][:0]  # empty, but of a type that Numba can tell
    links_end = 0
    spans_end = 0
    for row in range(len(claims)):
        origin = int(claims[row, 0])
        own_links = links[links_end : links_end + int(claims[row, 1])]
        own_spans = spans[spans_end : spans_end + int(claims[row, 2])]
        links_end += len(own_links)
        spans_end += len(own_spans)
        start = (link_of[origin], fraction_of[origin], facing_of[origin])
        goal = (int(claims[row, 3]), claims[row, 4])
        findings.append(_follow(roads, own_links, own_spans, start, goal, (claims[row, 5], claims[row, 6])))
    return findings


@leaf_kernel
def _follow(
    roads: _CheckedRoads,
    links: Indices,
    spans: Floats,
    start: tuple[int, float, int],
    goal: tuple[int, float],
    seconds: tuple[float, float],
) -> int:
    """Follow the route from its start to its goal, spending the claimed seconds. Both must come to 0."""
    from_node, to_node, flags, banned_turn_keys, has_banned_turn, is_expressway, has_street_rule, surface = (
        roads
    )
    cost = surface.cost
    closed_link = surface.closed_link
    link, fraction, facing = start
    min_seconds_left, max_seconds_left = seconds
    if len(links) != len(spans):
        return _BROKEN
    meets_street_rule = False
    closures_overlap = False
    backed_up = False
    for step in range(len(links) + 1):
        arrived = step == len(links)
        next_link, begin = goal if arrived else (wide(links[step]), spans[step, 0])
        junction = to_node[link] if fraction else from_node[link]
        if next_link != link or begin != fraction:
            at_junctions = fraction in (0.0, 1.0) and begin in (0.0, 1.0)
            next_junction = to_node[next_link] if begin else from_node[next_link]
            if not at_junctions or junction != next_junction:
                return _BROKEN
        if arrived:
            break
        end = spans[step, 1]
        meters = abs(end - begin) * surface.length_meters[next_link]
        meets_street_rule |= has_street_rule[next_link]
        backs_up = not flags[next_link] & (FORWARD if end > begin else BACKWARD)
        if backs_up:
            is_part_link = 0 < begin < 1 or 0 < end < 1
            is_road = flags[next_link] & (FORWARD | BACKWARD) and not is_expressway[next_link]
            if not (is_part_link and is_road and meters <= BACK_UP_METERS):
                return _WRONG_WAY
        if step > 0 and has_banned_turn[link] and not (backs_up or backed_up):
            at_its_end = to_node[link] == junction
            key = (link * len(flags) + next_link) * 2 + at_its_end  # as in `banned_turn_keys`
            slot = np.searchsorted(banned_turn_keys, key)
            if slot < len(banned_turn_keys) and banned_turn_keys[slot] == key:
                return _BANNED_TURN
        starts_mid_link = step == 0 and 0 < begin < 1
        turns_round = starts_mid_link and (end - begin) * facing < 0
        closures_met = 0
        for closure in range(np.searchsorted(closed_link, next_link), len(closed_link)):
            if closed_link[closure] != next_link:
                break
            if not surface.closed_sides[closure] & (2 if end > begin else 1):
                continue
            closed_begin = surface.closed_from[closure]
            closed_end = surface.closed_to[closure]
            overlap = min(max(begin, end), closed_end) - max(min(begin, end), closed_begin)
            crosses = overlap > 0 or (overlap == 0 and closed_begin == closed_end)
            closures_met += crosses
            starts_inside = starts_mid_link and closed_begin <= begin <= closed_end
            if crosses and not (surface.passable[closure] or starts_inside or turns_round):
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
    min_fits = abs(min_seconds_left) < TOLERANCE_SECONDS
    max_long_enough = max_seconds_left > -TOLERANCE_SECONDS
    # Where two closures lie on one link, the walk is counted for each, so the max may be the longer.
    max_short_enough = max_seconds_left < TOLERANCE_SECONDS or closures_overlap
    if not (min_fits and max_long_enough and max_short_enough):
        return _WRONG_TIME
    return MEETS_STREET_RULE if meets_street_rule else SOUND
