import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from muster.network.core import BYPASSED, core_costs, find_core
from muster.network.core_routes import routes_by_core
from muster.network.efficient_routes import Wanted, efficient_routes
from muster.network.graph import PartLinks, build_graph

BLENDS = np.linspace(0, 1, 41)
intervals = st.tuples(st.integers(0, 30), st.integers(0, 40)).map(lambda pair: (pair[0], sum(pair)))
arc_lists = st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6), intervals), min_size=8, max_size=24)


def at_nodes(nodes):
    count = len(nodes)
    return PartLinks(
        np.arange(count, dtype=np.int32), np.array(nodes, np.int32), np.zeros((count, 2)), np.zeros(count)
    )


def search(arcs, origins, leads, quota):
    tail, head, cost = (np.array(column) for column in zip(*arcs, strict=True))
    graph, order = build_graph(tail, head, 7)
    arc_cost = np.ascontiguousarray(cost[order].T, float)
    wanted = Wanted(np.array(leads, float), np.ones((len(origins), 1)), np.array([quota], float), 0.0)
    return graph, arc_cost, efficient_routes(graph, arc_cost, at_nodes(origins), at_nodes([0]), wanted)


def by_core(core, arc_cost, exits, entries, wanted):
    every_arc = np.concatenate((arc_cost.T, np.empty((len(core.halves), 2))))
    return routes_by_core(core, core_costs(core, np.ascontiguousarray(every_arc)), exits, entries, wanted)


def every_route(arcs, origin):
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(range(7))
    graph.add_edges_from((tail, head, {"cost": cost}) for tail, head, cost in arcs)
    paths = nx.all_simple_edge_paths(graph, origin, 0)
    return np.array([sum((graph.edges[e]["cost"] for e in path), np.zeros(2)) for path in paths]).reshape(
        -1, 2
    )


def least_blends(costs):
    return (np.outer(costs[:, 0], 1 - BLENDS) + np.outer(costs[:, 1], BLENDS)).min(axis=0, initial=np.inf)


@settings(max_examples=300)
@given(arc_lists)
def test_the_routes_found_are_real_and_hold_the_best_at_every_blend(arcs):
    graph, arc_cost, found = search(arcs, range(7), [(0, 0)] * 7, quota=7)
    for origin in range(7):
        assert least_blends(found.cost[found.origin == origin]) == pytest.approx(
            least_blends(every_route(arcs, origin))
        )
    for row, origin in enumerate(found.origin):
        route = found.arcs[found.arc_start[row] : found.arc_start[row + 1]]
        assert [origin, *graph.head[route]] == [*graph.tail[route], 0]
        assert arc_cost[:, route].sum(axis=1) == pytest.approx(found.cost[row])


@settings(max_examples=300)
@given(
    arc_lists, st.lists(st.tuples(st.integers(0, 6), intervals), min_size=4, max_size=9), st.integers(1, 3)
)
def test_stopping_early_loses_none_of_the_soonest_at_any_blend(arcs, units, quota):
    origins, leads = zip(*units, strict=True)
    *_, found = search(arcs, origins, leads, quota)
    ours = [least_blends(found.cost[found.origin == row] + lead) for row, lead in enumerate(leads)]
    truth = [least_blends(every_route(arcs, origin) + lead) for origin, lead in units]
    assert np.sort(ours, axis=0)[:quota] == pytest.approx(np.sort(truth, axis=0)[:quota])


def test_a_route_that_is_neither_quickest_nor_surest_is_kept_and_a_beaten_one_is_not():
    arcs = [(1, 0, (100, 900)), (1, 0, (420, 560)), (1, 0, (250, 580)), (1, 0, (300, 700))]
    *_, found = search(arcs, [1], [(0, 0)], quota=1)
    assert found.cost.tolist() == [[100, 900], [250, 580], [420, 560]]


def random_streets(random, side):
    """A grid with gaps, one-way streets, parallel roads and loops. Some cost nothing, and some are closed."""
    nodes = np.arange(side * side).reshape(side, side)
    pairs = np.concatenate(
        [np.column_stack((each[:-1].ravel(), each[1:].ravel())) for each in (nodes, nodes.T)]
    )
    pairs = np.concatenate((pairs, pairs[::9], np.tile(nodes[0, :, None], 2)))
    pairs = pairs[random.random(len(pairs)) < random.uniform(0.6, 1)]
    pairs = np.concatenate((pairs, pairs[:, ::-1]))
    pairs = pairs[random.random(len(pairs)) < 0.9]
    graph, _ = build_graph(pairs[:, 0], pairs[:, 1], side * side)
    arc_cost = random.integers(0, 30, (2, len(pairs))).cumsum(axis=0).astype(float)
    arc_cost[:, random.random(len(pairs)) < 0.04] = np.inf
    return graph, arc_cost


def random_places(random, count, node_count):
    """Each joins the graph at one node or more."""
    place = np.arange(count, dtype=np.int32).repeat(random.integers(1, 4, count))
    cost = random.integers(0, 20, (len(place), 2)).cumsum(axis=1).astype(float)
    return PartLinks(place, random.integers(0, node_count, len(place), np.int32), cost, np.zeros(len(place)))


@pytest.mark.parametrize("seed", range(60))
@pytest.mark.parametrize("backwards", [False, True])
def test_a_search_by_the_core_gives_real_routes_as_good_as_those_on_the_whole_graph(seed, backwards):
    random = np.random.default_rng(seed)
    side = 2 + seed % 12
    graph, arc_cost = random_streets(random, side)
    core = find_core(graph)
    tail, head = graph.tail, graph.head
    if backwards:
        core = core.reversed()
        tail, head = head, tail
    whole, order = build_graph(tail, head, side * side)
    exits = random_places(random, 12, side * side)
    entries = random_places(random, 2, side * side)
    lead = random.integers(0, 40, (12, 2)).cumsum(axis=1).astype(float)
    quota = int(random.choice([2, 5, 12]))
    wanted = Wanted(lead, np.ones((12, 1)), np.array([quota], float), 0.0)

    found = by_core(core, arc_cost, exits, entries, wanted)
    expected = efficient_routes(whole, arc_cost.take(order, axis=1), exits, entries, wanted)
    ours, theirs = (
        np.sort([least_blends(each.cost[each.origin == row] + lead[row]) for row in range(12)], axis=0)[
            :quota
        ]
        for each in (found, expected)
    )
    assert ours == pytest.approx(theirs)
    for row, (leaves, enters) in enumerate(zip(found.exit_part, found.entry_part, strict=True)):
        route = found.arcs[found.arc_start[row] : found.arc_start[row + 1]]
        assert exits.place[leaves] == found.origin[row]
        assert [exits.node[leaves], *head[route]] == [*tail[route], entries.node[enters]]
        assert exits.cost[leaves] + arc_cost[:, route].sum(axis=1) + entries.cost[enters] == pytest.approx(
            found.cost[row]
        )


def test_the_core_leaves_out_most_junctions_and_has_no_more_arcs():
    graph, _ = random_streets(np.random.default_rng(3), 30)
    core = find_core(graph)
    assert np.mean(core.number == BYPASSED) > 0.5
    assert len(core.arc) <= len(graph.tail)
