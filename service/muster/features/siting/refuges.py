"""Where to add refuges: a function of the situation and the request alone."""

import time
from collections.abc import Callable, Iterator

import numpy as np

from muster.errors import InputError
from muster.live.siting.flight import Flight
from muster.live.siting.messages import REGION_SECONDS, STATUSES, counted, gains, proof, time_limit
from muster.live.siting.situation import Situation, lat_lng
from muster.siting.budget import Budget, Progress, Status, gap
from muster.siting.refuges import solve as engine
from muster.siting.refuges.plan import RefugePlan
from muster_client.v1 import refuges_pb2
from muster_client.v1 import siting_pb2 as pb

_LONG_WALK_METERS = 2_000
_OFF_ROAD_METERS = 100

METHODS: dict[int, engine.Method] = {
    refuges_pb2.REFUGE_METHOD_UNSPECIFIED: engine.Method.ANYTIME,
    refuges_pb2.REFUGE_METHOD_ANYTIME: engine.Method.ANYTIME,
    refuges_pb2.REFUGE_METHOD_INTEGER_PROGRAMME: engine.Method.INTEGER_PROGRAMME,
}


def site_refuges(
    situation: Situation, request: pb.SiteRefugesRequest, report: Callable[[pb.SitingProgress], None]
) -> pb.RefugeSitingPlan:
    if request.method not in METHODS:
        raise InputError(f"this release knows no method {request.method}.", "method")
    seconds = time_limit(request.time_limit_seconds, REGION_SECONDS)
    engine.warm_up()
    budget, started = Budget.of(seconds), time.monotonic()
    flight = Flight(situation, request)

    def tell(progress: Progress) -> None:
        names = [flight.refuges[site].id for site in progress.sites if not flight.refuges[site].existing]
        report(pb.SitingProgress(objective=progress.objective, bound=progress.bound, site_ids=names))

    solved = engine.solve(
        flight.problem,
        time_limit=0.85 * budget.seconds_left,  # the rest is for describing the plan
        method=METHODS[request.method],
        seed=request.seed,
        gain_curve=not request.omit_gain_curve,
        report=tell,
    )
    plan = _describe(flight, solved)
    plan.solve_seconds = time.monotonic() - started
    return plan


def _describe(flight: Flight, solved: RefugePlan) -> pb.RefugeSitingPlan:
    choice, trips, refuges = solved.choice, solved.trips, flight.refuges
    new = {site: refuge.id for site, refuge in enumerate(refuges) if not refuge.existing}
    plan = pb.RefugeSitingPlan(
        status=STATUSES[choice.status],
        objective=choice.objective,
        bound=choice.bound,
        gap=gap(choice.objective, choice.bound),
        people=flight.people,
        gains=gains(solved.curve, new, minimize=flight.problem.minimize_distance),
        unassigned_people=choice.unassigned_people + flight.cut_off_people.sum(),
        cut_off_people=flight.cut_off_people.sum(),
        notes=flight.notes,
    )
    for site in sorted(choice.sites.tolist(), key=lambda site: (refuges[site].existing, refuges[site].id)):
        refuge, own = refuges[site], trips.site == site
        people, meters = trips.people[own], trips.length_meters[own]
        plan.refuges.add(
            site_id=refuge.id,
            display_name=refuge.name,
            location=lat_lng(refuge.point) if refuge.point else None,
            existing=refuge.existing,
            capacity=refuge.capacity if refuge.capacity < np.inf else None,
            people=people.sum(),
            expected_arrivals=people @ trips.passage_rate[own],
            mean_walk_meters=people @ meters / people.sum() if len(people) else 0,
            longest_walk_meters=meters.max(initial=0),
        )
    roads, points = flight.streets.roads, flight.streets.node_points.tolist()
    for node, site, count, rate, length in zip(*(column.tolist() for column in trips[:5]), strict=True):
        plan.walks.add(
            start=lat_lng(points[node]),
            site_id=refuges[site].id,
            people=count,
            passage_rate=rate,
            length_meters=length,
        )
    for link in np.flatnonzero(solved.link_people[: len(flight.stretches)]).tolist():
        stretch = flight.stretches[link]
        plan.roads.add(
            link_id=roads.link_id(stretch),
            street_name=roads.name(stretch),
            points=map(lat_lng, roads.points(stretch).tolist()),
            people=solved.link_people[link],
            blockade_probability=flight.problem.blockade[link],
        )
    for node in np.flatnonzero(solved.unassigned).tolist():
        plan.unassigned.add(location=lat_lng(points[node]), people=solved.unassigned[node])
    for point, count in zip(flight.cut_off_points.tolist(), flight.cut_off_people.tolist(), strict=True):
        plan.unassigned.add(location=lat_lng(point), people=count)
    plan.notes.extend(_cautions(flight, solved))
    plan.explanation = _explain(plan, choice.status, minimize=flight.problem.minimize_distance)
    return plan


def _cautions(flight: Flight, solved: RefugePlan) -> Iterator[str]:
    trips = solved.trips
    far = round(trips.people[trips.length_meters > _LONG_WALK_METERS].sum())
    if far and flight.problem.max_route_meters == np.inf:
        yield f"With no limit on walking time, {far:,} people walk more than {_LONG_WALK_METERS:,} m."
    if remote := sum(
        flight.refuges[site].off_road_meters > _OFF_ROAD_METERS for site in np.unique(trips.site)
    ):
        yield (
            f"The way from the road is not counted, and it is over {_OFF_ROAD_METERS} m at "
            f"{counted(remote, 'refuge')} in use."
        )


def _explain(plan: pb.RefugeSitingPlan, status: Status, *, minimize: bool) -> str:
    new = sum(not refuge.existing for refuge in plan.refuges)
    sentences = [f"With {counted(new, 'new refuge')} and {len(plan.refuges) - new:,} existing,"]
    if minimize:
        walking = sum(refuge.people for refuge in plan.refuges)
        sentences.append(f"{walking:,.0f} people walk {plan.objective / (walking or 1):,.0f} m on average.")
    else:
        more = (
            f", {plan.objective - plan.gains[0].objective:,.0f} more than now"
            if plan.gains and 0 < new < len(plan.refuges)
            else ""
        )
        sentences.append(
            f"{plan.objective:,.0f} of {plan.people:,.0f} people are expected to get through{more}."
        )
    if status in (Status.OPTIMAL, Status.FEASIBLE):
        sentences.append(proof(status, plan.gap))
    else:
        sentences.append(
            "No choice takes everyone."
            if status is Status.INFEASIBLE
            else "No choice that takes everyone was found."
        )
    if unplaced := round(plan.unassigned_people - plan.cut_off_people):
        sentences.append(f"{unplaced:,} have no refuge that they may use and that has room.")
    if round(plan.cut_off_people):
        sentences.append(f"{plan.cut_off_people:,.0f} have no open way to any site.")
    return " ".join(sentences)
