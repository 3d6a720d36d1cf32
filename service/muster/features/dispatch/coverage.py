"""`GetCoverage`, from request to response."""

import time

from muster.base.errors import InputError, StateError
from muster.engines.dispatch.coverage import People, coverage
from muster.state import checks
from muster.state.snapshot import Snapshot
from muster_client.v1 import dispatch_pb2 as pb

MAX_MOVE_UPS = 10
MAX_TRAVEL_SECONDS = 3_600


def get_coverage(snapshot: Snapshot, request: pb.GetCoverageRequest) -> pb.GetCoverageResponse:
    """The share of people covered now, after the leaving units have gone, and after each move-up."""
    jurisdiction = snapshot.jurisdiction
    apparatus = snapshot.apparatus
    resource = checks.resource_name(request.resource or "engine", "resource")
    travel_seconds = (
        request.travel_seconds
        if request.HasField("travel_seconds")
        else jurisdiction.run_cards.coverage_seconds
    )
    checks.check_range(travel_seconds, 1, MAX_TRAVEL_SECONDS, "travel_seconds")
    move_up_count = request.move_up_count if request.HasField("move_up_count") else 3
    checks.check_range(move_up_count, 0, MAX_MOVE_UPS, "move_up_count")
    for unit_id in request.leaving_unit_ids:
        checks.check_known(unit_id, apparatus.units, "unit", "leaving_unit_ids")
    capabilities = sorted({name for unit in apparatus.units.values() for name in unit.capabilities})
    if request.resource and resource not in capabilities:
        raise InputError(
            f"no unit can go as {resource}. Units have: {', '.join(capabilities) or 'nothing'}.", "resource"
        )
    population = float(jurisdiction.region.population.people.sum())
    if not population:
        raise StateError("The region has no people to cover. Import it again with --population.")

    fleet = apparatus.locate(snapshot.tracks, time.time()).fleet
    found = coverage(
        snapshot.roads.driving,
        fleet,
        People(jurisdiction.home_reach, jurisdiction.region.population.people),
        resource,
        travel_seconds,
        start_seconds=jurisdiction.region.profile.start.max_seconds,
        leaving=[apparatus.roster_index_of[unit_id] for unit_id in request.leaving_unit_ids],
        stations=jurisdiction.network.stations,
        move_ups=move_up_count,
    )
    response = pb.GetCoverageResponse(
        resource=resource,
        travel_seconds=travel_seconds,
        people=population,
        covered_share=min(found.covered / population, 1.0),
        covered_share_after=min(found.covered_after / population, 1.0),
    )
    covered = found.covered_after
    for move in found.move_ups:
        covered += move.people_gained
        response.move_ups.add(
            unit_id=fleet.roster.sources[move.roster_index].id,
            to_station_id=jurisdiction.region.stations[move.station].id,
            to_station_name=jurisdiction.region.stations[move.station].name,
            people_gained=move.people_gained,
            covered_share=min(covered / population, 1.0),
            max_travel_seconds=move.max_travel_seconds,
        )
    return response
