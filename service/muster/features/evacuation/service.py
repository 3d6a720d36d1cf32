"""`EvacuationService`: the live plan, its family, and the way to a shelter."""

import asyncio

from muster.api.access import Role
from muster.api.partition.mapping import read_query
from muster.api.partition.queries import run_query
from muster.api.runtime import Runtime
from muster.api.service import Call, Lane, Service, rpc
from muster.errors import InputError
from muster.live.evacuation.directions import find_shelter
from muster.live.evacuation.export import as_csv, as_geojson
from muster.live.evacuation.planner import EvacuationPlanner
from muster.live.snapshot import Snapshot
from muster.live.workers import Workers
from muster_client.v1 import evacuation_pb2 as pb

_WRITERS = {
    pb.EVACUATION_FORMAT_UNSPECIFIED: as_geojson,
    pb.EVACUATION_FORMAT_GEOJSON: as_geojson,
    pb.EVACUATION_FORMAT_CSV: as_csv,
}


class EvacuationService(Service):
    descriptor = pb.DESCRIPTOR.services_by_name["EvacuationService"]

    def __init__(self, runtime: Runtime) -> None:
        super().__init__(runtime)
        self.planner = EvacuationPlanner(runtime.background)
        runtime.start_task(self.planner.run)
        runtime.add_planner(self.planner)

    @rpc(Role.READ, Lane.PLANNING)
    async def get_evacuation_plan(
        self, request: pb.GetEvacuationPlanRequest, call: Call
    ) -> pb.GetEvacuationPlanResponse:
        plan = await self._plan(await call.supposing(request.what_if), call, fresh=request.wait_for_fresh)
        return pb.GetEvacuationPlanResponse(header=call.header, plan=plan)

    @rpc(Role.READ, Lane.PLANNING)
    async def query_evacuation_plans(
        self, request: pb.QueryEvacuationPlansRequest, call: Call
    ) -> pb.QueryEvacuationPlansResponse:
        snapshot = await call.supposing(request.what_if)
        outcome = await self.planner.with_family(snapshot, self._workers(snapshot, call))
        current = await self.planner.message(snapshot, outcome)
        query = read_query(request.query, current.assignment.shelter_by_cell)
        response = pb.QueryEvacuationPlansResponse(header=call.header, current_plan=current)
        await run_query(
            outcome, query, response, self.runtime.workers, with_front=request.include_pareto_front
        )
        return response

    @rpc(Role.READ, Lane.PLANNING)
    async def find_shelter(self, request: pb.FindShelterRequest, call: Call) -> pb.FindShelterResponse:
        snapshot, at = await call.supposing(request.what_if), request.location
        _, cells = await self.planner.site(snapshot.world)
        place = snapshot.world.network.locate(at.latitude, at.longitude, "location", walking=True)
        conditions, plan = (
            await self.planner.conditions(snapshot),
            await self._plan(snapshot, call, fresh=False),
        )
        response = await asyncio.to_thread(find_shelter, conditions, cells, plan, place)
        response.header.CopyFrom(call.header)
        return response

    @rpc(Role.READ, Lane.PLANNING)
    async def export_evacuation_plan(
        self, request: pb.ExportEvacuationPlanRequest, call: Call
    ) -> pb.ExportEvacuationPlanResponse:
        if request.format not in _WRITERS:
            raise InputError(f"This release knows no format {request.format}.", "format")
        snapshot = await call.supposing(request.what_if)
        outcome = await self.planner.outcome(snapshot, self._workers(snapshot, call))
        content = await asyncio.to_thread(_WRITERS[request.format], outcome)
        return pb.ExportEvacuationPlanResponse(header=call.header, content=content)

    async def _plan(self, snapshot: Snapshot, call: Call, *, fresh: bool) -> pb.EvacuationPlan:
        plan = await self.planner.published(snapshot) if snapshot is call.current else None
        if plan is None or (plan.stale and fresh):
            plan = await self.planner.message(
                snapshot, await self.planner.outcome(snapshot, self._workers(snapshot, call))
            )
        return plan

    def _workers(self, snapshot: Snapshot, call: Call) -> Workers:
        return self.runtime.background if snapshot is call.current else self.runtime.workers
