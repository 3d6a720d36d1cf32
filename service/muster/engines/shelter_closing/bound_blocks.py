"""The layout in which the bound routes people: blocks of nearby origins, side by side in vector registers.

A block sees only the shelters nearest its origins and one more column, "elsewhere". That is as near as the
nearest other shelter, as cheap as the cheapest of all, always open, and never left. No real path costs less
than its image there, so the bound holds.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from muster.base.arrays import Flags, Floats, Longs
from muster.engines.shelter_closing.arrays import ClosingArrays

Singles = NDArray[np.float32]

LANES = 32  # origins in a block
COLUMNS_AT_ONCE = 4  # that the innermost loop reads
LEAST_RATE = 1e-30  # a smaller one could round to zero, which makes no cost of an infinite distance


class Blocks(NamedTuple):
    """A lane is one origin of a block. Spare lanes have no people."""

    shelter: Longs  # [block, column]. The last column is elsewhere, which is numbered after every place
    first_km: Singles  # [block, column, lane]: from the origin
    km: Singles  # [block, to column, from column]
    rate: Singles  # [step]
    leaving: Singles  # [block, step, lane]: the people whose last step this is
    present: Singles  # [block, step, lane]: the people who are still in a shelter


class UsableColumns(NamedTuple):
    """The columns in which people may be, under some limits on the schedule."""

    columns: Longs  # [block, step, rank]. The last is repeated, so they can be read `COLUMNS_AT_ONCE`
    total: Longs  # [block, step]


def to_blocks(arrays: ClosingArrays, most_shelters: int) -> Blocks:
    """Blocks for all the origins that have people. Each sees up to `most_shelters`."""
    shelters = np.flatnonzero(has_room(arrays, arrays.latest).any(axis=0))
    has_people: Flags = arrays.groups.sum(axis=1) > 0
    # Empty places take up lanes too, or a few scattered origins would have to share the shelters of one block.
    sets = _nearby_sets(arrays.km[:, shelters], np.arange(arrays.place_count)) if len(shelters) else []
    members = [places[has_people[places]] for places in sets if has_people[places].any()]
    columns = min(len(shelters), most_shelters) + 1
    shelter = np.full((len(members), columns), arrays.place_count)
    first_km = np.zeros((len(members), columns, LANES), np.float32)
    km = np.full((len(members), columns, columns), np.inf, np.float32)
    leaving = np.zeros((len(members), arrays.steps + 1, LANES), np.int64)
    for block, own in enumerate(members):
        rank = arrays.km[np.ix_(own, shelters)].argsort(axis=1, kind="stable").argsort(axis=1)
        near, far = np.split(shelters[rank.min(axis=0).argsort(kind="stable")], [columns - 1])
        shelter[block, :-1] = near
        first_km[block, :-1, : len(own)] = arrays.km[np.ix_(own, near)].T
        first_km[block, -1, : len(own)] = arrays.km[np.ix_(own, far)].min(axis=1, initial=np.inf)
        km[block, :-1, :-1] = arrays.km[np.ix_(near, near)].T
        km[block, -1, :-1] = arrays.km[np.ix_(near, far)].min(axis=1, initial=np.inf)
        km[block, -1, -1] = 0
        leaving[block, :, : len(own)] = arrays.groups[own].T
    present = leaving[:, ::-1].cumsum(axis=1)[:, ::-1]
    return Blocks(
        shelter=shelter,
        first_km=first_km,
        km=km,
        rate=np.maximum(arrays.rate, LEAST_RATE).astype(np.float32),
        leaving=leaving.astype(np.float32),
        present=np.ascontiguousarray(present, np.float32),
    )


def has_room(arrays: ClosingArrays, latest: Longs) -> Flags:
    """Whether anyone could be there, by [step, shelter]."""
    return (np.arange(arrays.steps + 1)[:, None] <= latest) & (arrays.capacity > 0)


def usable_columns(blocks: Blocks, room: Flags) -> UsableColumns:
    """The columns that have `room`, which is by [step, shelter]."""
    with_elsewhere = np.column_stack([room, np.ones(len(room), np.bool_)])
    usable = with_elsewhere[:, blocks.shelter].swapaxes(0, 1)
    total = usable.sum(axis=2)
    usable_first = np.argsort(~usable, axis=2, kind="stable")
    ranks = np.minimum(np.arange(usable.shape[2] + COLUMNS_AT_ONCE), total[:, :, None] - 1)
    columns = np.take_along_axis(usable_first, ranks, axis=2)
    return UsableColumns(np.ascontiguousarray(columns), np.ascontiguousarray(total))


def _nearby_sets(km: Floats, origins: Longs) -> list[Longs]:
    """Halve the origins along their longest axis until each set fits a block. `km` is by [place, shelter]."""
    if len(origins) <= LANES:
        return [origins]
    own_km = np.nan_to_num(km[origins], posinf=2 * km[np.isfinite(km)].max())
    home = own_km.argmin(axis=1)
    one_end = home[own_km[:, home[0]].argmax()]
    other_end = home[own_km[:, one_end].argmax()]
    ordered = origins[np.argsort(own_km[:, one_end] - own_km[:, other_end], kind="stable")]
    blocks_needed = -(-len(origins) // LANES)
    half = len(origins) * (blocks_needed // 2) // blocks_needed
    return _nearby_sets(km, ordered[:half]) + _nearby_sets(km, ordered[half:])
