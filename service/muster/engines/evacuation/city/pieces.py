"""Cells cut into pieces along the borders of zones.

The ways from a cell's seed to its stops form a tree. A piece begins at one stop, and holds all that lies
beyond it in the tree, as far as the next pieces. So a plan's ids alone say which streets each piece holds,
whatever has been closed since.
"""

from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from muster.base.arrays import Flags, Indices, Longs
from muster.engines.evacuation.city.cells import CityCells
from muster.engines.evacuation.problem import NONE


@dataclass(frozen=True, eq=False)
class Pieces:
    """The cells of a plan: whole ones, and pieces of those that a border crosses."""

    ids: tuple[str, ...]
    stop_piece: Longs  # by stop; NONE for one from which no shelter can be reached
    stop: Longs  # by piece, one of its stops

    @classmethod
    def cut(cls, cells: CityCells, first_stops: Flags, placed: Flags) -> Self:
        """Cut the cells. A piece with no placed stop is left out.

        Args:
            cells: The whole cells.
            first_stops: By stop, whether a piece begins there. One begins at every seed in any case.
            placed: By stop, whether a shelter can be reached from it.
        """
        first = _nearest_marked(cells, first_stops)
        stops = cells.stop_order
        kept = np.flatnonzero(np.bincount(first[placed], minlength=len(first))[stops])
        number = np.full(len(first), NONE, np.int64)
        number[stops[kept]] = np.arange(len(kept))
        stop_piece = np.where(placed, number[first], NONE)
        inside = stops[placed[stops]]
        _, nearest_to_seed = np.unique(stop_piece[inside], return_index=True)
        ids = tuple(cells.stop_ids[stop] for stop in stops[kept].tolist())
        return cls(ids, stop_piece, inside[nearest_to_seed])

    def by_stop(self, by_piece: Indices) -> Indices:
        """Each piece's value at each of its stops, and NONE at the others."""
        return np.append(by_piece, NONE).astype(np.int32)[self.stop_piece]


def border_stops(cells: CityCells, zone: Indices) -> Flags:
    """By stop, whether a piece must begin there so that each lies in one zone. `zone` may be NONE."""
    filled = zone[_nearest_marked(cells, zone != NONE)]
    differs: Flags = filled != filled[cells.stop_parent]
    return differs


def named_stops(cells: CityCells, piece_ids: Iterable[str]) -> Flags:
    """By stop, whether one of these pieces begins there. Unknown ids are passed over."""
    numbers = cells.stop_numbers
    named = np.zeros(len(cells.stop_cell), np.bool_)
    named[[numbers[piece_id] for piece_id in piece_ids if piece_id in numbers]] = True
    return named


def read_zones(cells: CityCells, zone_by_piece: Mapping[str, int]) -> Indices:
    """By stop, the number that a plan gives its piece, or NONE. Unknown ids are passed over."""
    numbers = cells.stop_numbers
    zone = np.full(len(cells.stop_cell), NONE, np.int32)
    known = {numbers[name]: number for name, number in zone_by_piece.items() if name in numbers}
    zone[list(known)] = list(known.values())
    return zone[_nearest_marked(cells, named_stops(cells, zone_by_piece))]


def piece_at(cells: CityCells, piece_ids: Container[str], stop: int) -> str:
    """The id of the piece of a plan that holds a stop, or else that of its whole cell."""
    while cells.stop_ids[stop] not in piece_ids and cells.stop_parent[stop] != stop:
        stop = int(cells.stop_parent[stop])
    return cells.stop_ids[stop]


def _nearest_marked(cells: CityCells, marked: Flags) -> Longs:
    """By stop, the first marked one on its way to its seed, itself included; or else the seed."""
    reached = np.where(marked, np.arange(len(marked)), cells.stop_parent)
    while not np.array_equal(farther := reached[reached], reached):
        reached = farther
    return reached
