"""`Recommend`, from request to response."""

import time

from muster.dispatch.fleet import Call
from muster.dispatch.problem import Policy
from muster.dispatch.recommend import outlook
from muster.dispatch.truth import check_seconds, check_truth_value
from muster.errors import InputError
from muster.live import checks, messages, needs
from muster.live.desk import Desk, clock_of
from muster.live.events.incidents import MAX_ALARM_LEVEL, open_incident
from muster.live.snapshot import Snapshot
from muster_client.v1 import dispatch_pb2 as pb

MAX_ALTERNATES = 20
_PLACE_FIELDS = ("needs", "deadline_seconds", "clock", "incident_type", "alarm_level", "priority")


def recommend(snapshot: Snapshot, request: pb.RecommendRequest) -> pb.RecommendResponse:
    policy = messages.read_policy(request.policy, Policy.CLOSEST_FIRST)
    alternates = request.alternate_count if request.HasField("alternate_count") else 2
    checks.check_range(alternates, 0, MAX_ALTERNATES, "alternate_count")
    has_target = request.HasField("target_truth_value")
    if has_target:
        check_truth_value(request.target_truth_value, "target_truth_value")

    desk, response = Desk(snapshot, time.time()), pb.RecommendResponse()
    if request.HasField("incident_id"):
        call = _incident_call(desk, request, response)
        rivals = desk.rivals(call.id)
    else:
        call = _place_call(snapshot, request)
        rivals = desk.rivals() if request.priority else []
    answer = desk.recommend(call, rivals, policy, alternates)
    desk.describe(answer, response.recommendation)
    if (request.include_curve or has_target) and (promises := outlook(desk.router, desk.fleet, answer)):
        if request.include_curve:
            response.curve.extend(messages.curve(promises.curve()))
        if has_target:
            response.earliest_deadline_seconds = promises.earliest_deadline(request.target_truth_value)
    return response


def _incident_call(desk: Desk, request: pb.RecommendRequest, response: pb.RecommendResponse) -> Call:
    for field, _ in request.ListFields():
        if field.name in _PLACE_FIELDS:
            raise InputError(
                "a reported incident has its own. To change it, escalate the incident.", field.name
            )
    incident = open_incident(desk.snapshot, request.incident_id)
    coming, cut_off = desk.en_route(incident)
    for pick in coming.values():
        desk.describe_pick(pick, response.en_route.add())
    response.recommendation.warnings.extend(
        f"{name} is assigned, but no open road leads from it to the incident." for name in cut_off
    )
    return desk.call(incident, discounting=cut_off)


def _place_call(snapshot: Snapshot, request: pb.RecommendRequest) -> Call:
    place = snapshot.world.network.locate(request.location.latitude, request.location.longitude, "location")
    checks.check_urgency(request.priority, request.clock)
    clock, cards = request.clock, snapshot.world.run_cards
    if request.incident_type:
        if request.needs:
            raise InputError("give needs or an incident_type, not both.", "incident_type")
        checks.check_range(request.alarm_level, 0, MAX_ALARM_LEVEL, "alarm_level")
        wanted, card = (
            cards.needs(request.incident_type, 1, request.alarm_level or 1),
            cards.find(request.incident_type),
        )
        clock = clock or (card.clock if card else clock)
    elif request.needs:
        wanted = list(request.needs)
        checks.tidy_needs(wanted)
    else:
        raise InputError("say what is needed, or give an incident_type.", "needs")
    needs.check_unit_total(snapshot, wanted)
    deadline = request.deadline_seconds if request.HasField("deadline_seconds") else None
    check_seconds(deadline or 0.0, "deadline_seconds")
    return Call(
        "",
        place,
        needs.outstanding(wanted, default_deadline=deadline),
        clock_of(clock),
        request.priority or 1,
    )
