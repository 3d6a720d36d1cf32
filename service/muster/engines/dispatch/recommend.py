"""Whom to send to incidents on a road network, and why."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from muster.base.arrays import Floats
from muster.engines.dispatch.assignment import Selection, closest_first
from muster.engines.dispatch.candidates import CandidateSearch, NeedCandidates
from muster.engines.dispatch.consolidation import consolidate
from muster.engines.dispatch.curve import Outlook
from muster.engines.dispatch.explain import SupplierUse, SupplierUses, explain_shortfall, reason_for
from muster.engines.dispatch.fleet import DeadlineClock, Fleet, Roster, WaitingIncident
from muster.engines.dispatch.matching import bottleneck
from muster.engines.dispatch.offers import Candidate
from muster.engines.dispatch.problem import Policy
from muster.engines.dispatch.recommendation import Pick, Recommendation
from muster.engines.dispatch.surge import JointAssignment, is_surge
from muster.engines.dispatch.verify_routes import verify_recommendation
from muster.network.interval import Interval
from muster.network.route import Route
from muster.network.route_table import RouteTables
from muster.network.router import Router


def recommend(
    router: Router,
    fleet: Fleet,
    incidents: Sequence[WaitingIncident],
    *,
    answer_for: Sequence[int] = (0,),
    policy: Policy = Policy.CLOSEST_FIRST,
    alternates: int = 2,
    tables: RouteTables | None = None,
) -> list[Recommendation]:
    """Solve the incidents together, and give a checked answer for some of them.

    Args:
        router: The roads as they are now.
        fleet: The sources, and where they are.
        incidents: All that compete for the fleet.
        answer_for: The positions in `incidents` of those to answer for, in the order of the answers.
        policy: How to choose for those. The others are always served closest first.
        alternates: How many free sources to list for each resource, beyond those sent.
        tables: Where to keep the routes of a surge, for later calls on the same road network.
    """
    by_fewest_depots = policy is Policy.FEWEST_DEPOTS
    proven = dict.fromkeys(answer_for, True)
    needs: list[NeedCandidates] = []
    sent: list[list[Selection]] = []
    uses: dict[int, list[SupplierUse]] = {}
    if tables and is_surge(fleet.roster, incidents):
        joint = JointAssignment(router, fleet, incidents, tables)
        uses = joint.uses(leaving_out=answer_for)
        for index in answer_for:
            share = joint.share_of(index, alternates=alternates, all_in_time=by_fewest_depots)
            needs += share.needs
            sent += share.sent
            proven[index] = share.matches_table
    else:
        all_in_time = answer_for if by_fewest_depots else ()
        needs = _search_for_each(router, fleet, incidents, alternates=alternates, all_in_time=all_in_time)
        sent = closest_first(fleet.roster, needs)

    if by_fewest_depots:
        for index in sorted(answer_for, key=lambda index: incidents[index].priority):
            proven[index] &= consolidate(fleet.roster, incidents[index], needs, sent, held=uses.keys())

    _add_uses(uses, fleet.roster, needs, sent)
    by_incident: dict[int, list[tuple[NeedCandidates, list[Selection]]]] = {}
    for need, selections in zip(needs, sent, strict=True):
        by_incident.setdefault(id(need.incident), []).append((need, selections))
    return [
        _answer(
            fleet,
            incidents[index],
            filled=by_incident.get(id(incidents[index]), []),
            uses=uses,
            policy=policy,
            alternate_count=alternates,
            proven=proven[index],
        )
        for index in answer_for
    ]


def _search_for_each(
    router: Router,
    fleet: Fleet,
    incidents: Sequence[WaitingIncident],
    *,
    alternates: int,
    all_in_time: Sequence[int],
) -> list[NeedCandidates]:
    """Each incident finds enough that the others could take their fill, and still leave the alternates."""
    needed_in_all: dict[str, int] = {}
    for incident in incidents:
        for need in incident.needs:
            needed_in_all[need.resource] = needed_in_all.get(need.resource, 0) + need.quantity
    needs = []
    for index, incident in enumerate(incidents):
        spare = {resource: quantity + alternates for resource, quantity in needed_in_all.items()}
        for need in incident.needs:
            spare[need.resource] -= need.quantity
        needs += CandidateSearch(router, fleet, incident, spare, all_in_time=index in all_in_time).needs()
    return needs


def outlook(router: Router, fleet: Fleet, answer: Recommendation) -> Outlook | None:
    """What could be promised for the incident's whole need, on its clock; None if some of it is short."""
    incident = answer.incident
    roster = fleet.roster
    if answer.shortfalls or not incident.needs:
        return None
    if incident.clock is DeadlineClock.TRAVEL:
        incident = incident._replace(times=incident.times._replace(lead=np.zeros_like(incident.times.lead)))
    # What other incidents have taken whole need not be searched for.
    taken = np.zeros(len(roster.sources))
    for source, quantity in answer.held_elsewhere:
        taken[roster.supplier[source]] += quantity
    is_left = taken[roster.supplier_array] < roster.quantities
    spare = dict.fromkeys(roster.holdings, float(taken[is_left].sum()))
    left = fleet._replace(available=fleet.available & is_left)
    search = CandidateSearch(router, left, incident, spare, any_deadline=True)
    sources = search.travels.source.tolist()
    capacities = {roster.supplier[source]: roster.sources[source].quantity for source in sources}
    for source, quantity in answer.held_elsewhere:
        if roster.supplier[source] in capacities:
            capacities[roster.supplier[source]] -= quantity
    suitable = [
        (route, need_index, roster.supplier[source])
        for route, source in enumerate(sources)
        for need_index, need in enumerate(incident.needs)
        if need.resource in roster.sources[source].resources
    ]
    quantities = [need.quantity for need in incident.needs]

    def last_needed(route_seconds: Floats) -> float:
        values = [(float(route_seconds[route]), need, supplier) for route, need, supplier in suitable]
        return bottleneck(capacities, quantities, values)

    return Outlook(search.arrivals(), last_needed)


def _add_uses(
    uses: dict[int, list[SupplierUse]],
    roster: Roster,
    needs: list[NeedCandidates],
    sent: list[list[Selection]],
) -> None:
    for need, selections in zip(needs, sent, strict=True):
        for candidate, quantity in selections:
            use = SupplierUse(need.incident, need.resource, candidate.source, quantity)
            uses.setdefault(roster.supplier[candidate.source], []).append(use)


class _Choice(NamedTuple):
    """A pick or an alternate, before its route is laid out."""

    need: NeedCandidates
    candidate: Candidate
    quantity: int
    reason: str


def _answer(
    fleet: Fleet,
    incident: WaitingIncident,
    *,
    filled: list[tuple[NeedCandidates, list[Selection]]],
    uses: SupplierUses,
    policy: Policy,
    alternate_count: int,
    proven: bool,
) -> Recommendation:
    """One incident's part of the joint assignment, explained and checked."""
    roster = fleet.roster
    search = None
    choices = []
    missing: dict[str, int] = {}
    last_need_of: dict[str, NeedCandidates] = {}
    for need, selections in filled:
        search = need.search
        unfilled = need.quantity
        for candidate, quantity in selections:
            reason = reason_for(roster, need, candidate, uses=uses, policy=policy)
            choices.append(_Choice(need, candidate, quantity, reason))
            unfilled -= quantity
        missing[need.resource] = missing.get(need.resource, 0) + unfilled
        last_need_of[need.resource] = need

    sent_count = len(choices)
    shortfalls = []
    for resource, need in last_need_of.items():
        free = [candidate for candidate in need.candidates if roster.supplier[candidate.source] not in uses]
        for candidate in free[:alternate_count]:
            quantity = min(roster.sources[candidate.source].quantity, need.quantity)
            choices.append(_Choice(need, candidate, quantity, f"The next best {resource} that is free."))
        if missing[resource]:
            shortfalls.append(explain_shortfall(fleet, need, missing=missing[resource], uses=uses))

    held_elsewhere = [
        (use.source, use.quantity)
        for supplier_uses in uses.values()
        for use in supplier_uses
        if use.incident is not incident
    ]
    routes = search.trace_each([choice.candidate for choice in choices]) if search else []
    picks = [_pick(roster, choice, route) for choice, route in zip(choices, routes, strict=True)]
    answer = Recommendation(
        incident=incident,
        picks=picks[:sent_count],
        alternates=picks[sent_count:],
        shortfalls=shortfalls,
        held_elsewhere=held_elsewhere,
        proven_optimal=proven,
    )
    verify_recommendation(fleet, answer, search.search_of if search else {})
    return answer


def _pick(roster: Roster, choice: _Choice, route: Route) -> Pick:
    need, candidate, quantity, reason = choice
    search = need.search
    times = search.incident.times
    travel = candidate.travel
    turnout_min, _, turnout_max = times.turnout[candidate.source].tolist()
    start_min, typical_start, start_max = times.start[candidate.source].tolist()
    lead_min, typical_lead, lead_max = times.lead[candidate.source].tolist()
    route_min = travel.min_seconds - start_min
    route_max = travel.max_seconds - start_max
    typical_travel = typical_start + route_min + times.typical_share * (route_max - route_min)
    return Pick(
        roster_index=candidate.source,
        source=roster.sources[candidate.source],
        need=need.need,
        quantity=quantity,
        route=route,
        turnout=Interval(turnout_min, turnout_max),
        travel=travel,
        arrival=Interval(travel.min_seconds + lead_min, travel.max_seconds + lead_max),
        typical_travel_seconds=typical_travel,
        typical_arrival_seconds=typical_travel + typical_lead,
        truth_value=candidate.truth_value,
        reason=reason,
        limit_in_the_way=search.limit_in_the_way(candidate.source),
        last_resort=candidate.source in search.found.without_lawful_route,
    )
