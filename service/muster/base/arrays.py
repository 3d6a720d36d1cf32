"""The array types that Muster passes around, and indices into them."""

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


def shortest_of_parallel(tail: Longs | Indices, head: Longs | Indices, length: Floats) -> Longs:
    """The shortest arc between each pair of nodes. A SciPy matrix would add parallel arcs together."""
    order = np.argsort(length, kind="stable")
    node_pair = tail.astype(np.int64) << 32 | head
    _, first = np.unique(node_pair[order], return_index=True)
    shortest: Longs = order[first]
    return shortest
