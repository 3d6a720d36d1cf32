"""Single covers: which sinks can take each source's whole supply."""

import numpy as np

from muster.base.arrays import Flags, Longs
from muster.base.time_limit import TimeLimit
from muster.engines.siting.sinks.cover import CoverShortfall, SinkFlow
from muster.engines.siting.sinks.cuts import Cut
from muster.engines.siting.sinks.flow import ResidualNetwork
from muster.engines.siting.sinks.problem import SinkProblem

_NO_LIMIT = 2**62
_CUTS_AT_ONCE = 32


class SinkReach:
    """Tables have a row for each of `problem.sources`, and a column for each candidate."""

    def __init__(self, problem: SinkProblem, time_limit: TimeLimit) -> None:
        self._problem = problem
        self._network = ResidualNetwork(problem)
        self._supply = problem.supply[problem.sources]
        self._by_road = self._by_flow_tree(time_limit) if problem.undirected else self._by_pairs(time_limit)
        self.allowed: Flags = self._by_road & (problem.sink_capacity >= self._supply[:, None])

    def violated_cuts(self, chosen: Flags, time_limit: TimeLimit) -> list[Cut]:
        """For sources that no chosen sink can take, the demand that one of their own sinks opens."""
        time_limit.check()
        stranded = self.allowed[~self.allowed[:, chosen].any(axis=1)]
        fewest = np.argsort(stranded.sum(axis=1), kind="stable")[:_CUTS_AT_ONCE]
        return [Cut(row.astype(np.int64), 1) for row in stranded[fewest]]

    def shortfall(self, left_over: int, blocked: Flags) -> CoverShortfall:
        """The sinks that these sources can reach, and the cuts that keep them from the others."""
        problem = self._problem
        links = np.zeros(len(self._problem.tail), np.bool_)
        for source in np.flatnonzero(blocked).tolist():
            beyond = ~self._by_road[source] & (problem.sink_capacity >= self._supply[source])
            while beyond.any():
                _, inside = self._cut(problem.sources[source], problem.sink_node[beyond.argmax()], _NO_LIMIT)
                links |= self._network.links_out(inside)
                beyond &= inside[problem.sink_node]
        sinks = self._by_road[blocked].any(axis=0)
        return CoverShortfall(
            left_over=left_over,
            sources=np.sort(problem.sources[blocked]),
            links=np.flatnonzero(links),
            sinks=np.flatnonzero(sinks),
        )

    def flows(self, assignment: Longs) -> tuple[SinkFlow, ...]:
        """Each source's flow to the sink that it is assigned."""
        flows = []
        for source, sink, supply in zip(self._problem.sources, assignment, self._supply, strict=True):
            self._send(source, self._problem.sink_node[sink], supply)
            links, amounts = self._network.unload()
            flows.append(
                SinkFlow(
                    source=int(source),
                    links=links,
                    amounts=amounts,
                    sinks=np.array([sink]),
                    delivered=np.array([supply]),
                )
            )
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

    def _by_flow_tree(self, time_limit: TimeLimit) -> Flags:
        """Gusfield's flow-equivalent tree, over the candidates and then the other sources."""
        problem = self._problem
        sink_count = len(self._problem.sink_node)
        nodes = np.append(problem.sink_node, np.setdiff1d(problem.sources, problem.sink_node))
        max_flow = np.full((len(nodes), sink_count), _NO_LIMIT)
        parent = np.zeros(len(nodes), np.int64)
        for place in range(1, len(nodes)):
            time_limit.check()
            above = parent[place]
            known = min(place, sink_count)
            sent, inside = self._cut(nodes[place], nodes[above], _NO_LIMIT)
            later_siblings = (parent == above) & (np.arange(len(nodes)) > place)
            parent[later_siblings & inside[nodes]] = place
            max_flow[place, :known] = np.minimum(max_flow[above, :known], sent)
            if place < sink_count:
                max_flow[:place, place] = max_flow[place, :place]
        row = np.empty(len(problem.supply), np.int64)
        row[nodes] = np.arange(len(nodes))
        return max_flow[row[problem.sources]] >= self._supply[:, None]

    def _by_pairs(self, time_limit: TimeLimit) -> Flags:
        """A flow for each pair that earlier flows have not settled.

        A failure rules out all that lies beyond its cut. A success that reaches a greater source rules
        in all that the greater source reaches.
        """
        problem = self._problem
        nodes = self._problem.sink_node
        rank = np.full(len(problem.supply), len(problem.sources))
        rank[problem.sources] = np.arange(len(problem.sources))
        by_rank = np.argsort(rank[nodes], kind="stable")
        intake, _ = self._network.cut(np.ones(len(rank), np.bool_), np.zeros(len(rank), np.int64))
        table = np.zeros((len(problem.sources), len(nodes)), np.bool_)
        for source, (node, supply) in enumerate(zip(problem.sources, self._supply, strict=True)):
            table[source] = nodes == node
            unsettled = (intake >= supply) & ~table[source]
            while unsettled.any():
                time_limit.check()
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
