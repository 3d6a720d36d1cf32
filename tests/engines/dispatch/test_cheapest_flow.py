import networkx as nx
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from muster.engines.dispatch.cheapest_flow import FlowNetwork, cheapest_flow
from muster.engines.dispatch.matching import fill_most

SOURCES = 4
SINK = 9
costs = st.tuples(*[st.integers(0, 3)] * 3)
arcs = st.tuples(st.integers(0, SINK - 1), st.integers(SOURCES, SINK), st.integers(0, 3), costs)


@settings(max_examples=400)
@given(st.lists(st.integers(0, 4), min_size=SOURCES, max_size=SOURCES), st.lists(arcs, max_size=40))
def test_the_flow_costs_what_networkx_finds_with_the_aims_packed_in_one_number(supplies, drawn):
    drawn = [arc for arc in drawn if arc[0] != arc[1]] + [
        (node, SINK, 9, (5, 0, 1)) for node in range(SOURCES)
    ]
    network = FlowNetwork(*(np.array(column, np.int64) for column in zip(*drawn, strict=True)))
    flow = cheapest_flow(network, np.array(supplies), SINK)

    assert ((flow >= 0) & (flow <= network.capacity)).all()
    balance = np.bincount(network.tail, flow, SINK + 1) - np.bincount(network.head, flow, SINK + 1)
    assert balance[:SINK].tolist() == supplies + [0] * (SINK - SOURCES)
    packed = network.cost @ (10**8, 10**4, 1)
    graph = nx.MultiDiGraph()
    graph.add_nodes_from((node, {"demand": -supply}) for node, supply in enumerate(supplies))
    graph.add_node(SINK, demand=sum(supplies))
    for (tail, head, capacity, _), weight in zip(drawn, packed.tolist(), strict=True):
        graph.add_edge(tail, head, capacity=capacity, weight=weight)
    assert flow @ packed == nx.min_cost_flow_cost(graph)


def test_a_supplier_moves_over_so_that_both_needs_are_met():
    assert fill_most([1, 1], [1, 1], [(0, 0), (1, 0), (0, 1)]).tolist() == [0, 1, 1]


def test_where_there_is_a_choice_the_earlier_need_is_filled():
    assert fill_most([1], [1, 1], [(1, 0), (0, 0)]).tolist() == [0, 1]
