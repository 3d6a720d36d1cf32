"""The default method for single, additive covers: best fit, local search, then an integer programme."""

import math
from typing import NamedTuple

import numpy as np

from muster.base.arrays import Flags, Floats, Longs
from muster.base.programme import Programme
from muster.base.time_limit import TimeLimit
from muster.engines.siting.highs import MAX_VARIABLES, solve_with_highs
from muster.engines.siting.search_status import TOLERANCE
from muster.engines.siting.sinks.anytime import BestCover
from muster.engines.siting.sinks.cuts import Cut, CutPool
from muster.engines.siting.sinks.packing import Bins, improve, repack
from muster.engines.siting.sinks.paper import UNPLACED, best_fit
from muster.engines.siting.sinks.problem import SinkProblem

_MAX_GROUPS = 1_000
# Beyond this many allowed pairs the integer programme gains less from its time than local search does.
_PROVABLE_PAIRS = 2_500
_START_TEMPERATURE = 0.05
_REPACK_PATIENCE = 2_000


class FirstPacking(NamedTuple):
    assignment: Longs | None  # each source's sink; None if no packing was found
    left_over: int  # the supply that is proven not to fit
    blocked: Flags  # the sources involved in that


class PackingSearch:
    """Packs sources into sinks. `allowed` says, by source and candidate, which may take which."""

    def __init__(self, problem: SinkProblem, allowed: Flags, seed: int) -> None:
        self._problem = problem
        self._random = np.random.default_rng(seed)
        self._bins = Bins(allowed, problem.supply[problem.sources], problem.room, problem.sink_cost)
        self.pool = CutPool(problem.sink_cost)
        self._groups = _confined_groups(allowed)
        for group in self._groups:
            intake = self._bins.supply[group] @ allowed[group]
            self.pool.add([Cut(np.minimum(intake, problem.room), int(self._bins.supply[group].sum()))])

    def first_packing(self, time_limit: TimeLimit) -> FirstPacking:
        """A packing, or else the supply that is proven to be left over, with the sources involved."""
        bins = self._bins
        problem = self._problem
        assignment = best_fit(problem, bins.allowed)
        blocked = np.count_nonzero(bins.allowed, axis=1) == 0
        if self.fits(assignment) or repack(
            bins, problem.every_sink(), assignment, patience=_REPACK_PATIENCE, seed=self._seed()
        ):
            return FirstPacking(assignment, 0, blocked)
        left_over = int(bins.supply[blocked].sum())
        short = self.pool.need[: self.pool.count] - self.pool.by_cut[: self.pool.count].sum(axis=1)
        if short.max() > left_over:
            left_over = int(short.max())
            blocked = blocked | self._groups[short.argmax()]
        if bins.allowed.any() and bins.allowed.sum() <= MAX_VARIABLES:
            programme, placed = self._programme(may_leave_behind=True)
            solved = solve_with_highs(programme, time_limit, typical_cost=problem.total_supply)
            proven = solved.bound - TOLERANCE / 10 * max(abs(solved.bound), bins.supply.mean())
            if math.isfinite(proven):
                left_over = max(left_over, math.ceil(proven))
            if solved.values is not None:
                assignment = self._assignment_of(solved.values[placed])
                if self.fits(assignment):
                    return FirstPacking(assignment, 0, blocked)
                blocked |= self._rivals(assignment)
        return FirstPacking(None, left_over, blocked)

    def run(self, best: BestCover, assignment: Longs, time_limit: TimeLimit) -> Longs:
        """Improve `best`, starting from an assignment that fits. Returns the assignment that goes with it."""
        self._assignment = assignment
        self._offer(best, assignment)
        best.raise_bound(self.pool.quick_bound())
        provable = self._bins.allowed.sum() <= _PROVABLE_PAIRS
        self._search(best, time_limit.share(0.3), rounds=3)
        if not best.proven:
            best.raise_bound(self.pool.linear_bound(time_limit.share(0.2), best.cost))
            relaxed = solve_with_highs(
                self.pool.programme(), time_limit.share(0.2), typical_cost=best.cost, hint=best.chosen
            )
            best.raise_bound(relaxed.bound)
            if relaxed.values is not None:
                packing = self._assignment.copy()
                if repack(
                    self._bins, relaxed.values > 0.5, packing, patience=_REPACK_PATIENCE, seed=self._seed()
                ):
                    self._offer(best, packing)
        if not provable:
            self._search(best, time_limit, rounds=10**9)
            return self._assignment
        self._search(best, time_limit.share(0.3), rounds=3)
        if not best.proven:
            programme, placed = self._programme(may_leave_behind=False)
            source, sink = np.nonzero(self._bins.allowed)
            hint = np.append(best.chosen, self._assignment[source] == sink)
            solved = solve_with_highs(programme, time_limit, typical_cost=best.cost, hint=hint)
            if solved.values is not None:
                self._offer(best, self._assignment_of(solved.values[placed]))
            best.raise_bound(solved.bound)
        return self._assignment

    def fits(self, assignment: Longs) -> bool:
        """Whether every source is placed, and no sink is overfull."""
        load = np.bincount(assignment + 1, self._bins.supply, len(self._bins.cost) + 1)
        return bool(load[0] == 0 and (load[1:] <= self._bins.capacity).all())

    def _search(self, best: BestCover, time_limit: TimeLimit, rounds: int) -> None:
        source_count = len(self._bins.supply)
        trials_per_second = math.inf
        for turn in range(rounds):
            if best.proven or time_limit.expired:
                return
            wanted_trials = max(source_count, 50) * 4 ** min(turn, 4)
            affordable_trials = min(4e6 / source_count, trials_per_second * time_limit.seconds_left)
            trials = int(min(wanted_trials, affordable_trials) + 1)
            started = time_limit.elapsed_seconds
            improved = improve(
                self._bins,
                self._assignment,
                trials=trials,
                start_temperature=_START_TEMPERATURE,
                seed=self._seed(),
            )
            self._offer(best, improved)
            trials_per_second = trials / max(time_limit.elapsed_seconds - started, 1e-6)

    def _offer(self, best: BestCover, assignment: Longs) -> None:
        chosen = np.isin(np.arange(len(self._bins.cost)), assignment)
        if self.fits(assignment) and self._problem.cost(chosen) <= best.cost:
            best.offer(chosen)
            best.chosen = chosen
            self._assignment = assignment

    def _programme(self, *, may_leave_behind: bool) -> tuple[Programme, Longs]:
        """Minimise the cost of sinks, or with `may_leave_behind`, the supply that stays behind."""
        bins = self._bins
        programme = Programme()
        source, sink = np.nonzero(bins.allowed)
        opened = programme.variables(
            len(bins.cost), upper=1, cost=bins.cost * (not may_leave_behind), integer=True
        )
        placed = programme.variables(len(source), upper=1, integer=True)
        once = programme.rows(len(bins.supply), lower=1, upper=1)
        programme.add(once[source], placed, 1)
        within_capacity = programme.rows(len(bins.cost), upper=0)
        programme.add(within_capacity[sink], placed, bins.supply[source] / bins.capacity[sink])
        programme.add(within_capacity, opened, -1)
        if may_leave_behind:
            left_behind = programme.variables(len(once), upper=1, cost=bins.supply, integer=True)
            programme.add(once, left_behind, 1)
        else:
            only_if_open = programme.rows(len(source), upper=0)
            programme.add(only_if_open, placed, 1)
            programme.add(only_if_open, opened[sink], -1)
            self.pool.constrain(programme)
        return programme, placed

    def _assignment_of(self, placed: Floats) -> Longs:
        source, sink = np.nonzero(self._bins.allowed)
        assignment = np.full(len(self._bins.supply), UNPLACED)
        assignment[source[placed > 0.5]] = sink[placed > 0.5]
        return assignment

    def _rivals(self, assignment: Longs) -> Flags:
        """The unplaced sources, those in the sinks that they could use, and so on."""
        rivals: Flags = assignment == UNPLACED
        count = 0
        while count < rivals.sum():
            count = int(rivals.sum())
            rivals |= np.isin(assignment, np.nonzero(self._bins.allowed[rivals])[1])
        return rivals

    def _seed(self) -> int:
        return int(self._random.integers(2**31))


def _confined_groups(allowed: Flags) -> list[Flags]:
    """Everyone, and for each source's set of sinks, the sources that can go nowhere else."""
    packed = np.packbits(allowed, axis=1)
    _, firsts = np.unique(packed, axis=0, return_index=True)
    groups = [np.ones(len(allowed), np.bool_)]
    for sinks in packed[np.sort(firsts)[:_MAX_GROUPS]]:
        can_go_elsewhere = (packed & ~sinks).any(axis=1)
        groups.append(~can_go_elsewhere)
    return groups
