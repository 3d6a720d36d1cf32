"""An earthquake in the demo town, through the public API alone. The town and all its figures are made up."""

import asyncio
import time

from muster.cli.drill import tsunami
from muster.cli.drill.stage import Stage, in_brief
from muster_client import CallError
from muster_client.v1 import events_pb2 as pb
from muster_client.v1.closing_pb2 import ClosingSchedule, GetClosingScheduleRequest
from muster_client.v1.common_pb2 import LatLng
from muster_client.v1.dispatch_pb2 import GetCoverageRequest, GetCoverageResponse, RecommendRequest
from muster_client.v1.evacuation_pb2 import EvacuationPlan, FindShelterRequest, GetEvacuationPlanRequest
from muster_client.v1.recommendation_pb2 import Recommendation

EASTBANK = LatLng(latitude=34.5115, longitude=-40.4955)
WEST_END = LatLng(latitude=34.5085, longitude=-40.5185)
MARKET_BRIDGE = LatLng(latitude=34.511227, longitude=-40.499629)
SEAFRONT = LatLng(latitude=34.5016, longitude=-40.5085)
LOST_SHELTER = "seamens-hall"
# The share of the evacuees still in shelters at the end of each week.
WEEKLY_SHARES = (1.0, 0.8, 0.62, 0.5)
_DAY_SECONDS = 86_400


async def play(stage: Stage) -> None:
    await _fires(stage)
    await _bridge(stage)
    plan = await _evacuation(stage)
    await tsunami.play(stage, SEAFRONT)
    await _weeks(stage, plan)


async def _fires(stage: Stage) -> None:
    stage.scene("An earthquake strikes Alder Bay, a made-up town. Two fires break out.")
    reports = (
        pb.IncidentReported(incident_id="eastbank", location=EASTBANK, incident_type="structure_fire"),
        pb.IncidentReported(incident_id="west-end", location=WEST_END, incident_type="rescue", priority=3),
    )
    await stage.tell(
        "Both are reported, each with its run card.", *(pb.Event(incident_reported=r) for r in reports)
    )
    first = await _ask(stage, "Whom to send to the house fire at Eastbank?", "eastbank")
    second = await _ask(stage, "And to those trapped by a fire in the West End?", "west-end")
    units = [pick.unit_id for pick in (*first.picks, *second.picks)]
    stage.expect(len(set(units)) == len(units) > 0, "one unit was recommended for two fires")
    await stage.step(
        "What would that leave uncovered?",
        stage.client.dispatch.GetCoverage(GetCoverageRequest(leaving_unit_ids=units)),
        _coverage,
    )
    await stage.tell("The dispatcher commits both.", _commit(first), _commit(second))
    refusal = await stage.step(
        "A second dispatcher, a moment late, commits the same units.", _refusal(stage, _commit(first)), str
    )
    stage.expect(refusal.startswith("ABORTED"), "a unit was committed twice")


async def _bridge(stage: Stage) -> None:
    stage.scene("Market Bridge comes down.")
    closure = pb.RoadRestricted(
        restriction_id="market-bridge", point=MARKET_BRIDGE, description="Bridge down"
    )
    (result,) = (
        await stage.tell("It is closed, with units on their way to it.", pb.Event(road_restricted=closure))
    ).results
    stage.expect(bool(result.delays), "no unit was reported as delayed")
    routes = [pick.route for answer in result.recommendations for pick in answer.picks]
    stage.expect(
        all("Market Bridge" not in route.street_names for route in routes),
        "a route crosses the fallen bridge",
    )
    await stage.tell(
        "Eastbank goes to a second alarm.",
        pb.Event(incident_escalated=pb.IncidentEscalated(incident_id="eastbank")),
    )
    answer = await _ask(stage, "Who is left to send?", "eastbank")
    if answer.picks:
        await stage.tell("They are committed.", _commit(answer))


async def _evacuation(stage: Stage) -> EvacuationPlan:
    stage.scene("The town is evacuated, and the Seamen's Hall is found unsafe.")
    request = GetEvacuationPlanRequest(wait_for_fresh=True)
    await stage.step(
        "Who goes to which shelter?",
        stage.client.evacuation.GetEvacuationPlan(request),
        lambda r: r.plan.summary,
    )
    lost = pb.ShelterUpdated(shelter_id=LOST_SHELTER, status=pb.SHELTER_STATUS_LOST)
    await stage.tell("The hall is reported lost.", pb.Event(shelter_updated=lost))
    response = await stage.step(
        "And now?", stage.client.evacuation.GetEvacuationPlan(request), lambda r: r.plan.summary
    )
    used = set(response.plan.assignment.shelter_by_cell.values())
    stage.expect(bool(used) and LOST_SHELTER not in used, "people were sent to the lost shelter")
    await stage.step(
        "A family on the seafront asks where to go.",
        stage.client.evacuation.FindShelter(FindShelterRequest(location=SEAFRONT)),
        lambda way: (
            f"{way.display_name}, {way.route.length_meters:,.0f} m on foot by {', '.join(way.route.street_names)}."
        ),
    )
    return response.plan


async def _weeks(stage: Stage, plan: EvacuationPlan) -> None:
    stage.scene("The fires are out. Over the weeks, people go home.")
    await stage.tell(
        "Both incidents are closed.",
        *(pb.Event(incident_closed=pb.IncidentClosed(incident_id=name)) for name in ("eastbank", "west-end")),
    )
    for week, share in enumerate(WEEKLY_SHARES):
        counts = [
            pb.ShelterUpdated(shelter_id=shelter.shelter_id, head_count=int(shelter.people * share * 0.7))
            for shelter in plan.shelters
        ]
        events = [pb.Event(shelter_updated=count) for count in counts]
        for event in events:  # dated back, so that the last count is today's
            event.occur_time.FromSeconds(
                int(time.time()) - (len(WEEKLY_SHARES) - 1 - week) * 7 * _DAY_SECONDS
            )
        await stage.tell(
            f"Week {week + 1}: {sum(count.head_count for count in counts):,} people are counted.",
            *events,
        )
        schedule = await stage.step(
            "When should each shelter close?", _schedule(stage, final=share == WEEKLY_SHARES[-1]), _closings
        )
        stage.expect(schedule.HasField("plan"), f"no closing schedule fits in week {week + 1}")


async def _ask(stage: Stage, what: str, incident_id: str) -> Recommendation:
    call = stage.client.dispatch.Recommend(RecommendRequest(incident_id=incident_id))
    return (await stage.step(what, call, lambda response: in_brief(response.recommendation))).recommendation


async def _refusal(stage: Stage, event: pb.Event) -> str:
    try:
        await stage.client.record(event, author="drill")
    except CallError as error:
        return str(error)
    return "It was accepted."


async def _schedule(stage: Stage, *, final: bool) -> ClosingSchedule:
    """The first schedule for the latest counts, or the last."""
    while True:
        response = await stage.client.closing.GetClosingSchedule(GetClosingScheduleRequest())
        current = response.HasField("schedule") and not response.status.stale
        if response.planner_error or (current and (response.status.published.final or not final)):
            return response.schedule
        await asyncio.sleep(0.02)


def _commit(answer: Recommendation) -> pb.Event:
    parts = [pb.Assignment(unit_id=pick.unit_id, resource=pick.resource) for pick in answer.picks]
    return pb.Event(
        dispatch_committed=pb.DispatchCommitted(incident_id=answer.incident_id, assignments=parts)
    )


def _coverage(response: GetCoverageResponse) -> str:
    fall = f"from {response.covered_share:.0%} to {response.covered_share_after:.0%}"
    lines = [f"People within {response.travel_seconds:g} s of a free engine fall {fall}."]
    lines += [
        f"Moving {move.unit_id} up to {move.to_station_name} would make it {move.covered_share:.0%}."
        for move in response.move_ups
    ]
    return "\n".join(lines)


def _closings(schedule: ClosingSchedule) -> str:
    if not schedule.HasField("plan"):
        return schedule.shortage.explanation
    dated = sorted(
        (shelter.closing_date, shelter.display_name) for shelter in schedule.shelters if shelter.closing_date
    )
    plan = schedule.plan
    soonest = "; ".join(f"{name} on {date}" for date, name in dated[:3])
    bound = f", and no schedule costs under {plan.lower_bound:,.0f}" if plan.lower_bound else ""
    return f"First to close: {soonest or 'none yet'}.\nIt costs {plan.total_cost:,.0f}{bound}."
