"""What every command prints: readable tables, or proto JSON."""

import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from datetime import UTC
from pathlib import Path
from typing import Annotated

import typer
from google.protobuf.message import Message
from google.protobuf.timestamp_pb2 import Timestamp
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from muster_client.v1.common_pb2 import ResponseHeader

JsonFlag = Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")]

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def plain(text: object) -> Text:
    """Users' text as text: neither Rich markup nor terminal escapes take effect."""
    return Text(_CONTROL.sub("\ufffd", str(text)))


def say(text: str = "", *, style: str = "") -> None:
    """Print a line of the answer. `style` is one of Rich's."""
    _console().print(plain(text), style=style, soft_wrap=True)


def warn(text: str) -> None:
    """Print a line on standard error, apart from the answer."""
    Console(stderr=True).print(plain(text), style="yellow", soft_wrap=True)


def fail(text: str) -> None:
    Console(stderr=True).print(plain(text), style="red", soft_wrap=True)


@contextmanager
def busy(text: str) -> Iterator[Callable[[str], None]]:
    """A spinner, on a terminal only. It yields a function that changes its text."""
    status = Console(stderr=True).status(plain(text))
    with status if sys.stderr.isatty() else nullcontext():
        yield lambda text: status.update(plain(text))


def local_time(stamp: Timestamp) -> str:
    return stamp.ToDatetime(UTC).astimezone().isoformat(" ", "seconds")


def print_table(columns: Sequence[str], rows: Iterable[Sequence[object]], *, title: str = "") -> None:
    """Each cell of `rows` is shown as plain text."""
    table = Table(title=plain(title) if title else None, title_justify="left", box=box.SIMPLE_HEAD)
    for column in columns:
        table.add_column(plain(column), overflow="fold")
    for row in rows:
        table.add_row(*map(plain, row))
    _console().print(table)


def print_json(message: Message) -> None:
    """Proto JSON with the proto's own field names, and zeros written out."""
    from google.protobuf import json_format

    text = json_format.MessageToJson(
        message, preserving_proto_field_name=True, always_print_fields_with_no_presence=True
    )
    sys.stdout.write(text + "\n")


def _console() -> Console:
    return Console(width=None if sys.stdout.isatty() else 200)


def show_basis(header: ResponseHeader, what_if: Path | None) -> None:
    """Say so if an answer supposes the events in a `what_if` file, or may be out of date."""
    if what_if:
        say(f"WHAT IF: this is for the events in {what_if}.", style="bold magenta")
    if header.may_be_stale:
        say(
            "Warning: The server cannot reach its database, and may have missed recent events.",
            style="yellow",
        )
