"""The search of one part of a problem: local search and branch and bound, in turns."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from muster.base.arrays import Floats, Longs
from muster.base.time_limit import TimeLimit
from muster.engines.shelter_closing.arrays import (
    ClosingArrays,
    ScheduleSolution,
    cutoff_below,
    loads,
    with_cost,
)
from muster.engines.shelter_closing.districts import CORE_SIZE, district_around
from muster.engines.shelter_closing.relocation import Relocation, relocate
from muster.engines.shelter_closing.rough_search import anneal_roughly
from muster.engines.shelter_closing.rounding import round_schedule, with_enough_capacity
from muster.engines.shelter_closing.search import anneal
from muster.engines.shelter_closing.tree import BranchAndBound

_TRIALS_PER_SHELTER = 80
_FIRST_TEMPERATURE = 0.05  # as a share of the cost for each shelter
_ROUGH_HEAT = 0.3
# Shelters times steps squared, in a whole problem or a district, beyond which only the rough search is quick enough.
_MOST_FINE_SIZE = 12_000
_ROOT_ASCENTS = ((50, 5), (80, 18), (120, 35))  # the rounds of each, and how many its means span
_LATER_ASCENTS = ((150, 60), (300, 100))
_BRANCHES_PER_IDLE_ROUND = 4
_BRANCHES_PER_TURN = 16


class PartSearch:
    """Searches one part. Its `share` of the whole limits its memory, and the time for its first plan."""

    def __init__(
        self,
        arrays: ClosingArrays,
        first_plan: ScheduleSolution,
        time_limit: TimeLimit,
        seed: int,
        share: float,
    ) -> None:
        self.best = _close_when_empty(arrays, first_plan)
        self._arrays = arrays
        self._time_limit = time_limit
        self._share = share
        self._price = np.zeros(arrays.capacity.shape)
        self._random = np.random.default_rng(seed)
        self._tree: BranchAndBound | None = None
        self._shelters = np.flatnonzero(arrays.earliest < arrays.latest)
        self._by_district = len(self._shelters) > 2 * CORE_SIZE
        self._is_rough = min(len(self._shelters), 2 * CORE_SIZE) * arrays.steps**2 > _MOST_FINE_SIZE

    @property
    def bound(self) -> float | None:
        if self._arrays.place_count == 1:  # nobody can move, so closing when empty is best
            return self.best.cost
        if self._tree is None:
            return None if self.best.cost else 0.0
        return self._tree.bound

    @property
    def _is_proven(self) -> bool:
        return self.bound is not None and self.bound >= cutoff_below(self.best.cost)

    def try_start(self, start: Longs) -> None:
        """Take up this schedule, with places added where it has too few, unless it costs more."""
        slack = 1e-3 if self._by_district else 0.0
        self._try_schedule(with_enough_capacity(self._arrays, start), slack=slack)

    def begin(self) -> Iterator[None]:
        """Find a fair plan, and then a bound. It pauses wherever it may be abandoned."""
        if len(self._shelters) and not self._is_proven:
            self._improve_roughly(_ROUGH_HEAT, self._time_limit.share(self._share))
            yield
        if self._is_proven:
            return
        self._tree = BranchAndBound(
            self._arrays,
            self._time_limit,
            best_cost=lambda: self.best.cost,
            offer=self._offer,
            memory_share=self._share,
        )
        for rounds, memory in _ROOT_ASCENTS:
            self._tree.tighten_root(rounds, memory)
            yield

    def refine(self) -> Iterator[None]:
        """After `begin`, narrow the gap until none is left. It pauses wherever it may be abandoned."""
        if self._tree is None or self._is_proven:
            return
        for _ in chain(self._work_at_root(self._tree), self._branch_and_improve(self._tree)):
            yield
            if self._is_proven:
                return

    def _work_at_root(self, tree: BranchAndBound) -> Iterator[None]:
        """Look for plans near the best and near the fractional schedule, before any branching."""
        arrays = self._arrays
        if self._by_district and not self._is_rough:
            self._try_schedule(round_schedule(arrays, tree.dive(stages=6), self._random, noise=0), slack=0.02)
            yield
        elif not self._is_rough:
            self._accept(
                self._anneal_from(arrays, self.best, self.best.last_open, self._price, temperature=0)
            )
            yield
        for rounds, memory in _LATER_ASCENTS:
            yield from self._improve(tree.root.opened)
            tree.tighten_root(rounds, memory)
            yield

    def _branch_and_improve(self, tree: BranchAndBound) -> Iterator[None]:
        """The longer that local search goes without a gain, the more turns branching gets."""
        opened = tree.root.opened
        rounds_without_gain = 0
        while not tree.exhausted:
            cost_before = self.best.cost
            yield from self._improve(opened)
            gained = self.best.cost < cost_before * (1 - 1e-3)
            rounds_without_gain = 0 if gained else rounds_without_gain + 1
            branches = _BRANCHES_PER_IDLE_ROUND * rounds_without_gain
            if self._by_district:
                branches = min(branches, 1)
            for number in range(1, branches + 1):
                if tree.exhausted or self._time_limit.expired:
                    break
                if (opened_at_node := tree.branch()) is not None:
                    opened = opened_at_node
                if number % _BRANCHES_PER_TURN == 0:
                    yield
            yield

    def _improve(self, opened: Floats) -> Iterator[None]:
        """One round of local search, from the best plan or from near a fractional schedule."""
        if self._is_rough:
            self._improve_roughly(_ROUGH_HEAT * self._random.random(), self._time_limit)
        elif self._by_district:
            yield from self._improve_each_district()
            self._try_schedule(self.best.last_open, slack=2e-4)
        else:
            rounded = round_schedule(self._arrays, opened, self._random, noise=2)
            start = rounded if self._random.random() < 0.6 else self.best.last_open
            self._accept(self._anneal_from(self._arrays, self.best, start, self._price, _FIRST_TEMPERATURE))
        yield

    def _improve_roughly(self, heat: float, time_limit: TimeLimit) -> None:
        found = anneal_roughly(
            self._arrays, self.best.last_open, heat=heat, random=self._random, time_limit=time_limit
        )
        if (found != self.best.last_open).any():
            self._try_schedule(found)

    def _improve_each_district(self) -> Iterator[None]:
        arrays = self._arrays
        centres = self._random.permutation(self._shelters)
        while len(centres):
            district = district_around(arrays, self.best, centres[0])
            covered = arrays.nearest[centres[0], : CORE_SIZE // 2]
            centres = centres[~np.isin(centres, covered)]
            found = self._anneal_from(
                district.arrays,
                incumbent=district.solution,
                start=district.solution.last_open,
                price=district.share_of(self._price),
                temperature=_FIRST_TEMPERATURE * self._random.random(),
            )
            if found and found.solution:
                merged = district.merge(arrays, self.best.last_open, found.solution)
                if self._offer(merged):
                    self._price[:, district.members] = found.price
            yield

    def _anneal_from(
        self,
        arrays: ClosingArrays,
        incumbent: ScheduleSolution,
        start: Longs,
        price: Floats,
        temperature: float,
    ) -> Relocation | None:
        """Anneal from `start`, and price the best schedule met if it promises to beat `incumbent`."""
        undecided = int((arrays.earliest < arrays.latest).sum())
        trials = _TRIALS_PER_SHELTER * undecided
        temperatures = np.linspace(temperature * incumbent.cost / arrays.place_count, 0, trials)
        found, estimate = anneal(
            arrays,
            start,
            price=price,
            temperatures=temperatures,
            random=self._random,
            time_limit=self._time_limit,
        )
        cutoff = cutoff_below(incumbent.cost)
        if estimate >= cutoff or (found == incumbent.last_open).all():
            return None
        return relocate(arrays, found, self._time_limit, price=price, cutoff=cutoff)

    def _try_schedule(self, last_open: Longs, slack: float = 0.0) -> None:
        found = relocate(
            self._arrays, last_open, self._time_limit, price=self._price, cutoff=self.best.cost, slack=slack
        )
        self._accept(found)

    def _accept(self, found: Relocation | None) -> None:
        if found and found.solution and self._offer(found.solution):
            self._price = found.price

    def _offer(self, solution: ScheduleSolution) -> bool:
        """Keep a plan unless it is worse, so that a tie goes to the schedule given as the start."""
        solution = _close_when_empty(self._arrays, solution)
        if solution.cost > self.best.cost:
            return False
        self.best = solution
        return True


def _close_when_empty(arrays: ClosingArrays, solution: ScheduleSolution) -> ScheduleSolution:
    """The same moves, with each shelter closing at the cheapest time after its last person has left."""
    steps = np.arange(arrays.steps + 1)
    occupied = loads(arrays, solution.flows) > 0
    last_occupied = (occupied * steps[:, None]).max(axis=0)
    earliest = np.maximum(last_occupied, arrays.earliest)
    allowed = (steps >= earliest[:, None]) & (steps <= arrays.latest[:, None])
    cheapest = np.where(allowed, arrays.closing_cost, np.inf).argmin(axis=1)
    return with_cost(arrays, cheapest, solution.flows)
