"""`muster incident`."""

from typing import Annotated

import typer

from muster.base.errors import InputError
from muster.cli.connection import DEFAULT_SERVER, ServerFlag, is_address, read_point, read_quantity
from muster.cli.dispatch.commands import (
    AlarmFlag,
    ClockFlag,
    DeadlineFlag,
    HeadingFlag,
    NeedFlag,
    NoLightsFlag,
    PriorityFlag,
    SettingFlag,
    TypeFlag,
    read_clock,
    read_needs,
    read_setting,
)
from muster.cli.output import JsonFlag
from muster.cli.recording import AuthorFlag, DryRunFlag, NoteFlag, RequestIdFlag, record
from muster_client.v1 import events_pb2 as pb

app = typer.Typer(help="Report incidents, commit units to them, and close them.", no_args_is_help=True)

Id = Annotated[str, typer.Argument(metavar="INCIDENT", show_default=False)]


@app.command()
def report(
    *,
    at: Annotated[str, typer.Option(metavar="PLACE", help="LAT,LON, an address or a name.")],
    incident_type: TypeFlag = "",
    alarm: AlarmFlag = 0,
    need: NeedFlag = None,
    deadline: DeadlineFlag = None,
    clock: ClockFlag = None,
    setting: SettingFlag = None,
    heading: HeadingFlag = None,
    no_lights: NoLightsFlag = False,
    priority: PriorityFlag = 0,
    incident_id: Annotated[
        str, typer.Option("--id", show_default=False, help="By default, one is made.")
    ] = "",
    note: NoteFlag = "",
    request_id: RequestIdFlag = "",
    author: AuthorFlag = "",
    server: ServerFlag = DEFAULT_SERVER,
    json: JsonFlag = False,
) -> None:
    """Open an incident, with the needs of its run card or with those given."""
    _check_deadline(need, deadline)
    event = pb.IncidentReported(
        incident_id=incident_id,
        location=None if is_address(at) else read_point(at),
        address=at if is_address(at) else "",
        incident_type=incident_type,
        alarm_level=alarm,
        priority=priority,
        needs=read_needs(need, deadline),
        clock=read_clock(clock),
        description=note,
        setting=read_setting(setting),
        heading_degrees=heading,
        without_lights=no_lights,
    )
    record([pb.Event(incident_reported=event)], server, request_id, author, json=json)


@app.command()
def escalate(
    incident: Id,
    *,
    alarm: AlarmFlag = 0,
    need: NeedFlag = None,
    deadline: DeadlineFlag = None,
    priority: PriorityFlag = 0,
    request_id: RequestIdFlag = "",
    author: AuthorFlag = "",
    server: ServerFlag = DEFAULT_SERVER,
    json: JsonFlag = False,
) -> None:
    """Go to the next alarm, or add needs."""
    _check_deadline(need, deadline)
    event = pb.IncidentEscalated(
        incident_id=incident, alarm_level=alarm, needs=read_needs(need, deadline), priority=priority
    )
    record([pb.Event(incident_escalated=event)], server, request_id, author, json=json)


@app.command()
def commit(
    incident: Id,
    *,
    unit: Annotated[list[str] | None, typer.Option(metavar="UNIT[=ROLE]", help="May be repeated.")] = None,
    stock: Annotated[
        list[str] | None, typer.Option(metavar="STATION:SUPPLY=N", help="May be repeated.")
    ] = None,
    dry_run: DryRunFlag = False,
    request_id: RequestIdFlag = "",
    author: AuthorFlag = "",
    server: ServerFlag = DEFAULT_SERVER,
    json: JsonFlag = False,
) -> None:
    """Send units and stock, and see how the choice scores."""
    event = pb.DispatchCommitted(incident_id=incident)
    for unit_id, _, role in (text.partition("=") for text in unit or ()):
        event.assignments.add(unit_id=unit_id, resource=role)
    for source, count in (read_quantity(text, "--stock") for text in stock or ()):
        station_id, _, supply = source.rpartition(":")
        event.assignments.add(station_id=station_id, resource=supply, quantity=count)
    if not event.assignments:
        raise InputError("give at least one --unit or --stock.")
    record([pb.Event(dispatch_committed=event)], server, request_id, author, json=json, dry_run=dry_run)


@app.command()
def close(
    incident: Id,
    *,
    request_id: RequestIdFlag = "",
    author: AuthorFlag = "",
    server: ServerFlag = DEFAULT_SERVER,
    json: JsonFlag = False,
) -> None:
    """End an incident, and free its units."""
    record(
        [pb.Event(incident_closed=pb.IncidentClosed(incident_id=incident))],
        server,
        request_id,
        author,
        json=json,
    )


def _check_deadline(need: list[str] | None, deadline: float | None) -> None:
    if deadline is not None and not need:
        raise InputError("it goes with --need. A run card has its own deadlines.", "--deadline")
