"""Keeps the closing schedule up to date in the background."""

import asyncio
from collections.abc import AsyncGenerator

from muster.live.closing.report import note_changes, summarise
from muster.live.closing.situation import Situation, observe
from muster.live.planning import Draft
from muster.live.snapshot import Snapshot, Topic
from muster.live.workers import Workers
from muster_client.v1.closing_pb2 import ClosingSchedule

NAME = "closing"
_MOST_SHELTERS_TO_REPAIR_IN_THE_SERVER = 60


class ClosingPlanner:
    name = NAME
    topics: tuple[Topic, ...] = (
        Topic.SHELTERS,
        Topic.HEAD_COUNTS,
        Topic.CLOSURES,
        Topic.HAZARDS,
        Topic.CLOSING_DIRECTIVES,
    )

    def __init__(self, workers: Workers) -> None:
        self._workers = workers

    async def plan(self, snapshot: Snapshot) -> AsyncGenerator[Draft]:
        before = schedule = latest_schedule(snapshot)
        last = snapshot.plans[NAME].published if before else None
        if not has_counts(snapshot) or (
            last and last.final and last.input_revision == snapshot.input_revision(self.topics)
        ):
            return
        situation, stage, final = await asyncio.to_thread(observe, snapshot), 0, False
        while not final:
            # A change kills the worker that was busy, and a brief repair should not wait for another.
            brief = stage == 0 and len(situation.shelters) <= _MOST_SHELTERS_TO_REPAIR_IN_THE_SERVER
            run = asyncio.to_thread if brief else self._workers.run
            schedule, final = await run(next_draft, situation, schedule, stage)
            if before and last:
                note_changes(schedule, before, last.input_revision, final=last.final)
            yield Draft(schedule, summarise(schedule), final)
            stage += 1


def next_draft(
    situation: Situation, before: ClosingSchedule | None, stage: int
) -> tuple[ClosingSchedule, bool]:
    from muster.live.closing.replan import replan  # a server with no head counts never loads the solvers

    return replan(situation, before, stage)


def has_counts(snapshot: Snapshot) -> bool:
    return any(shelter.head_counts for shelter in snapshot.shelters.by_id.values())


def latest_schedule(snapshot: Snapshot) -> ClosingSchedule | None:
    status = snapshot.plans.get(NAME)
    return ClosingSchedule.FromString(status.published.plan.value) if status else None
