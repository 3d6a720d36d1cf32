"""Compile or load every dispatch kernel, and fill the caches, so that no caller waits for them."""

from datetime import datetime

import numpy as np

from muster.engines.dispatch.coverage import People, coverage
from muster.engines.dispatch.fleet import Fleet, Need, Roster, RunTimes, Source, WaitingIncident
from muster.engines.dispatch.recommend import recommend
from muster.engines.dispatch.surge import JointAssignment
from muster.network.interval import ZERO
from muster.network.link_rules import VehicleSize
from muster.network.reach import HomeReach
from muster.network.restrictions import whole_links
from muster.network.route_table import RouteTables
from muster.network.vehicle_routes import barred_routes, every_origin
from muster.network.ways_in import WaysIn
from muster.region.arrival.terms import Crew
from muster.region.timing import call_at
from muster.server.route_messages import encode_points
from muster.state.jurisdiction import Jurisdiction


def warm_up(jurisdiction: Jurisdiction) -> None:
    """Run a made-up dispatch on the region's roads, and each search that it does not use."""
    roads = jurisdiction.region.roads
    router = jurisdiction.open_roads
    place = jurisdiction.network.snap_units(roads.shape[:1])
    place = place._replace(link=np.maximum(place.link, 0))
    roster = Roster([Source("unit", "depot", "crew", ("engine",), VehicleSize(1.0, 1.0, 1.0))])
    fleet = Fleet(
        roster=roster,
        places=place,
        available=np.ones(1, np.bool_),
        stale_position_seconds=np.zeros(1),
    )
    times = RunTimes.alike(1, turnout=ZERO, start=ZERO)._replace(
        link_seconds=jurisdiction.no_lights_link_seconds
    )
    incident = WaitingIncident("", WaysIn.at(place), (Need("engine", 1, 60.0),), times)
    recommend(router, fleet, [incident])
    routes = router.routes_to(incident.ways_in, place, every_origin(fleet.available))
    barred_routes(router, routes._replace(may_meet_rule=True), fleet.vehicles)
    encode_points(roads.points(0))
    _warm_up_surge(jurisdiction, fleet, incident)
    people = People(HomeReach(place, router), np.ones(1))
    coverage(router, fleet, people, "engine", 1.0, start_seconds=0.0, stations=place, move_ups=1)
    point = jurisdiction.network.point(0, 0.0)
    call = call_at(point, datetime.now(jurisdiction.region.time_zone), lights=True, call_type="")
    jurisdiction.timing.run_parts(call, Crew("unit", "depot", point))
    router.table(place, place, limit=1.0)
    jurisdiction.network.ways_in(*roads.shape[0].tolist())
    roads.find_link("")
    from ortools.sat.python import cp_model  # noqa: F401 - fewest depots would wait for this import


def _warm_up_surge(jurisdiction: Jurisdiction, fleet: Fleet, incident: WaitingIncident) -> None:
    """Two incidents for one unit, as a road closes and reopens."""
    tables = RouteTables()
    incidents = [incident, incident._replace(id="other")]
    last_link = jurisdiction.region.roads.link_count - 1
    for router in (jurisdiction.network.driving([whole_links([last_link])]), jurisdiction.open_roads):
        JointAssignment(router, fleet, incidents, tables)
