"""`muster inspect`."""

from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from muster.cli.output import JsonFlag, print_table, say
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
from muster.region.report import Reading
from muster.region.tables.source import Source

_ROWS_SHOWN = 20

Row = dict[str, object]


class Kind(StrEnum):
    ROADS = "roads"
    STATIONS = "stations"
    UNITS = "units"
    STOCK = "stock"
    SHELTERS = "shelters"
    CANDIDATES = "candidates"
    POPULATION = "population"
    REGION = "region"


def inspect(
    kind: Annotated[Kind, typer.Argument(help="What the file holds.")],
    path: Annotated[Path, typer.Argument(metavar="FILE", help="The file, or a region's folder.")],
    *,
    every_row: Annotated[bool, typer.Option("--all", help="List every row, not only the first few.")] = False,
    default_capacity: Annotated[
        int | None,
        typer.Option(
            min=0, max=1_000_000, metavar="N", help="People, for a shelter whose capacity is not given."
        ),
    ] = None,
    column: ColumnFlag = None,
    option: OptionFlag = None,
    only: OnlyFlag = None,
    means: MeansFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Show what is read from one file, and how; or a saved region's import report."""
    source = overridden({kind.value: Source(kind.value, path)}, column, option, only, means)[kind.value]
    report, rows = _region(path) if kind is Kind.REGION else _file(kind, source, default_capacity)
    if as_json:
        print_document({"report": list(map(asdict, report)), "rows": rows})
        return
    for reading in report:
        print_reading(reading, every_row=every_row)
    columns = [name for name in (rows[0] if rows else ()) if any(_cell(row[name]) for row in rows)]
    if columns:
        shown = rows if every_row else rows[:_ROWS_SHOWN]
        print_table(
            [name.replace("_", " ") for name in columns], ([_cell(r[n]) for n in columns] for r in shown)
        )
        if len(shown) < len(rows):
            say(f"  and {len(rows) - len(shown):,} more; --all lists them.")


def _file(kind: Kind, source: Source, default_capacity: int | None) -> tuple[list[Reading], list[Row]]:
    from muster.region import stations
    from muster.region.population import read_population
    from muster.region.shelters import read_shelters

    if kind is Kind.ROADS:
        return _roads(source)
    if kind is Kind.STATIONS:
        fleet, reading = stations.read_stations(source)
        housed = {s.id: [unit.id for unit in fleet.units if unit.station_id == s.id] for s in fleet.stations}
        return [reading], [asdict(station) | {"units": housed[station.id]} for station in fleet.stations]
    if kind is Kind.UNITS:
        units, reading = stations.read_units(source, None)
        return [reading], list(map(asdict, units))
    if kind is Kind.STOCK:
        stock, reading = stations.read_stock(source, None)
        return [reading], [{"station": station, "stock": dict(items)} for station, items in stock.items()]
    if kind is Kind.POPULATION:
        population, _, reading = read_population(source)
        table = zip(population.points.tolist(), population.people.tolist(), strict=True)
        return [reading], [
            {"latitude": y, "longitude": x, "people": round(count, 6)} for (y, x), count in table
        ]
    listed, reading = read_shelters(source, default_capacity)
    return [reading], [asdict(shelter) | {"head_count": count} for shelter, count in listed]


def _roads(source: Source) -> tuple[list[Reading], list[Row]]:
    from muster.network.roads import DRIVE, WALK
    from muster.region.road_file import read_roads

    with progress_bar() as progress:
        roads, reading, _, _ = read_roads(source, progress)
    rows: list[Row] = []
    for index, name in sorted(enumerate(roads.classes), key=lambda item: item[1]):
        chosen = roads.class_index == index
        drive, walk = (roads.length_meters[chosen & (roads.flags & mode > 0)].sum() for mode in (DRIVE, WALK))
        lengths = {"drive_km": round(drive / 1000, 1), "walk_km": round(walk / 1000, 1)}
        rows.append({"class": name, "links": int(chosen.sum()), **lengths})
    return [reading], rows


def _region(path: Path) -> tuple[list[Reading], list[Row]]:
    from muster.region.recipe import stored_report
    from muster.region.store import load_region

    region = load_region(path)
    whole = Reading("region", summary=f"{region.name}, fingerprint {region.fingerprint[:16]}.")
    return [whole, *stored_report(path), Reading("credits", summary=" ".join(region.credits))], []


def _cell(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {amount}" for key, amount in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(value)
    if isinstance(value, float):
        return f"{value:.10g}"
    return "" if value is None or value is False else "yes" if value is True else str(value)
