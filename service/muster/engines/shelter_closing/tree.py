"""Branch and bound over closing times, least bound first."""

import heapq
import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from muster.base.arrays import Floats, Longs
from muster.base.time_limit import TimeLimit
from muster.engines.shelter_closing.arrays import ClosingArrays, ScheduleSolution, cutoff_below
from muster.engines.shelter_closing.bound import BoundState, LagrangianBound
from muster.engines.shelter_closing.relocation import relocate_exactly

_STORED_BYTES = 200_000_000  # past this, a node starts from an ancestor's prices instead of its own
_WORK_BETWEEN_TIME_CHECKS = 600_000_000
_LIKELY_BRANCHES = 10
_TRIALS_TO_TRUST = 2
# Trying branches before choosing one pays only in a tree that may be finished: up to this many shelters times steps.
_MOST_CHOICES_TO_TRY = 300


@dataclass(frozen=True, eq=False)
class _Node:
    """The schedules with `earliest <= last_open <= latest`."""

    bound: float
    earliest: Longs
    latest: Longs
    opened: Floats  # the relaxation's fractional schedule, by [step, shelter]
    start: BoundState


class _QueuedNode(NamedTuple):
    """Ordered by bound, and then by age."""

    bound: float
    serial: int
    node: _Node


class BranchAndBound:
    """Every plan is in an open node, or is known to cost at least `_settled_bound`.

    Args:
        arrays: The problem.
        time_limit: When to cut short the work on a node.
        best_cost: Gives the cost of the best plan so far.
        offer: Is given each plan that is found at a leaf.
        memory_share: Its share of the memory for stored prices, where several trees grow at once.
    """

    def __init__(
        self,
        arrays: ClosingArrays,
        time_limit: TimeLimit,
        best_cost: Callable[[], float],
        offer: Callable[[ScheduleSolution], object],
        memory_share: float,
    ) -> None:
        self._arrays = arrays
        self._time_limit = time_limit
        self._best_cost = best_cost
        self._offer = offer
        self.lagrangian = LagrangianBound(arrays)
        self.root = self.lagrangian.begin()
        self._root_bound = 0.0
        self._open_nodes: list[_QueuedNode] | None = None  # a heap; None until the first branch
        self._settled_bound = np.inf
        self._serial = itertools.count()
        self._most_stored = memory_share * _STORED_BYTES // self.root.size_bytes
        # The rise in the bound for each unit of fraction removed, by [closed or open, step, shelter].
        self._gains = np.zeros((2, *arrays.capacity.shape))
        self._trials = np.zeros_like(self._gains)
        choices = (arrays.latest - arrays.earliest).sum()
        self._trials_wanted = _TRIALS_TO_TRUST if choices <= _MOST_CHOICES_TO_TRY else 0

    @property
    def bound(self) -> float:
        if self._open_nodes is None:
            return self._root_bound
        return min(self._settled_bound, self._open_nodes[0].bound if self._open_nodes else np.inf)

    @property
    def exhausted(self) -> bool:
        return self._open_nodes == []

    def tighten_root(self, rounds: int, memory: float) -> None:
        """Raise the bound on all plans for so many `rounds`, with means that span about `memory`."""
        self.root.step_factor = max(self.root.step_factor, 0.01)  # the last ascent may have stalled
        bound, _ = self._ascend(self.root, self._arrays.earliest, self._arrays.latest, rounds, memory)
        self._root_bound = max(self._root_bound, bound)

    def dive(self, stages: int) -> Floats:
        """A nearly whole schedule, from fixing the most decided shelters and solving again by stages."""
        state = self.root.copy()
        arrays = self._arrays
        earliest = arrays.earliest.copy()
        latest = arrays.latest.copy()
        steps = np.arange(arrays.steps + 1)[:, None]
        for stage in range(stages, 0, -1):
            opened = state.opened
            undecided = (steps > earliest) & (steps <= latest)
            fractions = opened[undecided & (opened > 0.1) & (opened < 0.9)]
            if self._time_limit.expired or not len(fractions):
                break
            threshold = max(0.3, np.quantile(fractions, 1 - 0.35 / stage**0.5))
            earliest = np.clip((opened[1:] >= threshold).sum(axis=0), earliest, latest)
            state.step_factor = 0.02
            self._ascend(state, earliest, latest, rounds=50, memory=15)
        return state.opened

    def branch(self) -> Floats | None:
        """Split the node of least bound. Returns its fractional schedule, unless it was settled."""
        if self._open_nodes is None:
            root = _Node(
                bound=self._root_bound,
                earliest=self._arrays.earliest,
                latest=self._arrays.latest,
                opened=self.root.opened,
                start=self.root,
            )
            self._open_nodes = [_QueuedNode(root.bound, next(self._serial), root)]
        node = heapq.heappop(self._open_nodes).node
        cutoff = cutoff_below(self._best_cost())
        if node.bound >= cutoff:
            self._settled_bound = min(self._settled_bound, node.bound)
            self._open_nodes.clear()
            return None
        if (node.earliest == node.latest).all():
            leaf = relocate_exactly(self._arrays, node.latest, self._time_limit, cutoff=cutoff)
            self._settled_bound = min(self._settled_bound, max(node.bound, leaf.bound))
            if leaf.solution:
                self._offer(leaf.solution)
            return None
        step, shelter = self._choose_branch(node)
        for is_open in (0, 1):
            child = self._child(node, step, shelter, is_open)
            if child.bound >= cutoff:
                self._settled_bound = min(self._settled_bound, child.bound)
            else:
                heapq.heappush(self._open_nodes, _QueuedNode(child.bound, next(self._serial), child))
        return node.opened

    def _choose_branch(self, node: _Node) -> tuple[int, int]:
        """The (step, shelter) whose two branches promise most. Likely ones with little record are tried first."""
        while True:
            scores = self._branch_scores(node)
            likely = np.argsort(-scores, axis=None, kind="stable")[:_LIKELY_BRANCHES]
            choices = [divmod(int(index), self._arrays.place_count) for index in likely]
            untried = [
                choice
                for choice in choices
                if scores[choice] > 0
                and 0.05 < node.opened[choice] < 0.95
                and self._trials[0][choice] < self._trials_wanted
            ]
            if not untried or self._time_limit.expired:
                return choices[0]
            for (step, shelter), is_open in itertools.product(untried, (0, 1)):
                self._child(node, step, shelter, is_open)

    def _branch_scores(self, node: _Node) -> Floats:
        """What each [step, shelter] promises, going by earlier branches. Negative if it is decided."""
        steps = np.arange(self._arrays.steps + 1)[:, None]
        undecided = (steps > node.earliest) & (steps <= node.latest)
        mean_gain = (self._gains.sum() + 1e-9) / (self._trials.sum() + 1e-9)
        gain_if_closed, gain_if_open = (self._gains + 0.1 * mean_gain) / (self._trials + 0.1)
        fractionality = (node.opened + 1e-3) * (1 - node.opened + 1e-3)
        return np.where(undecided, fractionality * (gain_if_closed * gain_if_open + 1e-18), -1)

    def _child(self, node: _Node, step: int, shelter: int, is_open: int) -> _Node:
        earliest = node.earliest.copy()
        latest = node.latest.copy()
        if is_open:
            earliest[shelter] = step
        else:
            latest[shelter] = step - 1
        state = node.start.copy()
        state.step_factor = 0.05
        bound, regret = self._ascend(state, earliest, latest, rounds=100, memory=22, patience=250)
        cutoff = cutoff_below(self._best_cost())
        removed = max(abs(is_open - node.opened[step, shelter]), 0.05)
        self._gains[is_open, step, shelter] += max(0.0, min(bound, cutoff) - node.bound) / removed
        self._trials[is_open, step, shelter] += 1
        if bound < cutoff:
            # Last steps whose regret alone reaches the cutoff are trimmed from both ends.
            promising = bound + regret < cutoff
            least_trimmed = float((bound + regret)[~promising].min(initial=np.inf))
            self._settled_bound = min(self._settled_bound, least_trimmed)
            earliest = promising.argmax(axis=1)
            latest = self._arrays.steps - promising[:, ::-1].argmax(axis=1)
        start = state if len(self._open_nodes or ()) < self._most_stored else node.start
        return _Node(
            bound=max(bound, node.bound),
            earliest=earliest,
            latest=latest,
            opened=state.opened,
            start=start,
        )

    def _ascend(
        self,
        state: BoundState,
        earliest: Longs,
        latest: Longs,
        rounds: int,
        memory: float,
        patience: float = np.inf,
    ) -> tuple[float, Floats]:
        cutoff = cutoff_below(self._best_cost())
        at_once = max(10, _WORK_BETWEEN_TIME_CHECKS // self.lagrangian.work_per_round)
        batch = min(rounds, at_once)
        while True:
            bound, regret = self.lagrangian.ascend(
                state, earliest, latest, cutoff=cutoff, rounds=batch, memory=memory, patience=patience
            )
            rounds -= at_once
            if rounds <= 0 or bound >= cutoff or self._time_limit.expired:
                return bound, regret
            batch = min(rounds + 1, at_once)  # a batch's first round only prices where the last one ended
