"""Keeps the families in memory, and turns each snapshot into a plan."""

import asyncio
from collections.abc import AsyncGenerator, Hashable
from contextlib import suppress
from dataclasses import replace

import structlog

from muster.base.arrays import Indices
from muster.base.errors import InputError, MusterError, StateError
from muster.base.time_limit import TimeLimit
from muster.engines.evacuation.budget import BuildBudget
from muster.engines.evacuation.city.cells import CityCells
from muster.engines.evacuation.city.division import Division
from muster.engines.evacuation.city.narrowing import build_around
from muster.engines.evacuation.city.problem import CitySettings
from muster.engines.evacuation.city.solve import solve
from muster.engines.evacuation.city.spanning import build_spanning
from muster.engines.evacuation.city.warm_up import warm_up_cities
from muster.engines.evacuation.diagram import Diagram
from muster.engines.evacuation.plan import Partition
from muster.features.evacuation.conditions import EvacuationConditions, draw_cells
from muster.features.evacuation.library import (
    SERVER_BUILD_SECONDS,
    FamilyLibrary,
    build_in_worker,
    stored_settings,
)
from muster.features.evacuation.messages import write_evacuation
from muster.features.evacuation.planned import PlannedEvacuation
from muster.features.evacuation.stored_family import MOST_ARCS, STANDING
from muster.features.evacuation.task_cache import TaskCache
from muster.state.jurisdiction import Jurisdiction
from muster.state.planning import Draft, is_stale
from muster.state.snapshot import Snapshot, Topic
from muster.workers.pool import Workers
from muster_client.v1.evacuation_pb2 import EvacuationPlan

_logger = structlog.get_logger()


class EvacuationPlanner:
    """A plan depends on its snapshot and the region's settings, and not on the plans before it.

    A method that takes `workers` is given the callers' for a what-if, and the planner's own, or none, for the
    real picture. The real plan is amended on a thread, so it waits for no worker and for no what-if.
    """

    name = "evacuation"
    topics: tuple[Topic, ...] = (
        Topic.CLOSURES,
        Topic.HAZARDS,
        Topic.SHELTERS,
        Topic.HEAD_COUNTS,
        Topic.EVACUATION_DIRECTIVES,
    )

    def __init__(self, workers: Workers) -> None:
        self._workers = workers
        self._settings_and_cells: TaskCache[tuple[CitySettings, CityCells]] = TaskCache(2)
        self._conditions: TaskCache[EvacuationConditions] = TaskCache(2)
        self._libraries: TaskCache[FamilyLibrary] = TaskCache(2)
        self._evacuations: TaskCache[PlannedEvacuation] = TaskCache(4)
        self._rebuilt: TaskCache[PlannedEvacuation] = TaskCache(3)
        self._spanning: TaskCache[PlannedEvacuation] = TaskCache(3)
        self._library_in_use: FamilyLibrary | None = None
        self._libraries_to_fill: asyncio.Queue[FamilyLibrary] = asyncio.Queue()

    @property
    def diagram_nodes(self) -> int:
        """In the stored families that the current plan draws on."""
        families = list(self._library_in_use.families.values()) if self._library_in_use else []
        return sum(stored.diagram.node_count for stored in families if stored)

    async def plan(self, snapshot: Snapshot) -> AsyncGenerator[Draft]:
        """Yields a direct solve's plan as soon as there is one, and last the plan with its family."""
        if not snapshot.jurisdiction.region.population.people.any() or not snapshot.shelters.by_id:
            return
        evacuation = await self.evacuation_for(snapshot)
        if evacuation.lacks_family:
            message = await self.message(snapshot, evacuation)
            yield Draft(message, message.summary, final=False)
            evacuation = await self.with_family(snapshot)
        self._library_in_use = await self._library(snapshot, self._workers)
        self._libraries_to_fill.put_nowait(self._library_in_use)
        message = await self.message(snapshot, evacuation)
        gap = 1 - message.max_load_ratio_bound / message.max_load_ratio if message.max_load_ratio else None
        yield Draft(message, message.summary, final=True, gap=gap)

    async def run(self) -> None:
        """Builds the families that are missing for the settings in force, until it is cancelled."""
        library = await self._libraries_to_fill.get()
        with suppress(MusterError):  # so that the first family to be rebuilt finds a worker ready
            await self._workers.run(warm_up_cities, spare=True)
        while True:
            await asyncio.to_thread(library.standing_meters)
            await self._fill(library)
            library = await self._libraries_to_fill.get()

    async def published(self, snapshot: Snapshot) -> EvacuationPlan | None:
        """The last plan in the log, unless it was made for other cells or settings, or has no bounds."""
        status = snapshot.plans.get(self.name)
        settings, _ = await self.settings_and_cells(snapshot.jurisdiction)
        plan = EvacuationPlan()
        if status is None or not status.published.plan.Unpack(plan):
            return None
        plan.stale = is_stale(snapshot, self)
        share = snapshot.evacuation_directive.evacuating_share or settings.evacuating_share
        same = (
            plan.region_fingerprint == snapshot.jurisdiction.region.fingerprint
            and plan.settings.cell_size_meters == settings.cell_size_meters
            and plan.settings.max_walk_meters == settings.max_walk_meters
            and (plan.stale or plan.settings.evacuating_share == share)
        )
        return plan if same and plan.assignment.HasField("mean_walk_meters_bound") else None

    async def message(self, snapshot: Snapshot, evacuation: PlannedEvacuation) -> EvacuationPlan:
        """The plan, verified, with the revision of the snapshot that it was made for."""
        message = await asyncio.to_thread(write_evacuation, evacuation)
        message.input_revision = snapshot.input_revision(self.topics)
        return message

    async def evacuation_for(self, snapshot: Snapshot, workers: Workers | None = None) -> PlannedEvacuation:
        """As soon as there is a plan. It has no family yet if it came from a direct solve."""
        pool = workers or self._workers
        is_real = pool is self._workers
        directive = snapshot.evacuation_directive
        conditions = await self.conditions(snapshot, pool)

        async def work() -> PlannedEvacuation:
            library = await self._library(snapshot, pool)
            framing = await asyncio.to_thread(library.frame, conditions, directive.announced_plan)
            if evacuation := await asyncio.to_thread(library.plan_for, framing):
                return evacuation
            run = asyncio.to_thread if is_real else pool.run
            site = await run(solve, framing.city, framing.baseline)
            return await asyncio.to_thread(PlannedEvacuation.of, framing, site)

        key: Hashable = (
            snapshot.jurisdiction,
            conditions.digest,
            directive.SerializeToString(deterministic=True),
        )
        evacuation = await self._evacuations.get(key, work, is_real=is_real)
        published = await self.published(snapshot)
        if published is None or published.stale:
            return evacuation
        return await self._evacuations.get(
            (evacuation, published.input_revision),
            lambda: asyncio.to_thread(evacuation.adopting, published),
            is_real=is_real,
        )

    async def with_family(self, snapshot: Snapshot, workers: Workers | None = None) -> PlannedEvacuation:
        """The same plan as `evacuation_for` gives, once it has a family."""
        pool = workers or self._workers
        evacuation = await self.evacuation_for(snapshot, pool)

        async def work() -> PlannedEvacuation:
            diagram = await pool.run(_build_around, evacuation.division, evacuation.plan)
            return await asyncio.to_thread(evacuation.with_rebuilt, diagram)

        if not evacuation.lacks_family:
            return evacuation
        return await self._rebuilt.get(evacuation, work, is_real=pool is self._workers)

    async def spanning(self, evacuation: PlannedEvacuation, workers: Workers) -> PlannedEvacuation:
        """The same plan, in the family that spans the front. Only callers need it, so they give the workers."""

        async def work() -> PlannedEvacuation:
            cell_ids, diagram = await workers.run(_build_spanning, evacuation.division, evacuation.stop_site)
            return await asyncio.to_thread(evacuation.with_spanning, cell_ids, diagram)

        if not evacuation.problem.cell_ids:
            return evacuation
        return await self._spanning.get(evacuation.plan, work, is_real=False)

    async def conditions(self, snapshot: Snapshot, workers: Workers | None = None) -> EvacuationConditions:
        return await self._conditions.get(
            (snapshot.roads, snapshot.shelters),
            lambda: asyncio.to_thread(EvacuationConditions.of, snapshot),
            is_real=workers in (None, self._workers),
        )

    async def settings_and_cells(self, jurisdiction: Jurisdiction) -> tuple[CitySettings, CityCells]:
        """The region's own settings, and its cells."""
        if not jurisdiction.region.population.people.any():
            raise StateError(
                "The region has no population, so there is no evacuation plan. Import it with --population."
            )
        return await self._settings_and_cells.get(
            jurisdiction, lambda: asyncio.to_thread(_load_settings_and_cells, jurisdiction), is_real=True
        )

    async def _library(self, snapshot: Snapshot, workers: Workers) -> FamilyLibrary:
        jurisdiction = snapshot.jurisdiction
        own_settings, cells = await self.settings_and_cells(jurisdiction)
        share = snapshot.evacuation_directive.evacuating_share or own_settings.evacuating_share
        settings = replace(own_settings, evacuating_share=share)

        async def work() -> FamilyLibrary:
            library = await asyncio.to_thread(FamilyLibrary.read, jurisdiction, settings, cells)
            for fault in library.faults:
                _logger.warning("evacuation_file_unreadable", detail=fault)
            if not jurisdiction.shelters:
                library.families[STANDING] = None
            if STANDING not in library.families:
                await _build(library, STANDING, workers)
            return library

        return await self._libraries.get((jurisdiction, settings), work, is_real=workers is self._workers)

    async def _fill(self, library: FamilyLibrary) -> None:
        """It gives way to a newer plan, which may have other settings."""
        missing = await asyncio.to_thread(lambda: library.missing)
        for done, lost_shelter_id in enumerate(missing, 1):
            if not self._libraries_to_fill.empty():
                return
            try:
                await _build(library, lost_shelter_id, self._workers)
            except (MusterError, RuntimeError) as error:  # that loss will get a direct solve
                library.families[lost_shelter_id] = None
                _logger.error("evacuation_build_failed", lost=lost_shelter_id, error=str(error))
            else:
                _logger.info("evacuation_family_built", lost=lost_shelter_id, left=len(missing) - done)


async def _build(library: FamilyLibrary, lost_shelter_id: str, workers: Workers) -> None:
    """A plan waits for the standing family alone, so the others are spare work."""
    library.families[lost_shelter_id] = await workers.run(
        build_in_worker,
        library.jurisdiction.region,
        library.settings,
        lost_shelter_id,
        library.baseline,
        spare=lost_shelter_id != STANDING,
    )


def _build_around(division: Division, plan: Partition) -> Diagram:
    return build_around(division, plan, MOST_ARCS, BuildBudget(TimeLimit(SERVER_BUILD_SECONDS)))


def _build_spanning(division: Division, site: Indices) -> tuple[list[str], Diagram]:
    return build_spanning(division, site, BuildBudget(TimeLimit(SERVER_BUILD_SECONDS)))


def _load_settings_and_cells(jurisdiction: Jurisdiction) -> tuple[CitySettings, CityCells]:
    try:
        settings = stored_settings(jurisdiction)
    except InputError as error:
        _logger.warning("evacuation_settings_unreadable", detail=f"{error} The default settings apply.")
        settings = CitySettings()
    return settings, draw_cells(jurisdiction, settings)
