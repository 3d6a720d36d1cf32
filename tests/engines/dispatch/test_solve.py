from dataclasses import replace
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from muster.base.errors import InputError, VerificationError
from muster.base.time_limit import TimeLimit
from muster.engines.dispatch.depot_routes import find_depot_routes
from muster.engines.dispatch.fewest_depots import NO_TIME_LIMIT
from muster.engines.dispatch.problem import Depot, DispatchProblem, Policy, TravelLink
from muster.engines.dispatch.reachable_depots import ReachableDepots
from muster.engines.dispatch.scheme import Cause
from muster.engines.dispatch.solve import score, solve
from muster.engines.dispatch.truth import truth_value
from muster.engines.dispatch.verify import verify_scheme
from muster.network.interval import Interval

RESOURCES = ("engine", "foam", "ladder")
intervals = st.tuples(st.integers(0, 12), st.integers(0, 12)).map(lambda pair: Interval(pair[0], sum(pair)))
stocks = st.dictionaries(st.sampled_from(RESOURCES), st.integers(0, 6) | st.sampled_from([0.25, 2.5]))
demands = st.dictionaries(st.sampled_from(RESOURCES), st.integers(1, 12), min_size=1)
nodes = st.sampled_from("abcde")


def solved(problem, policy=Policy.FEWEST_DEPOTS):
    return solve(problem, time_limit=NO_TIME_LIMIT, policy=policy)


def scored(problem, parts):
    return score(problem, parts, routes=find_depot_routes(problem))


def outlook_of(problem):
    return ReachableDepots(problem, find_depot_routes(problem)).outlook()


@st.composite
def problems(draw):
    links = draw(st.lists(st.builds(TravelLink, nodes, nodes, intervals, st.booleans()), max_size=9))
    known = sorted({node for link in links for node in (link.from_node, link.to_node)})
    places = intervals | st.sampled_from(known) if known else intervals
    depots = [
        Depot(f"D{row}", stock, node_id=place) if isinstance(place, str) else Depot(f"D{row}", stock, place)
        for row, (stock, place) in enumerate(draw(st.lists(st.tuples(stocks, places), max_size=7)))
    ]
    deadline = draw(st.none() | st.integers(0, 25))
    return DispatchProblem(draw(demands), tuple(depots), deadline, known[0] if known else "", tuple(links))


def every_travel(problem):
    roads = nx.MultiDiGraph()
    for link in problem.links:
        roads.add_edge(link.from_node, link.to_node, travel=link.travel)
        if link.two_way:
            roads.add_edge(link.to_node, link.from_node, travel=link.travel)
    travels = {}
    for depot in problem.depots:
        paths = nx.all_simple_edge_paths(roads, depot.node_id, problem.site_node_id) if depot.node_id else ()
        sums = [Interval(*sum((roads.edges[edge]["travel"] for edge in path), np.zeros(2))) for path in paths]
        if depot.travel or sums:
            travels[depot.id] = [depot.travel] if depot.travel else sums
    return travels


def every_scheme(problem, deadline):
    """(truth value, latest arrival, size) of each set of depots that sends all that can be sent."""
    travels = every_travel(problem)
    depots = [depot for depot in problem.depots if depot.id in travels]

    def sends(group):
        return [min(need, sum(d.stock.get(r, 0) for d in group)) for r, need in problem.demand.items()]

    return [
        (
            min(max(truth_value(travel, deadline) for travel in travels[d.id]) for d in group),
            max(min(travel.max_seconds for travel in travels[d.id]) for d in group),
            size,
        )
        for size in range(1, len(depots) + 1)
        for group in combinations(depots, size)
        if sends(group) == sends(depots) and any(sends(group))
    ]


@settings(max_examples=400)
@given(problems())
def test_both_phases_match_a_look_at_every_scheme_and_route(problem):
    schemes = every_scheme(problem, -1 if problem.deadline_seconds is None else problem.deadline_seconds)
    first, both = (solved(problem, policy) for policy in (Policy.CLOSEST_FIRST, Policy.FEWEST_DEPOTS))
    if not schemes:
        assert (both.allocations, len(both.shortfalls)) == ((), len(problem.demand))
    elif best := max(truth for truth, _, _ in schemes):
        assert (first.truth_value, both.truth_value) == pytest.approx((best, best))
        assert len(both.allocations) == min(size for truth, _, size in schemes if truth > best - 1e-9)
    else:
        assert (both.start.max_seconds, len(both.allocations)) == min(
            (latest, size) for _, latest, size in schemes
        )
        assert first.start.max_seconds == both.start.max_seconds
    assert both.proven_optimal


@settings(max_examples=150)
@given(problems())
def test_the_curve_gives_the_best_truth_value_at_every_deadline(problem):
    outlook = outlook_of(problem)
    assert (outlook is None) == (not every_scheme(problem, 0))
    if outlook:
        deadlines, truths = zip(*outlook.curve(), strict=True)
        for deadline in np.arange(0.13, 40, 1.7):
            best = max(truth for truth, _, _ in every_scheme(problem, deadline))
            assert np.interp(deadline, deadlines, truths) == pytest.approx(best, abs=1e-7)
        promised = outlook.earliest_deadline(0.6)
        just_before, then = (
            max(truth for truth, _, _ in every_scheme(problem, promised + shift)) for shift in (-1e-4, 1e-7)
        )
        assert just_before < 0.6 <= then + 1e-9


@settings(max_examples=60)
@given(problems())
def test_the_order_of_the_input_changes_nothing(problem):
    backwards = replace(problem, depots=problem.depots[::-1], links=problem.links[::-1])
    assert solved(problem) == solved(backwards)


def paper(times, stock, demand, deadline=None):
    depots = (
        Depot(f"A{n}", {"supply": x}, Interval(*t))
        for n, (t, x) in enumerate(zip(times, stock, strict=True), 1)
    )
    return DispatchProblem({"supply": demand}, tuple(depots), deadline)


TABLE_1 = paper([(t, t) for t in (1, 2, 2, 3, 4, 6, 6, 8, 10, 15)], (5, 10, 8, 9, 7, 12, 14, 9, 15, 10), 50)
TABLE_2 = paper(
    [(2, 4), (3, 3), (4, 11), (5, 10), (5, 11), (6, 10), (6, 12), (7, 10), (8, 9)],
    (25, 21, 7, 10, 18, 14, 23, 25, 20),
    100,
    9,
)


def sent(scheme):
    return {part.depot_id: part.quantities["supply"] for part in scheme.allocations}


def test_the_papers_first_table():
    assert sent(solved(TABLE_1, Policy.CLOSEST_FIRST)) == {
        "A1": 5,
        "A2": 10,
        "A3": 8,
        "A4": 9,
        "A5": 7,
        "A6": 11,
    }
    assert sent(solved(TABLE_1)).keys() == {"A2", "A3", "A4", "A6", "A7"}


def test_the_papers_second_table_and_its_figure():
    scheme = solved(TABLE_2)
    assert (scheme.truth_value, len(scheme.allocations)) == (pytest.approx(2 / 3), 5)
    curve = outlook_of(TABLE_2).curve()
    assert (curve[0], curve[-1]) == ((6, 0), (10, 1))


def test_sorting_by_stock_is_not_trusted_with_several_resources():
    stocks = {"wide": (3, 3), "engines": (5, 0), "foam": (0, 5), "small": (1, 1)}
    depots = tuple(Depot(name, {"engine": e, "foam": f}, Interval(1, 2)) for name, (e, f) in stocks.items())
    scheme = solved(DispatchProblem({"engine": 5, "foam": 5}, depots, 9))
    assert {part.depot_id for part in scheme.allocations} == {"engines", "foam"}


def test_with_no_time_the_demand_is_still_met_but_the_depots_are_not_called_fewest():
    stocks = {"a": (3, 3), "b": (1, 1), "engines": (5, 0), "foam": (0, 5)}
    depots = tuple(Depot(name, {"engine": e, "foam": f}, Interval(1, 2)) for name, (e, f) in stocks.items())
    scheme = solve(DispatchProblem({"engine": 5, "foam": 5}, depots, 9), time_limit=TimeLimit(0))
    assert (scheme.shortfalls, scheme.truth_value, scheme.proven_optimal) == ((), 1, False)


def test_tenths_that_add_up_leave_no_shortfall():
    depots = tuple(Depot(f"D{n}", {"a": 0.1, "b": 1 / 3}, Interval(n, n)) for n in range(9))
    scheme = solved(DispatchProblem({"a": 0.8, "b": 1}, depots))
    assert (len(scheme.allocations), scheme.shortfalls) == (8, ())


def test_a_given_scheme_is_scored_and_its_gap_named():
    scheme = scored(TABLE_2, [("A1", {"supply": 25}), ("A7", {"supply": 20})])
    assert (scheme.truth_value, scheme.proven_optimal) == (0.5, False)
    assert (scheme.shortfalls[0].quantity, scheme.shortfalls[0].cause) == (55, Cause.NOT_SENT)
    with pytest.raises(InputError, match=r'scheme\[0\].quantities\["supply"\]: "A1" holds only 25'):
        scored(TABLE_2, [("A1", {"supply": 26})])


def test_a_depot_with_no_route_is_the_cause_of_a_shortfall():
    links = (TravelLink("site", "far", Interval(1, 2)),)
    depots = (Depot("D", {"engine": 3}, node_id="far"),)
    scheme = solved(
        DispatchProblem({"engine": 1}, depots, deadline_seconds=60, site_node_id="site", links=links)
    )
    assert (scheme.truth_value, scheme.shortfalls[0].cause) == (0, Cause.UNREACHABLE)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"demand": {}}, "demand"),
        ({"demand": {"supply": float("nan")}}, r'demand\["supply"\]'),
        ({"deadline_seconds": -1}, "deadline_seconds"),
        ({"depots": TABLE_1.depots * 2}, r"depots\[10\].id"),
        ({"depots": (Depot("A", {}),)}, "either travel or node_id"),
        ({"depots": (Depot("A", {}, Interval(0, float("inf"))),)}, r"depots\[0\].travel.max_seconds"),
        ({"depots": (Depot("A", {}, node_id="x"),)}, "site_node_id"),
        ({"depots": (Depot("A", {}, node_id="x"),), "site_node_id": "y"}, r'depots\[0\].node_id: .*"x"'),
        ({"depots": TABLE_1.depots * 501}, "limit of 5,000"),
    ],
)
def test_a_bad_problem_is_refused_by_field(change, named):
    with pytest.raises(InputError, match=named):
        replace(TABLE_1, **change)


@pytest.mark.parametrize(
    "fault",
    [
        {"quantities": {"supply": 26}},
        {"quantities": {"supply": 1}},
        {"travel": Interval(1, 2)},
        {"truth_value": 0.9},
    ],
)
def test_the_check_catches_a_wrong_scheme(fault):
    scheme = solved(TABLE_2, Policy.CLOSEST_FIRST)
    with pytest.raises(VerificationError):
        verify_scheme(
            TABLE_2,
            replace(scheme, allocations=(replace(scheme.allocations[0], **fault), *scheme.allocations[1:])),
        )
