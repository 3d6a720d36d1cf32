"""How a building, or an incident on a road, is reached."""

import pytest

from tests.mapped import way
from tests.shift import needs, picked, refusal

ENGINE = needs(engine=1)
# The street's station is 700 m from the middle. That of the fast road is 300 m off, and 5 km away by street.
STREET = [
    way("Elm Street", (-700, 0), (900, 0)),
    way("Ring Road", (900, 0), (900, 2000), (-300, 2000), (-300, 55)),
]
STATIONS = {"E1": (-700, -10), "E2": (-310, 70)}


def fast_road(**tags):
    return way("Fast Road", (-300, 55), (600, 55), (900, 0), **{"highway": "secondary", **tags})


PASSING_BY = [
    {"highway": "motorway"},
    {"highway": "motorway_link"},
    {"highway": "trunk", "motorroad": "yes"},
    {"highway": "primary", "oneway": "yes", "maxspeed": "55 mph"},
    {"tunnel": "yes"},
    {"bridge": "viaduct"},
]


@pytest.mark.parametrize("tags", PASSING_BY)
def test_a_building_is_reached_from_its_street_and_a_car_fire_along_the_road_that_passes_it(mapped, tags):
    day = mapped([*STREET, fast_road(**tags)], STATIONS)
    for asked in ({"incident_type": "fire_alarm"}, {"needs": ENGINE}):
        (pick,) = day.ask((0, 35), **asked).picks
        assert (pick.unit_id, pick.route.street_names) == ("E1", ["Elm Street"])
    assert picked(day.ask((0, 52), incident_type="vehicle_fire")) == ["E2"]
    assert picked(day.ask((0, 52), needs=ENGINE, setting="INCIDENT_SETTING_ROADWAY")) == ["E2"]
    assert picked(day.ask((0, 52), incident_type="vehicle_fire", setting="INCIDENT_SETTING_BUILDING")) == [
        "E1"
    ]


@pytest.mark.parametrize("tags", PASSING_BY)
def test_an_incident_whose_address_is_such_a_road_is_on_it_whatever_its_run_card(mapped, tags):
    day = mapped([*STREET, fast_road(**tags)], STATIONS)
    (pick,) = day.ask((0, 55), incident_type="fire_alarm", address="Fast Road").picks
    assert (pick.unit_id, pick.route.street_names[-1]) == ("E2", "Fast Road")
    assert picked(day.ask((0, 55), incident_type="fire_alarm")) == ["E1"]


def test_a_point_on_a_motorway_is_reached_along_it_when_the_caller_does_not_say(mapped):
    day = mapped([*STREET, fast_road(highway="motorway")], STATIONS)
    assert picked(day.ask((0, 52), needs=ENGINE)) == ["E2"]


def test_a_point_over_a_tunnel_is_taken_for_a_building_with_a_warning(mapped):
    answer = mapped([*STREET, fast_road(tunnel="yes")], {"E1": (-700, -10)}).ask((0, 52), needs=ENGINE)
    assert answer.picks[0].route.street_names == ["Elm Street"]
    assert answer.warnings[0].startswith(
        "The incident may be on Fast Road, 3 m from the point. There E1 needs"
    )


def test_a_building_that_only_a_motorway_passes_is_reached_from_it_with_a_warning(mapped):
    day = mapped(
        [way("M1", (0, 0), (3000, 0), highway="motorway"), way("Lane", (0, 0), (0, 200))], {"E1": (5, 200)}
    )
    answer = day.ask((2000, 40), incident_type="fire_alarm")
    assert picked(answer) == ["E1"]
    assert answer.warnings == ["No street serves the incident, so times are to M1, which may only pass near."]


def test_a_reported_incident_keeps_its_setting(mapped):
    day = mapped([*STREET, fast_road(tunnel="yes")], STATIONS)
    day.report("car", (0, 52), incident_type="vehicle_fire")
    assert picked(day.ask(incident_id="car")) == ["E2"]
    assert "setting" in refusal(day.ask, incident_id="car", setting="INCIDENT_SETTING_BUILDING")
    assert "heading_degrees" in refusal(day.ask, (0, 0), needs=ENGINE, heading_degrees=400)


@pytest.mark.parametrize("behind", [{"highway": "motorway"}, {"tunnel": "yes"}, {"highway": "service"}])
def test_a_station_leaves_by_its_street(mapped, behind):
    day = mapped([*STREET, fast_road(**behind)], {"E1": (0, 35)})
    assert day.ask((-200, -10), needs=ENGINE).picks[0].route.street_names == ["Elm Street"]


def test_the_last_stretch_on_foot_is_timed(mapped):
    (pick,) = mapped(STREET, {"E1": (-700, -10)}).ask((-600, -95), needs=ENGINE).picks
    assert (pick.walk.min_seconds, pick.walk.max_seconds) == pytest.approx((40, 80), abs=0.1)
    assert (pick.travel.min_seconds, pick.travel.max_seconds) == pytest.approx((50, 100), abs=0.1)
    assert pick.route.notes == ["The last 95 m are on foot, from Elm Street."]


@pytest.mark.parametrize(
    ("between", "sent"),
    [
        ({}, "E2"),
        ({"barrier": "wall"}, "E1"),
        ({"railway": "rail"}, "E1"),
        ({"waterway": "canal"}, "E1"),
        ({"railway": "rail", "tunnel": "yes"}, "E2"),
    ],
)
def test_a_crew_does_not_stop_behind_a_wall_a_railway_or_a_canal(mapped, between, sent):
    line = way("", (-400, 45), (400, 45), highway=None, **between)
    assert picked(mapped([*STREET, fast_road(), line], STATIONS).ask((0, 35), needs=ENGINE)) == [sent]


def test_an_obstacle_with_no_way_round_is_a_warning(mapped):
    day = mapped(
        [*STREET, way("", (-900, -20), (900, -20), highway=None, railway="rail")], {"E1": (-700, 10)}
    )
    assert day.ask((0, -60), needs=ENGINE).warnings == [
        "The map shows a railway between the incident and Elm Street."
    ]


@pytest.mark.parametrize("nodes_between", [[], [(390, 0)]])
def test_a_fire_just_up_a_one_way_street_is_next_door(mapped, nodes_between):
    loop = way("Loop", (0, 0), *nodes_between, (900, 0), (900, 900), (0, 900), (0, 0), oneway="yes")
    paths = [way("", place, (place[0], 50), highway="footway") for place in nodes_between]
    day = mapped([loop, *paths], {"E1": (400, -10), "E2": (10, 500)})
    (pick,) = day.ask((375, -10), needs=ENGINE).picks
    assert (pick.unit_id, pick.travel.max_seconds <= 25.1) == ("E1", True)
    assert picked(day.ask((250, -10), needs=ENGINE)) == ["E2"]


def test_nobody_walks_in_across_a_fallen_bridge(mapped):
    banks = [
        way("West", (-500, 0), (-10, 0)),
        way("", (-10, 0), (10, 0), bridge="yes"),
        way("East", (10, 0), (900, 0)),
    ]
    day = mapped(banks, {"E1": (-500, 10), "E2": (900, 10)})
    assert picked(day.ask((20, 8), needs=ENGINE)) == ["E1"]
    day.tell(road_restricted={"point": day.at((0, 0))})
    assert picked(day.ask((20, 8), needs=ENGINE)) == ["E2"]


def test_an_incident_far_from_any_road_is_recorded_and_answered(mapped):
    day = mapped([way("Ring", (0, 0), (6000, 0), (6000, 6000), (0, 6000), (0, 0))], {"E1": (0, -10)})
    day.report("hut", (2500, 3000), incident_type="outside_fire")
    answer = day.ask(incident_id="hut")
    assert (picked(answer), answer.truth_value) == (["E1"], 0)
    assert answer.warnings[0].startswith("The incident is 2,499 m from the road")
    assert "outside the region" in refusal(day.report, "far", (8000, 3000), incident_type="outside_fire")


def test_roads_that_join_no_station_are_named_as_the_cause(mapped):
    day = mapped([*STREET, way("Quay", (0, -300), (200, -300))], STATIONS)
    answer = day.ask((100, -310), needs=ENGINE)
    assert not answer.picks
    assert answer.warnings == [
        "On this map no station leads to Quay. The nearest road that one does lead to is Elm Street, 300 m from it."
    ]


DIVIDED = [
    way("M5", (-2000, 0), (2000, 0), highway="motorway"),
    way("M5", (2000, 20), (-2000, 20), highway="motorway"),
    way("West Cross", (-2000, -300), (-2000, 0), (-2000, 20)),
    way("East Cross", (2000, 0), (2000, 20), (2000, 600)),
]
AT_EACH_END = {"E1": (-2010, -300), "E2": (2010, 600)}


def test_a_fire_between_two_carriageways_names_the_unit_for_the_other_side(mapped):
    day = mapped(DIVIDED, AT_EACH_END)
    answer = day.ask((0, 8), incident_type="vehicle_fire")
    assert picked(answer) == ["E1"]
    assert answer.warnings == [
        (
            "The incident may be on the other side of M5, 12 m from the point. There E1 needs up to 1,264 s of travel, "
            "and E2 up to 516 s. Cover both, or give its setting and the traffic's heading."
        )
    ]
    westbound = day.ask((0, 8), incident_type="vehicle_fire", heading_degrees=275)
    assert (picked(westbound), westbound.warnings) == (["E2"], [])


def test_a_unit_that_stops_keeps_its_carriageway(mapped):
    day = mapped(DIVIDED, AT_EACH_END)
    day.move("E1", day.at((-60, 0)), heading_degrees=90)
    for east in (-20, 0):
        day.move("E1", day.at((east, 12)))
    assert picked(day.ask((-300, 20), incident_type="vehicle_fire", heading_degrees=270)) == ["E2"]
    day.move("E1", day.at((-50, 18)), heading_degrees=270)
    assert picked(day.ask((-300, 20), incident_type="vehicle_fire", heading_degrees=270)) == ["E1"]


def test_a_commit_is_scored_with_the_warning_of_the_other_side(mapped):
    day = mapped(DIVIDED, AT_EACH_END)
    day.report("car", (0, 8), incident_type="vehicle_fire")
    result = day.commit("car", "E1")
    assert not result.advice_missing
    assert "the other side of M5" in result.score.warnings[0]


def test_a_unit_that_may_be_on_either_side_is_a_warning(mapped):
    day = mapped(DIVIDED, AT_EACH_END)
    day.move("E1", day.at((0, 12)))
    answer = day.ask((-300, 20), incident_type="vehicle_fire", heading_degrees=270)
    assert answer.warnings == [
        "E1: it gives no heading and may be on either side of M5, so it may take longer."
    ]


@pytest.mark.parametrize(("stray", "heading"), [((-700, -95), None), ((-560, 3), 90.0), ((-700, -600), None)])
def test_one_stray_fix_leaves_an_engine_in_quarters_with_its_partner(mapped, stray, heading):
    day = mapped(STREET, {"E1": (-700, -10), "L1": (-700, -10), "L2": (890, 900)}, pairs=[("E1", "L1")])
    day.move("E1", day.at(stray), heading_degrees=heading)
    assert picked(day.ask((-300, -10), needs=needs(ladder=1))) == ["L1"]
    answer = day.ask((-300, -10), needs=ENGINE)
    assert answer.picks[0].turnout.max_seconds == 80
    assert "which may be drift); it is taken to be in quarters" in answer.warnings[0]


def test_a_second_fix_puts_it_on_the_road_and_the_answer_says_why_its_partner_stays(mapped):
    day = mapped(STREET, {"E1": (-700, -10), "L1": (-700, -10), "L2": (890, 900)}, pairs=[("E1", "L1")])
    day.move("E1", day.at((-600, 0)), heading_degrees=90, age_seconds=4)
    day.move("E1", day.at((-560, 0)), heading_degrees=90)
    assert day.ask((-300, -10), needs=ENGINE).picks[0].turnout.max_seconds == 0
    answer = day.ask((-300, -10), needs=needs(ladder=1))
    assert (picked(answer), answer.warnings) == (
        ["L2"],
        ["L1 was passed over: it shares its crew with E1, which reports a position away from the station."],
    )
    assert day.ask((890, 800), needs=needs(ladder=1)).warnings == []


AVENUE = [
    (places, tags | {"highway": "secondary", "oneway": "yes"}) for places, tags in DIVIDED[:2]
] + DIVIDED[2:]


def test_a_building_on_a_divided_street_is_reached_from_its_own_side(mapped):
    answer = mapped(AVENUE, AT_EACH_END).ask((-900, 30), needs=ENGINE)
    assert (picked(answer), answer.warnings) == (["E2"], [])


@pytest.mark.parametrize("asked", [{"incident_type": "vehicle_fire"}, {"needs": ENGINE}])
def test_the_side_of_a_divided_street_may_be_in_doubt_too(mapped, asked):
    day = mapped(AVENUE, AT_EACH_END)
    assert day.ask((0, 8), **asked).warnings[0].startswith("The incident may be on the other side of M5")
    assert picked(day.ask((0, 8), heading_degrees=270, **asked)) == ["E2"]
