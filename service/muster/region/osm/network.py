"""From OpenStreetMap ways to links between junctions."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from muster.base.arrays import Flags, Floats, Indices, Longs, joined_ranges
from muster.base.errors import InputError
from muster.network.roads import ACCESS, DRIVE, GATE, Roads
from muster.region.ordering import along_curve
from muster.region.osm.barriers import Barrier, Passage, part_at_barriers
from muster.region.osm.extract import UNITS_PER_DEGREE, Extract
from muster.region.osm.turns import banned_runs
from muster.region.report import InputReport, counted, tally

# Walls and rivers are kept out to about a kilometre beyond the roads.
_OBSTACLE_MARGIN_DEGREES = 0.01


class _OsmLinks(NamedTuple):
    roads: Roads
    node_ids: Longs  # OpenStreetMap's id for each node
    way: Longs  # for each link, its position in `Extract.ways`
    barriers: dict[int, Barrier]  # by node


class _WayNodes(NamedTuple):
    """Each way's nodes in turn."""

    ids: Longs
    points: Floats
    way: Longs
    joined: Flags  # whether each but the last is joined to the next
    at_cut: Flags  # whether its way goes on to a node that the file lacks


def build_roads(extract: Extract, report: InputReport) -> Roads:
    """Uses up `extract.way_nodes`. Each step frees the arrays of the one before, to keep the peak low."""
    roads, node_ids, way, barriers = _cut_into_links(extract, report)
    way_ids = np.asarray(extract.ways.ids)[way]
    turns, paths = banned_runs(roads, extract.restrictions, node_ids, way_ids, report)
    roads = replace(roads, banned_turns=turns, banned_paths=paths, obstacles=_obstacles(extract, roads))
    signed = np.asarray(extract.ways.for_emergencies)[way] > 0
    roads = part_at_barriers(roads, barriers, way_ids, signed)
    _report_assumptions(extract, roads, barriers, report)
    return along_curve(roads)


def _cut_into_links(extract: Extract, report: InputReport) -> _OsmLinks:
    """Cut each way at its junctions and barriers, and where it leaves the extract."""
    ways = extract.ways
    node_ids, points, way_of, joined, at_cut = _located_nodes(extract, report)
    del extract.way_nodes[:]
    if not joined.any():
        raise InputError(
            "the extract has no roads. Check its area, and that it holds their nodes.", report.file
        )

    distinct, node_of, uses = np.unique(node_ids, return_inverse=True, return_counts=True)
    barrier_ids = [key for key, barrier in extract.barriers.items() if not barrier.is_no_hindrance]
    has_barrier = np.isin(distinct, np.array(barrier_ids, np.int64))
    has_next = np.append(joined, False)
    has_previous = np.insert(joined, 0, False)
    cut = ((uses > 1) | has_barrier)[node_of] | ~has_next | ~has_previous
    first = np.flatnonzero(cut & has_next)
    last = np.flatnonzero(cut & has_previous)
    way = way_of[first]
    sizes = last - first + 1
    is_dead_end = (uses == 1)[node_of] & (has_next != has_previous)
    roads = Roads(
        link_ids=_link_ids(np.asarray(ways.ids)[way], node_ids[first], node_ids[last]),
        from_node=node_of[first].astype(np.int32),
        to_node=node_of[last].astype(np.int32),
        shape_start=np.concatenate(([0], np.cumsum(sizes))),
        shape=points[joined_ranges(first, sizes)],
        flags=np.asarray(ways.flags)[way],
        name_index=np.asarray(ways.name_index)[way],
        names=tuple(extract.names),
        class_index=np.asarray(ways.class_index)[way],
        classes=tuple(extract.classes),
        speed_limit_kph=np.asarray(ways.limit_kph)[way],
        width_meters=np.asarray(ways.width_meters)[way],
        banned_turns=np.empty((0, 3), np.int32),
        rule_index=np.asarray(ways.rule_index)[way],
        rules=tuple(extract.link_rules),
        cut_nodes=_nodes(node_of, at_cut | (is_dead_end & _beyond_bounds(extract, points))),
    )
    barriers = {node: extract.barriers[int(distinct[node])] for node in np.flatnonzero(has_barrier).tolist()}
    return _OsmLinks(roads, distinct, way, barriers)


def _located_nodes(extract: Extract, report: InputReport) -> _WayNodes:
    rows = np.asarray(extract.way_nodes).reshape(-1, 3)
    way_of = np.repeat(np.arange(len(extract.ways.ids)), np.asarray(extract.ways.sizes))
    is_new_node = np.ones(len(rows), np.bool_)
    is_new_node[1:] = (rows[1:, 0] != rows[:-1, 0]) | (way_of[1:] != way_of[:-1])
    rows = rows[is_new_node]
    way_of = way_of[is_new_node]
    points = rows[:, 1:] / UNITS_PER_DEGREE
    located = (np.abs(points) <= (90, 180)).all(axis=1)
    if cut := len(np.unique(way_of[~located])):
        report.assumptions.append(
            f"{counted(cut, 'way')} cut by the extract's edge: the parts inside are kept."
        )
    same_way = way_of[1:] == way_of[:-1]
    joined = same_way & located[1:] & located[:-1]
    at_cut = np.zeros(len(rows), np.bool_)
    at_cut[:-1] = same_way & ~located[1:]
    at_cut[1:] |= same_way & ~located[:-1]
    return _WayNodes(rows[:, 0].copy(), points, way_of, joined, at_cut & located)


def _nodes(node_of: Longs, chosen: Flags) -> Indices:
    return np.unique(node_of[chosen]).astype(np.int32)


def _beyond_bounds(extract: Extract, points: Floats) -> Flags:
    """Some extracts keep each way whole, so a road that was cut ends somewhere past their bounds."""
    if extract.declared_bounds is None:
        return np.zeros(len(points), np.bool_)
    south, west, north, east = extract.declared_bounds
    return np.asarray(((points < (south, west)) | (points > (north, east))).any(axis=1))


def _obstacles(extract: Extract, roads: Roads) -> Floats:
    pieces = np.asarray(extract.obstacles).reshape(-1, 5).astype(np.float64)
    pieces[:, :4] /= UNITS_PER_DEGREE
    ends = pieces[:, :4].reshape(-1, 2, 2)
    south, west, north, east = roads.bounds
    located = (np.abs(ends) <= (90, 180)).all(axis=(1, 2))
    near = (ends.max(axis=1) >= np.array([south, west]) - _OBSTACLE_MARGIN_DEGREES) & (
        ends.min(axis=1) <= np.array([north, east]) + _OBSTACLE_MARGIN_DEGREES
    )
    return np.unique(pieces[located & near.all(axis=1)], axis=0)


def _link_ids(ways: Longs, tails: Longs, heads: Longs) -> NDArray[np.bytes_]:
    """An id names a way and two of its nodes, so it never comes to mean another stretch of road."""
    ids = [b"w%dn%dn%d" % key for key in zip(ways.data, tails.data, heads.data, strict=True)]
    order = np.lexsort((heads, tails, ways))
    repeated = (np.diff(ways[order]) == 0) & (np.diff(tails[order]) == 0) & (np.diff(heads[order]) == 0)
    for place in np.flatnonzero(repeated):
        ids[order[place + 1]] = ids[order[place]] + b"x"
    return np.array(ids, np.bytes_)


def _report_assumptions(
    extract: Extract, roads: Roads, barriers: dict[int, Barrier], report: InputReport
) -> None:
    driven = (roads.flags & DRIVE > 0) & (roads.length_meters > 0)
    if unposted := int(np.isnan(roads.speed_limit_kph[driven]).sum()):
        unusable = ""
        if extract.unusable_limits:
            unusable = f" Not understood as a limit: {tally(extract.unusable_limits)}."
        report.assumptions.append(
            f"{unposted:,} of {counted(driven.sum(), 'drivable link')} have no usable maxspeed, "
            f"and take the speeds of their class.{unusable}"
        )
    if private_km := roads.length_meters[roads.flags & ACCESS > 0].sum() / 1000:
        report.assumptions.append(
            f"{private_km:,.1f} km of private roads, drives and pedestrian streets serve only to start or end a run."
        )
    if gates := int(np.count_nonzero(roads.flags & GATE)):
        report.assumptions.append(f"Engines lose the profile's gate_seconds at {counted(gates, 'gate')}.")
    if shut := sum(barrier.passage is Passage.SHUT for barrier in barriers.values()):
        report.assumptions.append(f"Engines cannot pass {counted(shut, 'barrier')}.")
    if ruled := int(np.count_nonzero(roads.rule_index)):
        report.assumptions.append(
            f"Limits on height, width, weight or hours apply to {counted(ruled, 'link')}. "
            "Check the sizes of your apparatus in the profile."
        )
    if extract.unused_ways:
        report.assumptions.append(
            f"{counted(extract.unused_ways.total(), 'way')} left out, as closed or not a road: "
            f"{tally(extract.unused_ways)}."
        )
