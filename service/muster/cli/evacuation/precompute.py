"""`muster precompute`."""

import asyncio
import json as json_text
import os
import sys
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated

import typer

from muster.cli.output import JsonFlag, busy, say, warn
from muster.cli.partition import describe_count
from muster.errors import InputError, StateError


def precompute(
    *,
    region: Annotated[
        Path, typer.Option(envvar="MUSTER_REGION", metavar="DIR", help="A folder from `muster import`.")
    ],
    share: Annotated[
        float | None, typer.Option(help="The share of residents who need a shelter. At first, 1.")
    ] = None,
    max_walk: Annotated[
        float | None, typer.Option(metavar="METERS", help="The longest walk to a shelter. At first, 4000.")
    ] = None,
    cell_size: Annotated[
        float | None, typer.Option(metavar="METERS", help="The width of a cell. At first, 200.")
    ] = None,
    losses: Annotated[bool, typer.Option(help="Also build a family for the loss of each shelter.")] = True,
    time_limit: Annotated[float, typer.Option(metavar="SECONDS", help="For each family.")] = 60.0,
    memory_limit: Annotated[int, typer.Option(metavar="MB", help="For each family.")] = 1024,
    workers: Annotated[
        int | None,
        typer.Option(min=1, max=256, help="Families to build at once. By default, one a processor."),
    ] = None,
    scheduler: Annotated[
        str, typer.Option(envvar="MUSTER_SCHEDULER", metavar="URL", help="Build them on this Dask cluster.")
    ] = "",
    json: JsonFlag = False,
) -> None:
    """Build a region's families of evacuation plans, so that `muster serve` starts with them.

    Settings that are not given stay as the last run left them. An interrupted run goes on where it stopped.
    """
    from muster.api.logs import configure_logs
    from muster.live.evacuation.library import FOLDER, STANDING, Library, stored_settings
    from muster.live.evacuation.precompute import build_families
    from muster.live.workers import WORKER_MEMORY_BYTES, open_workers
    from muster.live.world import World
    from muster.partition.budget import Budget
    from muster.partition.city.survey import Settings
    from muster.region.store import load_region

    budget, world = Budget(time_limit, memory_limit), World(load_region(region), folder=region)
    if not world.region.population.people.any() or not world.shelters:
        raise StateError("An evacuation plan needs a region imported with both --shelters and --population.")
    settings = Settings()
    with suppress(InputError):  # reading the library reports it
        settings = stored_settings(world)
    given = {"evacuating_share": share, "max_walk_meters": max_walk, "cell_size_meters": cell_size}
    settings = replace(settings, **{name: value for name, value in given.items() if value is not None})
    with busy("Preparing"):
        library = Library.read(world, settings)
    for fault in library.faults:
        warn(f"Replacing {fault}")

    wanted = [lost for lost in library.missing if losses or lost == STANDING]

    def show(lost: str) -> None:
        place = wanted.index(lost) + 1
        label = f"[{place}/{len(wanted)}] {'Every shelter' if lost == STANDING else f'Without {lost}'}"
        stored = library.families[lost]
        if not json and stored:
            say(
                f"{label}: {describe_count(str(stored.count)).lower()}, worst load {stored.max_load_ratio:.2f}"
            )
        elif not json:
            say(f"{label}: no shelter can be reached")

    pool = open_workers(workers or os.cpu_count() or 1, WORKER_MEMORY_BYTES + (memory_limit << 20), scheduler)
    configure_logs()
    with busy("Building"):
        asyncio.run(build_families(library, wanted, budget, pool, show))

    families = [
        {"lost_shelter_id": lost, "count": str(stored.count), "max_load_ratio": stored.max_load_ratio}
        for lost, stored in sorted(library.families.items())
        if stored
    ]
    if json:
        sys.stdout.write(
            json_text.dumps({"settings": asdict(settings), "families": families}, indent=2) + "\n"
        )
    else:
        say(
            f"{region / FOLDER} holds {len(families)} of {len(library.families) + len(library.missing)} families, "
            f"for {settings.evacuating_share:.0%} of residents, walks of up to {settings.max_walk_meters:,.0f} m and "
            f"cells of {settings.cell_size_meters:,.0f} m. A running server takes them up on SIGHUP."
        )
