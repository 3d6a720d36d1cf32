"""The two heuristics of Shimizu et al. Both start with every shelter open, and prove no bound."""

import numpy as np

from muster.base.time_limit import TimeLimit
from muster.engines.shelter_closing.arrays import ClosingArrays, ScheduleSolution, cutoff_below
from muster.engines.shelter_closing.relocation import Relocation, relocate


def solve_greedy(
    arrays: ClosingArrays, all_open: ScheduleSolution, time_limit: TimeLimit
) -> ScheduleSolution:
    """Algorithm 1. As printed it forgets to undo each trial before it makes the next."""
    descent = _Descent(arrays, all_open, time_limit)
    while not time_limit.expired:
        best = None
        cost = descent.solution.cost
        for shelter in range(arrays.place_count):
            trial = descent.one_step_sooner(shelter, cost)
            if trial and trial.solution:
                best = trial
                cost = trial.solution.cost
        if best is None:
            break
        descent.accept(best)
    return descent.solution


def solve_fast_greedy(
    arrays: ClosingArrays, all_open: ScheduleSolution, time_limit: TimeLimit, seed: int
) -> ScheduleSolution:
    """Algorithm 2: a shelter is left alone for good once closing it sooner has failed to pay.

    Args:
        arrays: The problem.
        all_open: The plan that keeps every shelter open.
        time_limit: When to stop with the plan so far.
        seed: For the order in which shelters are tried.
    """
    descent = _Descent(arrays, all_open, time_limit)
    random = np.random.default_rng(seed)
    candidates = list(range(arrays.place_count))
    while candidates and not time_limit.expired:
        shelter = candidates[random.integers(len(candidates))]
        if trial := descent.one_step_sooner(shelter, descent.solution.cost):
            descent.accept(trial)
        else:
            candidates.remove(shelter)
    return descent.solution


class _Descent:
    def __init__(self, arrays: ClosingArrays, solution: ScheduleSolution, time_limit: TimeLimit) -> None:
        self.solution = solution
        self._arrays = arrays
        self._time_limit = time_limit
        self._price = np.zeros(arrays.capacity.shape)

    def one_step_sooner(self, shelter: int, cost: float) -> Relocation | None:
        """The plan in which `shelter` closes a step sooner, if that is allowed and beats `cost`."""
        last_open = self.solution.last_open.copy()
        cutoff = cutoff_below(cost)
        last_open[shelter] -= 1
        if last_open[shelter] < self._arrays.earliest[shelter] or self._time_limit.expired:
            return None
        trial = relocate(self._arrays, last_open, self._time_limit, price=self._price, cutoff=cutoff)
        return trial if trial.solution and trial.solution.cost < cutoff else None

    def accept(self, trial: Relocation) -> None:
        self.solution = trial.solution or self.solution
        self._price = trial.price
