"""`muster dispatch`, `muster coverage`, and the table for `muster solve dispatch`."""

from collections.abc import Iterable
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from muster.cli import advice
from muster.cli.connection import DEFAULT_SERVER, ServerFlag, connect, read_point, read_quantity
from muster.cli.events import WhatIfFlag, read_events
from muster.cli.output import JsonFlag, print_json, print_table, say
from muster.errors import InputError
from muster_client.v1 import dispatch_pb2 as pb
from muster_client.v1.common_pb2 import ResponseHeader
from muster_client.v1.recommendation_pb2 import DeadlineClock, Need
from muster_client.v1.scheme_pb2 import Allocation, DispatchPolicy, SolveDispatchResponse


class Clock(StrEnum):
    ARRIVAL = "arrival"
    TRAVEL = "travel"


class Policy(StrEnum):
    CLOSEST_FIRST = "closest-first"
    FEWEST_DEPOTS = "fewest-depots"


NeedFlag = Annotated[
    list[str] | None, typer.Option(metavar="RESOURCE=N", help="Such as engine=2. May be repeated.")
]
DeadlineFlag = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="For every need, on the clock of --clock.")
]
ClockFlag = Annotated[
    Clock | None,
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
    at: Annotated[str | None, typer.Option(metavar="LAT,LON", help="Where the incident is.")] = None,
    need: NeedFlag = None,
    deadline: DeadlineFlag = None,
    clock: ClockFlag = None,
    incident_type: TypeFlag = "",
    alarm: AlarmFlag = 0,
    incident: Annotated[
        str | None, typer.Option(metavar="ID", help="A reported incident, in place of --at.")
    ] = None,
    priority: PriorityFlag = 0,
    policy: Annotated[Policy, typer.Option(help="How to choose.")] = Policy.CLOSEST_FIRST,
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
    """Whom to send, and how surely they meet a deadline. It reserves nothing."""
    if (at is None) == (incident is None):
        raise InputError("give either --at or --incident.")
    request = pb.RecommendRequest(
        location=None if at is None else read_point(at),
        needs=read_needs(need),
        deadline_seconds=deadline,
        clock=read_clock(clock),
        incident_type=incident_type,
        alarm_level=alarm,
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
    if response.en_route:
        advice.show_picks(response.en_route, "On their way", routes=False)
    advice.show_recommendation(response.recommendation)
    advice.show_outlook(
        response.curve,
        response.earliest_deadline_seconds if response.HasField("earliest_deadline_seconds") else None,
    )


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
        f"A free {response.resource} is sure to reach {response.covered_share:.1%} "
        f"of {response.people:,.0f} people in {response.travel_seconds:g} s of travel."
    )
    if without:
        say(f"Without {', '.join(without)}: {response.covered_share_after:.1%}.")
    rows = [
        (
            move.unit_id,
            move.to_station_id,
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
    _show_allocations(response.allocations, "Send")
    advice.show_shortfalls(response.shortfall_causes)
    say(response.explanation)
    if response.HasField("truth_value"):
        say(
            f"Truth value {advice.truth(response.truth_value)} for what is sent ({advice.POSSIBILITY}).",
            style="bold",
        )
    if response.HasField("start"):
        say(f"The last arrives in {advice.span(response.start)}.\n")
    _show_allocations(response.alternates, "Alternates")
    advice.show_outlook(
        response.curve,
        response.earliest_deadline_seconds if response.HasField("earliest_deadline_seconds") else None,
    )


def show_basis(header: ResponseHeader, what_if: Path | None) -> None:
    if what_if:
        say(f"WHAT IF: this supposes the events in {what_if}.", style="bold magenta")
    if header.may_be_stale:
        advice.show_warnings(["The server cannot reach its database, and may have missed recent events."])


def read_needs(texts: Iterable[str] | None, deadline_seconds: float | None = None) -> list[Need]:
    quantities = (read_quantity(text, "--need") for text in texts or ())
    return [
        Need(resource=name, quantity=count, deadline_seconds=deadline_seconds) for name, count in quantities
    ]


def read_clock(clock: Clock | None) -> DeadlineClock.ValueType:
    return DeadlineClock.Value(f"DEADLINE_CLOCK_{clock.name if clock else 'UNSPECIFIED'}")


def _show_allocations(parts: Iterable[Allocation], title: str) -> None:
    rows = [
        (
            part.depot_id,
            ", ".join(
                f"{quantity:,.10g} {resource}" for resource, quantity in sorted(part.quantities.items())
            ),
            advice.span(part.travel),
            advice.truth(part.truth_value) if part.HasField("truth_value") else "",
            " > ".join(part.route_node_ids),
        )
        for part in parts
    ]
    if rows:
        print_table(("Depot", "Sends", "Travel", "Truth value", "Route"), rows, title=title)
