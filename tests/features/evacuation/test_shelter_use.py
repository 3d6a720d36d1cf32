"""Which shelters a plan uses, and for how many: sites, reservations, hazards and head counts."""

from dataclasses import replace

import numpy as np
import pytest

from muster.base.errors import InputError
from muster.features.evacuation.directions import find_shelter
from muster.features.evacuation.messages import write_evacuation
from muster_client.v1.evacuation_directive_pb2 import AnnouncedPlan
from muster_client.v1.events_pb2 import HazardKinds
from tests import hazards
from tests.features.evacuation.towns import (
    blocked,
    closed,
    conditions_of,
    evacuation_if,
    hazard,
    library_of,
    point,
    region_of,
    shelter,
)
from tests.maps import Town

STREET = Town("A--B--C--D--E--F")  # 300 m apart
PEOPLE = dict.fromkeys("ABCDEF", 10)


@pytest.fixture(scope="module")
def street():
    return library_of(region_of(STREET, PEOPLE, A=40, F=60))


def plan_if(library, *events, announced=None):
    return write_evacuation(evacuation_if(library, *events, announced=announced))


def loads(plan):
    return {each.shelter_id: each.people for each in plan.shelters}


def way_if(library, where, *events, plan=None, town=STREET, seconds_later=0):
    conditions = conditions_of(library.jurisdiction, *events)
    now = conditions.forecast.zero_time + seconds_later if conditions.forecast else 0.0
    place = library.jurisdiction.network.locate(*town.at(where), "at", walking=True)
    plan = plan or plan_if(library, *events)
    return find_shelter(conditions, library.cells, plan, place=place, point=np.array(town.at(where)), now=now)


def with_changed(region, row, **changes):
    shelters = list(region.shelters)
    shelters[row] = replace(shelters[row], **changes)
    return replace(region, shelters=tuple(shelters))


@pytest.fixture(scope="module")
def with_gym():
    region = region_of(STREET, {"B": 30, "E": 10}, A=20, F=60)
    gym = replace(region.shelters[0], id="gym", name="Hall A gym", capacity=10)
    return library_of(replace(region, shelters=(*region.shelters, gym)))


def test_shelters_at_one_address_take_one_zone_between_them(with_gym):
    plan = plan_if(with_gym)
    assert (loads(plan), plan.people_over_capacity) == ({"A": 20, "gym": 10, "F": 10}, 0)
    assert [each.site_id for each in plan.shelters] == ["A", "F", "A"]
    assert set(plan.assignment.shelter_by_cell.values()) == {"A", "F"}


def test_a_full_shelter_sends_people_next_door_unless_its_count_fills_the_site(with_gym):
    assert way_if(with_gym, "B", shelter("A", head_count=25)).shelter_id == "gym"
    assert way_if(with_gym, "B", shelter("A", head_count=30)).shelter_id == "F"


def test_an_announcement_that_names_the_lesser_shelter_of_a_site_stands(with_gym):
    told = plan_if(with_gym).assignment.shelter_by_cell
    told = {cell: name.replace("A", "gym") for cell, name in told.items()}
    plan = plan_if(with_gym, announced=AnnouncedPlan(shelter_by_cell=told, cell_size_meters=200))
    assert (plan.assignment.shelter_by_cell, plan.assignment.reassigned_people) == (told, 0)


def test_a_shelter_that_a_file_reserves_takes_nobody_until_an_event_opens_it():
    library = library_of(with_changed(region_of(STREET, PEOPLE, A=40, F=50), 0, reserved_for="the elderly"))
    plan = plan_if(library)
    assert (loads(plan), plan.people_over_capacity_bound) == ({"F": 60}, 10)
    assert [(each.shelter_id, each.reserved_for) for each in plan.unused_shelters] == [("A", "the elderly")]
    assert "1 reserved for a group" in plan.summary
    assert way_if(library, "A").shelter_id == "F"
    assert loads(plan_if(library, shelter("A", reserved_for=" "))) == {"A": 30, "F": 30}


def test_an_event_reserves_a_shelter_at_once_even_under_a_stale_plan(street):
    reserved = shelter("A", reserved_for="people who need care")
    assert loads(plan_if(street, reserved)) == {"F": 60}
    assert way_if(street, "A", reserved, plan=plan_if(street)).shelter_id == "F"


def test_a_shelter_is_left_out_only_while_a_hazard_that_it_is_unfit_for_stands():
    library = library_of(with_changed(region_of(STREET, PEOPLE, A=40, F=60), 0, unfit_for=("flood",)))

    def declared(kind):
        return hazard(point(STREET, "C"), 20, kind=kind)

    flooded = plan_if(library, declared("Flooding"))
    assert [(each.shelter_id, each.unfit_for) for each in flooded.unused_shelters] == [("A", "flood")]
    assert "A" not in loads(flooded)
    assert "A" in loads(plan_if(library, declared("fire")))
    twice = [shelter("A", unfit_for=HazardKinds(kinds=kinds)) for kinds in (["flood"], ["津波"])]
    assert "A" in loads(plan_if(library, *twice, declared("flood")))
    assert "A" not in loads(plan_if(library, *twice, declared("tsunami")))
    with pytest.raises(InputError, match="unfit_for"):
        plan_if(library, shelter("A", unfit_for=HazardKinds(kinds=map(str, range(33)))))


def test_counts_that_follow_the_plan_change_no_zone_and_count_nobody_twice(street):
    plan = plan_if(street, shelter("A", head_count=25), shelter("F", head_count=7))
    assert plan.assignment.shelter_by_cell == plan_if(street).assignment.shelter_by_cell
    assert (loads(plan), plan.people, plan.counted_people) == ({"A": 30, "F": 30}, 60, 32)


def test_a_shelter_counted_over_capacity_is_sent_nobody_more(street):
    crowded = shelter("A", head_count=45)
    plan = plan_if(street, crowded)
    assert set(plan.assignment.shelter_by_cell.values()) == {"F"}
    assert (loads(plan), plan.people_over_capacity, plan.people_over_capacity_bound) == (
        {"A": 45, "F": 30},
        5,
        5,
    )
    assert way_if(street, "A", crowded).shelter_id == "F"
    before_the_new_plan = way_if(street, "A", crowded, plan=plan_if(street))
    assert (before_the_new_plan.shelter_id, before_the_new_plan.full_shelter_id) == ("F", "A")


def test_people_are_sent_past_the_longest_walk_rather_than_to_a_full_shelter():
    library = library_of(region_of(STREET, PEOPLE, A=40, F=60), max_walk_meters=700)
    assert way_if(library, "A", shelter("A", head_count=41)).shelter_id == "F"


def test_when_every_shelter_in_reach_is_full_the_answer_says_so(street):
    for others in (shelter("F", head_count=60), closed("CD")):
        way = way_if(street, "B", shelter("A", head_count=45), others)
        assert (way.shelter_id, way.shelter_full) == ("A", True)


def test_an_announcement_that_names_the_parts_of_a_divided_cell_stands():
    town = Town("A-B")
    library = library_of(region_of(town, {"A": 6, "B": 4}, A=99, B=99), cell_size_meters=5000)
    (cell,) = library.cells.ids
    announced = AnnouncedPlan(shelter_by_cell={cell: "A", f"{cell}+1": "B"}, cell_size_meters=5000)
    plan = plan_if(library, blocked(point(town, "AB")), announced=announced)
    assert (loads(plan), plan.assignment.reassigned_people) == ({"A": 6, "B": 4}, 0)


def test_a_long_detour_changes_a_standing_plan_but_not_an_announced_one():
    town = Town(
        """
        A--B-----C
        |  |
        |  |
        |  |
        |  |
        D--E
        """
    )
    library = library_of(region_of(town, {"B": 10}, A=99, C=99))
    told = AnnouncedPlan(shelter_by_cell=plan_if(library).assignment.shelter_by_cell, cell_size_meters=200)
    assert (
        loads(plan_if(library)) == loads(plan_if(library, closed("AB"), announced=told)) == {"A": 10, "C": 0}
    )
    assert loads(plan_if(library, closed("AB"))) == {"A": 0, "C": 10}


def water(*boxes):
    """Each box is (west, east, seconds), across the street. People walk at 1 m/s, and set out at once."""
    areas = hazards.boxes(*((west, -50, east, 50, seconds) for west, east, seconds in boxes))
    return hazards.declared(areas, walking_speed_meters_per_second=1, delay_seconds=0)


def test_nobody_is_sent_to_a_shelter_that_the_water_cuts_off_first(street):
    """It crosses the street between A and B, leaving those at B 400 s in hand and those at C only 100."""
    wave = water((100, 200, 600))
    plan = plan_if(street, wave)
    assert (loads(plan), plan.late_people) == ({"A": 20, "F": 40}, 0)
    in_time = way_if(street, "B", wave)
    zero_time = conditions_of(street.jurisdiction, wave).forecast.zero_time
    assert in_time.shelter_id == "A"
    assert in_time.latest_leave_time.seconds - zero_time == pytest.approx(400, abs=30)
    later = way_if(street, "B", wave, seconds_later=500)
    assert (later.shelter_id, later.off_plan, later.too_late) == ("F", True, False)


def test_the_walk_from_home_to_the_road_counts_against_the_water():
    region = region_of(STREET, {"B": 10}, A=99)
    on_the_beach = replace(region.population, points=np.array([STREET.at("B", north=45)]))
    wave = water((200, 400, 120))
    assert plan_if(library_of(region), wave).late_people == 0
    assert plan_if(library_of(replace(region, population=on_the_beach)), wave).late_people == 10


def test_a_safe_shelter_comes_before_one_with_room(street):
    way = way_if(street, "B", water((700, 800, 10)), shelter("A", head_count=45))
    assert (way.shelter_id, way.shelter_full) == ("A", True)


def test_those_whom_the_water_must_overtake_are_counted_and_those_on_dry_ground_stay(street):
    wave = water((100, 200, 10), (550, 1300, 10))
    plan = plan_if(street, wave)
    assert (plan.late_people, plan.stranded_people) == (30, 10)
    assert "30 people can reach no shelter ahead of the hazard" in plan.summary
    assert way_if(street, "E", wave).too_late
    dry = way_if(street, "B", wave)
    assert (dry.stay_put, dry.shelter_id) == (True, "")
