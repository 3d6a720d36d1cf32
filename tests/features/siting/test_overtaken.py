from itertools import combinations

import numpy as np
import pytest

from muster.base.errors import InputError, StateError
from muster.features.siting.refuges import site_refuges
from muster.features.siting.situation import lat_lng
from muster_client.v1 import siting_pb2 as pb
from muster_client.v1.siting_status_pb2 import SITING_STATUS_OPTIMAL
from tests.features.siting.drawn import region_of, situation_of
from tests.hazards import boxes, declared
from tests.maps import Town

SHORE = Town("A---B---C---D---E---F")
# The water covers all but F after 1,000 s.
FLOOD = declared(boxes((-50, -50, 1_900, 50, 1_000)), delay_seconds=450)
PEOPLE = {"A": 10, "B": 20, "C": 40, "E": 80, "F": 160}


def site(region, *happened, new=1, **settings):
    request = pb.SiteRefugesRequest(
        new_refuge_count=new, minimize_overtaken=True, time_limit_seconds=600, **settings
    )
    return site_refuges(situation_of(region, *happened), request, lambda _: None)


def built(plan):
    return {refuge.site_id: refuge.people for refuge in plan.refuges if not refuge.existing}


@pytest.mark.parametrize("omit_gain_curve", [False, True])
def test_a_tower_goes_where_it_saves_most_and_the_gain_over_nothing_is_given(omit_gain_curve):
    region = region_of(SHORE, PEOPLE, {"F": 999}, dict.fromkeys("ABE", 999))
    plan = site(region, FLOOD, omit_gain_curve=omit_gain_curve)
    assert (plan.status, built(plan)) == (SITING_STATUS_OPTIMAL, {"B": 70})
    assert (plan.people, plan.overtaken_people, plan.baseline_overtaken_people) == (150, 0, 70)
    assert "70 are saved" in plan.explanation
    assert {road.link_id: road.people for road in plan.roads} == {"AB": 10, "BC": 40, "EF": 80}


def test_a_tower_saves_no_more_than_it_holds():
    plan = site(region_of(SHORE, PEOPLE, {"F": 999}, {"A": 999, "B": 25}), FLOOD, new=2)
    assert [(point.objective, point.gain) for point in plan.gains] == [(70, 0), (40, 30), (15, 25)]


def test_an_open_shelter_in_the_water_saves_nobody_until_it_is_built_up():
    plan = site(region_of(SHORE, PEOPLE, {"B": 999, "F": 999}), FLOOD)
    assert (built(plan), plan.baseline_overtaken_people) == ({"B": 70}, 70)


def test_high_ground_and_the_requests_own_delay_count():
    region = region_of(SHORE, PEOPLE, {}, {"A": 999})
    plan = site(region, FLOOD, new=0, high_ground_points=[lat_lng(SHORE.at("F"))], delay_seconds=950)
    assert plan.overtaken_people == 150
    plan = site(
        region, FLOOD, new=0, high_ground_points=[lat_lng(SHORE.at("F"))], walking_speed_meters_per_second=3
    )
    assert plan.overtaken_people == 10


def test_it_needs_a_forecast_and_refuses_the_other_objectives_settings():
    region = region_of(SHORE, PEOPLE, {"F": 999})
    with pytest.raises(StateError, match="no hazard has arrival times"):
        site(region)
    with pytest.raises(InputError, match="minimize_distance"):
        site(region, FLOOD, minimize_distance=True)


@pytest.mark.parametrize("seed", range(8))
def test_the_choice_matches_brute_force_under_a_wave_from_the_west(seed):
    random = np.random.default_rng(seed)
    people = dict(zip("ABCDE", random.integers(1, 99, 5).tolist(), strict=True))
    candidates = ["A", "AB", "BC", "C", "CD", "DE"]
    bands = [(400 * band - 90, -50, 400 * band + 310, 50, random.uniform(50, 500)) for band in range(5)]

    def keeps_ahead(home, refuge):
        start, end = (np.mean([SHORE.meters[letter][0] for letter in place]) for place in (home, refuge))
        east = np.linspace(start, end, 2_000)
        return (np.abs(east - start) <= np.array(bands)[((east + 90) // 400).astype(int), 4]).all()

    def overtaken(chosen):
        return sum(count for home, count in people.items() if not any(keeps_ahead(home, to) for to in chosen))

    region = region_of(SHORE, people, {}, dict.fromkeys(candidates, 999))
    plan = site(region, declared(boxes(*bands), delay_seconds=0), new=2)
    assert [point.objective for point in plan.gains] == [
        min(map(overtaken, combinations(candidates, count))) for count in range(3)
    ]
    assert overtaken(built(plan)) == plan.overtaken_people
