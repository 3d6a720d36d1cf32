"""Every command. Their modules import the engines only when run, so that each starts quickly."""

from importlib.metadata import version
from typing import Annotated

import typer

from muster.cli import drill, solve
from muster.cli.dispatch import commands as dispatch
from muster.cli.evacuation import clearance, precompute
from muster.cli.evacuation import commands as evacuation
from muster.cli.picture import devices, events, incident, resources, road, status
from muster.cli.region import calibrating, finding, importing, inspecting
from muster.cli.service import admin, feeds, serve
from muster.cli.shelter_closing import commands as shelter_closing
from muster.cli.siting import commands as siting

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(version("muster"))
        raise typer.Exit


@app.callback()
def _muster(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Decision support for fire dispatch and evacuation."""


_REGIONS = "Build a region"
_ASK = "Ask"
_TELL = "Report what happens"
_RUN = "Run the service"
app.command("serve", rich_help_panel=_RUN)(serve.serve)
app.command("drill", rich_help_panel=_RUN)(drill.drill)
app.command("reload", rich_help_panel=_RUN)(admin.reload)
app.command("backup", rich_help_panel=_RUN)(admin.backup)
app.command("restore", rich_help_panel=_RUN)(admin.restore)
app.command("verify", rich_help_panel=_RUN)(admin.verify)
app.command("warm-up", rich_help_panel=_RUN)(admin.warm_up)
app.add_typer(serve.token, name="token", rich_help_panel=_RUN)
app.add_typer(feeds.app, name="feeds", rich_help_panel=_RUN)

app.command("import", rich_help_panel=_REGIONS)(importing.import_files)
app.command("inspect", rich_help_panel=_REGIONS)(inspecting.inspect)
app.command("calibrate", rich_help_panel=_REGIONS)(calibrating.calibrate)
app.command("precompute", rich_help_panel=_REGIONS)(precompute.precompute)

app.command("dispatch", rich_help_panel=_ASK)(dispatch.dispatch)
evacuation.app.command("clearance")(clearance.clearance)
app.add_typer(evacuation.app, name="evacuation", rich_help_panel=_ASK)
app.add_typer(siting.app, name="site", rich_help_panel=_ASK)
app.command("queue", rich_help_panel=_ASK)(dispatch.queue)
app.command("coverage", rich_help_panel=_ASK)(dispatch.coverage)
app.add_typer(shelter_closing.app, name="shelter-closing", rich_help_panel=_ASK)
app.add_typer(shelter_closing.app, name="closures", hidden=True)  # its released name
app.command("find", rich_help_panel=_ASK)(finding.find)
app.command("status", rich_help_panel=_ASK)(status.status)
app.command("events", rich_help_panel=_ASK)(events.events)
app.command("devices", rich_help_panel=_ASK)(devices.devices)
app.command("run-cards", rich_help_panel=_ASK)(status.run_cards)
app.command("solve", rich_help_panel=_ASK)(solve.solve)

app.add_typer(incident.app, name="incident", rich_help_panel=_TELL)
app.add_typer(road.road, name="road", rich_help_panel=_TELL)
app.add_typer(road.hazard, name="hazard", rich_help_panel=_TELL)
app.command("unit", rich_help_panel=_TELL)(resources.unit)
app.command("stock", rich_help_panel=_TELL)(resources.stock)
app.command("shelter", rich_help_panel=_TELL)(resources.shelter)
app.command("record", rich_help_panel=_TELL)(events.record_file)
