"""Keeps the closing schedule up to date in the background."""

import asyncio
from collections.abc import AsyncGenerator

from muster.features.shelter_closing.report import note_changes, summarise
from muster.features.shelter_closing.situation import ClosingSituation, observe
from muster.server.gaps import gap_of
from muster.state.planning import Draft
from muster.state.snapshot import Snapshot, Topic
from muster.workers.pool import Workers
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
        before = latest_schedule(snapshot)
        published = snapshot.plans[NAME].published if before else None
        if not has_counts(snapshot):
            return
        if published and published.final and published.input_revision == snapshot.input_revision(self.topics):
            return
        situation = await asyncio.to_thread(observe, snapshot)
        schedule = before
        stage = 0
        final = False
        while not final:
            # A change kills the worker that was busy, and a brief repair should not wait for another.
            brief = stage == 0 and len(situation.shelters) <= _MOST_SHELTERS_TO_REPAIR_IN_THE_SERVER
            run = asyncio.to_thread if brief else self._workers.run
            schedule, final = await run(next_draft, situation, schedule, stage)
            if before and published:
                note_changes(schedule, before, published.input_revision, final=published.final)
            yield Draft(schedule, summarise(schedule), final, gap_of(schedule))
            stage += 1


def next_draft(
    situation: ClosingSituation, before: ClosingSchedule | None, stage: int
) -> tuple[ClosingSchedule, bool]:
    # Imported here, so that a server with no head counts never loads the solvers.
    """The schedule that `stage` makes from the one `before`, and whether it is final."""
    from muster.features.shelter_closing.replan import replan

    return replan(situation, before, stage)


def has_counts(snapshot: Snapshot) -> bool:
    """Whether any shelter has ever been counted."""
    return any(shelter.head_counts for shelter in snapshot.shelters.by_id.values())


def latest_schedule(snapshot: Snapshot) -> ClosingSchedule | None:
    """The schedule that was published last, if any."""
    status = snapshot.plans.get(NAME)
    return ClosingSchedule.FromString(status.published.plan.value) if status else None
