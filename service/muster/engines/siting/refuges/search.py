"""The default method: local search for good sites, and branch and bound on the Lagrangian to prove them."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from muster.base.arrays import Flags, Floats
from muster.base.time_limit import TimeLimit
from muster.engines.siting.refuges.allocation import allocate
from muster.engines.siting.refuges.formulation import solve_programme
from muster.engines.siting.refuges.interchange import interchange
from muster.engines.siting.refuges.relaxation import LagrangianRelaxation, RelaxedSolution
from muster.engines.siting.refuges.table import CostTable
from muster.engines.siting.search_status import TOLERANCE

_ASCENT_STEPS = 40
_PAIRS_PER_SECOND = 2e7
_ROOT_ROUNDS = 25
_STEP_SCALE = 0.3
# Where many choices tie, the bound closes too slowly to prune. A small problem then goes to the solver.
_BRANCHES_BEFORE_PROGRAMME = 100
_PROGRAMME_PAIRS = 20_000


class _Branch(NamedTuple):
    relaxation: LagrangianRelaxation
    listed_sites: int  # how many sites its table lists
    opened: Flags
    free: Flags
    reward: Floats
    bound: float


class SiteSearch:
    """Chooses `count` of a table's sites, the fixed ones among them."""

    def __init__(
        self,
        table: CostTable,
        *,
        fixed: Flags,
        count: int,
        seed: int,
        on_improvement: Callable[["SiteSearch"], None],
    ) -> None:
        """Set up a search.

        Args:
            table: The pairs that people may use.
            fixed: The sites that must be chosen.
            count: How many sites to choose, those included.
            seed: For the order in which exchanges are tried.
            on_improvement: Is given the search whenever its choice or its bound improves.
        """
        self.chosen = fixed
        self.cost = math.inf
        self.bound = float(table.people @ table.cost[table.start[:-1]])  # as if every site were open
        self._table = table
        self._fixed = fixed
        self._count = count
        self._on_improvement = on_improvement
        self._relaxation = LagrangianRelaxation(table)
        self._random = np.random.default_rng(seed)
        self._has_capacities = bool(np.isfinite(table.capacity).any())
        numbers = (table.cost, table.people, table.capacity[np.isfinite(table.capacity)])
        self._whole_costs = all((column == np.floor(column)).all() for column in numbers)
        self.people = np.zeros(len(table.site))  # by pair
        self._marginal = np.zeros(len(table.people))
        self.first_choice_seconds = 0.0
        self._tried: set[bytes] = set()

    @property
    def proven(self) -> bool:
        return self.bound >= self._target_bound

    def run(self, start: Flags, time_limit: TimeLimit) -> None:
        """`start` holds the fixed sites, and perhaps others."""
        started = time_limit.elapsed_seconds
        self.offer(
            interchange(self._table, start, fixed=self._fixed, count=self._count, time_limit=time_limit)
        )
        self.first_choice_seconds = time_limit.elapsed_seconds - started
        if self.proven or self._count in (self._fixed.sum(), len(self._fixed)):
            self.bound = self.cost
            return
        self._exchange(time_limit.share(0.5))
        root = self._bound_root(time_limit)
        if not self.proven:
            self._exchange(time_limit.share(0.4))
            self._branch_and_bound(root, time_limit)

    def offer(self, chosen: Flags) -> bool:
        """Keep these sites if they are better than the best so far, and say whether they were."""
        key = np.packbits(chosen).tobytes()
        if key in self._tried:
            return False
        self._tried.add(key)
        cost, people, marginal = allocate(self._table, chosen)
        if cost >= self.cost:
            return False
        self.chosen = chosen
        self.cost = cost
        self._marginal = marginal
        self.people = people
        self._on_improvement(self)
        return True

    @property
    def _target_bound(self) -> float:
        """The bound at which nothing better is left to find."""
        slack = TOLERANCE / 2 * abs(self.cost)
        if self._whole_costs:  # then anything better is better by at least 1
            slack = max(1 - slack, slack)
        return self.cost - slack

    def _ascent_steps(self, time_limit: TimeLimit) -> int:
        """An ascent cannot be interrupted, so one on a large table is cut short as time runs out."""
        affordable = time_limit.seconds_left * _PAIRS_PER_SECOND / max(len(self._table.site), 1)
        return int(min(_ASCENT_STEPS, 1 + affordable))

    def _raise_bound(self, bound: float) -> None:
        if bound > self.bound:
            self.bound = self.cost if bound >= self._target_bound else bound
            self._on_improvement(self)

    def _exchange(self, time_limit: TimeLimit) -> None:
        """Under capacities: close a site, and try those that are worth most at the prices that result."""
        improved = self._has_capacities
        while improved:
            improved = False
            for site in self._random.permutation(np.flatnonzero(self.chosen & ~self._fixed)):
                if time_limit.expired:
                    return
                rest = self.chosen.copy()
                rest[site] = False
                without = allocate(self._table, rest)
                relaxed = self._relaxation.ascend(
                    opened=rest,
                    free=~rest,
                    wanted=0,
                    reward=without.marginal_cost,
                    target=self.cost,
                    steps=1,
                    step_scale=0.0,
                )
                value = relaxed.value * ~self.chosen
                for other in np.argsort(-value, kind="stable")[:3]:
                    if time_limit.expired or self.chosen[other] or without.cost - value[other] >= self.cost:
                        break
                    if self.offer(rest | (np.arange(len(rest)) == other)):
                        improved = True
                        break

    def _try_best_sites(self, opened: Flags, free: Flags, merit: Floats, time_limit: TimeLimit) -> None:
        """Try the free sites of greatest merit."""
        chosen = opened.copy()
        ranked = np.flatnonzero(free)[np.argsort(-merit[free], kind="stable")]
        chosen[ranked[: self._count - opened.sum()]] = True
        if not self._has_capacities:
            chosen = interchange(
                self._table, chosen, fixed=self._fixed, count=self._count, time_limit=time_limit
            )
        self.offer(chosen)

    def _bound_root(self, time_limit: TimeLimit) -> _Branch:
        opened = self._fixed
        free = ~self._fixed
        wanted = self._count - int(opened.sum())
        reward = self._marginal
        step_scale = _STEP_SCALE
        bound = -math.inf
        for _ in range(_ROOT_ROUNDS):
            relaxed = self._relaxation.ascend(
                opened=opened,
                free=free,
                wanted=wanted,
                reward=reward,
                target=self._target_bound,
                steps=self._ascent_steps(time_limit),
                step_scale=step_scale,
            )
            progress = relaxed.bound - bound
            bound = relaxed.bound
            reward = relaxed.reward
            step_scale = max(relaxed.step_scale, 0.02)
            self._raise_bound(bound)
            if not self.proven and not time_limit.expired:
                self._try_best_sites(opened, free, relaxed.openness, time_limit)
            if self.proven or time_limit.expired or progress < 0.02 * (self.cost - bound):
                break
        self._raise_bound(self.cost if self.proven else bound)
        return _Branch(
            relaxation=self._relaxation,
            listed_sites=len(free),
            opened=opened,
            free=free,
            reward=reward,
            bound=bound,
        )

    def _branch_and_bound(self, root: _Branch, time_limit: TimeLimit) -> None:
        stack = [root]
        visited = 0
        while stack and not time_limit.expired:
            visited += 1
            if visited == _BRANCHES_BEFORE_PROGRAMME and self._finish_by_programme(root, stack, time_limit):
                return
            branch = stack.pop()
            if branch.bound < self._target_bound:
                stack += self._split(branch, time_limit, try_sites=visited % 8 == 1)
            self._raise_bound(min((waiting.bound for waiting in stack), default=self.cost))

    def _finish_by_programme(self, root: _Branch, stack: list[_Branch], time_limit: TimeLimit) -> bool:
        """Give what is left to the integer programme, if it is small and nearly proven. True if that proves it."""
        may_open = np.logical_or.reduce([self.chosen, *(branch.opened | branch.free for branch in stack)])
        table = self._table
        rows = self._table.rows()
        useful = may_open[table.site]
        if not self._has_capacities:
            # Then a node goes whole, and a pair that would lift the bound to the target can be left out.
            useful &= root.bound + table.people[rows] * (table.cost - root.reward[rows]) < self.cost
            useful[table.start[1:] - 1] = True  # each row keeps its last resort
        table = table.keeping(useful)
        if len(table.site) > _PROGRAMME_PAIRS or self.cost - self.bound > 0.002 * abs(self.cost):
            return False
        chosen, bound = solve_programme(
            table,
            opened=self._fixed,
            count=self._count,
            typical_cost=abs(self.cost),
            time_limit=time_limit,
            hint=self.chosen,
        )
        if chosen is not None:
            self.offer(chosen)
        if bound < math.inf:
            self._raise_bound(bound)
        return self.proven

    def _split(self, branch: _Branch, time_limit: TimeLimit, *, try_sites: bool) -> list[_Branch]:
        """Tighten a branch's bound, and return what is left of it to search: nothing, itself, or two halves."""
        relaxation, listed_sites, opened, free, reward, bound = branch
        for _ in range(8):
            wanted = self._count - int(opened.sum())
            if wanted in (0, free.sum()):
                self.offer(opened | free if wanted else opened)
                return []
            may_open = opened | free
            if may_open.sum() < 0.6 * listed_sites:
                table = relaxation.table
                relaxation = LagrangianRelaxation(table.keeping(may_open[table.site]))
                listed_sites = int(may_open.sum())
            relaxed = relaxation.ascend(
                opened=opened,
                free=free,
                wanted=wanted,
                reward=reward,
                target=self._target_bound,
                steps=self._ascent_steps(time_limit),
                step_scale=_STEP_SCALE,
            )
            progress = relaxed.bound - bound
            bound = max(bound, relaxed.bound)
            reward = relaxed.reward
            if try_sites and bound < self._target_bound:
                self._try_best_sites(opened, free, relaxed.openness, time_limit)
            if bound >= self._target_bound:
                return []
            opened, free = self._fix_sites(opened, free, wanted, relaxed)
            if time_limit.expired or progress < 0.3 * (self._target_bound - bound):
                break
        branch = _Branch(
            relaxation=relaxation,
            listed_sites=listed_sites,
            opened=opened,
            free=free,
            reward=reward,
            bound=bound,
        )
        if self._count - opened.sum() in (0, free.sum()):
            return [branch]
        most_doubtful = np.where(free, np.abs(relaxed.openness - 0.5), np.inf).argmin()
        site = np.arange(len(free)) == most_doubtful
        without = branch._replace(free=free & ~site)
        return [without, without._replace(opened=opened | site)]

    def _fix_sites(
        self, opened: Flags, free: Flags, wanted: int, relaxed: RelaxedSolution
    ) -> tuple[Flags, Flags]:
        """Open or rule out each site for which the opposite would lift the bound to the target."""
        ranked = np.sort(relaxed.value[free])[::-1]
        room = self._target_bound - relaxed.bound
        needed = free & (relaxed.value - ranked[wanted] >= room)
        ruled_out = ranked[wanted - 1] - relaxed.value >= room
        return opened | needed, free & ~needed & ~ruled_out
