"""`FindPlace`, and the words for where incidents and closures are."""

from muster.region.addresses.finder import MAX_MATCHES
from muster.region.addresses.gazetteer import Kind, Match
from muster.region.report import first_few
from muster.state import addresses, checks
from muster.state.jurisdiction import Jurisdiction
from muster.state.road_state import Restricted
from muster_client.v1 import region_pb2 as pb
from muster_client.v1.common_pb2 import LatLng

_USUAL_MATCHES = 10
# A name may be whole and yet be the start of another, as "Pier 3" is of "Pier 39". These need no such search.
_COMPLETE = (Kind.ADDRESS, Kind.BLOCK, Kind.INTERSECTION, Kind.POSITION)
_KINDS = {kind: pb.PlaceKind.Value(f"PLACE_KIND_{kind.name}") for kind in Kind}
_LINKS_NAMED = 1_000


def warm_up(jurisdiction: Jurisdiction) -> None:
    """Build the index, so that no caller waits for it."""
    jurisdiction.places.gazetteer.describe(*jurisdiction.region.roads.shape[0].tolist())


def find_at_once(jurisdiction: Jurisdiction, request: pb.FindPlaceRequest) -> pb.FindPlaceResponse | None:
    """Check the request, and answer it if that takes no search among similar names."""
    checks.check_range(request.max_matches, 0, MAX_MATCHES, "max_matches")
    match = addresses.exact_match(jurisdiction, addresses.checked_text(request.query, "query"), "query")
    if match and (request.require_exact or match.kind in _COMPLETE):
        return _response(jurisdiction, [match])
    return None


def find(jurisdiction: Jurisdiction, request: pb.FindPlaceRequest) -> pb.FindPlaceResponse:
    text = addresses.checked_text(request.query, "query")
    if request.require_exact:
        return _response(jurisdiction, [addresses.only_match(jurisdiction, text, "query")])
    return _response(jurisdiction, jurisdiction.places.find(text, request.max_matches or _USUAL_MATCHES))


def in_words(jurisdiction: Jurisdiction, location: LatLng) -> str:
    return jurisdiction.places.gazetteer.describe(location.latitude, location.longitude)


def of_restriction(jurisdiction: Jurisdiction, restricted: Restricted) -> str:
    """The spot that it blocks, or else its streets in order of name."""
    roads = jurisdiction.region.roads
    report, stretches = restricted
    links = [link for link in stretches.links[:_LINKS_NAMED].tolist() if roads.name(link)]
    if report.HasField("point") and len(stretches.links):
        link = links[0] if links else None
        words = jurisdiction.places.gazetteer.describe(report.point.latitude, report.point.longitude, link)
        return words if links or not words else f"an unnamed road: {words}"
    return first_few(sorted({roads.name(link) for link in links}))


def _response(jurisdiction: Jurisdiction, matches: list[Match]) -> pb.FindPlaceResponse:
    response = pb.FindPlaceResponse()
    for match in matches:
        message = response.matches.add(
            location=LatLng(latitude=match.latitude, longitude=match.longitude),
            exact=match.exact,
            display_name=match.name,
            kind=_KINDS[match.kind],
            note=match.note,
            radius_meters=round(match.radius_meters),
        )
        if frontage := jurisdiction.places.gazetteer.frontage(match):
            message.street_name, (latitude, longitude) = frontage
            message.street_location.latitude = latitude
            message.street_location.longitude = longitude
    return response
