"""`ClosingService`: the live schedule of shelter closings."""

import asyncio

from muster.api.access import Role
from muster.api.runtime import Runtime
from muster.api.service import Call, Lane, Service, rpc
from muster.errors import StateError
from muster.live.closing.directives import Directives
from muster.live.closing.planner import NAME, ClosingPlanner, has_counts, latest_schedule, next_draft
from muster.live.closing.report import note_changes
from muster.live.closing.situation import Situation, observe
from muster.live.planning import is_stale
from muster.live.snapshot import Snapshot
from muster_client.v1 import closing_pb2 as pb

_IMPROVING_STAGE = 1


class ClosingService(Service):
    descriptor = pb.DESCRIPTOR.services_by_name["ClosingService"]

    def __init__(self, runtime: Runtime) -> None:
        super().__init__(runtime)
        self._planning = runtime.add_planner(ClosingPlanner(runtime.background))

    @rpc(Role.READ, Lane.PLANNING)
    async def get_closing_schedule(
        self, request: pb.GetClosingScheduleRequest, call: Call
    ) -> pb.GetClosingScheduleResponse:
        snapshot = await call.supposing(request.what_if)
        directives = Directives.of(snapshot.closing_directives)
        response = pb.GetClosingScheduleResponse(
            header=call.header,
            schedule=latest_schedule(call.current),
            status=call.current.plans.get(NAME),
            settings=directives.settings,
            rules=directives.rules.values(),
            return_dates=directives.returns.values(),
            announced_dates={key: day.isoformat() for key, day in directives.announced.items()},
            planner_error=self._planning.error,
        )
        if request.what_if:
            response.ClearField("status")
            if has_counts(snapshot):
                response.schedule.CopyFrom(await self._supposed(snapshot))
        elif response.HasField("status"):
            response.status.published.ClearField("plan")
            response.status.stale = is_stale(call.current, self._planning.planner)
        return response

    async def _supposed(self, snapshot: Snapshot) -> pb.ClosingSchedule:
        situation, latest = await asyncio.to_thread(observe, snapshot), latest_schedule(snapshot)
        schedule, _ = await self.runtime.workers.run(next_draft, situation, latest, _IMPROVING_STAGE)
        if latest:
            note_changes(schedule, latest, snapshot.plans[NAME].published.input_revision, final=True)
        return schedule

    @rpc(Role.READ, Lane.PLANNING)
    async def price_closing_schedule(
        self, request: pb.PriceClosingScheduleRequest, call: Call
    ) -> pb.PriceClosingScheduleResponse:
        snapshot = await call.supposing(request.what_if)
        if not has_counts(snapshot):
            raise StateError("No shelter has a head count yet. Record one first.")
        situation, latest = await asyncio.to_thread(observe, snapshot), latest_schedule(snapshot)
        schedule = await self.runtime.workers.run(_price, situation, latest, dict(request.closing_dates))
        if latest:
            note_changes(schedule, latest, snapshot.plans[NAME].published.input_revision, final=True)
        return pb.PriceClosingScheduleResponse(header=call.header, schedule=schedule)


def _price(
    situation: Situation, latest: pb.ClosingSchedule | None, dates: dict[str, str]
) -> pb.ClosingSchedule:
    from muster.live.closing.replan import price  # only the worker needs the solvers

    return price(situation, latest, dates)
