"""How commands reach a server, and the values that they share."""

import getpass
import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Annotated

import grpc
import typer
from google.protobuf.timestamp_pb2 import Timestamp

from muster.base.errors import InputError, UnavailableError
from muster.cli.output import warn
from muster.region.text import read_text
from muster_client import DEFAULT_SERVER, CallError, Client, Tls
from muster_client.v1.common_pb2 import Area, Circle, LatLng
from muster_client.v1.region_pb2 import FindPlaceRequest

__all__ = ["DEFAULT_SERVER"]

ServerFlag = Annotated[
    str,
    typer.Option(
        envvar="MUSTER_SERVER", metavar="HOST:PORT", help="The server; or its replicas, with commas between."
    ),
]
WHOLE_LIMIT = 2**31 - 1
_UNIT_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400}
# The times that this command has counted from now, as JSON writes them, each with its span in seconds.
SPAN_SECONDS_BY_TIME: dict[str, int] = {}
# The positions that this command has had the server find, each with the text that it was given.
PLACE_BY_POINT: dict[tuple[float, float], str] = {}


@contextmanager
def connect(server: str) -> Iterator[Client]:
    """Credentials come from the environment, so that no process list shows them."""
    files = [os.environ.get(f"MUSTER_{name}") for name in ("SERVER_CA", "CLIENT_CERT", "CLIENT_KEY")]
    tls = Tls(*files) if any(files) or os.environ.get("MUSTER_TLS") else None
    try:
        client = Client(server, token=os.environ.get("MUSTER_TOKEN"), tls=tls, retry_seconds=3.0)
    except (ValueError, OSError) as error:
        raise InputError(str(error)) from error
    with client:
        try:
            yield client
        except CallError as error:
            if error.reason or error.code not in (
                grpc.StatusCode.UNAVAILABLE,
                grpc.StatusCode.DEADLINE_EXCEEDED,
            ):
                raise
            retry = (
                f" To retry safely, pass --request-id {error.write_request_id}."
                if error.write_request_id
                else ""
            )
            raise UnavailableError(f"{_diagnosis(server, error.message, tls)}{retry}") from error


def _diagnosis(server: str, message: str, tls: Tls | None) -> str:
    if message.startswith("TLS failed"):
        return f"{server}: {message} See MUSTER_SERVER_CA and MUSTER_TLS in the manual."
    # A server that refuses a client during or just after the handshake only hangs up.
    if message.startswith("failed to connect") and re.search(
        "Socket closed|reset by peer|Broken pipe", message
    ):
        remedy = (
            "TLS may have failed: if it needs a client certificate, set MUSTER_CLIENT_CERT and MUSTER_CLIENT_KEY "
            "to one from its authority."
            if tls
            else "If it uses TLS, set MUSTER_TLS=1 or MUSTER_SERVER_CA."
        )
        return f"{server} took the connection, and closed it. {remedy} ({message})"
    return f"No answer from {server}. Is `muster serve` running? ({message})"


def user_name() -> str:
    with suppress(OSError, KeyError):
        return getpass.getuser()
    return ""


def read_point(text: str, flag: str = "--at") -> LatLng:
    """From "LAT,LON". An error names `flag`."""
    try:
        latitude, longitude = map(float, re.split(r"\s*[,;\s]\s*", text.strip(" ()").replace("\u2212", "-")))
    except ValueError as error:
        raise InputError(f'"{text}" is not LAT,LON in degrees, such as 39.2850,-76.5800.', flag) from error
    return LatLng(latitude=latitude, longitude=longitude)


def is_address(text: str) -> bool:
    """Whether it is text for the server to find, and not a try at LAT,LON."""
    return not re.fullmatch(r"(?:[\d\s.,;()+\u2212-]|nan|inf|e(?=[-+]?\d))*", text)


def find_point(text: str, server: str, flag: str = "--at", *, on_street: bool = False) -> LatLng:
    """From "LAT,LON", or else the one place that the server finds for the text.

    Args:
        text: What the user typed.
        server: Its address, or those of its replicas.
        flag: An error names it.
        on_street: For a building, give the position in the street before it.
    """
    if not is_address(text):
        return read_point(text, flag)
    with connect(server) as client:
        try:
            match = client.region.FindPlace(FindPlaceRequest(query=text, require_exact=True)).matches[0]
        except CallError as error:
            if error.code is not grpc.StatusCode.INVALID_ARGUMENT:
                raise
            raise InputError(error.message.removeprefix("query: "), flag) from error
    point = match.street_location if on_street and match.street_name else match.location
    reach = f", which reaches {match.radius_meters:,.0f} m from there" if match.radius_meters >= 5 else ""
    warn(f"{flag}: {point.latitude:.6f},{point.longitude:.6f} is taken for {match.display_name}{reach}.")
    PLACE_BY_POINT[point.latitude, point.longitude] = text
    return point


def read_area(at: str | None, radius_meters: float | None, geojson: Path | None, server: str) -> Area:
    """The circle of `--at` and `--radius`, or the polygons of `--geojson`."""
    if geojson and not at:
        return Area(geojson=read_text(geojson).text)
    if at and radius_meters is not None and not geojson:
        return Area(circle=Circle(center=find_point(at, server), radius_meters=radius_meters))
    raise InputError("give either --at with --radius, or --geojson.")


def read_time(text: str | None, flag: str) -> Timestamp | None:
    """A time with its offset, or one such as "+90m" from now."""
    if text is None:
        return None
    stamp = Timestamp()
    if match := re.fullmatch(r"\+?(\d{1,6})([smhd])", text):
        seconds = int(match[1]) * _UNIT_SECONDS[match[2]]
        stamp.FromMilliseconds(int(1000 * time.time()) + 1000 * seconds)
        SPAN_SECONDS_BY_TIME[stamp.ToJsonString()] = seconds
        return stamp
    with suppress(ValueError, OverflowError):
        if (moment := datetime.fromisoformat(text)).tzinfo is not None:
            stamp.FromDatetime(moment)
            return stamp
    raise InputError(
        f'"{text}" is not a time with its offset, such as 2026-03-11T14:46+09:00, nor a span such as 90m.',
        flag,
    )


def read_quantity(text: str, flag: str) -> tuple[str, int]:
    """From "NAME=COUNT", or a name alone for one. An error names `flag`."""
    name, equals, count = text.partition("=")
    if not name.strip() or (equals and not re.fullmatch(r"\s*[0-9]{1,9}\s*", count)):
        raise InputError(f'"{text}" is not NAME=COUNT with a whole number, such as engine=2.', flag)
    return name.strip(), int(count) if equals else 1
