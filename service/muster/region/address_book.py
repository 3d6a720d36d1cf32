"""What a region stores so that places can be found by text, besides the names of its roads."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from muster.base.arrays import Floats, Indices, Longs

MAX_HOUSE_NUMBER = 999_999

_PREFIX = "address_"


class Numbers(NamedTuple):
    """One house at a point, or a range along a line: every other number, if both ends are odd or both even."""

    street: str
    first: int  # at the line's start
    last: int
    points: Sequence[Sequence[float]]  # of (latitude, longitude)


class NamedPlace(NamedTuple):
    name: str
    latitude: float
    longitude: float
    radius_meters: float = 0.0
    street: str = ""  # that of its address


class Alias(NamedTuple):
    """Another name for a link, such as its route number."""

    name: str
    link: int


@dataclass(frozen=True, eq=False)
class AddressBook:
    """`Listings`, as arrays. Each name is an index into `names`."""

    names: tuple[str, ...]
    numbers: Indices  # rows of (street, first, last)
    shape_start: Longs  # row i of `numbers` has the points shape[shape_start[i] : shape_start[i + 1]]
    shape: Floats
    place_names: Indices  # rows of (name, street)
    place_circles: Floats  # rows of (latitude, longitude, radius in metres)
    aliases: Indices  # rows of (name, link)

    @classmethod
    def from_stored(cls, names: Sequence[str], arrays: Mapping[str, Any]) -> "AddressBook":
        """The reverse of `arrays`. A region of format 1 or 2 has no names, and so an empty book."""
        if not names:
            return NO_ADDRESSES
        return cls(tuple(names), *(arrays[_PREFIX + column.name] for column in fields(cls)[1:]))

    def arrays(self) -> dict[str, NDArray[Any]]:
        """An empty book has none, so that an older region keeps its fingerprint."""
        columns = fields(self)[1:] if self.names else ()
        return {_PREFIX + column.name: getattr(self, column.name) for column in columns}


@dataclass
class Listings:
    """What the files of an import list."""

    numbers: list[Numbers] = field(default_factory=list)
    places: list[NamedPlace] = field(default_factory=list)
    aliases: list[Alias] = field(default_factory=list)

    def __add__(self, other: "Listings") -> "Listings":
        return Listings(
            self.numbers + other.numbers, self.places + other.places, self.aliases + other.aliases
        )

    def book(self) -> AddressBook:
        """It is the same whatever the order of the lists."""
        numbers = sorted(self.numbers)
        places = sorted(set(self.places))
        aliases = sorted(set(self.aliases))
        names = {row.street for row in numbers} | {alias.name for alias in aliases}
        names |= {text for place in places for text in (place.name, place.street)}
        index = {name: position for position, name in enumerate(sorted(names))}
        return AddressBook(
            names=tuple(index),
            numbers=_rows([(index[row.street], row.first, row.last) for row in numbers], "<i4", 3),
            shape_start=np.cumsum([0, *(len(row.points) for row in numbers)], dtype="<i8"),
            shape=_rows([point for row in numbers for point in row.points], "<f8", 2),
            place_names=_rows([(index[place.name], index[place.street]) for place in places], "<i4", 2),
            place_circles=_rows([(p.latitude, p.longitude, p.radius_meters) for p in places], "<f8", 3),
            aliases=_rows([(index[alias.name], alias.link) for alias in aliases], "<i4", 2),
        )


def _rows(rows: Sequence[Sequence[float]], dtype: str, width: int) -> NDArray[Any]:
    return np.array(rows, dtype).reshape(-1, width)


NO_ADDRESSES = Listings().book()
