"""Requests that are far larger built than sent."""

import gc
import json
import pickle
import socket
import threading
import tracemalloc
from contextlib import ExitStack

import grpc
import pytest
from google.protobuf.json_format import MessageToJson
from hypothesis import given, settings
from hypothesis import strategies as st

from muster.base.errors import InputError, UnavailableError
from muster.features.picture import messages as picture
from muster.server import grpc_intake, json_messages, list_limits, requests, room
from muster.server.list_limits import ListLimits, check_encoded, check_json
from muster.state import reducer
from muster_client.v1.region_pb2 import ListRoadsResponse
from muster_client.v1.scheme_pb2 import SolveDispatchRequest
from muster_client.v1.state_pb2 import GetStateRequest, GetStateResponse, RecordEventsRequest
from tests.app import town
from tests.app.wire import METHODS, over_grpc, over_http
from tests.serving import eventually, scrape, serving

STATE = "StateService/GetState"
SUPPOSING = [name for name, method in METHODS.items() if "what_if" in method.input_type.fields_by_name]
TEXTS = st.text('"\\,[]{}aé', max_size=6)


@pytest.fixture(scope="module")
def server():
    with serving(town.region()) as running, grpc.insecure_channel(running.grpc) as running.channel:
        yield running


@pytest.fixture
def nothing_built(monkeypatch):
    """In the server's process, that is."""
    monkeypatch.setattr(json_messages, "parse_json", lambda _: 1 / 0)
    monkeypatch.setattr(reducer, "check_offered", lambda *_: 1 / 0)


def empties(field, count):
    return b'{"%s":[' % field + b"{}," * (count - 1) + b"{}]}"


def encoded_empties(number, count):
    tag = number << 3 | 2
    return bytes([tag, 0] if tag < 128 else [tag & 127 | 128, tag >> 7, 0]) * count


@pytest.mark.usefixtures("nothing_built")
@pytest.mark.parametrize("name", SUPPOSING)
def test_a_long_what_if_is_refused_before_it_is_built_on_both_transports(server, name):
    refusal = "INVALID_ARGUMENT", "what_if: a list here is over the limit of 1,000 items."
    number = METHODS[name].input_type.fields_by_name["what_if"].number
    assert over_http(server.http, name, empties(b"what_if", 100_000)) == refusal
    assert over_grpc(server.channel, name, encoded_empties(number, 100_000)) == refusal


@pytest.mark.usefixtures("nothing_built")
@pytest.mark.parametrize(
    "body",
    [
        empties(b"what_if", 5_000_000),
        empties(b"whatIf", 5_000),
        empties(rb"what\u005fif", 5_000),
        empties(b"what_if", 5_000).decode().encode("utf-16"),
        b"\n" + empties(b"what_if", 5_000).decode().encode("utf-8-sig"),
        b'{"what_if":[{"x":' + b"[" * 9_000,
    ],
    ids=["15 MB", "camel case", "escaped", "UTF-16", "byte order mark", "deep"],
)
def test_the_refusal_has_the_documented_form_however_the_list_is_written(server, body):
    status, text = server.fetch(f"/v1/{STATE}", body)
    error = json.loads(text)["error"]
    assert (status, error["code"], error["details"][0]["reason"]) == (400, 400, "INVALID_INPUT")
    assert error["details"][1]["field_violations"][0]["field"] == "what_if"


def test_a_refused_request_is_freed_at_once(server):
    bodies = empties(b"what_if", 1_000_000), encoded_empties(2, 1_500_000)
    gc.disable()
    tracemalloc.start()
    try:
        for _ in range(3):
            assert over_http(server.http, STATE, bodies[0])[0] == "INVALID_ARGUMENT"
            assert over_grpc(server.channel, STATE, bodies[1])[0] == "INVALID_ARGUMENT"
        eventually(lambda: tracemalloc.get_traced_memory()[0] < 2_000_000, 30)
    finally:
        tracemalloc.stop()
        gc.enable()


def test_a_refusal_comes_with_nothing_before_it_so_a_channels_own_policy_retries_it(server, monkeypatch):
    attempts = []

    def refuse_twice(*_):
        attempts.append(None)
        if len(attempts) <= 2:
            raise UnavailableError("Not yet.")
        return GetStateResponse()

    monkeypatch.setattr(picture, "describe", refuse_twice)
    policy = {
        "maxAttempts": 3,
        "initialBackoff": "0.01s",
        "maxBackoff": "0.01s",
        "backoffMultiplier": 1,
        "retryableStatusCodes": ["UNAVAILABLE"],
    }
    config = json.dumps({"methodConfig": [{"name": [{}], "retryPolicy": policy}]})
    with grpc.insecure_channel(server.grpc, [("grpc.service_config", config)]) as channel:
        assert (over_grpc(channel, STATE)[0], len(attempts)) == ("OK", 3)


def test_a_thousand_events_pass(server):
    request = RecordEventsRequest(events=[town.count()] * reducer.MAX_EVENTS, validate_only=True)
    assert len(server.client.state.RecordEvents(request).results) == list_limits.MAX_EVENTS
    assert over_http(server.http, "StateService/RecordEvents", MessageToJson(request).encode())[0] == "OK"


def test_a_large_problem_is_decoded_and_refused_in_its_worker(server, monkeypatch):
    monkeypatch.setattr(requests.RawRequest, "decoded", lambda _: 1 / 0)
    name = "SolverService/SolveDispatch"
    refusal = "INVALID_ARGUMENT", "depots: a list here is over the limit of 1,000,000 items."
    assert over_http(server.http, name, empties(b"depots", 1_000_001)) == refusal
    assert over_grpc(server.channel, name, b"\xff" * 300_000) == (
        "INVALID_ARGUMENT",
        "The request is not a SolveDispatchRequest.",
    )


def test_a_raw_request_unpickles_as_its_message():
    raw = requests.RawRequest(
        SolveDispatchRequest, b'{"site_node_id": "a"}', is_json=True, holds_problem=True
    )
    assert pickle.loads(pickle.dumps(raw)) == SolveDispatchRequest(site_node_id="a")


@settings(max_examples=60)
@given(st.lists(st.lists(TEXTS, max_size=5), max_size=4), TEXTS)
def test_both_scans_refuse_just_the_requests_with_a_list_past_the_limit(lists, author):
    events = [{"road_restricted": {"links": {"link_ids": ids}}} for ids in lists]
    request = RecordEventsRequest(events=events, author=author)
    limits = ListLimits(items=3, values=1_000)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(list_limits, "MAX_EVENTS", 3)
        for check, data in (
            (check_json, MessageToJson(request).encode()),
            (check_encoded, request.SerializeToString()),
        ):
            if max(map(len, [lists, *lists])) > 3:
                with pytest.raises(InputError, match=r"events: .* 3 items"):
                    check(data, request.DESCRIPTOR, limits)
            else:
                check(data, request.DESCRIPTOR, limits)


def test_many_short_lists_count_together():
    request = GetStateRequest(what_if=[{"road_restricted": {"links": {"link_ids": ["a"] * 20}}}] * 20)
    for check, data in (
        (check_json, MessageToJson(request).encode()),
        (check_encoded, request.SerializeToString()),
    ):
        with pytest.raises(InputError, match=r"what_if: .* 300 values in all"):
            check(data, request.DESCRIPTOR, ListLimits(items=100, values=300))


def test_large_requests_share_a_lanes_memory_and_leave_small_ones_and_other_lanes_alone(server, monkeypatch):
    monkeypatch.setattr(room, "MAX_HELD_BYTES", 1_000_000)
    padding = b" " * 400_000
    unknown_field = b"\xfa\x7f\x80\x80\x19" + b" " * (25 << 14)
    with ExitStack() as stack:
        for _ in range(2):
            slow = stack.enter_context(socket.create_connection(server.http.split(":")))
            head = f"POST /v1/{STATE} HTTP/1.1\r\nhost: localhost\r\ncontent-type: application/json\r\n"
            slow.sendall(f"{head}content-length: 500000\r\n\r\n".encode() + padding)
        eventually(lambda: scrape(server).get(("muster_request_bytes", "planning")) == 800_000, 30)
        assert over_http(server.http, STATE, padding)[0] == "RESOURCE_EXHAUSTED"
        assert over_grpc(server.channel, STATE, unknown_field)[0] == "RESOURCE_EXHAUSTED"
        assert over_http(server.http, STATE)[0] == "OK"
        assert over_http(server.http, "RegionService/GetRegion", padding)[0] == "OK"
    eventually(lambda: scrape(server)["muster_request_bytes", "planning"] == 0)
    assert (
        over_http(server.http, STATE, padding)[0]
        == over_grpc(server.channel, STATE, unknown_field)[0]
        == "OK"
    )


def test_a_call_whose_request_never_comes_holds_up_no_other_on_its_connection(server):
    done = threading.Event()

    def nothing():
        done.wait(280)
        yield from ()

    stalled = server.channel.stream_unary(f"/muster.v1.{STATE}").future(nothing())
    try:
        assert [over_grpc(server.channel, STATE, timeout=60)[0] for _ in range(2)] == ["OK", "OK"]
    finally:
        done.set()
    assert stalled.code().name == "INVALID_ARGUMENT"


def test_requests_are_read_in_turn_and_a_call_that_gives_up_leaves_the_line(server, monkeypatch):
    monkeypatch.setattr(grpc_intake, "_LONGEST_READ_SECONDS", 280)
    may_send = threading.Event()

    def late():
        may_send.wait(280)
        yield b""

    def reach_the_server():
        assert over_grpc(server.channel, "RegionService/GetRegion")[0] == "OK"

    get_state = server.channel.stream_unary(f"/muster.v1.{STATE}")
    try:
        first = get_state.future(late())
        reach_the_server()
        impatient, *others = (get_state.future(iter([b""]), timeout=120) for _ in range(4))
        reach_the_server()
        assert impatient.cancel()
        reach_the_server()
        assert not any(call.done() for call in others)
    finally:
        may_send.set()
    assert [call.code().name for call in (first, *others)] == ["OK"] * 4


def test_an_answer_written_in_parts_is_the_same_json():
    for count in (0, 1, 100, 250):
        answer = ListRoadsResponse(roads=[{"link_id": f'"é{n}'} for n in range(count)])
        assert json_messages.to_json(answer) == json.dumps(json_messages.to_document(answer))
