"""Reads a command's flags without running Typer, whose checks take longer to load than a dispatch takes to answer.

The command's signature is the one declaration of its flags. Whatever is not plainly right is left to Typer, so
that all help and every complaint come from there.
"""

import inspect
import os
import re
from collections.abc import Callable, Sequence
from enum import StrEnum
from pathlib import Path
from types import UnionType
from typing import Any, NamedTuple, get_args, get_origin

from typer.models import OptionInfo


class _Flag(NamedTuple):
    parameter: str
    kind: type
    is_repeated: bool
    option: OptionInfo


def read_plain_flags(command: Callable[..., None], arguments: Sequence[str]) -> dict[str, Any] | None:
    """The keyword arguments that Typer would call `command` with, or None if only Typer can tell."""
    flags = _flags_of(command)
    values: dict[str, Any] = {}
    words = iter([*_from_environment(flags), *arguments])
    try:
        for word in words:
            name, equals, text = word.partition("=")
            flag = flags[name]
            if flag.kind is bool and not equals:
                values[flag.parameter] = True
                continue
            value = _value(flag, text if equals else next(words))
            values[flag.parameter] = [*values.get(flag.parameter, ()), value] if flag.is_repeated else value
    except (KeyError, StopIteration, ValueError):
        return None
    return values


def _flags_of(command: Callable[..., None]) -> dict[str, _Flag]:
    flags = {}
    for parameter in inspect.signature(command).parameters.values():
        kind, option = get_args(parameter.annotation)
        if get_origin(kind) is UnionType:  # with None
            kind = get_args(kind)[0]
        is_repeated = get_origin(kind) is list
        if is_repeated:
            kind = get_args(kind)[0]
        # Within `Annotated`, Typer keeps a flag's own name as `default`.
        name = option.default if isinstance(option.default, str) else f"--{parameter.name.replace('_', '-')}"
        flags[name] = _Flag(parameter.name, kind, is_repeated, option)
    return flags


def _from_environment(flags: dict[str, _Flag]) -> list[str]:
    """As arguments, which those that were typed then override."""
    variables = {name: flag.option.envvar for name, flag in flags.items()}
    return [
        f"{name}={text}"
        for name, variable in variables.items()
        if isinstance(variable, str) and (text := os.environ.get(variable))
    ]


def _value(flag: _Flag, text: str) -> object:
    if not text.isprintable():
        raise ValueError(text)
    if flag.kind is str or issubclass(flag.kind, StrEnum):
        return flag.kind(text)
    if flag.kind is Path and os.access(text, os.R_OK):
        return Path(text)
    if flag.kind in (int, float) and re.fullmatch(r"[0-9]+(\.[0-9]+)?", text):
        number = flag.kind(text)
        is_too_low = flag.option.min is not None and number < flag.option.min
        is_too_high = flag.option.max is not None and number > flag.option.max
        if not (is_too_low or is_too_high):
            return number
    raise ValueError(text)
