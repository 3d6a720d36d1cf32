"""A flight on foot, framed as a refuge siting problem."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from muster.arrays import Floats, Indices
from muster.errors import InputError
from muster.live.siting.blockade import blockade, spread
from muster.live.siting.messages import bounded, counted
from muster.live.siting.situation import Situation, inside, located
from muster.live.siting.streets import NOWHERE, Streets
from muster.network.geometry import Plane
from muster.network.roads import WALK
from muster.network.snapping import Places
from muster.siting.refuges.problem import RefugeProblem
from muster_client.v1.siting_pb2 import SiteRefugesRequest

HIGH_GROUND_ID = "high-ground:"
DETOUR_METERS = 200.0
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


class Flight:
    """The problem's first links are `stretches`. Its last node is all the high ground, as one."""

    def __init__(self, situation: Situation, request: SiteRefugesRequest) -> None:
        _check(request)
        region, network = situation.region, situation.network()
        self.notes = list[str]()
        self.area = situation.area(request.area, "area") if request.HasField("area") else None
        self.high_ground = (
            situation.area(request.high_ground, "high_ground") if request.HasField("high_ground") else None
        )
        homes, people = region.population.points, region.population.people
        if self.area is not None:
            homes, people = (column[inside(self.area, homes)] for column in (homes, people))
        if not people.any():
            raise InputError(
                "nobody lives there." if region.population.people.any() else "the region has no population.",
                "area",
            )
        self.people = float(people.sum())

        doors = network.snap_walkers(np.array([site.point for site in situation.sites]))
        tops = network.snap_walkers(
            located(network, list(request.high_ground_points), "high_ground_points", walking=True)
        )
        closures = [r for r in situation.restrictions if r.closes and r.stops_walkers]
        self.streets = streets = Streets(region.roads, closures, [doors, tops])
        chance, given = blockade(region.roads, request.blockade_by_link_id)
        if given < region.roads.link_count:
            ruled = f"{region.roads.link_count - given:,} of {region.roads.link_count:,} links"
            self.notes.append(f"The chance of blockage is assumed from width and class on {ruled}.")
        self.stretches = np.flatnonzero((streets.roads.flags & WALK > 0) & (chance[streets.parent] < 1))
        tail, head = streets.roads.from_node[self.stretches], streets.roads.to_node[self.stretches]
        summit, home = streets.roads.node_count, streets.nodes(network.snap_walkers(homes))
        population = np.bincount(home + 1, people, summit + 2)[1:].astype(np.float64)

        high = self._high_nodes(streets.nodes(tops), request)
        self.refuges = self._sites(situation, request, doors)
        spacing = request.candidate_spacing_meters
        if spacing or sum(not refuge.existing for refuge in self.refuges) < request.new_refuge_count:
            self.refuges += self._junctions(
                situation, population, spacing or SPACING_METERS, request.junction_capacity
            )
        self.refuges += [Refuge(HIGH_GROUND_ID, "High ground", None, summit, True, np.inf)] * bool(len(high))
        self._check_count(request.new_refuge_count)

        site_node = np.array([refuge.node for refuge in self.refuges], np.int32)
        joined = sparse.csr_array((np.ones(len(tail)), (tail, head)), shape=(summit + 1, summit + 1))
        part = csgraph.connected_components(joined, directed=False)[1]
        served = np.isin(part, part[np.append(site_node, high)])
        cut_off = (home == NOWHERE) | ~served[home]
        self.cut_off_points, self.cut_off_people = homes[cut_off], people[cut_off]

        existing, uphill = np.array([refuge.existing for refuge in self.refuges]), (0, len(high))
        walk_meters = request.max_walk_seconds * region.profile.walking_speed_meters_per_second
        self.problem = RefugeProblem(
            population * served,
            np.append(tail, high),
            np.pad(head, uphill, constant_values=summit),
            np.pad(np.ones(len(tail), np.bool_), uphill),
            np.pad(streets.roads.length_meters[self.stretches], uphill),
            np.pad(spread(chance[streets.parent], streets.share)[self.stretches], uphill),
            site_node,
            existing,
            np.array([refuge.capacity for refuge in self.refuges], np.float64),
            int(existing.sum()) + request.new_refuge_count,
            np.array([summit] * request.towards_high_ground, np.int32),
            request.detour_meters if request.HasField("detour_meters") else DETOUR_METERS,
            walk_meters or np.inf,
            request.minimize_distance,
        )

    def _high_nodes(self, tops: Indices, request: SiteRefugesRequest) -> Indices:
        nodes = tops[tops != NOWHERE]
        if self.high_ground is not None:
            nodes = np.append(nodes, np.flatnonzero(inside(self.high_ground, self.streets.node_points)))
            if not len(nodes):
                raise InputError(
                    "no junction lies in it. Widen it, or give high_ground_points.", "high_ground"
                )
        if request.towards_high_ground and not len(nodes):
            raise InputError("give high_ground, or high_ground_points on open roads.", "towards_high_ground")
        return np.unique(nodes).astype(np.int32)

    def _sites(self, situation: Situation, request: SiteRefugesRequest, doors: Places) -> list[Refuge]:
        refuges, unlimited = [], 0
        nodes = self.streets.nodes(doors).tolist()
        for site, node, off_road in zip(situation.sites, nodes, doors.snap_meters.tolist(), strict=True):
            if not site.unusable and node != NOWHERE:
                known = request.use_assumed_capacities or not site.capacity_assumed
                existing = site.is_open and not request.ignore_existing
                refuges.append(
                    Refuge(
                        site.id,
                        site.name,
                        site.point,
                        node,
                        existing,
                        site.free_places if known else np.inf,
                        off_road,
                    )
                )
                unlimited += not known
        if unusable := len(situation.sites) - len(refuges):
            self.notes.append(
                f"Left out: {counted(unusable, 'site')} lost, in a hazard area or with no open road."
            )
        if unlimited:
            self.notes.append(
                f"With no known capacity, {counted(unlimited, 'site')} may take any number of people."
            )
        return refuges

    def _junctions(
        self, situation: Situation, population: Floats, spacing: float, capacity: int
    ) -> list[Refuge]:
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
        roads, street = self.streets.roads, np.zeros(len(population), np.int64)
        named = np.flatnonzero(np.array([bool(name) for name in roads.names])[roads.name_index])
        street[roads.from_node[named]] = street[roads.to_node[named]] = named + 1
        return [
            Refuge(
                f"junction:{latitude:.6f},{longitude:.6f}",
                f"Junction on {roads.name(street[node] - 1)}" if street[node] else "Junction",
                (latitude, longitude),
                node,
                False,
                capacity or np.inf,
            )
            for node, (latitude, longitude) in zip(
                nodes[firsts].tolist(), points[firsts].tolist(), strict=True
            )
        ]

    def _check_count(self, new: int) -> None:
        candidates = sum(not refuge.existing for refuge in self.refuges)
        if new > candidates:
            message = f"there are only {candidates:,} candidates. Narrow candidate_spacing_meters for more."
            raise InputError(message, "new_refuge_count")
        if not new and candidates == len(self.refuges):
            raise InputError("there is no refuge yet, so ask for at least one.", "new_refuge_count")


def _check(request: SiteRefugesRequest) -> None:
    bounded(request.new_refuge_count, MAX_NEW_REFUGES, "new_refuge_count")
    bounded(request.junction_capacity, 1e9, "junction_capacity")
    bounded(request.max_walk_seconds, 86_400, "max_walk_seconds")
    bounded(request.detour_meters, 1e6, "detour_meters")
    if request.HasField("detour_meters") and not request.towards_high_ground:
        raise InputError("a detour has no meaning without towards_high_ground.", "detour_meters")
    if 0 < bounded(request.candidate_spacing_meters, 1e6, "candidate_spacing_meters") < _LEAST_SPACING_METERS:
        raise InputError(f"it must be at least {_LEAST_SPACING_METERS:.0f}.", "candidate_spacing_meters")
