"""A shift in a drawn town, run through a real server in few words."""

import grpc
import pytest

from muster_client import CallError
from muster_client.v1.dispatch_pb2 import GetCoverageRequest, RecommendRequest
from muster_client.v1.events_pb2 import Event
from muster_client.v1.state_pb2 import GetStateRequest, ListEventsRequest
from tests.serving import serving


def needs(deadline=None, **quantities):
    return [
        {"resource": name, "quantity": count, "deadline_seconds": deadline}
        for name, count in quantities.items()
    ]


def picked(recommendation):
    return [pick.unit_id for pick in recommendation.picks]


def refusal(call, *arguments, **options):
    """How a call fails, as "CODE: message"."""
    with pytest.raises(CallError) as caught:
        call(*arguments, **options)
    assert caught.value.code is not grpc.StatusCode.INTERNAL
    return str(caught.value)


class Shift:
    def __init__(self, town, server):
        self.town = town
        self.server = server
        self.client = server.client

    def at(self, where, *share, **offset):
        return dict(zip(("latitude", "longitude"), self.town.at(where, *share, **offset), strict=True))

    def circle(self, where, meters):
        return {"circle": {"center": self.at(where), "radius_meters": meters}}

    def tell(self, **event):
        """Record one event, and give its result."""
        return self.client.record(Event(**event)).results[0]

    def report(self, name, where, **fields):
        return self.tell(incident_reported={"incident_id": name, "location": self.at(where), **fields})

    def commit(self, name, *units):
        return self.tell(
            dispatch_committed={"incident_id": name, "assignments": [{"unit_id": unit} for unit in units]}
        )

    def close(self, *link_ids, **fields):
        return self.tell(road_restricted={"links": {"link_ids": link_ids}, **fields})

    def move(self, unit, location, **fields):
        return self.tell(unit_moved={"unit_id": unit, "location": location, **fields})

    def respond(self, where=None, **fields):
        return self.client.dispatch.Recommend(RecommendRequest(location=where and self.at(where), **fields))

    def ask(self, where=None, **fields):
        return self.respond(where, **fields).recommendation

    def coverage(self, **fields):
        return self.client.dispatch.GetCoverage(GetCoverageRequest(**fields))

    def state(self, **fields):
        return self.client.state.GetState(GetStateRequest(**fields))

    def unit(self, unit_id):
        return next(unit for unit in self.state().units if unit.unit_id == unit_id)

    def log(self, **fields):
        request = ListEventsRequest(skip_plans=True, **fields)
        entries = []
        while True:
            page = self.client.state.ListEvents(request)
            entries += page.entries
            if not page.next_page_token:
                return entries
            request.page_token = page.next_page_token


def open_shift(stack, town, units, *, settings=None, **region):
    return Shift(town, stack.enter_context(serving(town.region(units, **region), **(settings or {}))))
