"""Private roads, gates, limits, timed closures and turn restrictions."""

from datetime import UTC, datetime, timedelta

import pytest

from tests.mapped import way
from tests.shift import needs, picked, refusal

ENGINE = needs(engine=1)
WEST = (-400, -10)
EAST = (1500, -10)
FIRE = (300, 10)
NEAR_SIDE = [way("Near Road", (-400, 0), (-50, 0)), way("Far Road", (50, 0), (1500, 0))]
ROUND = way("Round Road", (-400, 0), (-400, 2500), (1500, 2500), (1500, 0))


def gap(**tags):
    """The short way from the west station to the fire."""
    return way("The Gap", (-50, 0), (0, 0), (50, 0), **tags)


def days_from_now(first, last, form):
    today = datetime.now(UTC)
    return "-".join((today + timedelta(days)).strftime(form) for days in (first, last))


@pytest.mark.parametrize(
    ("tags", "sent"),
    [
        ({}, "E1"),
        ({"access": "private"}, "E2"),
        ({"highway": "pedestrian"}, "E2"),
        ({"highway": "service", "service": "parking_aisle"}, "E2"),
        ({"access": "private", "emergency": "yes"}, "E1"),
        ({"maxheight": "2.9"}, "E2"),
        ({"maxheight": "3.4"}, "E1"),
        ({"maxheight__physical": "2.4", "emergency": "yes"}, "E2"),
        ({"width": "2"}, "E2"),
        ({"maxweight": "7.5", "bridge": "yes"}, "E2"),
        ({"vehicle__forward": "no"}, "E2"),
        ({"vehicle__backward": "no"}, "E1"),
        ({"access__conditional": f"no @ ({days_from_now(-3, 3, '%Y %b %d')})"}, "E2"),
        ({"access__conditional": f"no @ ({days_from_now(3, 9, '%Y %b %d')})"}, "E1"),
        ({"motor_vehicle__conditional": f"no @ {days_from_now(-3, 3, '%Y-%m-%d')}"}, "E2"),
        ({"motor_vehicle__conditional": "no @ 24/7", "emergency": "yes"}, "E1"),
        ({"oneway__conditional": "-1 @ 24/7"}, "E2"),
        ({"oneway__conditional": "yes @ 24/7"}, "E1"),
    ],
)
def test_whether_an_engine_passes_through(mapped, tags, sent):
    day = mapped([*NEAR_SIDE, ROUND, gap(**tags)], {"E1": WEST, "E2": EAST}, time_zone="UTC")
    assert picked(day.ask(FIRE, needs=ENGINE)) == [sent]


@pytest.mark.parametrize(
    ("node", "sent"),
    [
        ({"barrier": "height_restrictor"}, "E2"),
        ({"barrier": "height_restrictor", "maxheight": "4"}, "E1"),
        ({"barrier": "gate", "maxwidth": "2.1", "emergency": "yes"}, "E2"),
        ({"maxheight": "2.5"}, "E2"),
        ({"barrier": "gate", "locked": "yes"}, "E2"),
    ],
)
def test_whether_an_engine_passes_a_node(mapped, node, sent):
    day = mapped([*NEAR_SIDE, ROUND, gap()], {"E1": WEST, "E2": EAST}, nodes={(0, 0): node})
    assert picked(day.ask(FIRE, needs=ENGINE)) == [sent]


def test_each_unit_goes_by_its_own_size_and_the_answer_says_why_one_is_passed_over(mapped):
    day = mapped([*NEAR_SIDE, ROUND, gap(maxheight="3.3")], {"E1": WEST, "L1": WEST, "L2": EAST})
    answer = day.ask(FIRE, needs=needs(engine=1, ladder=1))
    assert picked(answer) == ["E1", "L2"]
    assert answer.picks[0].route.notes == ["Passes a height limit of 3.3 m on The Gap."]
    assert answer.picks[1].reason.endswith("L1 is nearer, but The Gap has a height limit of 3.3 m.")
    assert answer.alternates[0].route.notes == ["Goes round, as The Gap has a height limit of 3.3 m."]
    day.tell(unit_updated={"unit_id": "L1", "height_meters": 3.2})
    assert (picked(day.ask(FIRE, needs=needs(ladder=1))), day.unit("L1").height_meters) == (["L1"], 3.2)
    day.tell(unit_updated={"unit_id": "L1", "height_meters": 0})
    assert picked(day.ask(FIRE, needs=needs(ladder=1))) == ["L2"]
    assert "height_meters" in refusal(day.tell, unit_updated={"unit_id": "L1", "height_meters": 11})


def test_where_the_only_way_in_has_a_limit_the_crew_walks_and_the_answer_says_so(mapped):
    day = mapped([*NEAR_SIDE, gap(maxweight="5", bridge="yes")], {"E1": WEST, "C1": WEST})
    answer = day.ask(FIRE, needs=needs(engine=1, chief=1))
    chief, engine = answer.picks
    assert (round(chief.route.length_meters), round(engine.route.length_meters)) == (700, 350)
    assert engine.travel.max_seconds == pytest.approx(70 + 345, abs=1)
    assert answer.warnings == [
        (
            "E1 cannot drive to the incident, as The Gap has a weight limit of 5 t. "
            "Its time allows for stopping there and going the last 360 m on foot."
        )
    ]
    too_far = day.ask((1400, 10), needs=ENGINE)
    assert too_far.shortfalls[0].explanation.endswith("as The Gap has a weight limit of 5 t.")


def test_a_weight_limit_that_is_not_on_a_bridge_is_passed_only_where_there_is_no_other_way(mapped):
    answer = mapped([*NEAR_SIDE, gap(maxweight="3.5")], {"E1": WEST}).ask(FIRE, needs=ENGINE)
    assert answer.warnings == ["E1 has no other way in, though The Gap has a weight limit of 3.5 t."]
    assert round(answer.picks[0].route.length_meters) == 700


def test_an_engine_can_leave_the_narrow_street_of_its_own_station(mapped):
    lane = way("Old Lane", (0, -300), (0, -200), (0, 0), width="2.2")
    day = mapped(
        [lane, way("", (0, -200), (40, -200)), way("High Street", (0, 0), (500, 0))], {"E1": (5, -290)}
    )
    answer = day.ask((400, 10), needs=ENGINE)
    assert (round(answer.picks[0].route.length_meters), answer.warnings) == (690, [])


def test_a_condition_that_cannot_be_checked_is_a_warning(mapped):
    day = mapped([*NEAR_SIDE, gap(access__conditional="no @ flood")], {"E1": WEST})
    assert day.ask(FIRE, needs=ENGINE).warnings == ['E1 takes The Gap, which may be closed to it ("flood").']


@pytest.mark.parametrize("estate", [{"access": "private"}, {}])
def test_a_gated_estate_is_entered_and_left_with_time_for_the_gate_but_never_crossed(mapped, estate):
    ways = [*NEAR_SIDE, ROUND, way("Estate", (-50, 0), (-40, 0), (0, 400), (40, 0), (50, 0), **estate)]
    gates = dict.fromkeys([(-40, 0), (40, 0)], {"barrier": "gate", "access": "private"})  # noqa: RUF024
    day = mapped(ways, {"E1": WEST}, nodes=gates)
    (pick,) = day.ask((-25, 200), needs=ENGINE).picks
    assert pick.travel.max_seconds == pytest.approx(pick.route.length_meters / 5 + 60, abs=0.1)
    assert "A gate or bollard on Estate: the time allows for opening it." in pick.route.notes
    for fire in (FIRE, (60, 10)):
        assert "Estate" not in day.ask(fire, needs=ENGINE).picks[0].route.street_names
    day.move("E1", day.at((22, 190)))
    assert day.ask(FIRE, needs=ENGINE).picks[0].route.street_names == ["Estate", "Far Road"]


@pytest.mark.parametrize(
    ("tags", "note"),
    [
        ({"highway": "service", "service": "driveway"}, "Takes Long Way, a private road."),
        ({"highway": "pedestrian"}, "Takes Long Way, a pedestrian street."),
    ],
)
def test_a_long_drive_or_a_pedestrian_street_is_driven_to_its_end(mapped, tags, note):
    day = mapped([*NEAR_SIDE, way("Long Way", (-50, 0), (-50, 1400), **tags)], {"E1": WEST})
    (pick,) = day.ask((-45, 1405), needs=ENGINE).picks
    assert (round(pick.route.length_meters), pick.route.notes) == (1750, [note])


def test_a_private_road_round_a_closure_is_named_but_not_taken(mapped):
    day = mapped([*NEAR_SIDE, gap(), way("Yard", (-50, 0), (0, 90), (50, 0), access="private")], {"E1": WEST})
    day.tell(road_restricted={"point": day.at((0, 0))})
    answer = day.ask(FIRE, needs=ENGINE)
    assert not answer.picks
    assert answer.warnings == [
        "E1 could get there in up to 161 s of travel through Yard, which is not a public road."
    ]


@pytest.mark.parametrize(
    "side_way",
    [{"highway": "service", "access": "private"}, {"highway": "track"}, {}, {"highway": "footway"}],
)
def test_a_gate_on_a_junction_stops_its_own_way_only(mapped, side_way):
    ways = [*NEAR_SIDE, gap(), way("Side Way", (0, 0), (0, -300), **side_way)]
    day = mapped(ways, {"E1": WEST}, nodes={(0, 0): {"barrier": "gate", "locked": "yes"}})
    assert day.ask(FIRE, needs=ENGINE).picks[0].travel.max_seconds == pytest.approx(140, abs=0.1)
    if side_way.get("highway") != "footway":
        assert day.ask((5, -300), needs=ENGINE).picks[0].travel.max_seconds == pytest.approx(
            140 + 60, abs=0.1
        )


@pytest.mark.parametrize(
    ("kind", "to", "streets"),
    [
        (None, 4, ["East In", "Median", "West Out"]),
        ("no_u_turn", 4, ["East In", "East Out", "End", "West In", "West Out"]),
        ("only_u_turn", 4, ["East In", "Median", "West Out"]),
    ],
)
def test_a_restriction_via_a_way_is_obeyed(mapped, kind, to, streets):
    ways = [
        way("East In", (-600, 0), (0, 0), oneway="yes"),
        way("Median", (0, 0), (0, 60), (0, 120), oneway="yes"),
        way("East Out", (0, 0), (400, 0), oneway="yes"),
        way("West Out", (0, 120), (-600, 120), oneway="yes"),
        way("West In", (400, 120), (0, 120), oneway="yes"),
        way("End", (400, 0), (400, 120), oneway="yes"),
        way("Start", (-600, 120), (-600, 0), oneway="yes"),
        way("Lane", (0, -500), (0, 0)),
        way("", (0, 60), (30, 60), highway="footway"),
    ]
    members = [("from", "way", 1), ("via", "way", 2), ("to", "way", to)]
    relations = [(members, {"type": "restriction", "restriction": kind})] if kind else []
    day = mapped(ways, {"E1": (-300, -10), "L1": (10, -500)}, relations=relations)
    engine, ladder = day.ask((-300, 130), needs=needs(engine=1, ladder=1)).picks
    assert engine.route.street_names == streets
    assert ladder.route.street_names == ["Lane", "Median", "West Out"]


def test_a_ban_is_not_dodged_by_turning_round_in_the_median(mapped):
    ways = [
        way("East", (-600, 0), (0, 0), oneway="yes"),
        way("Median", (0, 0), (0, 30)),
        way("West", (0, 30), (-600, 30), oneway="yes"),
        way("Lane", (0, -200), (0, 0)),
        way("Start", (-600, 30), (-600, 0), oneway="yes"),
    ]
    members = [("from", "way", 1), ("via", "way", 2), ("to", "way", 3)]
    ban = (members, {"type": "restriction", "restriction": "no_u_turn"})
    answer = mapped(ways, {"E1": (-300, -10)}, relations=[ban]).ask((-300, 42), needs=ENGINE)
    assert answer.picks[0].route.street_names == ["East", "Lane", "Median", "West"]
    assert "E1 must turn round on Lane. Allow up to 30 s more." in answer.warnings
