from dataclasses import replace

import numpy as np
import pytest

from muster.base.errors import VerificationError
from muster.engines.clearance.problem import JAM_DENSITY, SPECIFIC_FLOW, ClearanceProblem, Exposure
from muster.engines.clearance.solve import solve
from muster.engines.clearance.verify import verify

HOME = (0, np.inf)


def problem(arcs, groups, *, hazard=(), delay=0.0, speed=1.0):
    """`arcs` are (meters, width), `groups` are (people, route), and `hazard` is (arc, from, to, seconds)."""
    meters, width = np.array(arcs, float).T.copy()
    arc, start, end, seconds = np.array(sorted(hazard), float).reshape(-1, 4).T.copy()
    return ClearanceProblem(
        arc_meters=meters,
        arc_width_meters=width,
        exposure=Exposure(np.searchsorted(arc, np.arange(len(arcs) + 1)), start, end, seconds),
        people=np.array([people for people, _ in groups], float),
        route_start=np.cumsum([0] + [len(route) for _, route in groups]),
        route_arcs=np.concatenate([route for _, route in groups]),
        meters_per_second=speed,
        leave_seconds=delay,
    )


def test_a_footbridge_lets_a_crowd_through_at_its_capacity_and_is_named_as_the_cause():
    walk = solve(problem([HOME, (20, 8), (20, 8), (50, 1), (100, 8)], [(1_301, range(5))], delay=60))
    assert walk.finish_seconds.min() == pytest.approx(60 + 190)
    assert walk.finish_seconds.max() == pytest.approx(60 + 190 + 1_300 / SPECIFIC_FLOW)
    assert walk.lost_person_seconds.sum() == pytest.approx(walk.people @ walk.queue_seconds)
    # With no bridge, the 8 m street alone would cost an eighth as much.
    assert walk.lost_person_seconds[3] == pytest.approx(7 / 8 * walk.lost_person_seconds.sum())


def test_a_queue_that_backs_up_past_a_fork_holds_up_those_who_turn_off():
    def last_to_turn_off(approach_meters):
        arcs = [HOME, (50, np.inf), (50, 10), (approach_meters, 10), (50, 1), (50, 10)]
        walk = solve(problem(arcs, [(2_000, [0, 2, 3, 4]), (10, [1, 2, 5])]))
        return walk.finish_seconds[walk.group == 1].max()

    assert last_to_turn_off(500) < 400
    assert last_to_turn_off(5) > 1_200


def test_the_hazard_catches_the_tail_of_a_queue_where_it_stands():
    arcs = [HOME, (400, 2), (10, 0.5)]
    walk = solve(problem(arcs, [(1_000, [0, 1, 2])], hazard=[(1, 0, 400, 1_000)]))
    caught = walk.overtaken_seconds < np.inf
    passed = (1_000 - 400) * 0.5 * SPECIFIC_FLOW
    assert caught.sum() == pytest.approx(1_000 - passed, abs=1)
    assert (walk.overtaken_seconds[caught] == 1_000).all()
    # A queue that moves at a quarter of the street's capacity is a quarter of the way from jam to free flow.
    density = JAM_DENSITY - (JAM_DENSITY - SPECIFIC_FLOW) / 4
    assert 400 - walk.overtaken_meters[caught].min() == pytest.approx(caught.sum() / (2 * density), abs=1)


def test_people_are_caught_at_home_or_where_they_walk_into_the_hazard():
    hazard = [(0, 0, 0, 40), (2, 120, 150, 10)]
    walk = solve(problem([HOME, HOME, (200, np.inf)], [(3, [0, 2]), (4, [1, 2])], hazard=hazard, delay=100))
    assert walk.overtaken_arc.tolist() == [0, 2]
    assert walk.overtaken_seconds == pytest.approx([40, 220])
    assert walk.overtaken_meters == pytest.approx([0, 120])


def test_routes_that_fill_a_ring_do_not_lock():
    arcs = [HOME] * 3 + [(2, 1)] * 3 + [(10, 1)]
    routes = [(200, [start, 3 + start, 3 + (start + 1) % 3, 6]) for start in range(3)]
    # 200 enter each arc, then move on to the next, and then all 600 pass the way out.
    assert solve(problem(arcs, routes)).finish_seconds.max() == pytest.approx(1_000 / SPECIFIC_FLOW, abs=14)


@pytest.mark.parametrize("seed", range(10))
def test_a_street_of_many_widths_matches_newells_recurrence(seed):
    random = np.random.default_rng(seed)
    arcs = [HOME, *zip(random.uniform(1, 30, 5), random.uniform(0.5, 4, 5), strict=True)]
    street = problem(arcs, [(300, range(6))], speed=random.uniform(0.5, 1.5))
    enters = np.zeros((300, 7))
    for person in range(300):
        for arc in range(1, 7):
            bounds = [enters[person, arc - 1] + arcs[arc - 1][0] / street.meters_per_second]
            if person:
                narrowest = min(width for _, width in arcs[arc - 1 : arc + 1])
                bounds.append(enters[person - 1, arc] + 1 / (street.specific_flow * narrowest))
            if arc < 6 and (ahead := person - int(np.ceil(JAM_DENSITY * np.prod(arcs[arc])))) >= 0:
                bounds.append(enters[ahead, arc + 1] + arcs[arc][0] / street.wave_meters_per_second)
            enters[person, arc] = max(bounds)
    assert np.sort(solve(street).finish_seconds) == pytest.approx(enters[:, 6])


def test_the_check_rejects_an_escape_that_is_not_possible():
    flooded = problem([HOME, (200, 3)], [(5, [0, 1])], hazard=[(1, 0, 200, 100)])
    walk = solve(flooded)
    with pytest.raises(VerificationError, match="escapes"):
        verify(flooded, walk._replace(overtaken_seconds=np.full(5, np.inf)))
    with pytest.raises(VerificationError, match="time is not that of its route"):
        verify(replace(flooded, leave_seconds=9), walk)
