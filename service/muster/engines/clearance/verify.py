"""Checks a simulated walk against its problem, with no code of the simulation."""

import numpy as np

from muster.base.errors import VerificationError
from muster.engines.clearance.problem import Clearance, ClearanceProblem

_TOLERANCE_SECONDS = 0.01


def verify(problem: ClearanceProblem, clearance: Clearance) -> None:
    """Raise unless all walk, each takes the time of their route and queues, and none outruns the hazard unfairly."""
    groups = len(problem.people)
    if not np.allclose(np.bincount(clearance.group, clearance.people, groups), problem.people):
        raise VerificationError("The simulation lost or gained people.")
    group = np.repeat(np.arange(groups), np.diff(problem.route_start))
    seconds = problem.arc_meters[problem.route_arcs] / problem.meters_per_second
    unhindered = problem.leave_seconds + np.bincount(group, seconds, groups)
    unexplained = clearance.finish_seconds - unhindered[clearance.group] - clearance.queue_seconds
    if (
        not (np.abs(unexplained) < _TOLERANCE_SECONDS).all()
        or (clearance.queue_seconds < -_TOLERANCE_SECONDS).any()
    ):
        raise VerificationError("A party's time is not that of its route and its queues.")

    exposure = problem.exposure
    latest_entry = np.full(len(problem.arc_meters), np.inf)
    arc = np.repeat(np.arange(len(latest_entry)), np.diff(exposure.first))
    np.minimum.at(latest_entry, arc, exposure.seconds - exposure.end_meters / problem.meters_per_second)
    before = np.cumsum(seconds) - seconds
    entry = problem.leave_seconds + before - before[problem.route_start[group]]
    in_hand = np.full(groups, np.inf)
    np.minimum.at(in_hand, group, latest_entry[problem.route_arcs] - entry)
    in_hand = in_hand[clearance.group]
    overtaken = clearance.overtaken_seconds < np.inf
    if (~overtaken & (in_hand < -_TOLERANCE_SECONDS)).any():
        raise VerificationError("A party escapes that the hazard would overtake even with no queues.")
    if (overtaken & (in_hand > clearance.queue_seconds + _TOLERANCE_SECONDS)).any():
        raise VerificationError("A party is overtaken that had more time in hand than it lost in queues.")
