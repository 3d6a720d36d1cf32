"""`EvacuationService`: the live plan, its family, and the way to a shelter."""

import asyncio
import time

import numpy as np

from muster.base.errors import InputError
from muster.features.evacuation import handout
from muster.features.evacuation.directions import find_shelter
from muster.features.evacuation.export import as_csv, as_geojson
from muster.features.evacuation.planner import EvacuationPlanner
from muster.features.evacuation.queries import run_query
from muster.features.evacuation.query_messages import read_query
from muster.server.access import Role
from muster.server.runtime import Runtime
from muster.server.service import Lane, RpcCall, Service, rpc
from muster.state.snapshot import Snapshot
from muster.workers.pool import Workers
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
        self.planner = runtime.planner(EvacuationPlanner)
        runtime.start_task(self.planner.run)

    @rpc(Role.READ, Lane.PLANNING)
    async def get_evacuation_plan(
        self, request: pb.GetEvacuationPlanRequest, call: RpcCall
    ) -> pb.GetEvacuationPlanResponse:
        plan = await self._plan(await call.supposing(request.what_if), call, fresh=request.wait_for_fresh)
        return pb.GetEvacuationPlanResponse(header=call.header, plan=plan)

    @rpc(Role.READ, Lane.PLANNING)
    async def query_evacuation_plans(
        self, request: pb.QueryEvacuationPlansRequest, call: RpcCall
    ) -> pb.QueryEvacuationPlansResponse:
        snapshot = await call.supposing(request.what_if)
        workers = self._workers(snapshot, call)
        current = await self.planner.evacuation_for(snapshot, workers)
        query = read_query(request.query, current.plan.shelter_by_cell(current.problem))
        max_load_ratio = query.restrictions.max_load_ratio
        if max_load_ratio is not None and not max_load_ratio > 0:  # before anything is built for it
            raise InputError("Must be above 0.", "query.restrictions.max_load_ratio")
        if request.include_pareto_front or max_load_ratio is not None:
            evacuation = await self.planner.spanning(current, self.runtime.workers)
        else:
            evacuation = await self.planner.with_family(snapshot, workers)
        message = await self.planner.message(snapshot, evacuation)
        response = pb.QueryEvacuationPlansResponse(header=call.header, current_plan=message)
        await run_query(
            current,
            evacuation,
            query,
            response=response,
            workers=self.runtime.workers,
            seed=request.query.seed,
            with_front=request.include_pareto_front,
        )
        return response

    @rpc(Role.READ, Lane.PLANNING)
    async def find_shelter(self, request: pb.FindShelterRequest, call: RpcCall) -> pb.FindShelterResponse:
        snapshot = await call.supposing(request.what_if)
        location = request.location
        _, cells = await self.planner.settings_and_cells(snapshot.jurisdiction)
        place = snapshot.jurisdiction.network.locate(
            location.latitude, location.longitude, "location", walking=True
        )
        conditions = await self.planner.conditions(snapshot, self._workers(snapshot, call))
        plan = await self._plan(snapshot, call, fresh=False)
        point = np.array([location.latitude, location.longitude])
        response = await asyncio.to_thread(
            find_shelter, conditions, cells, plan, place=place, point=point, now=time.time()
        )
        response.header.CopyFrom(call.header)
        return response

    @rpc(Role.READ, Lane.PLANNING)
    async def export_evacuation_plan(
        self, request: pb.ExportEvacuationPlanRequest, call: RpcCall
    ) -> pb.ExportEvacuationPlanResponse:
        if request.format not in (*_WRITERS, pb.EVACUATION_FORMAT_PDF):
            raise InputError(f"This release knows no format {request.format}.", "format")
        snapshot = await call.supposing(request.what_if)
        evacuation = await self.planner.evacuation_for(snapshot, self._workers(snapshot, call))
        if request.format == pb.EVACUATION_FORMAT_PDF:
            plan = await self.planner.message(snapshot, evacuation)
            contents = await asyncio.to_thread(handout.compose, snapshot, evacuation, plan, request)
            pdf, warnings = await self.runtime.workers.run(handout.draw, contents)
            return pb.ExportEvacuationPlanResponse(header=call.header, pdf=pdf, warnings=warnings)
        if request.front_cells:
            evacuation = await self.planner.spanning(evacuation, self.runtime.workers)
        content = await asyncio.to_thread(_WRITERS[request.format], evacuation)
        return pb.ExportEvacuationPlanResponse(header=call.header, content=content)

    async def _plan(self, snapshot: Snapshot, call: RpcCall, *, fresh: bool) -> pb.EvacuationPlan:
        plan = await self.planner.published(snapshot) if snapshot is call.current else None
        if plan is None or (plan.stale and fresh):
            evacuation = await self.planner.evacuation_for(snapshot, self._workers(snapshot, call))
            plan = await self.planner.message(snapshot, evacuation)
        return plan

    def _workers(self, snapshot: Snapshot, call: RpcCall) -> Workers:
        """A what-if never takes the workers that make the real plan."""
        return self.runtime.background if snapshot is call.current else self.runtime.workers
