"""Where to add refuges: a function of the situation and the request alone."""

from collections.abc import Iterator

import numpy as np

from muster.base.errors import InputError
from muster.base.time_limit import TimeLimit
from muster.engines.siting.refuges import solve as engine
from muster.engines.siting.refuges.plan import RefugePlan
from muster.engines.siting.search_status import ProofStatus, SearchProgress, gap
from muster.features.siting.messages import (
    REGION_SECONDS,
    STATUSES,
    SendProgress,
    counted,
    gains,
    proof,
    time_limit_seconds,
)
from muster.features.siting.overtaken import site_against_hazard
from muster.features.siting.refuge_messages import add_refuges_and_walks
from muster.features.siting.refuge_problem import LiveRefugeProblem
from muster.features.siting.situation import SitingSituation, lat_lng
from muster_client.v1 import refuges_pb2
from muster_client.v1 import siting_pb2 as pb

_LONG_WALK_METERS = 2_000
_OFF_ROAD_METERS = 100

METHODS: dict[int, engine.RefugeMethod] = {
    refuges_pb2.REFUGE_METHOD_UNSPECIFIED: engine.RefugeMethod.ANYTIME,
    refuges_pb2.REFUGE_METHOD_ANYTIME: engine.RefugeMethod.ANYTIME,
    refuges_pb2.REFUGE_METHOD_INTEGER_PROGRAMME: engine.RefugeMethod.INTEGER_PROGRAMME,
}


def site_refuges(
    situation: SitingSituation, request: pb.SiteRefugesRequest, on_progress: SendProgress
) -> pb.RefugeSitingPlan:
    """Choose new refuges, and the walks to them.

    Args:
        situation: The region, with its closures, hazards and sites.
        request: How many to add, and the rules for walking.
        on_progress: Is given each better choice or bound.
    """
    if request.method not in METHODS:
        raise InputError(f"this release knows no method {request.method}.", "method")
    seconds = time_limit_seconds(request.time_limit_seconds, REGION_SECONDS)
    engine.warm_up()
    time_limit = TimeLimit(seconds)
    if request.minimize_overtaken:
        plan = site_against_hazard(
            situation, request, method=METHODS[request.method], time_limit=time_limit, on_progress=on_progress
        )
        plan.solve_seconds = time_limit.elapsed_seconds
        return plan
    live = LiveRefugeProblem(situation, request)

    def send_progress(progress: SearchProgress) -> None:
        names = [live.refuges[site].id for site in progress.sites if not live.refuges[site].existing]
        on_progress(pb.SitingProgress(objective=progress.objective, bound=progress.bound, site_ids=names))

    solved = engine.solve(
        live.problem,
        time_limit=time_limit.share(0.85),  # the rest is for describing the plan
        method=METHODS[request.method],
        seed=request.seed,
        gain_curve=not request.omit_gain_curve,
        on_progress=send_progress,
    )
    plan = _describe(live, solved)
    plan.solve_seconds = time_limit.elapsed_seconds
    return plan


def _describe(live: LiveRefugeProblem, solved: RefugePlan) -> pb.RefugeSitingPlan:
    choice = solved.choice
    refuges = live.refuges
    new = {site: refuge.id for site, refuge in enumerate(refuges) if not refuge.existing}
    plan = pb.RefugeSitingPlan(
        status=STATUSES[choice.status],
        objective=choice.objective,
        bound=choice.bound,
        gap=gap(choice.objective, choice.bound),
        people=live.people,
        gains=gains(solved.curve, new, minimize=live.problem.minimize_distance),
        unassigned_people=choice.unassigned_people + live.cut_off_people.sum(),
        cut_off_people=live.cut_off_people.sum(),
        notes=live.notes,
    )
    add_refuges_and_walks(plan, refuges, solved, live.streets.node_points)
    roads = live.streets.roads
    for link in np.flatnonzero(solved.link_people[: len(live.stretches)]).tolist():
        stretch = live.stretches[link]
        plan.roads.add(
            link_id=roads.link_id(stretch),
            street_name=roads.name(stretch),
            points=map(lat_lng, roads.points(stretch).tolist()),
            people=solved.link_people[link],
            blockade_probability=live.problem.blockade[link],
        )
    for point, count in zip(live.cut_off_points.tolist(), live.cut_off_people.tolist(), strict=True):
        plan.unassigned.add(location=lat_lng(point), people=count)
    plan.notes.extend(_cautions(live, solved))
    plan.explanation = _explain(plan, choice.status, minimize=live.problem.minimize_distance)
    return plan


def _cautions(live: LiveRefugeProblem, solved: RefugePlan) -> Iterator[str]:
    trips = solved.trips
    far = round(trips.people[trips.length_meters > _LONG_WALK_METERS].sum())
    if far and live.problem.max_route_meters == np.inf:
        yield f"With no limit on walking time, {far:,} people walk more than {_LONG_WALK_METERS:,} m."
    in_use = [live.refuges[site] for site in np.unique(trips.site)]
    remote = sum(refuge.off_road_meters > _OFF_ROAD_METERS for refuge in in_use)
    if remote:
        yield (
            f"The way from the road is not counted, and it is over {_OFF_ROAD_METERS} m at "
            f"{counted(remote, 'refuge')} in use."
        )


def _explain(plan: pb.RefugeSitingPlan, status: ProofStatus, *, minimize: bool) -> str:
    new = sum(not refuge.existing for refuge in plan.refuges)
    sentences = [f"With {counted(new, 'new refuge')} and {len(plan.refuges) - new:,} existing,"]
    if minimize:
        walking = sum(refuge.people for refuge in plan.refuges)
        sentences.append(f"{walking:,.0f} people walk {plan.objective / (walking or 1):,.0f} m on average.")
    else:
        more = ""
        if plan.gains and 0 < new < len(plan.refuges):
            more = f", {plan.objective - plan.gains[0].objective:,.0f} more than now"
        sentences.append(
            f"{plan.objective:,.0f} of {plan.people:,.0f} people are expected to get through{more}."
        )
    if status in (ProofStatus.OPTIMAL, ProofStatus.FEASIBLE):
        sentences.append(proof(status, plan.gap))
    elif status is ProofStatus.INFEASIBLE:
        sentences.append("No choice takes everyone.")
    else:
        sentences.append("No choice that takes everyone was found.")
    if unplaced := round(plan.unassigned_people - plan.cut_off_people):
        sentences.append(f"{unplaced:,} have no refuge that they may use and that has room.")
    if round(plan.cut_off_people):
        sentences.append(f"{plan.cut_off_people:,.0f} have no open way to any site.")
    return " ".join(sentences)
