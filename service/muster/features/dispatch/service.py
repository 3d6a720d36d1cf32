"""`DispatchService`."""

import asyncio

from muster.features.dispatch.coverage import get_coverage
from muster.features.dispatch.joint_plan import get_joint_plan
from muster.features.dispatch.recommend import recommend
from muster.server.access import Role
from muster.server.service import Lane, RpcCall, Service, rpc
from muster.state import reducer
from muster.state.snapshot import Snapshot
from muster_client.v1 import dispatch_pb2 as pb
from muster_client.v1.scheme_pb2 import DISPATCH_POLICY_FEWEST_DEPOTS, ShortfallCause

_QUICK_INCIDENTS = 3
_QUICK_LINKS = 200_000
_QUICK_QUANTITY = 20


class DispatchService(Service):
    descriptor = pb.DESCRIPTOR.services_by_name["DispatchService"]

    @rpc(Role.READ, Lane.DISPATCH)
    async def recommend(self, request: pb.RecommendRequest, call: RpcCall) -> pb.RecommendResponse:
        if _is_quick(call.current, request):
            response = recommend(call.current, request)
        else:
            response = await asyncio.to_thread(
                lambda: recommend(reducer.suppose(call.current, request.what_if), request)
            )
        response.header.CopyFrom(call.header)
        if not request.what_if:
            answer = response.recommendation
            metrics = self.runtime.metrics
            if answer.HasField("truth_value"):
                metrics.truth_values.observe(answer.truth_value)
            for shortfall in answer.shortfalls:
                cause = ShortfallCause.Name(shortfall.cause).removeprefix("SHORTFALL_CAUSE_").lower()
                metrics.shortfalls.labels(cause).inc()
        return response

    @rpc(Role.READ, Lane.PLANNING)
    async def get_joint_plan(self, request: pb.GetJointPlanRequest, call: RpcCall) -> pb.GetJointPlanResponse:
        response = await asyncio.to_thread(get_joint_plan, await call.supposing(request.what_if), request)
        response.header.CopyFrom(call.header)
        return response

    @rpc(Role.READ, Lane.PLANNING)
    async def get_coverage(self, request: pb.GetCoverageRequest, call: RpcCall) -> pb.GetCoverageResponse:
        response = await asyncio.to_thread(get_coverage, await call.supposing(request.what_if), request)
        response.header.CopyFrom(call.header)
        return response

    @rpc(Role.READ, Lane.DISPATCH)
    async def list_run_cards(self, _: pb.ListRunCardsRequest, call: RpcCall) -> pb.ListRunCardsResponse:
        return pb.ListRunCardsResponse(run_cards=call.current.jurisdiction.run_cards.cards.values())


def _is_quick(snapshot: Snapshot, request: pb.RecommendRequest) -> bool:
    """Whether to answer on the event loop: a plain dispatch takes less time than handing it to a thread."""
    return not (
        request.what_if
        or request.include_curve
        or request.target_truth_value
        or request.policy == DISPATCH_POLICY_FEWEST_DEPOTS
        or ((request.incident_id or request.priority) and len(snapshot.incidents) > _QUICK_INCIDENTS)
        or snapshot.jurisdiction.region.roads.link_count > _QUICK_LINKS
        or sum(need.quantity for need in request.needs) > _QUICK_QUANTITY
    )
