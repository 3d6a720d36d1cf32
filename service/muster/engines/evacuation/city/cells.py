"""Neighbourhoods that follow the streets, and the people in them."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from muster.base.arrays import Flags, Floats, Indices, Longs, shortest_of_parallel
from muster.base.errors import StateError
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
        """The rows of one link's spans."""
        return slice(*np.searchsorted(self.link, (link, link + 1)).tolist())

    def open_by(self, router: Router) -> Flags:
        """By span, whether the router's closures leave all of it open."""
        is_open = np.ones(len(self.link), np.bool_)
        surface = router.surface
        for link, start, end in zip(surface.closed_link, surface.closed_from, surface.closed_to, strict=True):
            rows = self.on(link)
            is_open[rows] &= (self.end[rows] < start) | (self.start[rows] > end)
        return is_open


@dataclass(frozen=True, eq=False)
class CityCells:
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
    stop_parent: Longs  # the next stop on the shortest way to its seed. A seed is its own
    farthest_points: Floats  # by stop, the home farthest from the road; or the stop, if it has none
    farthest_meters: Floats  # by stop, the straight line from there
    far_points: Floats  # where people live with no walkable road in reach
    far_residents: Floats

    @classmethod
    def draw(cls, network: RoadNetwork, *, points: Floats, residents: Floats, size_meters: float) -> Self:
        """Divide a city into cells.

        Args:
            network: Its streets.
            points: Rows of (latitude, longitude) at which people live.
            residents: By point.
            size_meters: The width of the grid's squares.
        """
        roads = network.roads
        order = np.lexsort((residents, *points.T))
        order = order[residents[order] > 0]
        points = points[order]
        residents = residents[order]
        snapped = network.snap_walkers(points)
        near = snapped.link >= 0
        stops, spans, point_stop = _lay_stops(roads, snapped.take(np.flatnonzero(near)))
        count = len(stops.link)
        plane = Plane(*np.floor(roads.bounds[:2]).tolist())
        stop_points = np.array(list(map(network.point, stops.link.tolist(), stops.fraction.tolist())))

        graph = undirected(spans.start_stop, spans.end_stop, spans.meters, count)
        _, component = connected_components(graph)
        seeds, ids = _seeds(plane.to_meters(stop_points) / size_meters, component)
        seed_meters, parent, seed = dijkstra(graph, indices=seeds, min_only=True, return_predecessors=True)
        cell_of_seed = np.zeros(count, np.int64)
        cell_of_seed[seeds] = np.arange(len(seeds))
        by_distance = np.argsort(-snapped.snap_meters[near], kind="stable")
        peopled, first = np.unique(point_stop[by_distance], return_index=True)
        farthest_points = stop_points.copy()
        farthest_points[peopled] = points[near][by_distance[first]]
        farthest_meters = np.zeros(count)
        farthest_meters[peopled] = snapped.snap_meters[near][by_distance[first]]
        return cls(
            plane=plane,
            ids=ids,
            seeds=seeds,
            spans=spans,
            stops=stops,
            stop_points=stop_points,
            stop_cell=cell_of_seed[seed],
            stop_residents=np.bincount(point_stop, residents[near], count).astype(np.float64),
            seed_meters=seed_meters,
            stop_parent=np.where(parent < 0, np.arange(count), parent).astype(np.int64),
            farthest_points=farthest_points,
            farthest_meters=farthest_meters,
            far_points=points[~near],
            far_residents=residents[~near],
        )

    @cached_property
    def stop_order(self) -> Longs:
        """The stops, cell by cell and outwards from the seed."""
        return np.lexsort((self.seed_meters, self.stop_cell))

    @cached_property
    def stop_ids(self) -> list[str]:
        """By stop, the id of a piece that begins there: "c12-7" at the seed, then "c12-7/1", "c12-7/2"."""
        place = np.argsort(self.stop_order)
        rank = place - place[self.seeds][self.stop_cell]
        return [
            f"{self.ids[cell]}/{number}" if number else self.ids[cell]
            for cell, number in zip(self.stop_cell.tolist(), rank.tolist(), strict=True)
        ]

    @cached_property
    def stop_numbers(self) -> dict[str, int]:
        return {piece_id: stop for stop, piece_id in enumerate(self.stop_ids)}

    def stops_beside(self, place: Places) -> tuple[int, int]:
        """The stops on either side of a place on a walkable road, the nearer first."""
        spans = self.spans
        fraction = place.fraction[0]
        rows = spans.on(int(place.link[0]))
        row = rows.start + int(np.searchsorted(spans.end[rows], fraction))
        start = int(spans.start_stop[row])
        end = int(spans.end_stop[row])
        if fraction - spans.start[row] <= spans.end[row] - fraction:
            return start, end
        return end, start


def undirected(one: Longs, other: Longs, meters: Floats, size: int) -> "csr_array[np.float64]":
    """A graph with the shortest of any parallel edges. No edge has length 0, which would read as none.

    Args:
        one: By edge, the node at one end.
        other: By edge, the node at the other.
        meters: By edge.
        size: The number of nodes.
    """
    tail = np.concatenate((one, other))
    head = np.concatenate((other, one))
    lengths = np.maximum(np.concatenate((meters, meters)), 1e-3)
    kept = shortest_of_parallel(tail, head, lengths)
    kept = kept[tail[kept] != head[kept]]
    return csr_array(
        (lengths[kept], (tail[kept].astype(np.int32), head[kept].astype(np.int32))), (size, size)
    )


def _lay_stops(roads: Roads, dwellings: Places) -> tuple[Places, Spans, Longs]:
    """The stops, the spans between them, and the stop of each dwelling."""
    links = np.flatnonzero(roads.flags & WALK)
    if not len(links):
        raise StateError("The region has no roads that people may walk on.")
    ends = (np.column_stack((links, np.full(len(links), end))) for end in (0.0, 1.0))
    listed = np.concatenate((np.column_stack((dwellings.link, dwellings.fraction)), *ends))
    positions, position = np.unique(listed, axis=0, return_inverse=True)
    link = positions[:, 0].astype(np.int64)
    fraction = positions[:, 1]
    junction = np.where(fraction == 0, roads.from_node[link], roads.to_node[link])
    # The links that meet at a junction share its stop. Any other position is a stop of its own.
    stop_key = np.where((fraction == 0) | (fraction == 1), junction, roads.node_count + np.arange(len(link)))
    _, first, stop = np.unique(stop_key, return_index=True, return_inverse=True)
    zeros = np.zeros(len(first))
    stops = Places(link[first].astype(np.int32), fraction[first], zeros.astype(np.int32), zeros, zeros)
    row = np.flatnonzero(fraction < 1)
    meters = (fraction[row + 1] - fraction[row]) * roads.length_meters[link[row]]
    spans = Spans(
        link=link[row],
        start=fraction[row],
        end=fraction[row + 1],
        start_stop=stop[row],
        end_stop=stop[row + 1],
        meters=meters,
    )
    return stops, spans, stop[position[: len(dwellings.link)]]


def _seeds(position: Floats, component: Indices) -> tuple[Longs, tuple[str, ...]]:
    """One for each piece of the network in each square. Positions are in squares."""
    square = np.floor(position + 1e-9).astype(np.int64)
    order = np.argsort(np.hypot(*(position - square - 0.5).T), kind="stable")
    keys, first = np.unique(np.column_stack((square, component))[order], axis=0, return_index=True)
    ids = []
    seen = dict[str, int]()
    for column, row, _ in keys.tolist():
        name = f"c{column}-{row}"
        seen[name] = seen.get(name, 0) + 1
        ids.append(name if seen[name] == 1 else f"{name}.{seen[name]}")
    return order[first], tuple(ids)
