"""A Lagrangian lower bound, raised by the volume algorithm of Barahona and Anbil.

Each group, which shares an origin and a stay, follows a path through time. Three kinds of
constraint tie the paths to the schedule, and each is given a price in its stead:

    link      a group's share in a shelter is at most that shelter's open variable
    capacity  the people in a shelter are at most its capacity times its open variable
    count     the open shelters are at least as many as could hold everyone

What is left is a shortest path for each group and a choice of last step for each shelter. Its value
is a lower bound at any prices. The links are what make it far tighter than the paper's programme.

To keep large problems small, a group sees only the shelters nearest its origin and one more
column, "elsewhere", which is as near as the nearest other shelter and as cheap as the cheapest. No
real path costs less than its image there, so the bound holds. And the groups of one origin
with stays close together may be one cohort, which has one price for each link, and so one search.
"""

from dataclasses import dataclass

import numpy as np

from muster.base.arrays import Floats, Longs
from muster.engines.shelter_closing.arrays import ClosingArrays
from muster.engines.shelter_closing.bound_ascent import Multipliers, Neighbourhoods, RelaxedAverage, ascend

_COLUMNS = 32
_AFFORDABLE_ROWS = 25_000


@dataclass(eq=False)
class BoundState:
    """Where an ascent has got to, so that another can go on from there."""

    prices: Multipliers
    average: RelaxedAverage
    step_factor: float = 0.1

    def copy(self) -> "BoundState":
        return BoundState(
            Multipliers._make(part.copy() for part in self.prices),
            RelaxedAverage._make(part.copy() for part in self.average),
            self.step_factor,
        )


class LagrangianBound:
    """Bounds one problem.

    Args:
        arrays: The problem.
        columns: How many a cohort sees. By default, as many as are affordable.
        stays_per_cohort: Fewer give a better bound, more slowly. By default, as few as are affordable.
    """

    def __init__(self, arrays: ClosingArrays, columns: int | None = None, stays_per_cohort: int = 0) -> None:
        self._arrays = arrays
        self._columns = min(int(np.count_nonzero(arrays.latest)) + 1, columns or _COLUMNS)
        for stays in [stays_per_cohort] if stays_per_cohort else range(1, arrays.steps + 1):
            cohorts, present = _cohorts(arrays, stays)
            if len(present) <= _AFFORDABLE_ROWS:
                break
        self._rows = len(present)
        self._neighbourhoods = Neighbourhoods(*_nearest_shelters(arrays, self._columns), cohorts, present)

    @property
    def work_per_round(self) -> int:
        return self._rows * self._columns**2 + 1000

    def begin(self) -> BoundState:
        """A state in which every price is zero."""
        links = (self._rows, self._columns)
        places = self._arrays.capacity.shape
        return BoundState(
            Multipliers(np.zeros(links, np.float32), np.zeros(places), np.zeros(places[0])),
            RelaxedAverage(np.zeros(links, np.float32), np.zeros(places), np.zeros(places)),
        )

    def ascend(
        self, state: BoundState, earliest: Longs, latest: Longs, *, cutoff: float, rounds: int, memory: float
    ) -> tuple[float, Floats]:
        """A bound on some of the plans, and what each [shelter, last step] would add to it.

        Args:
            state: Where to start. It is improved in place.
            earliest: The least last open step of each place, in the plans to be bounded.
            latest: The greatest.
            cutoff: Stop once the bound reaches this.
            rounds: The most rounds to make.
            memory: Roughly how many rounds the average spans.
        """
        needed = _fewest_open(self._arrays, earliest, latest)
        regret = np.zeros(self._arrays.closing_cost.shape)
        if needed is None:
            return np.inf, regret
        limited = self._arrays._replace(earliest=earliest, latest=latest)
        bound, state.step_factor = ascend(
            limited,
            neighbourhoods=self._neighbourhoods,
            needed=needed,
            best=state.prices,
            trial=state.copy().prices,
            average=state.average,
            best_regret=regret,
            cutoff=cutoff,
            step_factor=state.step_factor,
            weight=1 / memory,
            rounds=rounds,
        )
        return bound, regret


def _cohorts(arrays: ClosingArrays, stays_per_cohort: int) -> tuple[Longs, Floats]:
    """The `cohorts` and `present` of `Neighbourhoods`."""
    stays = np.arange(arrays.steps + 1)
    band = (stays - 1) // stays_per_cohort
    leaving = arrays.groups[:, None] * (band == np.arange(band[-1] + 1)[:, None])  # [origin, band, stay]
    origin, own_band = np.nonzero(leaving.any(axis=2))
    present = leaving[origin, own_band][:, :0:-1].cumsum(axis=1)[:, ::-1]  # [cohort, step - 1]
    last_stay = np.count_nonzero(present, axis=1)
    first_row = last_stay.cumsum() - last_stay
    cohorts = np.column_stack([origin, own_band * stays_per_cohort + 1, last_stay, first_row])
    return np.ascontiguousarray(cohorts), present[present > 0].astype(np.float64)


def _nearest_shelters(arrays: ClosingArrays, columns: int) -> tuple[Longs, Floats, Floats]:
    may_open = arrays.latest > 0
    ranked = arrays.nearest[may_open[arrays.nearest]].reshape(arrays.place_count, -1)
    first_km = np.full((arrays.place_count, columns), np.inf)
    km = np.full((arrays.place_count, columns, columns), np.inf)
    for origin in range(arrays.place_count):
        near = ranked[origin, : columns - 1]
        far = ranked[origin, columns - 1 :]
        first_km[origin, :-1] = arrays.km[origin, near]
        first_km[origin, -1] = arrays.km[origin, far].min(initial=np.inf)
        km[origin, :-1, :-1] = arrays.km[np.ix_(near, near)]
        km[origin, :-1, -1] = arrays.km[np.ix_(near, far)].min(axis=1, initial=np.inf)
    km[:, -1, -1] = 0
    for via in range(columns - 1):
        np.minimum(km, km[:, :, via, None] + km[:, None, via], out=km)
    return ranked[:, : columns - 1].copy(), first_km, km


def _fewest_open(arrays: ClosingArrays, earliest: Longs, latest: Longs) -> Longs | None:
    """How many shelters each step needs, or None if all that may open are too few."""
    steps = np.arange(arrays.steps + 1)[:, None]
    held_open = steps <= earliest
    undecided = ~held_open & (steps <= latest)
    missing_places = arrays.demand - (arrays.capacity * held_open).sum(axis=1)
    largest_first = -np.sort(-arrays.capacity * undecided, axis=1)
    if (largest_first.sum(axis=1) < missing_places).any():
        return None
    places_in_larger = largest_first.cumsum(axis=1) - largest_first
    also_needed = places_in_larger < missing_places[:, None]
    needed: Longs = held_open.sum(axis=1) + also_needed.sum(axis=1)
    return needed
