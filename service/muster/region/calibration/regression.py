"""Quantile regression that shrinks each coefficient towards zero.

A run that is wrong by an hour pulls no harder than one that is wrong by a minute, and an effect that few
runs bear on stays near its default.
"""

import numpy as np
from scipy.optimize import minimize
from scipy.sparse import csr_array

from muster.base.arrays import Floats

# The usual error of one run, which sets how many runs it takes to outweigh a default.
NOISE_SECONDS = 40.0
# The loss is rounded over this distance, so that it has a gradient everywhere.
ROUNDING_SECONDS = 8.0


def fit_quantile(design: csr_array, seconds: Floats, *, quantile: float, spreads: Floats) -> Floats:
    """The coefficients that minimise

        sum of 2 * check loss(seconds - design @ coefficients) / NOISE  +  sum of (coefficient / spread)² / 2

    Args:
        design: By run and coefficient, its weight.
        seconds: By run, what is to be explained. A run with NaN is left out.
        quantile: The share of the runs that should fall below the fit.
        spreads: By coefficient, how large it is expected to be.
    """
    known = np.flatnonzero(~np.isnan(seconds))
    design = design[known]
    seconds = seconds[known]
    transposed = design.T.tocsr()
    tilt = 2 * quantile - 1
    # In these units every coefficient has about the same curvature, and the search needs far fewer steps.
    units = 1 / np.sqrt(1 / spreads**2 + transposed.power(2).sum(axis=1) / NOISE_SECONDS**2)

    def loss_and_gradient(scaled: Floats) -> tuple[float, Floats]:
        coefficients = scaled * units
        errors = seconds - design @ coefficients
        sizes = np.sqrt(errors * errors + ROUNDING_SECONDS**2)
        loss = (sizes + tilt * errors).sum() / NOISE_SECONDS + ((coefficients / spreads) ** 2).sum() / 2
        gradient = coefficients / spreads**2 - transposed @ (errors / sizes + tilt) / NOISE_SECONDS
        return loss, gradient * units

    best = minimize(
        loss_and_gradient,
        np.zeros(len(spreads)),
        jac=True,
        method="L-BFGS-B",
        options={"maxiter": 300, "ftol": 1e-7},
    )
    coefficients: Floats = best.x * units
    return coefficients
