"""`muster shelter-closing`: the live closing schedule, and what operators tell its planner."""

from pathlib import Path
from typing import Annotated

import typer

from muster.base.errors import InputError
from muster.cli.connection import DEFAULT_SERVER, ServerFlag, connect, read_quantity
from muster.cli.dispatch.tables import show_warnings
from muster.cli.event_files import WhatIfFlag, read_events
from muster.cli.output import JsonFlag, busy, print_json, print_table, say, show_basis, warn
from muster.cli.recording import AuthorFlag, RequestIdFlag, record, repeat
from muster.cli.shelter_closing.schedule_tables import show_directives, show_schedule
from muster.cli.shelter_closing.waiting import NO_COUNTS, fetch_schedule, final_schedule
from muster.render.closing_csv import moves_csv, shelters_csv
from muster_client.v1 import closing_directive_pb2 as directives
from muster_client.v1 import closing_pb2 as pb
from muster_client.v1.events_pb2 import Event
from muster_client.v1.state_pb2 import ListEventsRequest

app = typer.Typer()

WaitFlag = Annotated[
    bool, typer.Option("--wait", help="Wait until the search for a better schedule has ended.")
]
_CHART_FORMATS = ("pdf", "png", "svg")


@app.callback(invoke_without_command=True)
def shelter_closing(
    context: typer.Context,
    *,
    wait: WaitFlag = False,
    what_if: WhatIfFlag = None,
    server: ServerFlag = DEFAULT_SERVER,
    json: JsonFlag = False,
) -> None:
    """When each shelter closes, and who moves where."""
    if context.invoked_subcommand:
        for name in context.params:
            if (source := context.get_parameter_source(name)) and source.name == "COMMANDLINE":
                raise InputError(
                    f'put it after "{context.invoked_subcommand}".', f"--{name.replace('_', '-')}"
                )
        return
    if what_if:
        with connect(server) as client, busy("Planning"):
            response = client.closing.GetClosingSchedule(
                pb.GetClosingScheduleRequest(what_if=read_events(what_if))
            )
    else:
        response = fetch_schedule(server, wait=wait)
    if json:
        print_json(response)
    elif not response.HasField("schedule"):
        say(NO_COUNTS)
    elif what_if:
        show_basis(response.header, what_if)
        show_schedule(response.schedule, given=False)
    else:
        show_basis(response.header, None)
        show_schedule(response.schedule, given=False)
        say(_status_line(response))


@app.command()
def export(
    file: Annotated[Path, typer.Argument(help="A table (.csv) or a chart (.pdf, .png or .svg).")],
    *,
    moves: Annotated[bool, typer.Option("--moves", help="List who moves where, in a .csv file.")] = False,
    server: ServerFlag = DEFAULT_SERVER,
) -> None:
    """Save the schedule, once the search for a better one has ended."""
    kind = file.suffix.lower().removeprefix(".")
    if kind != "csv" and (moves or kind not in _CHART_FORMATS):
        raise InputError(
            f"the name must end in {'.csv' if moves else '.csv, .pdf, .png or .svg'}.", str(file)
        )
    schedule = final_schedule(server)
    if kind == "csv":
        content = moves_csv(schedule) if moves else shelters_csv(schedule)
    else:
        from muster.render.closing_chart import draw_chart

        content, unnamed = draw_chart(schedule, kind)
        if unnamed:
            warn(
                f"No installed font can show {len(unnamed)} of the names, so ids stand in. Noto Sans CJK may help."
            )
    try:
        file.write_bytes(content)
    except OSError as error:
        raise InputError(f"it cannot be written: {error.strerror}.", str(file)) from error
    show_warnings(schedule.warnings)
    say(f"Saved {file}.")


@app.command()
def price(
    dates: Annotated[
        list[str] | None, typer.Argument(metavar="SHELTER=DATE...", help="SHELTER= keeps it open.")
    ] = None,
    *,
    what_if: WhatIfFlag = None,
    server: ServerFlag = DEFAULT_SERVER,
    json: JsonFlag = False,
) -> None:
    """Price your own closing dates. Other shelters keep theirs, and nothing is recorded."""
    request = pb.PriceClosingScheduleRequest(
        closing_dates=_read_dates(dates or []), what_if=read_events(what_if)
    )
    with connect(server) as client, busy("Pricing"):
        response = client.closing.PriceClosingSchedule(request, timeout=120)
    if json:
        print_json(response)
    else:
        show_basis(response.header, what_if)
        show_schedule(response.schedule, given=True)


@app.command()
def announce(
    dates: Annotated[
        list[str] | None, typer.Argument(metavar="SHELTER=DATE...", help="SHELTER= withdraws it.")
    ] = None,
    *,
    through: Annotated[
        str, typer.Option(metavar="DATE", help="Also the schedule's own dates, up to this one.")
    ] = "",
    request_id: RequestIdFlag = "",
    author: AuthorFlag = "",
    server: ServerFlag = DEFAULT_SERVER,
    json: JsonFlag = False,
) -> None:
    """Record the dates that the public has been told, so that they change only for a real saving."""
    from muster.state.closing_directives import read_date

    chosen = _read_dates(dates or [])
    intent = ""
    if through:
        limit = read_date(through, "--through").isoformat()
        intent = f"shelter-closing announce --through {limit} {sorted(chosen.items())}"
        if revision := repeat(intent, server, request_id, json=json):
            with connect(server) as client:
                page = client.state.ListEvents(ListEventsRequest(after_revision=revision - 1, page_size=1))
            _show_announced(page.entries[0].events[0].closing_directive, json=json)
            return
        scheduled = {
            entry.shelter_id: entry.closing_date
            for entry in final_schedule(server).shelters
            if entry.closing_date and entry.closing_date <= limit and not entry.unusable
        }
        chosen = scheduled | chosen
    if not chosen:
        raise InputError(
            f"no shelter closes by {through}." if through else "give SHELTER=DATE, or --through."
        )
    directive = directives.ClosingDirective(announcement=directives.ClosingAnnouncement(closing_dates=chosen))
    record([Event(closing_directive=directive)], server, request_id, author, json=json, intent=intent)
    _show_announced(directive, json=json)


@app.command()
def rule(
    shelter_id: Annotated[str, typer.Argument(metavar="SHELTER")],
    *,
    hold_open: Annotated[
        bool | None, typer.Option(help="Keep it open throughout.", show_default=False)
    ] = None,
    hold_open_until: Annotated[str | None, typer.Option(metavar="DATE", help='"" lifts the limit.')] = None,
    close_by: Annotated[str | None, typer.Option(metavar="DATE", help='"" lifts the limit.')] = None,
    cost_per_day: float | None = None,
    request_id: RequestIdFlag = "",
    author: AuthorFlag = "",
    server: ServerFlag = DEFAULT_SERVER,
    json: JsonFlag = False,
) -> None:
    """Hold a shelter open, set a date by which it must close, or say what it costs."""
    change = directives.ShelterClosingRule(
        hold_open=hold_open,
        hold_open_until_date=hold_open_until,
        close_by_date=close_by,
        cost_per_day=cost_per_day,
    )
    if not change.ListFields():
        raise InputError("say what has changed, as with --close-by or --hold-open.")
    change.shelter_id = shelter_id
    directive = directives.ClosingDirective(rule=change)
    record([Event(closing_directive=directive)], server, request_id, author, json=json)


@app.command()
def returns(
    shelter_id: Annotated[str, typer.Argument(metavar="SHELTER")],
    dates: Annotated[
        list[str] | None, typer.Argument(metavar="DATE=PEOPLE...", help="None clears them.")
    ] = None,
    *,
    request_id: RequestIdFlag = "",
    author: AuthorFlag = "",
    server: ServerFlag = DEFAULT_SERVER,
    json: JsonFlag = False,
) -> None:
    """Replace the known return dates of a shelter's people. The others follow the forecast."""
    known = directives.ShelterReturnDates(shelter_id=shelter_id)
    for text in dates or []:
        day, people = read_quantity(text, "DATE=PEOPLE")
        known.returns.add(date=day, people=people)
    directive = directives.ClosingDirective(return_dates=known)
    record([Event(closing_directive=directive)], server, request_id, author, json=json)


@app.command()
def settings(
    *,
    step_days: Annotated[int | None, typer.Option(min=1, max=90, help="Days between closing dates.")] = None,
    horizon_steps: Annotated[int | None, typer.Option(min=1, max=60, help="Steps planned ahead.")] = None,
    reserve: Annotated[float | None, typer.Option(help="The share of places left free, such as 0.1.")] = None,
    cost_per_person_km: Annotated[float | None, typer.Option(help="What moving costs.")] = None,
    cost_per_day: Annotated[
        float | None, typer.Option(help="For shelters with no cost of their own.")
    ] = None,
    change_threshold: Annotated[
        float | None, typer.Option(help="The saving that may change an announced date.")
    ] = None,
    time_limit: Annotated[float | None, typer.Option(metavar="SECONDS", help="For each search.")] = None,
    time_zone: Annotated[str | None, typer.Option(help="Such as Asia/Tokyo.")] = None,
    start_date: Annotated[str | None, typer.Option(metavar="DATE", help="The day of the disaster.")] = None,
    curve: Annotated[
        str | None, typer.Option(metavar="DAY=PEOPLE,...", help='"" restores the default.')
    ] = None,
    request_id: RequestIdFlag = "",
    author: AuthorFlag = "",
    server: ServerFlag = DEFAULT_SERVER,
    json: JsonFlag = False,
) -> None:
    """Change the planner's settings. With no option, show them and the shelters' rules."""
    change = directives.ClosingSettings(
        step_days=step_days,
        horizon_steps=horizon_steps,
        reserve_fraction=reserve,
        relocation_cost_per_person_km=cost_per_person_km,
        default_cost_per_day=cost_per_day,
        change_threshold_cost=change_threshold,
        time_limit_seconds=time_limit,
        time_zone=time_zone,
        start_date=start_date,
        decay_curve=None if curve is None else _read_curve(curve),
    )
    if change.ListFields():
        directive = directives.ClosingDirective(settings=change)
        record([Event(closing_directive=directive)], server, request_id, author, json=json)
        return
    with connect(server) as client:
        response = client.closing.GetClosingSchedule(pb.GetClosingScheduleRequest())
    response.ClearField("schedule")
    if json:
        print_json(response)
    else:
        show_directives(response)


def _show_announced(directive: directives.ClosingDirective, *, json: bool) -> None:
    if not json:
        dates = sorted(directive.announcement.closing_dates.items())
        print_table(["Shelter", "Announced"], ((shelter_id, day or "withdrawn") for shelter_id, day in dates))


def _status_line(response: pb.GetClosingScheduleResponse) -> str:
    made_for = f"Made for revision {response.status.published.input_revision}."
    if response.status.stale:
        return f"{made_for} It is out of date."
    if not response.status.published.final:
        return f"{made_for} A better one may follow; --wait waits for it."
    return made_for


def _read_dates(texts: list[str]) -> dict[str, str]:
    dates = {}
    for text in texts:
        shelter_id, equals, day = text.rpartition("=")
        if not (equals and shelter_id) or shelter_id in dates:
            raise InputError(f'"{text}" is not SHELTER=YYYY-MM-DD, or repeats a shelter.')
        dates[shelter_id] = day
    return dates


def _read_curve(text: str) -> directives.DecayCurve:
    try:
        pairs = [map(float, point.split("=")) for point in text.split(",") if point.strip()]
        points = [directives.DecayPoint(day=day, people=people) for day, people in pairs]
        return directives.DecayCurve(points=points)
    except ValueError as error:
        raise InputError(f'"{text}" is not a list such as 0=100,30=50,90=0.', "--curve") from error
