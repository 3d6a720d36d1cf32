"""Checks a recommendation against the roads and the fleet, with none of the search's working."""

from collections.abc import Mapping

from muster.base.verification import require
from muster.engines.dispatch.fleet import DeadlineClock, Fleet, WaitingIncident
from muster.engines.dispatch.recommendation import Pick, Recommendation
from muster.engines.dispatch.verify import truth_fits
from muster.engines.dispatch.verify_driving import (
    FAULT_WORDING,
    MEETS_STREET_RULE,
    TOLERANCE_SECONDS,
    Drive,
    follow_each,
)
from muster.engines.dispatch.verify_street_rules import street_rule_fault, way_in_fault
from muster.network.router import Router, Routes


def verify_recommendation(fleet: Fleet, answer: Recommendation, search_of: Mapping[int, Routes]) -> None:
    """Raise `VerificationError` unless the answer adds up, and every route in it is lawful and rightly timed.

    Args:
        fleet: The one that the answer was made for.
        answer: What to check.
        search_of: By source, the search that found its route, which gives the roads as they were.
    """
    _verify_quantities(fleet, answer)
    by_router: dict[Router, list[Pick]] = {}
    for pick in answer.picks + answer.alternates:
        by_router.setdefault(search_of[pick.roster_index].router, []).append(pick)
    for router, picks in by_router.items():
        drives = [_checked_drive(fleet, answer.incident, pick) for pick in picks]
        for pick, finding in zip(picks, follow_each(router, fleet.places, drives), strict=True):
            fault = FAULT_WORDING.get(finding) or way_in_fault(router.roads, answer.incident, pick)
            if finding == MEETS_STREET_RULE:
                fault = fault or street_rule_fault(router, fleet, pick)
            if fault:
                require(False, f"the route of {pick.source.id} {fault}")


def _verify_quantities(fleet: Fleet, answer: Recommendation) -> None:
    unaccounted: dict[str, float] = {}
    for need in answer.incident.needs:
        unaccounted[need.resource] = unaccounted.get(need.resource, 0) + need.quantity
    for shortfall in answer.shortfalls:
        unaccounted[shortfall.resource] -= shortfall.quantity
    for pick in answer.picks:
        unaccounted[pick.need.resource] -= pick.quantity
    require(not any(unaccounted.values()), "what is sent and short does not add up to the need")

    remaining: dict[str | int, int] = {}
    sent = [(pick.roster_index, pick.quantity) for pick in answer.picks]
    for index, quantity in sent + answer.held_elsewhere:
        source = fleet.roster.sources[index]
        crew_or_store = source.crew_id or index
        remaining[crew_or_store] = remaining.get(crew_or_store, source.quantity) - quantity
    require(min(remaining.values(), default=0) >= 0, "a crew or a store is used twice")


def _checked_drive(fleet: Fleet, incident: WaitingIncident, pick: Pick) -> Drive:
    """Check the pick but for its route. Messages are built only on failure, as this runs often."""
    index = pick.roster_index
    need = pick.need
    if not (fleet.available[index] and need.resource in pick.source.resources):
        require(False, f"{pick.source.id} cannot go as {need.resource}")
    start_min, _, start_max = incident.times.start[index].tolist()
    lead_min, _, lead_max = incident.times.lead[index].tolist()
    earliest, latest = pick.arrival
    travel_min, travel_max = pick.travel
    mistimed_seconds = abs(earliest - lead_min - travel_min) + abs(latest - lead_max - travel_max)
    typical_fits = earliest - TOLERANCE_SECONDS <= pick.typical_arrival_seconds <= latest + TOLERANCE_SECONDS
    if mistimed_seconds > TOLERANCE_SECONDS or not typical_fits:
        require(False, f"the arrival of {pick.source.id} is timed wrongly")
    timed = pick.travel if incident.clock is DeadlineClock.TRAVEL else pick.arrival
    deadline = need.deadline_seconds
    if deadline is not None and not truth_fits(pick.truth_value or 0.0, timed, deadline):
        require(False, f"{pick.source.id} has the wrong truth value")

    walk_min, walk_max = pick.route.way_in.walk
    off_route_max = start_max + walk_max + fleet.stale_position_seconds.item(index)
    return Drive(index, pick.route, travel_min - start_min - walk_min, travel_max - off_route_max)
