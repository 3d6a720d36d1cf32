"""An area to be evacuated by car, stated as a simultaneous sink location problem."""

from dataclasses import replace
from statistics import median

import numpy as np
from numpy.typing import ArrayLike

from muster.base.arrays import Floats, Indices, Longs
from muster.base.errors import InputError
from muster.base.numbers import bounded
from muster.engines.siting import traffic
from muster.engines.siting.sinks.cover import CoverShortfall
from muster.engines.siting.sinks.problem import CoverType, SinkProblem
from muster.engines.siting.sinks.trips import mean_distances
from muster.features.siting.messages import counted
from muster.features.siting.situation import ShelterSite, SitingSituation, inside, located
from muster.network.roads import DRIVE
from muster.network.snapping import Places
from muster.network.streets import NOWHERE, Streets
from muster_client.v1.siting_pb2 import SiteSheltersRequest

WINDOW_SECONDS = 3_600.0
EXIT_SHARE = 0.6
PEOPLE_PER_VEHICLE = 2.0
_MAX_WINDOW_SECONDS = 7 * 86_400
_ECONOMY_OF_SCALE = 0.9
# Added to trips when routing only. The first sends the full share to the exits even where a shelter with
# room is nearer. The second keeps traffic that has left the area from cutting back through it.
_SHELTER_SECONDS = 6 * 3_600.0
_REENTRY_SECONDS = 1_800.0


class LiveShelterProblem:
    """The problem's first links are the lanes. Its sinks are `usable` sites, and then all exits as one."""

    def __init__(self, situation: SitingSituation, request: SiteSheltersRequest) -> None:
        self.window_seconds = (
            bounded(request.window_seconds, _MAX_WINDOW_SECONDS, "window_seconds") or WINDOW_SECONDS
        )
        people_per_vehicle = (
            bounded(request.people_per_vehicle, 100, "people_per_vehicle") or PEOPLE_PER_VEHICLE
        )
        exit_share = (
            bounded(request.exit_share, 1, "exit_share") if request.HasField("exit_share") else EXIT_SHARE
        )
        self.area = situation.area(request.area, "area")
        self.notes = list[str]()
        region = situation.region
        network = situation.network()
        vehicles_per_hour = traffic.vehicles_per_hour(region.roads, request.vehicles_per_hour_by_class)
        living = inside(self.area, region.population.points)
        homes = region.population.points[living]
        people = region.population.people[living]
        if people.sum() < 0.5:
            reason = (
                "nobody lives there." if region.population.people.any() else "the region has no population."
            )
            raise InputError(reason, "area")

        points = np.array([site.point for site in situation.sites]).reshape(-1, 2)
        site_places = network.snap_destinations(points)
        named_exits = network.snap_nearest(
            located(network, list(request.exits), "exits", walking=False), DRIVE
        )
        closures = [restriction for restriction in situation.restrictions if restriction.closes]
        self.streets = Streets(region.roads, closures, [site_places, named_exits])
        self.lanes = traffic.lanes(self.streets)
        site_node = self.streets.nodes(site_places)
        site_in_area = inside(self.area, points)
        self.exclusions = [
            _exclusion(site, in_area=site_in_area[place], link=site_places.link[place], node=site_node[place])
            for place, site in enumerate(situation.sites)
        ]
        self.usable = np.flatnonzero([not reason for reason in self.exclusions])
        self.costs = _costs(situation.sites)
        self.exits = self._exits(situation, named_exits)
        self.exits_assumed = not request.exits and region.roads.cut_nodes is None
        if exit_share and not len(self.exits):
            self.notes.append(
                "No exit from the region can be used, so everyone needs a shelter. A main road is an exit only "
                "where the map cuts it off. If there are ways out, name them."
            )
        supply = self._supply(network.snap_origins(homes), homes, people)
        self.people = int(supply.sum() + self.stranded_people.sum())
        self.exit_quota = min(round(exit_share * self.people), int(supply.sum())) if len(self.exits) else 0

        slowdown = traffic.slowdowns(region.roads, situation.restrictions)
        lanes = self.lanes
        parent = self.streets.parent[self.lanes.stretch]
        on_road = lanes.stretch >= 0
        self.seconds: Floats = (
            (network.link_seconds[:, 1] * slowdown)[parent] * self.streets.share[lanes.stretch] * on_road
        )
        lane_capacity = np.floor(
            (vehicles_per_hour / slowdown)[parent] * people_per_vehicle * self.window_seconds / 3_600 + 1e-9
        )
        within = inside(self.area, self.streets.node_points)[lanes.junction]
        self.problem = SinkProblem(
            cover_type=CoverType.SIMULTANEOUS,
            supply=supply,
            tail=lanes.tail,
            head=lanes.head,
            two_way=np.zeros(len(lanes.tail), np.bool_),
            link_capacity=np.where(on_road, lane_capacity, self.people).astype(np.int64),
            length=self.seconds + _REENTRY_SECONDS * (within[lanes.head] & ~within[lanes.tail]),
            sink_node=np.empty(0, np.int32),
            sink_capacity=np.empty(0, np.int64),
            sink_cost=np.empty(0),
        )
        lane_meters = self.streets.roads.length_meters[lanes.stretch] * on_road
        to_nodes = mean_distances(replace(self.problem, length=lane_meters))
        to_junctions = np.full(len(to_nodes), np.inf)
        np.minimum.at(to_junctions, lanes.junction, to_nodes)
        # By site, from the area's homes on average. Infinite if none of them can drive there.
        self.drive_meters: Floats = np.where(site_node == NOWHERE, np.inf, to_junctions[site_node])
        # The search breaks ties by order, so its first cover is already a near one.
        self.usable = self.usable[np.argsort(self.drive_meters[self.usable], kind="stable")]
        entrances = [self._nodes_at(site_node[site]) for site in self.usable]
        places = [situation.sites[site].free_places for site in self.usable]
        self._add_sinks(
            entrances=entrances, places=places, costs=self.costs[self.usable], seconds=_SHELTER_SECONDS
        )
        self._add_sinks(
            entrances=[self._nodes_at(self.exits)], places=[self.exit_quota], costs=[0.0], seconds=0.0
        )

    def allow_for(self, shortfall: CoverShortfall) -> None:
        """Add a last sink for staying behind, just large enough for those who must."""
        self._add_sinks(entrances=[shortfall.sources], places=[shortfall.left_over], costs=[0.0], seconds=0.0)

    def _add_sinks(self, entrances: list[Longs], places: list[int], costs: ArrayLike, seconds: float) -> None:
        """Each is a new node, with a link of no limit from each of its entrances."""
        problem = self.problem
        nodes = len(problem.supply) + np.arange(len(entrances), dtype=np.int32)
        head = np.repeat(nodes, [len(entrance) for entrance in entrances])
        self.problem = replace(
            problem,
            supply=np.pad(problem.supply, (0, len(nodes))),
            tail=np.concatenate((problem.tail, *entrances)).astype(np.int32),
            head=np.append(problem.head, head),
            two_way=np.pad(problem.two_way, (0, len(head))),
            link_capacity=np.append(problem.link_capacity, np.full(len(head), self.people)),
            length=np.append(problem.length, np.full(len(head), seconds)),
            sink_node=np.append(problem.sink_node, nodes),
            sink_capacity=np.append(problem.sink_capacity, np.array(places, np.int64)),
            sink_cost=np.append(problem.sink_cost, costs),
        )

    def _nodes_at(self, junctions: Indices) -> Longs:
        return np.flatnonzero(np.isin(self.lanes.junction, junctions))

    def _exits(self, situation: SitingSituation, named_exits: Places) -> Indices:
        named = len(named_exits.link) > 0
        nodes = (
            np.unique(self.streets.nodes(named_exits))
            if named
            else traffic.main_road_exits(situation.region.roads)
        )
        safe = nodes != NOWHERE
        for area in (self.area, *situation.hazards):
            safe &= ~inside(area, self.streets.node_points[nodes])
        if named and not safe.all():
            unsafe = counted(int((~safe).sum()), "exit")
            self.notes.append(f"Left out: {unsafe} in the area, in a hazard area or on a closed road.")
        return nodes[np.flatnonzero(safe)]

    def _supply(self, starts: Places, homes: Floats, people: Floats) -> Longs:
        """Whole people at each junction. Those with no open road at their door are set aside."""
        node = self.streets.nodes(starts)
        order = np.argsort(node, kind="stable")
        whole = np.diff(np.round(np.cumsum(people[order])), prepend=0).astype(np.int64)
        node = node[order]
        stranded = (node == NOWHERE) & (whole > 0)
        self.stranded_points = homes[order][stranded]
        self.stranded_people = whole[stranded]
        supply = np.bincount(node[node != NOWHERE], whole[node != NOWHERE], len(self.lanes.junction))
        return supply.astype(np.int64)


def _exclusion(site: ShelterSite, *, in_area: bool, link: int, node: int) -> str:
    """Why a site cannot be used, or "" if it can."""
    if site.unusable:
        return site.unusable
    if in_area:
        return "inside the area"
    if not site.free_places:
        return "no free places"
    if link < 0:
        return "far from any road"
    if node == NOWHERE:
        return "on a closed road"
    return ""


def _costs(sites: tuple[ShelterSite, ...]) -> Floats:
    """A shelter that is in use is already paid for. An unknown cost grows a little slower than size."""
    size = np.array([site.capacity for site in sites], np.float64) ** _ECONOMY_OF_SCALE
    known = [site.cost / scale for site, scale in zip(sites, size, strict=True) if site.cost and scale]
    assumed = size * median(known) if known else np.round(size)
    costs = np.zeros(len(sites))
    for place, site in enumerate(sites):
        if not (site.is_open and site.occupants):
            costs[place] = assumed[place] if site.cost is None else site.cost
    return costs
