"""An area to be evacuated by car, framed as a simultaneous sink location problem."""

from dataclasses import replace
from statistics import median

import numpy as np
from numpy.typing import ArrayLike

from muster.arrays import Floats, Indices, Longs
from muster.errors import InputError
from muster.live.siting import traffic
from muster.live.siting.messages import bounded, counted
from muster.live.siting.situation import Site, Situation, inside, located
from muster.live.siting.streets import NOWHERE, Streets
from muster.network.snapping import Places
from muster.siting.sinks.cover import Shortfall
from muster.siting.sinks.problem import CoverType, SinkProblem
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


class Evacuation:
    """The problem's first links are the lanes. Its sinks are `usable` sites, and then all exits as one."""

    def __init__(self, situation: Situation, request: SiteSheltersRequest) -> None:
        self.window_seconds = (
            bounded(request.window_seconds, _MAX_WINDOW_SECONDS, "window_seconds") or WINDOW_SECONDS
        )
        per_vehicle = bounded(request.people_per_vehicle, 100, "people_per_vehicle") or PEOPLE_PER_VEHICLE
        share = bounded(request.exit_share, 1, "exit_share") if request.HasField("exit_share") else EXIT_SHARE
        self.area, self.notes = situation.area(request.area, "area"), list[str]()
        region, network = situation.region, situation.network()
        flow = traffic.vehicles_per_hour(region.roads, request.vehicles_per_hour_by_class)
        living = inside(self.area, region.population.points)
        homes, people = region.population.points[living], region.population.people[living]
        if people.sum() < 0.5:
            reason = (
                "nobody lives there." if region.population.people.any() else "the region has no population."
            )
            raise InputError(reason, "area")

        points = np.array([site.point for site in situation.sites]).reshape(-1, 2)
        doors = network.snap_destinations(points)
        gates = network.snap_destinations(located(network, list(request.exits), "exits", walking=False))
        self.streets = Streets(region.roads, [r for r in situation.restrictions if r.closes], [doors, gates])
        self.lanes = traffic.lanes(self.streets)
        door = self.streets.nodes(doors)
        self.exclusions = [
            _exclusion(*facts)
            for facts in zip(situation.sites, inside(self.area, points), doors.link, door, strict=True)
        ]
        self.usable = np.flatnonzero([not reason for reason in self.exclusions])
        self.costs = _costs(situation.sites)
        self.exits = self._exits(situation, gates)
        if share and not len(self.exits):
            self.notes.append(
                "No exit from the region can be used, so everyone needs a shelter. Name some exits."
            )
        supply = self._supply(network.snap_origins(homes), homes, people)
        self.people = int(supply.sum() + self.stranded_people.sum())
        self.exit_places = min(round(share * self.people), int(supply.sum())) if len(self.exits) else 0

        slowed = traffic.slowdowns(region.roads, situation.restrictions)
        lanes, parent = self.lanes, self.streets.parent[self.lanes.stretch]
        on_road = lanes.stretch >= 0
        self.seconds: Floats = (
            (network.link_seconds[:, 1] * slowed)[parent] * self.streets.share[lanes.stretch] * on_road
        )
        carried = np.floor((flow / slowed)[parent] * per_vehicle * self.window_seconds / 3_600 + 1e-9)
        within = inside(self.area, self.streets.node_points)[lanes.junction]
        nothing = np.empty(0, np.int64)
        self.problem = SinkProblem(
            CoverType.SIMULTANEOUS,
            supply,
            lanes.tail,
            lanes.head,
            np.zeros(len(lanes.tail), np.bool_),
            np.where(on_road, carried, self.people).astype(np.int64),
            self.seconds + _REENTRY_SECONDS * (within[lanes.head] & ~within[lanes.tail]),
            nothing.astype(np.int32),
            nothing,
            np.empty(0),
        )
        entrances = [self._standing_for(door[site]) for site in self.usable]
        places = [situation.sites[site].free_places for site in self.usable]
        self._add_sinks(entrances, places, self.costs[self.usable], _SHELTER_SECONDS)
        self._add_sinks([self._standing_for(self.exits)], [self.exit_places], [0.0], 0.0)

    def allow_for(self, shortfall: Shortfall) -> None:
        """Add a last sink for staying behind, just large enough for those who must."""
        self._add_sinks([shortfall.sources], [shortfall.left_over], [0.0], 0.0)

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

    def _standing_for(self, junctions: Indices) -> Longs:
        return np.flatnonzero(np.isin(self.lanes.junction, junctions))

    def _exits(self, situation: Situation, gates: Places) -> Indices:
        named = len(gates.link) > 0
        nodes = (
            np.unique(self.streets.nodes(gates)) if named else traffic.main_road_ends(situation.region.roads)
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
        node, stranded = node[order], (node[order] == NOWHERE) & (whole > 0)
        self.stranded_points, self.stranded_people = homes[order][stranded], whole[stranded]
        supply = np.bincount(node[node != NOWHERE], whole[node != NOWHERE], len(self.lanes.junction))
        return supply.astype(np.int64)


def _exclusion(site: Site, in_area: bool, link: int, node: int) -> str:
    reasons = (
        (site.unusable, True),
        ("inside the area", in_area),
        ("no free places", not site.free_places),
        ("far from any road", link < 0),
        ("on a closed road", node == NOWHERE),
    )
    return next((reason for reason, applies in reasons if reason and applies), "")


def _costs(sites: tuple[Site, ...]) -> Floats:
    """A shelter that is in use is already paid for. An unknown cost grows a little slower than size."""
    size = np.array([site.capacity for site in sites], np.float64) ** _ECONOMY_OF_SCALE
    known = [site.cost / scale for site, scale in zip(sites, size, strict=True) if site.cost and scale]
    assumed = size * median(known) if known else np.round(size)
    return np.array(
        [
            0.0 if site.is_open and site.occupants else guess if site.cost is None else site.cost
            for site, guess in zip(sites, assumed, strict=True)
        ]
    )
