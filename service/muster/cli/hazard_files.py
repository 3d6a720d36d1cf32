"""The flags of commands that take a hazard's arrival times, and the event that they make."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from muster.base.errors import InputError
from muster.cli.connection import connect, read_time
from muster.cli.output import warn
from muster.cli.region.input_files import with_overrides
from muster.region.tables.input_file import InputFile
from muster_client.v1.events_pb2 import Event, HazardDeclared, HazardEffects
from muster_client.v1.hazard_forecast_pb2 import HazardForecast
from muster_client.v1.region_pb2 import GetRegionRequest

_PANEL = "When the hazard arrives"


class TimeUnit(StrEnum):
    SECONDS = "seconds"
    MINUTES = "minutes"
    HOURS = "hours"


ArrivalTimesFlag = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="ESRI ASCII, GeoTIFF, or polygons with times.", rich_help_panel=_PANEL),
]
TimeUnitFlag = Annotated[
    TimeUnit | None,
    typer.Option(help="By default, the one that the file declares, or seconds.", rich_help_panel=_PANEL),
]
ZeroTimeFlag = Annotated[
    str | None,
    typer.Option(
        metavar="TIME",
        help="From when the times count, such as 2026-03-11T14:46+09:00. By default, now.",
        rich_help_panel=_PANEL,
    ),
]
TimeColumnFlag = Annotated[
    list[str] | None,
    typer.Option(
        "--column", metavar="time=COLUMN", help="The polygons' column of times.", rich_help_panel=_PANEL
    ),
]
FileOptionFlag = Annotated[
    list[str] | None,
    typer.Option(
        "--option",
        metavar="NAME=VALUE",
        help="As for `import`: crs, layer and so on.",
        rich_help_panel=_PANEL,
    ),
]
SparesFlag = Annotated[bool, typer.Option("--spare-shelters", help="Keep the shelters inside in use.")]
KindFlag = Annotated[
    str,
    typer.Option(show_default=False, help="Such as flood or tsunami. Shelters unfit for it are not used."),
]
WalkingSpeedFlag = Annotated[
    float | None,
    typer.Option(min=0.1, max=5, metavar="M_PER_S", help="By default, a live hazard's or the profile's."),
]
DelayFlag = Annotated[
    float | None,
    typer.Option(min=0, metavar="SECONDS", help="Until people set out. By default, a live hazard's or 300."),
]


def read_forecast(
    path: Path | None,
    server: str,
    *,
    time_unit: TimeUnit | None,
    zero_time: str | None,
    column: list[str] | None,
    option: list[str] | None,
) -> HazardForecast | None:
    """The part of a file that lies in the server's region, or None with no `path`. What is assumed is printed.

    The other arguments are the values of the flags of the same names.
    """
    if path is None:
        if time_unit or zero_time or column or option:
            raise InputError("--time-unit, --zero-time, --column and --option need it.", "--arrival-times")
        return None
    from muster.region.hazard_files.reading import read_hazard_times
    from muster.state.forecast_packing import pack

    zero = read_time(zero_time, "--zero-time")
    files = with_overrides(
        {"hazard": InputFile("hazard", path)}, column=column, option=option, only=None, means=None
    )
    with connect(server) as client:
        region = client.region.GetRegion(GetRegionRequest())
    bounds = (
        region.south_west.latitude,
        region.south_west.longitude,
        region.north_east.latitude,
        region.north_east.longitude,
    )
    times, report = read_hazard_times(
        files["hazard"], bounds, unit=time_unit, zero_time=zero.ToMilliseconds() / 1000 if zero else None
    )
    forecast, losses = pack(times)
    for line in (*report.assumptions, *report.warnings, *losses):
        warn(f"{path}: {line}")
    if zero:
        forecast.zero_time.CopyFrom(zero)
    return forecast


def supposing(forecast: HazardForecast | None, *, spare_shelters: bool, kind: str) -> list[Event]:
    """The events to add to a request's `what_if`."""
    if forecast is None:
        if spare_shelters or kind:
            raise InputError(
                "--spare-shelters and --kind need it. A live hazard has its own.", "--arrival-times"
            )
        return []
    effects = HazardEffects(spares_shelters=spare_shelters, kind=kind)
    return [Event(hazard_declared=HazardDeclared(hazard_id="(supposed)", forecast=forecast, effects=effects))]
