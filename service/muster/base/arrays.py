"""The array types that Muster passes around, and ranges of indices into them."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int32]
Longs = NDArray[np.int64]
Flags = NDArray[np.bool_]
Bytes = NDArray[np.uint8]


def joined_ranges(starts: Longs, sizes: Longs) -> Longs:
    """Every `range(start, start + size)`, end to end."""
    joined: Longs = np.repeat(starts - np.cumsum(sizes) + sizes, sizes) + np.arange(sizes.sum())
    return joined
