"""Simultaneous covers: one flow from every source."""

import numpy as np

from muster.arrays import Flags, Longs
from muster.siting.budget import Budget
from muster.siting.sinks.clusters import levels
from muster.siting.sinks.cover import EVERY_SOURCE, Flow, Shortfall
from muster.siting.sinks.cuts import Cut
from muster.siting.sinks.flow import Residual
from muster.siting.sinks.problem import SinkProblem

_CUTS_AT_ONCE = 32


class JointDrain:
    """The flow is kept between calls. What a closing sink held becomes excess at its node."""

    def __init__(self, problem: SinkProblem) -> None:
        self._problem, self._network = problem, Residual(problem)
        self._excess = problem.supply.copy()
        self._held = np.zeros(len(problem.supply), np.int64)

    def left_over(self, chosen: Flags, budget: Budget) -> int:
        budget.check()
        return self._drain(chosen)

    def violated(self, chosen: Flags, budget: Budget) -> list[Cut]:
        """Small cuts are met again far more often than large ones, so clusters are tried from the least."""
        cuts: list[Cut] = []
        if not self.left_over(chosen, budget):
            return cuts
        excess = self._excess.copy()
        inside = self._network.reach(np.flatnonzero(excess))
        for cluster, _ in levels(self._problem):
            trapped = np.flatnonzero(self._network.trapped(inside, cluster, excess))
            for part in trapped[: _CUTS_AT_ONCE - len(cuts)]:
                cuts.append(self._cut(inside & (cluster == part)))
                excess[cluster == part] = 0
        return cuts

    def shortfall(self, budget: Budget) -> Shortfall | None:
        problem = self._problem
        left = self.left_over(problem.every_sink(), budget)
        if not left:
            return None
        inside = self._network.reach(np.flatnonzero(self._excess))
        behind, links = inside & (problem.supply > 0), self._network.links_out(inside)
        return Shortfall(left, *map(np.flatnonzero, (behind, links, inside[problem.sink_node])))

    def flows(self, chosen: Flags) -> tuple[Flow, ...]:
        self._restart()  # a flow that has been pushed to and fro wanders
        self._drain(chosen)
        delivered = self._held[self._problem.sink_node]
        sinks = np.flatnonzero(delivered)
        return (Flow(EVERY_SOURCE, *self._restart(), sinks, delivered[sinks]),)

    def _cut(self, inside: Flags) -> Cut:
        worth, need = self._network.cut(inside, self._problem.supply, lift=True)
        return Cut(np.minimum(worth, self._problem.room), need)

    def _drain(self, chosen: Flags) -> int:
        capacity = self._problem.room_by_node(chosen)
        room = capacity.copy()
        self._excess += self._held
        left = self._network.push(self._excess, room)
        self._held = capacity - room
        return left

    def _restart(self) -> tuple[Longs, Longs]:
        self._excess, self._held = self._problem.supply.copy(), np.zeros_like(self._held)
        return self._network.unload()
