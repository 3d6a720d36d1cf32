"""Wait for a server's closing schedule to catch up with what has been recorded."""

import time

from muster.base.errors import StateError
from muster.cli.connection import connect
from muster.cli.output import busy
from muster_client.v1 import closing_pb2 as pb
from muster_client.v1.state_pb2 import GetStateRequest

NO_COUNTS = "There is no closing schedule until a shelter is counted: muster shelter ID --head-count N."
_POLL_SECONDS = 0.1


def fetch_schedule(server: str, *, wait: bool) -> pb.GetClosingScheduleResponse:
    """The schedule; with `wait`, the final one.

    It always waits for the repair, which is brief, so that a count just recorded is reflected.
    """
    with connect(server) as client, busy("Planning"):
        shelters = client.state.GetState(GetStateRequest()).shelters
        counted = any(shelter.head_counts for shelter in shelters)
        first_revision = None
        while True:
            response = client.closing.GetClosingSchedule(pb.GetClosingScheduleRequest())
            first_revision = first_revision or response.header.revision
            current = _has_caught_up(response, first_revision)
            if response.planner_error and not current:
                raise StateError(f"There is no up-to-date schedule. {response.planner_error}")
            search_over = response.status.published.final or response.planner_error
            ready = current and (search_over or not wait)
            if ready or not counted:
                return response
            time.sleep(_POLL_SECONDS)


def final_schedule(server: str) -> pb.ClosingSchedule:
    """The schedule once the search has ended. Raises `StateError` if it has no plan."""
    response = fetch_schedule(server, wait=True)
    if not response.schedule.HasField("plan"):
        raise StateError(response.schedule.shortage.explanation or NO_COUNTS)
    return response.schedule


def _has_caught_up(response: pb.GetClosingScheduleResponse, revision: int) -> bool:
    if not response.HasField("status"):
        return False
    return not response.status.stale or response.status.published.input_revision >= revision
