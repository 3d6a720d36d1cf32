"""The open ways from some origins to some shelters, and when a hazard reaches each part of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from muster.base.arrays import Floats, Indices, Longs
from muster.network.forecast import Forecast, Pieces
from muster.network.graph import build_graph
from muster.network.interval import ZERO
from muster.network.restrictions import Restriction
from muster.network.roads import WALK, Roads
from muster.network.route import Route
from muster.network.snapping import OFF_NETWORK, Places
from muster.network.streets import NOWHERE, Streets
from muster.network.ways_in import WayIn


class _Legs(NamedTuple):
    """By place, the straight walk between it and the open roads."""

    node: Indices  # NOWHERE with no road in reach
    point: Floats
    road_point: Floats
    meters: Floats


class Walkways:
    """Edges are the stretches of `streets`, then a leg from each origin, then a leg to each shelter.

    Edge e has the arc 2e along its shape, and the arc 2e + 1 against it. Legs are walked along their shape.

    Attributes:
        meters: By edge.
        pieces: Where the hazard reaches the edges. A piece's ends are in metres along its edge.
        latest_seconds: By arc, the latest time at which one can enter it and keep ahead all the way.
        graph: The arcs of the open stretches, for searching.
        graph_arc: By arc of `graph`, its number here.
    """

    def __init__(
        self,
        roads: Roads,
        closures: Sequence[Restriction],
        forecast: Forecast,
        *,
        origins: Places,
        shelters: Places,
        origin_points: Floats | None = None,
        shelter_points: Floats | None = None,
    ) -> None:
        """Cut the roads at every origin, shelter and closure. `SafeWalks` describes the arguments."""
        self.forecast = forecast
        self.streets = Streets(roads, closures, [origins, shelters])
        cut = self.streets.roads
        self.origins = _legs(self.streets, origins, origin_points)
        self.shelters = _legs(self.streets, shelters, shelter_points)
        self.origin_arc = 2 * (cut.link_count + np.arange(len(origins.link)))
        self.shelter_arc = 2 * (cut.link_count + len(origins.link) + np.arange(len(shelters.link)))
        self.meters = np.concatenate((cut.length_meters, self.origins.meters, self.shelters.meters))
        self._leg_starts = np.concatenate((self.origins.point, self.shelters.road_point))
        self._leg_ends = np.concatenate((self.origins.road_point, self.shelters.point))
        self.pieces = self._pieces()

        edge, start, end, seconds = self.pieces
        speed = forecast.meters_per_second
        self.latest_seconds = np.full(2 * len(self.meters), np.inf)
        np.minimum.at(self.latest_seconds, 2 * edge, seconds - end / speed)
        np.minimum.at(self.latest_seconds, 2 * edge + 1, seconds - (self.meters[edge] - start) / speed)

        walkable = np.flatnonzero(cut.flags & WALK)
        tail = np.append(cut.from_node[walkable], cut.to_node[walkable])
        head = np.append(cut.to_node[walkable], cut.from_node[walkable])
        self.graph, order = build_graph(tail, head, cut.node_count)
        self.graph_arc: Longs = np.append(2 * walkable, 2 * walkable + 1)[order]

    def points_on(self, arcs: Longs, meters: Floats) -> Floats:
        """The (latitude, longitude) that lies so many metres into each arc."""
        cut = self.streets.roads
        edge = arcs // 2
        along = np.where(arcs % 2 == 1, self.meters[edge] - meters, meters)
        points = np.empty((len(arcs), 2))
        on_road = edge < cut.link_count
        points[on_road] = points_along(cut, edge[on_road], along[on_road])
        leg = edge[~on_road] - cut.link_count
        share = along[~on_road] / np.maximum(self.meters[edge[~on_road]], 1e-9)
        points[~on_road] = self._leg_starts[leg] + share[:, None] * (self._leg_ends - self._leg_starts)[leg]
        return points

    def route(self, origin: int, arcs: Longs) -> Route:
        """The part of an origin's walk that is on the roads."""
        cut = self.streets.roads
        arcs = arcs[arcs < 2 * cut.link_count]
        points = [self.origins.road_point[origin : origin + 1]]
        links = list[int]()
        spans = list[list[float]]()
        names = list[str]()
        for arc in arcs.tolist():
            stretch, backward = divmod(arc, 2)
            step = -1 if backward else 1
            points.append(cut.points(stretch)[::step][1:])
            enters, leaves = self.streets.fractions[stretch, ::step].tolist()
            if links and links[-1] == self.streets.parent[stretch] and spans[-1][1] == enters:
                spans[-1][1] = leaves
            else:
                links.append(int(self.streets.parent[stretch]))
                spans.append([enters, leaves])
            if cut.name(stretch) and names[-1:] != [cut.name(stretch)]:
                names.append(cut.name(stretch))
        return Route(
            points=np.concatenate(points),
            links=np.array(links, np.int32),
            spans=np.array(spans).reshape(-1, 2),
            street_names=names,
            length_meters=float(self.meters[arcs // 2].sum()),
            closed_meters=None,
            way_in=WayIn(links[-1], spans[-1][1], 0.0, ZERO) if links else WayIn(OFF_NETWORK, 0.0, 0.0, ZERO),
        )

    def _pieces(self) -> Pieces:
        cut = self.streets.roads
        # A segment is known by its first shape point.
        segment = np.delete(np.arange(len(cut.shape)), cut.shape_start[1:] - 1)
        stretch = np.searchsorted(cut.shape_start, segment, "right") - 1
        legs = np.arange(cut.link_count, len(self.meters))
        edge = np.append(stretch, legs)
        begins = cut.offset_meters[segment] - cut.offset_meters[cut.shape_start[stretch]]
        begins = np.pad(begins, (0, len(legs)))
        meters = np.append(np.diff(cut.offset_meters)[segment], self.meters[legs])
        line, start, end, seconds = self.forecast.along(
            np.concatenate((cut.shape[segment], self._leg_starts)),
            np.concatenate((cut.shape[segment + 1], self._leg_ends)),
        )
        return Pieces(
            line=edge[line],
            start=begins[line] + start * meters[line],
            end=begins[line] + end * meters[line],
            seconds=seconds,
        )


def points_along(roads: Roads, links: Longs, meters: Floats) -> Floats:
    """The (latitude, longitude) that lies so many metres along each link."""
    offset = roads.offset_meters
    first = roads.shape_start[links]
    wanted = offset[first] + meters
    before = np.clip(np.searchsorted(offset, wanted, "right") - 1, first, roads.shape_start[links + 1] - 2)
    share = (wanted - offset[before]) / np.maximum(offset[before + 1] - offset[before], 1e-9)
    points: Floats = roads.shape[before] + share[:, None] * (roads.shape[before + 1] - roads.shape[before])
    return points


def _legs(streets: Streets, places: Places, points: Floats | None) -> _Legs:
    """A place on a closed stretch is joined by the closure's nearer end, so no walk crosses a fallen bridge."""
    roads = streets.roads
    on_road = places.link >= 0
    stretch = streets.stretches(places)
    # A run is a whole closure on one link, or else a single open stretch.
    goes_on = streets.closed[1:] & streets.closed[:-1] & (streets.parent[1:] == streets.parent[:-1])
    run_starts = np.flatnonzero(np.append(True, ~goes_on))
    run = np.searchsorted(run_starts, stretch, "right") - 1
    first = run_starts[run]
    last = np.append(run_starts[1:], roads.link_count)[run] - 1
    to_start = np.abs(places.fraction - streets.fractions[first, 0])
    to_end = np.abs(streets.fractions[last, 1] - places.fraction)
    node = np.where(to_start <= to_end, roads.from_node[first], roads.to_node[last])
    link_meters = roads.length_meters[stretch] / streets.share[stretch]
    meters = np.minimum(to_start, to_end) * link_meters * streets.closed[stretch]
    road_point = streets.node_points[node]
    if points is None:
        along = (places.fraction - streets.fractions[stretch, 0]) * link_meters
        points = points_along(roads, stretch, along)
    else:
        meters = meters + places.snap_meters
    return _Legs(
        node=np.where(on_road, node, NOWHERE).astype(np.int32),
        point=points,
        road_point=np.where(on_road[:, None], road_point, points),
        meters=np.where(on_road, meters, 0.0),
    )
