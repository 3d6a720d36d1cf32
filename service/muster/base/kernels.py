"""The one way in which hot loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Widens a literal or a 32-bit index inside a kernel, so that the kernel it calls is compiled only once.
wide = cast("Callable[[Any], int]", np.int64)
# An index that cannot be negative is spared the test for counting from the end.
unsigned = cast("Callable[[Any], int]", np.uint32)


def kernel(function: _Function) -> _Function:
    """Compile with Numba, keeping the signature for type checkers.

    Numba's cache watches only the kernel's own file. After editing a kernel that is called from
    another file, run `make clean-kernels`.
    """
    return cast("_Function", numba.njit(cache=True, nogil=True)(function))


def brief_kernel(function: _Function) -> _Function:
    """One that keeps the GIL. On a busy server, winning it back takes longer than such a kernel runs."""
    return cast("_Function", numba.njit(cache=True)(function))


def leaf_kernel(function: _Function) -> _Function:
    """A brief one that makes no array, and so can skip counting references to those it is given."""
    return cast("_Function", numba.njit(cache=True, _nrt=False)(function))
