"""Branch and bound over closing times, least bound first."""

import heapq
import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from muster.arrays import Floats, Longs
from muster.closure.bound import Bounder, Relaxation
from muster.closure.clock import Clock
from muster.closure.relocation import relocate_exactly
from muster.closure.tables import Solution, Tables, cutoff_below

_STORED_BYTES = 300_000_000  # past this, a node starts from an ancestor's prices instead of its own
_WORK_BETWEEN_LOOKS_AT_THE_CLOCK = 300_000_000


@dataclass(frozen=True, eq=False)
class _Node:
    """The schedules with `earliest <= last <= latest`."""

    bound: float
    earliest: Longs
    latest: Longs
    opened: Floats  # the relaxation's fractional schedule, by [step, shelter]
    start: Relaxation


class Tree:
    """Every plan is in an open node, or is known to cost at least `_settled`."""

    def __init__(
        self,
        tables: Tables,
        clock: Clock,
        best_cost: Callable[[], float],
        offer: Callable[[Solution], object],
    ) -> None:
        self._tables, self._clock, self._best_cost, self._offer = tables, clock, best_cost, offer
        self.bounder = Bounder(tables)
        self.root = self.bounder.begin()
        self._root_bound = 0.0
        self._open: list[tuple[float, int, _Node]] | None = None
        self._settled = np.inf
        self._serial = itertools.count()
        self._most_stored = _STORED_BYTES // sum(a.nbytes for a in (*self.root.prices, *self.root.average))
        # The rise in the bound for each unit of fraction removed, by [closed or open, step, shelter].
        self._gains = np.zeros((2, *tables.capacity.shape))
        self._trials = np.zeros_like(self._gains)

    @property
    def bound(self) -> float:
        if self._open is None:
            return self._root_bound
        return min(self._settled, self._open[0][0] if self._open else np.inf)

    @property
    def exhausted(self) -> bool:
        return self._open == []

    def tighten_root(self, rounds: int, memory: float) -> None:
        bound, _ = self._ascend(self.root, self._tables.earliest, self._tables.latest, rounds, memory)
        self._root_bound = max(self._root_bound, bound)

    def dive(self, stages: int) -> Floats:
        """A nearly whole schedule, from fixing the most decided shelters and solving again by stages."""
        state, tables = self.root.copy(), self._tables
        earliest, latest = tables.earliest.copy(), tables.latest.copy()
        steps = np.arange(tables.steps + 1)[:, None]
        for stage in range(stages, 0, -1):
            opened = state.average.opened
            undecided = opened[(steps > earliest) & (steps <= latest) & (opened > 0.1) & (opened < 0.9)]
            if self._clock.expired or not len(undecided):
                break
            sure = max(0.3, np.quantile(undecided, 1 - 0.35 / stage**0.5))
            earliest = np.clip((opened[1:] >= sure).sum(axis=0), earliest, latest)
            state.pace = 0.02
            self._ascend(state, earliest, latest, rounds=50, memory=15)
        return state.average.opened

    def branch(self) -> Floats | None:
        """Split the node of least bound. Returns its fractional schedule, unless it was settled."""
        if self._open is None:
            root = _Node(
                self._root_bound,
                self._tables.earliest,
                self._tables.latest,
                self.root.average.opened,
                self.root,
            )
            self._open = [(root.bound, next(self._serial), root)]
        node = heapq.heappop(self._open)[2]
        cutoff = cutoff_below(self._best_cost())
        if node.bound >= cutoff:
            self._settled = min(self._settled, node.bound)
            self._open.clear()
            return None
        if (node.earliest == node.latest).all():
            leaf = relocate_exactly(self._tables, node.latest, self._clock, cutoff=cutoff)
            self._settled = min(self._settled, max(node.bound, leaf.bound))
            if leaf.solution:
                self._offer(leaf.solution)
            return None
        step, shelter = self._most_telling(node)
        for is_open in (0, 1):
            child = self._child(node, step, shelter, is_open)
            if child.bound >= cutoff:
                self._settled = min(self._settled, child.bound)
            else:
                heapq.heappush(self._open, (child.bound, next(self._serial), child))
        return node.opened

    def _most_telling(self, node: _Node) -> tuple[int, int]:
        """The (step, shelter) whose two branches promise most, going by earlier branches."""
        steps = np.arange(self._tables.steps + 1)[:, None]
        free = (steps > node.earliest) & (steps <= node.latest)
        usual = (self._gains.sum() + 1e-9) / (self._trials.sum() + 1e-9)
        gains = (self._gains + 0.1 * usual) / (self._trials + 0.1)
        doubt = (node.opened + 1e-3) * (1 - node.opened + 1e-3)
        score = np.where(free, doubt * (gains[0] * gains[1] + 1e-18), -1)
        return divmod(int(score.argmax()), self._tables.size)

    def _child(self, node: _Node, step: int, shelter: int, is_open: int) -> _Node:
        earliest, latest = node.earliest.copy(), node.latest.copy()
        if is_open:
            earliest[shelter] = step
        else:
            latest[shelter] = step - 1
        state = node.start.copy()
        state.pace = 0.02
        bound, regret = self._ascend(state, earliest, latest, rounds=80, memory=60)
        cutoff = cutoff_below(self._best_cost())
        removed = max(abs(is_open - node.opened[step, shelter]), 0.05)
        self._gains[is_open, step, shelter] += max(0.0, min(bound, cutoff) - node.bound) / removed
        self._trials[is_open, step, shelter] += 1
        if bound < cutoff:
            # Last steps whose regret alone reaches the cutoff are trimmed from both ends.
            hopeful = bound + regret < cutoff
            self._settled = min(self._settled, float((bound + regret)[~hopeful].min(initial=np.inf)))
            earliest = hopeful.argmax(axis=1)
            latest = self._tables.steps - hopeful[:, ::-1].argmax(axis=1)
        start = state if len(self._open or ()) < self._most_stored else node.start
        return _Node(max(bound, node.bound), earliest, latest, state.average.opened, start)

    def _ascend(
        self, state: Relaxation, earliest: Longs, latest: Longs, rounds: int, memory: float
    ) -> tuple[float, Floats]:
        cutoff = cutoff_below(self._best_cost())
        at_once = max(10, _WORK_BETWEEN_LOOKS_AT_THE_CLOCK // self.bounder.work_per_round)
        best = self.bounder.ascend(state, earliest, latest, cutoff, min(rounds, at_once), memory)
        while (rounds := rounds - at_once) > 0 and best[0] < cutoff and not self._clock.expired:
            best = self.bounder.ascend(state, earliest, latest, cutoff, min(rounds + 1, at_once), memory)
        return best
