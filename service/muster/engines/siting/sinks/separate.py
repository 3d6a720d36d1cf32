"""Plural covers that are not simultaneous: each source has the links to itself.

Theorem 9 gives each source a copy of the network. Here the copies are implicit: there is one residual
network, and a source's sparse flow is loaded onto it only while that source is worked on.
"""

import numpy as np

from muster.arrays import Flags, Longs
from muster.siting.budget import Budget
from muster.siting.sinks.cover import Flow, Shortfall
from muster.siting.sinks.cuts import Cut
from muster.siting.sinks.flow import Residual
from muster.siting.sinks.problem import SinkProblem

_CUTS_AT_ONCE = 32
_NOTHING = np.empty(0, np.int64)


class SeparateDrain:
    """Sources are numbered by their place in `problem.sources`. Their flows are kept between calls."""

    def __init__(self, problem: SinkProblem) -> None:
        self._problem, self._network = problem, Residual(problem)
        self._shared = problem.cover_type.additive
        self._supply = problem.supply[problem.sources]
        self._left = self._supply.copy()
        self._flow = [(_NOTHING, _NOTHING)] * len(self._left)
        self._delivered = np.zeros((len(self._left), len(problem.sink_node)), np.int64)
        self._room = np.zeros(len(problem.sink_node), np.int64)

    def left_over(self, chosen: Flags, budget: Budget) -> int:
        self._drain(chosen, budget, len(self._left))
        return int(self._left.sum())

    def violated(self, chosen: Flags, budget: Budget) -> list[Cut]:
        groups = self._drain(chosen, budget, _CUTS_AT_ONCE)
        # A later group may lean on sinks that an earlier one filled. Then only the two together fail.
        cuts: list[Cut] = []
        every: dict[int, Flags] = {}
        for blocked in groups:
            cut = self._cut(blocked)
            every |= {source: inside | every.get(source, inside) for source, inside in blocked.items()}
            if cut.worth[chosen].sum() < cut.need:
                cuts.append(cut)
        if self._shared and len(cuts) < len(groups):
            cuts.append(self._cut(every))
        return cuts

    def shortfall(self, budget: Budget) -> Shortfall | None:
        problem = self._problem
        groups = self._drain(problem.every_sink(), budget, len(self._left))
        if not groups:
            return None
        sources, links, sinks = set(), np.zeros(len(problem.tail), np.bool_), ~problem.every_sink()
        for source, inside in (item for blocked in groups for item in blocked.items()):
            sources.add(problem.sources[source])
            links |= self._network.links_out(inside)
            sinks |= inside[problem.sink_node]
        return Shortfall(
            int(self._left.sum()), np.array(sorted(sources)), *map(np.flatnonzero, (links, sinks))
        )

    def flows(self, chosen: Flags) -> tuple[Flow, ...]:
        self._drain(chosen, Budget(np.inf), 1)
        return tuple(
            Flow(int(node), *flow, np.flatnonzero(delivered), delivered[delivered > 0])
            for node, flow, delivered in zip(self._problem.sources, self._flow, self._delivered, strict=True)
        )

    def _drain(self, chosen: Flags, budget: Budget, most: int) -> list[dict[int, Flags]]:
        """Route all that fits. Returns groups of blocked sources, each with the nodes that it reaches."""
        for source in np.flatnonzero(self._delivered[:, ~chosen].any(axis=1)).tolist():
            self._flow[source], self._left[source] = (_NOTHING, _NOTHING), self._supply[source]
            self._delivered[source] = 0
        self._room = self._problem.room * chosen - (self._delivered.sum(axis=0) if self._shared else 0)
        groups: list[dict[int, Flags]] = []
        full = ~self._problem.every_sink()
        waiting = np.flatnonzero(self._left)
        # Sources at an open sink go first, since they need no links at all.
        at_sink = self._problem.room_by_node(chosen)[self._problem.sources[waiting]] > 0
        for source in waiting[np.argsort(~at_sink, kind="stable")].tolist():
            while True:
                budget.check()
                inside = self._send(source)
                if inside is None:
                    break
                blocked = {source: inside}
                if not self._shared or not self._make_room(blocked, full, budget):
                    groups.append(blocked)
                    break
            if len(groups) >= most:
                break
        return groups

    def _send(self, source: int) -> Flags | None:
        """Send what the source has left. If some remains, return the nodes that it can reach."""
        node = self._problem.sources[source : source + 1]
        excess = np.zeros(len(self._problem.supply), np.int64)
        excess[node] = self._left[source]
        self._left[source] = self._push(source, excess, ~self._problem.every_sink())
        inside = self._network.reach(node) if self._left[source] else None
        self._flow[source] = self._network.unload()
        return inside

    def _make_room(self, blocked: dict[int, Flags], full: Flags, budget: Budget) -> bool:
        """Have other sources vacate the sinks that a blocked one reaches, or the sinks that they reach.

        This is a breadth-first search over the copies. A source may be met again at another of its sinks.
        On failure, `blocked` holds every source met, and their sinks are marked `full`, so that later
        searches stop there.
        """
        ((first, inside),) = blocked.items()
        nodes, wanted = self._problem.sink_node, self._left[first]
        seen = layer = inside[nodes] & ~full
        while layer.any():
            reached, freed = seen.copy(), 0
            held = self._delivered[:, layer].sum(axis=1)
            for source in np.argsort(-held, kind="stable")[: np.count_nonzero(held)].tolist():
                budget.check()
                excess = np.zeros(len(inside), np.int64)
                excess[nodes] = self._delivered[source] * layer
                seeds = np.flatnonzero(excess)
                moved = held[source] - self._push(source, excess, seen)
                vacated = (self._delivered[source] - excess[nodes]) * layer
                self._delivered[source] -= vacated
                self._room += vacated
                freed += moved
                if not freed:
                    blocked[source] = self._network.reach(seeds) | blocked.get(source, False)
                    reached |= blocked[source][nodes]
                self._flow[source] = self._network.unload()
                if freed >= wanted:
                    break
            if freed:
                return True
            layer, seen = reached & ~seen & ~full, reached
        full |= seen
        return False

    def _push(self, source: int, excess: Longs, barred: Flags) -> int:
        """Push within the source's copy, and leave its flow loaded."""
        nodes = self._problem.sink_node
        before = (self._room if self._shared else self._room - self._delivered[source]) * ~barred
        room = np.zeros(len(excess), np.int64)
        room[nodes] = before
        self._network.load(*self._flow[source])
        left = self._network.push(excess, room)
        self._delivered[source] += before - room[nodes]
        if self._shared:
            self._room -= before - room[nodes]
        return left

    def _cut(self, blocked: dict[int, Flags]) -> Cut:
        problem = self._problem
        worth, need = np.zeros(len(problem.sink_node), np.int64), 0
        for source, inside in blocked.items():
            supply = np.zeros(len(inside), np.int64)
            supply[problem.sources[source]] = self._supply[source]
            own_worth, own_need = self._network.cut(inside, supply)
            worth += np.minimum(own_worth, own_need)
            need += own_need
        return Cut(np.minimum(worth, problem.room), need)
