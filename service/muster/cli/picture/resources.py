"""`muster unit`, `muster stock` and `muster shelter`."""

from enum import StrEnum
from typing import Annotated

import typer

from muster.base.errors import InputError
from muster.cli.connection import (
    DEFAULT_SERVER,
    WHOLE_LIMIT,
    ServerFlag,
    find_point,
    read_quantity,
    read_time,
)
from muster.cli.output import JsonFlag
from muster.cli.recording import AuthorFlag, RequestIdFlag, record
from muster_client.v1 import events_pb2 as pb


class UnitStatus(StrEnum):
    AVAILABLE = "available"
    EN_ROUTE = "en-route"
    ON_SCENE = "on-scene"
    OUT_OF_SERVICE = "out-of-service"


class ShelterStatus(StrEnum):
    OPEN = "open"
    CLOSED = "closed"
    LOST = "lost"


def unit(
    unit_id: Annotated[str, typer.Argument(metavar="UNIT")],
    *,
    status: UnitStatus | None = None,
    at: Annotated[str | None, typer.Option(metavar="PLACE", help="Where it is.")] = None,
    heading: Annotated[
        float | None, typer.Option(metavar="DEGREES", help="Clockwise from north, if it is moving.")
    ] = None,
    age: Annotated[float, typer.Option(metavar="SECONDS", help="How old the position is.")] = 0.0,
    in_quarters: Annotated[bool, typer.Option("--in-quarters", help="It is back at its station.")] = False,
    station: Annotated[str, typer.Option(show_default=False, help="Its quarters from now on.")] = "",
    capability: Annotated[
        list[str] | None, typer.Option(help="Replaces its capabilities. May be repeated.")
    ] = None,
    cross_staffed_with: Annotated[
        str | None, typer.Option(metavar="UNIT", help='"" ends the pairing.')
    ] = None,
    height: Annotated[
        float | None, typer.Option(metavar="METERS", help="0 takes the region's figure.")
    ] = None,
    width: Annotated[float | None, typer.Option(metavar="METERS", help="Without mirrors.")] = None,
    weight: Annotated[float | None, typer.Option(metavar="TONNES", help="Laden.")] = None,
    request_id: RequestIdFlag = "",
    author: AuthorFlag = "",
    server: ServerFlag = DEFAULT_SERVER,
    json: JsonFlag = False,
) -> None:
    """Report a unit's status or position, or add a unit."""
    change = pb.UnitUpdated(
        status=pb.UnitStatus.Value(f"UNIT_STATUS_{status.name if status else 'UNSPECIFIED'}"),
        capabilities=capability,
        station_id=station,
        cross_staffed_with=cross_staffed_with,
        in_quarters=in_quarters,
        height_meters=height,
        width_meters=width,
        weight_tonnes=weight,
    )
    events = []
    if change.ListFields():
        change.unit_id = unit_id
        events.append(pb.Event(unit_updated=change))
    if at:
        events.append(
            pb.Event(
                unit_moved=pb.UnitMoved(
                    unit_id=unit_id,
                    location=find_point(at, server, on_street=True),
                    heading_degrees=heading,
                    age_seconds=age,
                )
            )
        )
    if not events:
        raise InputError("say what has changed, as with --status or --at.")
    record(events, server, request_id, author, json=json)


def stock(
    station: str,
    counts: Annotated[list[str], typer.Argument(metavar="SUPPLY=N...")],
    *,
    request_id: RequestIdFlag = "",
    author: AuthorFlag = "",
    server: ServerFlag = DEFAULT_SERVER,
    json: JsonFlag = False,
) -> None:
    """Set a station's stock of supplies."""
    event = pb.StockCounted(
        station_id=station, stock=dict(read_quantity(text, "SUPPLY=N") for text in counts)
    )
    record([pb.Event(stock_counted=event)], server, request_id, author, json=json)


def shelter(
    shelter_id: Annotated[str, typer.Argument(metavar="SHELTER")],
    *,
    status: ShelterStatus | None = None,
    capacity: Annotated[int | None, typer.Option(min=0, max=WHOLE_LIMIT)] = None,
    head_count: Annotated[int | None, typer.Option(min=0, max=WHOLE_LIMIT, help="The people there.")] = None,
    time: Annotated[
        str | None, typer.Option(help="When that was so, with its offset. By default, now.")
    ] = None,
    at: Annotated[str | None, typer.Option(metavar="PLACE", help="With --capacity, adds a shelter.")] = None,
    name: Annotated[str, typer.Option(show_default=False)] = "",
    reserved_for: Annotated[
        str | None, typer.Option(metavar="GROUP", help='The only people whom it takes. "" opens it to all.')
    ] = None,
    unfit_for: Annotated[
        list[str] | None,
        typer.Option(metavar="KIND", help='A hazard, such as flood. May be repeated. "" clears the list.'),
    ] = None,
    request_id: RequestIdFlag = "",
    author: AuthorFlag = "",
    server: ServerFlag = DEFAULT_SERVER,
    json: JsonFlag = False,
) -> None:
    """Report a shelter's status, capacity, head count or use, or add a shelter."""
    change = pb.ShelterUpdated(
        status=pb.ShelterStatus.Value(f"SHELTER_STATUS_{status.name if status else 'UNSPECIFIED'}"),
        capacity=capacity,
        head_count=head_count,
        location=find_point(at, server) if at else None,
        display_name=name,
        reserved_for=reserved_for,
        unfit_for=pb.HazardKinds(kinds=[kind for text in unfit_for for kind in text.split(",")])
        if unfit_for
        else None,
    )
    if not change.ListFields():
        raise InputError("say what has changed, as with --status or --head-count.")
    change.shelter_id = shelter_id
    record(
        [pb.Event(shelter_updated=change, occur_time=read_time(time, "--time"))],
        server,
        request_id,
        author,
        json=json,
    )
