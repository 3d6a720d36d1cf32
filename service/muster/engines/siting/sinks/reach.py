"""Single covers: which sinks can take each source's whole supply."""

import numpy as np

from muster.arrays import Flags, Longs
from muster.siting.budget import Budget
from muster.siting.sinks.cover import Flow, Shortfall
from muster.siting.sinks.cuts import Cut
from muster.siting.sinks.flow import Residual
from muster.siting.sinks.problem import SinkProblem

_ENDLESS = 2**62
_CUTS_AT_ONCE = 32


class Reach:
    """Tables have a row for each of `problem.sources`, and a column for each candidate."""

    def __init__(self, problem: SinkProblem, budget: Budget) -> None:
        self._problem, self._network = problem, Residual(problem)
        self._supply = problem.supply[problem.sources]
        self._by_road = self._by_flow_tree(budget) if problem.undirected else self._by_pairs(budget)
        self.allowed: Flags = self._by_road & (problem.sink_capacity >= self._supply[:, None])

    def violated(self, chosen: Flags, budget: Budget) -> list[Cut]:
        budget.check()
        stranded = self.allowed[~self.allowed[:, chosen].any(axis=1)]
        fewest = np.argsort(stranded.sum(axis=1), kind="stable")[:_CUTS_AT_ONCE]
        return [Cut(row.astype(np.int64), 1) for row in stranded[fewest]]

    def shortfall(self, left_over: int, blocked: Flags) -> Shortfall:
        """The sinks that these sources can reach, and the cuts that keep them from the others."""
        problem, links = self._problem, np.zeros(len(self._problem.tail), np.bool_)
        for source in np.flatnonzero(blocked).tolist():
            beyond = ~self._by_road[source] & (problem.sink_capacity >= self._supply[source])
            while beyond.any():
                _, inside = self._cut(problem.sources[source], problem.sink_node[beyond.argmax()], _ENDLESS)
                links |= self._network.links_out(inside)
                beyond &= inside[problem.sink_node]
        sinks = self._by_road[blocked].any(axis=0)
        return Shortfall(
            left_over, np.sort(problem.sources[blocked]), np.flatnonzero(links), np.flatnonzero(sinks)
        )

    def flows(self, assignment: Longs) -> tuple[Flow, ...]:
        flows = []
        for source, sink, supply in zip(self._problem.sources, assignment, self._supply, strict=True):
            self._send(source, self._problem.sink_node[sink], supply)
            flows.append(Flow(int(source), *self._network.unload(), np.array([sink]), np.array([supply])))
        return tuple(flows)

    def _send(self, origin: int, destination: int, most: int) -> int:
        excess, room = np.zeros((2, len(self._problem.supply)), np.int64)
        excess[origin] = room[destination] = most
        return most - self._network.push(excess, room)

    def _cut(self, origin: int, destination: int, most: int) -> tuple[int, Flags]:
        """The flow, up to `most`. If it is less, the nodes on the origin's side of a least cut."""
        sent = self._send(origin, destination, most)
        inside = self._network.reach(np.array([origin] if sent < most else [], np.int64))
        self._network.unload()
        return sent, inside

    def _by_flow_tree(self, budget: Budget) -> Flags:
        """Gusfield's flow-equivalent tree, over the candidates and then the other sources."""
        problem, count = self._problem, len(self._problem.sink_node)
        nodes = np.append(problem.sink_node, np.setdiff1d(problem.sources, problem.sink_node))
        value, parent = np.full((len(nodes), count), _ENDLESS), np.zeros(len(nodes), np.int64)
        for place in range(1, len(nodes)):
            budget.check()
            above, known = parent[place], min(place, count)
            sent, inside = self._cut(nodes[place], nodes[above], _ENDLESS)
            parent[inside[nodes] & (parent == above) & (np.arange(len(nodes)) > place)] = place
            value[place, :known] = np.minimum(value[above, :known], sent)
            if place < count:
                value[:place, place] = value[place, :place]
        row = np.empty(len(problem.supply), np.int64)
        row[nodes] = np.arange(len(nodes))
        return value[row[problem.sources]] >= self._supply[:, None]

    def _by_pairs(self, budget: Budget) -> Flags:
        """A flow for each pair that earlier flows have not settled.

        A failure rules out all that lies beyond its cut. A success that reaches a greater source rules
        in all that the greater source reaches.
        """
        problem, nodes = self._problem, self._problem.sink_node
        rank = np.full(len(problem.supply), len(problem.sources))
        rank[problem.sources] = np.arange(len(problem.sources))
        by_rank = np.argsort(rank[nodes], kind="stable")
        intake, _ = self._network.cut(np.ones(len(rank), np.bool_), np.zeros(len(rank), np.int64))
        table = np.zeros((len(problem.sources), len(nodes)), np.bool_)
        for source, (node, supply) in enumerate(zip(problem.sources, self._supply, strict=True)):
            table[source] = nodes == node
            unsettled = (intake >= supply) & ~table[source]
            while unsettled.any():
                budget.check()
                sink = by_rank[unsettled[by_rank].argmax()]
                sent, inside = self._cut(node, nodes[sink], supply)
                if sent < supply:
                    unsettled &= inside[nodes]
                    continue
                table[source, sink] = True
                if rank[nodes[sink]] < source:
                    table[source] |= table[rank[nodes[sink]]]
                unsettled &= ~table[source]
        return table
