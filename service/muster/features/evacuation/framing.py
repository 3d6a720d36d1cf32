"""The problem to solve just now: the city, the people already in shelters, and the plan to stay close to."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from muster.base.arrays import Floats, Indices
from muster.engines.evacuation.city.cells import CityCells
from muster.engines.evacuation.city.head_counts import with_head_counts
from muster.engines.evacuation.city.pieces import read_zones
from muster.engines.evacuation.city.problem import CityProblem, CitySettings
from muster.engines.evacuation.city.solve import Baseline
from muster.engines.evacuation.problem import NONE
from muster.features.evacuation.conditions import EvacuationConditions

# The walk that it is worth, for one person, not to change shelter.
STANDING_CHANGE_METERS = 500.0
ANNOUNCED_CHANGE_METERS = 5_000.0
# An announced shelter is kept for a walk of this many times the longest, and two cells more.
_ANNOUNCED_WALK_FACTOR = 1.25


@dataclass(frozen=True)
class BaselinePlan:
    """A plan to stay close to, and the load ratios that were accepted with it."""

    shelter_by_cell: Mapping[str, str] = field(default_factory=dict)
    ratio_by_shelter: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Framing:
    conditions: EvacuationConditions
    settings: CitySettings
    city: CityProblem
    told: BaselinePlan
    told_shelter: Indices  # by stop, its row in `conditions.shelters` under that plan, or NONE
    is_announced: bool  # that plan is the announced one, and not the standing one
    baseline: Baseline | None  # None when there is no such plan

    @classmethod
    def of(
        cls,
        conditions: EvacuationConditions,
        cells: CityCells,
        settings: CitySettings,
        told: BaselinePlan,
        *,
        is_announced: bool = False,
        meters_before: Floats | None = None,
    ) -> Self:
        """Frame the problem.

        Args:
            conditions: The shelters, closures and hazards to plan for.
            cells: The region's cells under these settings.
            settings: The longest walk, and the share of residents who evacuate.
            told: The plan to stay close to. It may be empty, or name shelters that are gone.
            is_announced: Whether people have been told it.
            meters_before: By stop, its walk when that plan was made. With it, long detours are planned anew.
        """
        city = conditions.city_problem(cells, settings)
        sites = conditions.sites
        told_shelter = shelters_by_stop(conditions, city, told.shelter_by_cell)
        site = np.append(sites.of_shelter, NONE).astype(np.int32)[told_shelter]
        if is_announced:
            city = _with_announced_walks(city, site, settings)
        city = with_head_counts(city, sites.counted, site if told.shelter_by_cell else city.nearest)
        baseline = None
        if told.shelter_by_cell:
            known = {*told.shelter_by_cell.values(), *told.ratio_by_shelter}
            accepted = [told.ratio_by_shelter.get(each.id, 0.0) * each.capacity for each in sites.shelters]
            change_meters = ANNOUNCED_CHANGE_METERS if is_announced else STANDING_CHANGE_METERS
            detoured = np.zeros(len(site), np.bool_)
            if meters_before is not None:
                detoured = city.may_use(site) & (city.walks(site) > meters_before + change_meters)
            still_there = city.loads(np.where(city.may_use(site), site, NONE).astype(np.int32))
            baseline = Baseline(
                site=site,
                accepted=np.minimum(sites.total(accepted) - city.counted, still_there),
                is_new=sites.total([each.id in known for each in sites.shelters]) == 0,
                detoured=detoured,
                change_meters=change_meters,
            )
        return cls(
            conditions=conditions,
            settings=settings,
            city=city,
            told=told,
            told_shelter=told_shelter,
            is_announced=is_announced,
            baseline=baseline,
        )


def shelters_by_stop(
    conditions: EvacuationConditions, city: CityProblem, shelter_by_cell: Mapping[str, str]
) -> Indices:
    """By stop, the row in `conditions.shelters` that a plan gives it, or NONE.

    Plans in stored logs name the parts of a cell that closures divide "c12-7+1" and so on. A stop that cannot
    reach its cell's shelter takes that of the part whose shelter it can reach.
    """
    cells = city.cells
    rows = {cell_id: conditions.shelter_rows.get(name, NONE) for cell_id, name in shelter_by_cell.items()}
    shelter = read_zones(cells, rows)
    site_of = np.append(conditions.sites.of_shelter, NONE).astype(np.int32)
    parts = sorted(cell_id for cell_id, row in rows.items() if "+" in cell_id and row != NONE)
    cut_off = np.isinf(city.walks(site_of[shelter]))
    for part_id in parts:
        seed = cells.stop_numbers.get(part_id.partition("+")[0])
        if seed is not None:
            reaches = np.isfinite(city.meters[:, site_of[rows[part_id]]])
            shelter[(cells.stop_cell == cells.stop_cell[seed]) & cut_off & reaches] = rows[part_id]
    return shelter


def _with_announced_walks(city: CityProblem, site: Indices, settings: CitySettings) -> CityProblem:
    """Nobody is told another shelter only because theirs lies a little past the longest walk."""
    longest = np.maximum(city.walks(city.nearest), settings.max_walk_meters)
    tolerated = longest * _ANNOUNCED_WALK_FACTOR + 2 * settings.cell_size_meters
    stops = np.flatnonzero(city.placed & (city.walks(site) <= tolerated))
    usable = city.usable.copy()
    usable[stops, site[stops]] = True
    return replace(city, usable=usable)
