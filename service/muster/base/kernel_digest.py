"""A digest of all that goes into a kernel's machine code.

Numba builds into a kernel the kernels that it calls and the constants that it reads, from whichever file they
come. The digest follows them. It is taken from the loaded functions, not from their files, which an upgrade may
replace under a running server.
"""

import dis
import hashlib
from collections.abc import Iterator
from enum import Enum
from functools import cache
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core.dispatcher import Dispatcher


def kernel_digest(kernel: Dispatcher, argument_types: Any) -> str:
    """It changes with the kernel's code or options, with anything that it uses, and with the arguments' layout."""
    parts = [*_describe(kernel, seen=set()), *_describe_type(argument_types)]
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()


def _describe(value: object, seen: set[FunctionType]) -> Iterator[str]:
    if isinstance(value, Dispatcher):
        yield repr(sorted(value.targetoptions.items()))
        yield from _describe_function(value.py_func, seen)
    elif isinstance(value, CodeType):
        yield value.co_code.hex()
        yield repr((value.co_argcount, value.co_names, value.co_varnames, value.co_freevars))
        yield from _describe(value.co_consts, seen)
    elif isinstance(value, tuple):
        yield repr((len(value), getattr(value, "_fields", ())))
        for item in value:
            yield from _describe(item, seen)
    elif isinstance(value, np.ndarray):
        yield repr((value.dtype, value.shape, hashlib.sha256(value.tobytes()).hexdigest()))
    elif isinstance(value, frozenset):
        yield repr(sorted(map(repr, value)))
    elif isinstance(value, type) and issubclass(value, Enum):
        yield repr(list(value.__members__.items()))
    elif value is None or isinstance(
        value, int | float | complex | str | bytes | Enum | np.generic | np.dtype
    ):
        yield repr(value)
    elif isinstance(value, ModuleType):
        yield value.__name__
    else:  # a class, or a library's function
        yield repr(
            [getattr(value, name, "") for name in ("__module__", "__name__", "_fields", "_field_defaults")]
        )


def _describe_function(function: FunctionType, seen: set[FunctionType]) -> Iterator[str]:
    yield f"{function.__module__}.{function.__qualname__}"
    if function in seen:
        return
    seen.add(function)
    enclosed = tuple(cell.cell_contents for cell in function.__closure__ or ())
    yield from _describe((function.__code__, function.__defaults__, enclosed), seen)
    for name, *attributes in _globals_read(function.__code__):
        value = function.__globals__.get(name)
        for attribute in attributes:
            if isinstance(value, ModuleType):
                value = getattr(value, attribute, None)
        yield from _describe(value, seen)


@cache
def _globals_read(code: CodeType) -> list[tuple[str, ...]]:
    """Each as its name and the attributes taken from it, as in ("roads", "DRIVE")."""
    paths: list[tuple[str, ...]] = []
    is_in_path = False
    for instruction in dis.get_instructions(code):
        if instruction.opname == "LOAD_GLOBAL":
            paths.append((instruction.argval,))
            is_in_path = True
        elif is_in_path and instruction.opname in ("LOAD_ATTR", "LOAD_METHOD"):
            paths[-1] += (instruction.argval,)
        elif instruction.opname != "EXTENDED_ARG":
            is_in_path = False
    inner = [path for item in code.co_consts if isinstance(item, CodeType) for path in _globals_read(item)]
    return list(dict.fromkeys(paths + inner))


def _describe_type(numba_type: Any) -> Iterator[str]:
    """Numba's name for a named tuple leaves out its fields, whose order is compiled in."""
    if isinstance(numba_type, tuple):
        members = numba_type
    else:
        yield repr((str(numba_type), getattr(numba_type, "fields", ())))
        yield from _describe(getattr(numba_type, "instance_class", None), set())
        members = (
            *getattr(numba_type, "types", ()),  # of a tuple
            *getattr(numba_type, "field_dict", {}).values(),  # of a bundle
            getattr(numba_type, "dtype", None),
        )
    for member in members:
        if member is not None:
            yield from _describe_type(member)
