"""The roads, cut into stretches so that every site and every end of a closure is a junction."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from muster.arrays import Flags, Floats, Indices, Longs
from muster.network.restrictions import Restriction
from muster.network.roads import Roads
from muster.network.snapping import Places

NOWHERE = -1

# A blockage at one spot closes this much road to either side.
_SPOT_METERS = 0.5
# A place along a link is a whole number: the link times _STEPS, plus steps along it.
_STEPS = 2**24
_LAST = _STEPS - 1


class Streets:
    """`roads` has a link for each stretch, with its parent's id. A closed stretch has no flags."""

    def __init__(self, roads: Roads, closures: Sequence[Restriction], stops: Sequence[Places]) -> None:
        first, last = _closed_ranges(roads, closures)
        ends = np.arange(roads.link_count) * _STEPS
        stopping = [_mark(places.link, places.fraction)[places.link >= 0] for places in stops]
        marks = np.unique(np.concatenate((ends, ends + _LAST, first, last, *stopping)))
        link, step = np.divmod(marks, _STEPS)
        node = np.where(step == 0, roads.from_node[link], roads.to_node[link])
        between = (step > 0) & (step < _LAST)
        node[between] = roads.node_count + np.arange(between.sum())
        begins = np.flatnonzero(step < _LAST)

        self._start, self._end = marks[begins], marks[begins + 1]
        self.parent: Longs = link[begins]
        self.share: Floats = (self._end - self._start) / _LAST  # of its parent's length
        begun, ended = (np.searchsorted(np.sort(edge), self._start, "right") for edge in (first, last))
        self.closed: Flags = begun > ended
        shape_start, shape = _shapes(roads, self.parent, step[begins] / _LAST, step[begins + 1] / _LAST)
        self.roads = replace(
            roads,
            from_node=node[begins],
            to_node=node[begins + 1],
            shape_start=shape_start,
            shape=shape,
            flags=roads.flags[self.parent] * ~self.closed,
            banned_turns=self._turns(roads),
            **{
                column: getattr(roads, column)[self.parent]
                for column in ("link_ids", "name_index", "class_index", "speed_limit_kph", "width_meters")
            },
        )
        self.node_points: Floats = np.zeros((self.roads.node_count, 2))
        self.node_points[self.roads.from_node] = shape[shape_start[:-1]]
        self.node_points[self.roads.to_node] = shape[shape_start[1:] - 1]

    def stretches(self, places: Places) -> Longs:
        marks = _mark(np.maximum(places.link, 0), places.fraction)
        return np.searchsorted(self._start, marks, "right") - 1

    def nodes(self, places: Places) -> Indices:
        """The nearer end of each place's stretch. NOWHERE if it is closed, or there is no road."""
        stretch, marks = self.stretches(places), _mark(places.link, places.fraction)
        nearer_start = marks - self._start[stretch] <= self._end[stretch] - marks
        node = np.where(nearer_start, self.roads.from_node[stretch], self.roads.to_node[stretch])
        return np.where((places.link < 0) | self.closed[stretch], NOWHERE, node).astype(np.int32)

    def _turns(self, roads: Roads) -> Indices:
        turns = roads.banned_turns.copy()
        for column in (0, 2):
            link = turns[:, column].astype(np.int64)
            at_start = roads.from_node[link] == turns[:, 1]
            turns[:, column] = np.searchsorted(self._start, link * _STEPS + ~at_start * _LAST, "right") - 1
        return turns


def _mark(link: Indices, fraction: Floats) -> Longs:
    return link.astype(np.int64) * _STEPS + np.round(np.clip(fraction, 0, 1) * _LAST).astype(np.int64)


def _closed_ranges(roads: Roads, closures: Sequence[Restriction]) -> tuple[Longs, Longs]:
    first, last = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
    for closure in closures:
        margin = _SPOT_METERS / np.maximum(roads.length_meters[closure.links], _SPOT_METERS)
        first.append(_mark(closure.links, closure.start - margin))
        last.append(_mark(closure.links, closure.end + margin))
    return np.concatenate(first), np.concatenate(last)


def _shapes(roads: Roads, link: Longs, start: Floats, end: Floats) -> tuple[Longs, Floats]:
    """Each stretch's two ends, and the points of its link between them."""
    offset, first, last = roads.offset_meters, roads.shape_start[link], roads.shape_start[link + 1] - 1

    def at(fraction: Floats) -> tuple[Longs, Floats]:
        meters = offset[first] + fraction * roads.length_meters[link]
        before = np.clip(np.searchsorted(offset, meters, "right") - 1, first, last - 1)
        share = (meters - offset[before]) / np.maximum(offset[before + 1] - offset[before], 1e-9)
        return before, roads.shape[before] + share[:, None] * (roads.shape[before + 1] - roads.shape[before])

    (opening, start_points), (closing, end_points) = at(start), at(end)
    counts = closing - opening + 2
    shape_start = np.append(0, np.cumsum(counts))
    shape = roads.shape[np.arange(shape_start[-1]) + np.repeat(opening - shape_start[:-1], counts)]
    shape[shape_start[:-1]], shape[shape_start[1:] - 1] = start_points, end_points
    return shape_start, shape
