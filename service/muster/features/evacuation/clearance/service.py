"""`ClearanceService`."""

import asyncio

from muster.features.evacuation.clearance.simulate import simulate
from muster.features.evacuation.clearance.situation import ClearanceSituation
from muster.features.evacuation.planner import EvacuationPlanner
from muster.server.access import Role
from muster.server.service import Lane, RpcCall, Service, rpc
from muster_client.v1 import clearance_pb2 as pb


class ClearanceService(Service):
    descriptor = pb.DESCRIPTOR.services_by_name["ClearanceService"]

    @rpc(Role.READ, Lane.PLANNING)
    async def simulate_clearance(
        self, request: pb.SimulateClearanceRequest, call: RpcCall
    ) -> pb.SimulateClearanceResponse:
        snapshot = await call.supposing(request.what_if)
        settings, cells = await self.runtime.planner(EvacuationPlanner).settings_and_cells(
            snapshot.jurisdiction
        )
        share = snapshot.evacuation_directive.evacuating_share or settings.evacuating_share
        situation = await asyncio.to_thread(ClearanceSituation.of, snapshot, request, share)
        announced = snapshot.evacuation_directive.announced_plan
        if announced.shelter_by_cell:
            situation = await asyncio.to_thread(
                situation.announcing, announced, cells, settings.cell_size_meters
            )
        response = await self.runtime.workers.run(simulate, situation, request)
        response.header.CopyFrom(call.header)
        return response
