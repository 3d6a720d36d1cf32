"""The tsunami that follows the drill's earthquake. Its arrival times are made up, from the town's made-up heights."""

import numpy as np

from muster.cli.drill.stage import Stage
from muster.network.hazard_times import HazardGrid
from muster.region import demo
from muster.state.forecast_packing import pack
from muster_client.v1 import events_pb2 as pb
from muster_client.v1.clearance_pb2 import SimulateClearanceRequest
from muster_client.v1.common_pb2 import LatLng
from muster_client.v1.evacuation_pb2 import FindShelterRequest, FindShelterResponse, GetEvacuationPlanRequest
from muster_client.v1.siting_pb2 import RefugeSitingPlan, SiteRefugesRequest

_HAZARD_ID = "tsunami"
_AT_SHORE_SECONDS = 720.0
_RUN_UP_METERS = 6.0
_SECONDS_PER_METER_OF_HEIGHT = 60.0
_CELL_DEGREES = 0.0003


async def play(stage: Stage, seafront: LatLng) -> None:
    """Warn of it, ask what it means for the people at `seafront` and for the town, and lift the warning."""
    client = stage.client
    stage.scene(f"A tsunami is forecast to reach the shore in {_AT_SHORE_SECONDS / 60:.0f} minutes.")
    forecast, _ = pack(_arrival_times())
    warning = pb.HazardDeclared(
        hazard_id=_HAZARD_ID,
        forecast=forecast,
        effects=pb.HazardEffects(kind="tsunami"),
        description="Tsunami",
    )
    await stage.tell("Its arrival times are recorded.", pb.Event(hazard_declared=warning))
    response = await stage.step(
        "Who goes where, to keep ahead of it?",
        client.evacuation.GetEvacuationPlan(GetEvacuationPlanRequest(wait_for_fresh=True)),
        lambda response: response.plan.summary,
    )
    flooded = {shelter.shelter_id for shelter in response.plan.unused_shelters if shelter.in_hazard_area}
    used = set(response.plan.assignment.shelter_by_cell.values())
    stage.expect(bool(flooded) and not flooded & used, "people were sent to a shelter that the water reaches")
    way = await stage.step(
        "The family on the seafront asks again.",
        client.evacuation.FindShelter(FindShelterRequest(location=seafront)),
        _directions,
    )
    stage.expect(way.HasField("latest_leave_time"), "the family was given no time to leave by")
    clearance = await stage.step(
        "How long does it take, and who is overtaken?",
        client.clearance.SimulateClearance(SimulateClearanceRequest()),
        lambda response: response.summary,
    )
    stage.expect(
        clearance.overtaken_people <= clearance.shortest_routes.overtaken_people,
        "the best routes lose more people than the shortest",
    )
    towers = await stage.step("Where would two towers have saved most?", _towers(stage), _saving)
    stage.expect(towers.overtaken_people < towers.baseline_overtaken_people, "the towers save nobody")
    lifted = pb.HazardLifted(hazard_id=_HAZARD_ID)
    await stage.tell("The water stays low, and the warning is lifted.", pb.Event(hazard_lifted=lifted))


def _arrival_times() -> HazardGrid:
    south, west, north, east = demo.demo_region().roads.bounds
    latitudes = np.arange(north + _CELL_DEGREES, south - 2 * _CELL_DEGREES, -_CELL_DEGREES)
    longitudes = np.arange(west - _CELL_DEGREES, east + 2 * _CELL_DEGREES, _CELL_DEGREES)
    height = demo.elevation_meters(np.stack(np.meshgrid(latitudes, longitudes, indexing="ij"), axis=-1))
    seconds = np.where(
        height < _RUN_UP_METERS, _AT_SHORE_SECONDS + _SECONDS_PER_METER_OF_HEIGHT * height, np.inf
    )
    half = _CELL_DEGREES / 2
    transform = (longitudes[0] - half, _CELL_DEGREES, 0.0, latitudes[0] + half, 0.0, -_CELL_DEGREES)
    return HazardGrid(seconds.round().astype(np.float32), "EPSG:4326", transform)


async def _towers(stage: Stage) -> RefugeSitingPlan:
    plan = RefugeSitingPlan()
    async for response in stage.client.siting.SiteRefuges(
        SiteRefugesRequest(new_refuge_count=2, minimize_overtaken=True)
    ):
        plan.MergeFrom(response.plan)
    return plan


def _directions(way: FindShelterResponse) -> str:
    walk = f"{way.display_name}, {way.route.length_meters:,.0f} m on foot by {', '.join(way.route.street_names)}."
    if way.too_late:
        return f"{walk} It is too far to reach in time."
    return f"{walk} They must leave by {way.latest_leave_time.ToDatetime():%H:%M} UTC."


def _saving(plan: RefugeSitingPlan) -> str:
    names = " and ".join(refuge.display_name for refuge in plan.refuges if not refuge.existing)
    return f"{names}.\n{plan.explanation}"
