"""`muster evacuation` and its subcommands."""

from collections.abc import Iterable
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from muster.base.errors import InputError, StateError
from muster.cli.connection import DEFAULT_SERVER, ServerFlag, connect, find_point, read_quantity
from muster.cli.evacuation.tables import show_directions, show_plan, show_query
from muster.cli.event_files import WhatIfFlag, read_events
from muster.cli.output import JsonFlag, busy, print_json, say, show_basis, warn
from muster.cli.recording import AuthorFlag, RequestIdFlag, record, repeat
from muster_client.v1 import evacuation_pb2 as pb
from muster_client.v1 import partition_pb2
from muster_client.v1.evacuation_directive_pb2 import AnnouncedPlan, EvacuationDirective
from muster_client.v1.events_pb2 import Event

app = typer.Typer()

_PICTURES = (".png", ".svg", ".pdf")
_FORMATS = {".csv": pb.EVACUATION_FORMAT_CSV, ".pdf": pb.EVACUATION_FORMAT_PDF}
_PAIR = "CELL=SHELTER"


class ObjectiveChoice(StrEnum):
    PERSON_DISTANCE = "person-distance"
    DISTANCE = "distance"
    EVEN_LOAD = "even-load"
    WORST_LOAD = "worst-load"
    FEWEST_REASSIGNED = "fewest-reassigned"


@app.callback(invoke_without_command=True)
def evacuation(
    context: typer.Context,
    *,
    wait: Annotated[bool, typer.Option(help="If the plan is stale, wait for the new one.")] = True,
    what_if: WhatIfFlag = None,
    server: ServerFlag = DEFAULT_SERVER,
    json: JsonFlag = False,
) -> None:
    """The current evacuation plan: who goes to which shelter."""
    if context.invoked_subcommand:
        sources = (context.get_parameter_source(name) for name in context.params)
        if any(source and source.name == "COMMANDLINE" for source in sources):
            raise InputError(f"Give the options after `{context.invoked_subcommand}`.")
        return
    request = pb.GetEvacuationPlanRequest(what_if=read_events(what_if), wait_for_fresh=wait)
    with connect(server) as client, busy("Planning"):
        response = client.evacuation.GetEvacuationPlan(request)
    if json:
        print_json(response.plan)
    else:
        show_basis(response.header, what_if)
        show_plan(response.plan)


@app.command()
def where(
    *,
    at: Annotated[str, typer.Option(metavar="PLACE", help="LAT,LON, an address or a name.")],
    what_if: WhatIfFlag = None,
    server: ServerFlag = DEFAULT_SERVER,
    json: JsonFlag = False,
) -> None:
    """Which shelter for this point, and by which way."""
    request = pb.FindShelterRequest(location=find_point(at, server), what_if=read_events(what_if))
    with connect(server) as client:
        response = client.evacuation.FindShelter(request)
    if json:
        print_json(response)
    else:
        show_basis(response.header, what_if)
        show_directions(response)


@app.command()
def query(
    *,
    pin: Annotated[list[str] | None, typer.Option(metavar=_PAIR, help="The cell must go there.")] = None,
    forbid: Annotated[
        list[str] | None, typer.Option(metavar=_PAIR, help="The cell may not go there.")
    ] = None,
    capacity: Annotated[list[str] | None, typer.Option(metavar="SHELTER=PEOPLE", help="A lower one.")] = None,
    max_walk: Annotated[float | None, typer.Option(metavar="METERS", help="A tighter limit.")] = None,
    max_load_ratio: Annotated[
        float | None, typer.Option(help="In place of the current plan's limits.")
    ] = None,
    objective: Annotated[
        ObjectiveChoice, typer.Option(help="What the best plans minimise.")
    ] = ObjectiveChoice.PERSON_DISTANCE,
    best: Annotated[int, typer.Option(min=1, max=100, metavar="N", help="Show the N best plans.")] = 1,
    sample: Annotated[int, typer.Option(min=0, max=100, metavar="N", help="Draw N plans at random.")] = 0,
    seed: Annotated[int, typer.Option(min=0, max=2**32 - 1, metavar="N", help="For --sample.")] = 0,
    page_size: Annotated[int, typer.Option("--list", min=0, max=100, metavar="N", help="List N plans.")] = 0,
    page_token: Annotated[str, typer.Option(help="Go on from an earlier --list.")] = "",
    shares: Annotated[bool, typer.Option("--shares", help="Each cell's share of plans by shelter.")] = False,
    front: Annotated[
        bool, typer.Option("--front", help="The Pareto front of distance and even load.")
    ] = False,
    chart: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the front: .png, .svg or .pdf.")
    ] = None,
    announce: Annotated[
        bool, typer.Option("--announce", help="Make the best plan the announced one.")
    ] = False,
    what_if: WhatIfFlag = None,
    request_id: RequestIdFlag = "",
    author: AuthorFlag = "",
    server: ServerFlag = DEFAULT_SERVER,
    json: JsonFlag = False,
) -> None:
    """Count, rank and sample the other acceptable plans, under restrictions of your own."""
    if chart and chart.suffix.lower() not in _PICTURES:
        raise InputError(f"The name must end in one of {', '.join(_PICTURES)}.", "--chart")
    if announce and (what_if or json):
        raise InputError("It goes with neither --what-if nor --json.", "--announce")
    question = partition_pb2.PartitionQuery(
        restrictions=partition_pb2.PartitionRestrictions(
            pins=_pairs(pin, "--pin"),
            forbids=_pairs(forbid, "--forbid"),
            capacities=dict(_capacity(text) for text in capacity or ()),
            max_distance_meters=max_walk,
            max_load_ratio=max_load_ratio,
        ),
        objective=partition_pb2.PartitionObjective.Value(f"PARTITION_OBJECTIVE_{objective.name}"),
        best_count=best,
        sample_count=sample,
        seed=seed,
        page_size=page_size,
        page_token=page_token,
        include_shares=shares,
    )
    request = pb.QueryEvacuationPlansRequest(
        query=question, include_pareto_front=front or bool(chart), what_if=read_events(what_if)
    )
    with connect(server) as client, busy("Asking"):
        response = client.evacuation.QueryEvacuationPlans(request)
    if json:
        print_json(response)
    else:
        show_basis(response.header, what_if)
        show_query(response, with_front=front)
    if chart and response.pareto_front:
        from muster.render.evacuation_pictures import draw_front

        _write(chart, draw_front(response, chart.suffix[1:].lower()))
    elif chart:
        warn(f"No alternative is left, so there is no front, and {chart} was not written.")
    intent = f"evacuation query --announce {question.SerializeToString(deterministic=True).hex()}"
    if announce and not repeat(intent, server, request_id, json=json):
        if not response.best_plans:
            raise StateError("There is no plan to announce.")
        directive = _announcing(response.best_plans[0], response.current_plan)
        record([Event(evacuation_directive=directive)], server, request_id, author, json=json, intent=intent)


@app.command()
def export(
    file: Annotated[
        Path, typer.Argument(help="A .pdf to hand out, a .png or .svg map, or .geojson or .csv.")
    ],
    *,
    shelter: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="For a PDF: only this shelter's page. Repeatable.")
    ] = None,
    time_zone: Annotated[
        str, typer.Option(metavar="NAME", help="For a PDF, such as Asia/Tokyo. By default, the server's.")
    ] = "",
    what_if: WhatIfFlag = None,
    server: ServerFlag = DEFAULT_SERVER,
) -> None:
    """Write the current plan to a file."""
    suffix = file.suffix.lower()
    if suffix not in (".geojson", ".json", ".csv", *_PICTURES):
        raise InputError(f"The name must end in one of .geojson, .csv, {', '.join(_PICTURES)}.", str(file))
    if (shelter or time_zone) and suffix != ".pdf":
        raise InputError("--shelter and --time-zone go with a PDF.", str(file))
    request = pb.ExportEvacuationPlanRequest(
        format=_FORMATS.get(suffix, pb.EVACUATION_FORMAT_GEOJSON),
        what_if=read_events(what_if),
        shelter_ids=shelter,
        time_zone=time_zone,
    )
    with connect(server) as client, busy("Planning"):
        response = client.evacuation.ExportEvacuationPlan(request)
    for warning in response.warnings:
        warn(warning)
    if suffix == ".pdf":
        _write(file, response.pdf)
    elif suffix in _PICTURES:
        from muster.render.evacuation_pictures import draw_map

        basis = f"revision {response.header.revision}"
        if what_if:
            basis += ", with a what-if"
        _write(file, draw_map(response.content, basis, suffix[1:]))
    else:
        # Without the byte-order mark, Excel misreads Japanese names.
        _write(file, response.content.encode("utf-8-sig" if suffix == ".csv" else "utf-8"))
    show_basis(response.header, what_if)
    say(f"Wrote the plan at revision {response.header.revision} to {file}.")


@app.command("announce")
def announce_plan(
    *,
    withdraw: Annotated[bool, typer.Option("--withdraw", help="Let the planner start afresh.")] = False,
    request_id: RequestIdFlag = "",
    author: AuthorFlag = "",
    server: ServerFlag = DEFAULT_SERVER,
    json: JsonFlag = False,
) -> None:
    """Record that people have been told the current plan. Later plans depart from it as little as they can."""
    directive = EvacuationDirective(announced_plan=AnnouncedPlan())
    intent = "" if withdraw else "evacuation announce"
    if not withdraw:
        if repeat(intent, server, request_id, json=json):
            return
        with connect(server) as client:
            plan = client.evacuation.GetEvacuationPlan(pb.GetEvacuationPlanRequest()).plan
        if plan.stale or not plan.assignment.shelter_by_cell:
            raise StateError("The plan is out of date, or empty. Look at `muster evacuation` first.")
        directive = _announcing(plan.assignment, plan)
    record([Event(evacuation_directive=directive)], server, request_id, author, json=json, intent=intent)


@app.command()
def share(
    value: Annotated[
        float, typer.Argument(help="From 0 to 1: 0.3 is 30%. 0 goes back to the region's setting.")
    ],
    *,
    request_id: RequestIdFlag = "",
    author: AuthorFlag = "",
    server: ServerFlag = DEFAULT_SERVER,
    json: JsonFlag = False,
) -> None:
    """Set the share of residents who need a shelter."""
    directive = EvacuationDirective(evacuating_share=value)
    record([Event(evacuation_directive=directive)], server, request_id, author, json=json)


def _announcing(plan: partition_pb2.PartitionPlan, current: pb.EvacuationPlan) -> EvacuationDirective:
    ratios = {
        shelter.shelter_id: plan.people_by_shelter[shelter.shelter_id] / shelter.capacity
        for shelter in current.shelters
    }
    announced = AnnouncedPlan(
        shelter_by_cell=plan.shelter_by_cell,
        load_ratio_by_shelter=ratios,
        cell_size_meters=current.settings.cell_size_meters,
    )
    return EvacuationDirective(announced_plan=announced)


def _pairs(texts: Iterable[str] | None, flag: str) -> list[partition_pb2.CellAssignment]:
    pairs = []
    for text in texts or ():
        cell_id, _, shelter_id = text.partition("=")
        if not cell_id.strip() or not shelter_id.strip():
            raise InputError(
                f'"{text}" is not {_PAIR}. `muster evacuation where` names the cell at a point.', flag
            )
        pairs.append(partition_pb2.CellAssignment(cell_id=cell_id.strip(), shelter_id=shelter_id.strip()))
    return pairs


def _capacity(text: str) -> tuple[str, int]:
    _, equals, people = text.rpartition("=")
    if not equals or not people.strip().isdecimal():
        raise InputError(f'"{text}" is not SHELTER=PEOPLE with a whole number.', "--capacity")
    return read_quantity(text, "--capacity")


def _write(path: Path, content: bytes) -> None:
    try:
        path.write_bytes(content)
    except OSError as error:
        raise InputError(f"This cannot be written: {error.strerror}.", str(path)) from error
