import pytest
import shapely

from muster.errors import InputError
from muster.live.cap import read_alert
from muster.region.model import Shelter
from tests.maps import Town
from tests.shift import needs, picked, refusal

LINE = "S---------A---------B---------F"


def cap(identifier, *, status="Actual", kind="Alert", references="", info=""):
    """A made-up alert."""
    references = " ".join(f"desk@example.org,{name},2026-01-01T00:00:00+00:00" for name in references.split())
    return f"""<?xml version="1.0" encoding="UTF-8"?>
    <alert xmlns="urn:oasis:names:tc:emergency:cap:1.2">
      <identifier>{identifier}</identifier><sender>desk@example.org</sender><status>{status}</status>
      <msgType>{kind}</msgType><references>{references}</references><info><event>Gas leak</event>{info}</info>
    </alert>"""


def around(day, where):
    return "<area><circle>{},{} 0.2</circle></area>".format(*day.town.at(where))


def send(day, xml, **fields):
    return day.tell(alert_received={"cap_xml": xml, **fields})


def hazards(day):
    return [hazard.hazard_id.split(",")[-1] for hazard in day.state().hazards]


def test_a_route_through_a_hazard_carries_a_warning_and_a_closing_one_bars_it(shift):
    day = shift(LINE, {"E1": "S engine"})
    name = day.tell(hazard_declared={"area": day.circle("AB", 100), "description": "Smoke"}).id
    assert day.ask("F", needs=needs(engine=1)).warnings == ["Hazard area Smoke is on the route of E1."]
    assert not day.ask("S", needs=needs(engine=1)).warnings
    day.tell(
        hazard_declared={"hazard_id": name, "area": day.circle("AB", 100), "effects": {"closes_roads": True}}
    )
    assert not day.ask("F", needs=needs(engine=1)).picks
    day.tell(hazard_lifted={"hazard_id": name})
    assert picked(day.ask("F", needs=needs(engine=1))) == ["E1"]


def test_an_alert_is_updated_and_cancelled_and_its_circle_is_in_kilometres(shift):
    day = shift(LINE, {"E1": "S engine"})
    first = send(day, cap("1", info=around(day, "A")), effects={"closes_roads": True})
    assert sorted(link.link_id for link in first.links) == ["AB", "SA"]
    second = send(day, cap("2", kind="Update", references="1", info=around(day, "F")))
    assert (hazards(day), [link.link_id for link in second.links]) == (["2"], ["BF"])
    send(day, cap("3", kind="Update", references="1 2"))
    assert hazards(day) == ["3"]
    send(day, cap("4", kind="Cancel", references="3"))
    assert hazards(day) == []


@pytest.mark.parametrize("status", ["Exercise", "Test", "Draft", "System"])
def test_an_alert_that_is_not_actual_neither_declares_nor_cancels(shift, status):
    day = shift(LINE, {})
    send(day, cap("real", info=around(day, "A")))
    assert status in send(day, cap("1", status=status, info=around(day, "B"))).warnings[0]
    send(day, cap("2", status=status, kind="Cancel", references="real"))
    assert hazards(day) == ["real"]


def test_an_alert_that_arrives_after_its_cancel_stays_cancelled(shift):
    day = shift(LINE, {})
    assert "nothing was lifted" in send(day, cap("2", kind="Cancel", references="1")).warnings[0]
    assert "cancelled" in send(day, cap("1", info=around(day, "A"))).warnings[0]
    assert hazards(day) == []


def test_an_all_clear_lifts_and_an_unusable_alert_says_why(shift):
    day = shift(LINE, {})
    send(day, cap("1", info=around(day, "A")))
    send(
        day,
        cap(
            "2",
            kind="Update",
            references="1",
            info="<responseType>AllClear</responseType>" + around(day, "A"),
        ),
    )
    assert (
        "expired"
        in send(
            day, cap("3", info="<expires>2020-01-01T00:00:00-05:00</expires>" + around(day, "A"))
        ).warnings[0]
    )
    assert (
        "no polygon or circle"
        in send(day, cap("4", info="<area><areaDesc>The county</areaDesc></area>")).warnings[0]
    )
    assert (
        "outside the region" in send(day, cap("5", info="<area><circle>10,10 1</circle></area>")).warnings[0]
    )
    assert hazards(day) == []


@pytest.mark.parametrize(
    ("xml", "fault"),
    [
        ("<alert>", "well-formed"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><alert>&b;</alert>', "plain"),
        ("<feed/>", "one <alert>"),
        (cap("1", status="Real"), "<status>"),
        (cap(""), "<identifier>"),
        (cap("1", info="<area><polygon>1,2 3</polygon></area>"), "<polygon>"),
        (cap("1", info="<area><circle>1,2</circle></area>"), "<circle>"),
        (cap("1", info="<expires>2030-01-01T00:00:00</expires>"), "offset"),
    ],
)
def test_a_bad_alert_is_refused_by_element(xml, fault):
    with pytest.raises(InputError, match=fault):
        read_alert(xml)


@pytest.mark.parametrize(
    ("name", "place"),
    [
        ("alertswiss", None),
        ("mo-", None),
        ("example2", (38.5, -120)),
        ("gdacs", (8.7, -68.1)),
        ("kz-", (48, 67)),
        ("noaa", (42, -100)),
    ],
)
def test_real_alerts_are_read_latitude_first_and_all_clears_have_no_area(real_data, name, place):
    (path,) = (real_data / "cap-alerts").glob(f"{name}*")
    alert = read_alert(path.read_text("utf-8"))
    assert (bool(alert.description), alert.all_clear) == (True, place is None)
    assert alert.area is None if place is None else alert.area.distance(shapely.Point(place[::-1])) < 25


def test_shelters_take_status_capacity_and_counts_in_order_of_time(shift):
    day = shift(LINE, {}, shelters=(Shelter("gym", "Gym", *Town(LINE).at("A"), 100),))
    day.tell(
        occur_time={"seconds": 2000}, shelter_updated={"shelter_id": "gym", "head_count": 70, "capacity": 80}
    )
    late = day.tell(occur_time={"seconds": 1000}, shelter_updated={"shelter_id": "gym", "head_count": 90})
    day.tell(
        shelter_updated={
            "shelter_id": "tent",
            "location": day.at("B"),
            "capacity": 5,
            "status": "SHELTER_STATUS_LOST",
        }
    )
    gym, tent = day.state().shelters
    assert ([count.people for count in gym.head_counts], late.warnings) == (
        [90, 70],
        ["gym has 90 people and 80 places."],
    )
    assert (tent.display_name, tent.status) == ("tent", 3)
    assert refusal(day.tell, shelter_updated={"shelter_id": "hall", "head_count": 1}).startswith("NOT_FOUND")
