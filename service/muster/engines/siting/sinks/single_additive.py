"""The default method for single, additive covers: best fit, local search, then an integer programme."""

import math
import time

import numpy as np

from muster.arrays import Flags, Floats, Longs
from muster.siting.budget import TOLERANCE, Budget
from muster.siting.programme import MAX_VARIABLES, Programme
from muster.siting.sinks.anytime import Incumbent
from muster.siting.sinks.cuts import Cut, CutPool
from muster.siting.sinks.packing import Bins, improve, repack
from muster.siting.sinks.paper import UNPLACED, best_fit
from muster.siting.sinks.problem import SinkProblem

_MAX_GROUPS = 1_000
# Beyond this many allowed pairs the integer programme gains less from its time than local search does.
_PROVABLE_PAIRS = 2_500
_HEAT = 0.05


class Packer:
    def __init__(self, problem: SinkProblem, allowed: Flags, seed: int) -> None:
        self._problem, self._random = problem, np.random.default_rng(seed)
        self._bins = Bins(allowed, problem.supply[problem.sources], problem.room, problem.sink_cost)
        self.pool = CutPool(problem.sink_cost)
        self._groups = _confined_groups(allowed)
        for group in self._groups:
            intake = self._bins.supply[group] @ allowed[group]
            self.pool.add([Cut(np.minimum(intake, problem.room), int(self._bins.supply[group].sum()))])

    def first_packing(self, budget: Budget) -> tuple[Longs | None, int, Flags]:
        """A packing, or else the supply that is proven to be left over, with the sources involved."""
        bins, problem = self._bins, self._problem
        assignment = best_fit(problem, bins.allowed)
        blocked = np.count_nonzero(bins.allowed, axis=1) == 0
        if self.fits(assignment) or repack(bins, problem.every_sink(), assignment, 2_000, self._seed()):
            return assignment, 0, blocked
        left_over = int(bins.supply[blocked].sum())
        short = self.pool.need[: self.pool.count] - self.pool.by_cut[: self.pool.count].sum(axis=1)
        if short.max() > left_over:
            left_over, blocked = int(short.max()), blocked | self._groups[short.argmax()]
        if bins.allowed.any() and bins.allowed.sum() <= MAX_VARIABLES:
            programme, placed = self._programme(leaving=True)
            solved = programme.solve(budget, typical=problem.total_supply)
            proven = solved.bound - TOLERANCE / 10 * max(abs(solved.bound), bins.supply.mean())
            left_over = max(left_over, math.ceil(proven) if math.isfinite(proven) else 0)
            if solved.values is not None:
                assignment = self._read(solved.values[placed])
                if self.fits(assignment):
                    return assignment, 0, blocked
                blocked |= self._rivals(assignment)
        return None, left_over, blocked

    def run(self, assignment: Longs, budget: Budget) -> tuple[Incumbent, Longs]:
        best = Incumbent(self._problem, self._problem.every_sink(), budget)
        self._assignment = assignment
        self._offer(best, assignment)
        best.raise_bound(self.pool.quick_bound())
        provable = self._bins.allowed.sum() <= _PROVABLE_PAIRS
        self._search(best, budget.share(0.3), rounds=3)
        if not best.proven:
            best.raise_bound(self.pool.linear_bound(budget.share(0.2), best.cost))
            relaxed = self.pool.programme().solve(budget.share(0.2), typical=best.cost, hint=best.chosen)
            best.raise_bound(relaxed.bound)
            if relaxed.values is not None:
                packing = self._assignment.copy()
                if repack(self._bins, relaxed.values > 0.5, packing, 2_000, self._seed()):
                    self._offer(best, packing)
        self._search(best, budget.share(0.3 if provable else 1.0), rounds=3 if provable else 10**9)
        if provable and not best.proven:
            programme, placed = self._programme(leaving=False)
            source, sink = np.nonzero(self._bins.allowed)
            hint = np.append(best.chosen, self._assignment[source] == sink)
            solved = programme.solve(budget, typical=best.cost, hint=hint)
            if solved.values is not None:
                self._offer(best, self._read(solved.values[placed]))
            best.raise_bound(solved.bound)
        return best, self._assignment

    def fits(self, assignment: Longs) -> bool:
        load = np.bincount(assignment + 1, self._bins.supply, len(self._bins.cost) + 1)
        return bool(load[0] == 0 and (load[1:] <= self._bins.capacity).all())

    def _search(self, best: Incumbent, budget: Budget, rounds: int) -> None:
        sources, pace = len(self._bins.supply), math.inf
        for turn in range(rounds):
            if best.proven or budget.spent:
                return
            trials = int(
                min(max(sources, 50) * 4 ** min(turn, 4), 4e6 / sources, pace * budget.seconds_left) + 1
            )
            started = time.monotonic()
            self._offer(best, improve(self._bins, self._assignment, trials, _HEAT, self._seed()))
            pace = trials / max(time.monotonic() - started, 1e-6)

    def _offer(self, best: Incumbent, assignment: Longs) -> None:
        chosen = np.isin(np.arange(len(self._bins.cost)), assignment)
        if self.fits(assignment) and self._problem.cost(chosen) <= best.cost:
            best.offer(chosen)
            best.chosen, self._assignment = chosen, assignment

    def _programme(self, *, leaving: bool) -> tuple[Programme, Longs]:
        """Minimise the cost of sinks, or with `leaving`, the supply that stays behind."""
        bins, programme = self._bins, Programme()
        source, sink = np.nonzero(bins.allowed)
        opened = programme.variables(len(bins.cost), upper=1, cost=bins.cost * (not leaving), integer=True)
        placed = programme.variables(len(source), upper=1, integer=True)
        once = programme.rows(len(bins.supply), lower=1, upper=1)
        programme.add(once[source], placed, 1)
        held = programme.rows(len(bins.cost), upper=0)
        programme.add(held[sink], placed, bins.supply[source] / bins.capacity[sink])
        programme.add(held, opened, -1)
        if leaving:
            programme.add(once, programme.variables(len(once), upper=1, cost=bins.supply, integer=True), 1)
        else:
            only_if_open = programme.rows(len(source), upper=0)
            programme.add(only_if_open, placed, 1)
            programme.add(only_if_open, opened[sink], -1)
            self.pool.constrain(programme)
        return programme, placed

    def _read(self, placed: Floats) -> Longs:
        source, sink = np.nonzero(self._bins.allowed)
        assignment = np.full(len(self._bins.supply), UNPLACED)
        assignment[source[placed > 0.5]] = sink[placed > 0.5]
        return assignment

    def _rivals(self, assignment: Longs) -> Flags:
        """The unplaced sources, those in the sinks that they could use, and so on."""
        rivals: Flags = assignment == UNPLACED
        count = 0
        while count < (count := int(rivals.sum())):
            rivals |= np.isin(assignment, np.nonzero(self._bins.allowed[rivals])[1])
        return rivals

    def _seed(self) -> int:
        return int(self._random.integers(2**31))


def _confined_groups(allowed: Flags) -> list[Flags]:
    """Everyone, and for each source's set of sinks, the sources that can go nowhere else."""
    packed = np.packbits(allowed, axis=1)
    distinct = packed[np.sort(np.unique(packed, axis=0, return_index=True)[1])][:_MAX_GROUPS]
    return [np.ones(len(allowed), np.bool_), *(~(packed & ~row).any(axis=1) for row in distinct)]
