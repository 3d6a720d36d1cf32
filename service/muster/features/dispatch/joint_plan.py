"""`GetJointPlan`, from request to response."""

import time

from muster.features.dispatch.live_dispatch import LiveDispatch
from muster.features.dispatch.warnings import about_cut_off_units
from muster.state.snapshot import Snapshot
from muster_client.v1 import dispatch_pb2 as pb


def get_joint_plan(snapshot: Snapshot, request: pb.GetJointPlanRequest) -> pb.GetJointPlanResponse:
    """Whom to send to each incident that still needs something. It reserves nothing."""
    dispatcher = LiveDispatch(snapshot, time.time())
    queue = sorted(
        snapshot.incidents.values(),
        key=lambda incident: (incident.priority, incident.report_time.ToNanoseconds(), incident.incident_id),
    )
    cut_off = {incident.incident_id: dispatcher.en_route(incident)[1] for incident in queue}
    waiting = [
        dispatcher.waiting(incident, without_units=cut_off[incident.incident_id]) for incident in queue
    ]
    response = pb.GetJointPlanResponse()
    for answer in dispatcher.recommend_each(
        [incident for incident in waiting if incident.needs], alternates=0
    ):
        incident = snapshot.incidents[answer.incident.id]
        message = response.incidents.add(
            incident_type=incident.incident_type, place_name=incident.place_name, priority=incident.priority
        ).recommendation
        message.warnings.extend(about_cut_off_units(cut_off[incident.incident_id]))
        dispatcher.describe(answer, message)
        if not request.include_route_points:
            for pick in message.picks:
                pick.route.ClearField("points")
    return response
