"""`muster site`: shelters for an evacuation, and refuges from a tsunami, on the live region."""

import shlex
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.status import Status

from muster.cli.connection import (
    DEFAULT_SERVER,
    WHOLE_LIMIT,
    ServerFlag,
    connect,
    read_area,
    read_point,
    read_quantity,
    user_name,
)
from muster.cli.dispatch import show_basis
from muster.cli.events import WhatIfFlag, read_events
from muster.cli.output import JsonFlag, busy, print_json, print_table, say
from muster.cli.refuges import show_gains
from muster.cli.sinks import first_few
from muster.cli.siting_files import formats_of, read_blockade, write_files
from muster.cli.writing import AuthorFlag, RequestIdFlag
from muster.errors import InputError
from muster_client.v1 import siting_pb2 as pb
from muster_client.v1.common_pb2 import LatLng

app = typer.Typer(help="Choose shelters for an evacuation, or new tsunami refuges.", no_args_is_help=True)

_At = Annotated[str | None, typer.Option(metavar="LAT,LON", help="The centre of the area at risk.")]
_Radius = Annotated[float | None, typer.Option(metavar="METRES", help="Its radius.")]
_Polygon = Annotated[Path | None, typer.Option(metavar="FILE", help="The area at risk, as GeoJSON polygons.")]
_Limit = Annotated[float, typer.Option(metavar="SECONDS", help="How long to search.")]
_Seed = Annotated[int, typer.Option(min=0, max=WHOLE_LIMIT, help="Varies the search.")]
_Out = Annotated[
    list[Path] | None, typer.Option(metavar="FILE", help="Write .geojson, .png, .svg or .pdf. Repeatable.")
]
_ROADS_SHOWN = 10
# The call outlasts the search by this much, for the queue, a first compilation and the maps.
_GRACE_SECONDS = 300


@app.command()
def shelters(
    at: _At = None,
    radius: _Radius = None,
    geojson: _Polygon = None,
    within: Annotated[
        float, typer.Option(metavar="SECONDS", help="The time in which everyone sets off.")
    ] = 3600,
    exit_share: Annotated[float, typer.Option(help="The share that leaves the region, from 0 to 1.")] = 0.6,
    exit_: Annotated[
        list[str] | None, typer.Option("--exit", metavar="LAT,LON", help="A way out. Repeatable.")
    ] = None,
    people_per_vehicle: Annotated[float, typer.Option(help="On average.")] = 2,
    capacity: Annotated[
        list[str] | None,
        typer.Option(metavar="CLASS=VEHICLES", help="An hour, in each direction. Repeatable."),
    ] = None,
    time_limit: _Limit = 10,
    seed: _Seed = 0,
    out: _Out = None,
    what_if: WhatIfFlag = None,
    server: ServerFlag = DEFAULT_SERVER,
    json: JsonFlag = False,
) -> None:
    """The cheapest shelters that let an area drive out in time."""
    request = pb.SiteSheltersRequest(
        area=read_area(at, radius, geojson),
        window_seconds=_positive(within, "--within"),
        exit_share=exit_share,
        people_per_vehicle=_positive(people_per_vehicle, "--people-per-vehicle"),
        vehicles_per_hour_by_class=dict(read_quantity(text, "--capacity") for text in capacity or ()),
        exits=[read_point(text, "--exit") for text in exit_ or ()],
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
    plan, chosen = response.plan, [shelter for shelter in response.plan.shelters if shelter.chosen]
    show_basis(response.header, what_if)
    rows = [
        (s.shelter_id, s.display_name, f"{s.people:,}", f"{s.free_places:,}", f"{s.cost:,.6g}")
        for s in chosen
    ]
    _table(
        ["#", "Shelter", "Name", "People", "Free places", "Cost"],
        [(n, *row) for n, row in enumerate(rows, 1)],
    )
    ways = sorted((way for way in plan.exits if way.people), key=lambda way: -way.people)
    _table(
        ["Exit", "At", "People"], [(way.street_name, _at(way.location), f"{way.people:,}") for way in ways]
    )
    full = sorted(
        (road for road in plan.roads if road.bottleneck), key=lambda road: (not road.in_cut, -road.people)
    )
    streets = {road.street_name or road.link_id: road for road in reversed(full)}
    _table(
        ["Bottleneck", "At", "People", "Capacity", "Leaves people over"],
        [
            (name, _at(road.points[0]), f"{road.people:,}", f"{road.capacity_people:,}", "yes" * road.in_cut)
            for name, road in sorted(streets.items(), key=lambda item: full.index(item[1]))[:_ROADS_SHOWN]
        ],
    )
    _conclude(plan)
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
    at: _At = None,
    radius: _Radius = None,
    geojson: _Polygon = None,
    high_ground: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Safe land, as GeoJSON polygons.")
    ] = None,
    high_point: Annotated[
        list[str] | None, typer.Option(metavar="LAT,LON", help="A safe place. Repeatable.")
    ] = None,
    uphill: Annotated[bool, typer.Option("--uphill", help="Move only towards high ground.")] = False,
    detour: Annotated[
        float | None, typer.Option(metavar="METRES", help="Allowed with --uphill; 200 by default.")
    ] = None,
    max_walk: Annotated[float | None, typer.Option(metavar="SECONDS", help="The longest walk.")] = None,
    distance: Annotated[
        bool, typer.Option("--distance", help="Minimise distance instead (the p-median).")
    ] = False,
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
    time_limit: _Limit = 10,
    seed: _Seed = 0,
    out: _Out = None,
    what_if: WhatIfFlag = None,
    server: ServerFlag = DEFAULT_SERVER,
    json: JsonFlag = False,
) -> None:
    """The new refuges that let most people through on foot."""
    if (blockade_column or id_column) and not blockade:
        raise InputError("name the file that has those columns.", "--blockade")
    request = pb.SiteRefugesRequest(
        new_refuge_count=new,
        area=read_area(at, radius, geojson) if at or radius is not None or geojson else None,
        high_ground=read_area(None, None, high_ground) if high_ground else None,
        high_ground_points=[read_point(text, "--high-point") for text in high_point or ()],
        towards_high_ground=uphill,
        detour_meters=detour,
        max_walk_seconds=0 if max_walk is None else _positive(max_walk, "--max-walk"),
        minimize_distance=distance,
        blockade_by_link_id=read_blockade(blockade, id_column, blockade_column) if blockade else {},
        candidate_spacing_meters=spacing,
        junction_capacity=junction_capacity,
        use_assumed_capacities=assumed_capacities,
        ignore_existing=afresh,
        omit_gain_curve=not curve,
        time_limit_seconds=time_limit,
        seed=seed,
        exports=formats_of(out or ()),
        what_if=read_events(what_if),
    )
    with connect(server) as client:
        response = _gather(client.siting.SiteRefuges(request, timeout=_timeout(time_limit)), out or ())
    if json:
        print_json(response)
        return
    show_basis(response.header, what_if)
    _table(
        ["#", "New refuge", "Name", "At", "People sent", "Expected to arrive", "Mean walk (m)"],
        [
            (
                n,
                r.site_id,
                r.display_name,
                _at(r.location),
                *(f"{x:,.0f}" for x in (r.people, r.expected_arrivals, r.mean_walk_meters)),
            )
            for n, r in enumerate(response.plan.refuges, 1)
            if not r.existing
        ],
    )
    show_gains(response.plan.gains)
    _conclude(response.plan)


def _gather(stream: Iterable[Any], paths: Sequence[Path]) -> Any:
    """One response with the whole plan. Files are written, and progress shows on a terminal."""
    whole, files = None, defaultdict[int, bytes](bytes)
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


def _table(columns: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    if rows:
        print_table(columns, rows)


def _conclude(plan: pb.ShelterSitingPlan | pb.RefugeSitingPlan) -> None:
    say(plan.explanation, style="bold")
    for note in plan.notes:
        say(note, style="yellow")


def _at(point: LatLng) -> str:
    return f"{point.latitude:.5f},{point.longitude:.5f}"


def _positive(value: float, flag: str) -> float:
    """The API would take zero for its default."""
    if not value > 0:
        raise InputError("it must be above 0.", flag)
    return value


def _timeout(time_limit: float) -> float:
    return 2 * (time_limit if 0 < time_limit <= 3_600 else 0) + _GRACE_SECONDS
