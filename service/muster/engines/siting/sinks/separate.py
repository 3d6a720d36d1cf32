"""Plural covers that are not simultaneous: each source has the links to itself.

Theorem 9 gives each source a copy of the network. Here the copies are implicit: there is one residual
network, and a source's sparse flow is loaded onto it only while that source is worked on.
"""

import numpy as np

from muster.base.arrays import Flags, Longs
from muster.base.time_limit import TimeLimit
from muster.engines.siting.sinks.cover import CoverShortfall, SinkFlow
from muster.engines.siting.sinks.cuts import Cut
from muster.engines.siting.sinks.flow import ResidualNetwork
from muster.engines.siting.sinks.problem import SinkProblem

_CUTS_AT_ONCE = 32
_EMPTY = np.empty(0, np.int64)


class SeparateFlows:
    """Sources are numbered by their place in `problem.sources`. Their flows are kept between calls."""

    def __init__(self, problem: SinkProblem) -> None:
        self._problem = problem
        self._network = ResidualNetwork(problem)
        self._sinks_shared = problem.cover_type.additive
        self._supply = problem.supply[problem.sources]
        self._left = self._supply.copy()
        self._flow = [(_EMPTY, _EMPTY)] * len(self._left)
        self._delivered = np.zeros((len(self._left), len(problem.sink_node)), np.int64)
        self._room = np.zeros(len(problem.sink_node), np.int64)

    def left_over(self, chosen: Flags, time_limit: TimeLimit) -> int:
        """The supply that the chosen sinks cannot take."""
        self._route_all(chosen, time_limit, max_groups=len(self._left))
        return int(self._left.sum())

    def violated_cuts(self, chosen: Flags, time_limit: TimeLimit) -> list[Cut]:
        """Some cuts that the chosen sinks fail. None at all means that they are a cover."""
        groups = self._route_all(chosen, time_limit, max_groups=_CUTS_AT_ONCE)
        # A later group may lean on sinks that an earlier one filled. Then only the two together fail.
        cuts: list[Cut] = []
        all_blocked: dict[int, Flags] = {}
        for blocked in groups:
            cut = self._cut(blocked)
            for source, inside in blocked.items():
                all_blocked[source] = inside | all_blocked.get(source, inside)
            if cut.worth[chosen].sum() < cut.need:
                cuts.append(cut)
        if self._sinks_shared and len(cuts) < len(groups):
            cuts.append(self._cut(all_blocked))
        return cuts

    def shortfall(self, time_limit: TimeLimit) -> CoverShortfall | None:
        """Why even every sink together is no cover, or None if it is one."""
        problem = self._problem
        groups = self._route_all(problem.every_sink(), time_limit, max_groups=len(self._left))
        if not groups:
            return None
        sources = set()
        links = np.zeros(len(problem.tail), np.bool_)
        sinks = problem.no_sink()
        for blocked in groups:
            for source, inside in blocked.items():
                sources.add(problem.sources[source])
                links |= self._network.links_out(inside)
                sinks |= inside[problem.sink_node]
        return CoverShortfall(
            left_over=int(self._left.sum()),
            sources=np.array(sorted(sources)),
            links=np.flatnonzero(links),
            sinks=np.flatnonzero(sinks),
        )

    def flows(self, chosen: Flags) -> tuple[SinkFlow, ...]:
        """Each source's flow into a cover."""
        self._route_all(chosen, TimeLimit(np.inf), max_groups=1)
        flows = []
        for source, node in enumerate(self._problem.sources.tolist()):
            links, amounts = self._flow[source]
            sinks = np.flatnonzero(self._delivered[source])
            flows.append(
                SinkFlow(
                    source=node,
                    links=links,
                    amounts=amounts,
                    sinks=sinks,
                    delivered=self._delivered[source, sinks],
                )
            )
        return tuple(flows)

    def _route_all(self, chosen: Flags, time_limit: TimeLimit, max_groups: int) -> list[dict[int, Flags]]:
        """Route all that fits. Returns groups of blocked sources, each with the nodes that it reaches."""
        for source in np.flatnonzero(self._delivered[:, ~chosen].any(axis=1)).tolist():
            self._flow[source] = (_EMPTY, _EMPTY)
            self._left[source] = self._supply[source]
            self._delivered[source] = 0
        self._room = self._problem.room * chosen
        if self._sinks_shared:
            self._room -= self._delivered.sum(axis=0)
        groups: list[dict[int, Flags]] = []
        full = self._problem.no_sink()
        waiting = np.flatnonzero(self._left)
        # Sources at an open sink go first, since they need no links at all.
        at_sink = self._problem.room_by_node(chosen)[self._problem.sources[waiting]] > 0
        for source in waiting[np.argsort(~at_sink, kind="stable")].tolist():
            while True:
                time_limit.check()
                inside = self._send(source)
                if inside is None:
                    break
                blocked = {source: inside}
                if not self._sinks_shared or not self._make_room(blocked, full, time_limit):
                    groups.append(blocked)
                    break
            if len(groups) >= max_groups:
                break
        return groups

    def _send(self, source: int) -> Flags | None:
        """Send what the source has left. If some remains, return the nodes that it can reach."""
        node = self._problem.sources[source : source + 1]
        excess = np.zeros(len(self._problem.supply), np.int64)
        excess[node] = self._left[source]
        self._left[source] = self._push(source, excess, self._problem.no_sink())
        inside = self._network.reach(node) if self._left[source] else None
        self._flow[source] = self._network.unload()
        return inside

    def _make_room(self, blocked: dict[int, Flags], full: Flags, time_limit: TimeLimit) -> bool:
        """Have other sources vacate the sinks that a blocked one reaches, or the sinks that they reach.

        This is a breadth-first search over the copies. A source may be met again at another of its sinks.
        On failure, `blocked` holds every source met, and their sinks are marked `full`, so that later
        searches stop there.
        """
        ((first, inside),) = blocked.items()
        nodes = self._problem.sink_node
        wanted = self._left[first]
        seen = layer = inside[nodes] & ~full
        while layer.any():
            reached = seen.copy()
            freed = 0
            held = self._delivered[:, layer].sum(axis=1)
            for source in np.argsort(-held, kind="stable")[: np.count_nonzero(held)].tolist():
                time_limit.check()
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
            layer = reached & ~seen & ~full
            seen = reached
        full |= seen
        return False

    def _push(self, source: int, excess: Longs, barred: Flags) -> int:
        """Push within the source's copy, and leave its flow loaded."""
        nodes = self._problem.sink_node
        own_room = self._room if self._sinks_shared else self._room - self._delivered[source]
        before = own_room * ~barred
        room = np.zeros(len(excess), np.int64)
        room[nodes] = before
        self._network.load(*self._flow[source])
        left = self._network.push(excess, room)
        self._delivered[source] += before - room[nodes]
        if self._sinks_shared:
            self._room -= before - room[nodes]
        return left

    def _cut(self, blocked: dict[int, Flags]) -> Cut:
        problem = self._problem
        worth = np.zeros(len(problem.sink_node), np.int64)
        need = 0
        for source, inside in blocked.items():
            supply = np.zeros(len(inside), np.int64)
            supply[problem.sources[source]] = self._supply[source]
            own_worth, own_need = self._network.cut(inside, supply)
            worth += np.minimum(own_worth, own_need)
            need += own_need
        return Cut(np.minimum(worth, problem.room), need)
