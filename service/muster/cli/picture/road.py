"""`muster road` and `muster hazard`."""

import re
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from muster.base.errors import InputError
from muster.cli.connection import DEFAULT_SERVER, ServerFlag, find_point, read_area, read_point, read_time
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
)
from muster.cli.output import JsonFlag
from muster.cli.recording import AuthorFlag, DryRunFlag, NoteFlag, RequestIdFlag, UntilFlag, record
from muster.region.text import decode_xml, read_bytes
from muster_client.v1 import events_pb2 as pb
from muster_client.v1.hazard_forecast_pb2 import HazardForecast

road = typer.Typer(help="Close, slow and reopen roads.", no_args_is_help=True)
hazard = typer.Typer(help="Declare and lift hazard areas.", no_args_is_help=True)

AtFlag = Annotated[
    str | None,
    typer.Option(
        metavar="PLACE",
        help="LAT,LON, an address or a name: a spot, or with --radius the centre of a circle.",
    ),
]
RadiusFlag = Annotated[float | None, typer.Option(metavar="METERS")]
GeojsonFlag = Annotated[Path | None, typer.Option(metavar="FILE", help="An area, as GeoJSON polygons.")]
IdFlag = Annotated[
    str, typer.Option("--id", show_default=False, help="By default, one is made. An active one is replaced.")
]
ClosesFlag = Annotated[bool, typer.Option("--close-roads", help="Close the roads inside to vehicles.")]


class Direction(StrEnum):
    BOTH_WAYS = "both-ways"
    AS_DRAWN = "as-drawn"
    NORTHBOUND = "northbound"
    EASTBOUND = "eastbound"
    SOUTHBOUND = "southbound"
    WESTBOUND = "westbound"


@road.command("close")
@road.command("slow", help="Slow roads: as `close`, with --factor.")
def restrict(
    context: typer.Context,
    *,
    at: AtFlag = None,
    radius: RadiusFlag = None,
    geojson: GeojsonFlag = None,
    link: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="A whole link. May be repeated.")
    ] = None,
    line: Annotated[
        str | None,
        typer.Option(metavar="'LAT,LON LAT,LON ...'", help="The road that runs along these points."),
    ] = None,
    direction: Annotated[
        Direction | None,
        typer.Option(help="With --line: which traffic. By default, all on that carriageway."),
    ] = None,
    but: Annotated[
        list[str] | None,
        typer.Option("--except", metavar="ID", help="A link to leave open, such as an overpass."),
    ] = None,
    factor: Annotated[
        float | None, typer.Option(help="For `slow`: what to multiply the driving time by.")
    ] = None,
    vehicles_only: Annotated[
        bool, typer.Option("--vehicles-only", help="People may still pass on foot.")
    ] = False,
    start: Annotated[
        str | None,
        typer.Option("--from", metavar="TIME", help="When it starts, as for --until. By default, now."),
    ] = None,
    until: UntilFlag = None,
    restriction_id: IdFlag = "",
    note: NoteFlag = "",
    dry_run: DryRunFlag = False,
    request_id: RequestIdFlag = "",
    author: AuthorFlag = "",
    server: ServerFlag = DEFAULT_SERVER,
    json: JsonFlag = False,
) -> None:
    """Close the road at a spot or along a line, the roads in an area, or whole links."""
    if (context.info_name == "slow") == (factor is None):
        raise InputError("`muster road slow` needs it, and `muster road close` does not take it.", "--factor")
    if sum(map(bool, (at, geojson, link, line))) != 1:
        raise InputError("give one of --at, --geojson, --link and --line.")
    if direction and not line:
        raise InputError("it needs --line.", "--direction")
    is_area = bool(geojson) or radius is not None
    event = pb.RoadRestricted(
        restriction_id=restriction_id,
        point=find_point(at, server, on_street=True) if at and not is_area else None,
        area=read_area(at, radius, geojson, server) if is_area else None,
        links=pb.LinkIds(link_ids=link) if link else None,
        line=_read_line(line, direction) if line else None,
        start_time=read_time(start, "--from"),
        except_link_ids=but,
        slowdown_factor=factor,
        vehicles_only=vehicles_only,
        expire_time=read_time(until, "--until"),
        description=note,
    )
    record([pb.Event(road_restricted=event)], server, request_id, author, json=json, dry_run=dry_run)


def _read_line(text: str, direction: Direction | None) -> pb.RoadLine:
    pairs = re.sub(r"\s*,\s*", ",", text).replace(";", " ").split()
    return pb.RoadLine(
        points=[read_point(pair, "--line") for pair in pairs],
        direction=pb.LineDirection.Value(
            "LINE_DIRECTION_" + (direction.name if direction else "UNSPECIFIED")
        ),
    )


@road.command()
def reopen(
    restriction: Annotated[str, typer.Argument(help="Its id, which `muster status` lists.")],
    *,
    request_id: RequestIdFlag = "",
    author: AuthorFlag = "",
    server: ServerFlag = DEFAULT_SERVER,
    json: JsonFlag = False,
) -> None:
    """End one closure or slowdown. Others on the same roads stand."""
    record(
        [pb.Event(road_reopened=pb.RoadReopened(restriction_id=restriction))],
        server,
        request_id,
        author,
        json=json,
    )


@hazard.command()
def declare(
    *,
    at: AtFlag = None,
    radius: RadiusFlag = None,
    geojson: GeojsonFlag = None,
    arrival_times: ArrivalTimesFlag = None,
    zero_time: ZeroTimeFlag = None,
    time_unit: TimeUnitFlag = None,
    column: TimeColumnFlag = None,
    option: FileOptionFlag = None,
    walking_speed: WalkingSpeedFlag = None,
    delay: DelayFlag = None,
    close_roads: ClosesFlag = False,
    spare_shelters: SparesFlag = False,
    kind: KindFlag = "",
    until: UntilFlag = None,
    hazard_id: IdFlag = "",
    note: NoteFlag = "",
    dry_run: DryRunFlag = False,
    request_id: RequestIdFlag = "",
    author: AuthorFlag = "",
    server: ServerFlag = DEFAULT_SERVER,
    json: JsonFlag = False,
) -> None:
    """Declare a circle or a GeoJSON area dangerous, or say when a hazard arrives where."""
    if arrival_times and (at or geojson or radius is not None):
        raise InputError("it gives the area, so leave out --at, --radius and --geojson.", "--arrival-times")
    if not arrival_times and (walking_speed is not None or delay is not None):
        raise InputError("--walking-speed and --delay need it.", "--arrival-times")
    forecast = read_forecast(
        arrival_times, server, time_unit=time_unit, zero_time=zero_time, column=column, option=option
    )
    if forecast:
        forecast.MergeFrom(HazardForecast(walking_speed_meters_per_second=walking_speed, delay_seconds=delay))
    event = pb.HazardDeclared(
        hazard_id=hazard_id,
        area=None if forecast else read_area(at, radius, geojson, server),
        forecast=forecast,
        effects=pb.HazardEffects(closes_roads=close_roads, spares_shelters=spare_shelters, kind=kind),
        expire_time=read_time(until, "--until"),
        description=note,
    )
    record([pb.Event(hazard_declared=event)], server, request_id, author, json=json, dry_run=dry_run)


@hazard.command()
def alert(
    file: Annotated[Path, typer.Argument(help="A CAP message: an Alert, Update or Cancel.")],
    *,
    close_roads: ClosesFlag = False,
    spare_shelters: SparesFlag = False,
    kind: KindFlag = "",
    dry_run: DryRunFlag = False,
    request_id: RequestIdFlag = "",
    author: AuthorFlag = "",
    server: ServerFlag = DEFAULT_SERVER,
    json: JsonFlag = False,
) -> None:
    """Take in a Common Alerting Protocol message, and say which hazards it declared, updated or lifted."""
    event = pb.AlertReceived(cap_xml=decode_xml(read_bytes(file), str(file)))
    if close_roads or spare_shelters or kind:
        event.effects.CopyFrom(
            pb.HazardEffects(closes_roads=close_roads, spares_shelters=spare_shelters, kind=kind)
        )
    record([pb.Event(alert_received=event)], server, request_id, author, json=json, dry_run=dry_run)


@hazard.command()
def lift(
    hazard_id: Annotated[str, typer.Argument(metavar="HAZARD", help="Its id, which `muster status` lists.")],
    *,
    request_id: RequestIdFlag = "",
    author: AuthorFlag = "",
    server: ServerFlag = DEFAULT_SERVER,
    json: JsonFlag = False,
) -> None:
    """End a hazard."""
    record(
        [pb.Event(hazard_lifted=pb.HazardLifted(hazard_id=hazard_id))], server, request_id, author, json=json
    )
