"""The routes of past runs, found as a dispatch would find them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from muster.base.arrays import Floats, Indices
from muster.network.efficient_routes import Wanted
from muster.network.link_rules import VehicleSize
from muster.network.roads import GATE
from muster.network.router import MAX, Router
from muster.network.vehicle_routes import Vehicles, find_routes
from muster.network.ways_in import WaysIn
from muster.region.arrival.terms import Point
from muster.region.calibration.runs import (
    LONGEST_TRAVEL_SECONDS,
    SHORTEST_TRAVEL_SECONDS,
    Run,
    Runs,
)
from muster.region.coverage import MAX_DISTANCE_METERS, network_of
from muster.region.model import Region
from muster.region.profile import Profile
from muster.region.report import InputReport, counted

_SUREST_ONLY = Wanted(
    lead=np.zeros((1, 2)),
    stock=np.ones((1, 1)),
    quota=np.ones(1),
    horizon_seconds=0.0,
    in_time_seconds=np.inf,
)


class _Trip(NamedTuple):
    seconds: list[float]  # min and max
    links: Indices
    shares: Floats  # of each link's length
    road_meters: float
    walk_meters: float


class LinkUse(NamedTuple):
    shares: csr_array  # by run and link, how much of the link the run drives
    other_seconds: Floats  # by run, the (least, greatest) time that is not driving, at gates and on foot


class RunRouter:
    """Routes on one region's roads, under any profile."""

    def __init__(self, region: Region) -> None:
        self.region = region
        self._network = network_of(region)
        self._open_roads = self._network.driving()
        self._origins = {
            (station.latitude, station.longitude): self._network.stations.take([row])
            for row, station in enumerate(region.stations)
        }
        self._ways_in: dict[Point, WaysIn] = {}
        self._usual_size = region.profile.vehicle_size([])
        self._sizes = {
            unit.id: VehicleSize(
                **{
                    name: getattr(unit, name) or figure
                    for name, figure in region.profile.vehicle_size(unit.capabilities)._asdict().items()
                }
            )
            for unit in region.units
        }

    def routed(
        self, runs: Sequence[Run], report: InputReport, *, row_word: str, limit_meters: float | None = None
    ) -> Runs:
        """The runs that have a route.

        Args:
            runs: In any order.
            report: Gains those left out, those whose times cannot be used, and a summary.
            row_word: What the report calls a run's `row`.
            limit_meters: How far from a road a call may lie.
        """
        trips = self._trips(runs, self._open_roads)
        limit_meters = limit_meters or MAX_DISTANCE_METERS
        meters = np.array(
            [trip.road_meters if trip and trip.walk_meters <= limit_meters else np.inf for trip in trips]
        )
        has_route = np.isfinite(meters)
        every_run = Runs(runs, meters)
        travel = every_run.recorded_travel_seconds
        no_outcome = np.isnan(travel) & np.isnan([run.arrival_seconds for run in runs])
        faults = {
            "outside the road network, or with no route": ~has_route,
            "no on-scene time, as when cancelled, or no time to count from": no_outcome,
            f"on scene under {SHORTEST_TRAVEL_SECONDS} s after en route": travel < SHORTEST_TRAVEL_SECONDS,
            f"on scene over {LONGEST_TRAVEL_SECONDS // 60} minutes after en route": travel
            > LONGEST_TRAVEL_SECONDS,
            "on scene too soon or too long after dispatch": ~every_run.usable,
        }
        faulty = np.zeros(len(runs), np.bool_)
        for reason, rows in faults.items():
            for index in np.flatnonzero(rows & ~faulty).tolist():
                report.put_aside(f"{row_word} {runs[index].row}", reason)
            faulty |= rows
        report.summary = f"{counted((~faulty).sum(), 'usable run')}."
        if too_fast := int((every_run.faster_than(self.region.profile.top_speed_kph) & ~faulty).sum()):
            report.assumptions.append(
                f"Faster than the top speed allows, so taken to have started nearer: {counted(too_fast, 'run')}. "
                "They count for times, but not for speeds."
            )
        order = sorted(np.flatnonzero(has_route).tolist(), key=lambda index: _order(runs[index]))
        return every_run.take(np.array(order, np.int64))

    def road_seconds(self, runs: Runs, profile: Profile) -> Floats:
        """For each run, the (min, max) seconds of its surest route, with any walk at the end."""
        seconds = np.empty((len(runs), 2))
        for lights in (True, False):
            rows = np.flatnonzero(runs.lights == lights).tolist()
            if rows:
                router = self._router(profile, lights=lights)
                trips = self._trips([runs.each[row] for row in rows], router)
                seconds[rows] = [trip.seconds for trip in trips if trip]
        return seconds

    def link_use(self, runs: Runs, profile: Profile) -> LinkUse:
        """What each run's surest route with lights is made of."""
        roads = self.region.roads
        router = self._router(profile, lights=True)
        trips = [trip for trip in self._trips(runs.each, router) if trip]
        links = np.concatenate([trip.links for trip in trips])
        shares = np.concatenate([trip.shares for trip in trips]) * (roads.flags[links] & GATE == 0)
        starts = np.cumsum([0, *(len(trip.links) for trip in trips)])
        driven = csr_array((shares, links, starts), shape=(len(runs), roads.link_count))
        return LinkUse(driven, np.array([trip.seconds for trip in trips]) - driven @ router.surface.cost)

    def _router(self, profile: Profile, *, lights: bool) -> Router:
        return self._open_roads.retimed(profile.link_seconds(self.region.roads, lights=lights))

    def _trips(self, runs: Sequence[Run], router: Router) -> list[_Trip | None]:
        """None for a run with no route. Runs that are alike share one search."""
        keys = [
            (run.start, run.call.point, self._sizes.get(run.crew.unit_id, self._usual_size)) for run in runs
        ]
        trips = {key: self._trip(router, *key) for key in dict.fromkeys(keys)}
        return [trips[key] for key in keys]

    def _trip(self, router: Router, start: Point, scene: Point, size: VehicleSize) -> _Trip | None:
        network = self._network
        if start not in self._origins:
            self._origins[start] = network.snap_units(np.array(start))
        if scene not in self._ways_in:
            self._ways_in[scene] = network.ways_in(*scene)._replace(nearby=())
        vehicle = Vehicles(self._origins[start], [size], size, conditions=frozenset())
        for routes in find_routes(router, self._ways_in[scene], vehicle, _SUREST_ONLY).searches:
            if len(routes.frontier.cost):
                surest = int(routes.frontier.cost[:, MAX].argmin())
                route = routes.trace(surest)
                return _Trip(
                    seconds=routes.frontier.cost[surest].tolist(),
                    links=route.links,
                    shares=np.abs(route.spans[:, 1] - route.spans[:, 0]),
                    road_meters=route.length_meters,
                    walk_meters=route.way_in.meters,
                )
        return None


def _order(run: Run) -> tuple[object, ...]:
    """By time, and then by facts that do not depend on the order of the file."""
    return float(np.nan_to_num(run.dispatch_time)), run.crew.unit_id, run.start, run.call.point
