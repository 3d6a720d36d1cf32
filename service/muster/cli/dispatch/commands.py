"""`muster dispatch`, `muster coverage`, and the table for `muster solve dispatch`."""

from collections.abc import Iterable
from enum import StrEnum
from typing import Annotated

import typer

from muster.base.errors import InputError
from muster.cli.connection import (
    DEFAULT_SERVER,
    ServerFlag,
    connect,
    is_address,
    read_point,
    read_quantity,
    read_time,
)
from muster.cli.dispatch import tables
from muster.cli.event_files import WhatIfFlag, read_events
from muster.cli.output import JsonFlag, print_json, print_table, say, show_basis
from muster_client.v1 import dispatch_pb2 as pb
from muster_client.v1.recommendation_pb2 import DeadlineClock, IncidentSetting, Need
from muster_client.v1.scheme_pb2 import Allocation, DispatchPolicy, SolveDispatchResponse


class ClockChoice(StrEnum):
    ARRIVAL = "arrival"
    TRAVEL = "travel"


class PolicyChoice(StrEnum):
    CLOSEST_FIRST = "closest-first"
    FEWEST_DEPOTS = "fewest-depots"


class SettingChoice(StrEnum):
    BUILDING = "building"
    ROADWAY = "roadway"


SettingFlag = Annotated[
    SettingChoice | None,
    typer.Option(help="Beside the roads (building), or on one (roadway). By default the run card's."),
]
HeadingFlag = Annotated[
    float | None,
    typer.Option(
        metavar="DEGREES", help="On a divided road, which way the traffic on its side goes: 90 is east."
    ),
]
NoLightsFlag = Annotated[bool, typer.Option("--no-lights", help="The units go without lights and siren.")]
NeedFlag = Annotated[
    list[str] | None, typer.Option(metavar="RESOURCE=N", help="Such as engine=2. May be repeated.")
]
DeadlineFlag = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="For every need, on the clock of --clock.")
]
ClockFlag = Annotated[
    ClockChoice | None,
    typer.Option(
        help="Time turnout and travel (arrival), or travel alone. By default the run card's, or arrival."
    ),
]
TypeFlag = Annotated[
    str, typer.Option("--type", show_default=False, help="The run card to take the needs from.")
]
AlarmFlag = Annotated[int, typer.Option(min=0, max=20, show_default=False, help="The alarm level.")]
PriorityFlag = Annotated[
    int, typer.Option(min=0, max=9, show_default=False, help="From 1, the most urgent, to 9.")
]


def dispatch(
    *,
    at: Annotated[str | None, typer.Option(metavar="PLACE", help="LAT,LON, an address or a name.")] = None,
    need: NeedFlag = None,
    deadline: DeadlineFlag = None,
    clock: ClockFlag = None,
    incident_type: TypeFlag = "",
    alarm: AlarmFlag = 0,
    setting: SettingFlag = None,
    heading: HeadingFlag = None,
    no_lights: NoLightsFlag = False,
    time: Annotated[
        str | None,
        typer.Option("--time", metavar="TIME", help="Answer for this time: 2025-03-01T04:00-08:00, or +6h."),
    ] = None,
    incident: Annotated[
        str | None, typer.Option(metavar="ID", help="A reported incident, in place of --at.")
    ] = None,
    priority: PriorityFlag = 0,
    policy: Annotated[PolicyChoice, typer.Option(help="How to choose.")] = PolicyChoice.CLOSEST_FIRST,
    alternates: Annotated[int, typer.Option(min=0, max=20, help="How many to show for each resource.")] = 2,
    curve: Annotated[
        bool, typer.Option("--curve", help="Show the best truth value for every deadline.")
    ] = False,
    promise: Annotated[
        float | None, typer.Option(metavar="TRUTH", help="Show the earliest deadline at this truth value.")
    ] = None,
    what_if: WhatIfFlag = None,
    server: ServerFlag = DEFAULT_SERVER,
    json: JsonFlag = False,
) -> None:
    """Whom to send, when they will arrive, and whether in time. It reserves nothing."""
    if (at is None) == (incident is None):
        raise InputError("give either --at or --incident.")
    request = pb.RecommendRequest(
        location=None if at is None or is_address(at) else read_point(at),
        address=at if at and is_address(at) else "",
        needs=read_needs(need),
        deadline_seconds=deadline,
        clock=read_clock(clock),
        incident_type=incident_type,
        alarm_level=alarm,
        setting=read_setting(setting),
        heading_degrees=heading,
        without_lights=no_lights,
        dispatch_time=read_time(time, "--time"),
        priority=priority,
        policy=DispatchPolicy.Value(f"DISPATCH_POLICY_{policy.name}"),
        alternate_count=alternates,
        include_curve=curve,
        target_truth_value=promise,
        what_if=read_events(what_if),
    )
    if incident is not None:
        request.incident_id = incident
    with connect(server) as client:
        response = client.dispatch.Recommend(request, timeout=120)
    if json:
        print_json(response)
        return
    show_basis(response.header, what_if)
    if response.place_name:
        say(f"Place: {response.place_name}", style="bold")
    if response.en_route:
        tables.show_picks(response.en_route, "On their way", routes=False)
    tables.show_recommendation(response.recommendation)
    tables.show_outlook(
        response.curve,
        response.earliest_deadline_seconds if response.HasField("earliest_deadline_seconds") else None,
    )


def queue(*, what_if: WhatIfFlag = None, server: ServerFlag = DEFAULT_SERVER, json: JsonFlag = False) -> None:
    """Every incident that still needs something, and whom to send to each."""
    with connect(server) as client:
        response = client.dispatch.GetJointPlan(
            pb.GetJointPlanRequest(what_if=read_events(what_if)), timeout=120
        )
    if json:
        print_json(response)
        return
    show_basis(response.header, what_if)
    tables.show_joint_plan(response.incidents)


def coverage(
    *,
    resource: Annotated[str, typer.Option(help="The capability.")] = "engine",
    travel: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="By default, that of the run cards.")
    ] = None,
    without: Annotated[
        list[str] | None, typer.Option(metavar="UNIT", help="A unit that would leave. May be repeated.")
    ] = None,
    move_ups: Annotated[int, typer.Option(min=0, max=10, help="The most to suggest.")] = 3,
    what_if: WhatIfFlag = None,
    server: ServerFlag = DEFAULT_SERVER,
    json: JsonFlag = False,
) -> None:
    """The share of people whom free units can reach in time, and the best move-ups."""
    request = pb.GetCoverageRequest(
        resource=resource,
        travel_seconds=travel,
        leaving_unit_ids=without,
        move_up_count=move_ups,
        what_if=read_events(what_if),
    )
    with connect(server) as client:
        response = client.dispatch.GetCoverage(request, timeout=120)
    if json:
        print_json(response)
        return
    show_basis(response.header, what_if)
    say(
        f"A free {response.resource} usually reaches {response.covered_share:.1%} "
        f"of {response.people:,.0f} people in {response.travel_seconds:g} s of travel."
    )
    if without:
        say(f"Without {', '.join(without)}: {response.covered_share_after:.1%}.")
    rows = [
        (
            move.unit_id,
            f"{move.to_station_name} ({move.to_station_id})",
            f"{move.people_gained:,.0f}",
            f"{move.covered_share:.1%}",
            f"{move.max_travel_seconds:,.0f} s",
        )
        for move in response.move_ups
    ]
    if rows:
        print_table(("Unit", "To station", "People gained", "Covered then", "Drive"), rows, title="Move-ups")
    elif move_ups:
        say("No move-up would cover more people.")


def show_solution(response: SolveDispatchResponse) -> None:
    """Print the answer to a self-contained problem."""
    _show_allocations(response.allocations, "Send")
    tables.show_shortfalls(response.shortfall_causes)
    say(response.explanation)
    if response.HasField("truth_value"):
        say(
            f"Truth value {tables.truth(response.truth_value)} for what is sent ({tables.POSSIBILITY}).",
            style="bold",
        )
    if response.HasField("start"):
        say(f"The last arrives in {tables.span(response.start)}.\n")
    _show_allocations(response.alternates, "Alternates")
    tables.show_outlook(
        response.curve,
        response.earliest_deadline_seconds if response.HasField("earliest_deadline_seconds") else None,
    )


def read_needs(texts: Iterable[str] | None, deadline_seconds: float | None = None) -> list[Need]:
    """The needs that `--need RESOURCE=N` flags give, each with this deadline."""
    quantities = (read_quantity(text, "--need") for text in texts or ())
    return [
        Need(resource=name, quantity=count, deadline_seconds=deadline_seconds) for name, count in quantities
    ]


def read_clock(clock: ClockChoice | None) -> DeadlineClock.ValueType:
    """The API's value for `--clock`, which is unspecified if the flag was not given."""
    return DeadlineClock.Value(f"DEADLINE_CLOCK_{clock.name if clock else 'UNSPECIFIED'}")


def read_setting(setting: SettingChoice | None) -> IncidentSetting.ValueType:
    """The API's value for `--setting`, which is unspecified if the flag was not given."""
    return IncidentSetting.Value(f"INCIDENT_SETTING_{setting.name if setting else 'UNSPECIFIED'}")


def _show_allocations(parts: Iterable[Allocation], title: str) -> None:
    rows = [
        (
            part.depot_id,
            ", ".join(
                f"{quantity:,.10g} {resource}" for resource, quantity in sorted(part.quantities.items())
            ),
            tables.span(part.travel),
            tables.truth(part.truth_value) if part.HasField("truth_value") else "",
            " > ".join(part.route_node_ids),
        )
        for part in parts
    ]
    if rows:
        print_table(("Depot", "Sends", "Travel", "Truth value", "Route"), rows, title=title)
