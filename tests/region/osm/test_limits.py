from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from muster.network.link_rules import NO_RULE, LinkRule
from muster.network.timetable import Timetable
from muster.region.osm.limits import link_rule
from tests.mapped import MappedTown, way


@pytest.mark.parametrize(
    ("text", "meters"),
    [
        ("2.8", 2.8),
        ("2,8 m", 2.8),
        ("280 cm", 2.8),
        ("7.5'", 2.29),
        ("9'6\"", 2.9),
        ("9' 6''", 2.9),
        ("9 ft 6 in", 2.9),
        ("9′6″", 2.9),
        ("3.9;2.8", 2.8),
        ("default", None),
        ("none", None),
        ("15", None),
    ],
)
def test_heights_in_their_usual_spellings(text, meters):
    assert link_rule({"maxheight": text}) == LinkRule(max_height_meters=meters)


@pytest.mark.parametrize(
    ("tags", "tonnes"),
    [
        ({"maxweight": "7.5"}, 7.5),
        ({"maxweight": "3,5 t"}, 3.5),
        ({"maxweight": "3500 kg"}, 3.5),
        ({"maxweight": "10,000 lbs"}, 4.54),
        ({"maxweight": "10 st"}, 9.07),
        ({"maxweightrating": "7.5"}, 7.5),
        ({"maxaxleload": "6.5"}, 10),
        ({"vehicle:conditional": "no @ (weight>12)"}, 12),
        ({"maxweight": "3", "emergency": "yes"}, 3),
        ({"maxweight": "7.5", "maxweight:conditional": "none @ destination"}, None),
        ({"maxweight": "7.5", "maxweight:emergency": "none", "bridge": "yes"}, 7.5),
        ({"maxweight:hgv": "7.5"}, None),
        ({"maxweight:hgv": "7.5", "bridge": "yes"}, 7.5),
    ],
)
def test_weights_in_their_usual_spellings(tags, tonnes):
    assert link_rule(tags) == LinkRule(max_weight_tonnes=tonnes)


def test_the_tightest_of_a_signed_and_a_measured_limit_stands():
    tags = {"maxheight": "4", "maxheight:physical": "3.2", "maxwidth": "3", "width": "2.2"}
    assert link_rule(tags) == LinkRule(max_height_meters=3.2, max_width_meters=2.2)
    assert link_rule({"width": "9"}) == NO_RULE


def test_a_limit_that_cannot_be_read_is_kept_to_warn_of():
    assert link_rule({"maxheight": "below_default"}).closed_forward == ("maxheight=below_default",)


@pytest.mark.parametrize(
    ("condition", "local_time", "closed"),
    [
        ("Mo-Fr 07:30-09:00; Sa 10:00-12:00", "2030-03-04 08:00", True),
        ("Mo-Fr 07:30-09:00; Sa 10:00-12:00", "2030-03-09 11:00", True),
        ("Mo-Fr 07:30-09:00", "2030-03-04 07:25", True),
        ("Mo-Fr 07:30-09:00", "2030-03-04 07:10", False),
        ("Mo-Fr 07:30-09:00", "2030-03-03 08:00", False),
        ("22:00-06:00", "2030-03-04 02:00", True),
        ("Nov-Apr", "2030-01-15 12:00", True),
        ("Nov 01-Apr 30", "2030-07-15 12:00", False),
        ("2030 Mar 01-2030 Mar 20", "2031-03-04 12:00", False),
        ("2030-03-01 - 2030-03-20", "2030-03-04 12:00", True),
    ],
)
def test_a_timed_closure_follows_the_local_clock(tmp_path, condition, local_time, closed):
    roads = MappedTown(
        tmp_path, [way("Pass", (0, 0), (99, 0), vehicle__conditional=f"no @ ({condition})")]
    ).roads
    zone = ZoneInfo("Asia/Tokyo")
    timetable = Timetable(roads, lambda: zone)
    assert not timetable.unreadable
    assert (
        bool(timetable.in_force(datetime.fromisoformat(local_time).replace(tzinfo=zone).timestamp()))
        == closed
    )
