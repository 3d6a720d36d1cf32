"""The runs' terms as a matrix, and how large each kind of effect is expected to be."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from muster.base.arrays import Flags, Floats
from muster.region.arrival.call_types import type_key
from muster.region.arrival.terms import Kind, run_terms
from muster.region.calibration.runs import Runs

# In seconds: for the typical time, and for how far the low and the high time lie from it.
SPREADS = {
    Kind.BASE: (300.0, 300.0),
    Kind.NO_LIGHTS: (60.0, 80.0),
    Kind.HOUR: (12.0, 15.0),
    Kind.WEEKEND_HOUR: (6.0, 6.0),
    Kind.NO_LIGHTS_HOUR: (10.0, 15.0),
    Kind.CALL_TYPE: (12.0, 15.0),
    Kind.PLACE: (9.0, 6.0),
    Kind.STATION: (10.0, 8.0),
    Kind.UNIT: (10.0, 8.0),
    Kind.APPROACH: (12.0, 8.0),
    Kind.CLEARED: (40.0, 25.0),
    Kind.CLEARED_HOUR: (12.0, 8.0),
    Kind.CLEARED_DETOUR: (40.0, 20.0),  # for each kilometre
    Kind.CLEARED_FAR: (4.0, 4.0),
    Kind.ON_ROAD: (40.0, 30.0),
}
# The low, typical and high start for each kilometre that a crew has cleared far from a call. Past runs understate
# it, as such a crew is sent only when the dispatcher knows that it has come nearer.
_CLEARED_FAR_SECONDS = (80.0, 110.0, 150.0)


class Design(NamedTuple):
    weights: csr_array  # by run and effect
    effects: list[tuple[Kind, str]]
    typical_spreads: Floats  # by effect
    end_spreads: Floats

    def is_of(self, kind: Kind) -> Flags:
        """By effect, whether it is of this kind."""
        return np.array([own_kind is kind for own_kind, _ in self.effects], np.bool_)

    @property
    def default_starts(self) -> Floats:
        """By effect and quantile, what it adds to the start until runs show otherwise."""
        return np.outer(self.is_of(Kind.CLEARED_FAR), _CLEARED_FAR_SECONDS)

    def before_setting_off(self, on_road: Flags) -> "Design":
        """For turnout and lead. A crew that is on the road has one effect of its own, and no other."""
        weights = self.weights.tocoo(copy=True)
        weights.data *= ~on_road[weights.row] | self.is_of(Kind.ON_ROAD)[weights.col]
        return self._replace(weights=weights.tocsr())


def design_of(runs: Runs, grid_latitude: float) -> Design:
    """One row for each run, and one column for each effect that has a default or that some run calls up."""
    columns: dict[tuple[Kind, str], int] = {(Kind.CLEARED_FAR, "all"): 0}
    indices = []
    weights = []
    starts = [0]
    for run in runs.each:
        call = run.call._replace(call_type=type_key(run.call.call_type))
        for kind, key, weight in run_terms(call, run.crew, grid_latitude):
            indices.append(columns.setdefault((kind, key), len(columns)))
            weights.append(weight)
        starts.append(len(indices))
    matrix = csr_array(
        (np.array(weights), np.array(indices), np.array(starts)), shape=(len(runs), len(columns))
    )
    typical_spreads, end_spreads = np.array([SPREADS[kind] for kind, _ in columns]).T
    return Design(matrix, list(columns), typical_spreads, end_spreads)
