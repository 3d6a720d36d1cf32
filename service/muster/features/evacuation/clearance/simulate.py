"""A clearance: a function of the situation and the request alone."""

from collections.abc import Iterator

import numpy as np

from muster.features.evacuation.clearance.outcome import outcome_of
from muster.features.evacuation.clearance.playback import sketch_hazard
from muster.features.evacuation.clearance.situation import ClearanceSituation
from muster.network.roads import WALK
from muster.network.safe_walks import SafeWalks, Walks
from muster.region.report import counted
from muster.server.paging import page_position
from muster.state.checks import to_timestamp
from muster.state.jurisdiction import Jurisdiction
from muster.state.snapshot import Snapshot
from muster_client.v1 import clearance_pb2 as pb
from muster_client.v1.common_pb2 import LatLng

PLACES_ON_A_PAGE = 20_000
_PAGE_BYTES = 2 << 20


def simulate(
    situation: ClearanceSituation, request: pb.SimulateClearanceRequest
) -> pb.SimulateClearanceResponse:
    """The answer, but for its header."""
    first_place = page_position(request.page_token)
    forecast = situation.forecast
    search = SafeWalks(
        situation.roads,
        situation.closures,
        forecast,
        origins=situation.home_places,
        shelters=situation.shelter_places,
        origin_points=situation.home_points,
        shelter_points=situation.shelter_points,
    )
    best = search.best()
    never_reached = forecast.at(situation.home_points) == np.inf
    framed = request.include_frames and situation.announced_shelter is None
    on_best = outcome_of(situation, best, request, staying=never_reached & ~best.keeps_ahead, framed=framed)
    on_shortest = on_best
    if forecast.hazards:
        on_shortest = outcome_of(situation, search.shortest(), request, staying=np.zeros_like(never_reached))
    response = pb.SimulateClearanceResponse(
        people=round(situation.people.sum(), 3),
        overtaken_people=on_best.overtaken_people,
        clearance_seconds=on_best.clearance_seconds,
        best_routes=on_best,
        shortest_routes=on_shortest,
        walking_speed_meters_per_second=forecast.meters_per_second,
        delay_seconds=forecast.leave_seconds,
        no_queues=request.no_queues,
        zero_time=to_timestamp(forecast.zero_time) if forecast.hazards else None,
        notes=situation.notes,
    )
    response.shortest_routes.ClearField("frames")
    if request.include_frames and forecast.hazards:
        response.hazard_sketch.CopyFrom(sketch_hazard(situation))
    if situation.announced_shelter is not None:
        announced = search.best(situation.announced_shelter)
        unplanned = (announced.shelter < 0) & (best.shelter >= 0)
        if unplanned.any():
            announced = search.best(np.where(unplanned, best.shelter, announced.shelter))
            response.notes.append(
                f"The announced plan gives {situation.people[unplanned].sum():,.0f} people no shelter that is in use "
                f"and in reach. They are taken to follow the best routes."
            )
        staying = never_reached & ~announced.keeps_ahead
        response.announced_plan.CopyFrom(
            outcome_of(situation, announced, request, staying=staying, framed=request.include_frames)
        )
    to_clear_ground = ~best.keeps_ahead & ~never_reached
    to_clear_ground &= search.last_chance_to_clear_ground() >= forecast.leave_seconds
    response.summary = " ".join(_summary(response, situation.people[to_clear_ground].sum()))
    response.notes.extend(_cautions(situation, response))
    if request.include_places:
        _add_places(response, situation, best, first_place)
    return response


def warm_up_clearance() -> None:
    """Compile the kernels, by clearing the demo town."""
    request = pb.SimulateClearanceRequest()
    snapshot = Snapshot.empty(Jurisdiction.load(None, None), "")
    simulate(ClearanceSituation.of(snapshot, request, 1.0), request)


def _summary(response: pb.SimulateClearanceResponse, to_clear_ground: float) -> Iterator[str]:
    best = response.best_routes
    if response.HasField("zero_time"):
        yield (
            f"On the best routes the hazard overtakes {best.overtaken_people:,.0f} of {response.people:,.0f} people, "
            f"and on the shortest {response.shortest_routes.overtaken_people:,.0f}."
        )
        if response.HasField("announced_plan"):
            yield f"Under the announced plan it overtakes {response.announced_plan.overtaken_people:,.0f}."
        if round(to_clear_ground):
            yield f"Of the overtaken, {to_clear_ground:,.0f} could reach clear ground in time, though no shelter."
    else:
        yield "No hazard has arrival times, so nobody is counted as overtaken."
    if best.shelters:
        yield f"The last walk ends {best.clearance_seconds / 60:,.0f} minutes after time zero."
    if round(best.cut_off_people):
        yield f"{best.cut_off_people:,.0f} people can reach no shelter on foot."


def _cautions(situation: ClearanceSituation, response: pb.SimulateClearanceResponse) -> Iterator[str]:
    best = response.best_routes
    if round(best.staying_people):
        yield f"{best.staying_people:,.0f} people stay at home: no forecast reaches it, and they have no safe route."
    overfull = [shelter for shelter in best.shelters if shelter.people > shelter.capacity + 0.5]
    if overfull:
        excess = sum(shelter.people - shelter.capacity for shelter in overfull)
        assumed = sum(shelter.capacity_assumed for shelter in overfull)
        yield (
            f"Nobody is turned away, though the best routes put {excess:,.0f} people over capacity at "
            f"{counted(len(overfull), 'shelter')}"
            + (f" (the capacity is assumed at {assumed:,})." if assumed else ".")
        )
    walkable = situation.roads.flags & WALK > 0
    if response.no_queues:
        yield "Queues are left out, so a real crowd would take longer."
    elif unknown := np.count_nonzero(walkable & ~(situation.roads.width_meters > 0)):
        yield f"The width is assumed from the road's class on {unknown:,} of {np.count_nonzero(walkable):,} links."


def _add_places(
    response: pb.SimulateClearanceResponse, situation: ClearanceSituation, best: Walks, first: int
) -> None:
    def finite(seconds: float) -> float | None:
        return round(seconds, 1) if np.isfinite(seconds) else None

    hazard_seconds = situation.forecast.at(situation.home_points)
    order = np.argsort(best.last_chance_seconds, kind="stable")
    for home in order[first : first + PLACES_ON_A_PAGE].tolist():
        latitude, longitude = situation.home_points[home]
        has_route = best.shelter[home] >= 0
        response.places.add(
            location=LatLng(latitude=latitude, longitude=longitude),
            people=situation.people[home],
            hazard_seconds=finite(hazard_seconds[home]),
            latest_leave_seconds=finite(best.last_chance_seconds[home]),
            shelter_id=situation.shelters[best.shelter[home]].id if has_route else "",
            walk_meters=round(best.meters[home], 1) if has_route else 0,
            route_leave_seconds=finite(best.latest_seconds[home]),
        )
        # Long shelter ids could otherwise take a page past what a client accepts.
        if len(response.places) % 1_000 == 0 and response.ByteSize() > _PAGE_BYTES:
            break
    if first + len(response.places) < len(order):
        response.next_page_token = str(first + len(response.places))
