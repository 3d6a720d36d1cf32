"""`Recommend`, from request to response."""

import time

from muster.base.errors import InputError
from muster.engines.dispatch.fleet import WaitingIncident
from muster.engines.dispatch.problem import Policy
from muster.engines.dispatch.recommend import outlook
from muster.engines.dispatch.truth import check_seconds, check_truth_value
from muster.features.dispatch import messages
from muster.features.dispatch.live_dispatch import LiveDispatch, clock_of
from muster.features.dispatch.warnings import about_cut_off_units
from muster.state import addresses, checks, incident_places, needs
from muster.state.events.incidents import MAX_ALARM_LEVEL, open_incident
from muster.state.snapshot import Snapshot
from muster_client.v1 import dispatch_pb2 as pb

MAX_ALTERNATES = 20
_YEAR_2200 = 7_258_118_400
_PLACE_FIELDS = (
    "needs",
    "deadline_seconds",
    "clock",
    "incident_type",
    "alarm_level",
    "priority",
    "setting",
    "heading_degrees",
    "without_lights",
    "address",
)


def recommend(snapshot: Snapshot, request: pb.RecommendRequest) -> pb.RecommendResponse:
    """Whom to send to a reported incident, or to a place. It reserves nothing."""
    policy = messages.read_policy(request.policy, Policy.CLOSEST_FIRST)
    alternates = request.alternate_count if request.HasField("alternate_count") else 2
    checks.check_range(alternates, 0, MAX_ALTERNATES, "alternate_count")
    has_target = request.HasField("target_truth_value")
    if has_target:
        check_truth_value(request.target_truth_value, "target_truth_value")

    dispatcher = LiveDispatch(snapshot, time.time(), dispatch_time=_dispatch_time(request))
    response = pb.RecommendResponse()
    if request.HasField("incident_id"):
        incident = _reported_incident(dispatcher, request, response)
        competing = dispatcher.other_waiting(incident.id)
    else:
        found = addresses.locate(snapshot.jurisdiction, request)
        response.place_name = found.place_name
        response.recommendation.warnings.extend(found.warnings)
        incident = _incident_at_place(dispatcher, request, found.street_name)
        competing = dispatcher.other_waiting() if request.priority else []
    answer = dispatcher.recommend(incident, competing, policy=policy, alternates=alternates)
    dispatcher.describe(answer, response.recommendation)
    wants_outlook = request.include_curve or has_target
    promises = outlook(dispatcher.router, dispatcher.fleet, answer) if wants_outlook else None
    if promises and request.include_curve:
        response.curve.extend(messages.curve(promises.curve()))
    if promises and has_target:
        response.earliest_deadline_seconds = promises.earliest_deadline(request.target_truth_value)
    return response


def _dispatch_time(request: pb.RecommendRequest) -> float | None:
    if not request.HasField("dispatch_time"):
        return None
    stamp = request.dispatch_time
    if not (0 <= stamp.seconds < _YEAR_2200 and 0 <= stamp.nanos < 10**9):
        raise InputError("this is not a time from 1970 to 2199.", "dispatch_time")
    return checks.to_seconds(stamp)


def _reported_incident(
    dispatcher: LiveDispatch, request: pb.RecommendRequest, response: pb.RecommendResponse
) -> WaitingIncident:
    """What the incident still needs. Its units on their way, or cut off, are added to `response`."""
    for field, _ in request.ListFields():
        if field.name in _PLACE_FIELDS:
            raise InputError(
                "a reported incident has its own. To change it, escalate the incident.", field.name
            )
    incident = open_incident(dispatcher.snapshot, request.incident_id)
    response.place_name = incident.place_name
    coming, cut_off = dispatcher.en_route(incident)
    for pick in coming.values():
        dispatcher.describe_pick(pick, clock_of(incident.clock), response.en_route.add())
    response.recommendation.warnings.extend(about_cut_off_units(cut_off))
    return dispatcher.waiting(incident, without_units=cut_off)


def _incident_at_place(
    dispatcher: LiveDispatch, request: pb.RecommendRequest, street: str
) -> WaitingIncident:
    snapshot = dispatcher.snapshot
    cards = snapshot.jurisdiction.run_cards
    card = cards.find(request.incident_type) if request.incident_type else None
    ways_in = incident_places.checked_ways_in(snapshot.jurisdiction.network, request, card, street)
    checks.check_urgency(request.priority, request.clock)
    clock = request.clock
    if request.incident_type:
        if request.needs:
            raise InputError("give needs or an incident_type, not both.", "incident_type")
        checks.check_range(request.alarm_level, 0, MAX_ALARM_LEVEL, "alarm_level")
        wanted = cards.needs(request.incident_type, 1, request.alarm_level or 1)
        if card and not clock:
            clock = card.clock
    elif request.needs:
        wanted = list(request.needs)
        checks.tidy_needs(wanted)
    else:
        raise InputError("say what is needed, or give an incident_type.", "needs")
    needs.check_unit_total(snapshot, wanted)
    deadline = request.deadline_seconds if request.HasField("deadline_seconds") else None
    check_seconds(deadline or 0.0, "deadline_seconds")
    return WaitingIncident(
        id="",
        ways_in=ways_in,
        needs=needs.outstanding(wanted, default_deadline=deadline),
        times=dispatcher.arrivals.run_times(request),
        clock=clock_of(clock),
        priority=request.priority or 1,
    )
