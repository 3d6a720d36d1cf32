"""The one way in which hot loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from muster.base.kernel_cache import KernelCache

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Widens a literal or a 32-bit index inside a kernel, so that the kernel it calls is compiled only once.
wide = cast("Callable[[Any], int]", np.int64)
# An index that cannot be negative is spared the test for counting from the end.
unsigned = cast("Callable[[Any], int]", np.uint32)


def kernel(function: _Function) -> _Function:
    """Compile with Numba at the first call, or load from the cache. Type checkers see the same signature."""
    return _compiled(function, nogil=True)


def brief_kernel(function: _Function) -> _Function:
    """One that keeps the GIL. On a busy server, winning it back takes longer than such a kernel runs."""
    return _compiled(function)


def leaf_kernel(function: _Function) -> _Function:
    """A brief one that makes no array, and so can skip counting references to those it is given."""
    return _compiled(function, _nrt=False)


def inline_kernel(function: _Function) -> _Function:
    """A leaf that is built into its callers, as passing its tuples of arrays would take longer than its work."""
    return _compiled(function, _nrt=False, forceinline=True)


def _compiled(function: _Function, **options: Any) -> _Function:
    dispatcher: Any = numba.njit(**options)(function)
    if dispatcher is not function:  # which it is under NUMBA_DISABLE_JIT
        dispatcher._cache = KernelCache(dispatcher)
    return cast("_Function", dispatcher)
