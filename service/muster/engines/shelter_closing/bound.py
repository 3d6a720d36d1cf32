"""A Lagrangian lower bound, raised by the volume algorithm of Barahona and Anbil.

Each group, which shares an origin and a stay, follows a path through time. Four kinds of constraint
tie the paths to the schedule, and each is given a price in its stead:

    arrival   all of a group is somewhere at its last step
    link      the share of an origin's people in a shelter is at most that shelter's open variable
    capacity  the people in a shelter are at most its capacity times its open variable
    count     the open shelters are at least as many as could hold everyone

A group's arrival price is an offer. It goes to every open shelter that a path reaches for less, and that
shelter earns the difference. So its share in a shelter at its last step is also at most the open variable.

What is left is one search for shortest paths from each origin, and a choice of last step for each shelter.
Its value is a lower bound at any prices. Arrivals and links are what make it far tighter than the paper's
programme. Paths are summed in single precision, and the most that rounding could add is taken off.
"""

from dataclasses import dataclass

import numpy as np

from muster.base.arrays import Floats, Longs
from muster.engines.shelter_closing.arrays import ClosingArrays
from muster.engines.shelter_closing.bound_ascent import ascend
from muster.engines.shelter_closing.bound_blocks import LANES, LEAST_RATE, has_room, to_blocks, usable_columns
from muster.engines.shelter_closing.bound_paths import Multipliers, new_routing
from muster.engines.shelter_closing.bound_steps import Ascent, CountCuts
from muster.engines.shelter_closing.problem import MAX_METERS

_SHELTERS_SEEN = 96


@dataclass(eq=False)
class BoundState:
    """Where an ascent has got to, so that another can go on from there."""

    ascent: Ascent
    step_factor: float = 0.1

    @property
    def opened(self) -> Floats:
        """The relaxation's fractional schedule, by [step, shelter]."""
        return self.ascent.opened

    @property
    def size_bytes(self) -> int:
        return sum(part.nbytes for part in (*self.ascent.prices, *self.ascent.excess, self.opened))

    def copy(self) -> "BoundState":
        prices, excess, opened = self.ascent
        return BoundState(Ascent(_copy_of(prices), _copy_of(excess), opened.copy()), self.step_factor)


class LagrangianBound:
    """Bounds one problem.

    Args:
        arrays: The problem.
        shelters_seen: By each block of origins. More give a better bound, more slowly.
    """

    def __init__(self, arrays: ClosingArrays, shelters_seen: int = _SHELTERS_SEEN) -> None:
        self._arrays = arrays
        self._blocks = to_blocks(arrays, shelters_seen)
        self._routing = new_routing(self._blocks, arrays.place_count)
        self._most_from_least_rate = LEAST_RATE * MAX_METERS / 1000 * float(arrays.demand.sum())

    @property
    def work_per_round(self) -> int:
        return self._blocks.km.size * self._arrays.steps * LANES + 1000

    def begin(self) -> BoundState:
        """A state in which only the counts have prices: at each step, the least that a shelter costs."""
        places = self._arrays.capacity.shape
        zeros = Multipliers(
            link=np.zeros_like(self._routing.path_cost),
            arrival=np.zeros_like(self._routing.offer),
            capacity=np.zeros(places),
            open_count=np.zeros(places[0]),
        )
        prices = _copy_of(zeros)
        step_costs = np.diff(self._arrays.closing_cost, axis=1)[self._arrays.earliest < self._arrays.latest]
        if len(step_costs):
            prices.open_count[1:] = np.maximum(step_costs, 0).min(axis=0)
        return BoundState(Ascent(prices=prices, excess=zeros, opened=np.zeros(places)))

    def ascend(
        self,
        state: BoundState,
        earliest: Longs,
        latest: Longs,
        *,
        cutoff: float,
        rounds: int,
        memory: float,
        patience: float = np.inf,
    ) -> tuple[float, Floats]:
        """A bound on some of the plans, and what each [shelter, last step] would add to it.

        Args:
            state: Where to start. It is improved in place.
            earliest: The least last open step of each place, in the plans to be bounded.
            latest: The greatest.
            cutoff: Stop once the bound reaches this.
            rounds: The most rounds to make.
            memory: Roughly how many rounds the means span.
            patience: Stop if at its present pace the bound would need more rounds than this to reach the cutoff.
        """
        cuts = count_cuts(self._arrays, earliest, latest)
        regret = np.zeros(self._arrays.closing_cost.shape)
        if cuts is None:
            return np.inf, regret
        self._routing.path_cost.fill(np.inf)  # as it stays in the columns that have no room
        state.ascent.prices.open_count[cuts.needed == 0] = 0
        bound, state.step_factor = ascend(
            self._arrays._replace(earliest=earliest, latest=latest),
            blocks=self._blocks,
            usable=usable_columns(self._blocks, has_room(self._arrays, latest)),
            cuts=cuts,
            ascent=state.ascent,
            trial=_copy_of(state.ascent.prices),
            routing=self._routing,
            best_regret=regret,
            cutoff=cutoff,
            step_factor=state.step_factor,
            weight=1 / memory,
            rounds=rounds,
            patience=float(patience),
        )
        return bound - self._most_from_least_rate, regret


def count_cuts(arrays: ClosingArrays, earliest: Longs, latest: Longs) -> CountCuts | None:
    """How many undecided shelters each step needs, or None if all that may open are too few.

    Fill the largest first, and some remainder is left for the last. A shelter that is smaller than that
    remainder counts only as its share of it. This is a mixed-integer rounding of the total capacity.
    """
    steps = np.arange(arrays.steps + 1)[:, None]
    held_open = steps <= earliest
    undecided_places = arrays.capacity * (~held_open & (steps <= latest))
    missing_places = arrays.demand - (arrays.capacity * held_open).sum(axis=1)
    if (undecided_places.sum(axis=1) < missing_places).any():
        return None
    largest_first = -np.sort(-undecided_places, axis=1)
    left_for_each = missing_places[:, None] - (largest_first.cumsum(axis=1) - largest_first)
    is_needed = left_for_each > 0
    remainder = np.where(is_needed, left_for_each, np.inf).min(axis=1, keepdims=True)
    return CountCuts(
        weight=np.minimum(undecided_places / remainder, 1.0), needed=is_needed.sum(axis=1).astype(np.float64)
    )


def _copy_of(multipliers: Multipliers) -> Multipliers:
    return Multipliers._make(part.copy() for part in multipliers)
