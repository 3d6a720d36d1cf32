"""Which shelters to open for an evacuation: a function of the situation and the request alone."""

from collections.abc import Iterator

import numpy as np

from muster.base.arrays import Longs
from muster.base.errors import InputError
from muster.base.numbers import amount
from muster.base.time_limit import TimeLimit
from muster.engines.siting.search_status import ProofStatus, SearchProgress, gap
from muster.engines.siting.sinks import solve as engine
from muster.engines.siting.sinks.cover import Cover, CoverShortfall
from muster.features.siting.messages import (
    REGION_SECONDS,
    STATUSES,
    SendProgress,
    counted,
    proof,
    time_limit_seconds,
)
from muster.features.siting.shelter_problem import LiveShelterProblem
from muster.features.siting.situation import SitingSituation, lat_lng
from muster_client.v1 import sinks_pb2
from muster_client.v1 import siting_pb2 as pb

BOTTLENECK_SHARE = 0.95
_FAR_METERS = 2_000

_METHODS = {
    sinks_pb2.SINK_METHOD_UNSPECIFIED: engine.SinkMethod.ANYTIME,
    sinks_pb2.SINK_METHOD_ANYTIME: engine.SinkMethod.ANYTIME,
    sinks_pb2.SINK_METHOD_GREEDY: engine.SinkMethod.GREEDY,
    sinks_pb2.SINK_METHOD_INTEGER_PROGRAMME: engine.SinkMethod.INTEGER_PROGRAMME,
}


def site_shelters(
    situation: SitingSituation, request: pb.SiteSheltersRequest, on_progress: SendProgress
) -> pb.ShelterSitingPlan:
    """Choose the cheapest shelters that let an area drive out in time.

    Args:
        situation: The region, with its closures, hazards and sites.
        request: The area, the time allowed and the traffic assumptions.
        on_progress: Is given each better choice or bound.
    """
    if request.method not in _METHODS:
        raise InputError("an evacuation takes ANYTIME, GREEDY or INTEGER_PROGRAMME.", "method")
    seconds = time_limit_seconds(request.time_limit_seconds, REGION_SECONDS)
    engine.warm_up()
    time_limit = TimeLimit(seconds)
    evacuation = LiveShelterProblem(situation, request)

    def send_progress(progress: SearchProgress) -> None:
        sites = evacuation.usable[progress.sites[progress.sites < len(evacuation.usable)]]
        names = [situation.sites[site].id for site in sites]
        on_progress(pb.SitingProgress(objective=progress.objective, bound=progress.bound, site_ids=names))

    if shortfall := engine.find_shortfall(evacuation.problem):
        evacuation.allow_for(shortfall)
    cover = engine.solve(
        evacuation.problem,
        time_limit=time_limit.share(0.85),  # the rest is for routing, checking and describing
        method=_METHODS[request.method],
        seed=request.seed,
        on_progress=send_progress,
    )
    plan = _describe(situation, evacuation, cover, shortfall)
    plan.solve_seconds = time_limit.elapsed_seconds
    return plan


def _describe(
    situation: SitingSituation, evacuation: LiveShelterProblem, cover: Cover, shortfall: CoverShortfall | None
) -> pb.ShelterSitingPlan:
    problem = evacuation.problem
    carried = np.zeros(len(problem.tail), np.int64)
    received = np.zeros(len(problem.sink_node), np.int64)
    for flow in cover.flows:
        carried[flow.links] = flow.amounts
        received[flow.sinks] = flow.delivered
    left_over = int(evacuation.stranded_people.sum()) + (shortfall.left_over if shortfall else 0)
    driving = max(evacuation.people - left_over, 1)
    status = cover.status
    if left_over and status is not ProofStatus.UNKNOWN:
        status = ProofStatus.INFEASIBLE
    plan = pb.ShelterSitingPlan(
        status=STATUSES[status],
        people=evacuation.people,
        total_cost=cover.cost,
        lower_bound=cover.lower_bound,
        gap=gap(cover.cost, cover.lower_bound),
        left_over_people=left_over,
        mean_trip_seconds=float(carried[: len(evacuation.seconds)] @ evacuation.seconds) / driving,
        notes=evacuation.notes,
    )
    sink_of = {site: sink for sink, site in enumerate(evacuation.usable.tolist())}
    for place, site in enumerate(situation.sites):
        people = received[sink_of[place]] if place in sink_of else 0
        drive_meters = evacuation.drive_meters[place]
        plan.shelters.add(
            shelter_id=site.id,
            display_name=site.name,
            location=lat_lng(site.point),
            chosen=bool(people),
            people=people,
            free_places=site.free_places,
            cost=evacuation.costs[place],
            exclusion=evacuation.exclusions[place],
            drive_meters=drive_meters if drive_meters < np.inf else None,
            in_cut=bool(shortfall and sink_of.get(place, -1) in shortfall.sinks),
        )
    _add_roads(plan, evacuation, carried, shortfall)
    _add_places(plan, evacuation, carried, shortfall)
    chosen = [site for site, shown in zip(situation.sites, plan.shelters, strict=True) if shown.chosen]
    if assumed := sum(site.capacity_assumed for site in chosen):
        plan.notes.append(f"The capacity is assumed at {assumed:,} of the chosen shelters.")
    if unpriced := sum(site.cost is None and not site.occupants for site in chosen):
        plan.notes.append(f"The cost is estimated from size at {unpriced:,} of the chosen shelters.")
    plan.notes.extend(_cautions(plan))
    plan.explanation = _explain(plan, evacuation, cover)
    return plan


def _cautions(plan: pb.ShelterSitingPlan) -> Iterator[str]:
    if any(way.assumed and way.people for way in plan.exits):
        yield (
            "The exits are assumed: they are the dead ends of main roads at the rim of the map, and one may "
            "lead nowhere. Check them, or name the real ones."
        )
    usable = [
        shelter for shelter in plan.shelters if not shelter.exclusion and shelter.HasField("drive_meters")
    ]
    farthest = max((shelter.drive_meters for shelter in usable if shelter.chosen), default=0)
    unused = [shelter for shelter in usable if not shelter.chosen]
    nearest = min(unused, key=lambda shelter: shelter.drive_meters, default=None)
    if nearest and farthest > 2 * nearest.drive_meters + _FAR_METERS:
        yield (
            f"Cost comes before distance: a shelter {farthest / 1000:,.1f} km away is chosen, though "
            f"{nearest.display_name} is {nearest.drive_meters / 1000:,.1f} km away."
        )


def _proof(plan: pb.ShelterSitingPlan, status: ProofStatus) -> str:
    """Only the cost is ever proven, and only for the exits as they are taken to be."""
    sentence = proof(status, plan.gap)
    if status is ProofStatus.OPTIMAL:
        guessed = any(way.assumed and way.people for way in plan.exits)
        sentence = "No choice costs less" + (
            ", if the assumed exits are real." if guessed else ": that is proven."
        )
    if any(shelter.chosen for shelter in plan.shelters):
        sentence += " It is not proven that no shelters as cheap are nearer."
    return sentence


def _add_roads(
    plan: pb.ShelterSitingPlan,
    evacuation: LiveShelterProblem,
    carried: Longs,
    shortfall: CoverShortfall | None,
) -> None:
    lanes = evacuation.lanes
    roads = evacuation.streets.roads
    capacity = evacuation.problem.link_capacity
    in_cut = np.isin(np.arange(len(lanes.tail)), shortfall.links if shortfall else [])
    in_use = carried[: len(lanes.tail)] > 0
    on_road = lanes.stretch >= 0
    for lane in np.flatnonzero((in_use | in_cut) & on_road).tolist():
        stretch = lanes.stretch[lane]
        points = roads.points(stretch).tolist()
        plan.roads.add(
            link_id=roads.link_id(stretch),
            street_name=roads.name(stretch),
            points=map(lat_lng, points if lanes.forward[lane] else reversed(points)),
            people=carried[lane],
            capacity_people=capacity[lane],
            bottleneck=bool(carried[lane] >= BOTTLENECK_SHARE * capacity[lane]),
            in_cut=bool(in_cut[lane]),
        )


def _add_places(
    plan: pb.ShelterSitingPlan,
    evacuation: LiveShelterProblem,
    carried: Longs,
    shortfall: CoverShortfall | None,
) -> None:
    """The exits, and the homes of those left over."""
    problem = evacuation.problem
    roads = evacuation.streets.roads
    points = evacuation.streets.node_points

    def entering(sink: int) -> Longs:
        links = np.flatnonzero(problem.head == problem.sink_node[sink])
        junctions = evacuation.lanes.junction[problem.tail[links]]
        return np.bincount(junctions, carried[links], len(points)).astype(np.int64)

    leaving = entering(len(evacuation.usable))
    for node in evacuation.exits.tolist():
        meets_exit = (roads.from_node == node) | (roads.to_node == node)
        street = roads.name(int(meets_exit.argmax()))
        plan.exits.add(
            location=lat_lng(points[node]),
            street_name=street,
            people=leaving[node],
            assumed=evacuation.exits_assumed,
        )
    for point, people in zip(evacuation.stranded_points, evacuation.stranded_people, strict=True):
        plan.left_over.add(location=lat_lng(point), people=people)
    if shortfall:
        staying = entering(-1)
        for node in np.flatnonzero(staying).tolist():
            plan.left_over.add(location=lat_lng(points[node]), people=staying[node])


def _explain(plan: pb.ShelterSitingPlan, evacuation: LiveShelterProblem, cover: Cover) -> str:
    if cover.status is ProofStatus.UNKNOWN:
        return "The time ran out before any plan was found. Allow more."
    chosen = [shelter for shelter in plan.shelters if shelter.chosen]
    sheltered = sum(shelter.people for shelter in chosen)
    leaving = sum(way.people for way in plan.exits)
    minutes = amount(evacuation.window_seconds / 60)
    outcome = (
        f"Of {plan.people:,} people, {sheltered:,} drive to {counted(len(chosen), 'shelter')} "
        f"and {leaving:,} leave the region, all setting off within {minutes} minutes. "
        f"The shelters cost {amount(cover.cost)}. {_proof(plan, cover.status)}"
    )
    if not plan.left_over_people:
        return outcome
    stranded = int(evacuation.stranded_people.sum())
    reasons = []
    if stranded:
        reasons.append(f"{stranded:,} have no open road at their door")
    if held := plan.left_over_people - stranded:
        roads = sum(road.in_cut for road in plan.roads)
        shelters = sum(shelter.in_cut for shelter in plan.shelters)
        cut = []
        if roads:
            cut.append(counted(roads, "full road"))
        if shelters:
            cut.append(counted(shelters, "full shelter"))
        reasons.append(
            f"{held:,} are held back by {' and '.join(cut)}" if cut else f"{held:,} can reach no shelter"
        )
    return f"{plan.left_over_people:,} people are left over: {', and '.join(reasons)}. {outcome}"
