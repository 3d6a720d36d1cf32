"""Which shelters to open for an evacuation: a function of the situation and the request alone."""

import time
from collections.abc import Callable

import numpy as np

from muster.arrays import Longs
from muster.errors import InputError
from muster.live.siting.evacuation import Evacuation
from muster.live.siting.messages import REGION_SECONDS, STATUSES, amount, counted, proof, time_limit
from muster.live.siting.situation import Situation, lat_lng
from muster.siting.budget import Budget, Progress, Status, gap
from muster.siting.sinks import solve as engine
from muster.siting.sinks.cover import Cover, Shortfall
from muster_client.v1 import sinks_pb2
from muster_client.v1 import siting_pb2 as pb

BOTTLENECK_SHARE = 0.95

_METHODS = {
    sinks_pb2.SINK_METHOD_UNSPECIFIED: engine.Method.ANYTIME,
    sinks_pb2.SINK_METHOD_ANYTIME: engine.Method.ANYTIME,
    sinks_pb2.SINK_METHOD_GREEDY: engine.Method.GREEDY,
    sinks_pb2.SINK_METHOD_INTEGER_PROGRAMME: engine.Method.INTEGER_PROGRAMME,
}


def site_shelters(
    situation: Situation, request: pb.SiteSheltersRequest, report: Callable[[pb.SitingProgress], None]
) -> pb.ShelterSitingPlan:
    if request.method not in _METHODS:
        raise InputError("an evacuation takes ANYTIME, GREEDY or INTEGER_PROGRAMME.", "method")
    seconds = time_limit(request.time_limit_seconds, REGION_SECONDS)
    engine.warm_up()
    budget, started = Budget.of(seconds), time.monotonic()
    evacuation = Evacuation(situation, request)

    def tell(progress: Progress) -> None:
        sites = evacuation.usable[progress.sites[progress.sites < len(evacuation.usable)]]
        names = [situation.sites[site].id for site in sites]
        report(pb.SitingProgress(objective=progress.objective, bound=progress.bound, site_ids=names))

    if shortfall := engine.find_shortfall(evacuation.problem):
        evacuation.allow_for(shortfall)
    cover = engine.solve(
        evacuation.problem,
        time_limit=0.85 * budget.seconds_left,  # the rest is for routing, checking and describing
        method=_METHODS[request.method],
        seed=request.seed,
        report=tell,
    )
    plan = _describe(situation, evacuation, cover, shortfall)
    plan.solve_seconds = time.monotonic() - started
    return plan


def _describe(
    situation: Situation, evacuation: Evacuation, cover: Cover, shortfall: Shortfall | None
) -> pb.ShelterSitingPlan:
    problem = evacuation.problem
    carried, received = np.zeros(len(problem.tail), np.int64), np.zeros(len(problem.sink_node), np.int64)
    for flow in cover.flows:
        carried[flow.links], received[flow.sinks] = flow.amounts, flow.delivered
    left_over = int(evacuation.stranded_people.sum()) + (shortfall.left_over if shortfall else 0)
    driving = max(evacuation.people - left_over, 1)
    plan = pb.ShelterSitingPlan(
        status=STATUSES[
            Status.INFEASIBLE if left_over and cover.status is not Status.UNKNOWN else cover.status
        ],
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
        plan.shelters.add(
            shelter_id=site.id,
            display_name=site.name,
            location=lat_lng(site.point),
            chosen=bool(people),
            people=people,
            free_places=site.free_places,
            cost=evacuation.costs[place],
            exclusion=evacuation.exclusions[place],
            in_cut=bool(shortfall and sink_of.get(place, -1) in shortfall.sinks),
        )
    _add_roads(plan, evacuation, carried, shortfall)
    _add_places(plan, evacuation, carried, shortfall)
    chosen = [site for site, shown in zip(situation.sites, plan.shelters, strict=True) if shown.chosen]
    if assumed := sum(site.capacity_assumed for site in chosen):
        plan.notes.append(f"The capacity is assumed at {assumed:,} of the chosen shelters.")
    if unpriced := sum(site.cost is None and not site.occupants for site in chosen):
        plan.notes.append(f"The cost is estimated from size at {unpriced:,} of the chosen shelters.")
    plan.explanation = _explain(plan, evacuation, cover)
    return plan


def _add_roads(
    plan: pb.ShelterSitingPlan, evacuation: Evacuation, carried: Longs, shortfall: Shortfall | None
) -> None:
    lanes, roads, capacity = evacuation.lanes, evacuation.streets.roads, evacuation.problem.link_capacity
    in_cut = np.isin(np.arange(len(lanes.tail)), shortfall.links if shortfall else [])
    for lane in np.flatnonzero(((carried[: len(in_cut)] > 0) | in_cut) & (lanes.stretch >= 0)).tolist():
        stretch = lanes.stretch[lane]
        plan.roads.add(
            link_id=roads.link_id(stretch),
            street_name=roads.name(stretch),
            points=map(lat_lng, roads.points(stretch)[:: 1 if lanes.forward[lane] else -1].tolist()),
            people=carried[lane],
            capacity_people=capacity[lane],
            bottleneck=bool(carried[lane] >= BOTTLENECK_SHARE * capacity[lane]),
            in_cut=bool(in_cut[lane]),
        )


def _add_places(
    plan: pb.ShelterSitingPlan, evacuation: Evacuation, carried: Longs, shortfall: Shortfall | None
) -> None:
    """The exits, and the homes of those left over."""
    problem, roads, points = evacuation.problem, evacuation.streets.roads, evacuation.streets.node_points

    def entering(sink: int) -> Longs:
        links = np.flatnonzero(problem.head == problem.sink_node[sink])
        junctions = evacuation.lanes.junction[problem.tail[links]]
        return np.bincount(junctions, carried[links], len(points)).astype(np.int64)

    leaving = entering(len(evacuation.usable))
    for node in evacuation.exits.tolist():
        street = roads.name(int(((roads.from_node == node) | (roads.to_node == node)).argmax()))
        plan.exits.add(location=lat_lng(points[node]), street_name=street, people=leaving[node])
    for point, people in zip(evacuation.stranded_points, evacuation.stranded_people, strict=True):
        plan.left_over.add(location=lat_lng(point), people=people)
    if shortfall:
        staying = entering(-1)
        for node in np.flatnonzero(staying).tolist():
            plan.left_over.add(location=lat_lng(points[node]), people=staying[node])


def _explain(plan: pb.ShelterSitingPlan, evacuation: Evacuation, cover: Cover) -> str:
    if cover.status is Status.UNKNOWN:
        return "The time ran out before any plan was found. Allow more."
    chosen, minutes = [s for s in plan.shelters if s.chosen], amount(evacuation.window_seconds / 60)
    outcome = (
        f"Of {plan.people:,} people, {sum(s.people for s in chosen):,} drive to {counted(len(chosen), 'shelter')} "
        f"and {sum(way.people for way in plan.exits):,} leave the region, all setting off within {minutes} minutes. "
        f"The shelters cost {amount(cover.cost)}. {proof(cover.status, plan.gap)}"
    )
    if not plan.left_over_people:
        return outcome
    stranded, reasons = int(evacuation.stranded_people.sum()), []
    if stranded:
        reasons.append(f"{stranded:,} have no open road at their door")
    if held := plan.left_over_people - stranded:
        roads, shelters = sum(r.in_cut for r in plan.roads), sum(s.in_cut for s in plan.shelters)
        cut = [
            counted(count, noun)
            for count, noun in ((roads, "full road"), (shelters, "full shelter"))
            if count
        ]
        reasons.append(
            f"{held:,} are held back by {' and '.join(cut)}" if cut else f"{held:,} can reach no shelter"
        )
    return f"{plan.left_over_people:,} people are left over: {', and '.join(reasons)}. {outcome}"
