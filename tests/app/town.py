"""A small town, and the requests that these tests make of it."""

from google.protobuf.json_format import ParseDict

from muster.region.model import Shelter
from muster_client.v1.events_pb2 import Event
from muster_client.v1.state_pb2 import ListEventsRequest
from tests.maps import Town

TOWN = Town("""
    A--B==C
    |  |  |
    D--E--F
""")
UNITS = {"E1": "A engine", "E2": "F engine", "L1": "A ladder"}


def region(*, people=False, shelters=False):
    places = tuple(Shelter(f"S{at}", f"{at} School", *TOWN.at(at), 100) for at in "ACE") if shelters else ()
    return TOWN.region(UNITS, people={"A": 30, "C": 20, "DE": 10} if people else None, shelters=places)


def point(where):
    return dict(zip(("latitude", "longitude"), TOWN.at(where), strict=True))


def event(**fields):
    return ParseDict(fields, Event())


def count(number=1):
    return event(stock_counted={"station_id": "A", "stock": {"foam": number}})


def incident(name):
    needs = [{"resource": "engine", "quantity": 1}]
    return event(incident_reported={"incident_id": name, "location": point("B"), "needs": needs})


def commit(name, unit):
    return event(dispatch_committed={"incident_id": name, "assignments": [{"unit_id": unit}]})


def recommend(client):
    return client.recommend(*TOWN.at("B"), {"engine": 1})


def whole_log(client):
    request = ListEventsRequest(page_size=1000)
    entries = []
    while True:
        page = client.state.ListEvents(request)
        entries += page.entries
        if not page.next_page_token:
            return entries
        request.page_token = page.next_page_token
