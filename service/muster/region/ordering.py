"""Numbering roads so that neighbours on the map are neighbours in memory."""

from dataclasses import replace

import numpy as np

from muster.base.arrays import Floats, Longs, joined_ranges
from muster.network.roads import Roads

_CURVE_BITS = 16


def along_curve(roads: Roads) -> Roads:
    """Number nodes from 0 along a Hilbert curve, without gaps, and sort links by their nodes."""
    count = roads.link_count
    old_nodes, first, ends = np.unique(
        np.concatenate((roads.from_node, roads.to_node)), return_index=True, return_inverse=True
    )
    end_points = np.concatenate((roads.shape_start[:-1], roads.shape_start[1:] - 1))  # rows of `shape`
    places = roads.shape[end_points[first]]
    new_node = _ranks(np.argsort(_hilbert_distance(places), kind="stable"))
    tails = new_node[ends[:count]]
    heads = new_node[ends[count:]]
    order = np.lexsort((roads.link_ids, np.maximum(tails, heads), np.minimum(tails, heads)))
    new_link = _ranks(order)
    sizes = np.diff(roads.shape_start)[order]
    before, via, after = roads.banned_turns.T
    turns = np.column_stack((new_link[before], new_node[np.searchsorted(old_nodes, via)], new_link[after]))
    paths = roads.banned_paths.copy()
    paths[:, 1] = new_link[paths[:, 1]]
    cut_nodes = roads.cut_nodes
    if cut_nodes is not None:
        cut_nodes = np.sort(new_node[np.isin(old_nodes, cut_nodes)]).astype(np.int32)
    return replace(
        roads,
        link_ids=roads.link_ids[order],
        from_node=tails[order].astype(np.int32),
        to_node=heads[order].astype(np.int32),
        shape_start=np.concatenate(([0], np.cumsum(sizes))),
        shape=roads.shape[joined_ranges(roads.shape_start[order], sizes)],
        flags=roads.flags[order],
        name_index=roads.name_index[order],
        class_index=roads.class_index[order],
        speed_limit_kph=roads.speed_limit_kph[order],
        width_meters=roads.width_meters[order],
        banned_turns=np.unique(turns, axis=0).astype(np.int32),
        rule_index=roads.rule_index[order],
        banned_paths=paths,
        cut_nodes=cut_nodes,
    )


def _ranks(order: Longs) -> Longs:
    ranks = np.empty_like(order)
    ranks[order] = np.arange(len(order))
    return ranks


def _hilbert_distance(points: Floats) -> Longs:
    """How far along a Hilbert curve over their bounding square each point lies."""
    last = (1 << _CURVE_BITS) - 1
    offsets = points - points.min(axis=0)
    y, x = (offsets * (last / max(offsets.max(), 1e-9))).astype(np.int64).T
    distance = np.zeros(len(points), np.int64)
    for bit in reversed(range(_CURVE_BITS)):
        right = (x >> bit) & 1
        upper = (y >> bit) & 1
        distance = 4 * distance + ((3 * right) ^ upper)
        mirror = last * (right & (1 - upper))
        # In the lower quadrants the curve is transposed, and in the lower right it is mirrored too.
        x, y = np.where(upper, x, y ^ mirror), np.where(upper, y, x ^ mirror)
    return distance
