"""Make a usable schedule out of a fractional or an outdated one."""

import numpy as np

from muster.base.arrays import Floats, Longs
from muster.engines.shelter_closing.arrays import ClosingArrays


def round_schedule(arrays: ClosingArrays, opened: Floats, random: np.random.Generator, noise: float) -> Longs:
    """A schedule near a fractional one, with about as many shelters open in each locality.

    From the last step back, the most open shelter is opened in full, and takes what it lacks from its
    nearest neighbours' fractions. A plain threshold would leave empty any district whose one shelter
    is spread thinly over several.

    Args:
        arrays: The problem.
        opened: How far each shelter is open, from 0 to 1, by [step, shelter].
        random: The source of the noise.
        noise: Shelters are compared by their fractions, each times a random weight from 1 to 1 + `noise`.
    """
    last_open = arrays.earliest.copy()
    random_weight = 1 + noise * random.random(arrays.place_count)
    for step in range(arrays.steps, 0, -1):
        fraction = opened[step].copy()
        for shelter in np.flatnonzero(last_open >= step):
            _take_one_from_nearest(fraction, arrays.nearest[shelter])
        while fraction.sum() > 0.5:
            preference = np.where((last_open < step) & (arrays.latest >= step), fraction * random_weight, 0)
            if not preference.any():
                break
            shelter = preference.argmax()
            last_open[shelter] = step
            _take_one_from_nearest(fraction, arrays.nearest[shelter])
        _open_enough(arrays, last_open, step, opened[step])
    return last_open


def with_enough_capacity(arrays: ClosingArrays, last_open: Longs) -> Longs:
    """The schedule, with shelters kept open longer wherever it has too few places."""
    last_open = last_open.copy()
    for step in range(arrays.steps, 0, -1):
        _open_enough(arrays, last_open, step, last_open)
    return last_open


def _take_one_from_nearest(fraction: Floats, nearest: Longs) -> None:
    """Take a total of 1 off the fractions, nearest first."""
    fraction[nearest] = np.minimum(fraction[nearest], np.maximum(fraction[nearest].cumsum() - 1, 0))


def _open_enough(arrays: ClosingArrays, last_open: Longs, step: int, preference: Floats | Longs) -> None:
    """Keep more shelters open until `step` has places for everyone: the preferred first, then the largest."""
    missing_places = arrays.demand[step] - arrays.capacity[step, last_open >= step].sum()
    spare = np.flatnonzero((last_open < step) & (arrays.latest >= step))
    spare = spare[np.lexsort((-arrays.capacity[step, spare], -preference[spare]))]
    room = arrays.capacity[step, spare]
    last_open[spare[room.cumsum() - room < missing_places]] = step
