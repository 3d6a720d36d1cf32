from dataclasses import replace

import numpy as np
import pytest

from muster.base.errors import InputError
from muster.features.siting.shelters import site_shelters
from muster.features.siting.situation import lat_lng
from muster_client.v1 import siting_pb2 as pb
from muster_client.v1.events_pb2 import SHELTER_STATUS_LOST
from muster_client.v1.siting_status_pb2 import SITING_STATUS_INFEASIBLE, SITING_STATUS_OPTIMAL
from tests.features.siting.drawn import around, blocked, hazard, region_of, situation_of, update
from tests.maps import Town

TOWN = Town("W------A--B--E")
REGION = region_of(TOWN, {"A": 100}, {"A": 500, "B": 500, "W": 500})


def evacuate(region=REGION, *happened, town=TOWN, **settings):
    request = pb.SiteSheltersRequest(**{"area": around(town, "A"), "time_limit_seconds": 600} | settings)
    return site_shelters(situation_of(region, *happened), request, lambda _: None)


def sent(plan):
    return {shelter.shelter_id: shelter.people for shelter in plan.shelters if shelter.chosen}


def test_the_nearest_of_equally_cheap_shelters_outside_the_area_is_opened():
    plan = evacuate()
    assert (plan.status, sent(plan), plan.shelters[0].exclusion) == (
        SITING_STATUS_OPTIMAL,
        {"B": 100},
        "inside the area",
    )
    assert [(road.link_id, road.people, road.capacity_people) for road in plan.roads] == [("AB", 100, 1_800)]
    assert plan.mean_trip_seconds == pytest.approx(60, rel=0.01)
    assert "No exit" in plan.notes[0]


@pytest.mark.parametrize(
    "event",
    [
        blocked(TOWN, "AB"),
        hazard(TOWN, "B"),
        update("B", status=SHELTER_STATUS_LOST),
        update("B", head_count=450),
    ],
)
def test_the_far_shelter_is_needed_when_the_near_one_is_cut_off_endangered_lost_or_full(event):
    assert sent(evacuate(REGION, event))["W"] >= 50


def test_a_shelter_in_use_is_free_and_so_beats_a_nearer_one():
    plan = evacuate(REGION, update("W", head_count=10))
    assert (sent(plan), plan.total_cost) == ({"W": 100}, 0)


def test_a_short_window_fills_the_roads_and_a_shorter_one_leaves_people_over():
    tight = evacuate(window_seconds=120)
    short = evacuate(window_seconds=60)
    assert sent(tight) == {"B": 60, "W": 40}
    assert [road.link_id for road in tight.roads if road.bottleneck] == ["AB"]
    assert (short.status, short.left_over_people, sent(short)) == (
        SITING_STATUS_INFEASIBLE,
        40,
        {"B": 30, "W": 30},
    )
    assert {road.link_id for road in short.roads if road.in_cut} == {"AB", "WA"}
    assert [place.people for place in short.left_over] == [40]


def test_a_slowdown_and_a_given_capacity_change_what_a_road_carries():
    plan = evacuate(REGION, blocked(TOWN, "AB", slowdown_factor=2), vehicles_per_hour_by_class={"other": 200})
    assert [road.capacity_people for road in plan.roads] == [200]


def test_the_exits_take_their_whole_share_even_past_a_shelter_with_room():
    plan = evacuate(exits=[lat_lng(TOWN.at("E"))])
    assert (sent(plan), [way.people for way in plan.exits]) == ({"B": 40}, [60])


def test_the_ends_of_main_roads_are_the_exits_by_default():
    plan = evacuate(replace(REGION, roads=replace(REGION.roads, classes=("primary",))), exit_share=1)
    assert (sent(plan), sorted(way.people for way in plan.exits)) == ({}, [0, 100])


def test_a_shelter_short_of_a_blockage_on_the_same_link_is_reached():
    plan = evacuate(region_of(TOWN, {"A": 100}, {"AB": 100}), blocked(TOWN, "AB", 0.8))
    assert sent(plan) == {"AB": 100}
    assert plan.roads[0].points[-1].longitude == pytest.approx(TOWN.at("AB")[1], abs=1e-6)


def test_people_on_closed_roads_are_left_over_and_not_routed():
    plan = evacuate(REGION, hazard(TOWN, "A", closes_roads=True))
    assert (plan.status, plan.left_over_people, list(plan.roads)) == (SITING_STATUS_INFEASIBLE, 100, [])
    assert "no open road" in plan.explanation


def test_one_way_streets_and_banned_turns_are_obeyed():
    picture = """
        W>>A--B--C
              |  |
              S--D
    """
    town = Town(picture, banned_turns=["ABS", "BCB"])
    plan = evacuate(region_of(town, {"A": 10}, {"W": 99, "S": 99}), town=town)
    assert (sent(plan), {road.link_id for road in plan.roads}) == ({"S": 10}, {"AB", "BC", "CD", "SD"})


@pytest.mark.parametrize(
    ("settings", "field"),
    [
        ({"exit_share": 60}, "exit_share"),
        ({"window_seconds": float("nan")}, "window_seconds"),
        ({"vehicles_per_hour_by_class": {"lane": 5}}, "vehicles_per_hour_by_class[lane]"),
        ({"exits": [lat_lng((1.0, 1.0))]}, "exits[0]"),
        ({"area": around(TOWN, "E")}, "area"),
        ({"method": 2}, "method"),
    ],
)
def test_a_bad_request_names_its_field(settings, field):
    with pytest.raises(InputError) as refusal:
        evacuate(**settings)
    assert refusal.value.field == field


BEACH = Town("""
    W----B----E
    |    |    |
    |    L    |
    |         |
    A---------D--F
""")
MAIN_ROADS = replace(BEACH.roads, classes=("secondary",))


def leave_by_main_roads(cut_nodes):
    region = replace(region_of(BEACH, {"A": 100}, {"E": 500}), roads=replace(MAIN_ROADS, cut_nodes=cut_nodes))
    return evacuate(region, town=BEACH)


def test_a_dead_end_is_an_exit_only_where_the_map_cut_the_road():
    island = leave_by_main_roads(np.empty(0, np.int32))
    assert (sent(island), list(island.exits)) == ({"E": 100}, [])
    mainland = leave_by_main_roads(MAIN_ROADS.to_node[[MAIN_ROADS.find_link("DF")]])
    assert [(way.street_name, way.people, way.assumed) for way in mainland.exits] == [
        ("DF Street", 60, False)
    ]
    assert "assumed" not in mainland.explanation


def test_a_region_that_does_not_know_its_cuts_guesses_only_at_its_rim_and_says_so():
    plan = leave_by_main_roads(None)
    assert [(way.street_name, way.people, way.assumed) for way in plan.exits] == [("DF Street", 60, True)]
    assert "if the assumed exits are real" in plan.explanation


def test_near_shelters_are_chosen_from_the_first_cover_on_whatever_their_names():
    town = Town("A--Z--Y--X--W--V--U--T")
    region = region_of(town, {"A": 80}, dict.fromkeys("TUVWXYZ", 30))
    request = pb.SiteSheltersRequest(area=around(town, "A"), time_limit_seconds=600)
    covers = []
    plan = site_shelters(situation_of(region), request, covers.append)
    assert sorted(covers[0].site_ids) == ["X", "Y", "Z"]
    drives = {shelter.shelter_id: round(shelter.drive_meters) for shelter in plan.shelters if shelter.chosen}
    assert drives == {"Z": 300, "Y": 600, "X": 900}
    assert "not proven that no shelters as cheap are nearer" in plan.explanation


def test_with_no_time_to_search_people_go_to_the_nearest_shelters_and_nothing_is_claimed():
    town = Town("A--Z--Y--X--W--V--U--T")
    plan = evacuate(
        region_of(town, {"A": 80}, dict.fromkeys("TUVWXYZ", 30)), town=town, time_limit_seconds=1e-9
    )
    assert sent(plan) == {"Z": 30, "Y": 30, "X": 20}
    assert "It is not proven optimal" in plan.explanation


def test_a_far_shelter_that_is_chosen_for_its_cost_is_pointed_out():
    town = Town("A-B" + "-" * 40 + "F")
    plan = evacuate(region_of(town, {"A": 80}, {"B": (100, 9), "F": (100, 8)}), town=town)
    assert "a shelter 4.3 km away is chosen, though Hall B is 0.2 km away" in " ".join(plan.notes)


def test_a_reserved_shelter_and_one_unfit_for_the_hazard_are_passed_over():
    home, near, far = REGION.shelters
    flood = hazard(TOWN, "E", kind="flood")
    for barred, reason in (
        ({"reserved_for": "patients"}, "reserved for patients"),
        ({"unfit_for": ("flood",)}, "unfit for flood"),
    ):
        plan = evacuate(replace(REGION, shelters=(home, replace(near, **barred), far)), flood)
        assert (sent(plan), plan.shelters[1].exclusion) == ({"W": 100}, reason)
