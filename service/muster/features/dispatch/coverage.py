"""`GetCoverage`, from request to response."""

import time

from muster.dispatch.coverage import People, coverage
from muster.errors import InputError, StateError
from muster.live import checks
from muster.live.snapshot import Snapshot
from muster_client.v1 import dispatch_pb2 as pb

MAX_MOVE_UPS = 10
MAX_TRAVEL_SECONDS = 3_600


def get_coverage(snapshot: Snapshot, request: pb.GetCoverageRequest) -> pb.GetCoverageResponse:
    world, apparatus = snapshot.world, snapshot.apparatus
    resource = checks.resource_name(request.resource or "engine", "resource")
    seconds = (
        request.travel_seconds if request.HasField("travel_seconds") else world.run_cards.coverage_seconds
    )
    checks.check_range(seconds, 1, MAX_TRAVEL_SECONDS, "travel_seconds")
    count = request.move_up_count if request.HasField("move_up_count") else 3
    checks.check_range(count, 0, MAX_MOVE_UPS, "move_up_count")
    for unit_id in request.leaving_unit_ids:
        checks.check_known(unit_id, apparatus.units, "unit", "leaving_unit_ids")
    capabilities = sorted({name for unit in apparatus.units.values() for name in unit.capabilities})
    if request.resource and resource not in capabilities:
        raise InputError(
            f"no unit can go as {resource}. Units have: {', '.join(capabilities) or 'nothing'}.", "resource"
        )
    total = float(world.region.population.people.sum())
    if not total:
        raise StateError("The region has no people to cover. Import it again with --population.")

    fleet = apparatus.locate(snapshot.tracks, time.time()).fleet
    found = coverage(
        snapshot.roads.driving,
        fleet,
        People(world.homes, world.region.population.people),
        resource,
        seconds,
        leaving=[apparatus.row_of[unit_id] for unit_id in request.leaving_unit_ids],
        stations=world.network.stations,
        move_ups=count,
    )
    response = pb.GetCoverageResponse(
        resource=resource,
        travel_seconds=seconds,
        people=total,
        covered_share=min(found.covered / total, 1.0),
        covered_share_after=min(found.covered_after / total, 1.0),
    )
    covered = found.covered_after
    for move in found.move_ups:
        covered += move.people_gained
        response.move_ups.add(
            unit_id=fleet.roster.sources[move.row].id,
            to_station_id=world.region.stations[move.station].id,
            people_gained=move.people_gained,
            covered_share=min(covered / total, 1.0),
            max_travel_seconds=move.max_travel_seconds,
        )
    return response
