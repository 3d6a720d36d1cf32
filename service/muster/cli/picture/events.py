"""`muster events` and `muster record`."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer
from google.protobuf import json_format, text_format

from muster.cli.connection import DEFAULT_SERVER, ServerFlag, connect
from muster.cli.event_files import read_events
from muster.cli.output import JsonFlag, local_time, print_json, say
from muster.cli.recording import AuthorFlag, DryRunFlag, RequestIdFlag, record
from muster_client import Client
from muster_client.v1.events_pb2 import LogEntry
from muster_client.v1.state_pb2 import ListEventsRequest, ListEventsResponse

_DETAIL_CHARACTERS = 160
_EVENTS_SHOWN = 20


def events(
    *,
    after: Annotated[
        int, typer.Option(min=0, max=2**62, metavar="REVISION", help="Show what follows this revision.")
    ] = 0,
    positions: Annotated[bool, typer.Option(help="Show position reports.")] = True,
    plans: Annotated[bool, typer.Option(help="Show the planners' entries.")] = False,
    follow: Annotated[
        bool, typer.Option("--follow", help="Go on as entries come. With --json, one to a line.")
    ] = False,
    server: ServerFlag = DEFAULT_SERVER,
    json: JsonFlag = False,
) -> None:
    """The log: each write with its revision, time, author and request id."""
    request = ListEventsRequest(
        after_revision=after,
        skip_positions=not positions,
        skip_plans=not plans,
        page_size=1_000,
    )
    with connect(server) as client:
        whole = ListEventsResponse()
        for page in _pages(client, request):
            whole.MergeFrom(page)
            if follow or not json:
                for entry in whole.entries:
                    _show(entry, json)
                del whole.entries[:]
        whole.next_page_token = ""
        if follow:
            for entry in client.watch(max(after, whole.header.revision), skip_positions=not positions):
                if plans or not entry.events[0].HasField("plan_published"):
                    _show(entry, json)
        elif json:
            print_json(whole)
        elif not page.entries:
            say("There are no events to show.")


def record_file(
    file: Annotated[Path, typer.Argument(help="JSON: an Event, or a list of them. - reads standard input.")],
    *,
    dry_run: DryRunFlag = False,
    request_id: RequestIdFlag = "",
    author: AuthorFlag = "",
    server: ServerFlag = DEFAULT_SERVER,
    json: JsonFlag = False,
) -> None:
    """Record the events in a file, all or none."""
    record(read_events(file), server, request_id, author, json=json, dry_run=dry_run)


def _pages(client: Client, request: ListEventsRequest) -> Iterator[ListEventsResponse]:
    while True:
        yield (page := client.state.ListEvents(request, timeout=120))
        if not page.next_page_token:
            return
        request.page_token = page.next_page_token


def _show(entry: LogEntry, json: bool) -> None:
    if json:
        text = json_format.MessageToJson(entry, preserving_proto_field_name=True, indent=None)
        sys.stdout.write(text + "\n")
    else:
        who = f"{entry.author} ({entry.principal})" if entry.principal else entry.author or "unnamed"
        say(
            f"{entry.revision:>6}  {local_time(entry.record_time)}  request {entry.request_id}  by {who}",
            style="bold",
        )
        for event in entry.events[:_EVENTS_SHOWN]:
            kind = event.WhichOneof("kind")
            detail = (
                text_format.MessageToString(getattr(event, kind), as_one_line=True, as_utf8=True)
                if kind
                else ""
            )
            cut = detail[:_DETAIL_CHARACTERS] + ("…" if len(detail) > _DETAIL_CHARACTERS else "")
            say(f"        {(kind or 'a kind from a later release').replace('_', ' ')}: {cut}")
        if len(entry.events) > _EVENTS_SHOWN:
            say(f"        and {len(entry.events) - _EVENTS_SHOWN} more")
    sys.stdout.flush()
