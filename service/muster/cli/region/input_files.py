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

from muster.base.errors import InputError
from muster.cli.output import say
from muster.region.report import InputReport, Progress, first_few
from muster.region.tables.input_file import OPTIONS, InputFile

_WARNINGS_SHOWN = 10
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
DefaultCapacityFlag = Annotated[
    int | None,
    typer.Option(
        min=0, max=1_000_000, metavar="N", help="People, for a shelter whose capacity is not given."
    ),
]
PeopleEachFlag = Annotated[
    float | None,
    typer.Option(metavar="N", help="People, for each point or area of the population that has no count."),
]


def with_overrides(
    sources: Mapping[str, InputFile],
    *,
    column: ColumnFlag,
    option: OptionFlag,
    only: OnlyFlag,
    means: MeansFlag,
) -> dict[str, InputFile]:
    """The files, with the flags applied. Where there is one file, a flag's KIND may be left out.

    Args:
        sources: The files, by KIND.
        column: The values of --column.
        option: The values of --option.
        only: The values of --only.
        means: The values of --means.
    """
    sources = dict(sources)
    flags = (
        ("--column", "columns", column),
        ("--option", "options", option),
        ("--only", "only", only),
        ("--means", "meanings", means),
    )
    for flag, attribute, settings in flags:
        for setting in settings or ():
            role, key, value = _parse_setting(flag, setting, roles=list(sources))
            changed = getattr(sources[role], attribute) | {key: value}
            sources[role] = replace(sources[role], **{attribute: changed})
    return sources


def _parse_setting(flag: str, setting: str, *, roles: list[str]) -> tuple[str, str, str]:
    """Split "KIND.KEY=VALUE" into its three parts. The key of --means is itself "FIELD.VALUE"."""
    dots_in_key = 1 if flag == "--means" else 0
    target, equals, value = setting.partition("=")
    role, _, key = target.partition(".")
    kind_left_out = role not in roles and target.count(".") <= dots_in_key
    if kind_left_out and len(roles) == 1:
        role = roles[0]
        key = target
    if not equals or not key or role not in roles or key.count(".") < dots_in_key:
        form = "KIND.FIELD.VALUE=MEANING" if flag == "--means" else "KIND.NAME=VALUE"
        raise InputError(f'"{setting}" is not {form}, with a KIND among: {", ".join(roles)}.', flag)
    return role, key, value


def print_report(report: InputReport, *, every_row: bool = False) -> None:
    """Print one section of a report. Long lists are cut short, unless `every_row` is set."""
    if not (report.summary or report.warnings):
        return
    say(f"{report.role.capitalize()}: {report.summary}".rstrip(), style="bold")
    if report.file:
        choices = ", ".join(f'{name} "{value}"' for name, value in report.choices.items())
        in_brackets = f" ({choices})" if choices else ""
        say(f"  read       {report.file}{in_brackets}")
    if report.columns:
        say("  columns    " + ", ".join(f'{name} = "{title}"' for name, title in report.columns.items()))
    for assumption in report.assumptions:
        say(f"  assumed    {assumption}")
    for reason, rows in report.set_aside.items():
        say(f"  set aside  {len(rows):,}, {reason}: {', '.join(rows) if every_row else first_few(rows)}")
    shown = report.warnings if every_row else report.warnings[:_WARNINGS_SHOWN]
    for warning in shown:
        say(f"  warning    {warning}", style="yellow")
    if hidden := len(report.warnings) - len(shown):
        say(f"  warning    There are {hidden:,} more. `muster inspect --all` lists them.")


def print_document(document: Mapping[str, object]) -> None:
    """Print `document` as JSON."""
    sys.stdout.write(json.dumps(document, indent=2, allow_nan=False) + "\n")


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """Shows the stage under way, if standard error is a terminal."""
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
