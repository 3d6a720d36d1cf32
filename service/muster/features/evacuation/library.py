"""The families that are built beforehand: the standing one, and one for the loss of each shelter."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from muster.base.arrays import Floats
from muster.base.errors import InputError
from muster.base.time_limit import TimeLimit
from muster.engines.evacuation.budget import BuildBudget
from muster.engines.evacuation.city.cells import CityCells
from muster.engines.evacuation.city.problem import CitySettings
from muster.engines.evacuation.diagram import Diagram
from muster.features.evacuation.conditions import EvacuationConditions, draw_cells
from muster.features.evacuation.diagram_file import load_diagram, save_diagram
from muster.features.evacuation.framing import BaselinePlan, Framing
from muster.features.evacuation.planned import PlannedEvacuation
from muster.features.evacuation.stored_family import STANDING, StoredFamily, build_stored_family
from muster.region.model import Region
from muster.state.jurisdiction import Jurisdiction
from muster_client.v1 import evacuation_pb2 as pb
from muster_client.v1.evacuation_directive_pb2 import AnnouncedPlan

FOLDER = "evacuation"
SERVER_BUILD_SECONDS = 600  # for a family that a running server finds it lacks


def build_in_worker(
    region: Region, settings: CitySettings, lost_shelter_id: str, baseline: BaselinePlan
) -> StoredFamily | None:
    """`build_stored_family` for a running server, from arguments that can be sent to another process.

    Args:
        region: As it was imported.
        settings: Those of the library.
        lost_shelter_id: The shelter to leave out, or `STANDING` for none.
        baseline: The plan to keep close to.
    """
    jurisdiction = Jurisdiction(region)
    cells = draw_cells(jurisdiction, settings)
    budget = BuildBudget(TimeLimit(SERVER_BUILD_SECONDS))
    return build_stored_family(
        jurisdiction,
        cells=cells,
        settings=settings,
        lost_shelter_id=lost_shelter_id,
        baseline=baseline,
        budget=budget,
    )


@dataclass(eq=False)
class FamilyLibrary:
    """The families of one region under one set of settings, by the id of the shelter lost."""

    jurisdiction: Jurisdiction
    settings: CitySettings
    cells: CityCells
    families: dict[str, StoredFamily | None] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)  # files that could not be used
    _standing_meters: Floats | None = None

    @classmethod
    def read(cls, jurisdiction: Jurisdiction, settings: CitySettings, cells: CityCells) -> Self:
        """What the region's folder holds for these settings. A file made for anything else is passed over."""
        library = cls(jurisdiction, settings, cells)
        as_imported = EvacuationConditions.as_imported(jurisdiction)
        for lost_shelter_id in library.missing:
            path = _path(jurisdiction, lost_shelter_id)
            if path is None or not path.exists():
                continue
            if lost_shelter_id != STANDING and STANDING not in library.families:
                continue  # it was made to keep close to a standing plan that is gone
            try:
                diagram, notes = load_diagram(path)
                if notes.get("made_for") == library._made_for(lost_shelter_id):
                    site_ids = as_imported.without(lost_shelter_id).sites.ids
                    stored = _family_from_notes(diagram, notes, site_ids, path)
                    if lost_shelter_id == STANDING and stored.cell_ids is None:
                        library._check_fit(stored, as_imported, path)
                    library.families[lost_shelter_id] = stored
            except InputError as error:
                library.faults.append(str(error))
        return library

    @property
    def missing(self) -> list[str]:
        """The standing family first, as the others keep close to it."""
        wanted = [STANDING, *EvacuationConditions.as_imported(self.jurisdiction).shelter_rows]
        return [lost_shelter_id for lost_shelter_id in wanted if lost_shelter_id not in self.families]

    @property
    def baseline(self) -> BaselinePlan:
        standing = self.families.get(STANDING)
        return standing.baseline if standing else BaselinePlan()

    def frame(self, conditions: EvacuationConditions, announced: AnnouncedPlan) -> Framing:
        """The problem of staying close to the announced plan, or else, if that is empty, to the standing one."""
        told = self.baseline
        if announced.shelter_by_cell and announced.cell_size_meters == self.settings.cell_size_meters:
            own_limits = dict.fromkeys(conditions.shelter_rows, 0.0) | dict(told.ratio_by_shelter)
            told = BaselinePlan(
                dict(announced.shelter_by_cell), dict(announced.load_ratio_by_shelter) or own_limits
            )
            return Framing.of(conditions, self.cells, self.settings, told, is_announced=True)
        if self._has_grown(conditions):
            told = replace(told, ratio_by_shelter=dict.fromkeys(told.ratio_by_shelter, 0.0))
        meters_before = None if conditions.streets_as_imported else self.standing_meters()
        return Framing.of(conditions, self.cells, self.settings, told, meters_before=meters_before)

    def standing_meters(self) -> Floats | None:
        """By stop, its walk under the standing plan. None if there is no such plan."""
        if self._standing_meters is None and self.baseline.shelter_by_cell:
            as_imported = EvacuationConditions.as_imported(self.jurisdiction)
            framing = Framing.of(as_imported, self.cells, self.settings, self.baseline)
            self._standing_meters = framing.city.walks(framing.baseline.site) if framing.baseline else None
        return self._standing_meters

    def plan_for(self, framing: Framing) -> PlannedEvacuation | None:
        """The plan of a stored family that serves, if one does."""
        baseline = framing.baseline
        if baseline is None or baseline.is_new.any() or baseline.detoured.any():
            return None
        # The families lie around the standing plan, so they are no guide to the least change from another.
        is_other_plan = framing.told.shelter_by_cell != self.baseline.shelter_by_cell
        in_use = framing.conditions.shelter_rows
        for lost_shelter_id, stored in reversed(list(self.families.items())):
            if stored is None or lost_shelter_id in in_use:
                continue
            if evacuation := stored.plan_for(framing, must_keep_baseline=is_other_plan):
                is_standing = lost_shelter_id == STANDING
                source = pb.PLAN_FAMILY_SOURCE_STANDING if is_standing else pb.PLAN_FAMILY_SOURCE_SHELTER_LOSS
                return replace(evacuation, source=source)
        return None

    def save(self, lost_shelter_id: str) -> None:
        """Write one family to the region's folder, if there is both a family and a folder."""
        stored = self.families[lost_shelter_id]
        path = _path(self.jurisdiction, lost_shelter_id)
        if stored and path:
            notes = {
                "made_for": self._made_for(lost_shelter_id),
                "layout": stored.ids_hash,
                "capacity": stored.capacity.tolist(),
                "max_ratio": stored.max_ratio.tolist(),
                "cell_ids": stored.cell_ids,
                "count": str(stored.count),
                "max_load_ratio": stored.max_load_ratio,
                "baseline": asdict(stored.baseline),
            }
            save_diagram(path, stored.diagram, notes)

    def _made_for(self, lost_shelter_id: str) -> dict[str, Any]:
        standing = (
            b"" if lost_shelter_id == STANDING else json.dumps(asdict(self.baseline), sort_keys=True).encode()
        )
        return {
            "region": self.jurisdiction.region.fingerprint,
            "settings": asdict(self.settings),
            "lost_shelter_id": lost_shelter_id,
            "standing_plan": hashlib.sha256(standing).hexdigest(),
        }

    def _has_grown(self, conditions: EvacuationConditions) -> bool:
        """Whether there is room that the standing plan lacked, so that its overloads need not be borne."""
        imported = self.jurisdiction.shelters
        return any(
            shelter.id not in self.baseline.ratio_by_shelter
            or shelter.capacity > imported[shelter.id].capacity
            for shelter in conditions.shelters
        )

    def _check_fit(self, standing: StoredFamily, as_imported: EvacuationConditions, path: Path) -> None:
        framing = Framing.of(as_imported, self.cells, self.settings, standing.baseline)
        if standing.plan_for(framing, must_keep_baseline=True) is None:
            message = "The diagram has format 1, and its plan is a poor fit for the shelters."
            raise InputError(f"{message} Run `muster precompute`.", str(path))


def _path(jurisdiction: Jurisdiction, lost_shelter_id: str) -> Path | None:
    """A shelter's id may hold anything, so its file is named by a hash of it."""
    if jurisdiction.folder is None:
        return None
    name = (
        "standing"
        if lost_shelter_id == STANDING
        else f"without-{hashlib.sha256(lost_shelter_id.encode()).hexdigest()[:16]}"
    )
    return jurisdiction.folder / FOLDER / f"{name}.npz"


def stored_settings(jurisdiction: Jurisdiction) -> CitySettings:
    """Those of the region's last `muster precompute`, even for an earlier import; else the defaults."""
    path = _path(jurisdiction, STANDING)
    if path is None or not path.exists():
        return CitySettings()
    _, notes = load_diagram(path)
    try:
        return CitySettings(**notes["made_for"]["settings"])
    except (LookupError, TypeError) as error:
        raise _damaged(path, error) from error


def _family_from_notes(
    diagram: Diagram, notes: Mapping[str, Any], site_ids: tuple[str, ...], path: Path
) -> StoredFamily:
    try:
        shape = diagram.shelters.shape
        return StoredFamily(
            diagram=diagram,
            ids_hash=notes["layout"],
            cell_ids=list(map(str, notes["cell_ids"])) if "cell_ids" in notes else None,
            site_ids=site_ids,
            capacity=np.array(notes["capacity"], np.int64).reshape(shape),
            max_ratio=np.array(notes["max_ratio"], np.float64).reshape(shape),
            count=int(notes["count"]),
            max_load_ratio=notes["max_load_ratio"],
            baseline=BaselinePlan(**notes["baseline"]),
        )
    except (LookupError, TypeError, ValueError) as error:
        raise _damaged(path, error) from error


def _damaged(path: Path, error: Exception) -> InputError:
    return InputError(f"The diagram's notes are damaged ({error!r}). Run `muster precompute`.", str(path))
