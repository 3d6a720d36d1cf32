"""`muster import`."""

import shlex
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated

import typer

from muster.base.errors import InputError
from muster.cli.output import JsonFlag, say
from muster.cli.region.input_files import (
    ColumnFlag,
    DefaultCapacityFlag,
    MeansFlag,
    OnlyFlag,
    OptionFlag,
    PeopleEachFlag,
    print_document,
    print_report,
    progress_bar,
    with_overrides,
)
from muster.region.tables.input_file import InputFile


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
    addresses: Annotated[Path | None, _file("Addresses at points, or ranges of numbers by road.")] = None,
    profile: Annotated[Path | None, _file("A travel profile. By default, the folder's own is kept.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="The folder to save the region in.")] = None,
    repeat: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Run this region's import again. Other flags replace the saved ones."
        ),
    ] = None,
    name: Annotated[str | None, typer.Option(help="The region's name. By default, its folder's.")] = None,
    default_capacity: DefaultCapacityFlag = None,
    people_each: PeopleEachFlag = None,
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
        "addresses": addresses,
    }
    sources = dict(recipe.sources)
    for role, path in paths.items():
        if path and role in sources:
            sources[role] = replace(sources[role], path=path)  # its saved flags still apply
        elif path:
            sources[role] = InputFile(role, path)
    if people_each is not None and "population" not in sources:
        raise InputError("it needs --population FILE.", "--people-each")
    kinds = recipe.apparatus if apparatus is None else tuple(map(slug, apparatus.split(",")))
    if not all(kinds):
        raise InputError('list kinds of unit, such as "engine,ladder".', "--apparatus")
    recipe = Recipe(
        sources=with_overrides(sources, column=column, option=option, only=only, means=means),
        name=name or recipe.name,
        default_capacity=recipe.default_capacity if default_capacity is None else default_capacity,
        apparatus=kinds,
        credits=tuple(credit or recipe.credits),
        people_each=recipe.people_each if people_each is None else people_each,
    )
    old_folder = repeat or out
    if profile is None and (old_folder / PROFILE).exists():
        profile = old_folder / PROFILE
    travel_profile = read_profile(profile) if profile else default_profile()
    earlier = load_region(old_folder, travel_profile) if (old_folder / MANIFEST).exists() else None

    with progress_bar() as progress:
        region, reports = import_region(recipe, travel_profile, earlier=earlier, progress=progress)
        progress("Saving", 0, None)
        save_region(region, out, provenance=provenance(recipe, reports))
    if as_json:
        print_document(
            {"name": region.name, "fingerprint": region.fingerprint, "report": list(map(asdict, reports))}
        )
        return
    for report in reports:
        print_report(report)
    which_profile = f"the profile {profile}" if profile else "the default profile"
    say(f"\nSaved {region.name}, with {which_profile}.")
    say(f"Next: muster serve --region {shlex.quote(str(out))}")
