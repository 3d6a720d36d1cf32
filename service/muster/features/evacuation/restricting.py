"""A caller's restrictions, in the terms of a family's cells and sites."""

from dataclasses import replace

import numpy as np

from muster.base.errors import InputError
from muster.engines.evacuation.problem import PlanRestrictions
from muster.features.evacuation.planned import PlannedEvacuation


def in_family_terms(
    restrictions: PlanRestrictions, current: PlannedEvacuation, wider: PlannedEvacuation
) -> PlanRestrictions:
    """A shelter stands for its site, and a cell of the current plan for all the family's cells within it.

    Args:
        restrictions: As the caller gave them. One that names an unknown id is refused.
        current: The plan in its own cells.
        wider: The same plan in the family's cells, which may be smaller.
    """
    sites = current.conditions.sites
    site_ids = sites.ids
    rows = current.conditions.shelter_rows
    within = current.division.pieces.stop_piece[wider.division.pieces.stop]

    def translate(pairs: tuple[tuple[str, str], ...], path: str) -> tuple[tuple[str, str], ...]:
        translated = []
        for place, (cell_id, shelter_id) in enumerate(pairs):
            if cell_id not in wider.problem.cell_numbers:
                raise InputError(f"The plan has no cell {cell_id!r}.", f"{path}[{place}].cell_id")
            if shelter_id not in rows:
                raise InputError(f"The plan has no shelter {shelter_id!r}.", f"{path}[{place}].shelter_id")
            parts = np.flatnonzero(within == current.problem.cell_numbers.get(cell_id, -1)).tolist()
            site_id = site_ids[sites.of_shelter[rows[shelter_id]]]
            translated += [(wider.problem.cell_ids[part], site_id) for part in parts] or [(cell_id, site_id)]
        return tuple(translated)

    capacity = [shelter.capacity for shelter in sites.shelters]
    for shelter_id, people in restrictions.capacities.items():
        if shelter_id not in rows:
            raise InputError(f"The plan has no shelter {shelter_id!r}.", "query.restrictions.capacities")
        most = capacity[rows[shelter_id]]
        if not 1 <= people <= most:
            message = f"{shelter_id!r} needs a capacity from 1 to {most}, not {people}."
            raise InputError(message, "query.restrictions.capacities")
        capacity[rows[shelter_id]] = people
    return replace(
        restrictions,
        pins=translate(restrictions.pins, "query.restrictions.pins"),
        forbids=translate(restrictions.forbids, "query.restrictions.forbids"),
        capacities=dict(zip(site_ids, sites.total(capacity).tolist(), strict=True)),
    )
