"""The roads, cut into stretches so that every site and every end of a closure is a junction."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from muster.base.arrays import Flags, Floats, Indices, Longs, joined_ranges
from muster.network.restrictions import Restriction
from muster.network.roads import BACKWARD, FORWARD, Roads
from muster.network.snapping import Places

NOWHERE = -1

# A blockage at one spot closes this much road to either side.
_SPOT_METERS = 0.5
# A position along a link is a whole number: the link times _STEPS, plus steps along it.
_STEPS = 2**24
_LAST_STEP = _STEPS - 1


class Streets:
    """`roads` has a link for each stretch, with its parent's id. One closed both ways has no flags."""

    def __init__(self, roads: Roads, closures: Sequence[Restriction], stops: Sequence[Places]) -> None:
        """Cut the roads.

        Args:
            roads: The region's roads.
            closures: The restrictions that close them.
            stops: Further places that must become junctions.
        """
        closure_starts, closure_ends = _closed_ranges(roads, closures)
        sides = np.concatenate([np.empty(0, np.uint8), *(closure.sides for closure in closures)])
        link_starts = np.arange(roads.link_count) * _STEPS
        link_ends = link_starts + _LAST_STEP
        stop_positions = [_position(places.link, places.fraction)[places.link >= 0] for places in stops]
        positions = np.unique(
            np.concatenate((link_starts, link_ends, closure_starts, closure_ends, *stop_positions))
        )
        link, step = np.divmod(positions, _STEPS)
        node = np.where(step == 0, roads.from_node[link], roads.to_node[link])
        between = (step > 0) & (step < _LAST_STEP)
        node[between] = roads.node_count + np.arange(between.sum())
        begins = np.flatnonzero(step < _LAST_STEP)

        self._start = positions[begins]
        self._end = positions[begins + 1]
        self.parent: Longs = link[begins]
        self.share: Floats = (self._end - self._start) / _LAST_STEP  # of its parent's length
        # Where each begins and ends on its parent.
        self.fractions: Floats = np.column_stack((step[begins], step[begins + 1])) / _LAST_STEP
        flags = roads.flags[self.parent]
        self.closed: Flags = np.ones(len(begins), np.bool_)
        for side, lanes in enumerate((BACKWARD, FORWARD)):
            on_side = sides >> side & 1 > 0
            closures_begun = np.searchsorted(np.sort(closure_starts[on_side]), self._start, "right")
            closures_ended = np.searchsorted(np.sort(closure_ends[on_side]), self._start, "right")
            flags[closures_begun > closures_ended] &= ~np.uint8(lanes)
            self.closed &= closures_begun > closures_ended
        shape_start, shape = stretch_shapes(roads, self.parent, *self.fractions.T)
        self.roads = replace(
            roads,
            from_node=node[begins],
            to_node=node[begins + 1],
            shape_start=shape_start,
            shape=shape,
            flags=flags * ~self.closed,
            banned_turns=self._turns(roads),
            link_ids=roads.link_ids[self.parent],
            name_index=roads.name_index[self.parent],
            class_index=roads.class_index[self.parent],
            speed_limit_kph=roads.speed_limit_kph[self.parent],
            width_meters=roads.width_meters[self.parent],
            rule_index=roads.rule_index[self.parent],
            banned_paths=roads.banned_paths[:0],
        )
        self.node_points: Floats = np.zeros((self.roads.node_count, 2))
        self.node_points[self.roads.from_node] = shape[shape_start[:-1]]
        self.node_points[self.roads.to_node] = shape[shape_start[1:] - 1]

    def stretches(self, places: Places) -> Longs:
        """The stretch on which each place lies."""
        positions = _position(np.maximum(places.link, 0), places.fraction)
        return np.searchsorted(self._start, positions, "right") - 1

    def nodes(self, places: Places) -> Indices:
        """The nearer end of each place's stretch. NOWHERE if it is closed, or there is no road."""
        stretch = self.stretches(places)
        positions = _position(places.link, places.fraction)
        nearer_start = positions - self._start[stretch] <= self._end[stretch] - positions
        node = np.where(nearer_start, self.roads.from_node[stretch], self.roads.to_node[stretch])
        return np.where((places.link < 0) | self.closed[stretch], NOWHERE, node).astype(np.int32)

    def _turns(self, roads: Roads) -> Indices:
        """The banned turns, from stretch to stretch instead of from link to link."""
        turns = roads.banned_turns.copy()
        for column in (0, 2):
            link = turns[:, column].astype(np.int64)
            at_start = roads.from_node[link] == turns[:, 1]
            junction = link * _STEPS + np.where(at_start, 0, _LAST_STEP)
            turns[:, column] = np.searchsorted(self._start, junction, "right") - 1
        return turns


def _position(link: Indices, fraction: Floats) -> Longs:
    return link.astype(np.int64) * _STEPS + np.round(np.clip(fraction, 0, 1) * _LAST_STEP).astype(np.int64)


def _closed_ranges(roads: Roads, closures: Sequence[Restriction]) -> tuple[Longs, Longs]:
    starts = [np.empty(0, np.int64)]
    ends = [np.empty(0, np.int64)]
    for closure in closures:
        margin = _SPOT_METERS / np.maximum(roads.length_meters[closure.links], _SPOT_METERS)
        starts.append(_position(closure.links, closure.start - margin))
        ends.append(_position(closure.links, closure.end + margin))
    return np.concatenate(starts), np.concatenate(ends)


def stretch_shapes(roads: Roads, link: Longs, start: Floats, end: Floats) -> tuple[Longs, Floats]:
    """Each stretch's two ends, and the points of its link between them."""
    offset = roads.offset_meters
    first = roads.shape_start[link]
    last = roads.shape_start[link + 1] - 1

    def point_at(fraction: Floats) -> tuple[Longs, Floats]:
        """The shape point before that fraction of each link, and the point at it."""
        meters = offset[first] + fraction * roads.length_meters[link]
        before = np.clip(np.searchsorted(offset, meters, "right") - 1, first, last - 1)
        share = (meters - offset[before]) / np.maximum(offset[before + 1] - offset[before], 1e-9)
        return before, roads.shape[before] + share[:, None] * (roads.shape[before + 1] - roads.shape[before])

    before_start, start_points = point_at(start)
    before_end, end_points = point_at(end)
    counts = before_end - before_start + 2
    shape_start = np.append(0, np.cumsum(counts))
    shape = roads.shape[joined_ranges(before_start, counts)]
    shape[shape_start[:-1]] = start_points
    shape[shape_start[1:] - 1] = end_points
    return shape_start, shape
