"""`DispatchService`."""

import asyncio

from muster.api.access import Role
from muster.api.dispatch.coverage import get_coverage
from muster.api.dispatch.recommend import recommend
from muster.api.service import Call, Lane, Service, rpc
from muster.live import fold
from muster.live.snapshot import Snapshot
from muster_client.v1 import dispatch_pb2 as pb
from muster_client.v1.scheme_pb2 import DISPATCH_POLICY_FEWEST_DEPOTS, ShortfallCause

_QUICK_INCIDENTS = 3
_QUICK_LINKS = 200_000
_QUICK_QUANTITY = 20


class DispatchService(Service):
    descriptor = pb.DESCRIPTOR.services_by_name["DispatchService"]

    @rpc(Role.READ, Lane.DISPATCH)
    async def recommend(self, request: pb.RecommendRequest, call: Call) -> pb.RecommendResponse:
        if _is_quick(call.current, request):
            response = recommend(call.current, request)
        else:
            response = await self.runtime.for_dispatch(
                lambda: recommend(fold.suppose(call.current, request.what_if), request)
            )
        response.header.CopyFrom(call.header)
        if not request.what_if:
            answer, metrics = response.recommendation, self.runtime.metrics
            if answer.HasField("truth_value"):
                metrics.truth_values.observe(answer.truth_value)
            for shortfall in answer.shortfalls:
                metrics.shortfalls.labels(
                    ShortfallCause.Name(shortfall.cause).removeprefix("SHORTFALL_CAUSE_").lower()
                ).inc()
        return response

    @rpc(Role.READ, Lane.PLANNING)
    async def get_coverage(self, request: pb.GetCoverageRequest, call: Call) -> pb.GetCoverageResponse:
        response = await asyncio.to_thread(get_coverage, await call.supposing(request.what_if), request)
        response.header.CopyFrom(call.header)
        return response

    @rpc(Role.READ, Lane.DISPATCH)
    async def list_run_cards(self, _: pb.ListRunCardsRequest, call: Call) -> pb.ListRunCardsResponse:
        return pb.ListRunCardsResponse(run_cards=call.current.world.run_cards.cards.values())


def _is_quick(snapshot: Snapshot, request: pb.RecommendRequest) -> bool:
    """Whether to answer on the event loop: a plain dispatch takes less time than handing it to a thread."""
    return not (
        request.what_if
        or request.include_curve
        or request.target_truth_value
        or request.policy == DISPATCH_POLICY_FEWEST_DEPOTS
        or ((request.incident_id or request.priority) and len(snapshot.incidents) > _QUICK_INCIDENTS)
        or snapshot.world.region.roads.link_count > _QUICK_LINKS
        or sum(need.quantity for need in request.needs) > _QUICK_QUANTITY
    )
