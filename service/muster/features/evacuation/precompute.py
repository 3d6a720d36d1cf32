"""The work of `muster precompute`: builds a region's missing families side by side, in workers."""

import asyncio
import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from muster.base.errors import InputError, StateError
from muster.base.time_limit import TimeLimit
from muster.engines.evacuation.budget import BuildBudget, check_limits
from muster.engines.evacuation.city.problem import CitySettings
from muster.engines.evacuation.city.warm_up import warm_up_cities
from muster.features.evacuation.conditions import draw_cells
from muster.features.evacuation.framing import BaselinePlan
from muster.features.evacuation.library import FamilyLibrary, stored_settings
from muster.features.evacuation.stored_family import STANDING, StoredFamily, build_stored_family
from muster.region.model import Region
from muster.region.store import load_region
from muster.state.jurisdiction import Jurisdiction
from muster.workers.opening import open_workers
from muster.workers.pool import WORKER_MEMORY_BYTES, Workers


@dataclass(frozen=True)
class FamilyLimits:
    """What the build of each family may use. Its time starts once its worker is ready."""

    seconds: float
    megabytes: int

    def __post_init__(self) -> None:
        check_limits(self.seconds, self.megabytes)


def open_library(
    folder: Path,
    *,
    evacuating_share: float | None,
    max_walk_meters: float | None,
    cell_size_meters: float | None,
) -> FamilyLibrary:
    """The families that a region already has. A setting of None stays as the last run left it.

    Args:
        folder: The region's folder.
        evacuating_share: The share of residents who need a shelter.
        max_walk_meters: The longest walk to a shelter.
        cell_size_meters: The width of a cell.
    """
    jurisdiction = Jurisdiction(load_region(folder), folder=folder)
    if not jurisdiction.region.population.people.any() or not jurisdiction.shelters:
        raise StateError("An evacuation plan needs a region imported with both --shelters and --population.")
    settings = CitySettings()
    with suppress(InputError):  # reading the library reports it
        settings = stored_settings(jurisdiction)
    options = {
        "evacuating_share": evacuating_share,
        "max_walk_meters": max_walk_meters,
        "cell_size_meters": cell_size_meters,
    }
    given = {name: value for name, value in options.items() if value is not None}
    settings = replace(settings, **given)
    return FamilyLibrary.read(jurisdiction, settings, draw_cells(jurisdiction, settings))


def families_to_build(library: FamilyLibrary, *, with_losses: bool) -> list[str]:
    """Those that are missing, by the id of the shelter lost. Without losses, at most the standing one."""
    return [
        lost_shelter_id for lost_shelter_id in library.missing if with_losses or lost_shelter_id == STANDING
    ]


def open_build_workers(count: int | None, limits: FamilyLimits, scheduler: str) -> Workers:
    """Workers with the memory for a build.

    Args:
        count: How many. None means one for each processor.
        limits: Those of each build.
        scheduler: A Dask cluster's address, or empty for processes on this machine.
    """
    memory_bytes = WORKER_MEMORY_BYTES + limits.megabytes * 2**20
    return open_workers(count or os.cpu_count() or 1, memory_bytes, scheduler)


async def build_families(
    library: FamilyLibrary,
    wanted: Sequence[str],
    *,
    limits: FamilyLimits,
    workers: Workers,
    on_saved: Callable[[str], None],
) -> None:
    """Build and save families. The standing one comes first, as the others keep close to it.

    Args:
        library: It gains each family.
        wanted: From `families_to_build`.
        limits: For each family.
        workers: They are closed at the end.
        on_saved: Called with each of `wanted` as it is finished.
    """
    losses = (
        lost_shelter_id for lost_shelter_id in wanted if lost_shelter_id != STANDING
    )  # one iterator, which all the workers draw on

    async def build(lost_shelter_id: str) -> None:
        region = library.jurisdiction.region
        library.families[lost_shelter_id] = await workers.run(
            _build, region, library.settings, lost_shelter_id, library.baseline, limits
        )
        library.save(lost_shelter_id)
        on_saved(lost_shelter_id)

    async def take_turns() -> None:
        for lost_shelter_id in losses:
            await build(lost_shelter_id)

    try:
        if STANDING in wanted:
            await build(STANDING)
        await asyncio.gather(*(take_turns() for _ in range(workers.size)))
    finally:
        await workers.close()


def _build(
    region: Region, settings: CitySettings, lost_shelter_id: str, baseline: BaselinePlan, limits: FamilyLimits
) -> StoredFamily | None:
    jurisdiction = Jurisdiction(region)
    cells = draw_cells(jurisdiction, settings)
    warm_up_cities()  # before the time limit starts
    budget = BuildBudget(TimeLimit(limits.seconds), limits.megabytes)
    return build_stored_family(
        jurisdiction,
        cells=cells,
        settings=settings,
        lost_shelter_id=lost_shelter_id,
        baseline=baseline,
        budget=budget,
    )
