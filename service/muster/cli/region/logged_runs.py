"""Past runs, from a server's log."""

import math
from collections.abc import Iterator
from datetime import datetime

from muster.cli.connection import connect
from muster.region.arrival.terms import Crew
from muster.region.calibration.routes import RunRouter
from muster.region.calibration.runs import Run, Runs
from muster.region.model import Region, Station
from muster.region.report import InputReport
from muster.region.timing import call_at
from muster.state.logged_runs import LoggedRun, RunFollower
from muster_client.v1.events_pb2 import LogEntry
from muster_client.v1.state_pb2 import ListEventsRequest

_PAGE_ENTRIES = 1_000
_PAGE_SECONDS = 120.0


def read_logged_runs(server: str, router: RunRouter) -> tuple[Runs, InputReport]:
    """Every committed unit that reported itself on scene. `server` is HOST:PORT."""
    region = router.region
    stations = {station.id: station for station in region.stations}
    report = InputReport("runs", f"the log of {server}")
    follower = RunFollower()
    runs = []
    for entry in _entries(server):
        for logged in follower.follow(entry):
            if station := stations.get(logged.station_id):
                runs.append(_run(logged, station, region))
            else:
                report.put_aside(f"revision {logged.revision}", "its station is not in the region")
    return router.routed(runs, report, row_word="revision"), report


def _entries(server: str) -> Iterator[LogEntry]:
    request = ListEventsRequest(page_size=_PAGE_ENTRIES, skip_positions=True, skip_plans=True)
    with connect(server) as client:
        while True:
            page = client.state.ListEvents(request, timeout=_PAGE_SECONDS)
            yield from page.entries
            if not page.next_page_token:
                return
            request.page_token = page.next_page_token


def _run(logged: LoggedRun, station: Station, region: Region) -> Run:
    incident = logged.incident
    home = (station.latitude, station.longitude)
    on_road = logged.road_start is not None
    local_time = datetime.fromtimestamp(logged.dispatch_time, region.time_zone)
    en_route_time = logged.en_route_time or (logged.dispatch_time if on_road else math.nan)
    on_scene_time = logged.on_scene_time or math.nan
    return Run(
        row=logged.revision,
        call_id=incident.id,
        dispatch_time=logged.dispatch_time,
        call=call_at(incident.point, local_time, lights=incident.lights, call_type=incident.incident_type),
        crew=Crew(logged.unit_id, "" if on_road else station.id, home, on_road, logged.cleared),
        start=logged.road_start or home,
        turnout_seconds=en_route_time - logged.dispatch_time,
        travel_seconds=on_scene_time - en_route_time,
        arrival_seconds=on_scene_time - logged.dispatch_time,
    )
