"""What cuts demand of a cover: rows of the form sum of worth(w) y(w) >= need."""

from typing import NamedTuple, Protocol

import numpy as np

from muster.base.arrays import Flags, Floats, Longs
from muster.base.programme import Programme
from muster.base.time_limit import TimeLimit
from muster.engines.siting.highs import solve_with_highs

# Smaller coefficients are raised to this, which keeps a row valid. The solver would drop them.
_LEAST_SHARE = 1e-7


class Cut(NamedTuple):
    worth: Longs  # by candidate: the most that opening it takes from behind the cut
    need: int  # the supply that the cut's links cannot carry out


class CoverChecker(Protocol):
    def violated_cuts(self, chosen: Flags, time_limit: TimeLimit) -> list[Cut]:
        """Some cuts that the chosen sinks fail. None at all means that they are a cover."""


class CutPool:
    """The cuts met so far. Every cover satisfies them, so their cheapest solution is a lower bound."""

    def __init__(self, cost: Floats) -> None:
        self.cost = cost
        self.count = 0
        # The cuts' worths, laid out both ways for speed. The arrays double when they are full.
        self.by_cut: Longs = np.zeros((64, len(cost)), np.int64)
        self.by_sink: Longs = np.zeros((len(cost), 64), np.int64)
        self.need: Longs = np.zeros(64, np.int64)

    def add(self, cuts: list[Cut]) -> None:
        for worth, need in cuts:
            if self.count == len(self.need):
                self.by_cut = np.pad(self.by_cut, ((0, self.count), (0, 0)))
                self.by_sink = np.pad(self.by_sink, ((0, 0), (0, self.count)))
                self.need = np.pad(self.need, (0, self.count))
            self.by_cut[self.count] = self.by_sink[:, self.count] = np.minimum(worth, need)
            self.need[self.count] = need
            self.count += 1

    def quick_bound(self) -> float:
        """The dearest single cut, if sinks could be opened in part."""
        bound = 0.0
        for worth, need in zip(self.by_cut[: self.count], self.need[: self.count], strict=True):
            useful = np.flatnonzero(worth)
            useful = useful[np.argsort(self.cost[useful] / worth[useful])]
            shares = worth[useful] / need
            taken = np.clip((1 - np.cumsum(shares) + shares) / shares, 0, 1)
            bound = max(bound, float(taken @ self.cost[useful]))
        return bound

    def linear_bound(self, time_limit: TimeLimit, typical_cost: float) -> float:
        """All cuts together, if sinks could be opened in part. An integer solve that is cut short may give none."""
        programme = self.programme()
        programme.integer[:] = False
        return solve_with_highs(programme, time_limit, typical_cost=typical_cost).bound

    def constrain(self, programme: Programme) -> None:
        """Add the cuts to a programme whose first variables are the candidates' binaries."""
        cut, sink = np.nonzero(self.by_cut[: self.count])
        shares = np.maximum(self.by_cut[cut, sink] / self.need[cut], _LEAST_SHARE)
        passed = programme.rows(self.count, lower=1)
        programme.add(passed[cut], sink, shares)

    def programme(self) -> Programme:
        """The cheapest choice of candidates that passes every cut, as an integer programme."""
        programme = Programme()
        programme.variables(len(self.cost), upper=1, cost=self.cost, integer=True)
        self.constrain(programme)
        return programme
