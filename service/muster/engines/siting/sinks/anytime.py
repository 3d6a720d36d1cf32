"""The default method for covers that flows alone decide: search among cuts, then prove by cuts."""

import math

import numpy as np

from muster.base.arrays import Flags
from muster.base.time_limit import OutOfTimeError, TimeLimit
from muster.engines.siting.highs import MAX_VARIABLES, solve_with_highs
from muster.engines.siting.search_status import TOLERANCE, OnProgress, SearchProgress
from muster.engines.siting.sinks.annealing import anneal
from muster.engines.siting.sinks.clusters import cluster_cuts
from muster.engines.siting.sinks.cuts import CoverChecker, Cut, CutPool
from muster.engines.siting.sinks.formulation import flow_programme, variable_count
from muster.engines.siting.sinks.problem import CoverType, SinkProblem

# Annealing steps for each candidate, in successive rounds. A round repeats while it finds new cuts.
_EFFORTS = (0, 2, 8, 30, 100, 300)
_ROUNDS_THAT_MAY_CLOSE = 20
_START_TEMPERATURE = 0.1
_ROUNDS_BEFORE_FLOW_PROGRAMME = 8


class BestCover:
    """The cheapest cover found, and the best bound. It starts with every sink open."""

    def __init__(self, problem: SinkProblem, on_progress: OnProgress | None = None) -> None:
        self.problem = problem
        self.chosen = problem.every_sink()
        self.bound = 0.0
        self.cost = problem.cost(self.chosen)
        self._on_progress = on_progress
        self._whole_costs = bool((problem.sink_cost % 1 == 0).all())

    @property
    def proven(self) -> bool:
        return self.bound >= self.cost * (1 - TOLERANCE)

    def offer(self, chosen: Flags) -> None:
        """Keep this cover if it is cheaper, or as cheap with fewer sinks."""
        cost = self.problem.cost(chosen)
        if cost < self.cost or (cost == self.cost and chosen.sum() < self.chosen.sum()):
            self.chosen = chosen
            self.cost = cost
            self._report_progress()

    def raise_bound(self, bound: float) -> None:
        # Infinity would say that there is no cover. There is one, so the solver has lost precision.
        """Keep this lower bound if it is higher. Where all costs are whole, it is rounded up."""
        if self.bound < bound < math.inf:
            rounded = math.ceil(bound * (1 - TOLERANCE / 10)) if self._whole_costs else 0
            self.bound = min(max(bound, rounded), self.cost)
            self._report_progress()

    def _report_progress(self) -> None:
        if self._on_progress:
            self._on_progress(
                SearchProgress(self.cost, min(self.bound, self.cost), np.flatnonzero(self.chosen))
            )


class CutSearch:
    """Flows are run only on sets that pass every known cut, and each failure teaches new cuts."""

    def __init__(self, best: BestCover, checker: CoverChecker, seed: int) -> None:
        self.best = best
        self.pool = CutPool(best.problem.sink_cost)
        self._problem = best.problem
        self._checker = checker
        self._random = np.random.default_rng(seed)

    def run(self, time_limit: TimeLimit) -> None:
        """Improve `best` until it is proven or the time is up. Every sink together must be a cover."""
        try:
            self.pool.add(cluster_cuts(self._problem))
            self._complete(self._mend(self._problem.no_sink()), time_limit)
            self.best.raise_bound(self.pool.quick_bound())
            self._improve(time_limit.share(0.5))
            if not self.best.proven:
                self.best.raise_bound(self.pool.linear_bound(time_limit.share(0.5), self.best.cost))
            self._prove(time_limit)
        except OutOfTimeError:
            self.best.raise_bound(self.pool.quick_bound())

    def _mend(self, chosen: Flags) -> Flags:
        """Open sinks greedily until every known cut is passed, and close those that are then idle."""
        return anneal(self.pool, chosen, steps=0, start_temperature=0.0, random=self._random)

    def _is_cover(self, chosen: Flags, time_limit: TimeLimit) -> bool:
        cuts = self._checker.violated_cuts(chosen, time_limit)
        self.pool.add(cuts)
        if not cuts:
            self.best.offer(chosen)
        return not cuts

    def _complete(self, chosen: Flags, time_limit: TimeLimit) -> Flags:
        """Algorithm 3's rule, with each sink's gain read from the cuts instead of a flow of its own."""
        rounds = 0
        while not self._is_cover(chosen, time_limit):
            mended = self._mend(chosen)
            rounds += 1
            # On a dense network, closing idle sinks can uncover new cuts without end. Opening alone must stop.
            chosen = mended if rounds <= _ROUNDS_THAT_MAY_CLOSE else chosen | mended
        return chosen

    def _improve(self, time_limit: TimeLimit) -> None:
        count = len(self._problem.sink_node)
        for effort in _EFFORTS:
            chosen = self.best.chosen
            misses = 0
            while misses < 3 and not self.best.proven and not time_limit.expired:
                steps = min(effort * count, int(1e9 / (count + self.pool.count)))
                chosen = anneal(
                    self.pool, chosen, steps=steps, start_temperature=_START_TEMPERATURE, random=self._random
                )
                if self._problem.cost(chosen) >= self.best.cost:
                    chosen = self.best.chosen
                    misses += 1
                else:
                    try:
                        chosen = self._complete(chosen, time_limit)
                    except OutOfTimeError:
                        return

    def _prove(self, time_limit: TimeLimit) -> None:
        problem = self._problem
        rounds = 0
        flow_programme_is_small = (
            problem.cover_type is CoverType.SIMULTANEOUS and variable_count(problem) <= MAX_VARIABLES / 10
        )
        while not self.best.proven:
            rounds += 1
            if flow_programme_is_small and rounds > _ROUNDS_BEFORE_FLOW_PROGRAMME:
                programme, _ = flow_programme(problem)
                self.pool.constrain(programme)
            else:
                programme = self.pool.programme()
            # Some time is kept back for running flows on what the solver finds.
            solved = solve_with_highs(
                programme, time_limit.share(0.9), typical_cost=self.best.cost, hint=self.best.chosen
            )
            self.best.raise_bound(solved.bound)
            if solved.values is None:
                return
            chosen = solved.values[: len(problem.sink_node)] > 0.5
            if problem.cost(chosen) >= self.best.cost or self._is_cover(chosen, time_limit):
                return
            # The solver's tolerance may let it pass a cut by a hair. This cut it cannot mistake.
            self.pool.add([Cut((~chosen).astype(np.int64), 1)])
            self._complete(chosen, time_limit)
            self._improve(time_limit.share(0.3))
