"""Sink location by exhaustion, on NetworkX's flows."""

import itertools

import networkx as nx
import numpy as np


def arcs(problem):
    graph = nx.DiGraph()
    graph.add_nodes_from(range(len(problem.supply)))
    for start, end, both, capacity in zip(
        problem.tail.tolist(),
        problem.head.tolist(),
        problem.two_way,
        problem.link_capacity.tolist(),
        strict=True,
    ):
        for tail, head in [(start, end), (end, start)][: 1 + both]:
            graph.add_edge(
                tail, head, capacity=capacity + graph.get_edge_data(tail, head, {}).get("capacity", 0)
            )
    return graph


def left_over(problem, sinks):
    """The least supply that these sinks leave behind."""
    roads = arcs(problem)
    kind = problem.cover_type
    supply = {node: amount for node, amount in enumerate(problem.supply.tolist()) if amount}
    room = {int(problem.sink_node[sink]): int(problem.sink_capacity[sink]) for sink in sinks}

    def undelivered(groups):
        graph = nx.DiGraph()
        graph.add_nodes_from(["in", "out"])
        for copy, sources in enumerate(groups):
            graph.add_edges_from(
                ((copy, start), (copy, end), data) for start, end, data in roads.edges(data=True)
            )
            graph.add_edges_from(("in", (copy, node), {"capacity": supply[node]}) for node in sources)
            graph.add_edges_from(((copy, node), node) for node in room)
        graph.add_edges_from((node, "out", {"capacity": room[node]}) for node in room)
        return sum(supply[node] for group in groups for node in group) - nx.maximum_flow_value(
            graph, "in", "out"
        )

    if kind.name == "SIMULTANEOUS":
        return undelivered([list(supply)])
    if not kind.single:
        copies = [[node] for node in supply]
        return undelivered(copies) if kind.additive else sum(undelivered([copy]) for copy in copies)
    options = {
        node: [
            sink_node
            for sink_node in room
            if room[sink_node] >= amount
            and (sink_node == node or nx.maximum_flow_value(roads, node, sink_node) >= amount)
        ]
        for node, amount in supply.items()
    }
    if not kind.additive:
        return sum(amount for node, amount in supply.items() if not options[node])

    def pack(nodes, free):
        if not nodes:
            return 0
        node, *rest = nodes
        least = np.inf
        for sink in options[node]:
            if least and free[sink] >= supply[node]:
                least = min(least, pack(rest, free | {sink: free[sink] - supply[node]}))
        return least if least <= supply[node] else min(least, supply[node] + pack(rest, free))

    return pack(list(supply), room)


def least_cost(problem):
    """For a problem that has a cover."""
    candidates = range(len(problem.sink_node))
    subsets = [
        list(subset)
        for size in range(len(candidates) + 1)
        for subset in itertools.combinations(candidates, size)
    ]
    subsets.sort(key=lambda sinks: problem.sink_cost[sinks].sum())
    return next(problem.sink_cost[sinks].sum() for sinks in subsets if not left_over(problem, sinks))
