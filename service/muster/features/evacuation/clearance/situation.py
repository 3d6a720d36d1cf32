"""All that a clearance reads of the live picture, in a form that can be sent to a worker."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from muster.base.arrays import Floats, Longs
from muster.base.errors import StateError
from muster.engines.evacuation.city.cells import CityCells
from muster.features.evacuation.conditions import EvacuationConditions
from muster.features.evacuation.directions import announced_shelter_ids
from muster.features.evacuation.sites import UsableShelter
from muster.network.forecast import Forecast
from muster.network.restrictions import Restriction
from muster.network.roads import Roads
from muster.network.snapping import Places
from muster.region.report import counted, first_few
from muster.state import checks
from muster.state.hazard_forecasts import DELAY_SECONDS, cautions, walking_as
from muster.state.snapshot import Snapshot
from muster_client.v1.clearance_pb2 import SimulateClearanceRequest
from muster_client.v1.evacuation_directive_pb2 import AnnouncedPlan


@dataclass(frozen=True, eq=False)
class ClearanceSituation:
    roads: Roads
    closures: tuple[Restriction, ...]
    forecast: Forecast  # it has no hazards if none has arrival times
    home_points: Floats
    home_places: Places
    people: Floats  # by home, those who walk
    shelters: tuple[UsableShelter, ...]
    shelter_points: Floats
    shelter_places: Places
    notes: tuple[str, ...]
    announced_shelter: Longs | None = None  # by home, a row of `shelters`, or -1 if the plan has none in use

    @classmethod
    def of(cls, snapshot: Snapshot, request: SimulateClearanceRequest, evacuating_share: float) -> Self:
        """Everyone walks whose home a hazard reaches, and `evacuating_share` of the others."""
        region = snapshot.jurisdiction.region
        network = snapshot.jurisdiction.network
        if not region.population.people.any():
            raise StateError("The region has no population. Import it again with --population.")
        forecast = _forecast(snapshot, request)
        conditions = EvacuationConditions.of(snapshot)
        points = region.population.points
        people = region.population.people * np.where(forecast.at(points) < np.inf, 1, evacuating_share)
        homes = np.lexsort((people, *points.T))
        homes = homes[people[homes] > 0]
        shelter_points = np.array([(each.latitude, each.longitude) for each in conditions.shelters]).reshape(
            -1, 2
        )
        notes = _hazard_notes(snapshot, conditions, forecast, shelter_points)
        if evacuating_share < 1:
            whom = (
                "Everyone walks whose home a hazard reaches, and of the others"
                if forecast.hazards
                else "Of all"
            )
            notes.append(f"{whom}, the evacuating share of {evacuating_share:.0%}.")
        return cls(
            roads=region.roads,
            closures=conditions.closures,
            forecast=forecast,
            home_points=points[homes],
            home_places=network.snap_walkers(points[homes]),
            people=people[homes],
            shelters=conditions.shelters,
            shelter_points=shelter_points,
            shelter_places=network.snap_walkers(shelter_points),
            notes=tuple(notes),
        )

    def announcing(self, plan: AnnouncedPlan, cells: CityCells, cell_size_meters: float) -> Self:
        """With the shelter that an announced plan gives each home. The region's `cells` have that size."""
        if plan.cell_size_meters != cell_size_meters:
            return replace(
                self, notes=(*self.notes, "The announced plan is for other cells, and is left out.")
            )
        rows = {shelter.id: row for row, shelter in enumerate(self.shelters)}
        names = announced_shelter_ids(cells, plan.shelter_by_cell, self.home_places)
        return replace(self, announced_shelter=np.array([rows.get(name, -1) for name in names], np.int64))


def _forecast(snapshot: Snapshot, request: SimulateClearanceRequest) -> Forecast:
    if request.max_width_meters:
        checks.check_range(request.max_width_meters, 0.5, 1_000, "max_width_meters")
    usual_speed = snapshot.jurisdiction.region.profile.walking_speed_meters_per_second
    return walking_as(snapshot.roads.forecast or Forecast((), usual_speed, DELAY_SECONDS), request)


def _hazard_notes(
    snapshot: Snapshot, conditions: EvacuationConditions, forecast: Forecast, shelter_points: Floats
) -> list[str]:
    notes = [note for times, _ in forecast.hazards for note in cautions(times, snapshot.jurisdiction.region)]
    hazards = snapshot.roads.hazards
    since_leaving = checks.now() - forecast.zero_time - forecast.leave_seconds
    if forecast.hazards and since_leaving > 60:
        notes.append(
            f"Everyone is taken to have set out {counted(since_leaving / 60, 'minute')} ago. For those still at "
            f"home, give a delay of {forecast.leave_seconds + since_leaving:,.0f} s."
        )
    if len(forecast.hazards) > 1:
        timed = sorted(name for name, hazard in hazards.items() if hazard.times)
        notes.append(f"These hazards all count, and the first to reach a place decides: {first_few(timed)}.")
    if untimed := sorted(name for name, hazard in hazards.items() if not hazard.times):
        notes.append(f"These hazards have no arrival times, so routes may cross them: {first_few(untimed)}.")
    if barred := [shelter.display_name for shelter in conditions.unused if not shelter.in_hazard_area]:
        notes.append(f"Reserved, or unfit for the hazard, and so not used: {first_few(barred)}.")
    endangered = [shelter.display_name for shelter in conditions.unused if shelter.in_hazard_area]
    if endangered:
        notes.append(
            f"A hazard reaches {counted(len(endangered), 'shelter')}, which nobody is sent to: "
            f"{first_few(endangered)}. If they stand above it, declare it with --spare-shelters."
        )
    if surrounded := int((forecast.at(shelter_points) < np.inf).sum()):
        notes.append(
            f"Taken to be safe once entered, though a hazard reaches them: {counted(surrounded, 'shelter')}."
        )
    if beyond := int((~forecast.covers(shelter_points)).sum()):
        notes.append(
            f"Taken to be safe, though beyond the edge of the hazard's grid: {counted(beyond, 'shelter')}."
        )
    return notes
