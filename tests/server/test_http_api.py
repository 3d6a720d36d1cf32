import http.client
import json

import pytest

from muster.app.features import SERVICES
from tests.shift import needs

RECORD = "/v1/StateService/RecordEvents"


@pytest.fixture
def day(shift):
    return shift("A--B", {"E1": "A engine"})


def closure(day):
    return {"events": [{"roadRestricted": {"point": day.at("AB")}}]}


def test_a_call_over_http_gives_the_answer_that_grpc_does(day):
    status, text = day.server.fetch(
        "/v1/DispatchService/Recommend", {"location": day.at("B"), "needs": needs(130, engine=1)}
    )
    assert (status, json.loads(text)["recommendation"]["truth_value"]) == (
        200,
        day.ask("B", needs=needs(130, engine=1)).truth_value,
    )


def test_every_method_of_the_proto_has_a_route_with_the_same_validation(day):
    paths = [
        f"/v1/{service.descriptor.name}/{method.name}"
        for service in SERVICES
        for method in service.descriptor.methods
    ]
    for path in paths:
        status, text = day.server.fetch(path, {"no_such_field": 1})
        assert (status, "no_such_field" in json.loads(text)["error"]["message"]) == (400, True)
    assert day.server.fetch("/v1/StateService/Nothing", {})[0] == 404


def test_an_error_has_googles_shape_with_the_field_at_fault(day):
    status, text = day.server.fetch(RECORD, {"events": [{"incident_closed": {"incident_id": "F"}}]})
    error = json.loads(text)["error"]
    assert (status, error["status"], error["details"][0]["reason"]) == (404, "NOT_FOUND", "UNKNOWN_ID")
    assert error["details"][1]["field_violations"][0]["field"] == "events[0].incident_closed.incident_id"


@pytest.mark.parametrize(
    "body",
    [
        b"{",
        b"[]",
        b"\xff\xfe\x00",
        b'{"author": "a", "author": "b"}',
        b"[" * 99_999,
        b'{"events": [{"occur_time": "2026-01-01T00:00:00"}]}',
    ],
    ids=["cut", "list", "bytes", "repeat", "deep", "no offset"],
)
def test_a_malformed_body_is_refused(day, body):
    assert day.server.fetch(RECORD, body)[0] == 400


@pytest.mark.parametrize(
    "headers",
    [
        {"origin": "https://elsewhere.example"},
        {"origin": "null"},
        {"sec-fetch-site": "same-site"},
        {"content-type": "text/plain"},
        {"content-type": "application/x-www-form-urlencoded"},
        {"host": "rebound.example", "origin": "http://rebound.example"},
    ],
)
def test_another_site_cannot_write_through_the_browser(day, headers):
    assert day.server.fetch(RECORD, closure(day), headers)[0] in (400, 403)
    assert not day.log()
    assert (
        day.server.fetch(
            RECORD, closure(day), {"origin": f"http://{day.server.http}", "sec-fetch-site": "same-origin"}
        )[0]
        == 200
    )


def test_get_reads_and_never_writes(day):
    day.close("AB")
    assert json.loads(day.server.fetch("/v1/StateService/GetState?revision=0")[1])["restrictions"] == []
    assert day.server.fetch(RECORD + "?author=x")[0] == 405


def test_watch_is_an_event_stream_that_resumes_from_the_last_event_id(day):
    day.close("AB")
    day.close("AB", description="two\n\nlines")
    connection = http.client.HTTPConnection(day.server.http, timeout=120)
    connection.request(
        "GET", "/v1/StateService/Watch?skip_positions=true&after_revision=0", headers={"last-event-id": "1"}
    )
    response = connection.getresponse()
    event_id = response.readline()
    data = response.readline()
    connection.close()
    (entry,) = json.loads(data.removeprefix(b"data: "))["entries"]
    assert (response.headers["content-type"], event_id, entry["revision"]) == (
        "text/event-stream",
        b"id: 2\n",
        "2",
    )
