from functools import cache
from itertools import permutations, product

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from muster.base.errors import VerificationError
from muster.engines.dispatch.fleet import (
    DeadlineClock,
    Fleet,
    Need,
    Roster,
    RunTimes,
    Source,
    WaitingIncident,
)
from muster.engines.dispatch.problem import Policy
from muster.engines.dispatch.recommend import outlook, recommend
from muster.engines.dispatch.truth import truth_value
from muster.engines.dispatch.verify_routes import verify_recommendation
from muster.network.efficient_routes import Wanted
from muster.network.interval import ZERO, Interval
from muster.network.network import RoadNetwork
from muster.network.restrictions import whole_links
from muster.network.roads import DRIVE_BACKWARD, DRIVE_FORWARD
from tests.maps import PROFILE, Town

PICTURE = """
A-B>C
| | |
D<E-F
| ^ |
G-H-I
"""
TOWN = Town(PICTURE)
TURNOUT = Interval(10.0, 25.0)
START = Interval(3.0, 7.0)
NO_DELAY = RunTimes.alike(1, turnout=ZERO, start=ZERO)
junctions = st.sampled_from("ABCDEFGHI")
capabilities = st.sampled_from([("engine",), ("engine",), ("ladder",), ("engine", "ladder")])
units = st.lists(st.tuples(junctions, capabilities, st.booleans()), min_size=1, max_size=6)


@cache
def city(seed):
    """The town with uneven link times, and every simple route's interval between each two junctions."""
    random = np.random.default_rng(seed)
    roads = TOWN.roads
    seconds = np.cumsum(random.uniform(1, 60, (roads.link_count, 2)), axis=1)
    graph = nx.DiGraph()
    for link in range(roads.link_count):
        for flag, ends in ((DRIVE_FORWARD, roads.link_id(link)), (DRIVE_BACKWARD, roads.link_id(link)[::-1])):
            if roads.flags[link] & flag:
                graph.add_edge(*ends, seconds=seconds[link])
    arrivals = {
        (a, b): [
            Interval(*sum((graph.edges[e]["seconds"] for e in path), np.add(TURNOUT, START)))
            for path in nx.all_simple_edge_paths(graph, a, b)
        ]
        for a, b in product(graph, graph)
    }
    return RoadNetwork(roads, seconds, np.empty((0, 2))), arrivals


def fleet_of(network, drawn):
    """A unit drawn with True shares a crew with the others so drawn at its station."""
    sources = [
        Source(f"U{n}", at, at if shared else f"U{n}", able, PROFILE.apparatus["engine"])
        for n, (at, able, shared) in enumerate(drawn)
    ]
    places = network.snap_units(np.array([TOWN.at(s.depot_id) for s in sources]))
    count = len(sources)
    return Fleet(
        roster=Roster(sources),
        places=places,
        available=np.ones(count, bool),
        stale_position_seconds=np.zeros(count),
    )


def times_of(fleet):
    return RunTimes.alike(len(fleet.available), turnout=TURNOUT, start=START)


def every_choice(sources, slots):
    """Each way to give every slot, a resource, a unit of its own crew or None."""
    for choice in set(permutations([*sources, *[None] * len(slots)], len(slots))):
        crews = [source.crew_id for source in choice if source]
        if len(set(crews)) == len(crews) and all(
            not s or r in s.resources for s, r in zip(choice, slots, strict=True)
        ):
            yield choice


@settings(max_examples=150)
@given(st.integers(0, 9), units, junctions, st.integers(1, 2), st.integers(0, 1), st.integers(20, 220))
def test_fewest_depots_and_the_curve_match_a_look_at_every_choice(
    seed, drawn, site, engines, ladders, deadline
):
    network, arrivals = city(seed)
    slots = ["engine"] * engines + ["ladder"] * ladders
    fleet = fleet_of(network, drawn)
    router = network.driving()
    needs = tuple(Need(name, slots.count(name), deadline) for name in sorted(set(slots)))
    incident = WaitingIncident("", network.ways_in(*TOWN.at(site)), needs, times_of(fleet))
    (answer,) = recommend(router, fleet, [incident], policy=Policy.FEWEST_DEPOTS, alternates=0)
    whole = [choice for choice in every_choice(fleet.roster.sources, slots) if all(choice)]
    assert bool(answer.shortfalls) == (not whole)
    if not whole:
        assert answer.truth_value == 0
        return

    def truth(choice, by):
        return min(max(truth_value(arrival, by) for arrival in arrivals[s.depot_id, site]) for s in choice)

    def latest(choice):
        return max(min(arrival.max_seconds for arrival in arrivals[s.depot_id, site]) for s in choice)

    best = max(truth(choice, deadline) for choice in whole)
    soonest = min(map(latest, whole))
    tied = [c for c in whole if (truth(c, deadline) > best - 1e-9 if best else latest(c) < soonest + 1e-9)]
    assert answer.truth_value == pytest.approx(best)
    assert len({pick.source.depot_id for pick in answer.picks}) == min(
        len({s.depot_id for s in c}) for c in tied
    )
    deadlines, truths = zip(*outlook(router, fleet, answer).curve(), strict=True)
    for by in (61.3, 97.1, 150.7):
        assert np.interp(by, deadlines, truths) == pytest.approx(
            max(truth(choice, by) for choice in whole), abs=1e-7
        )


incidents = st.tuples(
    junctions, st.sampled_from(["engine", "ladder"]), st.integers(1, 2), st.integers(20, 220)
)


@settings(max_examples=200)
@given(st.integers(0, 9), units, incidents, incidents)
def test_two_incidents_get_the_best_choice_by_the_stated_aims(seed, drawn, urgent, minor):
    network, arrivals = city(seed)
    fleet = fleet_of(network, drawn)
    waiting = [
        WaitingIncident(
            f"incident {priority}",
            network.ways_in(*TOWN.at(site)),
            (Need(*need),),
            times_of(fleet),
            DeadlineClock.ARRIVAL,
            priority,
        )
        for priority, (site, *need) in enumerate((urgent, minor), 1)
    ]
    slots = [(index, *incident) for index, incident in enumerate((urgent, minor)) for _ in range(incident[2])]

    def aims(pairs):
        """Unmet, lateness and arrival, each for the urgent incident and then the minor."""
        totals = np.array([[urgent[2], minor[2]], [0, 0], [0, 0]], float)
        for index, source in pairs:
            site, _, _, deadline = (urgent, minor)[index]
            truth_gap, latest = min(
                (1 - truth_value(arrival, deadline), arrival.max_seconds)
                for arrival in arrivals[source.depot_id, site]
            )
            totals[:, index] += (-1, truth_gap + (truth_gap == 1) * ((latest - deadline) / 60) ** 2, latest)
        return totals.round(5).ravel().tolist()

    answers = recommend(network.driving(), fleet, waiting, answer_for=(0, 1), alternates=0)
    choices = every_choice(fleet.roster.sources, [slot[2] for slot in slots])
    best = min(
        aims([(slot[0], source) for slot, source in zip(slots, choice, strict=True) if source])
        for choice in choices
    )
    assert aims(
        [(index, pick.source) for index, answer in enumerate(answers) for pick in answer.picks]
    ) == pytest.approx(best)


@settings(max_examples=150)
@given(
    st.integers(0, 9),
    st.lists(junctions, min_size=2, max_size=6),
    junctions,
    st.integers(40, 300),
    st.booleans(),
)
def test_with_each_crews_own_times_the_pick_and_the_curve_match_a_look_at_every_route(
    seed, stations, site, deadline, travel_alone
):
    network, arrivals = city(seed)
    fleet = fleet_of(network, [(at, ("engine",), False) for at in stations])
    random = np.random.default_rng(deadline)
    start = np.sort(random.uniform(0, 60, (len(stations) + 1, 3)))
    lead = np.sort(start + random.uniform(0, 90, start.shape)) - start
    slower = network.link_seconds * (1.2, 1.5)
    times = RunTimes(turnout=lead, start=start, lead=lead, typical_share=0.3, link_seconds=slower)
    clock = DeadlineClock.TRAVEL if travel_alone else DeadlineClock.ARRIVAL
    incident = WaitingIncident(
        "", network.ways_in(*TOWN.at(site)), (Need("engine", 1, deadline),), times, clock
    )
    (answer,) = recommend(network.driving(), fleet, [incident], alternates=0)

    def truth(unit, added, by):
        routes = (np.array(arrivals[stations[unit], site]) - np.add(TURNOUT, START)) * (1.2, 1.5)
        return max(truth_value(Interval(*route + start[unit, ::2] + added[::2]), by) for route in routes)

    every_unit = range(len(stations))
    ranked = [truth(unit, lead[unit] - travel_alone * lead[-1], deadline) for unit in every_unit]
    timed_lead = lead * (not travel_alone)
    sent = answer.picks[0].roster_index
    assert ranked[sent] == pytest.approx(max(ranked))
    assert answer.truth_value == pytest.approx(truth(sent, timed_lead[sent], deadline))
    deadlines, truths = zip(*outlook(network.driving(), fleet, answer).curve(), strict=True)
    for by in (97.1, 150.7, 231.3):
        best = max(truth(unit, timed_lead[unit], by) for unit in every_unit)
        assert np.interp(by, deadlines, truths) == pytest.approx(best, abs=1e-7)


def one_engine(start):
    return Fleet(
        roster=Roster([Source("E", "A", "E", ("engine",), PROFILE.apparatus["engine"])]),
        places=start,
        available=np.ones(1, bool),
        stale_position_seconds=np.zeros(1),
    )


def spoiled(pick, **route):
    return pick._replace(route=pick.route._replace(**route))


@pytest.mark.parametrize(
    ("spoil", "closed", "fault"),
    [
        (lambda pick: spoiled(pick, links=pick.route.links[::2].copy()), "", "is broken"),
        (lambda pick: pick._replace(travel=pick.travel.plus(Interval(-5, -5))), "", "timed wrongly"),
        (lambda pick: pick._replace(arrival=pick.arrival.plus(Interval(0, 5))), "", "timed wrongly"),
        (lambda pick: pick._replace(typical_arrival_seconds=1.0), "", "timed wrongly"),
        (lambda pick: pick._replace(truth_value=0.5), "", "wrong truth value"),
        (lambda pick: pick._replace(quantity=2), "", "does not add up"),
        (lambda pick: pick, "BC", "uses a closed road"),
    ],
)
def test_the_check_catches_a_wrong_recommendation(spoil, closed, fault):
    town = Town("A-B-C-D")
    network = town.network()
    start = network.snap_units(np.array(town.at("A")))
    site = network.ways_in(*town.at("D"))
    fleet = one_engine(start)
    (answer,) = recommend(
        network.driving(), fleet, [WaitingIncident("", site, (Need("engine", 1, 900),), NO_DELAY)]
    )
    router = network.driving([whole_links([town.roads.find_link(closed)])] if closed else [])
    routes = router.routes_to(site, start, Wanted(np.zeros((1, 2)), np.ones((1, 1)), np.ones(1), 0.0))
    with pytest.raises(VerificationError, match=fault):
        verify_recommendation(fleet, answer._replace(picks=[spoil(answer.picks[0])]), {0: routes})


@pytest.mark.parametrize(
    ("strict", "fault"), [(Town("A<B-C"), "wrong way"), (Town("A-B-C", banned_turns=["ABC"]), "banned turn")]
)
def test_the_check_catches_an_unlawful_route(strict, fault):
    town = Town("A-B-C")
    network = town.network()
    start = network.snap_units(np.array(town.at("A")))
    site = network.ways_in(*town.at("C"))
    fleet = one_engine(start)
    (answer,) = recommend(
        network.driving(), fleet, [WaitingIncident("", site, (Need("engine", 1),), NO_DELAY)]
    )
    routes = (
        strict.network()
        .driving()
        .routes_to(site, start, Wanted(np.zeros((1, 2)), np.ones((1, 1)), np.ones(1), 0.0))
    )
    with pytest.raises(VerificationError, match=fault):
        verify_recommendation(fleet, answer, {0: routes})
