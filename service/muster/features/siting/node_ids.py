"""Reads the nodes and links of a self-contained problem, in an order that the request's cannot affect."""

from collections.abc import Iterable, Mapping, Sequence, Sized
from typing import TypeVar

import numpy as np

from muster.base.arrays import Floats, Indices
from muster.base.errors import InputError
from muster.base.numbers import bounded

MAX_NODES = 200_000
MAX_LINKS = 1_000_000
MAX_VALUE = 1e15

_Method = TypeVar("_Method")


class NodeIds:
    """Nodes are numbered in order of id. `order` gives each one's place in the request."""

    def __init__(self, ids: Sequence[str]) -> None:
        seen: dict[str, int] = {}
        for place, name in enumerate(ids):
            if not name:
                raise InputError("every node needs an id.", f"nodes[{place}].id")
            if seen.setdefault(name, place) != place:
                raise InputError(f'"{name}" is also the id of nodes[{seen[name]}].', f"nodes[{place}].id")
        self.ids = sorted(seen)
        self.order = np.array([seen[name] for name in self.ids], np.int64)
        self._number = {name: number for number, name in enumerate(self.ids)}

    def numbers(self, ids: Sequence[str], field: str) -> Indices:
        """The numbers of these ids. `field` names them in errors, and has a {} for the place in the list."""
        numbers = np.array([self._number.get(name, -1) for name in ids], np.int32)
        if (numbers < 0).any():
            place = int(numbers.argmin())
            raise InputError(f'there is no node "{ids[place]}".', field.format(place))
        return numbers

    def names(self, numbers: Iterable[int]) -> list[str]:
        """The ids of these nodes."""
        return [self.ids[number] for number in numbers]


def check_sizes(nodes: Sized, links: Sized) -> None:
    """Refuse a network that is empty or too large."""
    if not len(nodes):
        raise InputError("list at least one node.", "nodes")
    for field, count, most in (("nodes", len(nodes), MAX_NODES), ("links", len(links), MAX_LINKS)):
        if count > most:
            raise InputError(f"there are {count:,}, and the limit is {most:,}.", field)


def column(values: Sequence[float], field: str, greatest: float = MAX_VALUE) -> Floats:
    """The values, checked to lie from 0 to `greatest`. `field` has a {} for the place in the list."""
    array = np.array(values, np.float64)
    in_range = (array >= 0) & (array <= greatest)
    if not in_range.all():
        place = int(in_range.argmin())
        bounded(values[place], greatest, field.format(place))  # raises the usual error
    return array


def capacities(values: Sequence[float], field: str) -> Floats:
    """Infinity is allowed, and means no limit."""
    return column(values, field, np.inf)


def method_of(value: int, methods: Mapping[int, _Method]) -> _Method:
    """The engine's method for a request's enum value."""
    if value not in methods:
        raise InputError(f"this release knows no method {value}.", "method")
    return methods[value]
