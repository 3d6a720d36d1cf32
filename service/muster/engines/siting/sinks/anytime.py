"""The default method for covers that flows alone decide: search among cuts, then prove by cuts."""

import math

import numpy as np

from muster.arrays import Flags
from muster.siting.budget import TOLERANCE, Budget, OutOfTimeError, Progress
from muster.siting.programme import MAX_VARIABLES
from muster.siting.sinks.clusters import cluster_cuts
from muster.siting.sinks.cuts import Cut, CutPool, Oracle
from muster.siting.sinks.formulation import flow_programme, variable_count
from muster.siting.sinks.problem import CoverType, SinkProblem
from muster.siting.sinks.search import anneal

# Annealing steps for each candidate, in successive rounds. A round repeats while it finds new cuts.
_EFFORTS = (0, 2, 8, 30, 100, 300)
_ROUNDS_THAT_MAY_CLOSE = 20
_HEAT = 0.1
_ROUNDS_BEFORE_FLOW_PROGRAMME = 8


class Incumbent:
    """The cheapest cover found, and the best bound."""

    def __init__(self, problem: SinkProblem, chosen: Flags, budget: Budget) -> None:
        self.problem, self.chosen, self.bound = problem, chosen, 0.0
        self.cost, self._report = problem.cost(chosen), budget.report
        self._whole_costs = bool((problem.sink_cost % 1 == 0).all())

    @property
    def proven(self) -> bool:
        return self.bound >= self.cost * (1 - TOLERANCE)

    def offer(self, chosen: Flags) -> None:
        cost = self.problem.cost(chosen)
        if cost < self.cost or (cost == self.cost and chosen.sum() < self.chosen.sum()):
            self.chosen, self.cost = chosen, cost
            self._tell()

    def raise_bound(self, bound: float) -> None:
        # Infinity would say that there is no cover. There is one, so the solver has lost precision.
        if self.bound < bound < math.inf:
            rounded = math.ceil(bound * (1 - TOLERANCE / 10)) if self._whole_costs else 0
            self.bound = min(max(bound, rounded), self.cost)
            self._tell()

    def _tell(self) -> None:
        self._report(Progress(self.cost, min(self.bound, self.cost), np.flatnonzero(self.chosen)))


class CutSearch:
    """Flows are run only on sets that pass every known cut, and each failure teaches new cuts."""

    def __init__(self, problem: SinkProblem, oracle: Oracle, budget: Budget, seed: int) -> None:
        self.best, self.pool = Incumbent(problem, problem.every_sink(), budget), CutPool(problem.sink_cost)
        self._problem, self._oracle, self._random = problem, oracle, np.random.default_rng(seed)

    def run(self, budget: Budget) -> None:
        """Every sink together must be a cover."""
        try:
            self.pool.add(cluster_cuts(self._problem))
            self._complete(anneal(self.pool, ~self._problem.every_sink(), 0, 0.0, self._random), budget)
            self.best.raise_bound(self.pool.quick_bound())
            self._improve(budget.share(0.5))
            if not self.best.proven:
                self.best.raise_bound(self.pool.linear_bound(budget.share(0.5), self.best.cost))
            self._prove(budget)
        except OutOfTimeError:
            self.best.raise_bound(self.pool.quick_bound())

    def _is_cover(self, chosen: Flags, budget: Budget) -> bool:
        cuts = self._oracle.violated(chosen, budget)
        self.pool.add(cuts)
        if not cuts:
            self.best.offer(chosen)
        return not cuts

    def _complete(self, chosen: Flags, budget: Budget) -> Flags:
        """Algorithm 3's rule, with each sink's gain read from the cuts instead of a flow of its own."""
        rounds = 0
        while not self._is_cover(chosen, budget):
            mended, rounds = anneal(self.pool, chosen, 0, 0.0, self._random), rounds + 1
            # On a dense network, closing idle sinks can uncover new cuts without end. Opening alone must stop.
            chosen = mended if rounds <= _ROUNDS_THAT_MAY_CLOSE else chosen | mended
        return chosen

    def _improve(self, budget: Budget) -> None:
        count = len(self._problem.sink_node)
        for effort in _EFFORTS:
            chosen, misses = self.best.chosen, 0
            while misses < 3 and not self.best.proven and not budget.spent:
                steps = min(effort * count, int(1e9 / (count + self.pool.count)))
                chosen = anneal(self.pool, chosen, steps, _HEAT, self._random)
                if self._problem.cost(chosen) >= self.best.cost:
                    chosen, misses = self.best.chosen, misses + 1
                else:
                    try:
                        chosen = self._complete(chosen, budget)
                    except OutOfTimeError:
                        return

    def _prove(self, budget: Budget) -> None:
        problem, rounds = self._problem, 0
        compact = (
            problem.cover_type is CoverType.SIMULTANEOUS and variable_count(problem) <= MAX_VARIABLES / 10
        )
        while not self.best.proven:
            rounds += 1
            if compact and rounds > _ROUNDS_BEFORE_FLOW_PROGRAMME:
                programme, _ = flow_programme(problem)
                self.pool.constrain(programme)
            else:
                programme = self.pool.programme()
            # Some time is kept back for running flows on what the solver finds.
            solved = programme.solve(budget.share(0.9), typical=self.best.cost, hint=self.best.chosen)
            self.best.raise_bound(solved.bound)
            if solved.values is None:
                return
            chosen = solved.values[: len(problem.sink_node)] > 0.5
            if problem.cost(chosen) >= self.best.cost or self._is_cover(chosen, budget):
                return
            # The solver's tolerance may let it pass a cut by a hair. This cut it cannot mistake.
            self.pool.add([Cut((~chosen).astype(np.int64), 1)])
            self._complete(chosen, budget)
            self._improve(budget.share(0.3))
