"""`ClosingService`: the live schedule of shelter closings."""

import asyncio

from muster.base.errors import StateError
from muster.features.shelter_closing.planner import (
    NAME,
    has_counts,
    latest_schedule,
    next_draft,
)
from muster.features.shelter_closing.report import note_changes
from muster.features.shelter_closing.situation import ClosingSituation, observe
from muster.render.closing_csv import moves_csv, shelters_csv
from muster.server.access import Role
from muster.server.runtime import Runtime
from muster.server.service import Lane, RpcCall, Service, rpc
from muster.state import checks
from muster.state.closing_directives import Directives
from muster.state.planning import is_stale
from muster.state.snapshot import Snapshot
from muster_client.v1 import closing_pb2 as pb

_IMPROVING_STAGE = 1


class ClosingService(Service):
    descriptor = pb.DESCRIPTOR.services_by_name["ClosingService"]

    def __init__(self, runtime: Runtime) -> None:
        super().__init__(runtime)
        self._planning = runtime.plannings[NAME]

    @rpc(Role.READ, Lane.PLANNING)
    async def get_closing_schedule(
        self, request: pb.GetClosingScheduleRequest, call: RpcCall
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
            announced_dates={shelter_id: day.isoformat() for shelter_id, day in directives.announced.items()},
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

    @rpc(Role.READ, Lane.PLANNING)
    async def export_closing_schedule(
        self, request: pb.ExportClosingScheduleRequest, call: RpcCall
    ) -> pb.ExportClosingScheduleResponse:
        checks.check_choice(request.format, pb.ClosingFormat.values(), "format")
        schedule = latest_schedule(call.current)
        if schedule is None or not schedule.HasField("plan"):
            raise StateError("There is no schedule. It needs a head count, and places for everyone.")
        if is_stale(call.current, self._planning.planner):
            raise StateError("Things have changed, and a new schedule is on its way. Try again shortly.")
        response = pb.ExportClosingScheduleResponse(header=call.header)
        if request.format != pb.CLOSING_FORMAT_PDF:
            write = moves_csv if request.format == pb.CLOSING_FORMAT_MOVES_CSV else shelters_csv
            response.content = await asyncio.to_thread(write, schedule)
            return response
        response.content, unnamed = await self.runtime.workers.run(_draw, schedule)
        if unnamed:
            response.warnings.append(
                f"No font on the server can show {len(unnamed):,} of the names, so ids stand in."
            )
        return response

    async def _supposed(self, snapshot: Snapshot) -> pb.ClosingSchedule:
        situation = await asyncio.to_thread(observe, snapshot)
        latest = latest_schedule(snapshot)
        schedule, _ = await self.runtime.workers.run(next_draft, situation, latest, _IMPROVING_STAGE)
        if latest:
            note_changes(schedule, latest, snapshot.plans[NAME].published.input_revision, final=True)
        return schedule

    @rpc(Role.READ, Lane.PLANNING)
    async def price_closing_schedule(
        self, request: pb.PriceClosingScheduleRequest, call: RpcCall
    ) -> pb.PriceClosingScheduleResponse:
        snapshot = await call.supposing(request.what_if)
        if not has_counts(snapshot):
            raise StateError("No shelter has a head count yet. Record one first.")
        situation = await asyncio.to_thread(observe, snapshot)
        latest = latest_schedule(snapshot)
        schedule = await self.runtime.workers.run(_price, situation, latest, dict(request.closing_dates))
        if latest:
            note_changes(schedule, latest, snapshot.plans[NAME].published.input_revision, final=True)
        return pb.PriceClosingScheduleResponse(header=call.header, schedule=schedule)


def _price(
    situation: ClosingSituation, latest: pb.ClosingSchedule | None, dates: dict[str, str]
) -> pb.ClosingSchedule:
    # Imported here, because only the worker needs the solvers.
    from muster.features.shelter_closing.replan import price

    return price(situation, latest, dates)


def _draw(schedule: pb.ClosingSchedule) -> tuple[bytes, list[str]]:
    from muster.render.closing_chart import (
        draw_chart,
    )  # in a worker, so that the server never loads Matplotlib

    return draw_chart(schedule, "pdf")
