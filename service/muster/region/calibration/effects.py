"""The effects of the hour, the crew, the call and the place on one of a run's times.

The typical time is fitted first. The low and high times are fitted to its errors on runs that it has not seen,
and are then moved until a tenth of unseen runs fall outside each. "Unseen" is by cross-validation over
stretches of time, so that the interval allows for one month's being unlike another.
"""

from typing import NamedTuple

import numpy as np

from muster.base.arrays import Floats
from muster.region.arrival.model import HIGH, LOW, QUANTILES, TYPICAL
from muster.region.arrival.terms import Kind
from muster.region.calibration.design import Design
from muster.region.calibration.regression import fit_quantile

FOLDS = 5
# The effects of each of these kinds average zero over the runs, so that a new one gets the usual time.
_CENTRED_KINDS = (Kind.CALL_TYPE, Kind.STATION, Kind.UNIT)
_LEAST_RUNS_TO_MOVE = 30


class FittedEffects(NamedTuple):
    seconds: Floats  # by effect and quantile
    unseen: Floats  # by run and quantile, the prediction of a fit that did not see the run


def fit_effects(design: Design, seconds: Floats, *, expected: Floats) -> FittedEffects:
    """Fit what must be added to the `expected` times.

    Args:
        design: The runs' terms, in order of time.
        seconds: By run, the time observed; NaN where it was not.
        expected: By run and quantile, the time with no effects.
    """
    effects = np.zeros((len(design.effects), 3))
    unseen = expected.copy()
    typical_effects, typical_unseen = _cross_fit(
        design, seconds - expected[:, TYPICAL], QUANTILES[TYPICAL], design.typical_spreads
    )
    effects += typical_effects[:, None]
    unseen += typical_unseen[:, None]
    for end in (LOW, HIGH):
        end_effects, end_unseen = _cross_fit(
            design, seconds - unseen[:, end], QUANTILES[end], design.end_spreads
        )
        effects[:, end] += end_effects
        unseen[:, end] += end_unseen

    base = design.is_of(Kind.BASE)
    has_base = design.weights @ base > 0
    for kind, rows in ((Kind.BASE, has_base), (Kind.ON_ROAD, ~has_base)):
        errors = (seconds[:, None] - unseen)[rows & ~np.isnan(seconds)]
        if len(errors) >= _LEAST_RUNS_TO_MOVE:
            shift = np.quantile(errors, QUANTILES, axis=0).diagonal()
            effects[design.is_of(kind)] += shift
            unseen[rows] += shift
    uses = design.weights.sum(axis=0)
    for kind in _CENTRED_KINDS:
        chosen = design.is_of(kind)
        # Only if every run has one can their mean move into the base, and leave each prediction as it is.
        if chosen.any() and uses[chosen].sum() == has_base.sum() > 0:
            mean = np.average(effects[chosen], axis=0, weights=uses[chosen])
            effects[chosen] -= mean
            effects[base] += mean
    return FittedEffects(effects, unseen)


def _cross_fit(design: Design, seconds: Floats, quantile: float, spreads: Floats) -> tuple[Floats, Floats]:
    """The effects from all the runs, and each run's sum of effects from the other folds."""
    unseen = np.zeros(len(seconds))
    for fold in np.array_split(np.arange(len(seconds)), FOLDS):
        others = seconds.copy()
        others[fold] = np.nan
        unseen[fold] = design.weights[fold] @ fit_quantile(
            design.weights, others, quantile=quantile, spreads=spreads
        )
    return fit_quantile(design.weights, seconds, quantile=quantile, spreads=spreads), unseen
