"""Many arrays as one argument of a kernel.

Numba unpacks every array of every argument at each call, which for the roads takes longer than a brief kernel
runs. A bundle is unpacked once, when it is made.
"""

from types import SimpleNamespace
from typing import Any, Protocol, TypeVar, cast

import numba
from numba.experimental import structref

from muster.base.kernels import brief_kernel

_Value_co = TypeVar("_Value_co", covariant=True)
_Value = TypeVar("_Value")


class Bundle(Protocol[_Value_co]):
    @property
    def value(self) -> _Value_co:
        """Only a kernel can read it, and not a leaf kernel."""


@structref.register
class _BundleType(numba.types.StructRef):  # type: ignore[misc]
    pass


class _Bundle(structref.StructRefProxy):  # type: ignore[misc]
    pass


structref.define_proxy(_Bundle, _BundleType, ["value"])


def bundled(value: _Value) -> Bundle[_Value]:
    """`value` is a named tuple of arrays, numbers and other such tuples. Its arrays are shared, not copied."""
    return cast(
        "Bundle[_Value]", SimpleNamespace(value=value) if numba.config.DISABLE_JIT else _bundled(value)
    )


@brief_kernel
def _bundled(value: Any) -> Any:
    return _Bundle(value)
