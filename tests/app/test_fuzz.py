"""No request gives INTERNAL or UNKNOWN, a crash or a hang. MUSTER_FUZZ_SEED and MUSTER_FUZZ_ROUNDS widen the search."""

import json
import os
from random import Random

import grpc
import pytest
from google.protobuf import json_format, text_format

from muster_client.v1.state_pb2 import GetStateRequest
from tests.app import town
from tests.app.mutation import garble, mutate
from tests.app.samples import EVENTS, SAMPLES, SETUP, parsed
from tests.app.wire import METHODS, over_grpc, over_http
from tests.serving import eventually, serving

SEED = os.environ.get("MUSTER_FUZZ_SEED", "0")
ROUNDS = int(os.environ.get("MUSTER_FUZZ_ROUNDS", "30"))
# UNAVAILABLE would mean that a worker crashed, and DEADLINE_EXCEEDED that the call hung.
FAULTS = {"INTERNAL", "UNKNOWN", "UNAVAILABLE", "DEADLINE_EXCEEDED"}
_JSON_VALUES = (None, [], [[]], {}, {"": None}, True, "", "NaN", "\ud800", -1, 0.5, 1e308, 10**400)
RECORD = "StateService/RecordEvents"


@pytest.fixture(scope="module")
def server():
    with (
        serving(town.region(people=True, shelters=True)) as server,
        grpc.insecure_channel(server.grpc) as channel,
    ):
        server.channel = channel
        server.client.state.RecordEvents(parsed(RECORD, {"events": SETUP}))
        eventually(lambda: len(server.client.state.GetState(GetStateRequest()).plans) == 2, 280)
        yield server


def near_valid(name, random):
    request = parsed(name, random.choice(SAMPLES.get(name, [{}])))
    if hasattr(request, "what_if") and random.random() < 0.3:
        request.what_if.append(town.event(**random.choice(EVENTS)))
    for _ in range(random.choice((1, 1, 2, 4))):
        mutate(request, random)
    return request


def mistyped(document, random):
    if not (document and isinstance(document, dict | list)) or random.random() < 0.1:
        return random.choice(_JSON_VALUES)
    key = random.choice(list(document) if isinstance(document, dict) else range(len(document)))
    document[key] = mistyped(document[key], random)
    return document


@pytest.mark.parametrize("name", METHODS)
def test_random_and_malformed_requests_are_answered_or_refused(server, name):
    random = Random(f"{SEED} {name}")
    samples = SAMPLES.get(name, [{}])
    faults = []

    def check(outcome, request):
        if outcome[0] in FAULTS:
            faults.append(f"{outcome} from {request!r:.1500}")

    for sample in samples:  # or the rest would never get past the first check
        assert over_grpc(server.channel, name, parsed(name, sample).SerializeToString()) == ("OK", "")
    for turn in range(ROUNDS * len(samples)):
        request = near_valid(name, random)
        data = request.SerializeToString()
        check(over_grpc(server.channel, name, data), text_format.MessageToString(request, as_one_line=True))
        if turn % 3:
            continue
        data = garble(data, random)
        check(over_grpc(server.channel, name, data), data)
        document = json_format.MessageToDict(parsed(name, random.choice(samples)))
        for body in (
            garble(json.dumps(document).encode(), random),
            json.dumps(mistyped(document, random)).encode(),
        ):
            check(over_http(server.http, name, body), body)
        field = random.choice([*METHODS[name].input_type.fields_by_name, "%ff"])
        query = f"{field}={random.choice(('', '-1', '1e999', 'true', '%00', '%ed%a0%80'))}"
        check(over_http(server.http, name, query=query), query)
    assert not faults, "\n".join(faults)


def test_a_field_name_that_is_not_unicode_is_refused(server):
    assert over_http(server.http, RECORD, rb'{"\ud800": 1}')[0] == "INVALID_ARGUMENT"


def test_random_writes_that_are_accepted_leave_a_log_that_answers_and_replays(state):
    random = Random(SEED)
    with serving(town.region(), state=state) as server, grpc.insecure_channel(server.grpc) as channel:
        server.client.state.RecordEvents(parsed(RECORD, {"events": SETUP[:4]}))
        for _ in range(5 * ROUNDS):
            write = near_valid(RECORD, random)
            write.validate_only = False
            read = parsed("DispatchService/Recommend", random.choice(SAMPLES["DispatchService/Recommend"]))
            assert over_grpc(channel, RECORD, write.SerializeToString())[0] not in FAULTS, write
            assert (
                over_grpc(channel, "DispatchService/Recommend", read.SerializeToString())[0] not in FAULTS
            ), write
            assert over_http(server.http, "StateService/GetState")[0] == "OK", write
        latest = GetStateRequest(revision=server.runtime.store.current.revision)
        before = server.client.state.GetState(latest)
    assert latest.revision > ROUNDS / 2
    with serving(town.region(), state=state) as server:
        assert server.client.state.GetState(latest) == before
