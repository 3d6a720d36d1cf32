import json
import time

import pytest

from muster_client.v1.scheme_pb2 import SHORTFALL_CAUSE_UNREACHABLE
from tests.maps import lanes
from tests.serving import eventually
from tests.shift import needs, picked, refusal

RIVER = "S--A=B--F"
RING = """
S--A--B--F--T
   |  |
   C--D
"""


def route(day, **fields):
    picks = day.ask("F", needs=needs(engine=1), **fields).picks
    return lanes(picks[0].route) if picks else None


def square(day, where, meters):
    corners = [
        day.town.at(where, east=x * meters, north=y * meters)[::-1]
        for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1))
    ]
    return {"type": "Polygon", "coordinates": [corners]}


@pytest.mark.parametrize("how", ["links", "point", "circle", "geojson"])
def test_closing_the_only_bridge_leaves_the_far_bank_unreachable_from_the_next_read(shift, how):
    day = shift(RIVER, {"E1": "S engine"})
    where = {
        "links": {"links": {"link_ids": ["AB"]}},
        "point": {"point": day.at("AB", north=20)},
        "circle": {"area": day.circle("AB", 30)},
        "geojson": {"area": {"geojson": json.dumps({"type": "Feature", "geometry": square(day, "AB", 30)})}},
    }[how]
    result = day.tell(road_restricted=where)
    assert [(link.link_id, link.street_name, link.bridge) for link in result.links] == [
        ("AB", "AB Street", True)
    ]
    for place in ("F", "B"):
        answer = day.ask(place, needs=needs(engine=1))
        assert (picked(answer), answer.shortfalls[0].cause) == ([], SHORTFALL_CAUSE_UNREACHABLE)
    assert day.state().restrictions[0].stretches[0].points
    day.tell(road_reopened={"restriction_id": result.id})
    assert route(day) == "SA AB BF"


def test_an_incident_on_a_closed_road_is_approached_with_a_warning(shift):
    day = shift(RING, {"E1": "S engine"})
    day.close("BF")
    answer = day.ask("BF", needs=needs(engine=1))
    assert answer.picks[0].route.closed_meters == pytest.approx(150)
    assert answer.warnings[0].startswith("E1 takes 150 m of closed road")


def test_an_overpass_can_be_left_open(shift):
    day = shift(RING, {"E1": "S engine"})
    result = day.tell(road_restricted={"area": day.circle("AD", 120), "except_link_ids": ["AB"]})
    assert ([link.link_id for link in result.links], route(day)) == (["CD"], "SA AB BF")


def test_a_closure_that_matches_nothing_warns(shift):
    day = shift(RING, {"E1": "S engine"})
    assert "matches no road" in day.tell(road_restricted={"point": day.at("S", north=200)}).warnings[0]
    swapped = {
        "type": "Polygon",
        "coordinates": [[point[::-1] for point in square(day, "A", 90)["coordinates"][0]]],
    }
    assert "look swapped" in day.tell(road_restricted={"area": {"geojson": json.dumps(swapped)}}).warnings[0]
    assert refusal(day.close, "XY").startswith(
        'NOT_FOUND: events[0].road_restricted.links.link_ids: there is no link "XY"'
    )


def test_overlapping_closures_reopen_independently(shift):
    day = shift(RING, {"E1": "S engine"})
    day.close("AB", restriction_id="works")
    day.close("AB", "CD", restriction_id="flood")
    assert route(day) is None
    assert day.tell(road_reopened={"restriction_id": "flood"}).warnings == [
        "Some of these roads are still closed, by works."
    ]
    assert route(day) == "SA AC CD BD BF"
    day.tell(road_reopened={"restriction_id": "works"})
    assert route(day) == "SA AB BF"


def test_a_slowed_road_is_avoided_only_when_the_detour_is_quicker(shift):
    day = shift(RING, {"E1": "S engine"})
    day.close("AB", restriction_id="snow", slowdown_factor=2)
    assert route(day) == "SA AB BF"
    day.close("AB", restriction_id="snow", slowdown_factor=3)
    assert route(day) == "SA AC CD BD BF"


def test_a_closure_expires_by_an_event_in_the_log(shift):
    day = shift(RIVER, {"E1": "S engine"})
    day.close("AB", expire_time={"seconds": int(time.time()) + 3600}, restriction_id="parade")
    assert route(day) is None
    day.close("AB", expire_time={"seconds": int(time.time()) + 3}, restriction_id="parade")
    assert eventually(lambda: route(day)) == "SA AB BF"
    assert (day.log()[-1].author, day.log()[-1].events[0].road_reopened.restriction_id) == (
        "muster",
        "parade",
    )
    assert "already passed" in refusal(day.close, "AB", expire_time={"seconds": 1000})


def test_a_what_if_changes_the_answer_and_nothing_else(shift):
    day = shift(RING, {"E1": "S engine"})
    what_if = [{"road_restricted": {"links": {"link_ids": ["AB"]}}}]
    assert route(day, what_if=what_if) == "SA AC CD BD BF"
    supposed = day.state(what_if=what_if)
    assert (len(supposed.restrictions), supposed.header.revision) == (1, 0)
    assert (route(day), day.log()) == ("SA AB BF", [])


def test_a_closure_that_delays_a_unit_says_so_and_recommends_again(shift):
    day = shift(RING, {"E1": "A engine", "E2": "T engine"})
    day.report("fire", "B", needs=needs(engine=1))
    day.commit("fire", "E1")
    assert not day.close("SA").delays
    result = day.close("AB")
    (delay,) = result.delays
    assert (delay.unit_id, delay.travel_before.max_seconds, delay.travel_after.max_seconds) == (
        "E1",
        pytest.approx(60),
        pytest.approx(140, rel=1e-3),
    )
    assert (result.warnings, picked(result.recommendations[0])) == (
        ["E1, on its way to fire, is delayed by up to 80 s."],
        ["E2"],
    )

    assert not day.close("CD").delays[0].HasField("travel_after")
    again = day.ask(incident_id="fire")
    assert (picked(again), again.warnings) == (
        ["E2"],
        ["E1 is assigned, but no open road leads from it to the incident."],
    )


@pytest.mark.parametrize(
    ("geojson", "fault"),
    [
        ("{", "not GeoJSON"),
        ("[]", "not GeoJSON"),
        ('{"type": "Point", "coordinates": [1, 2]}', "a Point encloses nothing"),
        ('{"type": "FeatureCollection", "features": []}', "encloses nothing"),
        ('{"type": "Polygon", "coordinates": [[[0, 0], [1, 1]]]}', "not GeoJSON"),
        ('{"type": "Polygon", "coordinates": [[[0, 0], [NaN, 1], [1, 0], [0, 0]]]}', "not a number"),
        ('{"type": "Polygon", "coordinates": [[[5e5, 4e6], [6e5, 4e6], [5e5, 5e6]]]}', "not WGS 84"),
        pytest.param(
            json.dumps({"type": "Polygon", "coordinates": [[[n / 1e5, n % 2] for n in range(50_001)]]}),
            "limit of 50,000",
            id="huge",
        ),
    ],
)
def test_a_bad_area_is_refused_by_field(shift, geojson, fault):
    message = refusal(shift(RIVER, {}).tell, road_restricted={"area": {"geojson": geojson}})
    assert message.startswith("INVALID_ARGUMENT: events[0].road_restricted.area.geojson: ")
    assert fault in message
