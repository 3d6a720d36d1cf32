"""Banned turns, built into the graph so that a search over nodes obeys them at no cost.

A vehicle that has begun a banned run of links reaches its own twin of the next junction, from which only
lawful arcs leave. A banned turn is a run of two links.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from muster.base.arrays import Flags, Indices, Longs
from muster.network.roads import Roads

# Sides, one after another. Side 2i of link i is travel against its shape, and side 2i + 1 along it.
Run = tuple[int, ...]


class Arcs(NamedTuple):
    """The first nodes are the junctions themselves, and the rest their twins."""

    side: Longs
    tail: Longs
    head: Longs
    junction: Longs  # by node, the junction that it stands for
    arrival: Longs  # by side, the node at which a trip that starts on it leaves it; -1 if it is not open


def plain_arcs(roads: Roads, open_sides: Flags) -> Arcs:
    """One arc for each open side, with every turn allowed."""
    side = np.flatnonzero(open_sides)
    tails, heads = _ends(roads)
    return Arcs(side, tails[side], heads[side], np.arange(roads.node_count), np.where(open_sides, heads, -1))


def lawful_arcs(roads: Roads, open_sides: Flags) -> Arcs:
    """The arcs of the open sides, such that no path along them makes a banned turn."""
    side, tail, _, junction, arrival = plain_arcs(roads, open_sides)
    _, heads = _ends(roads)
    banned = {run for run in _banned_runs(roads) if open_sides[list(run)].all()}
    # Turning round in the middle of a banned run, to start it afresh, would be the same move.
    banned |= {(*run[:length], run[length - 1] ^ 1) for run in banned for length in range(2, len(run))}
    beginnings = sorted({run[:length] for run in banned for length in range(1, len(run))})
    twin_after = {run: twin for twin, run in enumerate(beginnings, roads.node_count)}
    twin_junction = np.array([heads[run[-1]] for run in beginnings], np.int64)
    for run, twin in twin_after.items():
        if len(run) == 1:
            arrival[run[0]] = twin

    leaving: dict[int, list[int]] = defaultdict(list)
    for arc in np.flatnonzero(np.isin(tail, twin_junction)).tolist():
        leaving[int(tail[arc])].append(int(side[arc]))
    twin_arcs = []
    for run, twin in twin_after.items():
        for next_side in leaving[int(heads[run[-1]])]:
            endings = [(*run[first:], next_side) for first in range(len(run) + 1)]  # the longest first
            if banned.isdisjoint(endings):
                twins = (twin_after[ending] for ending in endings if ending in twin_after)
                twin_arcs.append((next_side, twin, next(twins, heads[next_side])))
    more_side, more_tail, more_head = np.array(twin_arcs, np.int64).reshape(-1, 3).T
    return Arcs(
        side=np.concatenate((side, more_side)),
        tail=np.concatenate((tail, more_tail)),
        head=np.concatenate((arrival[side], more_head)),
        junction=np.concatenate((junction, twin_junction)),
        arrival=arrival,
    )


def banned_paths(banned: Indices) -> list[Run]:
    """The runs in the rows of `Roads.banned_paths`."""
    runs: dict[int, list[int]] = defaultdict(list)
    for number, link, forward in banned.tolist():
        runs[number].append(2 * link + forward)
    return [tuple(run) for run in runs.values()]


def _banned_runs(roads: Roads) -> list[Run]:
    tails, heads = _ends(roads)
    turns = [
        (into, out)
        for from_link, via, to_link in roads.banned_turns.tolist()
        for into in (2 * from_link, 2 * from_link + 1)
        for out in (2 * to_link, 2 * to_link + 1)
        if heads[into] == via == tails[out]
    ]
    return [*turns, *banned_paths(roads.banned_paths)]


def _ends(roads: Roads) -> tuple[Longs, Longs]:
    """By side, the junction that it leaves and the one that it reaches."""
    ends = np.column_stack((roads.from_node, roads.to_node)).astype(np.int64)
    return ends[:, ::-1].ravel(), ends.ravel()
