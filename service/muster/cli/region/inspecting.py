"""`muster inspect`."""

from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from muster.cli.output import JsonFlag, print_table, say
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
from muster.region.report import InputReport
from muster.region.tables.input_file import InputFile

_ROWS_SHOWN = 20

Row = dict[str, object]


class FileKind(StrEnum):
    ROADS = "roads"
    STATIONS = "stations"
    UNITS = "units"
    STOCK = "stock"
    SHELTERS = "shelters"
    CANDIDATES = "candidates"
    POPULATION = "population"
    ADDRESSES = "addresses"
    REGION = "region"


def inspect(
    kind: Annotated[FileKind, typer.Argument(help="What the file holds.")],
    path: Annotated[Path, typer.Argument(metavar="FILE", help="The file, or a region's folder.")],
    *,
    every_row: Annotated[bool, typer.Option("--all", help="List every row, not only the first few.")] = False,
    default_capacity: DefaultCapacityFlag = None,
    people_each: PeopleEachFlag = None,
    column: ColumnFlag = None,
    option: OptionFlag = None,
    only: OnlyFlag = None,
    means: MeansFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Show what is read from one file, and how; or a saved region's import report."""
    files = with_overrides(
        {kind.value: InputFile(kind.value, path)}, column=column, option=option, only=only, means=means
    )
    if kind is FileKind.REGION:
        reports, rows = _region(path)
    else:
        reports, rows = _file(
            kind, files[kind.value], default_capacity=default_capacity, people_each=people_each
        )
    if as_json:
        print_document({"report": list(map(asdict, reports)), "rows": rows})
        return
    for report in reports:
        print_report(report, every_row=every_row)
    if rows:
        _print_rows(rows, every_row=every_row)


def _print_rows(rows: list[Row], *, every_row: bool) -> None:
    """A table of the columns that hold anything."""
    columns = [name for name in rows[0] if any(_cell(row[name]) for row in rows)]
    if not columns:
        return
    shown = rows if every_row else rows[:_ROWS_SHOWN]
    headings = [name.replace("_", " ") for name in columns]
    print_table(headings, ([_cell(row[name]) for name in columns] for row in shown))
    if len(shown) < len(rows):
        say(f"  and {len(rows) - len(shown):,} more; --all lists them.")


def _file(
    kind: FileKind, input_file: InputFile, *, default_capacity: int | None, people_each: float | None
) -> tuple[list[InputReport], list[Row]]:
    from muster.region import stations
    from muster.region.population import read_population
    from muster.region.shelters import read_shelters

    if kind is FileKind.ROADS:
        return _roads(input_file)
    if kind is FileKind.ADDRESSES:
        return _addresses(input_file)
    if kind is FileKind.STATIONS:
        fleet, report = stations.read_stations(input_file)
        rows: list[Row] = []
        for station in fleet.stations:
            unit_ids = [unit.id for unit in fleet.units if unit.station_id == station.id]
            rows.append(asdict(station) | {"units": unit_ids})
        return [report], rows
    if kind is FileKind.UNITS:
        units, report = stations.read_units(input_file, None)
        return [report], list(map(asdict, units))
    if kind is FileKind.STOCK:
        stock, report = stations.read_stock(input_file, None)
        return [report], [{"station": station, "stock": dict(items)} for station, items in stock.items()]
    if kind is FileKind.POPULATION:
        population, _, report = read_population(input_file, people_each)
        table = zip(population.points.tolist(), population.people.tolist(), strict=True)
        return [report], [
            {"latitude": latitude, "longitude": longitude, "people": round(count, 6)}
            for (latitude, longitude), count in table
        ]
    listed, report = read_shelters(input_file, default_capacity)
    return [report], [asdict(shelter) | {"head_count": count} for shelter, count in listed]


def _roads(input_file: InputFile) -> tuple[list[InputReport], list[Row]]:
    from muster.network.roads import DRIVE, WALK
    from muster.region.road_file import read_roads

    with progress_bar() as progress:
        roads, report, *_ = read_roads(input_file, progress)
    rows: list[Row] = []
    for index, name in sorted(enumerate(roads.classes), key=lambda item: item[1]):
        chosen = roads.class_index == index
        row: Row = {"class": name, "links": int(chosen.sum())}
        for heading, flags in (("drive_km", DRIVE), ("walk_km", WALK)):
            meters = roads.length_meters[chosen & (roads.flags & flags > 0)].sum()
            row[heading] = round(meters / 1000, 1)
        rows.append(row)
    return [report], rows


def _addresses(input_file: InputFile) -> tuple[list[InputReport], list[Row]]:
    from muster.region.address_file import read_addresses

    listings, report = read_addresses(input_file, None)
    columns = ("name", "street", "first", "last", "latitude", "longitude")
    rows = [("", row.street, row.first, row.last, *row.points[0]) for row in listings.numbers]
    rows += [
        (place.name, place.street, None, None, place.latitude, place.longitude) for place in listings.places
    ]
    return [report], [dict(zip(columns, row, strict=True)) for row in rows]


def _region(path: Path) -> tuple[list[InputReport], list[Row]]:
    from muster.region.recipe import stored_report
    from muster.region.store import load_region

    region = load_region(path)
    whole = InputReport("region", summary=f"{region.name}, fingerprint {region.fingerprint[:16]}.")
    return [whole, *stored_report(path), InputReport("credits", summary=" ".join(region.credits))], []


def _cell(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {amount}" for key, amount in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(value)
    if isinstance(value, float):
        return f"{value:.10g}"
    if isinstance(value, bool):
        return "yes" if value else ""
    return "" if value is None else str(value)
