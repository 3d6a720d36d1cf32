"""Recording events from the command line, and showing what they did."""

import hashlib
from collections.abc import Sequence
from typing import Annotated

import grpc
import typer
from google.protobuf import json_format

from muster.cli.connection import PLACE_BY_POINT, SPAN_SECONDS_BY_TIME, connect, user_name
from muster.cli.dispatch.tables import show_recommendation, show_warnings, truth
from muster.cli.hazard_tables import show_hazard_changes
from muster.cli.output import print_json, print_table, say
from muster_client import CallError
from muster_client.v1.events_pb2 import Event, EventResult
from muster_client.v1.state_pb2 import RecordEventsRequest, RecordEventsResponse

RequestIdFlag = Annotated[
    str,
    typer.Option(
        metavar="ID", show_default=False, help="Repeating a write with the same id has no further effect."
    ),
]
AuthorFlag = Annotated[
    str,
    typer.Option(
        envvar="MUSTER_AUTHOR", show_default=False, help="Who decided. By default, your login name."
    ),
]
DryRunFlag = Annotated[bool, typer.Option("--dry-run", help="Show what it would do, and record nothing.")]
NoteFlag = Annotated[str, typer.Option(show_default=False, help="A description, for the record.")]
UntilFlag = Annotated[
    str | None, typer.Option(metavar="TIME", help="When it ends by itself: 2026-03-11T18:00+09:00, or 90m.")
]

_LINKS_SHOWN = 30


def record(
    events: Sequence[Event],
    server: str,
    request_id: str,
    author: str,
    *,
    json: bool,
    dry_run: bool = False,
    intent: str = "",
) -> None:
    """Write events to the log, and print their results.

    Args:
        events: They take effect together or not at all.
        server: Its address, or those of its replicas.
        request_id: Makes the write safe to repeat. One is made up if it is empty.
        author: Who decided. The login name if it is empty.
        json: Print the response as JSON.
        dry_run: Show the results, and record nothing.
        intent: What was asked for, where the events come of what the command has read. See `repeat`.
    """
    request = RecordEventsRequest(
        events=events,
        request_id=request_id,
        author=author or user_name(),
        validate_only=dry_run,
        intent=_shortened(intent or _as_typed(events)),
    )
    with connect(server) as client:
        _show(client.state.RecordEvents(request), json=json, dry_run=dry_run)


def repeat(intent: str, server: str, request_id: str, *, json: bool) -> int:
    """If this command has been recorded already, print its first answer and give its revision; or else 0.

    A command that reads before it writes calls this first, as its own write may have changed what it reads.
    The arguments are those that it gives to `record`.
    """
    if not request_id:
        return 0
    with connect(server) as client:
        try:
            response = client.state.RecordEvents(
                RecordEventsRequest(request_id=request_id, intent=_shortened(intent))
            )
        except CallError as error:
            if error.code is grpc.StatusCode.UNAVAILABLE or error.code is grpc.StatusCode.DEADLINE_EXCEEDED:
                raise
            return 0  # the write itself meets whatever else is wrong
    _show(response, json=json, dry_run=False)
    return response.header.revision


def _as_typed(events: Sequence[Event]) -> str:
    """The events with each span and address put back in place of its time or position; "" if they have none."""
    if not (SPAN_SECONDS_BY_TIME or PLACE_BY_POINT):
        return ""
    text = json_format.MessageToJson(RecordEventsRequest(events=events), sort_keys=True)
    for moment, seconds in SPAN_SECONDS_BY_TIME.items():
        text = text.replace(f'"{moment}"', f"{seconds} s from now")
    for (latitude, longitude), place in PLACE_BY_POINT.items():
        text = text.replace(f'"latitude": {latitude}', place).replace(f'"longitude": {longitude}', "")
    return text


def _shortened(intent: str) -> str:
    return intent and hashlib.sha256(intent.encode(errors="backslashreplace")).hexdigest()


def _show(response: RecordEventsResponse, *, json: bool, dry_run: bool) -> None:
    if json:
        print_json(response)
        return
    ids = ", ".join(dict.fromkeys(result.id for result in response.results[:10] if result.id))
    if dry_run:
        say("Nothing was recorded. It would do this:", style="bold")
    else:
        say(
            f"Recorded{' for ' + ids if ids else ''} at revision {response.header.revision} "
            f"(request id {response.request_id})."
        )
    for result in response.results:
        _show_result(result)


def _show_result(result: EventResult) -> None:
    if result.place_name:
        say(f"Place: {result.place_name}")
    show_hazard_changes(result.hazard_changes)
    if result.links:
        rows = [
            (link.link_id, link.street_name, "bridge" if link.bridge else "tunnel" if link.tunnel else "")
            for link in result.links[:_LINKS_SHOWN]
        ]
        more = f", of which the first {len(rows)}" if result.link_count > len(rows) else ""
        print_table(("Link", "Street", ""), rows, title=f"Links: {result.link_count:,}{more}")
    if result.HasField("score"):
        show_recommendation(result.score, "Committed")
        if result.as_recommended:
            say("This is what was recommended.")
        elif result.HasField("recommended_truth_value"):
            say(
                f"This differs from the recommendation, whose truth value is {truth(result.recommended_truth_value)}."
            )
    show_warnings(result.warnings)
    for recommendation in result.recommendations:
        say()
        show_recommendation(recommendation, f"Now best for {recommendation.incident_id}")
