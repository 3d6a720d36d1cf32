"""Neighbourhoods that follow the streets, and the people in them."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from muster.arrays import Flags, Floats, Indices, Longs
from muster.errors import StateError
from muster.network.geometry import Plane
from muster.network.network import RoadNetwork
from muster.network.roads import WALK, Roads
from muster.network.router import Router
from muster.network.snapping import Places


class Spans(NamedTuple):
    """The stretches of walkable road from one stop to the next, in order along each link."""

    link: Longs
    start: Floats  # fractions of the link
    end: Floats
    start_stop: Longs
    end_stop: Longs
    meters: Floats

    def on(self, link: int) -> slice:
        return slice(*np.searchsorted(self.link, (link, link + 1)).tolist())

    def open_by(self, router: Router) -> Flags:
        is_open, surface = np.ones(len(self.link), np.bool_), router.surface
        for link, start, end in zip(surface.closed_link, surface.closed_from, surface.closed_to, strict=True):
            rows = self.on(link)
            is_open[rows] &= (self.end[rows] < start) | (self.start[rows] > end)
        return is_open


@dataclass(frozen=True, eq=False)
class Cells:
    """A stop is a walkable junction, or a place on a road where people live. Each square of a grid has
    a seed, the stop nearest its centre. A cell is all that lies a shorter walk from its seed than from
    any other, so it never leaps a river or a railway.

    Closures play no part, so a cell keeps its id through a disaster.
    """

    plane: Plane
    ids: tuple[str, ...]  # "c12-7" for column 12 and row 7, north-east of a whole degree of each coordinate
    seeds: Longs  # by cell, a stop
    spans: Spans
    stops: Places
    stop_points: Floats  # rows of (latitude, longitude)
    stop_cell: Longs
    stop_residents: Floats
    seed_meters: Floats  # by stop
    far_points: Floats  # where people live with no walkable road in reach
    far_residents: Floats

    @classmethod
    def draw(cls, network: RoadNetwork, points: Floats, residents: Floats, size_meters: float) -> Self:
        roads, order = network.roads, np.lexsort((residents, *points.T))
        order = order[residents[order] > 0]
        points, residents = points[order], residents[order]
        homes = network.snap_walkers(points)
        near = homes.link >= 0
        stops, spans, home_stop = _lay_stops(roads, homes.take(np.flatnonzero(near)))
        count, plane = len(stops.link), Plane(*np.floor(roads.bounds[:2]).tolist())
        stop_points = np.array(list(map(network.point, stops.link.tolist(), stops.fraction.tolist())))

        graph = undirected(spans.start_stop, spans.end_stop, spans.meters, count)
        seeds, ids = _seeds(plane.to_meters(stop_points) / size_meters, connected_components(graph)[1])
        seed_meters, _, seed = dijkstra(graph, indices=seeds, min_only=True, return_predecessors=True)
        cell_of_seed = np.zeros(count, np.int64)
        cell_of_seed[seeds] = np.arange(len(seeds))
        return cls(
            plane=plane,
            ids=ids,
            seeds=seeds,
            spans=spans,
            stops=stops,
            stop_points=stop_points,
            stop_cell=cell_of_seed[seed],
            stop_residents=np.bincount(home_stop, residents[near], count).astype(np.float64),
            seed_meters=seed_meters,
            far_points=points[~near],
            far_residents=residents[~near],
        )

    def stops_beside(self, place: Places) -> tuple[int, int]:
        """The stops on either side of a place on a walkable road, the nearer first."""
        spans, fraction = self.spans, place.fraction[0]
        rows = spans.on(int(place.link[0]))
        row = rows.start + int(np.searchsorted(spans.end[rows], fraction))
        start, end = int(spans.start_stop[row]), int(spans.end_stop[row])
        return (start, end) if fraction - spans.start[row] <= spans.end[row] - fraction else (end, start)


def undirected(one: Longs, other: Longs, meters: Floats, size: int) -> "csr_array[np.float64]":
    """A graph with the shortest of any parallel edges. No edge has length 0, which would read as none."""
    tail, head = np.concatenate((one, other)), np.concatenate((other, one))
    lengths = np.maximum(np.concatenate((meters, meters)), 1e-3)
    order = np.argsort(lengths, kind="stable")
    kept = order[np.unique(tail[order] * size + head[order], return_index=True)[1]]
    kept = kept[tail[kept] != head[kept]]
    return csr_array(
        (lengths[kept], (tail[kept].astype(np.int32), head[kept].astype(np.int32))), (size, size)
    )


def _lay_stops(roads: Roads, homes: Places) -> tuple[Places, Spans, Longs]:
    """The stops, the spans between them, and the stop of each home."""
    links = np.flatnonzero(roads.flags & WALK)
    if not len(links):
        raise StateError("The region has no roads that people may walk on.")
    ends = (np.column_stack((links, np.full(len(links), end))) for end in (0.0, 1.0))
    listed = np.concatenate((np.column_stack((homes.link, homes.fraction)), *ends))
    marks, mark = np.unique(listed, axis=0, return_inverse=True)
    link, fraction = marks[:, 0].astype(np.int64), marks[:, 1]
    junction = np.where(fraction == 0, roads.from_node[link], roads.to_node[link])
    name = np.where((fraction == 0) | (fraction == 1), junction, roads.node_count + np.arange(len(link)))
    _, first, stop = np.unique(name, return_index=True, return_inverse=True)
    zeros = np.zeros(len(first))
    stops = Places(link[first].astype(np.int32), fraction[first], zeros.astype(np.int32), zeros, zeros)
    row = np.flatnonzero(fraction < 1)
    meters = (fraction[row + 1] - fraction[row]) * roads.length_meters[link[row]]
    spans = Spans(link[row], fraction[row], fraction[row + 1], stop[row], stop[row + 1], meters)
    return stops, spans, stop[mark[: len(homes.link)]]


def _seeds(position: Floats, component: Indices) -> tuple[Longs, tuple[str, ...]]:
    """One for each piece of the network in each square. Positions are in squares."""
    square = np.floor(position + 1e-9).astype(np.int64)
    order = np.argsort(np.hypot(*(position - square - 0.5).T), kind="stable")
    keys, first = np.unique(np.column_stack((square, component))[order], axis=0, return_index=True)
    ids, seen = [], dict[str, int]()
    for column, row, _ in keys.tolist():
        name = f"c{column}-{row}"
        seen[name] = seen.get(name, 0) + 1
        ids.append(name if seen[name] == 1 else f"{name}.{seen[name]}")
    return order[first], tuple(ids)
