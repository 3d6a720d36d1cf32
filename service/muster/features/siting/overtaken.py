"""The new refuges that leave the fewest people to be overtaken by a forecast hazard.

It is stated as a refuge problem whose only links run from each home straight to each refuge that its people can
reach in time. None is ever blocked, so the people who get through are those who are saved.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from muster.base.arrays import Floats, Longs
from muster.base.errors import InputError, StateError
from muster.base.time_limit import TimeLimit
from muster.base.verification import require
from muster.engines.siting.refuges import solve as engine
from muster.engines.siting.refuges.plan import RefugeChoice, RefugePlan
from muster.engines.siting.refuges.problem import RefugeProblem
from muster.engines.siting.search_status import ProofStatus, SearchProgress, gap
from muster.features.siting.messages import STATUSES, SendProgress, counted, gains
from muster.features.siting.refuge_candidates import RefugeCandidates
from muster.features.siting.refuge_messages import add_refuges_and_walks
from muster.features.siting.situation import IN_FORECAST_PATH, SitingSituation, lat_lng
from muster.network.forecast import Forecast
from muster.network.safe_walks import SafeWalks
from muster.region.model import Population
from muster.state.hazard_forecasts import cautions, walking_as
from muster_client.v1 import siting_pb2 as pb

MAX_PAIRS = 10_000_000


class OvertakenProblem:
    """The problem's nodes are the homes that a hazard reaches, and then the refuges."""

    def __init__(
        self, situation: SitingSituation, request: pb.SiteRefugesRequest, time_limit: TimeLimit
    ) -> None:
        self.forecast = forecast = _forecast(situation, request)
        self.offer = offer = RefugeCandidates(_for_tall_refuges(situation, forecast), request)
        self.complete = True  # false if time ran out before every candidate had been tried
        points = np.array([refuge.point for refuge in offer.refuges if refuge.point]).reshape(-1, 2)
        # By refuge, its rows among the walks' shelters. High ground has many.
        self.entrances = [np.array([row]) for row in range(len(points))]
        if len(offer.high_nodes):
            self.entrances.append(len(points) + np.arange(len(offer.high_nodes)))
            points = np.concatenate((points, offer.streets.node_points[offer.high_nodes]))
        self.walks = SafeWalks(
            situation.region.roads,
            offer.closures,
            forecast,
            origins=offer.network.snap_walkers(offer.homes),
            shelters=offer.network.snap_walkers(points),
            origin_points=offer.homes,
            shelter_points=points,
        )
        existing = np.array([refuge.existing for refuge in offer.refuges])
        longest = request.max_walk_seconds * forecast.meters_per_second or np.inf
        home, refuge, meters = self._pairs(np.argsort(~existing, kind="stable"), longest, time_limit)
        count = len(offer.homes)
        self.problem = RefugeProblem(
            population=np.pad(offer.people, (0, len(existing))),
            tail=home.astype(np.int32),
            head=(count + refuge).astype(np.int32),
            two_way=np.zeros(len(home), np.bool_),
            length_meters=meters,
            blockade=np.zeros(len(home)),
            site_node=count + np.arange(len(existing), dtype=np.int32),
            existing=existing,
            capacity=np.array([refuge.capacity for refuge in offer.refuges], np.float64),
            facility_count=int(existing.sum()) + request.new_refuge_count,
            high_ground=np.empty(0, np.int32),
        )

    def _pairs(
        self, order: Longs, longest_meters: float, time_limit: TimeLimit
    ) -> tuple[Longs, Longs, Floats]:
        """Each home and refuge with a walk that keeps ahead, and its length."""
        pairs = list[tuple[Longs, Longs, Floats]]()
        count = 0
        for refuge in order.tolist():
            if pairs and time_limit.expired and not self.offer.refuges[refuge].existing:
                self.complete = False
                break
            meters = self.walks.meters_in_time(self.entrances[refuge])
            homes = np.flatnonzero((meters < np.inf) & (meters <= longest_meters))
            pairs.append((homes, np.full(len(homes), refuge), meters[homes]))
            count += len(homes)
            if count > MAX_PAIRS:
                message = (
                    f"more than {MAX_PAIRS:,} pairs of home and refuge would have to be compared. Widen it."
                )
                raise InputError(message, "candidate_spacing_meters")
        home, refuges, lengths = map(np.concatenate, zip(*pairs, strict=True))
        return home, refuges, lengths


def site_against_hazard(
    situation: SitingSituation,
    request: pb.SiteRefugesRequest,
    *,
    method: engine.RefugeMethod,
    time_limit: TimeLimit,
    on_progress: SendProgress,
) -> pb.RefugeSitingPlan:
    """As `site_refuges`, for a request with `minimize_overtaken`."""
    live = OvertakenProblem(situation, request, time_limit.share(0.5))
    problem = live.problem
    refuges = live.offer.refuges
    people = float(problem.population.sum())

    def send_progress(progress: SearchProgress) -> None:
        names = [refuges[site].id for site in progress.sites if not refuges[site].existing]
        bound = max(people - progress.bound, 0) * live.complete
        on_progress(
            pb.SitingProgress(objective=max(people - progress.objective, 0), bound=bound, site_ids=names)
        )

    def as_overtaken(choice: RefugeChoice) -> RefugeChoice:
        overtaken = choice.unassigned_people
        if choice.status is ProofStatus.OPTIMAL and (
            live.complete or len(choice.sites) == problem.existing.sum()
        ):
            return choice._replace(objective=overtaken, bound=overtaken)
        bound = min(max(people - choice.bound, 0) * live.complete, overtaken)
        return choice._replace(objective=overtaken, bound=bound, status=ProofStatus.FEASIBLE)

    solved = engine.solve(
        problem,
        time_limit=time_limit.share(0.8),  # the rest is for describing the plan
        method=method,
        seed=request.seed,
        gain_curve=not request.omit_gain_curve,
        on_progress=send_progress,
    )
    choice = as_overtaken(solved.choice)
    new = {site: refuge.id for site, refuge in enumerate(refuges) if not refuge.existing}
    plan = pb.RefugeSitingPlan(
        status=STATUSES[choice.status],
        objective=choice.objective,
        bound=choice.bound,
        gap=gap(choice.objective, choice.bound),
        people=people,
        gains=gains(tuple(map(as_overtaken, solved.curve)), new, minimize=True),
        unassigned_people=choice.objective,
        cut_off_people=live.offer.people[live.walks.best().shelter < 0].sum(),
        overtaken_people=choice.objective,
        baseline_overtaken_people=_baseline(problem, solved),
        notes=_notes(situation, live),
    )
    add_refuges_and_walks(plan, refuges, solved, live.offer.homes)
    _add_roads(plan, live, solved)
    plan.notes.extend(_advice(plan, request.new_refuge_count))
    plan.explanation = _explain(plan, request.new_refuge_count, choice.status)
    return plan


def _forecast(situation: SitingSituation, request: pb.SiteRefugesRequest) -> Forecast:
    for field in ("minimize_distance", "towards_high_ground", "blockade_by_link_id"):
        if getattr(request, field):
            raise InputError("it does not go with minimize_overtaken.", field)
    if situation.forecast is None:
        raise StateError(
            "no hazard has arrival times. Declare one, or give one as a what-if.", "minimize_overtaken"
        )
    return walking_as(situation.forecast, request)


def _for_tall_refuges(situation: SitingSituation, forecast: Forecast) -> SitingSituation:
    """With only the people at risk. Any site in the hazard's path could be built up, so it is a candidate."""
    population = situation.region.population
    at_risk = forecast.at(population.points) < np.inf
    if population.people.any() and not population.people[at_risk].any():
        raise InputError(
            "the hazard reaches nobody's home. Check its coordinate system.", "minimize_overtaken"
        )
    sites = (
        site._replace(unusable="", is_open=False) if site.unusable == IN_FORECAST_PATH else site
        for site in situation.sites
    )
    return replace(
        situation,
        region=replace(
            situation.region, population=Population(population.points[at_risk], population.people[at_risk])
        ),
        hazards=situation.untimed_hazards,
        sites=tuple(sites),
    )


def _baseline(problem: RefugeProblem, solved: RefugePlan) -> float:
    """The people overtaken if nothing is built."""
    if solved.curve:
        return solved.curve[0].unassigned_people
    if not problem.existing.any():
        return float(problem.population.sum())
    as_it_is = replace(problem, facility_count=int(problem.existing.sum()))
    return engine.solve(as_it_is, time_limit=TimeLimit(np.inf)).choice.unassigned_people


def _add_roads(plan: pb.RefugeSitingPlan, live: OvertakenProblem, solved: RefugePlan) -> None:
    trips = solved.trips
    walkways = live.walks.walkways
    loads = np.zeros(len(walkways.meters))
    for site in np.unique(trips.site).tolist():
        own = trips.site == site
        homes = trips.node[own]
        walks = live.walks.shortest_in_time(homes, live.entrances[site])
        require(walks.keeps_ahead[homes].all(), "people are sent on a walk that the hazard overtakes")
        for home, people in zip(homes.tolist(), trips.people[own].tolist(), strict=True):
            loads[walks.arcs[home] // 2] += people
    roads = walkways.streets.roads
    for stretch in np.flatnonzero(loads[: roads.link_count]).tolist():
        plan.roads.add(
            link_id=roads.link_id(stretch),
            street_name=roads.name(stretch),
            points=map(lat_lng, roads.points(stretch).tolist()),
            people=loads[stretch],
        )


def _notes(situation: SitingSituation, live: OvertakenProblem) -> list[str]:
    forecast = live.forecast
    notes = [note for times, _ in forecast.hazards for note in cautions(times, situation.region)]
    notes += live.offer.notes
    if len(forecast.hazards) > 1:
        notes.append(
            f"All {len(forecast.hazards)} live or what-if forecasts count, each from its own time zero."
        )
    notes.append(
        f"People set out after {forecast.leave_seconds:,.0f} s at {forecast.meters_per_second:g} m/s, with no "
        "queues or blocked roads. A new refuge must stand above the hazard, and its stairs are not timed."
    )
    if reached := sum(site.is_open and site.unusable == IN_FORECAST_PATH for site in situation.sites):
        notes.append(f"The hazard reaches {counted(reached, 'open shelter')}, taken only as places to build.")
    if not live.complete:
        notes.append("The time ran out before every candidate had been tried. Allow more.")
    return notes


def _advice(plan: pb.RefugeSitingPlan, new: int) -> Iterator[str]:
    enough = [point.new_site_count for point in plan.gains if point.objective < plan.objective + 0.5]
    if enough and enough[0] < new:
        yield f"As many are saved with {counted(enough[0], 'new refuge')}."
    unlimited = [
        refuge.people for refuge in plan.refuges if not refuge.existing and not refuge.HasField("capacity")
    ]
    if unlimited:
        yield f"With no limit on its capacity, a new refuge takes as many as {max(unlimited):,.0f} people."


def _explain(plan: pb.RefugeSitingPlan, new: int, status: ProofStatus) -> str:
    outcome = (
        f"the hazard overtakes {plan.overtaken_people:,.0f} of the {plan.people:,.0f} people in its path"
    )
    if not new:
        return f"With nothing built, {outcome}."
    saved = round(plan.baseline_overtaken_people) - round(plan.overtaken_people)
    proof = (
        "No other choice among the candidates saves more: that is proven."
        if status is ProofStatus.OPTIMAL
        else f"It is not proven best: another choice might save up to {plan.objective - plan.bound:,.0f} more."
    )
    return (
        f"With {counted(new, 'new refuge')}, {outcome}. With nothing built it overtakes "
        f"{plan.baseline_overtaken_people:,.0f}, so {saved:,.0f} are saved. {proof}"
    )
