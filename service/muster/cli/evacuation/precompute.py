"""`muster precompute`."""

import asyncio
import json as json_text
import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from muster.cli.output import JsonFlag, busy, say, warn
from muster.render.numbers import describe_count

if TYPE_CHECKING:
    from muster.features.evacuation.library import FamilyLibrary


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
    losses: Annotated[bool, typer.Option(help="Also plan for the loss of each shelter.")] = True,
    time_limit: Annotated[float, typer.Option(metavar="SECONDS", help="For each diagram.")] = 60.0,
    memory_limit: Annotated[int, typer.Option(metavar="MB", help="For each diagram.")] = 1024,
    workers: Annotated[
        int | None,
        typer.Option(min=1, max=256, help="Diagrams to build at once. By default, one a processor."),
    ] = None,
    scheduler: Annotated[
        str, typer.Option(envvar="MUSTER_SCHEDULER", metavar="URL", help="Build them on this Dask cluster.")
    ] = "",
    json: JsonFlag = False,
) -> None:
    """Build a region's evacuation plans and their alternatives, so that `muster serve` starts with them.

    Settings that are not given stay as the last run left them. An interrupted run goes on where it stopped.
    """
    from muster.features.evacuation.library import FOLDER
    from muster.features.evacuation.precompute import (
        FamilyLimits,
        build_families,
        families_to_build,
        open_build_workers,
        open_library,
    )
    from muster.features.evacuation.stored_family import STANDING
    from muster.server.logs import configure_logs

    limits = FamilyLimits(seconds=time_limit, megabytes=memory_limit)
    with busy("Preparing"):
        library = open_library(
            region, evacuating_share=share, max_walk_meters=max_walk, cell_size_meters=cell_size
        )
    for fault in library.faults:
        warn(f"Replacing {fault}")
    wanted = families_to_build(library, with_losses=losses)

    def show_saved(lost_shelter_id: str) -> None:
        if json:
            return
        name = "Every shelter" if lost_shelter_id == STANDING else f"Without {lost_shelter_id}"
        label = f"[{wanted.index(lost_shelter_id) + 1}/{len(wanted)}] {name}"
        stored = library.families[lost_shelter_id]
        if stored:
            count = describe_count(str(stored.count)).lower()
            say(f"{label}: {count}, worst load {stored.max_load_ratio:.2f}")
        else:
            say(f"{label}: no shelter can be reached")

    pool = open_build_workers(workers, limits, scheduler)
    configure_logs()
    with busy("Building"):
        asyncio.run(build_families(library, wanted, limits=limits, workers=pool, on_saved=show_saved))
    if json:
        _print_report(library)
    else:
        _show_summary(library, region / FOLDER)


def _print_report(library: "FamilyLibrary") -> None:
    families = [
        {"lost_shelter_id": shelter_id, "count": str(stored.count), "max_load_ratio": stored.max_load_ratio}
        for shelter_id, stored in sorted(library.families.items())
        if stored
    ]
    report = {"settings": asdict(library.settings), "families": families}
    sys.stdout.write(json_text.dumps(report, indent=2) + "\n")


def _show_summary(library: "FamilyLibrary", folder: Path) -> None:
    settings = library.settings
    built = sum(stored is not None for stored in library.families.values())
    possible = len(library.families) + len(library.missing)
    say(
        f"{folder} holds {built} of {possible} diagrams, for {settings.evacuating_share:.0%} of residents, "
        f"walks of up to {settings.max_walk_meters:,.0f} m and cells of {settings.cell_size_meters:,.0f} m. "
        "A running server takes them up on SIGHUP."
    )
