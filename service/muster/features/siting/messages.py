"""What every siting request and answer has in common."""

import math
from collections.abc import Callable

from muster.base.numbers import bounded
from muster.engines.siting.refuges.plan import RefugeChoice
from muster.engines.siting.search_status import ProofStatus
from muster_client.v1 import siting_status_pb2 as statuses
from muster_client.v1.refuges_pb2 import RefugeGain
from muster_client.v1.siting_pb2 import SitingProgress

MAX_SECONDS = 3_600.0
PROBLEM_SECONDS = 60.0
REGION_SECONDS = 10.0

SendProgress = Callable[[SitingProgress], None]

STATUSES = {
    ProofStatus.OPTIMAL: statuses.SITING_STATUS_OPTIMAL,
    ProofStatus.FEASIBLE: statuses.SITING_STATUS_FEASIBLE,
    ProofStatus.INFEASIBLE: statuses.SITING_STATUS_INFEASIBLE,
    ProofStatus.UNKNOWN: statuses.SITING_STATUS_UNKNOWN,
}


def time_limit_seconds(seconds: float, default: float) -> float:
    """A request's time limit, checked. Zero stands for the default."""
    return bounded(seconds, MAX_SECONDS, "time_limit_seconds") or default


def counted(count: int, noun: str) -> str:
    """Such as "1 site" or "1,200 sites"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def proof(status: ProofStatus, gap: float) -> str:
    """A sentence on whether an answer is proven optimal. The gap is rounded up."""
    if status is ProofStatus.OPTIMAL:
        return "This is proven optimal."
    return f"It is not proven optimal: the gap to the bound is {math.ceil(gap * 1e4) / 1e4:.2%}."


def gains(
    curve: tuple[RefugeChoice, ...], new_site_ids: dict[int, str], *, minimize: bool
) -> list[RefugeGain]:
    """What each further refuge adds.

    Args:
        curve: The best choices, in order of their number of new sites.
        new_site_ids: By site, the ids of those that do not exist yet.
        minimize: Whether a lower objective is better.
    """
    messages = []
    for place, point in enumerate(curve):
        before = curve[max(place - 1, 0)]
        gain = before.objective - point.objective if minimize else point.objective - before.objective
        site_ids = [new_site_ids[site] for site in point.sites.tolist() if site in new_site_ids]
        messages.append(
            RefugeGain(
                new_site_count=len(point.sites) - len(curve[0].sites),
                objective=point.objective,
                bound=point.bound,
                status=STATUSES[point.status],
                gain=gain,
                site_ids=sorted(site_ids),
                unassigned_people=point.unassigned_people,
            )
        )
    return messages
