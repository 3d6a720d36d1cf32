"""`muster import`."""

import shlex
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated

import typer

from muster.cli.output import JsonFlag, say
from muster.cli.reading import (
    ColumnFlag,
    MeansFlag,
    OnlyFlag,
    OptionFlag,
    overridden,
    print_document,
    print_reading,
    progress_bar,
)
from muster.errors import InputError
from muster.region.tables.source import Source


def _file(what: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(metavar="FILE", help=what, show_default=False)
    return option


def import_files(
    *,
    roads: Annotated[Path | None, _file("OpenStreetMap, a layer of centrelines, or OSMnx GraphML.")] = None,
    stations: Annotated[Path | None, _file("Fire stations. By default, those in OpenStreetMap.")] = None,
    units: Annotated[Path | None, _file("Units, each with its station and type.")] = None,
    stock: Annotated[Path | None, _file("Supplies: station, item and quantity.")] = None,
    shelters: Annotated[
        Path | None, _file("Shelters. By default, OpenStreetMap's schools and halls.")
    ] = None,
    candidates: Annotated[Path | None, _file("Sites where a shelter could be built.")] = None,
    population: Annotated[Path | None, _file("People at points, in areas, or by Japanese mesh code.")] = None,
    profile: Annotated[Path | None, _file("A travel profile. By default, the folder's own is kept.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="The folder to save the region in.")] = None,
    repeat: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Run this region's import again. Other flags replace the saved ones."
        ),
    ] = None,
    name: Annotated[str | None, typer.Option(help="The region's name. By default, its folder's.")] = None,
    default_capacity: Annotated[
        int | None,
        typer.Option(
            min=0, max=1_000_000, metavar="N", help="People, for a shelter whose capacity is not given."
        ),
    ] = None,
    apparatus: Annotated[
        str | None, typer.Option(help='What each station houses if no file says. By default, "engine".')
    ] = None,
    credit: Annotated[
        list[str] | None,
        typer.Option(metavar="TEXT", help="A data credit to keep with the region. May be repeated."),
    ] = None,
    column: ColumnFlag = None,
    option: OptionFlag = None,
    only: OnlyFlag = None,
    means: MeansFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Build a region from maps and tables, and report what was made of each."""
    from muster.region.ids import slug
    from muster.region.importer import import_region
    from muster.region.profile import default_profile, read_profile
    from muster.region.recipe import Recipe, provenance, stored_recipe
    from muster.region.store import MANIFEST, PROFILE, check_destination, load_region, save_region

    out = out or repeat
    if out is None or not (roads or repeat):
        raise InputError("give --roads FILE and --out DIR, or --repeat DIR.")
    check_destination(out)
    recipe = stored_recipe(repeat) if repeat else Recipe({}, out.resolve().name)
    paths = {
        "roads": roads,
        "stations": stations,
        "units": units,
        "stock": stock,
        "shelters": shelters,
        "candidates": candidates,
        "population": population,
    }
    sources = recipe.sources | {
        role: replace(recipe.sources.get(role, Source(role, path)), path=path)
        for role, path in paths.items()
        if path
    }
    kinds = recipe.apparatus if apparatus is None else tuple(map(slug, apparatus.split(",")))
    if not all(kinds):
        raise InputError('list kinds of unit, such as "engine,ladder".', "--apparatus")
    recipe = Recipe(
        overridden(sources, column, option, only, means),
        name or recipe.name,
        recipe.default_capacity if default_capacity is None else default_capacity,
        kinds,
        tuple(credit or recipe.credits),
    )
    before = repeat or out
    if profile is None and (before / PROFILE).exists():
        profile = before / PROFILE
    travel = read_profile(profile) if profile else default_profile()
    earlier = load_region(before, travel) if (before / MANIFEST).exists() else None

    with progress_bar() as progress:
        region, report = import_region(recipe, travel, earlier, progress)
        progress("Saving", 0, None)
        save_region(region, out, provenance=provenance(recipe, report))
    if as_json:
        print_document(
            {"name": region.name, "fingerprint": region.fingerprint, "report": list(map(asdict, report))}
        )
        return
    for reading in report:
        print_reading(reading)
    say(f"\nSaved {region.name}, with {f'the profile {profile}' if profile else 'the default profile'}.")
    say(f"Next: muster serve --region {shlex.quote(str(out))}")
