"""Routes under private roads, limits and banned runs, against a look at every walk; and the check on them."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from muster.base.errors import VerificationError
from muster.engines.dispatch.fleet import Fleet, Need, Roster, RunTimes, Source, WaitingIncident
from muster.engines.dispatch.recommend import recommend
from muster.engines.dispatch.verify_routes import verify_recommendation
from muster.network.efficient_routes import Wanted
from muster.network.interval import ZERO, Interval
from muster.network.link_rules import NO_RULE, LinkRule, VehicleSize
from muster.network.network import RoadNetwork
from muster.network.roads import ACCESS, BRIDGE, DRIVE
from muster.network.ways_in import WaysIn
from tests.maps import PROFILE, Town

TOWN = Town("A-B-C\n| | |\nD-E-F\n| | |\nG-H-I")
RULES = (
    NO_RULE,
    LinkRule(max_height_meters=3.0),
    LinkRule(closed_forward=("now",)),
    LinkRule(closed_backward=("later",)),
)
SMALL = VehicleSize(2.0, 2.0, 3.0)
TALL = VehicleSize(3.5, 2.5, 20.0)


def fleet_at(network, town, units):
    sources = [Source(f"U{n}", at, f"U{n}", ("engine",), size) for n, (at, size) in enumerate(units)]
    return Fleet(
        roster=Roster(sources),
        places=network.snap_nearest(np.array([town.at(at) for at, _ in units]), DRIVE | ACCESS),
        available=np.ones(len(units), bool),
        stale_position_seconds=np.zeros(len(units)),
        closing_conditions=frozenset(["now"]),
    )


def incident_at(network, town, where, quantity=1):
    place = network.snap_nearest(np.array(town.at(where)), DRIVE | ACCESS)
    times = RunTimes.alike(quantity, turnout=ZERO, start=ZERO)
    return WaitingIncident("", WaysIn.at(place), (Need("engine", quantity),), times)


def steps_from(roads, junction):
    """Each (link, 1 if forward, next junction)."""
    for link in range(roads.link_count):
        tail, head = roads.link_id(link)
        if junction in (tail, head):
            yield link, int(junction == tail), head if junction == tail else tail


def main_network(roads):
    """The junctions of the longest connected set of public roads."""
    parts = []
    for link in np.flatnonzero(roads.flags & DRIVE):
        ends = set(roads.link_id(link))
        touching = [part for part in parts if part[0] & ends]
        parts = [part for part in parts if part not in touching]
        parts.append((ends.union(*(part[0] for part in touching)), 1 + sum(part[1] for part in touching)))
    parts.sort(key=lambda part: -part[1])
    return None if len(parts) > 1 and parts[0][1] == parts[1][1] else parts[0][0]


def is_within_ban(walk, banned):
    return any(walk[-length:] == run[:length] for run in banned for length in range(2, len(run)))


def least_seconds(roads, seconds, banned, start, goal, size):
    """Over every walk that drives no link twice in one direction."""
    main = main_network(roads)
    best = np.inf
    pending = [(start, (), 0.0, start in main, False)]
    while pending:
        junction, walk, so_far, has_joined, has_left = pending.pop()
        if junction == goal:
            best = min(best, so_far)
            continue
        for link, forward, ahead in steps_from(roads, junction):
            longer = (*walk, (link, forward))
            rule = roads.rules[roads.rule_index[link]]
            leaves = has_left or (has_joined and bool(roads.flags[link] & ACCESS))
            turns_round = walk[-1:] == ((link, 1 - forward),)
            if not (
                (link, forward) in walk
                or so_far + seconds[link, 1] >= best
                or any(longer[-len(run) :] == run for run in banned)
                or (turns_round and is_within_ban(walk, banned))
                or size.height_meters > (rule.max_height_meters or 9)
                or (forward and "now" in rule.closed_forward)
                or (leaves and ahead in main)
            ):
                pending.append(
                    (ahead, longer, so_far + seconds[link, 1], has_joined or ahead in main, leaves)
                )
    return best


junctions = st.sampled_from("ABCDEFGHI")


@settings(max_examples=150)
@given(
    st.integers(0, 10_000),
    st.lists(st.tuples(junctions, st.sampled_from([SMALL, TALL])), min_size=1, max_size=3),
    junctions,
)
def test_each_unit_takes_the_quickest_of_all_the_walks_that_it_may(seed, units, goal):
    random = np.random.default_rng(seed)
    count = TOWN.roads.link_count
    banned = []
    for _ in range(random.integers(0, 8)):
        junction = str(random.choice(list("ABCDEFGHI")))
        run = []
        for _ in range(random.integers(2, 5)):
            steps = list(steps_from(TOWN.roads, junction))
            link, forward, junction = steps[random.integers(len(steps))]
            run.append((link, forward))
        banned.append(tuple(run))
    # All are bridges, so that no unit is let along its own street.
    flags = np.where(random.random(count) < 0.3, ACCESS, DRIVE) | BRIDGE
    flags[0] = DRIVE | BRIDGE
    roads = replace(
        TOWN.roads,
        flags=flags.astype(np.uint8),
        rules=RULES,
        rule_index=random.choice(4, count, p=[0.7, 0.1, 0.1, 0.1]).astype(np.int32),
        banned_paths=np.array([(n, *step) for n, run in enumerate(banned) for step in run], np.int32).reshape(
            -1, 3
        ),
    )
    if main_network(roads) is None:
        return
    seconds = np.cumsum(random.uniform(1, 60, (count, 2)), axis=1)
    network = RoadNetwork(roads, seconds, np.empty((0, 2)))
    incident = incident_at(network, TOWN, goal, len(units))
    (answer,) = recommend(network.driving(), fleet_at(network, TOWN, units), [incident])
    lawful = {pick.roster_index: pick.travel.max_seconds for pick in answer.picks if not pick.last_resort}
    expected = [least_seconds(roads, seconds, banned, start, goal, size) for start, size in units]
    assert [lawful.get(index, np.inf) for index in range(len(units))] == pytest.approx(expected)


def with_middle_link(roads, **changes):
    middle = np.arange(roads.link_count) == roads.find_link("BC")
    return replace(
        roads,
        **{
            name: np.where(middle, value, getattr(roads, name)).astype(getattr(roads, name).dtype)
            for name, value in changes.items()
        },
    )


@pytest.mark.parametrize(
    ("stricter", "fault"),
    [
        (lambda roads: with_middle_link(roads, flags=ACCESS), "takes a private road as a short cut"),
        (lambda roads: with_middle_link(roads, rule_index=1), "passes a height limit of 3 m"),
        (lambda roads: with_middle_link(roads, rule_index=2), "closed at this time"),
        (
            lambda roads: replace(
                roads,
                banned_paths=np.array(
                    [(0, roads.find_link(name), 1) for name in ("AB", "BC", "CD")], np.int32
                ),
            ),
            "makes a banned turn",
        ),
    ],
)
def test_the_check_catches_a_route_that_breaks_a_street_rule(stricter, fault):
    town = Town("A-B-C-D\n|     |\nE-----F")
    network = town.network()
    fleet = fleet_at(network, town, [("A", TALL)])
    incident = incident_at(network, town, "D")
    (answer,) = recommend(network.driving(), fleet, [incident])
    roads = stricter(replace(town.roads, rules=RULES))
    router = RoadNetwork(roads, PROFILE.link_seconds(roads), np.empty((0, 2))).driving()
    routes = router.routes_to(
        incident.ways_in, fleet.places, Wanted(np.zeros((1, 2)), np.ones((1, 1)), np.ones(1), 0.0)
    )
    with pytest.raises(VerificationError, match=fault):
        verify_recommendation(fleet, answer, {0: routes})


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"meters": 500.0}, "leaves out the walk"),
        ({"barred_link": 0}, "stops short"),
        ({"meters": 1.0}, "no way in"),
        ({"walk": Interval(0, 9)}, "timed wrongly"),
    ],
)
def test_the_check_catches_a_wrong_way_in(changes, fault):
    town = Town("A-B-C")
    network = town.network()
    fleet = fleet_at(network, town, [("A", TALL)])
    incident = incident_at(network, town, "C")
    router = network.driving()
    (answer,) = recommend(router, fleet, [incident])
    (pick,) = answer.picks
    spoiled = pick._replace(route=pick.route._replace(way_in=pick.route.way_in._replace(**changes)))
    routes = router.routes_to(
        incident.ways_in, fleet.places, Wanted(np.zeros((1, 2)), np.ones((1, 1)), np.ones(1), 0.0)
    )
    with pytest.raises(VerificationError, match=fault):
        verify_recommendation(fleet, answer._replace(picks=[spoiled]), {0: routes})
