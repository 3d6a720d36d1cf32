from dataclasses import replace

import numpy as np
import pytest

from muster.engines.evacuation.city.problem import CitySettings
from muster.engines.evacuation.optima import by_cost
from muster.engines.evacuation.search import build
from muster.features.evacuation.diagram_file import load_diagram, save_diagram
from muster.features.evacuation.directions import find_shelter
from muster.features.evacuation.library import FamilyLibrary, stored_settings
from muster.features.evacuation.messages import write_evacuation
from muster.features.evacuation.stored_family import STANDING
from muster.state.jurisdiction import Jurisdiction
from muster_client.v1 import evacuation_pb2 as pb
from tests.engines.evacuation.districts import ample_budget, family_of
from tests.features.evacuation.towns import (
    RIVER,
    closed,
    evacuation_if,
    library_of,
    lost,
    river_region,
    shelter,
)

SETTINGS = CitySettings(max_walk_meters=3000)


@pytest.fixture
def library(tmp_path):
    built = library_of(river_region(), folder=tmp_path, losses=True, max_walk_meters=3000)
    return FamilyLibrary.read(built.jurisdiction, SETTINGS, built.cells)


def test_the_loss_of_any_one_shelter_is_answered_from_the_files(library):
    assert not library.missing
    assert stored_settings(library.jurisdiction) == SETTINGS
    for name in "AFG":
        plan = write_evacuation(evacuation_if(library, lost(name)))
        assert plan.family.source == pb.PLAN_FAMILY_SOURCE_SHELTER_LOSS
        assert (plan.people, name in plan.assignment.people_by_shelter) == (120, False)


def test_two_losses_or_more_room_need_a_direct_solve(library):
    assert evacuation_if(library, lost("A"), lost("G")).lacks_family
    assert evacuation_if(library, shelter("G", capacity=60)).lacks_family


def test_files_for_other_settings_or_another_import_are_passed_over(library):
    region = library.jurisdiction.region
    changed = replace(region, shelters=(replace(region.shelters[0], capacity=41), *region.shelters[1:]))
    assert not FamilyLibrary.read(library.jurisdiction, CitySettings(), library.cells).families
    assert not FamilyLibrary.read(
        Jurisdiction(changed, folder=library.jurisdiction.folder), SETTINGS, library.cells
    ).families


def test_a_file_of_format_1_is_passed_over_if_its_plan_overfills_a_shelter_needlessly(library):
    def as_format_1(ratio):
        """A family of whole cells with only the shortest plan within a load ratio."""
        standing = evacuation_if(library)
        problem = standing.problem.with_ratio(ratio)
        plan = next(by_cost(family_of(problem), problem.person_meters))
        path = library.jurisdiction.folder / "evacuation/standing.npz"
        _, notes = load_diagram(path)
        notes.pop("cell_ids", None)
        notes["max_ratio"] = [ratio] * 3
        notes["baseline"]["shelter_by_cell"] = plan.shelter_by_cell(problem)
        only = np.isin(np.arange(len(problem.choices)), plan.choices(problem))
        save_diagram(path, build(replace(problem, allowed=only), ample_budget()), notes)
        return FamilyLibrary.read(library.jurisdiction, SETTINGS, library.cells)

    assert STANDING in as_format_1(1.0).families
    overfull = as_format_1(9.0)
    assert not overfull.families
    assert "poor fit" in overfull.faults[0]


def test_a_file_of_format_1_that_has_each_shelter_of_a_site_apart_is_passed_over(library):
    folder = library.jurisdiction.folder
    region = library.jurisdiction.region
    hall, annex, *others = region.shelters
    moved = replace(
        region, shelters=(hall, replace(annex, latitude=hall.latitude, longitude=hall.longitude), *others)
    )
    diagram, notes = load_diagram(folder / "evacuation/standing.npz")
    del notes["cell_ids"]
    notes["made_for"]["region"] = moved.fingerprint
    save_diagram(folder / "evacuation/standing.npz", diagram, notes)
    again = FamilyLibrary.read(Jurisdiction(moved, folder=folder), SETTINGS, library.cells)
    assert (again.families, len(again.faults)) == ({}, 1)


def test_a_damaged_file_is_reported_and_the_rest_are_kept(library):
    path = next((library.jurisdiction.folder / "evacuation").glob("without-*"))
    path.write_bytes(b"not a diagram")
    again = FamilyLibrary.read(library.jurisdiction, SETTINGS, library.cells)
    assert (len(again.missing), STANDING in again.families) == (1, True)
    assert path.name in again.faults[0]


@pytest.mark.parametrize("event", [closed("CD"), lost("F")])
def test_a_stale_plan_never_sends_anyone_to_a_lost_shelter_or_over_a_closed_bridge(library, event):
    before = evacuation_if(library)
    plan = write_evacuation(before)
    place = library.jurisdiction.network.locate(*RIVER.at("C"), "at", walking=True)
    start = {"place": place, "point": np.array(RIVER.at("C")), "now": 0.0}
    assert find_shelter(before.conditions, before.cells, plan, **start).shelter_id == "F"
    plan.stale = True
    way = find_shelter(evacuation_if(library, event).conditions, before.cells, plan, **start)
    assert (way.shelter_id, way.off_plan, way.plan_stale) == ("A", True, True)


def test_the_plan_in_the_log_is_adopted_if_it_differs_and_is_valid(library):
    evacuation = evacuation_if(library)
    other = next(
        plan
        for plan in evacuation.family.sample(20, seed=0)
        if (plan.shelter != evacuation.plan.shelter).any()
    )
    published = write_evacuation(replace(evacuation, plan=other))
    assert (evacuation.adopting(published).plan.shelter == other.shelter).all()
    assert evacuation.adopting(write_evacuation(evacuation)) is evacuation
    published.assignment.shelter_by_cell[evacuation.problem.cell_ids[0]] = "nowhere"
    assert evacuation.adopting(published) is evacuation
