import json
from dataclasses import replace

import numpy as np
import pytest
import shapely

from muster.base.errors import InputError
from muster.engines.siting.blockade import blockade
from muster.features.siting.refuges import site_refuges
from muster.features.siting.situation import lat_lng
from muster.render.siting_geojson import to_geojson
from muster_client.v1 import siting_pb2 as pb
from tests.features.siting.drawn import around, blocked, hazard, region_of, situation_of
from tests.maps import Town

TOWN = Town("""
    H---A-B---C
        | |
        D-E
""")
REGION = region_of(TOWN, {"A": 10, "B": 20, "C": 40}, {"H": 1_000}, {"A": 1_000, "C": 1_000})
CHANCES = {"HA": 0.5, "AB": 0.4, "BC": 0.5, "AD": 0, "DE": 0, "BE": 0}


def site(region=REGION, *happened, **settings):
    defaults = {"new_refuge_count": 1, "blockade_by_link_id": CHANCES, "time_limit_seconds": 600}
    return site_refuges(
        situation_of(region, *happened), pb.SiteRefugesRequest(**defaults | settings), lambda _: None
    )


def new(plan):
    return [refuge.site_id for refuge in plan.refuges if not refuge.existing]


def test_the_curve_gives_the_gain_from_each_further_refuge():
    gains = site(new_refuge_count=2).gains
    assert [point.gain for point in gains] == pytest.approx([0, 30, 15])
    assert [list(point.site_ids) for point in gains] == [[], ["C"], ["A", "C"]]


def test_people_take_the_safe_way_round_unless_it_is_too_long():
    region = region_of(TOWN, {"B": 20}, {"A": 99})
    free, hurried = (site(region, new_refuge_count=0, max_walk_seconds=seconds) for seconds in (0, 300))
    assert (free.objective, {road.link_id for road in free.roads}) == (20, {"AD", "DE", "BE"})
    assert (hurried.objective, [road.link_id for road in hurried.roads]) == (pytest.approx(12), ["AB"])


def test_a_closure_stops_walkers_unless_it_is_for_vehicles_only():
    stopped, passing = (
        site(REGION, blocked(TOWN, "HA", vehicles_only=only), new_refuge_count=0) for only in (False, True)
    )
    assert (stopped.objective, stopped.unassigned_people) == (0, 70)
    assert passing.objective == pytest.approx(25)


def test_a_site_in_a_hazard_area_is_not_chosen():
    assert new(site(REGION, hazard(TOWN, "C"))) == ["A"]


def test_nobody_walks_away_from_high_ground_by_more_than_the_detour():
    region = region_of(TOWN, {"A": 10}, candidates={"D": 99})
    for high in ({"high_ground": around(TOWN, "H")}, {"high_ground_points": [lat_lng(TOWN.at("H"))]}):
        plans = [
            site(region, towards_high_ground=True, detour_meters=meters, **high) for meters in (390, 410)
        ]
        assert [(plan.walks[0].site_id, round(plan.objective, 9)) for plan in plans] == [
            ("high-ground:", 5),
            ("D", 10),
        ]


def test_an_assumed_capacity_binds_only_on_request():
    region = region_of(TOWN, {"A": 10}, {"A": 4})
    region = replace(region, shelters=(replace(region.shelters[0], capacity_assumed=True),))
    plans = [site(region, new_refuge_count=0, use_assumed_capacities=use) for use in (False, True)]
    assert [plan.unassigned_people for plan in plans] == [0, 6]


def test_junctions_are_offered_where_the_region_has_no_candidates():
    plan = site(region_of(TOWN, {"A": 10, "C": 40}))
    assert new(plan) == ["junction:{:.6f},{:.6f}".format(*TOWN.at("C"))]


def test_the_p_median_counts_metres_and_sets_aside_those_cut_off():
    plan = site(
        region_of(TOWN, {"B": 20, "C": 40}, {"H": 99}, {"A": 99}), blocked(TOWN, "BC"), minimize_distance=True
    )
    assert (plan.objective, plan.cut_off_people, plan.gap) == (pytest.approx(4_000, rel=1e-3), 40, 0)


def test_the_rule_makes_narrow_roads_and_bridges_riskier():
    roads = Town("A-B-C=D", meters=50).roads
    widths = np.array([{"AB": 3.0, "BC": 20.0, "CD": 20.0}[roads.link_id(link)] for link in range(3)])
    chance, _ = blockade(replace(roads, width_meters=widths), {})
    assert [chance[roads.find_link(name)] for name in ("AB", "BC", "CD")] == pytest.approx(
        [0.1, 0.001, 0.1], rel=1e-3
    )


def test_a_ways_chance_is_spread_over_its_links():
    roads = replace(Town("A-B-C").roads, link_ids=np.array([b"w7n1n2", b"w7n2n3"]))
    assert blockade(roads, {"7": 0.75})[0] == pytest.approx([0.5, 0.5])


def test_each_exported_territory_holds_the_homes_that_go_to_its_refuge():
    features = json.loads(to_geojson(site(new_refuge_count=2), [], []))["features"]
    shapes = [(feature["properties"], shapely.geometry.shape(feature["geometry"])) for feature in features]
    areas = {facts["site_id"]: shape for facts, shape in shapes if facts["kind"] == "territory"}
    homes = [areas[facts["site_id"]].contains(shape) for facts, shape in shapes if facts["kind"] == "walk"]
    assert homes == [True] * 3
    assert areas["A"].intersection(areas["C"]).area == 0


@pytest.mark.parametrize(
    ("settings", "field"),
    [
        ({"new_refuge_count": 50}, "new_refuge_count"),
        ({"towards_high_ground": True}, "towards_high_ground"),
        ({"detour_meters": 5}, "detour_meters"),
        ({"candidate_spacing_meters": 5}, "candidate_spacing_meters"),
        ({"blockade_by_link_id": {"XY": 0.1}}, "blockade_by_link_id[XY]"),
        ({"blockade_by_link_id": {"AB": 40}}, "blockade_by_link_id[AB]"),
    ],
)
def test_a_bad_request_names_its_field(settings, field):
    with pytest.raises(InputError) as refusal:
        site(**settings)
    assert refusal.value.field == field
