"""What the commands that read agencies' files share: the flags that override guesses, and the report."""

import json
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Annotated

import typer
from rich.console import Console
from rich.progress import Progress as ProgressBar

from muster.cli.output import say
from muster.errors import InputError
from muster.region.report import Progress, Reading, some
from muster.region.tables.source import OPTIONS, Source

_PANEL = "Overriding guesses (repeatable; KIND is roads, shelters...)"

ColumnFlag = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="KIND.FIELD=COLUMN",
        help="Take a field from this column, or from none if it is left empty.",
        rich_help_panel=_PANEL,
    ),
]
OptionFlag = Annotated[
    list[str] | None,
    typer.Option(
        "--option", metavar="KIND.NAME=VALUE", help=f"{', '.join(OPTIONS)}.", rich_help_panel=_PANEL
    ),
]
OnlyFlag = Annotated[
    list[str] | None,
    typer.Option(
        "--only",
        metavar="KIND.COLUMN=PATTERN",
        help="Keep the rows that match. * stands for anything, and | parts alternatives.",
        rich_help_panel=_PANEL,
    ),
]
MeansFlag = Annotated[
    list[str] | None,
    typer.Option(
        "--means",
        metavar="KIND.FIELD.VALUE=MEANING",
        help="Read one value as another, as in units.type.T=tanker.",
        rich_help_panel=_PANEL,
    ),
]


def overridden(
    sources: Mapping[str, Source], column: ColumnFlag, option: OptionFlag, only: OnlyFlag, means: MeansFlag
) -> dict[str, Source]:
    """Apply the flags. Where there is one source, its KIND may be left out."""
    sources = dict(sources)
    flags = (
        ("--column", "columns", column),
        ("--option", "options", option),
        ("--only", "only", only),
        ("--means", "meanings", means),
    )
    for flag, attribute, settings in flags:
        for setting in settings or ():
            target, equals, value = setting.partition("=")
            role, _, key = target.partition(".")
            if role not in sources and len(sources) == 1 and target.count(".") < 1 + (flag == "--means"):
                role, key = next(iter(sources)), target
            if not equals or not key or role not in sources or (flag == "--means" and "." not in key):
                form = "KIND.FIELD.VALUE=MEANING" if flag == "--means" else "KIND.NAME=VALUE"
                raise InputError(f'"{setting}" is not {form}, with a KIND among: {", ".join(sources)}.', flag)
            changed = getattr(sources[role], attribute) | {key: value}
            sources[role] = replace(sources[role], **{attribute: changed})
    return sources


def print_reading(reading: Reading, *, every_row: bool = False) -> None:
    if not (reading.summary or reading.warnings):
        return
    say(f"{reading.role.capitalize()}: {reading.summary}".rstrip(), style="bold")
    if reading.file:
        choices = ", ".join(f'{name} "{value}"' for name, value in reading.choices.items())
        say(f"  read       {reading.file}" + f" ({choices})" * bool(choices))
    if reading.columns:
        say("  columns    " + ", ".join(f'{name} = "{title}"' for name, title in reading.columns.items()))
    for assumption in reading.assumptions:
        say(f"  assumed    {assumption}")
    for reason, rows in reading.set_aside.items():
        say(f"  set aside  {len(rows):,}, {reason}: {', '.join(rows) if every_row else some(rows)}")
    for warning in reading.warnings if every_row else reading.warnings[:10]:
        say(f"  warning    {warning}", style="yellow")
    if not every_row and len(reading.warnings) > 10:
        say(f"  warning    There are {len(reading.warnings) - 10:,} more. `muster inspect --all` lists them.")


def print_document(document: Mapping[str, object]) -> None:
    sys.stdout.write(json.dumps(document, indent=2, allow_nan=False) + "\n")


@contextmanager
def progress_bar() -> Iterator[Progress]:
    console = Console(stderr=True)
    with ProgressBar(console=console, transient=True, disable=not console.is_terminal) as bar:
        tasks = {}

        def show(stage: str, done: int, total: int | None) -> None:
            if stage not in tasks:
                for task in bar.task_ids:
                    bar.remove_task(task)
                tasks[stage] = bar.add_task(stage, total=total)
            bar.update(tasks[stage], completed=done)

        yield show
