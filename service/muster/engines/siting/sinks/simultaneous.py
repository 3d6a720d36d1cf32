"""Simultaneous covers: one flow from every source."""

import numpy as np

from muster.base.arrays import Flags, Longs
from muster.base.time_limit import TimeLimit
from muster.engines.siting.sinks.clusters import cluster_levels
from muster.engines.siting.sinks.cover import EVERY_SOURCE, CoverShortfall, SinkFlow
from muster.engines.siting.sinks.cuts import Cut
from muster.engines.siting.sinks.flow import ResidualNetwork
from muster.engines.siting.sinks.problem import SinkProblem

_CUTS_AT_ONCE = 32


class SimultaneousFlow:
    """The flow is kept between calls. What a closing sink held becomes excess at its node."""

    def __init__(self, problem: SinkProblem) -> None:
        self._problem = problem
        self._network = ResidualNetwork(problem)
        self._excess = problem.supply.copy()
        self._held = np.zeros(len(problem.supply), np.int64)

    def left_over(self, chosen: Flags, time_limit: TimeLimit) -> int:
        """The supply that the chosen sinks cannot take."""
        time_limit.check()
        return self._route_all(chosen)

    def violated_cuts(self, chosen: Flags, time_limit: TimeLimit) -> list[Cut]:
        """Small cuts are met again far more often than large ones, so clusters are tried from the least."""
        cuts: list[Cut] = []
        if not self.left_over(chosen, time_limit):
            return cuts
        excess = self._excess.copy()
        inside = self._network.reach(np.flatnonzero(excess))
        for cluster, _ in cluster_levels(self._problem):
            trapped = np.flatnonzero(self._network.trapped(inside, cluster, excess))
            for part in trapped[: _CUTS_AT_ONCE - len(cuts)]:
                cuts.append(self._cut(inside & (cluster == part)))
                excess[cluster == part] = 0
        return cuts

    def shortfall(self, time_limit: TimeLimit) -> CoverShortfall | None:
        """Why even every sink together is no cover, or None if it is one."""
        problem = self._problem
        left = self.left_over(problem.every_sink(), time_limit)
        if not left:
            return None
        inside = self._network.reach(np.flatnonzero(self._excess))
        return CoverShortfall(
            left_over=left,
            sources=np.flatnonzero(inside & (problem.supply > 0)),
            links=np.flatnonzero(self._network.links_out(inside)),
            sinks=np.flatnonzero(inside[problem.sink_node]),
        )

    def flows(self, chosen: Flags) -> tuple[SinkFlow, ...]:
        """The flow into a cover."""
        self._restart()  # a flow that has been pushed to and fro wanders
        self._route_all(chosen)
        delivered = self._held[self._problem.sink_node]
        sinks = np.flatnonzero(delivered)
        links, amounts = self._restart()
        return (
            SinkFlow(
                source=EVERY_SOURCE, links=links, amounts=amounts, sinks=sinks, delivered=delivered[sinks]
            ),
        )

    def _cut(self, inside: Flags) -> Cut:
        worth, need = self._network.cut(inside, self._problem.supply, lift=True)
        return Cut(np.minimum(worth, self._problem.room), need)

    def _route_all(self, chosen: Flags) -> int:
        capacity = self._problem.room_by_node(chosen)
        room = capacity.copy()
        self._excess += self._held
        left = self._network.push(self._excess, room)
        self._held = capacity - room
        return left

    def _restart(self) -> tuple[Longs, Longs]:
        self._excess = self._problem.supply.copy()
        self._held = np.zeros_like(self._held)
        return self._network.unload()
