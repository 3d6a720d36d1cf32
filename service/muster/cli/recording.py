"""Recording events from the command line, and showing what they did."""

from collections.abc import Sequence
from typing import Annotated

import typer

from muster.cli.advice import show_recommendation, show_warnings, truth
from muster.cli.connection import connect, user_name
from muster.cli.output import print_json, print_table, say
from muster_client.v1.events_pb2 import Event, EventResult
from muster_client.v1.state_pb2 import RecordEventsRequest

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
    events: Sequence[Event], server: str, request_id: str, author: str, *, json: bool, dry_run: bool = False
) -> None:
    request = RecordEventsRequest(
        events=events, request_id=request_id, author=author or user_name(), validate_only=dry_run
    )
    with connect(server) as client:
        response = client.state.RecordEvents(request)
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
