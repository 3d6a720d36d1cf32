"""`muster site`: shelters for an evacuation, and refuges from a tsunami, on the live region."""

import shlex
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.status import Status

from muster.base.errors import InputError
from muster.cli.connection import (
    DEFAULT_SERVER,
    WHOLE_LIMIT,
    ServerFlag,
    connect,
    find_point,
    read_area,
    read_quantity,
    user_name,
)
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
from muster.cli.recording import AuthorFlag, RequestIdFlag
from muster.cli.siting.files import formats_of, read_blockade, write_files
from muster.cli.siting.plan_tables import show_refuge_plan, show_shelter_plan
from muster.cli.siting.sink_tables import first_few
from muster_client.v1 import siting_pb2 as pb

app = typer.Typer(help="Choose shelters for an evacuation, or new tsunami refuges.", no_args_is_help=True)

_AtFlag = Annotated[str | None, typer.Option(metavar="PLACE", help="The centre of the area at risk.")]
_RadiusFlag = Annotated[float | None, typer.Option(metavar="METRES", help="Its radius.")]
_PolygonFlag = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The area at risk, as GeoJSON polygons.")
]
_TimeLimitFlag = Annotated[float, typer.Option(metavar="SECONDS", help="How long to search.")]
_SeedFlag = Annotated[int, typer.Option(min=0, max=WHOLE_LIMIT, help="Varies the search.")]
_OutFlag = Annotated[
    list[Path] | None, typer.Option(metavar="FILE", help="Write .geojson, .png, .svg or .pdf. Repeatable.")
]
# The call outlasts the search by this much, for the queue, a first compilation and the maps.
_GRACE_SECONDS = 300


@app.command()
def shelters(
    at: _AtFlag = None,
    radius: _RadiusFlag = None,
    geojson: _PolygonFlag = None,
    within: Annotated[
        float, typer.Option(metavar="SECONDS", help="The time in which everyone sets off.")
    ] = 3600,
    exit_share: Annotated[float, typer.Option(help="The share that leaves the region, from 0 to 1.")] = 0.6,
    exit_: Annotated[
        list[str] | None, typer.Option("--exit", metavar="PLACE", help="A way out. Repeatable.")
    ] = None,
    people_per_vehicle: Annotated[float, typer.Option(help="On average.")] = 2,
    capacity: Annotated[
        list[str] | None,
        typer.Option(metavar="CLASS=VEHICLES", help="An hour, in each direction. Repeatable."),
    ] = None,
    time_limit: _TimeLimitFlag = 10,
    seed: _SeedFlag = 0,
    out: _OutFlag = None,
    what_if: WhatIfFlag = None,
    server: ServerFlag = DEFAULT_SERVER,
    json: JsonFlag = False,
) -> None:
    """The cheapest shelters that let an area drive out in time."""
    request = pb.SiteSheltersRequest(
        area=read_area(at, radius, geojson, server),
        window_seconds=_positive(within, "--within"),
        exit_share=exit_share,
        people_per_vehicle=_positive(people_per_vehicle, "--people-per-vehicle"),
        vehicles_per_hour_by_class=dict(read_quantity(text, "--capacity") for text in capacity or ()),
        exits=[find_point(text, server, "--exit") for text in exit_ or ()],
        time_limit_seconds=time_limit,
        seed=seed,
        exports=formats_of(out or ()),
        what_if=read_events(what_if),
    )
    with connect(server) as client:
        response = _gather(client.siting.SiteShelters(request, timeout=_timeout(time_limit)), out or ())
    if json:
        print_json(response)
        return
    show_basis(response.header, what_if)
    show_shelter_plan(response.plan)
    chosen = [shelter for shelter in response.plan.shelters if shelter.chosen]
    if chosen and not what_if:
        say("To hand them to the evacuation plan:")
        say(shlex.join(["muster", "site", "accept", "--", *(shelter.shelter_id for shelter in chosen)]))


@app.command()
def accept(
    shelter_ids: Annotated[list[str], typer.Argument(help="The shelters to open.")],
    keep_others: Annotated[
        bool, typer.Option("--keep-others", help="Leave the other shelters open.")
    ] = False,
    request_id: RequestIdFlag = "",
    author: AuthorFlag = "",
    server: ServerFlag = DEFAULT_SERVER,
    json: JsonFlag = False,
) -> None:
    """Open these shelters for the evacuation plan, and close every other that is empty."""
    request = pb.AcceptSheltersRequest(
        request_id=request_id,
        author=author or user_name(),
        shelter_ids=shelter_ids,
        keep_others_open=keep_others,
    )
    with connect(server) as client:
        response = client.siting.AcceptShelters(request)
    if json:
        print_json(response)
        return
    say(f"Recorded at revision {response.header.revision} (request id {response.request_id}).")
    say(f"Open: {first_few(shelter_ids)}. Closed: {first_few(list(response.closed_shelter_ids))}.")


@app.command()
def refuges(
    new: Annotated[int, typer.Option(min=0, max=WHOLE_LIMIT, help="How many refuges to add.")],
    at: _AtFlag = None,
    radius: _RadiusFlag = None,
    geojson: _PolygonFlag = None,
    high_ground: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Safe land, as GeoJSON polygons.")
    ] = None,
    high_point: Annotated[
        list[str] | None, typer.Option(metavar="PLACE", help="A safe place. Repeatable.")
    ] = None,
    uphill: Annotated[bool, typer.Option("--uphill", help="Move only towards high ground.")] = False,
    detour: Annotated[
        float | None, typer.Option(metavar="METRES", help="Allowed with --uphill; 200 by default.")
    ] = None,
    max_walk: Annotated[float | None, typer.Option(metavar="SECONDS", help="The longest walk.")] = None,
    distance: Annotated[
        bool, typer.Option("--distance", help="Minimise distance instead (the p-median).")
    ] = False,
    overtaken: Annotated[
        bool, typer.Option("--overtaken", help="Minimise those whom a live or what-if hazard overtakes.")
    ] = False,
    arrival_times: ArrivalTimesFlag = None,
    walking_speed: WalkingSpeedFlag = None,
    delay: DelayFlag = None,
    spare_shelters: SparesFlag = False,
    kind: KindFlag = "",
    time_unit: TimeUnitFlag = None,
    zero_time: ZeroTimeFlag = None,
    column: TimeColumnFlag = None,
    option: FileOptionFlag = None,
    blockade: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of links' chances of blockage.")
    ] = None,
    blockade_column: Annotated[
        str | None, typer.Option(metavar="NAME", help="Its column of chances.")
    ] = None,
    id_column: Annotated[str | None, typer.Option(metavar="NAME", help="Its column of link ids.")] = None,
    spacing: Annotated[
        float, typer.Option(metavar="METRES", help="Also offer junctions this far apart.")
    ] = 0,
    junction_capacity: Annotated[
        int, typer.Option(min=0, max=WHOLE_LIMIT, help="Of each; 0 for no limit.")
    ] = 0,
    assumed_capacities: Annotated[
        bool, typer.Option("--assumed-capacities", help="Hold sites to assumed capacities too.")
    ] = False,
    afresh: Annotated[bool, typer.Option("--afresh", help="Treat open shelters as mere candidates.")] = False,
    curve: Annotated[bool, typer.Option(help="Find the gain from each further refuge.")] = True,
    time_limit: _TimeLimitFlag = 10,
    seed: _SeedFlag = 0,
    out: _OutFlag = None,
    what_if: WhatIfFlag = None,
    server: ServerFlag = DEFAULT_SERVER,
    json: JsonFlag = False,
) -> None:
    """The new refuges that let most people through on foot."""
    if (blockade_column or id_column) and not blockade:
        raise InputError("name the file that has those columns.", "--blockade")
    forecast = read_forecast(
        arrival_times, server, time_unit=time_unit, zero_time=zero_time, column=column, option=option
    )
    request = pb.SiteRefugesRequest(
        new_refuge_count=new,
        area=read_area(at, radius, geojson, server) if at or radius is not None or geojson else None,
        high_ground=read_area(None, None, high_ground, server) if high_ground else None,
        high_ground_points=[find_point(text, server, "--high-point") for text in high_point or ()],
        towards_high_ground=uphill,
        detour_meters=detour,
        max_walk_seconds=0 if max_walk is None else _positive(max_walk, "--max-walk"),
        minimize_distance=distance,
        minimize_overtaken=overtaken or bool(arrival_times),
        walking_speed_meters_per_second=walking_speed,
        delay_seconds=delay,
        blockade_by_link_id=read_blockade(blockade, id_column, blockade_column) if blockade else {},
        candidate_spacing_meters=spacing,
        junction_capacity=junction_capacity,
        use_assumed_capacities=assumed_capacities,
        ignore_existing=afresh,
        omit_gain_curve=not curve,
        time_limit_seconds=time_limit,
        seed=seed,
        exports=formats_of(out or ()),
        what_if=read_events(what_if) + supposing(forecast, spare_shelters=spare_shelters, kind=kind),
    )
    with connect(server) as client:
        response = _gather(client.siting.SiteRefuges(request, timeout=_timeout(time_limit)), out or ())
    if json:
        print_json(response)
        return
    show_basis(response.header, what_if)
    show_refuge_plan(response.plan)


def _gather(stream: Iterable[Any], paths: Sequence[Path]) -> Any:
    """One response with the whole plan. Files are written, and progress shows on a terminal."""
    whole = None
    files = defaultdict[int, bytes](bytes)
    with busy("Searching") as spinner:
        for response in stream:
            if response.HasField("file"):
                files[response.file.format] += response.file.data
            elif response.HasField("plan"):
                whole = whole or type(response)()
                whole.MergeFrom(response)
            elif isinstance(spinner, Status):
                spinner.update(
                    f"Best so far {response.progress.objective:,.0f}, bound {response.progress.bound:,.0f}"
                )
    write_files(paths, files)
    return whole


def _positive(value: float, flag: str) -> float:
    """The API would take zero for its default."""
    if not value > 0:
        raise InputError("it must be above 0.", flag)
    return value


def _timeout(time_limit: float) -> float:
    return 2 * (time_limit if 0 < time_limit <= 3_600 else 0) + _GRACE_SECONDS
