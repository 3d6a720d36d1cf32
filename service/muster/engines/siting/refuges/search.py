"""The default method: local search for good sites, and branch and bound on the Lagrangian to prove them."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from muster.arrays import Flags, Floats
from muster.siting.budget import TOLERANCE, Budget
from muster.siting.refuges.allocation import allocate
from muster.siting.refuges.formulation import solve_programme
from muster.siting.refuges.interchange import interchange
from muster.siting.refuges.relaxation import Relaxation, Relaxed
from muster.siting.refuges.table import Table

_STEPS = 40
_PAIRS_PER_SECOND = 2e7
_ROOT_ROUNDS = 25
_STRIDE = 0.3
# Where many choices tie, the bound closes too slowly to prune. A small problem then goes to the solver.
_BRANCHES_BEFORE_PROGRAMME = 100
_PROGRAMME_PAIRS = 20_000


class _Branch(NamedTuple):
    relaxation: Relaxation
    live_sites: int  # how many sites its table lists
    opened: Flags
    free: Flags
    reward: Floats
    bound: float


class Search:
    """Chooses `count` of a table's sites, the fixed ones among them."""

    def __init__(
        self, table: Table, fixed: Flags, count: int, seed: int, report: Callable[["Search"], None]
    ) -> None:
        self.chosen, self.cost = fixed, math.inf
        self.bound = float(table.people @ table.cost[table.start[:-1]])  # as if every site were open
        self._table, self._fixed, self._count, self._report = table, fixed, count, report
        self._relaxation, self._random = Relaxation(table), np.random.default_rng(seed)
        self._limited = bool(np.isfinite(table.capacity).any())
        numbers = (table.cost, table.people, table.capacity[np.isfinite(table.capacity)])
        self._whole = all((column == np.floor(column)).all() for column in numbers)
        self.people = np.zeros(len(table.site))  # by pair
        self._marginal = np.zeros(len(table.people))
        self.first_seconds = 0.0  # how long the first choice took
        self._tried: set[bytes] = set()

    @property
    def proven(self) -> bool:
        return self.bound >= self._aim

    def run(self, start: Flags, budget: Budget) -> None:
        """`start` holds the fixed sites, and perhaps others."""
        started = time.monotonic()
        self.offer(interchange(self._table, start, self._fixed, self._count, budget))
        self.first_seconds = time.monotonic() - started
        if self.proven or self._count in (self._fixed.sum(), len(self._fixed)):
            self.bound = self.cost
            return
        self._exchange(budget.share(0.5))
        root = self._root(budget)
        if not self.proven:
            self._exchange(budget.share(0.4))
            self._branch(root, budget)

    def offer(self, chosen: Flags) -> bool:
        key = np.packbits(chosen).tobytes()
        if key in self._tried:
            return False
        self._tried.add(key)
        cost, people, marginal = allocate(self._table, chosen)
        if cost >= self.cost:
            return False
        self.chosen, self.cost, self._marginal = chosen, cost, marginal
        self.people = people
        self._report(self)
        return True

    @property
    def _aim(self) -> float:
        """The bound at which nothing better is left to find."""
        slack = TOLERANCE / 2 * abs(self.cost)
        return self.cost - (max(1 - slack, slack) if self._whole else slack)

    def _steps(self, budget: Budget) -> int:
        """An ascent cannot be interrupted, so one on a large table is cut short as time runs out."""
        return int(min(_STEPS, 1 + budget.seconds_left * _PAIRS_PER_SECOND / max(len(self._table.site), 1)))

    def _raise_bound(self, bound: float) -> None:
        if bound > self.bound:
            self.bound = self.cost if bound >= self._aim else bound
            self._report(self)

    def _exchange(self, budget: Budget) -> None:
        """Under capacities: close a site, and try those that are worth most at the prices that result."""
        improved = self._limited
        while improved:
            improved = False
            for site in self._random.permutation(np.flatnonzero(self.chosen & ~self._fixed)):
                if budget.spent:
                    return
                rest = self.chosen.copy()
                rest[site] = False
                cost, _, marginal = allocate(self._table, rest)
                value = (
                    self._relaxation.ascend(rest, ~rest, 0, marginal, self.cost, 1, 0.0).value * ~self.chosen
                )
                for other in np.argsort(-value, kind="stable")[:3]:
                    if budget.spent or self.chosen[other] or cost - value[other] >= self.cost:
                        break
                    if self.offer(rest | (np.arange(len(rest)) == other)):
                        improved = True
                        break

    def _round(self, opened: Flags, free: Flags, merit: Floats, budget: Budget) -> None:
        """Try the free sites of greatest merit."""
        chosen = opened.copy()
        ranked = np.flatnonzero(free)[np.argsort(-merit[free], kind="stable")]
        chosen[ranked[: self._count - opened.sum()]] = True
        if not self._limited:
            chosen = interchange(self._table, chosen, self._fixed, self._count, budget)
        self.offer(chosen)

    def _root(self, budget: Budget) -> _Branch:
        opened, free = self._fixed, ~self._fixed
        wanted, reward, stride, bound = self._count - int(opened.sum()), self._marginal, _STRIDE, -math.inf
        for _ in range(_ROOT_ROUNDS):
            relaxed = self._relaxation.ascend(
                opened, free, wanted, reward, self._aim, self._steps(budget), stride
            )
            progress, bound = relaxed.bound - bound, relaxed.bound
            reward, stride = relaxed.reward, max(relaxed.stride, 0.02)
            self._raise_bound(bound)
            if not self.proven and not budget.spent:
                self._round(opened, free, relaxed.openness, budget)
            if self.proven or budget.spent or progress < 0.02 * (self.cost - bound):
                break
        self._raise_bound(self.cost if self.proven else bound)
        return _Branch(self._relaxation, len(free), opened, free, reward, bound)

    def _branch(self, root: _Branch, budget: Budget) -> None:
        stack, visited = [root], 0
        while stack and not budget.spent:
            visited += 1
            if visited == _BRANCHES_BEFORE_PROGRAMME and self._hand_over(root, stack, budget):
                return
            branch = stack.pop()
            if branch.bound < self._aim:
                stack += self._split(branch, visited % 8 == 1, budget)
            self._raise_bound(min((waiting.bound for waiting in stack), default=self.cost))

    def _hand_over(self, root: _Branch, stack: list[_Branch], budget: Budget) -> bool:
        live = np.logical_or.reduce([self.chosen, *(branch.opened | branch.free for branch in stack)])
        table, rows = self._table, self._table.rows()
        useful = live[table.site]
        if (
            not self._limited
        ):  # then a node goes whole, and a pair that would lift the bound to the aim can go
            useful &= root.bound + table.people[rows] * (table.cost - root.reward[rows]) < self.cost
            useful[table.start[1:] - 1] = True
        table = table.keeping(useful)
        if len(table.site) > _PROGRAMME_PAIRS or self.cost - self.bound > 0.002 * abs(self.cost):
            return False
        chosen, bound = solve_programme(table, self._fixed, self._count, abs(self.cost), self.chosen, budget)
        if chosen is not None:
            self.offer(chosen)
        self._raise_bound(bound if bound < math.inf else -math.inf)
        return self.proven

    def _split(self, branch: _Branch, rounding: bool, budget: Budget) -> list[_Branch]:
        relaxation, live_sites, opened, free, reward, bound = branch
        for _ in range(8):
            wanted = self._count - int(opened.sum())
            if wanted in (0, free.sum()):
                self.offer(opened | free if wanted else opened)
                return []
            live = opened | free
            if live.sum() < 0.6 * live_sites:
                table = relaxation.table
                relaxation, live_sites = Relaxation(table.keeping(live[table.site])), int(live.sum())
            relaxed = relaxation.ascend(opened, free, wanted, reward, self._aim, self._steps(budget), _STRIDE)
            progress, bound, reward = relaxed.bound - bound, max(bound, relaxed.bound), relaxed.reward
            if rounding and bound < self._aim:
                self._round(opened, free, relaxed.openness, budget)
            if bound >= self._aim:
                return []
            opened, free = self._settle(opened, free, wanted, relaxed)
            if budget.spent or progress < 0.3 * (self._aim - bound):
                break
        branch = _Branch(relaxation, live_sites, opened, free, reward, bound)
        if self._count - opened.sum() in (0, free.sum()):
            return [branch]
        site = np.arange(len(free)) == np.where(free, np.abs(relaxed.openness - 0.5), np.inf).argmin()
        without = branch._replace(free=free & ~site)
        return [without, without._replace(opened=opened | site)]

    def _settle(self, opened: Flags, free: Flags, wanted: int, relaxed: Relaxed) -> tuple[Flags, Flags]:
        """Open or rule out each site for which the opposite would lift the bound to the aim."""
        ranked, room = np.sort(relaxed.value[free])[::-1], self._aim - relaxed.bound
        needed = free & (relaxed.value - ranked[wanted] >= room)
        return opened | needed, free & ~needed & (ranked[wanted - 1] - relaxed.value < room)
