"""Plans as messages."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import TYPE_CHECKING

import numpy as np

from muster.engines.evacuation.city.verify import verify_in_city
from muster.engines.evacuation.plan import Partition
from muster.engines.evacuation.problem import PartitionProblem
from muster.features.evacuation.summaries import describe_plan
from muster_client.v1 import evacuation_pb2 as pb
from muster_client.v1.common_pb2 import LatLng
from muster_client.v1.partition_pb2 import PartitionPlan

if TYPE_CHECKING:
    from muster.features.evacuation.planned import PlannedEvacuation

MAX_STRANDED_GROUPS = 200


def write_plan(problem: PartitionProblem, plan: Partition, announced: Mapping[str, str]) -> PartitionPlan:
    """A plan's message. Reassigned people are counted from `announced`, unless that is empty."""
    return PartitionPlan(
        shelter_by_cell=plan.shelter_by_cell(problem),
        total_distance_meters=plan.total_meters,
        load_ratio_stddev=plan.load_ratio_stddev,
        max_load_ratio=plan.max_load_ratio,
        person_meters=plan.person_meters,
        max_distance_meters=float(plan.meters.max(initial=0)),
        people_by_shelter=dict(zip(problem.shelter_ids, plan.load.tolist(), strict=True)),
        reassigned_people=plan.reassigned_people(problem, announced) if announced else None,
        people_over_capacity=plan.people_over_capacity(problem),
        mean_walk_meters=plan.mean_meters,
    )


def write_city_plan(
    evacuation: "PlannedEvacuation", problem: PartitionProblem, plan: Partition, announced: Mapping[str, str]
) -> PartitionPlan:
    """A plan of the evacuation's cells, verified, with shelters in place of sites.

    Args:
        evacuation: Gives the cells and the shelters.
        problem: The rules that the plan must meet.
        plan: Any plan of those cells.
        announced: Site ids by cell id, from which to count the people reassigned.
    """
    verify_in_city(evacuation.division, problem, plan)
    message = write_plan(problem, plan, announced)
    shelters = evacuation.conditions.shelters
    rows = evacuation.shelter_rows(plan)
    for cell in np.flatnonzero(rows != evacuation.conditions.sites.main[plan.shelter]).tolist():
        message.shelter_by_cell[problem.cell_ids[cell]] = shelters[rows[cell]].id
    _share_out(message, evacuation, plan)
    return message


def write_evacuation(evacuation: "PlannedEvacuation") -> pb.EvacuationPlan:
    """Every plan that is published or read passes through here, and is verified."""
    framing = evacuation.framing
    city = evacuation.city
    plan = evacuation.plan
    bounds = evacuation.bounds
    told = evacuation.sites_told(framing.told.shelter_by_cell)
    assignment = write_city_plan(evacuation, evacuation.problem, plan, told)
    assignment.mean_walk_meters_bound = bounds.person_meters / max(int(city.people.sum()), 1)
    people = int(city.people.sum() + city.counted.sum())
    message = pb.EvacuationPlan(
        max_load_ratio=plan.max_load_ratio,
        max_load_ratio_bound=bounds.max_load_ratio,
        mean_load_ratio=people / max(int(city.capacity.sum()), 1),
        people=people,
        stranded_people=sum(group.people for group in city.stranded),
        assignment=assignment,
        nearest_shelter=_nearest(evacuation),
        settings=pb.EvacuationSettings(**asdict(framing.settings)),
        follows_announcement=framing.is_announced,
        region_fingerprint=evacuation.conditions.jurisdiction.region.fingerprint,
        people_over_capacity=assignment.people_over_capacity,
        people_over_capacity_bound=bounds.people_over_capacity,
        mean_walk_meters=assignment.mean_walk_meters,
        mean_walk_meters_bound=assignment.mean_walk_meters_bound,
        counted_people=int(city.counted.sum()),
        unused_shelters=evacuation.conditions.unused,
        late_people=int(city.people[city.late].sum()),
    )
    _add_shelters(message, evacuation)
    for group in city.stranded[:MAX_STRANDED_GROUPS]:
        location = LatLng(latitude=group.latitude, longitude=group.longitude)
        message.stranded.add(cell_id=group.cell_id, people=group.people, location=location)
    if family := evacuation.family:
        open_cells = np.flatnonzero(np.bincount(family.layers.diagram.cell) > 1)
        message.family.source = evacuation.source
        message.family.narrowed = True
        message.family.count = str(family.limited(evacuation.problem.max_ratio).count)
        message.family.open_cell_ids.extend(evacuation.problem.cell_ids[cell] for cell in open_cells)
    message.summary = describe_plan(message)
    return message


def _add_shelters(message: pb.EvacuationPlan, evacuation: "PlannedEvacuation") -> None:
    """Each shelter's load, and the shortages."""
    sites = evacuation.conditions.sites
    limits = sites.share_out(evacuation.problem.limit + evacuation.city.counted).tolist()
    for shelter, site, limit in zip(sites.shelters, sites.of_shelter.tolist(), limits, strict=True):
        people = message.assignment.people_by_shelter[shelter.id]
        message.shelters.add(
            shelter_id=shelter.id,
            display_name=shelter.name,
            capacity=shelter.capacity,
            people=people,
            limit=max(limit, people),
            capacity_assumed=shelter.capacity_assumed,
            counted_people=shelter.counted,
            site_id=evacuation.city.site_ids[site],
        )
    for shortage in evacuation.bounds.shortages:
        rows = np.flatnonzero(np.isin(sites.of_shelter, shortage.sites)).tolist()
        message.shortages.add(
            missing_places=shortage.missing_places,
            people=shortage.people,
            shelter_ids=[sites.shelters[row].id for row in rows],
            location=LatLng(latitude=shortage.latitude, longitude=shortage.longitude),
        )


def _nearest(evacuation: "PlannedEvacuation") -> PartitionPlan:
    """The figures, without cells, were every street to go to its nearest site."""
    city = evacuation.city
    problem = evacuation.problem
    cell = evacuation.division.pieces.stop_piece[city.placed]
    walks = city.walks(city.nearest)[city.placed]
    people = city.people[city.placed]
    weight = np.where(problem.people[cell] > 0, people, 1.0)
    load = city.loads(city.nearest)
    plan = Partition(
        shelter=city.nearest[evacuation.division.pieces.stop],
        meters=np.bincount(cell, weight * walks) / np.bincount(cell, weight),
        load=load,
        load_ratio=(load + city.counted) / city.capacity,
        person_meters=float(people @ walks),
    )
    message = write_plan(problem, plan, {})
    message.ClearField("shelter_by_cell")
    _share_out(message, evacuation, plan)
    return message


def _share_out(message: PartitionPlan, evacuation: "PlannedEvacuation", plan: Partition) -> None:
    people = evacuation.conditions.sites.share_out(plan.load + evacuation.city.counted)
    message.people_by_shelter.update(zip(evacuation.conditions.shelter_rows, people.tolist(), strict=True))
