"""`muster find`."""

from typing import Annotated

import typer

from muster.cli.connection import DEFAULT_SERVER, ServerFlag, connect
from muster.cli.output import JsonFlag, print_json, print_table, say
from muster_client.v1.region_pb2 import FindPlaceRequest, PlaceKind


def find(
    text: Annotated[
        list[str], typer.Argument(help="An address, block, intersection, street or name; or LAT,LON.")
    ],
    *,
    limit: Annotated[int, typer.Option(min=1, max=50, help="The most matches to show.")] = 10,
    server: ServerFlag = DEFAULT_SERVER,
    json: JsonFlag = False,
) -> None:
    """The places that some text may mean, or what is at a position."""
    with connect(server) as client:
        response = client.region.FindPlace(FindPlaceRequest(query=" ".join(text), max_matches=limit))
    if json:
        print_json(response)
        return
    rows = [
        (
            match.display_name,
            PlaceKind.Name(match.kind).removeprefix("PLACE_KIND_").lower(),
            f"{match.location.latitude:.6f},{match.location.longitude:.6f}",
            "exact" if match.exact else "candidate",
            match.note,
        )
        for match in response.matches
    ]
    if rows:
        print_table(("Place", "Kind", "At", "Match", "Note"), rows)
    else:
        say("Nothing in the region has a name like that.")
