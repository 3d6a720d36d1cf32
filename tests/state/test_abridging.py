"""A client with gRPC's default limits can follow, however large an entry or the picture grows."""

import json
import sqlite3
from contextlib import closing

import grpc
import numpy as np
import pytest

from muster.region.store import load_region
from muster.state.abridging import abridge
from muster_client.v1.events_pb2 import Event, LogEntry
from muster_client.v1.state_pb2 import (
    GetStateRequest,
    GetStateResponse,
    ListEventsRequest,
    RecordEventsRequest,
    WatchRequest,
)
from muster_client.v1.state_pb2_grpc import StateServiceStub
from tests.benchmarks.cities import BALTIMORE, random_places
from tests.serving import muster, serving
from tests.shift import refusal
from tests.state.log.test_damage import write_format_1
from tests.state.test_guarantees import shift_on


def follow(server):
    """The log by pages, the log by `Watch`, and the picture, as a client with no options gets them."""
    with grpc.insecure_channel(server.grpc) as channel:
        stub = StateServiceStub(channel)
        state = stub.GetState(GetStateRequest())
        pages = [stub.ListEvents(ListEventsRequest(page_size=1000))]
        while pages[-1].next_page_token:
            pages.append(
                stub.ListEvents(ListEventsRequest(page_size=1000, page_token=pages[-1].next_page_token))
            )
        listed = [entry for page in pages for entry in page.entries]
        watched = []
        for response in stub.Watch(WatchRequest(after_revision=0), timeout=200):
            watched += response.entries
            if len(watched) >= len(listed):
                break
    assert watched[: len(listed)] == listed
    return listed, state


def test_a_hundred_wide_closures_in_baltimore(real_data, tmp_path):
    muster("import", "--roads", real_data / BALTIMORE, "--out", tmp_path)
    places = random_places(load_region(tmp_path), 1000, seed=0)
    neighbours = (np.abs(places[:, None] - places).max(axis=2) < 0.008).sum(axis=1)
    centres = [{"latitude": lat, "longitude": lon} for lat, lon in places[np.argsort(-neighbours)[:100]]]
    events = [
        Event(road_restricted={"area": {"circle": {"center": at, "radius_meters": 900}}}) for at in centres
    ]
    with serving(tmp_path) as server, grpc.insecure_channel(server.grpc) as channel:
        request = RecordEventsRequest(request_id="once", events=events)
        answer = StateServiceStub(channel).RecordEvents(request)
        assert StateServiceStub(channel).RecordEvents(request) == answer
        (entry, *_), state = follow(server)
        whole = server.client.state.ListEvents(ListEventsRequest()).entries[0]
    assert whole.ByteSize() > 4 << 20
    assert (entry.events, entry.abridged_fields) == (whole.events, ["results.links"])
    counts = [result.link_count for result in whole.results]
    assert (
        [result.link_count for result in entry.results]
        == [result.link_count for result in answer.results]
        == counts
    )
    assert sorted(item.link_count for item in state.restrictions) == sorted(counts)


def test_an_oversized_entry_in_a_released_log(tmp_path):
    write_format_1(str(tmp_path))
    with closing(sqlite3.connect(tmp_path / "log.sqlite3")) as connection, connection:
        large = LogEntry.FromString(
            connection.execute("SELECT body FROM muster_entries WHERE revision = 5").fetchone()[0]
        )
        for _ in range(1000):
            large.results[0].links.add(link_id="BC", street_name="x" * 5000)
        connection.execute(
            "UPDATE muster_entries SET body = ? WHERE revision = 5", (large.SerializeToString(),)
        )
    with shift_on(tmp_path) as day:
        listed, _ = follow(day.server)
        assert (listed[4].events, listed[4].abridged_fields) == (large.events, ["results.links"])
        assert day.log()[4] == large


def test_the_largest_outlines_are_left_out_of_the_picture_and_every_hazard_stays(shift):
    day = shift("A--B", {"E1": "A engine"})
    corners = [
        (day.at(at, north=north)["longitude"], day.at(at, north=north)["latitude"])
        for at, north in (("A", 0), ("B", 0), ("B", 50), ("A", 0))
    ]
    outline = json.dumps({"type": "Polygon", "coordinates": [corners]})
    for name, size in (("large", 2_500_000), ("middling", 2_000_000), ("small", 0)):
        day.tell(
            hazard_declared={
                "hazard_id": name,
                "area": {"geojson": outline + " " * size},
                "description": "Smoke",
            }
        )
    listed, state = follow(day.server)
    assert not any(entry.abridged_fields for entry in listed)
    assert state.abridged_fields == ["hazards.area.geojson"]
    assert [(hazard.description, bool(hazard.area.geojson)) for hazard in state.hazards] == [
        ("Smoke", False),
        ("Smoke", True),
        ("Smoke", True),
    ]
    assert all(hazard.area.geojson for hazard in day.state(max_response_bytes=1 << 27).hazards)
    assert "max_response_bytes" in refusal(day.state, max_response_bytes=1000)


@pytest.mark.parametrize(
    ("fields", "cut"),
    [
        (
            {"hazards": [{"forecast": {"grid": {"zlib_seconds": bytes(900_000)}}}] * 8},
            "hazards.forecast.grid.zlib_seconds",
        ),
        (
            {"shelters": [{"head_counts": [{"people": 1000 + n} for n in range(1000)]}] * 900},
            "shelters.head_counts",
        ),
        (
            {"restrictions": [{"report": {"links": {"link_ids": ["123456789"] * 20_000}}}] * 30},
            "restrictions.report.links.link_ids",
        ),
        ({"units": [{"unit_id": "u" * 128}] * 40_000}, "units"),
    ],
)
def test_whatever_makes_the_picture_large_it_is_brought_within_the_limit(fields, cut):
    state = GetStateResponse(incidents=[{"incident_id": "F", "description": "Kept."}], **fields)
    abridge(state)
    assert (state.abridged_fields, state.incidents[0].description) == ([cut], "Kept.")
    assert 1_000_000 < state.ByteSize() < 4_000_000
    assert all(shelter.head_counts[-1].people == 1999 for shelter in state.shelters)
