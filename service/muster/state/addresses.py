"""The address that a report or a request gives, as a position and a street."""

import re
from typing import NamedTuple

from muster.base.errors import InputError
from muster.network.network import check_coordinates
from muster.region.addresses.finder import meters_apart
from muster.region.addresses.gazetteer import Kind, Match
from muster.state.jurisdiction import Jurisdiction
from muster_client.v1.dispatch_pb2 import RecommendRequest
from muster_client.v1.events_pb2 import IncidentReported

MAX_CHARACTERS = 200

_CANDIDATES_LISTED = 5
_AGREE_METERS = 150.0  # between an address and a location that are given together
_NOTABLE_RADIUS_METERS = 100.0
_COORDINATES = re.compile(r"\(?([-+]?[0-9]{1,3}\.[0-9]+) ?[,; ] ?([-+]?[0-9]{1,3}\.[0-9]+)\)?")


class Found(NamedTuple):
    place_name: str = ""
    street_name: str = ""
    warnings: tuple[str, ...] = ()


def locate(jurisdiction: Jurisdiction, asked: IncidentReported | RecommendRequest) -> Found:
    """What its address means. If `asked` has no location, it is given that of the address."""
    if not asked.address:
        return Found()
    text = checked_text(asked.address, "address")
    if asked.HasField("location"):
        return _beside_location(jurisdiction, text, asked.location.latitude, asked.location.longitude)
    match = only_match(jurisdiction, text, "address")
    asked.location.latitude = match.latitude
    asked.location.longitude = match.longitude
    warnings = []
    if match.radius_meters > _NOTABLE_RADIUS_METERS:
        meters = round(match.radius_meters, -1)
        warnings.append(f"Times are to the middle of {match.name}, which reaches {meters:,.0f} m from there.")
    return Found(match.name, _street_name(jurisdiction, match), tuple(warnings))


def checked_text(text: str, field: str) -> str:
    """On one line, and with single spaces."""
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"{len(text):,} characters are over the limit of {MAX_CHARACTERS}.", field)
    return " ".join(text.split())


def exact_match(jurisdiction: Jurisdiction, text: str, field: str) -> Match | None:
    """The one place that the text spells out, or the position that it gives as "LAT,LON"."""
    if coordinates := _COORDINATES.fullmatch(text):
        latitude, longitude = map(float, coordinates.groups())
        jurisdiction.network.locate(latitude, longitude, field)
        name = jurisdiction.places.gazetteer.describe(latitude, longitude)
        return Match(name or text, Kind.POSITION, latitude, longitude, exact=True)
    return next((match for match in jurisdiction.places.spelt_out(text) if match.exact), None)


def only_match(jurisdiction: Jurisdiction, text: str, field: str) -> Match:
    """As `exact_match`. With none, an error names `field` and lists the candidates."""
    if match := exact_match(jurisdiction, text, field):
        return match
    candidates = jurisdiction.places.find(text, _CANDIDATES_LISTED + 1)
    if not candidates:
        raise InputError(
            f'nothing in the region is called "{text}". Give an address, two streets, a name or LAT,LON.',
            field,
        )
    lines = [
        f"\n  {match.latitude:.6f},{match.longitude:.6f}  {match.name}{'. ' * bool(match.note)}{match.note}"
        for match in candidates[:_CANDIDATES_LISTED]
    ]
    more = "\n  and others" if len(candidates) > _CANDIDATES_LISTED else ""
    raise InputError(
        f'"{text}" does not name one spot for certain. Be more exact, or give the position of one of these:'
        f"{''.join(lines)}{more}",
        field,
    )


def _beside_location(jurisdiction: Jurisdiction, text: str, latitude: float, longitude: float) -> Found:
    """The location stands, and chooses among the places that the text spells out."""
    check_coordinates(latitude, longitude, "location")
    matches = jurisdiction.places.spelt_out(text)
    if not matches:
        return Found(text)
    match = min(matches, key=lambda each: meters_apart(each, latitude, longitude) - each.radius_meters)
    meters = meters_apart(match, latitude, longitude)
    if meters <= match.radius_meters + _AGREE_METERS:
        return Found(text, _street_name(jurisdiction, match))
    warning = (
        f"The location is {meters:,.0f} m from {match.name}. Times are to the location. Check which is right."
    )
    return Found(warnings=(warning,))


def _street_name(jurisdiction: Jurisdiction, match: Match) -> str:
    frontage = jurisdiction.places.gazetteer.frontage(match)
    return frontage[0] if frontage else ""
