"""`muster evacuation clearance`."""

import csv
import io
from pathlib import Path
from typing import Annotated

import typer

from muster.base.errors import InputError
from muster.cli.connection import DEFAULT_SERVER, ServerFlag, connect
from muster.cli.evacuation.clearance_tables import show_clearance
from muster.cli.event_files import WhatIfFlag, read_events
from muster.cli.hazard_files import (
    ArrivalTimesFlag,
    DelayFlag,
    FileOptionFlag,
    KindFlag,
    SparesFlag,
    TimeColumnFlag,
    TimeUnitFlag,
    WalkingSpeedFlag,
    ZeroTimeFlag,
    read_forecast,
    supposing,
)
from muster.cli.output import JsonFlag, busy, print_json, say, show_basis
from muster.render.spreadsheet import inert
from muster_client.v1 import clearance_pb2 as pb

_TIMES = ("hazard_seconds", "latest_leave_seconds", "route_leave_seconds")


def clearance(
    *,
    arrival_times: ArrivalTimesFlag = None,
    walking_speed: WalkingSpeedFlag = None,
    delay: DelayFlag = None,
    no_queues: Annotated[bool, typer.Option("--no-queues", help="Nobody is slowed by the crowd.")] = False,
    max_width: Annotated[
        float,
        typer.Option(metavar="METERS", show_default=False, help="The most of any street that walkers have."),
    ] = 0,
    spare_shelters: SparesFlag = False,
    kind: KindFlag = "",
    places: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write each home's latest time to leave, as CSV.")
    ] = None,
    time_unit: TimeUnitFlag = None,
    zero_time: ZeroTimeFlag = None,
    column: TimeColumnFlag = None,
    option: FileOptionFlag = None,
    what_if: WhatIfFlag = None,
    server: ServerFlag = DEFAULT_SERVER,
    json: JsonFlag = False,
) -> None:
    """How long the walk to the shelters takes, and whom a live or what-if hazard overtakes."""
    forecast = read_forecast(
        arrival_times, server, time_unit=time_unit, zero_time=zero_time, column=column, option=option
    )
    request = pb.SimulateClearanceRequest(
        what_if=read_events(what_if) + supposing(forecast, spare_shelters=spare_shelters, kind=kind),
        walking_speed_meters_per_second=walking_speed,
        delay_seconds=delay,
        no_queues=no_queues,
        max_width_meters=max_width,
        include_places=bool(places),
    )
    with connect(server) as client, busy("Walking"):
        response = page = client.clearance.SimulateClearance(request)
        while page.next_page_token:
            request.page_token = page.next_page_token
            page = client.clearance.SimulateClearance(request)
            response.places.extend(page.places)
    if places:
        _write_places(places, response)
        response.ClearField("places")
        response.ClearField("next_page_token")
    if json:
        print_json(response)
        return
    show_basis(response.header, what_if)
    if arrival_times:
        say(f"WHAT IF: this is for the hazard in {arrival_times}.", style="bold magenta")
    show_clearance(response)
    if places:
        say(f"Wrote each home's latest time to leave to {places}.")


def _write_places(path: Path, response: pb.SimulateClearanceResponse) -> None:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(("latitude", "longitude", "people", "shelter_id", "walk_meters", *_TIMES))
    for place in response.places:
        times = [getattr(place, name) if place.HasField(name) else "" for name in _TIMES]  # type: ignore[arg-type]
        location = round(place.location.latitude, 7), round(place.location.longitude, 7)
        walk = (inert(place.shelter_id), place.walk_meters) if place.shelter_id else ("", "")
        writer.writerow((*location, round(place.people, 3), *walk, *times))
    try:
        path.write_bytes(text.getvalue().encode("utf-8-sig"))
    except OSError as error:
        raise InputError(f"This cannot be written: {error.strerror}.", str(path)) from error
