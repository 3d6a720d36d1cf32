import time

from muster.region.model import Shelter
from muster.state.checks import to_timestamp
from tests.maps import Town
from tests.shift import needs, picked, refusal

LINE = "S---------A---------B---------F"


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


def test_an_upcoming_hazard_starts_by_itself(shift):
    day = shift(LINE, {"E1": "S engine"})
    start = time.time() + 0.5
    hazard = {"area": day.circle("AB", 100), "effects": {"closes_roads": True}}
    day.tell(hazard_declared={**hazard, "start_time": to_timestamp(start)})
    while day.state().upcoming_hazards:
        assert time.time() < start + 60
        time.sleep(0.05)
    assert time.time() >= start
    assert not day.ask("F", needs=needs(engine=1)).picks


def test_a_hazard_cannot_start_after_it_ends(shift):
    day = shift(LINE, {})
    times = {"start_time": {"seconds": 5 * 10**9}, "expire_time": {"seconds": 4 * 10**9}}
    assert "start_time" in refusal(day.tell, hazard_declared={"area": day.circle("A", 10), **times})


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
        ["Gym has 90 people and 80 places."],
    )
    assert (tent.display_name, tent.status) == ("tent", 3)
    assert refusal(day.tell, shelter_updated={"shelter_id": "hall", "head_count": 1}).startswith("NOT_FOUND")
