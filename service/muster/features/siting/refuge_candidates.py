"""Who is at risk, and the refuges that stand or could be built."""

from typing import NamedTuple

import numpy as np
import shapely

from muster.base.arrays import Floats, Indices
from muster.base.errors import InputError
from muster.base.numbers import bounded
from muster.features.siting.messages import counted
from muster.features.siting.situation import SitingSituation, inside, located
from muster.network.geometry import Plane
from muster.network.snapping import Places
from muster.network.streets import NOWHERE, Streets
from muster.region.model import Population
from muster_client.v1.siting_pb2 import SiteRefugesRequest

HIGH_GROUND_ID = "high-ground:"
SPACING_METERS = 300.0
MAX_NEW_REFUGES = 1_000
MAX_JUNCTIONS = 10_000
_LEAST_SPACING_METERS = 50.0


class Refuge(NamedTuple):
    id: str
    name: str
    point: tuple[float, float] | None
    node: int
    existing: bool
    capacity: float
    off_road_meters: float = 0.0


class RefugeCandidates:
    """Nodes are those of `streets`, and one more that stands for all the high ground.

    Attributes:
        homes: Rows of (latitude, longitude), with `people` and `home_node` for each.
        population: By node.
        high_nodes: Those on high ground.
        refuges: The existing ones and the candidates. High ground is the last, if there is any.
    """

    def __init__(self, situation: SitingSituation, request: SiteRefugesRequest) -> None:
        _check(request)
        region = situation.region
        network = situation.network()
        self.notes = list[str]()
        area = situation.area(request.area, "area") if request.HasField("area") else None
        self.high_ground = (
            situation.area(request.high_ground, "high_ground") if request.HasField("high_ground") else None
        )
        self.homes, self.people = _residents(region.population, area)

        site_places = network.snap_walkers(np.array([site.point for site in situation.sites]))
        high_points = network.snap_walkers(
            located(network, list(request.high_ground_points), "high_ground_points", walking=True)
        )
        self.closures = [
            restriction
            for restriction in situation.restrictions
            if restriction.closes and restriction.stops_walkers
        ]
        self.network = network
        self.streets = streets = Streets(region.roads, self.closures, [site_places, high_points])
        high_ground_node = streets.roads.node_count
        self.home_node = streets.nodes(network.snap_walkers(self.homes))
        # Shifted by one, to drop the homes that are NOWHERE.
        self.population = np.bincount(self.home_node + 1, self.people, high_ground_node + 2)[1:].astype(
            np.float64
        )

        self.high_nodes = self._high_nodes(streets.nodes(high_points), request)
        self.refuges = self._sites(situation, request, site_places)
        spacing = request.candidate_spacing_meters
        if spacing or sum(not refuge.existing for refuge in self.refuges) < request.new_refuge_count:
            self.refuges += self._junctions(
                situation, self.population, spacing or SPACING_METERS, request.junction_capacity
            )
        if len(self.high_nodes):
            self.refuges.append(
                Refuge(
                    id=HIGH_GROUND_ID,
                    name="High ground",
                    point=None,
                    node=high_ground_node,
                    existing=True,
                    capacity=np.inf,
                )
            )
        self._check_count(request.new_refuge_count)

    def _high_nodes(self, high_points: Indices, request: SiteRefugesRequest) -> Indices:
        nodes = high_points[high_points != NOWHERE]
        if self.high_ground is not None:
            nodes = np.append(nodes, np.flatnonzero(inside(self.high_ground, self.streets.node_points)))
            if not len(nodes):
                raise InputError(
                    "no junction lies in it. Widen it, or give high_ground_points.", "high_ground"
                )
        if request.towards_high_ground and not len(nodes):
            raise InputError("give high_ground, or high_ground_points on open roads.", "towards_high_ground")
        return np.unique(nodes).astype(np.int32)

    def _sites(
        self, situation: SitingSituation, request: SiteRefugesRequest, site_places: Places
    ) -> list[Refuge]:
        refuges = []
        unlimited = 0
        site_nodes = self.streets.nodes(site_places).tolist()
        for site, node, off_road in zip(
            situation.sites, site_nodes, site_places.snap_meters.tolist(), strict=True
        ):
            if not site.unusable and node != NOWHERE:
                known = request.use_assumed_capacities or not site.capacity_assumed
                existing = site.is_open and not request.ignore_existing
                refuges.append(
                    Refuge(
                        id=site.id,
                        name=site.name,
                        point=site.point,
                        node=node,
                        existing=existing,
                        capacity=site.free_places if known else np.inf,
                        off_road_meters=off_road,
                    )
                )
                unlimited += not known
        if unusable := len(situation.sites) - len(refuges):
            self.notes.append(
                f"Left out: {counted(unusable, 'site')} lost, reserved, unfit, in a hazard area or with no open road."
            )
        if unlimited:
            self.notes.append(
                f"With no known capacity, {counted(unlimited, 'site')} may take any number of people."
            )
        return refuges

    def _junctions(
        self, situation: SitingSituation, population: Floats, spacing: float, capacity: int
    ) -> list[Refuge]:
        """As further candidates, the safe junction with the most people in each square of `spacing` metres."""
        nodes = np.argsort(-population, kind="stable")[: np.count_nonzero(population)]
        for hazard in situation.hazards:
            nodes = nodes[~inside(hazard, self.streets.node_points[nodes])]
        points = self.streets.node_points[nodes]
        squares = np.floor(Plane(*situation.region.roads.bounds[:2]).to_meters(points) / spacing)
        firsts = np.unique(squares, axis=0, return_index=True)[1]
        if len(firsts) > MAX_JUNCTIONS:
            message = f"it offers {len(firsts):,} junctions, and the limit is {MAX_JUNCTIONS:,}. Widen it."
            raise InputError(message, "candidate_spacing_meters")
        self.notes.append(
            f"The candidates include {counted(len(firsts), 'junction')}, where a refuge would have to be built."
        )
        roads = self.streets.roads
        street = np.full(len(population), -1)  # by node, a named link that meets it
        named = np.flatnonzero(np.array([bool(name) for name in roads.names])[roads.name_index])
        street[roads.from_node[named]] = named
        street[roads.to_node[named]] = named
        junctions = []
        for node, (latitude, longitude) in zip(nodes[firsts].tolist(), points[firsts].tolist(), strict=True):
            junctions.append(
                Refuge(
                    id=f"junction:{latitude:.6f},{longitude:.6f}",
                    name=f"Junction on {roads.name(street[node])}" if street[node] >= 0 else "Junction",
                    point=(latitude, longitude),
                    node=node,
                    existing=False,
                    capacity=capacity or np.inf,
                )
            )
        return junctions

    def _check_count(self, new: int) -> None:
        candidates = sum(not refuge.existing for refuge in self.refuges)
        if new > candidates:
            message = f"there are only {candidates:,} candidates. Narrow candidate_spacing_meters for more."
            raise InputError(message, "new_refuge_count")
        if not new and candidates == len(self.refuges):
            raise InputError("there is no refuge yet, so ask for at least one.", "new_refuge_count")


def _residents(population: Population, area: shapely.Geometry | None) -> tuple[Floats, Floats]:
    """The homes in the area, or in the whole region, and the people in each."""
    if not population.people.any():
        raise InputError("the region has no population.", "area")
    if area is None:
        return population.points, population.people
    within = inside(area, population.points)
    if not population.people[within].any():
        raise InputError("nobody lives there.", "area")
    return population.points[within], population.people[within]


def _check(request: SiteRefugesRequest) -> None:
    bounded(request.new_refuge_count, MAX_NEW_REFUGES, "new_refuge_count")
    bounded(request.junction_capacity, 1e9, "junction_capacity")
    bounded(request.max_walk_seconds, 86_400, "max_walk_seconds")
    bounded(request.detour_meters, 1e6, "detour_meters")
    for field in ("walking_speed_meters_per_second", "delay_seconds"):
        if request.HasField(field) and not request.minimize_overtaken:
            raise InputError("it has no meaning without minimize_overtaken.", field)
    if request.HasField("detour_meters") and not request.towards_high_ground:
        raise InputError("a detour has no meaning without towards_high_ground.", "detour_meters")
    if 0 < bounded(request.candidate_spacing_meters, 1e6, "candidate_spacing_meters") < _LEAST_SPACING_METERS:
        raise InputError(f"it must be at least {_LEAST_SPACING_METERS:.0f}.", "candidate_spacing_meters")
