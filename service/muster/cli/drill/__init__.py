"""`muster drill`: a scripted earthquake, or a recorded log, played on a server of its own."""

from pathlib import Path
from typing import Annotated

import typer
import uvloop

from muster.base.errors import InputError
from muster.cli.output import JsonFlag


def drill(
    *,
    replay: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Play the output of `muster events --json`.")
    ] = None,
    region: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The region of that log. By default, the demo town.")
    ] = None,
    pause: Annotated[
        float,
        typer.Option(min=0, max=600, metavar="SECONDS", help="After each step, to follow it in the console."),
    ] = 0.0,
    json: JsonFlag = False,
) -> None:
    """Play an earthquake and a tsunami in the demo town, or replay a log. No real state is touched."""
    if region and not replay:
        raise InputError("it goes with --replay. The earthquake is written for the demo town.", "--region")
    from muster.cli.drill import earthquake, recording, stage

    script = recording.Recording(replay).play if replay else earthquake.play
    uvloop.run(stage.perform(script, region, pause, json=json))
