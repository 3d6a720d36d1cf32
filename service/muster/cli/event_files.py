"""Files of events and requests, as commands read them."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from muster.region.text import decode, read_text
from muster_client.v1.events_pb2 import Event
from muster_client.v1.state_pb2 import RecordEventsRequest

WhatIfFlag = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Answer as if the events in this JSON file had happened.")
]


def read_events(file: Path | None) -> list[Event]:
    """The event, or the list of events, in a JSON file. Empty if there is no `file`."""
    if file is None:
        return []
    from muster.server.json_messages import from_document, parse_json

    document = parse_json(read_input(file))
    events = document if isinstance(document, list) else [document]
    return list(from_document({"events": events}, RecordEventsRequest).events)


def read_input(file: Path) -> str:
    """The text of a file, or of standard input if `file` is "-"."""
    if str(file) == "-":
        return decode(sys.stdin.buffer.read(), "standard input").text
    return read_text(file).text
