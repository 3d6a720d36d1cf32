"""`muster feeds`."""

import base64
import json as json_text
import secrets
from pathlib import Path
from typing import Annotated

import typer

from muster.cli.feed_tables import feed_notes, restriction_effect
from muster.cli.hazard_tables import show_hazard_changes
from muster.cli.output import JsonFlag, busy, local_time, say
from muster_client.v1.events_pb2 import Event, EventResult

app = typer.Typer(help="Try a feeds file, and make a webhook's secret.", no_args_is_help=True)


@app.command("try")
def try_file(
    file: Annotated[Path, typer.Argument(help="The feeds file.")],
    *,
    region: Annotated[
        Path | None,
        typer.Option(
            envvar="MUSTER_REGION", metavar="DIR", help="From `muster import`. By default, the demo town."
        ),
    ] = None,
    json: JsonFlag = False,
) -> None:
    """Poll each feed once, and show what it would do. It needs no server, records nothing and calls no webhook."""
    import structlog

    from muster.feeds.feeds_file import load_feeds_file
    from muster.feeds.trial import try_feeds
    from muster.server.json_messages import to_document
    from muster.state.jurisdiction import Jurisdiction

    structlog.configure(
        logger_factory=structlog.ReturnLoggerFactory()
    )  # the answer says all that a log would
    feeds_file = load_feeds_file(file)
    with busy("Polling"):
        trials = try_feeds(feeds_file, Jurisdiction.load(region, None))
    if json:
        feeds = [
            {**to_document(feed), "entries": list(map(to_document, entries))} for feed, entries in trials
        ]
        typer.echo(json_text.dumps({"feeds": feeds}, indent=2))
    else:
        say("Nothing was recorded. A server would do this:", style="bold")
        for feed, entries in trials:
            passed = ", ".join(f"{count:,} {reason}" for reason, count in sorted(feed.passed_over.items()))
            say(
                f"\n{feed.name} lists {feed.item_count:,}." + f" Passed over: {passed}." * bool(passed),
                style="bold",
            )
            for entry in entries:
                _show(entry.events[0], entry.results[0])
            for note in feed_notes(feed):
                say(note, style="yellow")
        for receiver in feeds_file.receivers:
            say(
                f"\n{receiver.name} would send {', '.join(sorted(receiver.event_kinds))} to {receiver.url.host}."
            )
    if any(trial.feed.error for trial in trials):
        raise typer.Exit(1)


@app.command()
def secret() -> None:
    """Print a new secret for a webhook."""
    typer.echo("whsec_" + base64.b64encode(secrets.token_bytes(32)).decode())


def _show(event: Event, result: EventResult) -> None:
    show_hazard_changes(result.hazard_changes)
    if event.HasField("road_restricted"):
        report = event.road_restricted
        start = local_time(report.start_time) if report.HasField("start_time") else "now"
        end = local_time(report.expire_time) if report.HasField("expire_time") else "it leaves the feed"
        say(
            f"{result.id} ({report.description[:100]}): {restriction_effect(report)} from {start} until {end}."
        )
    if result.links:
        streets = list(dict.fromkeys(link.street_name or "an unnamed road" for link in result.links))
        more = f" and {len(streets) - 10:,} more" if len(streets) > 10 else ""
        say(f"  Links closed: {result.link_count:,}, on {', '.join(streets[:10])}{more}.")
    if event.HasField("alert_received"):
        for warning in result.warnings:
            say(f"  {warning}")
