"""Three shelters along one road, and the events that concern them."""

from datetime import UTC, date, datetime, timedelta

from google.protobuf.json_format import ParseDict

from muster.region.model import Shelter
from muster_client.v1.events_pb2 import Event
from tests.maps import Town

TOWN = Town("A---------B=========C")
DAY_0 = date(2025, 3, 1)


def region():
    shelters = tuple(Shelter(name, f"{name} School", *TOWN.at(name), 100) for name in "ABC")
    return TOWN.region({"E1": "A engine"}, shelters=shelters)


def day(number):
    return (DAY_0 + timedelta(days=number)).isoformat()


def noon(number):
    return datetime.fromisoformat(day(number)).replace(hour=12, tzinfo=UTC)


def counts(on=0, **people):
    return [update(name, on=on, head_count=count) for name, count in people.items()]


def update(name, on=0, **fields):
    return ParseDict(
        {"occur_time": noon(on).isoformat(), "shelter_updated": {"shelter_id": name, **fields}}, Event()
    )


def directive(**kind):
    return ParseDict({"closing_directive": kind}, Event())


def rule(name, **fields):
    return directive(rule={"shelter_id": name, **fields})


def announce(**dates):
    return directive(announcement={"closing_dates": dates})


def close_the_bridge(**fields):
    latitude, longitude = TOWN.at("BC")
    return ParseDict(
        {"road_restricted": {"point": {"latitude": latitude, "longitude": longitude}, **fields}}, Event()
    )


def dates_of(schedule):
    return {entry.shelter_id: entry.closing_date for entry in schedule.shelters}


# Nobody goes home, and the search has all the time it needs to prove its plan.
STEADY = directive(
    settings={
        "horizon_steps": 4,
        "time_limit_seconds": 600,
        "decay_curve": {"points": [{"day": 0, "people": 1}, {"day": 1, "people": 1}]},
    }
)
